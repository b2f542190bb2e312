"""Forecasts, risks, lives and a burn-in that follow the findings."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import weibull_min

from benchmarks.following import AS_OF, FIXED, HORIZON, OLD, RECENT
from benchmarks.following import simulated as simulated_columns
from skmixrel import WeibullMixture, analyze, read_lifetimes
from skmixrel.datasets import make_fleet
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import burn_in, forecast

TWO = {"family": "weibull", "components": 2}


def simulated(design, seed):
    columns, is_bad, actual = simulated_columns(design, seed)
    return read_lifetimes(columns, as_of=AS_OF), is_bad, actual


@pytest.fixture(scope="module")
def fleet():
    return analyze(read_lifetimes(make_fleet(), as_of="2025-12-31"), **TWO)


def test_a_recent_bad_batch_leads_the_risks_up_to_its_youngest_units():
    # By chance its youngest units may have no failures, and so look good.
    shares = []
    for seed in range(5):
        table, is_bad, _ = simulated(RECENT, seed)
        risk = analyze(table, **TWO).forecast(HORIZON, backtest=False).risk
        shares.append(is_bad[np.argsort(-risk)[:700]].mean())
    assert np.median(shares) > 0.9


def test_a_recent_bad_batch_raises_the_forecast():
    table, _, actual = simulated(RECENT, 0)
    found, pooled = (
        analyze(table, factors=f, **TWO).forecast(HORIZON, backtest=False)
        for f in (True, False)
    )
    assert found.low <= actual <= found.high
    assert pooled.high < actual
    (batch,) = found.findings
    among_them = pytest.approx(found.risk[batch.rows].sum())
    assert found.expected_by_finding == {batch.units: among_them}
    assert pooled.expected_by_finding is None


def test_planned_units_are_like_current_production():
    table, _, actual = simulated(FIXED, 0)
    found = analyze(table, **TWO).forecast(HORIZON, planned=4000, backtest=False)
    new = Mixture([Weibull(1.5, 150), Weibull(3, 2600)], [0.004, 0.996])
    assert found.planned.low <= 4000 * new.cdf(HORIZON) <= found.planned.high < 40
    assert found.low <= actual <= found.high
    assert not any(found.production.shares.values())
    assert "none is in a finding" in " ".join(str(found).split())


def test_each_earlier_date_finds_its_own():
    table = simulated(OLD._replace(batch=(60, 200)), 0)[0]
    dates = analyze(table, **TWO).forecast(60).backtest.dates
    # Before the batch began, nothing could show it. Once it had, it was followed.
    assert dates[-4].expected < 30 < dates[-1].expected
    assert dates[-1].low <= dates[-1].actual <= dates[-1].high


def test_the_tutorials_forecast_agrees_with_the_true_lives(fleet):
    table, columns = fleet.table, make_fleet()
    built = np.asarray(columns["built"], "M8[D]")
    is_bad = (built >= np.datetime64("2025-03-04")) & (
        built <= np.datetime64("2025-04-18")
    )
    age = (np.datetime64("2025-12-31") - built).astype(float)
    weak = np.where(is_bad, 0.15, 0.005)
    scale = np.where(np.asarray(columns["supplier"]) == "Cedar", 1400, 2400)

    def sf(t):
        early, late = weibull_min.sf(t, 1.1, 0, 40), weibull_min.sf(t, 3, 0, scale)
        return weak * early + (1 - weak) * late

    risk = 1 - sf(np.clip(365, age, age + 180)) / sf(age)
    found = fleet.forecast(180, warranty=365, backtest=False)
    assert found.expected == pytest.approx(risk @ table.in_service, rel=0.4)
    assert found.low < risk @ table.in_service < found.high


def test_a_burn_in_is_for_current_production(fleet):
    costs = {"cost_per_time": 0.2, "test_failure_cost": 100, "field_failure_cost": 2000}
    today = Mixture([Weibull(1.1, 40), Weibull(3, 2400)], [0.005, 0.995])
    assert burn_in(today, warranty=365, **costs).duration == 0
    found = fleet.burn_in(warranty=365, **costs)
    assert [kind.verdict for kind in found.kinds] == ["does not pay"] * 2
    assert found.production.since > "2025-12"


def test_a_burn_in_pays_for_a_weak_supplier_who_is_in_the_minority():
    rng = np.random.default_rng(0)
    supplier = rng.choice(["A", "B", "C"], 3000)
    is_weak = rng.random(3000) < np.where(supplier == "C", 0.2, 0.002)
    life = np.where(is_weak, 20 * rng.weibull(1.5, 3000), 2400 * rng.weibull(3, 3000))
    now = rng.uniform(0, 1200, 3000)
    columns = {"days": np.minimum(life, now), "failed": life < now}
    found = analyze(columns | {"supplier": supplier}, **TWO).burn_in(
        warranty=365, cost_per_time=0.5, test_failure_cost=100, field_failure_cost=2000
    )
    usual, weak = found.kinds
    assert (usual.findings, usual.verdict) == ([], "does not pay")
    assert (weak.findings, weak.verdict) == (["supplier C"], "pays")
    assert "with a finding (supplier C), a burn-in of" in " ".join(str(found).split())


def test_lives_of_the_affected_and_of_the_rest(fleet):
    truths = [
        Mixture([Weibull(1.1, 40), Weibull(3, scale)], [weak, 1 - weak]).ppf(0.1)
        for weak, scale in ((0.15, 2400), (0.005, 1400), (0.005, 2400))
    ]
    lives = fleet.affected().lives
    assert [life.units and life.units.split()[0] for life in lives] == [
        "built",
        "supplier",
        None,
    ]
    for life, truth in zip(lives, truths):
        assert life.b10_life.low < truth < life.b10_life.high
    assert len(fleet.to_dict()["affected"]) == 3
    assert "B10 life of the rest" in str(fleet)


def test_the_tool_follows_the_findings_from_the_model_that_it_is_given():
    table, _, _ = simulated(FIXED, 0)
    model, options = WeibullMixture(2).fit(table), {"backtest": False}
    found = forecast(model, table, HORIZON, planned=(0, 4000), **options)
    same = analyze(table, **TWO).forecast(HORIZON, planned=4000, **options)
    assert (found.low, found.high) == pytest.approx((same.low, same.high), rel=0.03)
    assert found.risk == pytest.approx(same.risk, rel=0.01)
    pooled = forecast(
        model, table, HORIZON, planned=(0, 4000), factors=False, **options
    )
    assert pooled.planned.expected > 5 * found.planned.expected


@pytest.mark.parametrize("option", ["by", "stress"])
def test_groups_and_stresses_follow_the_findings_too(option):
    table, is_bad, actual = simulated(RECENT, 0)
    analysis = analyze(table, **{option: "supplier"}, **TWO)
    found = analysis.forecast(HORIZON, backtest=False)
    assert found.low <= actual <= found.high
    assert is_bad[np.argsort(-found.risk)[:500]].mean() > 0.9


def two_columns(weak, n=12_000):
    """Return a table whose share of weak units goes by the week and the supplier."""
    rng = np.random.default_rng(0)
    week, supplier = rng.integers(100, size=n), rng.choice(["A", "B", "C"], n)
    in_span, is_b = (week >= 30) & (week < 45), supplier == "B"
    is_weak = rng.random(n) < weak(in_span, is_b)
    life = np.where(is_weak, 60 * rng.weibull(1.5, n), 2500 * rng.weibull(3, n))
    now = rng.uniform(300, 900, n)
    columns = {"days": np.minimum(life, now), "failed": life < now}
    table = read_lifetimes(columns | {"batch": week, "supplier": supplier})
    return table, in_span & is_b


def test_one_suppliers_parts_in_one_span_are_one_finding():
    table, recall = two_columns(lambda span, b: np.where(span & b, 0.2, 0.004))
    analysis = analyze(table, **TWO)
    (finding,) = analysis.findings
    assert {finding.column, finding.within.column} == {"batch", "supplier"}
    assert (finding.rows == recall).all()
    assert analysis.to_dict()["factors"]["findings"][0]["flag"].count("--by") == 2
    groups = analyze(table, by=finding.by, **TWO).life(10).groups
    assert [group.n_units for group in groups] == [(~recall).sum(), recall.sum()]


def test_two_causes_stay_two_findings():
    table, _ = two_columns(lambda span, b: 0.004 * (1 + 5 * span) * (1 + 5 * b))
    findings = analyze(table, **TWO).findings
    assert [finding.within for finding in findings] == [None, None]


@pytest.mark.parametrize("by", [["supplier", "plant"], "supplier,plant"])
def test_two_columns_give_a_group_for_each_pair(fleet, by):
    found = analyze(fleet.table, by=by, family="weibull", components=1).life(1)
    columns = make_fleet()
    pairs = [f"{a} and {b}" for a, b in zip(columns["supplier"], columns["plant"])]
    assert {g.name: g.n_units for g in found.groups} == Counter(pairs)


def test_a_test_condition_leads_with_the_lives_at_each_level():
    rng, heat = np.random.default_rng(0), np.repeat([80, 100, 120], 40)
    scale = 8000 * 0.4 ** ((heat - 80) / 20)
    life = scale * rng.weibull(2, 120)
    columns = {"hours": np.minimum(life, 6000), "failed": life < 6000, "heat": heat}
    analysis = analyze(columns, family="weibull", components=1)
    for own, level in zip(analysis.affected().lives, (80, 100, 120), strict=True):
        truth = Weibull(2, scale[heat == level][0]).ppf(0.1)
        assert own.units == f"heat {level}"
        assert own.b10_life.low < truth < own.b10_life.high
    text = " ".join(str(analysis).split())
    assert (
        text.index("at heat 80") < text.index("--stress heat") < text.index("B10 life:")
    )


def test_each_groups_burn_in_is_for_its_current_production(fleet):
    costs = {"cost_per_time": 0.2, "test_failure_cost": 100, "field_failure_cost": 2000}
    following, mixing = (
        analyze(fleet.table, by="plant", factors=f, **TWO).burn_in(
            warranty=365, **costs
        )
        for f in (True, False)
    )
    assert (mixing.duration > 0).all()
    assert "pays" not in following.verdict


def test_by_refuses_one_column_twice(fleet):
    with pytest.raises(ValueError, match="twice"):
        analyze(fleet.table, by=["plant", "Plant"])
