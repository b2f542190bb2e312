"""Spans of the calendar and seasons: finding them, and allowing for them."""

import numpy as np
import pytest
from scipy.integrate import quad

from benchmarks.following import (
    AS_OF,
    FIXED,
    HORIZON,
    NOTHING,
    OLD,
    RECENT,
    SEASON,
    WAVE,
    simulated,
)
from skmixrel import MixtureRegression, WeibullMixture, analyze, read_lifetimes
from skmixrel.datasets import make_fleet
from skmixrel.inference import find_factors, forecast

ONE = {"family": "weibull", "components": 1}
RATE = 1 / 8000  # a day


def steady_fleet(multiple, seed=0, n_days=1100, n=12_000, stamp=None):
    """Return units of a constant rate, times a multiple for so many days ago."""
    rng = np.random.default_rng(seed)
    now, marks = rng.integers(n_days, size=n), rng.exponential(size=n)
    agos = np.arange(n_days, -1, -1)
    hazard = np.cumsum(RATE * multiple(agos) * np.ones(len(agos)))
    ago = n_days - hazard.searchsorted(hazard[n_days - now] + marks)
    ago = ago if stamp is None else stamp(ago)
    failed = np.where(ago >= 0, AS_OF - ago.astype("m8[D]"), np.datetime64("NaT"))
    columns = {"sold": AS_OF - now.astype("m8[D]"), "failed": failed}
    columns["plant"] = rng.choice(["north", "south"], n)
    return read_lifetimes(columns, as_of=AS_OF)


def wave(first, last, size):
    return lambda ago: np.where((ago <= first) & (ago >= last), size, 1.0)


def summers(ago):
    return np.exp(np.cos(2 * np.pi * (ago - 170) / 365.25))


def found_in(table):
    return find_factors(WeibullMixture(1).fit(table), table, n_resamples=199)


def due(table, multiple, horizon):
    hazard = RATE * quad(lambda t: multiple(-t), 0, horizon)[0]
    return table.in_service.sum() * -np.expm1(-hazard)


def test_a_wave_is_named_by_its_dates_and_its_size():
    (period,) = found_in(steady_fleet(wave(230, 203, 6))).periods
    week = np.timedelta64(7, "D")
    assert abs(period.first - (AS_OF - 230)) <= week
    assert abs(period.last - (AS_OF - 203)) <= week
    assert period.ratio == pytest.approx(6, rel=0.3)
    assert period.has_ended and period.chance_yearly < 0.01


@pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")
@pytest.mark.parametrize("design", [WAVE, SEASON])
def test_no_column_is_blamed_for_the_calendar(design):
    results = []
    for seed in range(8):
        table = read_lifetimes(simulated(design, seed)[0], as_of=AS_OF)
        results.append(
            find_factors(WeibullMixture(2).fit(table), table, n_resamples=99)
        )
    assert all(result.periods for result in results)
    assert sum(bool(result.findings) for result in results) <= 2


@pytest.mark.parametrize("design", [RECENT, OLD, FIXED])
def test_the_calendar_is_not_blamed_for_a_batch(design):
    table = read_lifetimes(simulated(design, 0)[0], as_of=AS_OF)
    found = find_factors(WeibullMixture(2).fit(table), table, n_resamples=99)
    assert found.findings[0].column == "sold"
    assert not found.periods


def test_a_batch_and_a_wave_are_told_apart():
    columns, is_bad, _ = simulated(OLD._replace(wave=WAVE.wave), 0)
    table = read_lifetimes(columns, as_of=AS_OF)
    found = find_factors(WeibullMixture(2).fit(table), table)
    (batch,), (period,) = found.findings, found.periods
    assert (batch.rows == is_bad).mean() > 0.97
    assert period.first <= AS_OF - 160 <= period.last


@pytest.mark.parametrize(
    "stamp",
    [
        lambda ago: ago - (ago - 2) % 7,  # on Mondays
        lambda ago: ago - ago % 30,  # once a month
        lambda ago: np.where((ago < 260) & (ago > 200), 200, ago),  # after a backlog
    ],
)
def test_the_habits_of_an_office_are_no_period(stamp):
    assert not found_in(steady_fleet(np.ones_like, stamp=stamp)).periods


def test_units_that_started_together_show_no_period():
    days = np.ceil(300 * np.random.default_rng(0).weibull(6, 500)).astype("m8[D]")
    columns = {"sold": np.full(500, AS_OF - 800), "failed": AS_OF - 800 + days}
    assert not found_in(read_lifetimes(columns, as_of=AS_OF)).periods


def test_a_past_wave_is_not_carried_forward():
    table = steady_fleet(wave(70, 40, 10))
    model, truth = WeibullMixture(1).fit(table), due(table, np.ones_like, 180)
    found = forecast(model, table, 180, backtest=False)
    assert found.expected == pytest.approx(truth, rel=0.12)
    assert forecast(model, table, 180, backtest=False, factors=False).low > truth
    assert found.risk.shape == (len(table),)
    assert found.risk.sum() == pytest.approx(found.expected)
    (without,) = analyze(table, **ONE).affected().lives
    assert without.b10_life.low < -np.log(0.9) / RATE < without.b10_life.high


def test_a_season_goes_into_each_period_of_a_forecast():
    table, quarters = steady_fleet(summers), [91, 182, 273, 365]
    found = forecast(WeibullMixture(1).fit(table), table, quarters, backtest=False)
    truth = np.diff([due(table, summers, h) for h in [0, *quarters]])
    assert found.period.expected == pytest.approx(truth, rel=0.2)
    assert ((found.period.low < truth) & (truth < found.period.high)).all()
    (season,) = found.factors.periods
    assert {6, 7, 8} <= set(season.months) <= set(range(4, 11))


def test_the_analysis_and_the_tool_agree_and_so_do_groups():
    table = steady_fleet(summers)
    direct = forecast(WeibullMixture(1).fit(table), table, 90, backtest=False)
    analysis = analyze(table, **ONE)
    whole = analysis.forecast(90, backtest=False)
    assert whole.expected == pytest.approx(direct.expected, rel=0.01)
    apart = analyze(table, by="plant", **ONE).forecast(90, backtest=False)
    assert apart.expected == pytest.approx(whole.expected, rel=0.03)
    assert "Each year, from" in " ".join(analysis.summary(whole).split())
    assert analysis.to_dict()["factors"]["periods"][0]["months"]


def test_one_summer_may_be_a_season():
    table = steady_fleet(wave(200, 110, 5), n_days=300)
    found = forecast(WeibullMixture(1).fit(table), table, 300, backtest=False)
    (period,) = found.factors.periods
    assert period.months is None
    assert found.low < due(table, np.ones_like, 300) < found.high
    assert found.high > due(table, wave(-165, -255, 5), 300)


def test_a_span_that_has_not_ended_may_go_on_or_not():
    table = steady_fleet(wave(40, 0, 5))
    found = forecast(WeibullMixture(1).fit(table), table, 90, backtest=False)
    assert not found.factors.periods[0].has_ended
    ends, goes_on = due(table, np.ones_like, 90), due(table, lambda _: 5, 90)
    assert found.low < 1.2 * ends < found.expected < goes_on < found.high


def test_a_chart_shows_its_season():
    rng, months = (
        np.random.default_rng(0),
        np.arange("2022-01", "2026-01", dtype="M8[M]"),
    )
    chart = {"built": months[:-1].astype(str), "shipped": np.full(47, 1000)}
    for k, month in enumerate(months[1:], 1):
        counts = rng.poisson(3 if k % 12 in (0, 1, 11) else 1, 47)
        chart[str(month)] = np.where(np.arange(47) < k, counts, np.nan)
    found = found_in(read_lifetimes(chart))
    assert [period.months for period in found.periods] == [[1, 2, 12]]


def test_a_forecast_from_dates_checks_itself():
    table = read_lifetimes(simulated(NOTHING, 0)[0], as_of=AS_OF)
    model = WeibullMixture(1).fit(table)
    assert len(forecast(model, table, 60).backtest.as_of) == 6
    assert forecast(model, table, HORIZON, backtest=False).backtest is None
    assert forecast(model, table, 60, backtest=np.False_, factors=False).factors is None
    load = {"load": np.arange(len(table)) % 3}
    regression = MixtureRegression().fit(load, table)
    checked = forecast(regression, load, 60, y=table).backtest
    plain = forecast(model, table, 60, factors=False).backtest
    assert checked.expected == pytest.approx(plain.expected, rel=0.1)


def test_a_past_wave_raises_only_the_upper_limit():
    table = steady_fleet(wave(230, 203, 12))
    found = forecast(WeibullMixture(1).fit(table), table, 180)
    usual = due(table, np.ones_like, 180)
    assert (found.backtest.actual > found.backtest.high).any()
    assert found.low > 0.6 * usual
    assert found.high > due(table, wave(-1, -28, 10), 180)


@pytest.mark.filterwarnings("ignore:The history is too short")
def test_an_unforeseen_batch_in_a_young_fleet_does_not_multiply_a_large_forecast():
    table = read_lifetimes(make_fleet(), as_of=AS_OF)
    found = forecast(WeibullMixture(2).fit(table), table, 365)
    assert (found.backtest.actual > 5 * found.backtest.expected).any()
    # Taken as a multiple, that miss would allow eight times as many, and more.
    assert found.expected / 4 < found.low < found.high < 4 * found.expected


@pytest.mark.parametrize("horizon", [90, 3650])
def test_a_short_warranty_sees_its_own_season_at_any_horizon(horizon):
    table = steady_fleet(summers)
    options = {"warranty": 90, "planned": (0, 100_000), "backtest": False}
    found = forecast(WeibullMixture(1).fit(table), table, horizon, **options).planned
    truth = due(table, summers, 90) * 100_000 / table.in_service.sum()
    assert found.expected == pytest.approx(truth, rel=0.2)


def test_another_fleet_shares_the_season_but_cannot_share_a_batch():
    table, options = steady_fleet(summers), {"backtest": False}
    model = WeibullMixture(1).fit(table)
    own = forecast(model, table, 90, **options)
    other = forecast(model, table, 90, fleet=table, **options)
    assert other.expected == pytest.approx(own.expected)
    table = read_lifetimes(simulated(RECENT, 0)[0], as_of=AS_OF)
    with pytest.raises(ValueError, match="factors=False"):
        forecast(WeibullMixture(2).fit(table), table, 90, fleet=table, **options)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda ago: np.where(ago < 8, -1, ago),  # The last week is not yet entered.
        lambda ago: np.where(ago < 0, -1, ago - ago % 91),  # by the quarter
    ],
)
def test_the_bulk_of_the_records_is_never_a_span(stamp):
    assert not found_in(steady_fleet(lambda _: 5, stamp=stamp)).periods


def july_and_august(ago):
    return np.where((ago - 122) % 365.25 < 62, 6.0, 1.0)


def test_dates_before_a_season_could_be_seen_do_not_widen_the_limits():
    table = steady_fleet(july_and_august, n_days=1400, n=6000)
    found = forecast(WeibullMixture(1).fit(table), table, 243)
    assert found.low < due(table, july_and_august, 243) < found.high < 2 * found.low


def test_a_season_is_dated_by_the_failures_and_not_by_their_reports():
    table, rng = steady_fleet(july_and_august), np.random.default_rng(1)
    age = np.where(table.failed, table.data["upper"], 0).astype("m8[D]")
    failed = table.start.astype("M8[D]") + age
    reported = failed + rng.lognormal(np.log(45), 0.5, len(age)).astype("m8[D]")
    is_known, never = table.failed & (reported <= AS_OF), np.datetime64("NaT")
    dates = {"failed": failed, "reported": reported}
    columns = {name: np.where(is_known, own, never) for name, own in dates.items()}
    late = read_lifetimes(columns | {"sold": table.start}, as_of=AS_OF - 110)
    found = forecast(WeibullMixture(1).fit(late), late, 90, backtest=False)
    assert [period.months for period in found.factors.periods] == [[7, 8]]
    assert found.low < due(late, np.ones_like, 90) < found.high
    waiting = table.failed & (failed <= AS_OF - 110) & (reported > AS_OF - 110)
    assert found.unreported.expected == pytest.approx(waiting.sum(), rel=0.25)
