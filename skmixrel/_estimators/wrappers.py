"""What estimators that hold another estimator have in common."""

from typing import Any, Self

from sklearn.base import clone


class WrapperMixin:
    """For an estimator whose ``estimator`` may be a fitted search."""

    estimator: Any

    def _means_winner(self) -> bool:
        return hasattr(self.estimator, "best_estimator_")

    def __sklearn_clone__(self) -> Self:
        # A clone of the search would have forgotten its winner.
        copy = super().__sklearn_clone__()  # type: ignore[misc]
        if self._means_winner():
            copy.estimator = clone(self.estimator.best_estimator_)
        return copy
