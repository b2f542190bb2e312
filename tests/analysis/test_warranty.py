"""Warranty records against their truths, from the table to the answers."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.field_records import DESIGNS
from benchmarks.problems import EXTERNAL
from skmixrel import WeibullMixture, analyze, read_lifetimes
from skmixrel._cli import main
from skmixrel._data.observations import observe
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.datasets import make_fleet
from skmixrel.distributions import Weibull
from skmixrel.inference import backtest, forecast
from skmixrel.plotting._completed import completed
from skmixrel.plotting._empirical import Empirical

HARD = EXTERNAL.parent / "hard"
ONE = {"family": "weibull", "components": 1}
AS_OF = {"as_of": "2025-12-31"}
needs_files = pytest.mark.skipif(not HARD.is_dir(), reason="the large files are apart")


def holds(answer, truth):
    return answer.low <= truth <= answer.high


@needs_files
def test_claims_that_stop_with_the_warranty():
    analysis = analyze(read_lifetimes(HARD / "warranty_only.csv", **AS_OF))
    assert holds(analysis.life(10), 487)
    assert holds(analysis.forecast(365, backtest=False), 73.5)
    assert analysis.populations().story == "one population"


@needs_files
def test_late_reports():
    table = read_lifetimes(HARD / "reporting_lag.csv", **AS_OF)
    model = WeibullMixture(1).fit(table)
    (life,), lag = model.components_, model.gaps_["lag"]
    found = life.shape, life.scale, life.ppf(0.1), lag.scale, lag.sigma
    # The check adds half a day to the ages too.
    assert_allclose(found, [1.53, 1877, 432, 46.5, 0.53], rtol=0.01)
    analysis = analyze(table, factors=False)
    coming = analysis.forecast(365, backtest=False)
    assert holds(analysis.life(10), 446)
    assert holds(coming, 1040)
    assert holds(coming.unreported, 107)


@needs_files
def test_a_chart_whose_cover_runs_from_the_sale():
    given = read_lifetimes(HARD / "shelf_chart.csv", warranty=12, shelf=(2.5, 5.39))
    model = WeibullMixture(1).fit(given)
    assert model.components_[0].shape == pytest.approx(0.99, abs=0.01)
    assert model.components_[0].scale == pytest.approx(352, rel=0.02)
    assert forecast(model, given, 12, backtest=False).expected == pytest.approx(
        1737, rel=0.01
    )
    analysis = analyze(read_lifetimes(HARD / "shelf_chart.csv", warranty=12))
    coming = analysis.forecast(12, backtest=False)
    assert holds(coming, 1764)
    assert coming.gaps.shelf.median == pytest.approx(2.5, rel=0.1)
    assert analysis.populations().story == "one population"


@needs_files
def test_vehicles_with_their_claims():
    options = {"unit": "months", "warranty": 36, "usage_limit": 36_000}
    claims = HARD / "vehicle_claims.csv"
    analysis = analyze(
        read_lifetimes(HARD / "vehicles.csv", claims=claims, **options, **AS_OF)
    )
    assert holds(analysis.life(10), 34)
    assert holds(analysis.life(10).usage, 46_218)
    assert holds(analysis.forecast(12, backtest=False), 119.6)


@needs_files
def test_charts_and_repairs():
    for name, counts in (("long", (130_235, 2705)), ("weekly", (129_726, 2690))):
        reading = analyze(HARD / f"chart_{name}.csv").reading
        assert (reading.n_units, reading.n_failures) == counts
    orders = read_lifetimes(HARD / "work_orders.csv", **AS_OF)
    assert len(orders) == 300
    assert holds(analyze(orders, **ONE).life(10), 97)
    (valve,) = (
        WeibullMixture(1).fit(read_lifetimes(EXTERNAL / "valve_seat.csv")).components_
    )
    assert_allclose([valve.shape, valve.scale], [1.14699, 671.15], rtol=1e-4)
    assert len(read_lifetimes(EXTERNAL / "smrd2" / "ComputerLab.csv")) == 10
    cars = read_lifetimes(EXTERNAL / "vehicle_field_data.csv", as_of="2015-12-31")
    assert (len(cars), cars.failed.sum(), len(cars.source.gaps)) == (10_684, 684, 3)


CARS = replace(DESIGNS["all together"], life=Weibull(2, 60_000), n_units=4000)


@pytest.fixture(scope="module")
def cars():
    return CARS.read(CARS.simulate(1)[0])


def test_lives_in_time_mix_over_the_rates(cars):
    analysis = analyze(cars, **ONE)
    model, life = analysis.search.best_estimator_, analysis.life(10)
    rate = model.gaps_["usage_rate"]
    rates = stats.lognorm(rate.sigma, scale=rate.scale).ppf(np.arange(0.5, 1e5) / 1e5)
    assert model.distribution_.cdf(rates * life.estimate).mean() == pytest.approx(
        0.1, rel=1e-3
    )
    assert life.usage.estimate == pytest.approx(model.distribution_.ppf(0.1))
    assert (life.unit, life.usage.unit) == ("days", "miles")
    # The two questions are one, and so are their limits.
    survival = analysis.reliability([life.low, life.estimate, life.high])
    assert_allclose(
        [survival.low[0], survival.estimate[1], survival.high[2]], 0.9, 1e-3
    )


def test_a_backtest_counts_the_claims_that_came_in(cars):
    frame = CARS.simulate(1)[0]
    past = backtest(WeibullMixture(1), cars, 90, n_dates=3)
    for as_of, actual in zip(past.as_of, past.actual):
        came_in = frame["reported"].between(as_of + 1, as_of + 90)
        assert actual == (came_in & (frame["shipped"] <= as_of)).sum()
    assert past.expected.sum() == pytest.approx(past.actual.sum(), rel=0.3)


def test_the_points_of_a_plot_allow_for_the_gaps():
    design = replace(CARS, life=Weibull(2, 25_000), n_units=20_000)
    table = design.read(design.simulate(0)[0])
    fit = fitted_of(recipe_of(WeibullMixture(1).fit(table)))
    rows = completed(fit.as_read(observe(table)), fit.distribution)
    miles, failed = Empirical.of(rows, fit.distribution).positions()
    at = [8000, 20_000, 30_000]
    assert_allclose(np.interp(at, miles, failed), design.life.cdf(at), rtol=0.06)


def test_groups_with_gaps_add_up(cars):
    groups = np.where(np.arange(len(cars)) % 2, "a", "b").astype(object)
    groups[np.flatnonzero(~cars.failed)[:5]] = "none failed"
    pooled, apart = (
        analyze(cars, by=by, **ONE).forecast(180, backtest=False)
        for by in (None, groups)
    )
    assert apart.expected == pytest.approx(pooled.expected, rel=0.03)
    assert apart.unreported.expected == pytest.approx(
        pooled.unreported.expected, rel=0.03
    )
    assert np.isnan(analyze(cars, by=groups, **ONE).life(10)["none failed"].estimate)


def test_a_warranty_in_the_question_ends_the_records_too():
    design = replace(DESIGNS["cover, not given"], n_units=300, goodwill=0.0)
    frame = design.simulate(0)[0]
    assert design.read(frame).cover is None  # Its few claims cannot show it.
    asked, told = (analyze(design.read(frame, warranty=w), **ONE) for w in (None, 365))
    first, second = asked.forecast(90, warranty=365), told.forecast(90)
    assert asked.to_dict(first) == told.to_dict(second)
    with pytest.raises(ValueError, match="must be at most 365"):
        told.forecast(90, warranty=730)


def test_an_unknown_shelf_leaves_the_populations_open():
    table = read_lifetimes(make_fleet(), **AS_OF)
    assert "Not known, since time on the shelf" in str(
        analyze(table, **ONE).populations()
    )
    table = read_lifetimes(make_fleet(), shelf=False, **AS_OF)
    assert "shelf" not in str(analyze(table, factors=False, **ONE))


def test_the_command_from_two_tables(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, columns in make_fleet(warranty=True).items():
        pd.DataFrame(columns).to_csv(f"{name}.csv", index=False)
    flags = "units.csv --claims claims.csv --as-of 2025-12-31 --unit months --json"
    flags += " --warranty 36 --usage-limit 36000 --family weibull --components 1"
    assert main(f"forecast {flags} --horizon 12 --risks risks.csv".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["cover"]["age"], found["cover"]["usage"]) == (36, 36_000)
    assert (found["unit"], found["usage"]["unit"]) == ("months", "miles")
    assert found["usage"]["rate"]["median"] == pytest.approx(12_000, rel=0.25)
    assert found["planned"]["n_at_risk"] == pytest.approx(found["n_unsold"], abs=2)
    assert 0 < found["unreported"]["expected"] < found["expected"]
    risks = pd.read_csv("risks.csv")
    assert risks["risk"].sum() == pytest.approx(found["existing"]["expected"], rel=1e-4)
    assert risks["age"].max() < 48
    assert main(f"forecast {flags} --horizon 12 --risks claims.csv".split()) == 2


def test_answers_from_before_and_after_the_end_are_not_mixed():
    design = replace(DESIGNS["cover, not given"], n_units=300, goodwill=0.0)
    analysis = analyze(design.read(design.simulate(0)[0]), **ONE)
    coming = analysis.forecast(90, warranty=365, backtest=False)
    with pytest.raises(ValueError, match="Give warranty to read_lifetimes"):
        analysis.summary(analysis.life(), coming)


def test_a_longer_warranty_counts_more_where_failures_carry_on():
    design = replace(DESIGNS["lag"], cover=np.inf)
    table = design.read(design.simulate(0)[0])
    model = WeibullMixture(1).fit(table)
    own, same, longer = (
        forecast(model, table, 365, warranty=w, backtest=False)
        for w in (None, 365, 2000)
    )
    assert own.expected == same.expected < longer.expected / 3


def test_what_happened_after_an_earlier_date_is_what_was_covered():
    design = replace(
        CARS,
        goodwill=0.05,
        cover=365,
        told={"warranty": 365, "usage_limit": 15_000},
        miles=15_000,
        n_units=20_000,
        lag=None,
    )
    frame = design.simulate(0)[0]
    table = read_lifetimes(frame, as_of="2025-06-30", **design.told)
    is_covered = ((frame["failed"] - frame["sold"]).dt.days <= 365) & (
        frame["miles"] <= 15_000
    )
    is_later = frame["failed"].between("2025-07-01", "2025-09-28")
    actual = (is_covered & is_later & (frame["shipped"] <= "2025-06-30")).sum()
    assert analyze(table, **ONE).forecast(90, backtest=False).actual == actual


def test_usage_is_not_taken_for_time_or_for_an_effect(cars):
    costs = {"cost_per_time": 1, "test_failure_cost": 1, "field_failure_cost": 9}
    with pytest.raises(ValueError, match="these lives are in usage"):
        analyze(cars, **ONE).burn_in(warranty=365, **costs)
    parts = [
        replace(CARS, rate=(miles, 0.5)).simulate(0)[0].assign(fleet=str(miles))
        for miles in (8000, 24_000)
    ]
    table = CARS.read(pd.concat(parts), keep="fleet")
    with pytest.raises(ValueError, match="rate of usage differs with the covariates"):
        analyze(table, stress="fleet", use={"fleet": "8000"}, **ONE).life()
    ages = {"days": [100, 200, 300, 400, 500], "status": list("FFFSS")}
    life = analyze(read_lifetimes(ages, usage_rate=(1e4, 2e4)), **ONE).life(10)
    assert (life.unit, life.usage.unit) == ("days", "units of usage")
