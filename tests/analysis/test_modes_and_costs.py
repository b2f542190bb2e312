"""Lives, findings, forecasts and costs by failure mode, and periods as dates."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.integrate import quad

from benchmarks.budgets import AS_OF, HORIZON, claims, to_come
from benchmarks.problems import EXTERNAL
from skmixrel import analyze, read_lifetimes
from skmixrel._cli import main
from skmixrel.distributions import Weibull
from skmixrel.plotting._pareto import draw_pareto

ONE = {"family": "weibull", "components": 1}
QUICK = {"backtest": False}
HARD = EXTERNAL.parent / "hard"


@pytest.fixture(scope="module")
def three():
    frame = claims(0)
    return analyze(read_lifetimes(frame, as_of=AS_OF)), to_come(frame)


def two_modes(n=3000, seed=0):
    """Return a test in which most units fail, so that the modes compete."""
    rng = np.random.default_rng(seed)
    early, late = Weibull(1, 600).rvs(n, rng), Weibull(4, 500).rvs(n, rng)
    life, now = np.minimum(early, late), rng.uniform(1, 700, n)
    failed = life < now
    mode = np.where(failed, np.where(early < late, "seal", "gear"), "")
    return {"hours": np.minimum(life, now), "failed": failed, "failure mode": mode}


def test_each_mode_has_its_lives_and_its_own_kind_of_model(three):
    analysis, _ = three
    modes = analysis.modes(1)
    assert (
        modes["pump"].life.low < Weibull(2.5, 2600).ppf(0.01) < modes["pump"].life.high
    )
    assert "cure" in modes["seal"].model
    assert sum(mode.n_failures for mode in modes) == analysis.reading.n_failures


def test_the_modes_and_their_cost_hold_what_happened(three):
    analysis, coming = three
    found = analysis.forecast(HORIZON, periods=4, cost="cost", **QUICK)
    for mode in found.modes:
        own = coming[coming["failure mode"] == mode.name]
        assert mode.low <= len(own) <= mode.high
        assert mode.cost.low <= own["cost"].sum() <= mode.cost.high
    assert found.cost.low < coming["cost"].sum() < found.cost.high
    assert sum(m.expected for m in found.modes) == pytest.approx(found.expected)
    assert sum(p.cost.expected for p in found.periods) == pytest.approx(
        found.cost.expected
    )
    assert found.risk.sum() == pytest.approx(found.expected)
    keys = json.loads(json.dumps(analysis.to_dict(found)))
    assert keys["cost"].keys() == {"expected", "low", "high"}
    assert {"name", "n_failures", "expected", "low", "high"} <= keys["modes"][0].keys()
    assert "cost_high" in found.to_frame()


def test_competing_modes_share_a_units_risk():
    columns = two_modes()
    analysis = analyze(columns, **ONE)
    found, ages = (
        analysis.forecast(600, planned=1000),
        columns["hours"][~columns["failed"]],
    )
    laws = {"seal": stats.weibull_min(1, 0, 600), "gear": stats.weibull_min(4, 0, 500)}

    def of_seal(age):
        density = quad(
            lambda t: laws["seal"].pdf(t) * laws["gear"].sf(t), age, age + 600
        )
        return density[0] / (laws["seal"].sf(age) * laws["gear"].sf(age))

    middles = np.quantile(ages, np.linspace(0.025, 0.975, 20))
    truth = len(ages) * np.mean(list(map(of_seal, middles))) + 1000 * of_seal(0)
    seal = next(mode for mode in found.modes if mode.name == "seal")
    assert seal.expected == pytest.approx(truth, rel=0.05)
    assert found.high <= len(ages) + 1000
    assert found.existing.expected + found.planned.expected == pytest.approx(
        found.expected
    )


def test_forty_codes_go_under_five_names_and_other():
    frame = claims(1, n_codes=40)
    found = analyze(read_lifetimes(frame, as_of=AS_OF), **ONE).forecast(
        HORIZON, **QUICK
    )
    *named, other = found.modes
    assert (len(named), other.name) == (5, "other")
    assert len(other.codes) > 20
    assert other.n_failures > named[0].n_failures > named[-1].n_failures


def test_a_finding_names_its_mode():
    frame = claims(2)
    is_seal = frame["failure mode"] == "seal"
    is_b = np.random.default_rng(0).random(len(frame)) < np.where(is_seal, 0.9, 0.2)
    frame["supplier"] = np.where(is_b, "B", "A")
    analysis = analyze(read_lifetimes(frame, as_of=AS_OF))
    assert [(f.mode, f.units) for f in analysis.findings] == [("seal", "supplier B")]
    found = analysis.forecast(HORIZON, **QUICK)
    seal = next(mode for mode in found.modes if mode.name == "seal")
    assert (
        0.7 * seal.expected
        < found.expected_by_finding["seal in supplier B"]
        < seal.expected
    )


def test_failures_without_a_mode_still_count():
    columns = two_modes()
    whole = analyze(columns, **ONE).modes(10)
    columns["failure mode"][::5] = ""
    found = analyze(columns, **ONE).modes(10)
    assert found.n_unnamed == columns["failed"][::5].sum()
    for name in ("seal", "gear"):
        assert found[name].life.estimate == pytest.approx(
            whole[name].life.estimate, rel=0.05
        )
    columns["failure mode"][::2] = ""
    assert "not told apart" in analyze(columns, **ONE).reading.cautions[0]
    assert not analyze(two_modes(), causes=False, **ONE).modes()


def test_the_report_has_a_pareto_chart_whose_names_stay_text(tmp_path):
    columns = two_modes(300)
    columns["failure mode"] = [m and f"<b>${m}$" for m in columns["failure mode"]]
    analysis = analyze(columns, **ONE)
    analysis.report(tmp_path / "r.html", analysis.forecast(100, cost=5))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count("Failures so far") == 1
    assert "&lt;b&gt;$seal$" in page and "<b>$" not in page


def with_costs(amounts):
    n = len(amounts)
    columns = {"hours": [*np.linspace(50, 900, n), 1000], "failed": [1] * n + [0]}
    columns |= {"count": [1] * n + [500], "cost": [*amounts, ""]}
    analysis = analyze(read_lifetimes(columns, keep="cost"), **ONE)
    return analysis.forecast(2000, cost="cost")


@pytest.mark.parametrize(
    ("amounts", "currency"),
    [
        (["$1,200.50", "$ 99.50", "$300", "400", "$1,000"], "$"),
        (["1.200,50 €", "99,5 €", "300,- €", "400 €", "1.000 €"], "€"),
        (["CHF 1'200.50", "CHF 99.50", "CHF 300.-", "400", "CHF 1'000"], "CHF"),
        (["$ -", "$1,500", "$500", "$ 500.00", "$500"], "$"),
        ([1200.5, 99.5, 300, 400, 1000], None),
    ],
)
def test_amounts_are_read_as_they_are_typed(amounts, currency):
    found = with_costs([*amounts, "", "n/a"])
    basis = found.cost_basis
    assert (basis.mean, basis.currency, basis.n_empty) == (600, currency, 2)
    assert found.cost.expected == pytest.approx(600 * found.expected)
    assert "2 failures with no amount" in " ".join(str(found).split())


@pytest.mark.parametrize(
    ("cell", "message"),
    [("€5", "several currencies"), ("($5)", "negative"), ("5k", "not a number")],
)
def test_bad_amounts(cell, message):
    with pytest.raises(ValueError, match=message):
        with_costs(["$1"] * 5 + [cell])


def test_the_spread_of_costs_widens_the_reserve():
    even, spread = with_costs([100] * 20), with_costs([10] * 18 + [910] * 2)
    assert even.cost.expected == pytest.approx(spread.cost.expected)
    assert (even.cost.low, even.cost.high) == (100 * even.low, 100 * even.high)
    assert spread.cost.high > 1.5 * even.cost.high


@pytest.mark.parametrize("cost", [0, -5, np.nan, True, [1, 2], "price"])
def test_a_cost_is_an_amount_or_a_column(cost):
    with pytest.raises(ValueError, match=r"^cost"):
        analyze(two_modes(100), **ONE).forecast(10, cost=cost)


def test_periods_are_dates_and_months_are_the_calendars():
    frame = claims(0)[["sold", "failed"]]
    days, months = (
        analyze(read_lifetimes(frame, as_of=AS_OF, unit=unit), factors=False, **ONE)
        for unit in ("days", "months")
    )
    found = months.forecast(3, periods=3, **QUICK)
    assert [p.last_day for p in found.periods] == [
        "2026-01-31",
        "2026-02-28",
        "2026-03-31",
    ]
    assert "2026-02 " in str(found)
    january, until_march = (days.forecast(n, **QUICK) for n in (31, 59))
    assert found.periods[1].expected == pytest.approx(
        until_march.expected - january.expected
    )
    assert found.periods[1].actual == until_march.actual - january.actual
    assert until_march.periods[0].last_day == "2026-02-28"


@pytest.mark.parametrize("option", ["by", "stress"])
def test_planned_units_have_the_groups_or_stresses_of_the_latest(option):
    rng, now = np.random.default_rng(0), np.arange(4000) % 1000 + 1
    is_new = now < 500
    life = np.where(is_new, 3000, 800) * rng.weibull(1.2, 4000)
    columns = {"days": np.minimum(life, now), "failed": life < now}
    analysis = analyze(
        columns | {"design": np.where(is_new, "B", "A")}, **{option: "design"}, **ONE
    )
    found = analysis.forecast(300, planned=1000)
    assert (
        found.planned.low
        < 1000 * Weibull(1.2, 3000).cdf(300)
        < found.planned.high
        < 120
    )
    assert "Current production" in str(found)


@pytest.mark.skipif(not HARD.is_dir(), reason="the large files are apart")
def test_one_command_gives_the_vehicles_claims_by_mode_and_their_cost(capsys):
    files = [str(HARD / "vehicles.csv"), "--claims", str(HARD / "vehicle_claims.csv")]
    flags = (
        "--as-of 2025-12-31 --unit months --horizon 12 --cost Cost --json --no-backtest"
    )
    assert main(["forecast", *files, *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    truths = {"PUMP": 77.2, "ECU": 37.7, "SEAL": 4.7}
    assert all(m["low"] < truths.pop(m["name"]) < m["high"] for m in found["modes"])
    assert not truths
    assert found["low"] < 119.6 < found["high"]
    assert found["cost"]["low"] < 122_600 < found["cost"]["high"]
    (seals,) = found["factors"]["findings"]
    assert (seals["mode"], seals["n_units"]) == ("SEAL", pytest.approx(360, rel=0.1))


def test_a_modes_count_does_not_fall_as_the_horizon_grows():
    analysis = analyze(two_modes(), **ONE)
    near, far = (analysis.forecast(h, planned=500).modes for h in (1000, 20_000))
    assert [m.expected for m in far] == pytest.approx(
        [m.expected for m in near], rel=0.02
    )


def test_the_order_of_rows_does_not_choose_the_unnamed_failures_modes():
    columns = two_modes(600)
    columns["hours"] = np.ceil(columns["hours"] / 50) * 50
    columns["failure mode"][::4] = ""
    order = np.random.default_rng(0).permutation(600)
    one, other = (
        analyze(read_lifetimes(own, rounded="exact"), **ONE).modes(10).to_frame()
        for own in (columns, {name: cells[order] for name, cells in columns.items()})
    )
    pd.testing.assert_frame_equal(one, other)


def test_a_rare_and_dear_mode_keeps_its_own_cost():
    columns = {"hours": [*np.linspace(20, 900, 64), 1000], "failed": [1] * 64 + [0]}
    modes = ["motor" if k % 16 == 8 else "fuse" for k in range(64)]
    columns["cost"] = [*(20_000 if mode == "motor" else 100 for mode in modes), ""]
    columns |= {"count": [1] * 64 + [900], "failure mode": [*modes, ""]}
    found = analyze(read_lifetimes(columns, keep="cost"), **ONE).forecast(
        1000, cost="cost"
    )
    assert [mode.mean_cost for mode in found.modes] == [100, 20_000]
    assert found.modes[1].codes == ["motor"]


def test_a_failure_on_several_lines_does_not_lose_its_money():
    frame = claims(0).rename_axis("serial").reset_index()
    labour = frame[frame["failed"].notna()].assign(cost=900)
    table = read_lifetimes(pd.concat([frame, labour]), as_of=AS_OF)
    with pytest.raises(ValueError, match="Add each failure's amounts up"):
        analyze(table, **ONE).forecast(HORIZON, cost="cost")


def test_a_pareto_chart_has_the_counts_and_their_running_total():
    draw_pareto({"seal": 6, "gear": 3, "other": 1}, ax := Figure().subplots())
    assert [bar.get_height() for bar in ax.patches] == [6, 3, 1]
    assert ax.lines[0].get_ydata().tolist() == [6, 9, 10]


def test_each_group_has_its_own_price():
    columns = two_modes(1000)
    model = np.where(np.arange(1000) < 800, "small", "large")
    cost = np.where(
        columns["failed"], np.where(model == "small", 100.0, 2000.0), np.nan
    )
    table = read_lifetimes(columns | {"model": model, "cost": cost}, keep="cost")
    found = analyze(table, by="model", **ONE).forecast(100, cost="cost")
    each = {group.name: part for group, part in found.groups}
    assert each["large"].cost.high == 2000 * each["large"].high
    total = 100 * each["small"].expected + 2000 * each["large"].expected
    assert found.cost.low < found.cost.expected == pytest.approx(total)


def test_a_rows_total_is_shared_among_its_failures():
    def mean(header):
        counts = np.arange(2, 12)
        columns = {"hours": [*(90 * counts), 1200], "failed": [1] * 10 + [0]}
        columns |= {"count": [*counts, 500], header: [*(70 * counts), ""]}
        analysis = analyze(read_lifetimes(columns, keep=header), **ONE)
        return analysis.forecast(100, cost=header).cost_basis.mean

    assert mean("Total cost") == 70
    with pytest.raises(ValueError, match="grow with the count"):
        mean("cost")


@pytest.mark.parametrize("n_worn", [7, 2])
def test_a_rare_mode_shows_its_wear_out_or_else_no_life(n_worn):
    hours = [*np.geomspace(2, 280, 15), *np.linspace(230, 295, n_worn), 300]
    columns = {"hours": hours, "failed": [1] * (15 + n_worn) + [0]}
    columns["failure mode"] = ["surge"] * 15 + ["wear"] * n_worn + [""]
    columns["count"] = [1] * (15 + n_worn) + [8]
    life = analyze(columns).modes(10)["wear"].life
    assert 200 < life.estimate < 280 if n_worn == 7 else np.isnan(life.estimate)
