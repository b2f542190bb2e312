"""joblib's backends give the same results, and leave the process as it was."""

import threading
import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

from skmixrel import MixtureDiscriminantAnalysis, WeibullMixture, lifetimes
from skmixrel._resampling.tasks import run_all
from skmixrel.metrics import holdout_ari


@pytest.mark.parametrize(
    "model", [make_pipeline(WeibullMixture(1)), MixtureDiscriminantAnalysis()]
)
def test_threads_count_their_own_degenerate_fits(model):
    # A fit is a spike whenever the one different time is held out.
    X, y = lifetimes([5] * 11 + [9]), np.arange(12) % 2
    options = {"test_size": 0.5, "n_resamples": 12}
    alone, filters = holdout_ari(model, X, y, **options), list(warnings.filters)
    with joblib.parallel_config("threading"):
        together = holdout_ari(model, X, y, n_jobs=4, **options)
    assert alone.n_degenerate > 0
    assert_array_equal(together.n_degenerate, alone.n_degenerate)
    assert warnings.filters == filters


def test_threads_that_restore_each_others_filters():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def overlap(is_first):
        if not is_first:
            first_in.wait(10)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (first_in if is_first else second_in).set()
            (second_in if is_first else first_out).wait(10)
        first_out.set()

    filters = list(warnings.filters)
    with joblib.parallel_config("threading"):
        run_all(overlap, [True, False], "Tasks", 2, 0)
    assert warnings.filters == filters


@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_progress_under_the_multiprocessing_backend(capsys):
    with joblib.parallel_config("multiprocessing"):
        assert run_all(abs, range(-25, 0), "Tasks", 2, 1) == list(range(25, 0, -1))
    assert capsys.readouterr().out.endswith("Tasks: 25 of 25\n")
