"""How every estimator reads X, in a fit and afterwards.

Nothing is stored until `store`, so a failed fit changes nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skmixrel._common import Array
from skmixrel._data.checks import check_labels
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import Lifetimes, check_all_lifetimes
from skmixrel._data.mistakes import check_no_events_in_y, check_no_lifetimes_in_y
from skmixrel._data.observations import Observations, observe
from skmixrel._data.scipy_data import is_regrouped, warn_of_order
from skmixrel._engine.rows.sample import Membership
from skmixrel._migrations import Versioned

# Only some fits have these. The last two come from a search.
_OPTIONAL = ("feature_names_in_", "label_names_", "_rounding", "_watched")
_STORED = ("n_features_in_", *_OPTIONAL, "_zero_threshold", "_coding")


class Training(NamedTuple):
    """The rows of a fit, and the attributes that reading new rows will need."""

    data: Observations
    attributes: dict[str, Any]

    def unrounded(self, direction: str, step: float) -> "Training":
        """Return the rows with each exact time as the interval that it stands for."""
        attributes = self.attributes | {"_rounding": (direction, step)}
        return Training(self.data.unrounded(direction, step), attributes)


class ColumnRules(Protocol):
    """How a model checks and reads the columns of X. `Recipe` implements it."""

    def check_columns(self, table: Observations) -> None: ...

    def arranged(self, table: Observations) -> Observations: ...

    def expects_zeros(self, data: Observations) -> bool: ...


class LifetimeInputMixin(Versioned):
    """Marks an estimator whose X holds lifetimes."""

    _zero_threshold: Array  # in the saved format

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.positive_only = True
        return tags


def read_training(
    models: Sequence[ColumnRules],
    X: Lifetimes,
    y: Lifetimes | None,
    sample_weight: ArrayLike | None,
    classes: bool,
    explain_zeros: bool,
) -> Training:
    """Read the data of a fit. ``y`` is only searched for lifetimes or events.

    All ``models`` must accept the columns, and the first arranges them.
    """
    # This comes first, since covariates may well be refused as lifetimes.
    if not classes:
        check_no_lifetimes_in_y(X, y)
    table = observe(X, sample_weight)
    for model in models:
        model.check_columns(table)
    attributes = column_attributes(_columns_of(X, table))
    check_all_lifetimes("X", X)
    counts = RowCounts.of(table)
    counts.check_no_flags()
    if y is not None and np.array_equal(table.lower, table.upper):
        check_no_events_in_y(y, table.lower, booleans=table.plain and not classes)
    attributes["_zero_threshold"] = threshold = counts.zero_threshold()
    data = models[0].arranged(table.without_zeros(threshold))
    has_zeros = explain_zeros and counts.zeros.any()
    if has_zeros and not any(model.expects_zeros(data) for model in models):
        counts.warn_of_zeros()
    return Training(data, attributes)


def read(
    model: ColumnRules,
    holder: BaseEstimator,
    X: Lifetimes,
    sample_weight: ArrayLike | None,
) -> Observations:
    """Read new rows in the way that the fitted ``holder`` read its training rows."""
    check_is_fitted(holder)
    table = observe(X, sample_weight)
    validate_data(holder, _columns_of(X, table), reset=False, skip_check_array=True)
    model.check_columns(table)
    return model.arranged(table.without_zeros(holder._zero_threshold))


def store(holder: BaseEstimator, attributes: dict[str, Any]) -> None:
    """Set fitted attributes, and forget those that only an earlier fit had."""
    for name in (*_OPTIONAL, "gaps_"):
        vars(holder).pop(name, None)
    vars(holder).update(attributes)


def stored_attributes(holder: BaseEstimator) -> dict[str, Any]:
    """Return what `read_training` gave the holder to store."""
    return {name: value for name, value in vars(holder).items() if name in _STORED}


def in_order(data: Observations) -> Observations:
    """Return the rows, and warn if results for them will not be in the user's order."""
    if data.regrouped:
        warn_of_order("The results")
    return data


def labels_in_order(model: BaseEstimator, X: Lifetimes) -> Array:
    """Return ``labels_`` as the result for each row of the training data."""
    if is_regrouped(X):
        warn_of_order("The results")
    return model.labels_


def column_attributes(table: ArrayLike) -> dict[str, Any]:
    """Return ``n_features_in_``, and ``feature_names_in_`` if there are names."""
    scratch = BaseEstimator()
    validate_data(scratch, table, skip_check_array=True)
    return vars(scratch)


def known_groups(
    labels: ArrayLike | None, data: Observations, n_components: int
) -> Membership | None:
    """Check ``labels``, and return the components that each row may belong to."""
    data.check_order("labels", labels)
    known = check_labels(labels, len(data), n_components)
    if known is None or (known < 0).all():
        return None
    return Membership.from_labels(known, np.arange(n_components))


def weighted_total(rows: Array, data: Observations) -> float:
    """Sum log-likelihoods; an impossible row without weight does not count."""
    if data.weight is None:
        return float(rows.sum())
    return float(rows[data.weight > 0] @ data.weight[data.weight > 0])


def _columns_of(X: Lifetimes, data: Observations) -> Any:
    """Return what scikit-learn can count and name the columns of."""
    return X if data.plain and hasattr(X, "columns") else data.lower
