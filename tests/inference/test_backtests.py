"""Backtests against tables that are read at the earlier dates, and planned units."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.utils import Bunch

import skmixrel as sm
from benchmarks import backtests as benchmark
from skmixrel import WeibullMixture, lifetimes, read_lifetimes
from skmixrel.distributions import DeadOnArrival, Mixture, Weibull
from skmixrel.inference import backtest, forecast
from skmixrel.model_selection import MixtureSearch
from skmixrel.plotting import plot_backtest, plot_forecast

PLAIN = {"backtest": False, "factors": False}
ONE = WeibullMixture(1)


def dated(n=500):
    rng = np.random.default_rng(0)
    start, life = rng.integers(700, size=n), np.ceil(700 * rng.weibull(1.5, n))
    stay = rng.integers(1, 1500, n)
    days = {
        "installed": start,
        "failed": np.where(life <= stay, start + life, np.nan),
        "removed": np.where(life > stay, start + stay, np.nan),
    }
    first = pd.Timestamp("2022-01-01")
    frame = pd.DataFrame({k: first + pd.to_timedelta(v, "D") for k, v in days.items()})
    return frame.assign(qty=rng.integers(1, 3, n))


def chart():
    rng = np.random.default_rng(0)
    names = (np.datetime64("2023-01") + np.arange(13).astype("m8[M]")).astype(str)
    table = {"month": names[:12], "shipped": np.full(12, 500)}
    for k in range(1, 13):
        table[names[k]] = np.where(np.arange(12) < k, rng.poisson(3, 12), np.nan)
    return table


@pytest.mark.parametrize(
    ("source", "as_of", "horizon", "options", "warranty"),
    [
        (dated(), "2023-10-01", 45, {}, None),
        (dated(), "2023-10-01", 7, {"unit": "weeks", "rounded": "up"}, 50),
        (chart(), "2024-01", 2, {}, 6),
        (chart(), "2023-12", 1, {"rounded": "nearest"}, None),
        (chart(), "2023-12", 61, {"rounded": "down", "unit": "days"}, None),
    ],
)
def test_each_date_is_the_table_as_it_was_read_then(
    source, as_of, horizon, options, warranty
):
    table = read_lifetimes(source, as_of=as_of, **options)
    past = backtest(ONE, table, horizon, n_dates=3, warranty=warranty, factors=False)
    assert len(past.as_of) == 3
    for k, date in enumerate(past.as_of):
        then = read_lifetimes(source, as_of=str(date), **options)
        model = WeibullMixture(1).fit(then.data, sample_weight=then.sample_weight)
        limit, later = warranty or np.inf, then.later
        ages = np.minimum(limit, later.removal_age)
        found = forecast(model, then, past.horizon, warranty=ages, **PLAIN)
        assert past.expected[k] == pytest.approx(found.expected, rel=1e-4)
        assert (past.low[k], past.high[k]) == (found.low, found.high)
        counted = (later.wait <= past.horizon + 1e-9) & (later.age <= limit + 1e-9)
        assert past.actual[k] == later.count @ counted


def test_a_cause_is_unknown_until_its_failure():
    table = read_lifetimes(dated(), as_of="2023-10-01")
    causes = np.where(table.data["upper"] < np.inf, np.arange(len(table.data)) % 2, -1)
    past = backtest(sm.CompetingRisks(), table, 45, n_dates=2, labels=causes)
    assert_allclose(
        past.expected, backtest(ONE, table, 45, n_dates=2).expected, rtol=0.02
    )


def test_a_short_history_and_too_few_failures_are_said():
    table = read_lifetimes(dated(), as_of="2023-10-01")
    with pytest.warns(
        UserWarning, match="too short for 3 earlier forecasts of 365 days"
    ):
        past = backtest(ONE, table, 365)
    assert len(past.as_of) == 3 and past.horizon < 365
    assert_array_equal(np.diff(past.as_of).astype(int), past.horizon)
    young = read_lifetimes(dated(), as_of="2022-04-01")
    with pytest.warns(UserWarning, match="could not be checked.*too few failures"):
        past = backtest(ONE, young, 30)
    assert (len(past.actual), past.spread) == (0, 0)
    with pytest.raises(ValueError, match="no dates"):
        plot_backtest(past)


def test_refusals():
    table = read_lifetimes(dated(), as_of="2023-10-01")
    for arguments, message in [
        ((ONE, sm.datasets.load_circuits(), 30), "hold dates or a warranty chart"),
        ((Weibull(2, 900), table, 30), "must be an estimator"),
        ((WeibullMixture(0), table, 30), "n_components"),
        ((ONE, table, [30, 60]), "one time"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest(*arguments)
    with pytest.raises(ValueError, match="must be the result of"):
        forecast(Weibull(2, 900), table, 30, backtest="yes")


@pytest.mark.parametrize("deviation", [0, 0.5])
def test_only_a_fleet_that_fails_by_the_calendar_has_a_spread(deviation):
    frame = benchmark.simulated(deviation, np.random.default_rng(0))
    past = backtest(ONE, read_lifetimes(frame, as_of="2023-08-01", rounded="up"), 30)
    assert past.spread == pytest.approx(deviation, rel=0.5)
    ax = plot_backtest(past, ax=Figure().subplots())
    assert sorted(y for line in ax.lines[1:] for y in line.get_ydata()) == sorted(
        past.actual
    )


def test_widening_is_students_t_on_the_log_count():
    X = lifetimes([0.0], event=False)
    past = Bunch(spread=0.3, as_of=np.arange(5))
    found = forecast(Weibull(1, 1e4), X, [1, 2], sample_weight=[1e8], backtest=past)
    factor = np.exp(0.3 * stats.t(5).ppf(0.975))
    assert_allclose(found.high, found.expected * factor, rtol=0.01)
    assert_allclose(found.period.low, found.period.expected / factor, rtol=0.01)
    assert_allclose(found.model_high, stats.poisson(found.expected).ppf(0.975), atol=2)
    assert len(plot_forecast(found, ax=Figure().subplots()).lines) == 3


def test_the_compressors(external):
    table = read_lifetimes(external("compressor"))
    model = WeibullMixture(1).fit(table.data, sample_weight=table.sample_weight)
    found = forecast(model, table, [1, 2, 3, 4, 5], planned=(range(5), 1000))
    assert_allclose(
        found.expected, [13.1073, 27.4930, 43.1798, 60.1892, 78.5416], rtol=1e-5
    )
    assert found.existing.expected[-1] == pytest.approx(67.8331, rel=1e-5)
    assert_allclose(found.existing.expected + found.planned.expected, found.expected)
    assert_array_equal(
        found.existing.high, forecast(model, table, [1, 2, 3, 4, 5]).high
    )


def test_planned_units_with_a_warranty_and_dead_on_arrival():
    law, alive = (
        Mixture([DeadOnArrival(), Weibull(2, 50)], [0.1, 0.9]),
        stats.weibull_min(2, scale=50),
    )
    plan = [0, 10, 20, 99], [100, 200, 400, 800]
    found = forecast(law, lifetimes([5.0]), [10, 25], planned=plan, warranty=18)
    failed = 0.1 + 0.9 * alive.cdf([10, 18, 15, 5])
    assert_allclose(found.expected, [100 * failed[0], failed[1:] @ [100, 200, 400]])
    assert (found.n_units, found.existing.n_units) == (700, 0)
    assert found.high[0] == stats.binom(100, failed[0]).ppf(0.975)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"planned": 100}, "must be a pair"),
        ({"planned": ([0, 1], [1, 2, 3])}, "one for each time"),
        ({"planned": ([-1], [5])}, "times of planned units"),
        ({"planned": ([0], [np.nan])}, "numbers of planned units"),
        ({"planned": (0, 5), "warranty": [3, 4]}, "one age for all"),
    ],
)
def test_bad_plans(options, message):
    with pytest.raises(ValueError, match=message):
        forecast(Weibull(2, 9), lifetimes([1, 2], event=False), 5, **options)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("hours", "hours"),
        ("Time to failure (h)", "hours"),
        ("Life [km]", "km"),
        ("ageDays", "days"),
        ("hundred_hours", "hundred hours"),
        ("Distance (1000 km)", "thousand km"),
        ("Time (min)", "minutes"),
        ("time_min", None),
        ("failure time(s)", None),
        ("life (M cycles)", None),
        ("tens of hours", None),
        ("log hours", None),
        ("km per day", None),
        ("time", None),
    ],
)
def test_the_unit_in_a_header(header, unit):
    assert read_lifetimes({header: [3, 5]}, time=header).unit == unit


def test_a_search_chooses_anew_at_each_date():
    search = MixtureSearch([ONE, sm.LognormalMixture(1), sm.ExponentialMixture(1)])
    table = read_lifetimes(dated(), as_of="2022-12-01")
    search.fit(table.data, sample_weight=table.sample_weight)
    past = backtest(search, table, 60, n_dates=1)
    then = read_lifetimes(dated(), as_of=past.as_of[0])
    search.fit(then.data, sample_weight=then.sample_weight)
    found = forecast(search, then, 60, warranty=then.later.removal_age, backtest=False)
    assert past.expected == pytest.approx(found.expected, rel=1e-6)
    assert past.high == pytest.approx(found.high, rel=0.15)


def test_a_warranty_within_a_month_raises_no_false_misses():
    table = read_lifetimes(chart(), rounded="nearest")
    whole, part = (backtest(ONE, table, 1, n_dates=3, warranty=age) for age in (2.5, 3))
    assert_allclose(part.expected, whole.expected)
    assert_array_equal(part.actual, whole.actual)


def test_the_first_date_has_failures_at_three_ages():
    with pytest.warns(UserWarning, match="too short"):
        past = backtest(ONE, read_lifetimes(chart()), 12)
    assert past.as_of.astype(str).tolist() == ["2023-04", "2023-07", "2023-10"]


def test_doubtful_dates_and_plans_warn():
    stale = read_lifetimes(chart() | {"2024-01": np.zeros(12)})
    with pytest.warns(UserWarning, match="records are complete"):
        past = backtest(ONE, stale, 1, n_dates=1)
    assert past.spread == 0  # for one date
    with pytest.raises(ValueError, match="not yet known"):
        forecast(
            Weibull(1, 99), read_lifetimes(chart(), as_of="2023-06"), 1, backtest=past
        )
    with pytest.warns(UserWarning, match="No planned unit enters"):
        forecast(Weibull(1, 99), stale, 60, planned=(800, 900))


def test_two_numbers_in_a_list_are_not_taken_for_a_time_and_a_count():
    with pytest.raises(ValueError, match=r"two periods.*\(\[0, 30\], \[500, 600\]\)"):
        forecast(Weibull(1, 99), lifetimes([5.0], [0]), 900, planned=[500, 600])
