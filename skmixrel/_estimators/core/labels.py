"""Short labels for models, as in a search's table."""

from collections.abc import Mapping
from typing import Any

from sklearn.base import BaseEstimator

from skmixrel._estimators.core.recipe import recipe_of

_CONSTRAINTS = "shared", "fixed", "limited"


def label_of(estimator: BaseEstimator) -> str:
    """Return the label that an estimator's recipe gives it."""
    return recipe_of(estimator).label


def label_in_grid(estimator: BaseEstimator, params: Mapping[str, Any]) -> str:
    """Name a candidate by its entry of the grid."""
    words = [_setting(key, value) for key, value in params.items() if key != "families"]
    if isinstance(params.get("families"), list | tuple):
        families = [getattr(f, "__name__", str(f)) for f in params["families"]]
        counts = {family: families.count(family) for family in families}
        terms = (family if n == 1 else f"{n} {family}" for family, n in counts.items())
        words.insert(0, " + ".join(terms))
    return ", ".join(words) or type(estimator).__name__


def label_by_families(estimator: BaseEstimator) -> str:
    """Name an estimator by its families and any constraints."""
    params = estimator.get_params(deep=False)
    shown = {key: params[key] for key in ("families", *_CONSTRAINTS) if params.get(key)}
    return label_in_grid(estimator, shown)


def _setting(key: str, value: object) -> str:
    """Show one argument: an estimator by its label, and anything else as key=value."""
    if not hasattr(value, "get_params"):
        return f"{key}={value!r}"
    try:
        return label_of(value)
    except ValueError:  # a grid may also hold estimators that are not ours
        return " ".join(repr(value).split())
