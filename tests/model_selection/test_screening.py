"""A search of many rows, whose weak candidates see only a summary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skmixrel as sm
from benchmarks.problems import censor, entering_fleet, fleet, inspected_fleet
from skmixrel._data.observations import observe
from skmixrel._estimators.core import screening
from skmixrel.distributions import Weibull
from skmixrel.model_selection import MixtureSearch

N = 50_000
GRID = [("weibull",), ("lognormal",), ("weibull",) * 2, ("lognormal",) * 2]


def with_zeros():
    X = fleet(N)
    X[:40] = sm.lifetimes(np.zeros(40))
    return X


@pytest.mark.filterwarnings("ignore:X has 40 exact time")
@pytest.mark.parametrize(
    "X, weight, more",
    [
        (fleet(N), None, []),
        (entering_fleet(N), np.arange(N) % 3, []),
        (
            with_zeros(),
            None,
            [("dead_on_arrival", "weibull"), ("dead_on_arrival", "weibull", "weibull")],
        ),
        (censor(Weibull(2, 1e4).rvs(N, 0), np.linspace(1, 700, N)), None, [("gamma",)]),
    ],
    ids=["clear", "late entry and counts", "zeros", "close"],
)
def test_screening_changes_no_answer(X, weight, more, monkeypatch, capsys):
    def search():
        grid = {"families": GRID + more}
        return MixtureSearch(param_grid=grid, verbose=1).fit(X, sample_weight=weight)

    screened = search()
    assert "On all rows" in capsys.readouterr().out
    monkeypatch.setattr(screening, "_FEWEST_ROWS", np.inf)
    full = search()
    assert screened.best_estimator_.distribution_ == full.best_estimator_.distribution_
    assert screened.average_.distribution_ == full.average_.distribution_
    sound = full.results_["status"] == "ok"
    for column, error in (("log_likelihood", 0.01), ("bic", 0.02), ("icl", 2)):
        assert_allclose(
            *(s.results_[column][sound] for s in (screened, full)), rtol=0, atol=error
        )


def test_rows_that_no_summary_keeps_are_not_screened():
    assert screening.summary_of(observe(inspected_fleet(N)), None) is None
    assert screening.summary_of(observe(fleet(N)), np.zeros(N)) is None
