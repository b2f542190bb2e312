"""Replacement ages and burn-ins, against check values and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats

import skmixrel as sm
from benchmarks import traps
from benchmarks.problems import censor
from skmixrel import WeibullMixture, lifetimes
from skmixrel.distributions import Cure, DeadOnArrival, Mixture, Weibull
from skmixrel.inference import burn_in, confidence_interval, replacement_age
from skmixrel.model_selection import MixtureSearch, ModelAverage
from skmixrel.plotting import plot_cost

COSTS = {"planned_cost": 1, "failure_cost": 5}
BENCH = {
    "warranty": 365,
    "cost_per_time": 0.2,
    "test_failure_cost": 100,
    "field_failure_cost": 2000,
}
EARLY = Mixture([Weibull(1.2, 30), Weibull(3, 2400)], [0.02, 0.98])


def sample(law, n, end):
    life = law.ppf((np.arange(n) + 0.5) / n)
    return lifetimes(life.clip(max=end), event=life < end)


def test_check_values():
    best = replacement_age(Weibull(2.5, 1000), **COSTS)
    assert (best.age, best.cost_rate) == pytest.approx((493.047, 0.00346204), rel=1e-6)
    assert best.low == best.saving == best.high and best.verdict == "pays"
    law = stats.weibull_min(2.5, scale=1000)
    for age in best.near:
        rate = (1 + 4 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]
        assert rate == pytest.approx(1.01 * best.cost_rate)
    costs = dict(zip(BENCH, (700, 0.07, 3, 500)))
    assert burn_in(Weibull(0.8, 5000), **costs).duration == pytest.approx(
        46.948, abs=1e-3
    )
    best = burn_in(EARLY, **BENCH)
    assert (best.duration, best.cost, best.baseline) == pytest.approx(
        (49.56, 28.370, 46.882), abs=1e-3
    )


@settings(max_examples=12)
@given(st.floats(0.05, 0.6), st.floats(2, 40), st.floats(1.5, 60), st.floats(-9, 9))
def test_the_minimum_is_global_in_any_unit(weight, shape, failure_cost, log_unit):
    unit, ages = np.exp(log_unit), np.linspace(0, 30, 30001)
    parts = stats.weibull_min(shape), stats.weibull_min(5, scale=8)
    survival = weight * parts[0].sf(ages) + (1 - weight) * parts[1].sf(ages)
    cycle = (survival + failure_cost * (1 - survival))[1:]
    lowest = (cycle / integrate.cumulative_trapezoid(survival, ages)).min()
    law = Mixture([Weibull(shape, unit), Weibull(5, 8 * unit)], [weight, 1 - weight])
    best = replacement_age(law, planned_cost=1, failure_cost=failure_cost)
    assert best.cost_rate * unit == pytest.approx(lowest, rel=1e-4)


@pytest.mark.parametrize(
    "law",
    [Weibull(1, 50), Weibull(0.6, 50), Mixture([Weibull(4, 50), Cure()], [0.9, 0.1])],
)
def test_replacing_never_pays_without_wear_out(law):
    best = replacement_age(law, **COSTS)
    assert (best.age, best.saving, best.verdict) == (np.inf, 0, "does not pay")
    assert plot_cost(best, ax=Figure().subplots()).get_xlim()[1] < np.inf


def test_burn_in_with_wear_out_alone_and_with_units_dead_on_arrival():
    assert burn_in(Weibull(2, 900), **BENCH).duration == 0
    best = burn_in(Mixture([DeadOnArrival(), Weibull(2, 900)], [0.1, 0.9]), **BENCH)
    assert 0 < best.duration < 0.01
    assert best.cost == pytest.approx(10 + 2000 * Weibull(2, 900).cdf(365), rel=1e-4)


def test_the_limits_are_those_of_the_exact_saving():
    X = sample(Weibull(2.5, 1000), 40, 1100)
    model = WeibullMixture(1).fit(X)
    best = replacement_age(model, X, **COSTS)

    def ratio(d):
        return (1 + 4 * d.cdf(best.age)) / d.restricted_mean(best.age) * d.mean() / 5

    exact = confidence_interval(model, X, ratio, method="profile")
    assert (best.low, best.high) == pytest.approx(
        (1 - exact.high, 1 - exact.low), abs=5e-3
    )
    ax = plot_cost(best, ax=Figure().subplots())
    assert ax.lines[-1].get_xydata().tolist() == [[best.age, best.cost_rate]]


@pytest.mark.parametrize(
    ("shape", "n", "verdict"),
    [
        (3, 30, "pays"),
        (1.3, 8, "cannot tell"),
        (1.01, 8, "cannot tell"),
        (1.1, 30, "cannot tell"),
        (0.9, 8, "cannot tell"),
        (0.6, 80, "does not pay"),
    ],
)
def test_verdicts(shape, n, verdict):
    X = sample(Weibull(shape, 100), n, np.inf)
    assert replacement_age(WeibullMixture(1).fit(X), X, **COSTS).verdict == verdict


def test_a_named_model_may_put_the_age_beyond_the_oldest_unit():
    X = sample(Weibull(2.5, 1000), 300, 400)
    assert replacement_age(WeibullMixture(1).fit(X), X, **COSTS).beyond_data


def test_a_minority_of_cures_is_left_out():
    X = censor(Weibull(2.5, 1000).rvs(300, 1), 1400)
    average = ModelAverage([WeibullMixture(1), sm.LifetimeMixture(("weibull", "cure"))])
    best = replacement_age(average.fit(X), X, **COSTS)
    alone = replacement_age(WeibullMixture(1).fit(X), X, **COSTS)
    assert 0 < best.cure_weight < 0.5 and best.verdict == "pays"
    assert (best.age, best.low) == pytest.approx((alone.age, alone.low), rel=1e-3)


@pytest.mark.parametrize(
    ("truth", "n_units", "age"),
    [
        (traps.LONG_TAIL, 300, 450),
        (traps.LATE_WEAR, 1000, 700),
        (traps.MOSTLY_WEAK, 300, 600),
    ],
)
def test_a_verdict_does_not_rest_on_a_tail_that_was_not_seen(truth, n_units, age):
    X = censor(truth.rvs(n_units, 0), age)
    best = replacement_age(MixtureSearch().fit(X), X, **COSTS)
    assert best.verdict == "cannot tell" and f"outlive {age}" in best.unknown
    assert np.isnan([best.age, best.saving]).all()
    (label, *_) = plot_cost(best, ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert "cannot tell" in label


def test_a_regression_decides_for_its_row():
    load, life = (
        np.repeat([[0.0], [1.0]], 20, axis=0),
        sample(Weibull(3, 100), 20, np.inf),
    )
    y = lifetimes(np.append(life["lower"], life["lower"] / 4))
    model = sm.MixtureRegression(WeibullMixture(1)).fit(load, y)
    light, heavy = (replacement_age(model, load, y=y, row=[k], **COSTS) for k in (0, 1))
    assert (light.age, light.low) == pytest.approx((4 * heavy.age, heavy.low), rel=1e-3)
    with pytest.raises(ValueError, match="row must give"):
        replacement_age(model, load, y=y, **COSTS)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "5", None, True])
def test_costs_that_make_no_sense(bad):
    for decide, costs in ((replacement_age, COSTS), (burn_in, BENCH)):
        for name in costs:
            with pytest.raises(ValueError, match=f"{name} must be a finite number"):
                decide(EARLY, **costs | {name: bad})


def test_a_burn_in_that_destroys_most_units_has_no_known_saving():
    best = burn_in(Weibull(0.5, 5000), **BENCH | {"cost_per_time": 0})
    assert (
        best.verdict == "cannot tell" and np.isnan([best.saving, best.duration]).all()
    )
    assert "would lose 100% of the units" in best.unknown


def test_other_refusals():
    with pytest.raises(ValueError, match="must be above planned_cost"):
        replacement_age(EARLY, planned_cost=5, failure_cost=1)
    with pytest.raises(ValueError, match="must be above test_failure_cost"):
        burn_in(EARLY, **BENCH | {"test_failure_cost": 2000})
    with pytest.raises(ValueError, match="X is needed"):
        burn_in(WeibullMixture(1).fit(sample(EARLY, 9, np.inf)), **BENCH)
