"""Resamples and goodness of fit when failures are found by inspection."""

import numpy as np
import pytest
from scipy import stats
from sklearn.isotonic import IsotonicRegression
from support import SEPARATED, every_kind

from benchmarks.problems import censor, inspected
from skmixrel import WeibullMixture, datasets, lifetimes
from skmixrel._data.observations import observe
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._resampling.bootstrap import Simulator
from skmixrel.distributions import Weibull
from skmixrel.metrics import goodness_of_fit

TIME = Weibull(1.5, 900).rvs(200, 0)


def resampled_rows(X, model=None):
    model = (model or WeibullMixture(1)).fit(X)
    simulator = Simulator.of(fitted_of(recipe_of(model)), observe(X), None)
    draws = [simulator.draw(seed).data for seed in range(30)]
    lower, upper = np.hstack([(d.lower[:, 0], d.upper[:, 0]) for d in draws])
    return model.distribution_, lower, upper


@pytest.mark.parametrize(
    "X",
    [
        inspected(TIME, 150, 600),
        censor(150 * np.ceil(TIME / 150), 600),
        lifetimes(
            [0, 100, 250, 600], upper=[100, 250, 600, np.inf], count=[5, 9, 40, 99]
        ),
    ],
    ids=["regular", "rounded", "irregular"],
)
def test_no_unit_is_watched_after_the_test_has_ended(X):
    law, lower, upper = resampled_rows(X)
    running = upper == np.inf
    assert upper[~running].max() <= 600
    assert set(lower[running]) == {600}
    assert stats.binomtest(running.sum(), len(running), law.sf(600)).pvalue > 1e-3


def test_units_that_leave_at_an_inspection_leave_as_often_in_resamples():
    X = np.append(inspected(TIME[:100], 150, 300), inspected(TIME[100:], 150, 600))
    law, lower, upper = resampled_rows(X)
    early = np.mean((lower == 300) & (upper == np.inf))
    assert early == pytest.approx(
        np.mean((X["lower"] == 300) & (X["upper"] == np.inf)), abs=0.03
    )
    assert early == pytest.approx(law.sf(300) / 2, abs=0.03)


def test_failures_at_the_first_inspection_alone_do_not_shorten_the_others_test():
    X = lifetimes([0, 600], upper=[150, np.inf], count=[20, 100])
    _, lower, upper = resampled_rows(X, WeibullMixture(1, fixed={"shape": 1}))
    assert set(lower[upper == np.inf]) == {600}


def test_survivors_may_leave_between_inspections():
    X = inspected(TIME, 150, 600)
    X["lower"][X["upper"] == np.inf] += np.linspace(0, 99, np.sum(X["upper"] == np.inf))
    _, _, upper = resampled_rows(X)
    assert not (upper[upper < np.inf] % 150).any()


def test_the_distance_on_one_schedule_is_that_of_the_observed_shares():
    X, times = inspected(TIME, 150, 600), np.array([150, 300, 450, 600])
    fitted = WeibullMixture(1).fit(X).distribution_.cdf(times)
    error = np.mean(TIME[:, None] <= times, axis=0) - fitted
    ks, ad = (
        goodness_of_fit(WeibullMixture(1), X, statistic=s, n_resamples=1).statistic
        for s in ("ks", "ad")
    )
    assert ks == pytest.approx(np.abs(error).max(), rel=1e-5)
    cells = np.diff(fitted, prepend=0)
    around = (cells + np.append(cells[1:], 0)) / 2
    assert ad == pytest.approx(200 * around @ (error**2 / fitted / (1 - fitted)), 1e-4)


def test_the_distance_of_single_inspections_is_that_of_the_isotonic_estimate():
    wheels = datasets.load_turbine_wheel()
    X, count = wheels.data, wheels.sample_weight
    cracked = X["upper"] < np.inf
    age = np.where(cracked, X["upper"], X["lower"])
    estimate = IsotonicRegression().fit(age, cracked, count).predict(age)
    fitted = WeibullMixture(1).fit(X, sample_weight=count).distribution_.cdf(age)
    found = goodness_of_fit(
        WeibullMixture(1), X, statistic="ks", sample_weight=count, n_resamples=19
    )
    assert found.statistic == pytest.approx(np.abs(estimate - fitted).max(), rel=1e-4)
    assert found.pvalue > 0.05


@pytest.mark.parametrize("statistic", ["ks", "ad"])
def test_a_wrong_model_of_inspected_units_is_rejected(statistic):
    X = inspected(SEPARATED.rvs(200, 0), 8, 120)
    wrong, right = (
        goodness_of_fit(WeibullMixture(k), X, statistic=statistic, n_resamples=19)
        for k in (1, 2)
    )
    assert wrong.pvalue <= 0.05 < right.pvalue


def test_rows_that_hide_their_schedules_are_refused():
    X = every_kind()
    X["cutoff"] = np.inf
    with pytest.raises(ValueError, match="when else each unit was inspected"):
        goodness_of_fit(WeibullMixture(1), X)
