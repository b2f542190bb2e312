"""Parts that are replaced when they fail, from the table to the forecast."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

from benchmarks.budgets import AS_OF, HORIZON, SPARES, to_come, work_orders
from skmixrel import WeibullMixture, analyze, read_lifetimes
from skmixrel._cli import main
from skmixrel.distributions import Exponential, Weibull
from skmixrel.inference import backtest, forecast

HARD = Path(__file__).parents[1] / "fixtures" / "hard"
ONE = {"family": "weibull", "components": 1}
WEAR = SPARES["spares, wear-out"]


def running(age, count=1):
    columns = {"hours": [age, 900], "failed": [0, 1], "count": [count, 1]}
    return read_lifetimes(columns, replaced=True)


def parts(frame, **options):
    return read_lifetimes(frame, **{"as_of": AS_OF, "replaced": True} | options)


@pytest.mark.parametrize(
    ("age", "horizon", "truth"), [(1e-9, 2000, 1.843908), (600, 1000, 1.231869)]
)
def test_the_renewal_function(age, horizon, truth):
    found = forecast(Weibull(2.5, 1000), running(age), horizon)
    assert found.expected == pytest.approx(truth, rel=2e-4)


def test_a_constant_rate_gives_a_poisson_count():
    found = forecast(Exponential(500), running(70, 40), [400, 1500], level=0.9)
    means = 40 * np.array([400, 1100]) / 500
    assert found.period.expected == pytest.approx(means, rel=1e-3)
    limits = stats.poisson(means).ppf([[0.05], [0.95]])
    assert np.array([found.period.low, found.period.high]) == pytest.approx(
        limits, abs=1
    )
    assert found.risk[0] == pytest.approx([0.8, 3], rel=1e-3)


def test_a_replacement_gets_what_is_left_of_the_warranty():
    options = {"warranty": 600, "planned": ([0, 800], 100)}
    found = forecast(Exponential(500), running(200, 40), 1000, **options)
    assert found.existing.expected == pytest.approx(40 * 400 / 500, rel=1e-3)
    assert found.planned.expected == pytest.approx(100 * (600 + 200) / 500, rel=1e-3)


@pytest.mark.parametrize("shape", [0.5, 4])
def test_the_limits_are_those_of_simulated_renewals(shape):
    law, rng = Weibull(shape, 400), np.random.default_rng(0)
    times = law.rvs((4000, 30, 40), rng).cumsum(axis=2)
    counts = ((times > 500) & (times <= 1500)).sum(axis=(1, 2))
    found = forecast(law, running(1e-9, 30), [500, 1500], level=0.9).period
    assert found.expected[1] == pytest.approx(counts.mean(), rel=0.01)
    assert (found.low[1], found.high[1]) == pytest.approx(
        np.quantile(counts, [0.05, 0.95]), abs=2
    )


def test_parts_and_work_orders_are_the_same_machines():
    own_rows = read_lifetimes(HARD / "replaced_parts.csv", as_of=AS_OF)
    orders = parts(HARD / "work_orders.csv")
    assert np.array_equal(np.sort(own_rows.data), np.sort(orders.data))
    for table in (own_rows, orders):
        found = analyze(table).forecast(365, backtest=False)
        assert found.low < 410 < found.high < 450
    gone = read_lifetimes(HARD / "replaced_parts.csv", as_of=AS_OF, replaced=False)
    assert analyze(gone, **ONE).forecast(365, backtest=False).high <= 300
    assert read_lifetimes(HARD / "work_orders.csv", as_of=AS_OF).parts is None


def test_the_command_says_that_it_counts_spares(capsys):
    flags = "--replaced --as-of 2025-12-31 --horizon 90 --family weibull --components 1"
    assert main(["forecast", str(HARD / "work_orders.csv"), *flags.split()]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "1,055 parts" in text and "spares needed" in text


def test_each_gap_in_a_log_is_a_life():
    log = {"engine": ["a", "a", "a", "a", "b"], "days": [100, 250, 250, 300, 80]}
    log["event"] = ["Repair", "Repair", "Repair", "End", "End"]
    table = read_lifetimes(log, replaced=True)
    assert table.data["lower"].tolist() == [100, 150, 50, 80]
    assert table.failed.tolist() == [True, True, False, False]
    assert table.parts.fitted_at.tolist() == [0, 100, 250, 0]
    assert table.source.n_same_day == 1


def test_a_claims_cells_stay_with_the_part_that_failed():
    units = {"serial": ["a", "b", "c"], "sold": ["2025-01-01"] * 3, "site": list("xyz")}
    units["scrapped"] = ["", "2025-07-01", ""]
    claims = {
        "serial": ["a", "b"],
        "failed": ["2025-02-01", "2025-03-01"],
        "cost": [5, 7],
    }
    table = parts(units, claims=claims)
    assert table.data["lower"].tolist() == [31, 333, 59, 122, 364]
    assert table.in_service.tolist() == [False, True, False, False, True]
    cells = dict(table.cells)
    assert cells["site"].tolist() == list("xxyyz")
    assert cells["cost"].tolist() == [5, "", 7, "", ""]


def test_what_happened_and_the_backtest_count_later_parts_too():
    frame = work_orders(*WEAR, 0)
    found = analyze(parts(frame), **ONE).forecast(HORIZON, backtest=False)
    assert found.actual == len(to_come(frame))
    past = backtest(WeibullMixture(1), parts(frame), 200, n_dates=3)
    for date, actual, expected in zip(past.as_of, past.actual, past.expected):
        is_due = (frame["failed"] > date) & (frame["failed"] <= date + 200)
        assert actual == (is_due & (frame["commissioned"] <= date)).sum()
        then = parts(frame, as_of=date)
        direct = forecast(WeibullMixture(1).fit(then), then, 200, backtest=False)
        assert expected == pytest.approx(direct.expected, rel=1e-3)


@pytest.mark.parametrize("warranty", [730, None])
def test_the_records_end_by_the_units_age(warranty):
    frame = work_orders(*WEAR, 0, n_machines=1500, n_days=1500, warranty=730)
    table = parts(frame, warranty=warranty)
    assert table.cover.age == pytest.approx(730, abs=1)
    analysis = analyze(table, **ONE)
    ages = (AS_OF - frame.drop_duplicates("machine")["commissioned"]).dt.days
    assert table.data["lower"].sum() == pytest.approx(
        ages.clip(upper=table.cover.age).sum()
    )
    found = analysis.forecast(HORIZON)
    assert found.low <= len(to_come(frame)) <= found.high
    assert found.backtest.spread == 0


def test_later_lives_that_differ_are_fitted_apart():
    first, later = SPARES["spares, repairs that do not renew"]
    frame = work_orders(first, later, 0, n_machines=1000)
    analysis = analyze(parts(frame), **ONE)
    lives = analysis.life(50)
    assert lives.estimate == pytest.approx([first.median(), later.median()], rel=0.15)
    found = analysis.forecast(HORIZON, planned=100, backtest=False)
    assert found.existing.low <= len(to_come(frame)) <= found.existing.high
    # Once its first part has failed, a machine fails at the later ones' constant rate.
    each = first.cdf(HORIZON) + quad(first.cdf, 0, HORIZON)[0] / later.mean()
    assert found.planned.expected == pytest.approx(100 * each, rel=0.25)
    assert not analyze(parts(work_orders(*WEAR, 0)), **ONE).to_dict()["groups"]


def test_modes_divide_the_spares():
    frame = work_orders(*WEAR, 0, n_machines=600)
    modes = np.random.default_rng(0).choice(
        ["belt", "motor"], len(frame), p=[0.75, 0.25]
    )
    frame["failure mode"] = np.where(frame["failed"].notna(), modes, "")
    found = analyze(parts(frame), **ONE).forecast(HORIZON, cost=10, backtest=False)
    assert sum(mode.expected for mode in found.modes) == pytest.approx(found.expected)
    for mode in found.modes:
        assert (
            mode.low <= (to_come(frame)["failure mode"] == mode.name).sum() <= mode.high
        )
    assert found.cost.high == 10 * found.high


def test_refusals():
    frame = work_orders(*WEAR, 0).drop_duplicates("machine")
    with pytest.raises(ValueError, match="first failures alone"):
        analyze(parts(frame, id="machine"))
    with pytest.warns(UserWarning, match="No column names the units"):
        assert not parts(frame).parts.is_linked
    with pytest.raises(ValueError, match="at most 250 lives"):
        forecast(Exponential(500), running(70), 1e9)
    with pytest.raises(ValueError, match="replaced must be"):
        read_lifetimes(pd.DataFrame({"hours": [1, 2]}), replaced="yes")


def test_later_parts_that_differ_keep_their_own_modes():
    frame = work_orders(Weibull(3, 900), Weibull(1, 200), 0, n_machines=1500)
    modes = np.where(frame["machine"].duplicated(), "refit", "wear")
    frame["failure mode"] = np.where(frame["failed"].notna(), modes, "")
    found = analyze(parts(frame), factors=False, **ONE).forecast(
        HORIZON, backtest=False
    )
    counts = to_come(frame)["failure mode"].value_counts()
    for mode in found.modes:
        assert mode.expected == pytest.approx(counts[mode.name], rel=0.12)
