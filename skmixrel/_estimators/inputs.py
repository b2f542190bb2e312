"""How every estimator reads X, in a fit and afterwards."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skmixrel._common import Array, warn
from skmixrel._data.census import Census
from skmixrel._data.checks import check_labels
from skmixrel._data.lifetimes import doubt_columns
from skmixrel._data.mistakes import events_in_y, lifetimes_in_y
from skmixrel._data.observations import Observations, observe
from skmixrel._data.scipy_data import is_regrouped, warn_of_order
from skmixrel._engine.sample import Membership


def _columns_of(X: Any, data: Observations) -> Any:
    """Return what scikit-learn can count and name the columns of."""
    return X if data.plain and hasattr(X, "columns") else data.lower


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


class LifetimeInputMixin:
    """Reads lifetimes, and remembers their columns and their rule for zeros.

    Nothing is stored until `_store`, so a failed fit changes nothing.
    """

    labels_: Array
    _zero_threshold: Array

    def _read_training(
        self, X: Any, sample_weight: Any, y: Any = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Return the rows, and the attributes that prediction will need.

        ``y`` is only searched for lifetimes or events, which belong in X.
        """
        # This comes first, since covariates may well be refused as lifetimes.
        doubted = not is_classifier(self) and warned(lifetimes_in_y(X, y))
        data = observe(X, sample_weight)
        self._check_rows(data)
        attributes = column_attributes(_columns_of(X, data))
        doubted = doubted or warned(doubt_columns("X", X))
        if not doubted and y is not None and np.array_equal(data.lower, data.upper):
            booleans = data.plain and not is_classifier(self)
            warned(events_in_y(y, data.lower, booleans))
        census = Census.of(data)
        threshold = census.zero_threshold()
        if not doubted:
            self._warn_of_values(census, data)
        attributes["_zero_threshold"] = threshold
        return data.without_zeros(threshold), attributes

    def _warn_of_values(self, census: Census, data: Observations) -> None:
        census.warn_of_flags()
        if census.zeros.any() and not self._expects_zeros(data):
            census.warn_of_zeros()

    def _expects_zeros(self, data: Observations) -> bool:
        """Tell whether units can fail at exactly 0 in this model."""
        return False

    def _read(self, X: Any, sample_weight: Any = None) -> Observations:
        """Return new rows, read as the training rows were."""
        check_is_fitted(self)
        data = observe(X, sample_weight)
        validate_data(self, _columns_of(X, data), reset=False, skip_check_array=True)
        self._check_rows(data)
        return data.without_zeros(self._zero_threshold)

    def _read_in_order(self, X: Any) -> Observations:
        """Return new rows, for a method that gives a result for each."""
        data = self._read(X)
        if data.regrouped:
            warn_of_order("The results")
        return data

    def _labels_in_order(self, X: Any) -> Array:
        """Return ``labels_`` as the result for each row of the training data."""
        if is_regrouped(X):
            warn_of_order("The results")
        return self.labels_

    def _check_rows(self, data: Observations) -> None:
        """Raise for rows that are valid lifetimes but not valid for this model."""

    def _store(self, attributes: dict[str, Any]) -> None:
        vars(self).pop("feature_names_in_", None)
        vars(self).update(attributes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.positive_only = True
        return tags


def known_groups(labels: Any, n_rows: int, n_components: int) -> Membership | None:
    """Check ``labels``, and return the components that each row may belong to."""
    known = check_labels(labels, n_rows, n_components)
    return (
        None
        if known is None or (known < 0).all()
        else Membership.from_labels(known, np.arange(n_components))
    )


def weighted_total(rows: Array, data: Observations) -> float:
    """Sum log-likelihoods; an impossible row without weight does not count."""
    if data.weight is None:
        return float(rows.sum())
    return float(rows[data.weight > 0] @ data.weight[data.weight > 0])
