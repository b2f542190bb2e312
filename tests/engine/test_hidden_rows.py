"""The likelihood of records with gaps, against direct integration."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import cross_val_score

from benchmarks.field_records import AS_OF, DESIGNS, YEAR, Design
from skmixrel import (
    BayesianMixture,
    CompetingRisks,
    LifetimeMixture,
    MixtureRegression,
    WeibullMixture,
    load,
    read_lifetimes,
    save,
)
from skmixrel._data.observations import observe
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions import Weibull
from skmixrel.inference import confidence_interval, forecast, weibayes
from skmixrel.metrics import goodness_of_fit

TOGETHER = replace(DESIGNS["all together"], life=Weibull(2, 60_000), n_units=3000)


@pytest.fixture(scope="module")
def frame():
    return TOGETHER.simulate(3)[0]


@pytest.fixture(scope="module")
def table(frame):
    return TOGETHER.read(frame)


@pytest.fixture(scope="module")
def fitted(table):
    return WeibullMixture(1).fit(table)


def draws(model, n=2**15):
    """Return quasi-random rates, shelf times and lags, and the life, from SciPy."""
    uniform = stats.qmc.Sobol(3, seed=0).random(n).T
    laws = [model.gaps_[name] for name in ("usage_rate", "shelf", "lag")]
    gaps = [stats.lognorm(g.sigma, scale=g.scale).ppf(u) for g, u in zip(laws, uniform)]
    (life,) = model.components_
    return *gaps, stats.weibull_min(life.shape, scale=life.scale)


def failed_by(life, rate, age):
    return life.cdf(np.minimum(rate * np.clip(age, 0, 1095), 36_000)).mean()


def test_a_survivor_is_a_sum_over_all_three_gaps(table, fitted):
    rate, shelf, lag, life = draws(fitted)
    survivors = table.data[~table.failed]
    rows = survivors[np.argsort(survivors["since"])[[900, 1500, 2200, -1]]]
    expected = [failed_by(life, rate, age - shelf - lag) for age in rows["since"]]
    # The grid keeps each chance to 0.2% of the oldest unit's.
    found = -np.expm1(fitted.score_samples(rows))
    assert_allclose(found, expected, rtol=0, atol=0.002 * expected[-1])


def test_a_claim_has_the_densities_of_all_that_it_shows(table, fitted):
    claims, life = table.data[table.failed], draws(fitted)[-1]
    expected = life.logpdf(claims["lower"])
    for name, law in fitted.gaps_.items():
        expected += stats.norm(np.log(law.scale), law.sigma).logpdf(
            np.log(claims[name])
        )
    assert_allclose(fitted.score_samples(claims), expected)


def test_the_forecast_and_the_unreported_are_sums_too(table, fitted):
    rate, shelf, lag, life = draws(fitted, 2**13)
    ages = np.linspace(0, 731, 100)
    later, now, known = (
        np.interp(
            table.data["since"][~table.failed],
            ages,
            [failed_by(life, rate, age + shift) for age in ages],
        )
        for shift in (200 - shelf, -shelf, -shelf - lag)
    )
    found = forecast(fitted, table, 200, backtest=False)
    assert_allclose(found.expected, ((later - now) / (1 - known)).sum(), rtol=0.005)
    late = ((now - known) / (1 - known)).sum()
    assert_allclose(found.unreported.expected, late, rtol=0.01)
    assert found.unreported.low < late < found.unreported.high


@pytest.mark.parametrize(
    "model",
    [
        WeibullMixture(2),
        LifetimeMixture(("lognormal", "cure")),
        CompetingRisks(limited=(0,)),
    ],
    ids=repr,
)
def test_derivatives_match_differences(frame, model):
    some = frame.copy()  # with claims that hide their usage, or their sale
    some.loc[some.index[::7], "miles"] = np.nan
    some.loc[some.index[::9], "sold"] = pd.NaT
    problem = recipe_of(model).problem(observe(TOGETHER.read(some)), None)
    with np.errstate(all="ignore"):
        likelihood, size = problem.likelihood, problem.model.n_free
        x = np.random.default_rng(0).uniform(0.1, 0.5, (1, size))
        value, gradient, hessian = likelihood.derivatives(x)
        up, down = (likelihood.derivatives(x + s * np.eye(size)) for s in (1e-5, -1e-5))
        assert_allclose(value, likelihood.values(x))
    assert_allclose((up[0] - down[0]) / 2e-5, gradient[0], rtol=1e-5, atol=1e-4)
    assert_allclose((up[1] - down[1]) / 2e-5, hessian[0], rtol=1e-5, atol=1e-4)


def test_order_and_unit_change_nothing(frame, fitted):
    shuffled = TOGETHER.read(
        frame.sample(frac=1, random_state=0), unit="weeks", warranty=1095 / 7
    )
    other = WeibullMixture(1).fit(shuffled)
    assert_allclose(other.distribution_.ppf(0.1), fitted.distribution_.ppf(0.1), 1e-5)
    assert_allclose(7 * other.gaps_["lag"].scale, fitted.gaps_["lag"].scale, 1e-5)


def test_the_joint_fit_corrects_the_claims_heavy_users():
    design = replace(DESIGNS["usage with a limit"], n_units=300_000)
    frame = design.simulate(0)[0]
    of_claims = frame["miles"] / (frame["failed"] - frame["sold"]).dt.days
    model = WeibullMixture(2).fit(design.read(frame))
    assert YEAR * of_claims.median() > 14_000
    assert YEAR * model.gaps_["usage_rate"].scale == pytest.approx(12_000, rel=0.04)
    assert model.distribution_.cdf(36_000) == pytest.approx(
        design.life.cdf(36_000), rel=0.06
    )


def test_a_given_rate_needs_no_odometer():
    design = Design(Weibull(2, 60_000), 20_000, rate=(12_000, 0.5))
    frame = design.simulate(0)[0].drop(columns="miles")
    table = design.read(frame, usage_rate=(12_000, 12_000 * np.exp(0.5 * 1.28155)))
    model = WeibullMixture(1).fit(table)
    assert model.gaps_ == {}
    assert model.distribution_.ppf(0.1) == pytest.approx(design.life.ppf(0.1), rel=0.04)


def test_a_regression_and_known_causes_take_gaps():
    parts = [
        replace(TOGETHER, life=Weibull(2, scale)).simulate(seed)[0].assign(kind=seed)
        for seed, scale in enumerate((60_000, 30_000))
    ]
    frame = pd.concat(parts, ignore_index=True)
    frame.loc[frame.index[::9], "miles"] = np.nan
    table, X = TOGETHER.read(frame, keep="kind"), frame[["kind"]]
    model = MixtureRegression().fit(X, table)
    ratio = confidence_interval(
        model, X, lambda d: d.at([0]).median() / d.at([1]).median(), y=table
    )
    assert ratio.low < 2 < ratio.high < 2.4
    assert forecast(model, X, 100, y=table).unreported.expected > 0

    labels = np.where(table.failed, np.arange(len(table)) % 2, -1)
    risks = CompetingRisks().fit(table, labels=labels)
    pooled = WeibullMixture(1).fit(table).distribution_
    assert risks.distribution_.cdf(2e4) == pytest.approx(pooled.cdf(2e4), rel=0.01)
    assert (
        confidence_interval(risks, table, lambda d: d.cdf(2e4), labels=labels).low > 0
    )


def test_gaps_travel_with_the_rows_and_the_model(table, fitted, tmp_path):
    copy = pickle.loads(pickle.dumps(table.data))
    assert fitted.score(copy) * len(copy) == pytest.approx(fitted.log_likelihood_)
    scores = cross_val_score(WeibullMixture(1), table, cv=3)
    assert scores.mean() == pytest.approx(fitted.score(table), abs=0.01)
    save(fitted, tmp_path / "model.json")
    assert load(tmp_path / "model.json").score(table) == fitted.score(table)
    plain = TOGETHER.life.ppf(np.linspace(0.1, 0.9, 9))[:, None]
    assert not hasattr(pickle.loads(pickle.dumps(fitted)).fit(plain), "gaps_")


def test_the_bootstrap_agrees_with_the_profile(table, fitted):
    profile, bootstrap = (
        confidence_interval(
            fitted, table, lambda d: d.cdf(30_000), method=method, n_resamples=100
        )
        for method in ("profile", "bootstrap")
    )
    assert_allclose([bootstrap.low, bootstrap.high], [profile.low, profile.high], 0.08)


@pytest.mark.parametrize(
    "call",
    [
        lambda model, table: weibayes(table, 2),
        lambda model, table: goodness_of_fit(model, table),
        lambda model, table: BayesianMixture(WeibullMixture(1)).fit(table),
        lambda model, table: WeibullMixture(1, method="mps").fit(table),
        lambda model, table: forecast(model.distribution_, table, 10),
    ],
)
def test_no_tool_takes_typical_exposures_for_known_ones(table, fitted, call):
    with pytest.raises(ValueError, match="usage, shelf time or late reports"):
        call(fitted, table)


def test_repaired_units_give_the_first_failure_of_each_cause():
    rng, n = np.random.default_rng(0), 150
    watched, lives = rng.integers(200, 900, n), {"seal": 500, "motor": 800}
    rows, by_cause = [], {}
    for cause, scale in lives.items():
        ages = by_cause[cause] = np.ceil(scale * rng.weibull(2, n))
        for repeat in (ages, 2 * ages):
            rows += [(k, cause, repeat[k]) for k in np.flatnonzero(repeat <= watched)]
    claims = pd.DataFrame(rows, columns=["serial", "failure mode", "age"])
    start = AS_OF - watched.astype("m8[D]")
    claims["failed"] = start[claims["serial"]] + claims.pop("age").to_numpy("m8[D]")
    units = {"serial": np.arange(n), "installed": start}
    table = read_lifetimes(units, claims=claims, as_of=AS_OF)
    model = CompetingRisks().fit(table, labels=table.target)
    for name, part in zip(model.label_names_, model.components_):
        ages = by_cause[name]
        data = stats.CensoredData.right_censored(
            np.minimum(ages, watched), ages > watched
        )
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        assert_allclose([part.shape, part.scale], [shape, scale], rtol=1e-4)
    limits = confidence_interval(
        model, table, lambda d: d.median(), labels=table.target
    )
    assert limits.low < limits.estimate < limits.high
