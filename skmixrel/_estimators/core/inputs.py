"""How every estimator reads X, in a fit and afterwards.

Nothing is stored until `store`, so a failed fit changes nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skmixrel._common import Array, warn
from skmixrel._data.checks import check_labels
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import doubt_columns
from skmixrel._data.mistakes import events_in_y, lifetimes_in_y
from skmixrel._data.observations import Observations, observe
from skmixrel._data.scipy_data import is_regrouped, warn_of_order
from skmixrel._engine.rows.sample import Membership

_STORED = ("n_features_in_", "feature_names_in_", "_zero_threshold", "_coding")


class Training(NamedTuple):
    """The rows of a fit, and the attributes that reading new rows will need."""

    data: Observations
    attributes: dict[str, Any]


class ColumnRules(Protocol):
    """What a model says of the columns of X."""

    def check_columns(self, table: Observations) -> None: ...

    def arranged(self, table: Observations) -> Observations: ...

    def expects_zeros(self, data: Observations) -> bool: ...


class LifetimeInputMixin:
    """Marks an estimator whose X holds lifetimes."""

    _zero_threshold: Array  # in the saved format

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.positive_only = True
        return tags


def read_training(
    layouts: Sequence[ColumnRules],
    X: Any,
    y: Any,
    sample_weight: Any,
    classes: bool,
    explain_zeros: bool,
) -> Training:
    """Read the data of a fit. ``y`` is only searched for lifetimes or events."""
    # This comes first, since covariates may well be refused as lifetimes.
    doubted = not classes and warned(lifetimes_in_y(X, y))
    table = observe(X, sample_weight)
    for layout in layouts:
        layout.check_columns(table)
    attributes = column_attributes(_columns_of(X, table))
    doubted = doubted or warned(doubt_columns("X", X))
    if not doubted and y is not None and np.array_equal(table.lower, table.upper):
        warned(events_in_y(y, table.lower, table.plain and not classes))
    counts = RowCounts.of(table)
    attributes["_zero_threshold"] = threshold = counts.zero_threshold()
    data = layouts[0].arranged(table.without_zeros(threshold))
    if not doubted:
        counts.warn_of_flags()
        explain_zeros = explain_zeros and bool(counts.zeros.any())
        if explain_zeros and not any(own.expects_zeros(data) for own in layouts):
            counts.warn_of_zeros()
    return Training(data, attributes)


def read(layout: ColumnRules, holder: Any, X: Any, sample_weight: Any) -> Observations:
    """Return new rows, read as those were whose attributes ``holder`` stores."""
    check_is_fitted(holder)
    table = observe(X, sample_weight)
    validate_data(holder, _columns_of(X, table), reset=False, skip_check_array=True)
    layout.check_columns(table)
    return layout.arranged(table.without_zeros(holder._zero_threshold))


def store(holder: Any, attributes: dict[str, Any]) -> None:
    """Set fitted attributes, and forget the feature names of an earlier fit."""
    vars(holder).pop("feature_names_in_", None)
    vars(holder).update(attributes)


def stored_attributes(holder: Any) -> dict[str, Any]:
    """Return what `read_training` gave the holder to store."""
    return {name: value for name, value in vars(holder).items() if name in _STORED}


def in_order(data: Observations) -> Observations:
    """Return rows that each get a result, and warn if their order is not the user's."""
    if data.regrouped:
        warn_of_order("The results")
    return data


def labels_in_order(model: Any, X: Any) -> Array:
    """Return ``labels_`` as the result for each row of the training data."""
    if is_regrouped(X):
        warn_of_order("The results")
    return model.labels_


def column_attributes(table: Any) -> dict[str, Any]:
    """Return ``n_features_in_``, and ``feature_names_in_`` if there are names."""
    scratch = BaseEstimator()
    validate_data(scratch, table, skip_check_array=True)
    return vars(scratch)


def warned(doubt: str | None) -> bool:
    """Give the warning, if there is one, and tell whether there was."""
    if doubt is not None:
        warn(doubt)
    return doubt is not None


def known_groups(
    labels: Any, data: Observations, n_components: int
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


def _columns_of(X: Any, data: Observations) -> Any:
    """Return what scikit-learn can count and name the columns of."""
    return X if data.plain and hasattr(X, "columns") else data.lower
