"""What estimators that hold another estimator have in common."""

from typing import Any, Self

from sklearn.base import BaseEstimator, clone, is_regressor

from skmixrel._common import Array
from skmixrel._data.tables import LifeData


def is_over_regressions(estimators: object) -> bool:
    """Tell whether one estimator, or the first of a list, takes covariates as X.

    It goes by scikit-learn's tags, which are asked for before any argument is checked,
    when there may be no recipe.
    """
    first = estimators
    if isinstance(estimators, list | tuple) and estimators:
        first = estimators[0]
    return isinstance(first, BaseEstimator) and is_regressor(first)


class WrapperMixin:
    """For an estimator whose ``estimator`` may be a fitted search."""

    estimator: Any

    def _means_winner(self) -> bool:
        """Tell whether ``estimator`` is a fitted search that stands for its winner."""
        return hasattr(self.estimator, "best_estimator_")

    def __sklearn_clone__(self) -> Self:
        # A clone of the search would have forgotten its winner.
        copy = super().__sklearn_clone__()  # type: ignore[misc]
        if self._means_winner():
            copy.estimator = clone(self.estimator.best_estimator_)
        return copy


def fitted_copy(estimator: BaseEstimator, table: LifeData, labels: Array | None) -> Any:
    """Fit a copy, which may be one of scikit-learn's searches and know no labels."""
    known = {} if labels is None else {"labels": labels}
    return clone(estimator).fit(table.data, sample_weight=table.sample_weight, **known)
