"""The adjusted Rand index as a scorer, and on repeated hold-out splits."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import adjusted_rand_score, make_scorer
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.utils import Bunch, check_consistent_length

from skmixrel._common import (
    Array,
    DegenerateFitWarning,
    Seed,
    check_integer,
    generator,
    noting,
    public,
)
from skmixrel._data.checks import check_weights
from skmixrel._data.containers import in_memory, take_rows, unwrapped
from skmixrel._data.lifetimes import Lifetimes, lifetimes
from skmixrel._data.names import sliceable
from skmixrel._data.scipy_data import is_regrouped, refuse_row_values
from skmixrel._resampling.bootstrap import unit_rows
from skmixrel._resampling.tasks import run_all

# As ``scoring``, it compares ``predict(X)`` with y, for clusterers and classifiers.
ari_scorer = make_scorer(adjusted_rand_score)


@public("skmixrel.metrics")
def holdout_ari(
    estimator: BaseEstimator,
    X: Lifetimes,
    y: ArrayLike,
    *,
    test_size: ArrayLike = (0.3, 0.2, 0.1),
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = 20,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Score the adjusted Rand index on repeated stratified hold-out splits.

    Parameters
    ----------
    estimator : classifier or clusterer
        A copy is fitted to each training part. A clusterer ignores y.
    X : array-like
    y : array-like of shape (n_samples,)
        The true groups.
    test_size : float or sequence of float, default=(0.3, 0.2, 0.1)
        The fractions to hold out: by default 70:30, 80:20 and 90:10.
    sample_weight : array-like of shape (n_samples,), optional
        Whole counts. Units are split, not rows.
    labels : array-like of shape (n_samples,), optional
        Known groups to give a mixture's ``fit``, for the training part only.
    n_resamples : int, default=20
        Splits of each size.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``scores`` of shape (n_sizes, n_resamples), and for each size its
        ``test_size``, ``mean``, ``std`` and ``n_degenerate``, the number of
        degenerate fits, which replaces their warnings.
    """
    if is_regrouped(X):
        refuse_row_values("y", y)
    X = lifetimes(X) if isinstance(X, CensoredData) else unwrapped(X)
    y, labels = in_memory("y", y), in_memory("labels", labels)
    check_consistent_length(X, y, labels)
    if labels is not None:
        labels = sliceable(labels, len(np.asarray(y)))
    sizes, y = np.atleast_1d(test_size), np.asarray(y)
    if y.dtype.kind == "b":  # these are groups, which a fit would take for events
        y = y.astype(int)
    rows = unit_rows(check_weights(sample_weight, len(y)), len(y))
    n_splits = check_integer("n_resamples", n_resamples)
    seed = generator(random_state).integers(2**32)
    splits = []
    for size in sizes.tolist():
        splitter = StratifiedShuffleSplit(n_splits, test_size=size, random_state=seed)
        for train, test in splitter.split(rows, y[rows]):
            splits.append((rows[train], rows[test]))
    task = partial(_score_split, estimator, X, y, labels)
    results = np.array(run_all(task, splits, "Splits", n_jobs, verbose))
    scores, degenerate = results.T.reshape(2, len(sizes), n_splits)
    return Bunch(
        test_size=sizes,
        scores=scores,
        mean=scores.mean(axis=1),
        std=scores.std(axis=1),
        n_degenerate=degenerate.sum(axis=1).astype(int),
    )


def _score_split(
    estimator: BaseEstimator,
    X: Lifetimes,
    y: Array,
    labels: ArrayLike | None,
    split: tuple[Array, Array],
) -> tuple[float, bool]:
    train, test = split
    known = {} if labels is None else {"labels": take_rows(labels, train)}
    with noting(DegenerateFitWarning) as messages:
        model = clone(estimator).fit(take_rows(X, train), y[train], **known)
    degenerate = bool(messages)
    return adjusted_rand_score(y[test], model.predict(take_rows(X, test))), degenerate
