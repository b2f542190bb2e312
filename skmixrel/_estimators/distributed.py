"""The estimators' methods on Dask collections."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skmixrel._common import Array
from skmixrel._data.checks import as_floats, check_labels
from skmixrel._data.containers import is_lazy
from skmixrel._data.counts import RowCounts
from skmixrel._data.distinct import Distinct
from skmixrel._data.lazy import (
    aligned,
    each_partition,
    holds_text,
    is_lazy_frame,
    map_rows,
    reduce_tree,
)
from skmixrel._data.lifetimes import Lifetimes, check_all_lifetimes
from skmixrel._data.mistakes import (
    carries_censoring,
    check_no_events_in_y,
    check_no_lifetimes_in_y,
)
from skmixrel._data.observations import Observations, observe
from skmixrel._engine.kernels import ColumnsKernel
from skmixrel._engine.problem import Problem
from skmixrel._engine.rows.blocks import add_up
from skmixrel._engine.rows.partitions import partitioned
from skmixrel._engine.rows.resolutions import unit_weight
from skmixrel._engine.rows.sample import Membership, Sample
from skmixrel._estimators.core import kinds
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training, column_attributes
from skmixrel._estimators.core.recipe import Recipe, recipe_of


def sums_in_place(recipe: Recipe, X: Lifetimes, labels: ArrayLike | None) -> bool:
    """Tell whether `fit` applies. Any other fit gathers the distinct rows."""
    return is_lazy(X) and recipe.kind == kinds.MIXTURE and not holds_text(labels)


def read_training(
    recipe: Recipe,
    X: Lifetimes,
    y: Lifetimes | None,
    sample_weight: ArrayLike | None,
    labels: ArrayLike | None,
    **options: Any,
) -> tuple[Training, Distinct]:
    """Run `Recipe.read_training`, on the distinct rows if X is a Dask collection."""
    if recipe.kind.takes_covariates or not is_lazy(X):
        rows = Distinct(X, sample_weight, {"labels": labels})
    else:
        _check_call(X, y)
        rows, y = Distinct.of(X, sample_weight, labels=labels), None
    return recipe.read_training(rows.X, y, rows.sample_weight, **options), rows


def fit(
    recipe: Recipe,
    X: Lifetimes,
    sample_weight: ArrayLike | None,
    labels: ArrayLike | None,
    y: ArrayLike | None,
) -> Fitted:
    """Search on a merged summary, and finish on the exact sum over the partitions."""
    model = recipe.estimator
    _check_call(X, y)
    attributes = column_attributes(_no_rows(X))
    rows = aligned({"X": X, "sample_weight": sample_weight, "labels": labels})
    counts = reduce_tree(RowCounts.join, each_partition(_row_counts, rows))
    if counts is None:
        raise ValueError(
            "X has no row with weight (n_samples=0); at least one is needed."
        )
    n_columns = len(counts.zeros)
    no_rows = Observations(*np.empty((2, 0, n_columns)))
    components = recipe.components(no_rows)
    counts.check_enough(len(components))
    threshold = counts.zero_threshold()
    expects_zeros = recipe.expects_zeros(no_rows)
    counts.check_no_flags()
    if not expects_zeros:
        counts.warn_of_zeros()

    # A threshold of 0 keeps exact zeros as they are.
    fit_threshold = np.zeros_like(threshold) if expects_zeros else threshold
    samples = each_partition(partial(_sample, fit_threshold, len(components)), rows)
    with np.errstate(all="ignore"):
        data = partitioned(samples, unit_weight(counts.n_units, counts.n_rows))
    result = recipe.solve(Problem(components, ColumnsKernel, data, model.method))
    fitted = fitted_of(
        recipe.adopt(result, data, attributes | {"_zero_threshold": threshold})
    )
    known = {"X": rows["X"], "labels": rows["labels"]}
    model.labels_ = map_rows(partial(_labels, _frozen(model)), known, np.int64, ())
    return fitted


def predict(
    model: BaseEstimator,
    method: str,
    X: Lifetimes,
    dtype: DTypeLike,
    trailing: tuple[int, ...] = (),
) -> Any:
    """Return a row-wise method's result as a Dask array, computing nothing."""
    validate_data(model, _no_rows(X), reset=False, skip_check_array=True)
    empty_result = np.empty((0, *trailing), dtype)
    task = partial(_unless_empty, getattr(_frozen(model), method), empty_result)
    return map_rows(task, aligned({"X": X}), dtype, trailing)


def total(
    model: BaseEstimator,
    X: Lifetimes,
    sample_weight: ArrayLike | None,
    labels: ArrayLike | None,
    hard: bool,
) -> tuple[float, float]:
    """Return the log-likelihood of all partitions, and their number of units."""
    validate_data(model, _no_rows(X), reset=False, skip_check_array=True)
    rows = aligned({"X": X, "sample_weight": sample_weight, "labels": labels})
    sums = reduce_tree(
        add_up, each_partition(partial(_total, _frozen(model), hard), rows)
    )
    if sums is None:
        raise ValueError(
            "X has no row with weight (n_samples=0); at least one is needed."
        )
    log_likelihood, n_units = sums
    return log_likelihood, n_units


def _check_call(X: Lifetimes, y: Lifetimes | None) -> None:
    check_no_lifetimes_in_y(X, y)
    check_all_lifetimes("X", X)
    if y is not None and not carries_censoring(X):
        check_no_events_in_y(y, None, booleans=True)


def _no_rows(X: Any) -> Any:
    """Return an empty table with X's columns, for scikit-learn to count and name."""
    if is_lazy_frame(X):
        return pd.DataFrame(columns=X.columns)
    return np.empty((0, X.shape[1] if X.ndim > 1 else 1))


def _frozen(model: BaseEstimator) -> BaseEstimator:
    """Return a light copy for the graph, which a later fit cannot change."""
    model = copy(model)
    vars(model).pop("labels_", None)
    vars(model).pop("feature_names_in_", None)  # its partitions are arrays
    if hasattr(model, "estimators_"):  # of an average
        model.estimators_ = list(map(_frozen, model.estimators_))
    return model


# The functions below run on one partition.


def _is_empty(X: Array, sample_weight: Array | None) -> bool:
    """Tell whether a partition has no row with weight."""
    if len(X) == 0:
        return True
    if sample_weight is None:
        return False
    return not as_floats("sample_weight", sample_weight).any()


def _row_counts(
    X: Array, sample_weight: Array | None, labels: Array | None
) -> RowCounts | None:
    if _is_empty(X, sample_weight):
        return None
    return RowCounts.of(observe(X, sample_weight))


def _sample(
    threshold: Array,
    n_components: int,
    X: Array,
    sample_weight: Array | None,
    labels: Array | None,
) -> Sample | None:
    if _is_empty(X, sample_weight):
        return None
    known = check_labels(labels, len(X), n_components)
    membership = None
    if known is not None:
        membership = Membership.from_labels(known, np.arange(n_components))
    return Sample.of(observe(X, sample_weight).without_zeros(threshold), membership)


def _labels(model: BaseEstimator, X: Array, labels: Array | None) -> Array:
    fitted = fitted_of(recipe_of(model))
    return fitted.likeliest(fitted.read(X), labels) if len(X) else np.empty(0, np.int64)


def _unless_empty(method: Callable[[Array], Array], empty: Array, X: Array) -> Array:
    return method(X) if len(X) else empty


def _total(
    model: BaseEstimator,
    hard: bool,
    X: Array,
    sample_weight: Array | None,
    labels: Array | None,
) -> tuple[float, float] | None:
    if _is_empty(X, sample_weight):
        return None
    fitted = fitted_of(recipe_of(model))
    data = fitted.read(X, sample_weight=sample_weight)
    return fitted.total_log_likelihood(data, labels, hard), data.n_units
