"""Forecasts, against closed forms, exact counts and published figures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from support import degenerate_allowed

import skmixrel as sm
from benchmarks.problems import EXTERNAL, censor
from skmixrel import lifetimes
from skmixrel.distributions import DeadOnArrival, Exponential, Mixture, Weibull
from skmixrel.inference import forecast
from skmixrel.model_selection import MixtureSearch
from skmixrel.plotting import plot_forecast

RNG = np.random.default_rng(0)
WEAK = RNG.random(600) < 0.15
X = censor(
    np.where(WEAK, 60 * RNG.weibull(1.5, 600), 900 * RNG.weibull(4, 600)),
    RNG.uniform(0, 800, 600),
)
RUNNING = X["upper"] == np.inf
AGES = X["lower"][RUNNING]


def risk_by(law, ages, horizon):
    return 1 - law.sf(ages + horizon) / law.sf(ages)


@pytest.mark.skipif(not EXTERNAL.is_dir(), reason="needs the published tables")
def test_the_bearing_cage():
    table = sm.read_lifetimes(EXTERNAL / "bearing_cage.csv")
    counts = {"sample_weight": table.sample_weight}
    model = sm.WeibullMixture(1).fit(table.data, **counts)
    found, known = (
        forecast(m, table.data, 300, level=0.9, **counts)
        for m in (model, model.distribution_)
    )
    assert found.expected == pytest.approx(5.0582, abs=1e-4)
    assert (known.low, known.high) == (2, 9)  # as surpyval
    assert (found.low, found.high) == (1, 12)  # as the direct bootstrap


@given(st.lists(st.floats(0, 200), min_size=1, max_size=60), st.floats(1, 200))
def test_chance_alone_is_the_sum_of_bernoullis(ages, horizon):
    law = Weibull(2, 100)
    found = forecast(law, lifetimes(ages, event=False), horizon, level=0.9)
    risks, mass = risk_by(law, np.array(ages), horizon), np.ones(1)
    for risk in risks:
        mass = np.convolve(mass, [1 - risk, risk])
    assert_allclose(found.risk, risks, atol=1e-12)
    limits = np.searchsorted(mass.cumsum(), [0.05, 0.95])
    assert_allclose([found.low, found.high], limits, atol=1)


@pytest.mark.parametrize("n_failures", [3, 40, 4000])
def test_an_exponentials_limits_follow_its_exact_profile(n_failures):
    n, horizon = 100 * n_failures, 10
    rows, count = lifetimes([0.5, 1], event=[1, 0]), [n_failures, n]
    model = sm.ExponentialMixture(1).fit(rows, sample_weight=count)
    found = forecast(model, rows, horizon, sample_weight=count)

    def root(u):  # of the deviance, at a rate e**u times the estimate
        return np.sign(u) * np.sqrt(2 * n_failures * (np.expm1(u) - u))

    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    rates = np.exp(
        [optimize.brentq(lambda u, z=z: root(u) - z, -30, 9) for z in scores]
    )
    risks = -np.expm1(-horizon * rates * n_failures / (n + n_failures / 2))
    for count, share in ((found.low, 0.025), (found.high, 0.975)):
        before, at = (stats.binom.cdf(k, n, risks).mean() for k in (count - 1, count))
        assert before - 0.003 < share < at + 0.003


MODELS = {
    "mixture": sm.WeibullMixture(),
    "cure": sm.LifetimeMixture(("weibull", "cure"), fixed={"shape": [3, None]}),
    "risks": sm.CompetingRisks(limited=(0,)),
    "fixed": sm.ExponentialMixture(1, fixed={"scale": 900}),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_risks_periods_and_limits(model):
    horizons = np.array([50, 100, 300])
    found = forecast(model.fit(X), X, horizons)
    assert_allclose(
        found.risk[RUNNING], risk_by(model.distribution_, AGES[:, None], horizons)
    )
    assert not found.risk[~RUNNING].any()
    assert_allclose(found.expected, found.risk.sum(axis=0))
    assert_allclose(found.period.expected.cumsum(), found.expected)
    known = forecast(model.distribution_, X, horizons)
    for ours, chance in ((found, known), (found.period, known.period)):
        assert (ours.low <= chance.low).all() and (ours.high >= chance.high).all()
    # A horizon between others has the limits that it has alone.
    alone = forecast(model, X, 100)
    assert_allclose([found.low[1], found.high[1]], [alone.low, alone.high], atol=1)


def test_a_fit_without_curvature_is_bootstrapped():
    complete = lifetimes(Exponential(100).rvs(200, 0))
    fleet = {"fleet": lifetimes([5], event=False), "fleet_weight": [10**5]}
    by_moments, by_likelihood = (
        forecast(sm.ExponentialMixture(1, method=m).fit(complete), complete, 9, **fleet)
        for m in ("moments", "mle")
    )
    for name in ("low", "high"):
        assert by_moments[name] == pytest.approx(by_likelihood[name], rel=0.04)


def test_a_forecast_warns_its_caller_of_a_bootstrap_that_is_mostly_arbitrary(
    monkeypatch,
):
    monkeypatch.setattr("skmixrel.inference._forecasts.predict.N_RESAMPLES", 9)
    complete = lifetimes(Weibull(2, 100).rvs(20, 0))
    with degenerate_allowed():
        staged = sm.LomaxMixture(2, shared={"shape": 0}).fit(complete)
    with pytest.warns(UserWarning, match="9 fits to resampled data") as caught:
        forecast(staged, complete, 9, fleet=lifetimes([5], event=False))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_warranty_counts_and_another_fleet():
    model = sm.WeibullMixture().fit(X)
    law = model.distribution_
    found = forecast(model, X, 200, warranty=500)
    assert_allclose(
        found.risk[RUNNING], risk_by(law, AGES, np.clip(500 - AGES, 0, 200)), atol=1e-15
    )
    assert found.n_units == np.sum(AGES < 500)
    assert forecast(model, X, 200, warranty=0).high == 0

    ages, count = np.array([0, 300]), [1000, 50]
    weighted = forecast(
        model, X, 200, fleet=lifetimes(ages, event=False), fleet_weight=count
    )
    repeated = forecast(model, X, 200, fleet=lifetimes(ages, event=False, count=count))
    assert weighted.expected == pytest.approx(risk_by(law, ages, 200) @ count)
    assert (weighted.low, weighted.high) == (repeated.low, repeated.high)


def test_a_new_unit_may_be_dead_on_arrival():
    law = Mixture([DeadOnArrival(), Exponential(100)], [0.1, 0.9])
    found = forecast(law, lifetimes([0, 1], event=False), 10)
    assert_allclose(found.risk, [1 - 0.9 * np.exp(-0.1), 1 - np.exp(-0.1)])


def test_a_known_group_has_its_own_risk():
    labels = np.where(np.arange(600) % 2, -1, 1 - WEAK)
    model = sm.WeibullMixture().fit(X, labels=labels)
    found = forecast(model, X, 50, labels=labels)
    for label, law in enumerate([model.distribution_, *model.components_], start=-1):
        rows = RUNNING & (labels == label)
        assert_allclose(
            found.risk[rows], risk_by(law, X["lower"][rows], 50), atol=1e-14
        )
    assert found.low < found.expected < found.high


def test_a_search_stands_for_its_average():
    search = MixtureSearch([sm.WeibullMixture(1), sm.GammaMixture(1)]).fit(X)
    found, average = forecast(search, X, 300), search.average_
    each = [forecast(model, X, 300) for model in average.estimators_]
    assert len(each) == 2
    assert found.expected == pytest.approx(
        average.model_weights_ @ [f.expected for f in each]
    )
    assert min(f.high for f in each) <= found.high <= max(f.high for f in each)


def test_a_posterior_and_a_regression_agree_with_the_plain_fit():
    plain = forecast(sm.WeibullMixture(1).fit(X), X, 300)
    posterior = sm.BayesianMixture(sm.WeibullMixture(1), n_draws=1000).fit(X)
    column = np.zeros((600, 1))
    regression = sm.MixtureRegression(sm.WeibullMixture(1), covariates={}).fit(
        column, X
    )
    for found in (forecast(posterior, X, 300), forecast(regression, column, 300, y=X)):
        for name in ("expected", "low", "high"):
            assert found[name] == pytest.approx(plain[name], abs=2)


def test_a_regression_uses_each_units_covariates():
    columns = np.column_stack([WEAK, np.linspace(0, 1, 600)])
    model = sm.MixtureRegression(sm.WeibullMixture(1)).fit(columns, X)
    rows = [[0, 0.2], [1, 0.7]]
    fleet = rows, lifetimes([100, 10], event=False)
    found = forecast(model, columns, 80, y=X, fleet=fleet, fleet_weight=[10**6, 0])
    law = model.distribution_at(rows[0])
    assert_allclose(found.risk, [risk_by(law, 100, 80), 0])
    # For so many units chance adds little to the interval of their risk.
    limits = sm.inference.confidence_interval(
        model, columns, lambda d: risk_by(d.at(rows[0]), 100, 80), y=X, method="profile"
    )
    assert_allclose(
        [found.low, found.high], 1e6 * np.array([limits.low, limits.high]), rtol=0.03
    )


def test_removed_units_are_not_counted():
    rows = sm.lifetimes_from_dates(
        "2024-01-01", [None, None], removed=["2024-02-01", None], as_of="2024-03-01"
    )
    assert forecast(Exponential(9), lifetimes(rows, count=[2, 3]), 1).n_units == 3
    risk = forecast(Exponential(9), rows, 1, warranty=[365, 730]).risk
    assert risk == pytest.approx([0, Exponential(9).cdf(1)])
    assert forecast(Exponential(9), rows, 1, fleet=rows[1:]).n_units == 1


def test_progress_is_printed(capsys):
    X = sm.lifetimes([3, 5, 7, 8, 10], event=[1, 1, 1, 1, 0], count=[1, 1, 1, 1, 50])
    search = sm.model_selection.MixtureSearch(param_grid={"n_components": [1]}).fit(X)
    forecast(search, X, 5, verbose=1)
    assert "Models: 1 of 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(
            ({"horizon": h}, "horizon must")
            for h in (0, np.inf, np.nan, [2, 1], [], [[1]])
        ),
        ({"X": X[:100]}, "not the data of the fit"),
        ({"warranty": -1}, "warranty must"),
        ({"warranty": [1, 2]}, "warranty"),
        ({"fleet": lifetimes([1, 2])}, "only survivors"),
        ({"fleet_weight": [1]}, "need a fleet"),
        ({"model": Weibull(1, 1), "X": [[1.0]]}, "no survivors"),
        ({"model": Weibull([1, 2], 1)}, "one column"),
        ({"model": sm.WeibullMixture()}, "not fitted"),
        ({"level": 90}, "level"),
    ],
)
def test_bad_input(change, message):
    arguments = {"model": sm.WeibullMixture(1).fit(X), "X": X, "horizon": 10}
    with pytest.raises(ValueError, match=message):
        forecast(**arguments | change)


def test_the_plot_shows_the_result():
    found = forecast(Weibull(2, 900), X, [100, 200])
    ax = plot_forecast(found, ax=Figure().subplots())
    assert_array_equal(
        ax.lines[0].get_xydata().T, [[0, 100, 200], [0, *found.expected]]
    )
    corners = ax.collections[0].get_paths()[0].vertices
    assert {*found.low, *found.high, 0} == set(corners[:, 1])
