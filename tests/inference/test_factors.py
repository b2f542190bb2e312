"""find_factors, against counts by brute force and on columns of every kind."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import degenerate_allowed

import skmixrel as sm
from benchmarks import factors as benchmark
from skmixrel import WeibullMixture, lifetimes
from skmixrel._data.observations import observe
from skmixrel.inference import find_factors
from skmixrel.inference._factors.risk_sets import RiskSets
from skmixrel.inference._factors.scans import SpanScan, _Spans
from skmixrel.inference._factors.spells import Spells
from skmixrel.plotting import plot_factor

N = 1200
RNG = np.random.default_rng(0)
INDEX = RNG.permutation(N)
BAD = (INDEX >= 300) & (INDEX < 400)
WEAK = RNG.random(N) < np.where(BAD, 0.5, 0.01)
LIFE = np.where(WEAK, 30 * RNG.weibull(1, N), 1200 * RNG.weibull(3, N))
AGE = RNG.uniform(300, 800, N)
FAILED, TIME = LIFE < AGE, np.minimum(LIFE, AGE)
X = lifetimes(TIME, event=FAILED)
BLOCK = INDEX // 100
DAYS = np.datetime64("2024-01-10") + BLOCK.astype("m8[D]")
LOTS = np.array([f"L{k}" for k in BLOCK])
NOISE = RNG.choice(["red", "green"], N)


@cache
def model(n_components=2):
    return WeibullMixture(n_components).fit(X)


def found(column, **options):
    return find_factors(model(), X, {"c": column}, n_resamples=99, **options)


@pytest.mark.parametrize(
    ("column", "levels", "span"),
    [
        (LOTS, ["L3"], None),
        (pl.Series(LOTS), ["L3"], None),
        (pd.Series(BLOCK, dtype="category"), [3], None),
        (BAD, [True], None),
        (np.where(BAD, None, NOISE), [None], None),
        (np.where(BAD, np.nan, AGE % 1), [None], None),
        (np.ma.masked_where(BAD, AGE % 1), [None], None),
        (BLOCK, None, (3, 3)),
        (pd.array(BLOCK, "Int64"), None, (3, 3)),
        (BLOCK.astype(str), None, (3, 3)),
        ([f"{k},5" for k in BLOCK], None, (3.5, 3.5)),
        (DAYS, None, (np.datetime64("2024-01-13"),) * 2),
        (DAYS.tolist(), None, (np.datetime64("2024-01-13"),) * 2),
        (
            [f"{d:%d.%m.%Y}" for d in DAYS.tolist()],
            None,
            (np.datetime64("2024-01-13"),) * 2,
        ),
    ],
)
def test_each_kind_of_column(column, levels, span):
    (finding,) = found(column).findings
    assert (finding.levels, finding.span, finding.component) == (levels, span, 0)
    assert_array_equal(finding.rows, BAD)
    assert finding.n_units == 100


def test_serial_numbers_go_by_their_natural_order_and_yield_to_a_date():
    serials = [f"SN-{k}" for k in INDEX]
    first, last = (int(end[3:]) for end in found(serials).findings[0].span)
    assert abs(first - 300) < 10 and abs(last - 399) < 10
    columns = {"serial": serials, "built": DAYS, "colour": NOISE}
    (finding,) = find_factors(model(), X, columns, n_resamples=99).findings
    assert finding.column == "built"
    assert [other.column for other in finding.alternatives] == ["serial"]


def test_a_plant_that_only_holds_the_bad_lot_is_no_finding_and_no_alternative():
    columns = {"plant": BLOCK < 6, "lot": LOTS}
    (finding,) = find_factors(model(), X, columns, n_resamples=99).findings
    assert (finding.column, finding.alternatives) == ("lot", [])


def test_several_bad_levels_are_one_finding():
    (finding,) = found(np.array([f"L{k}" for k in INDEX // 50])).findings
    assert finding.levels == ["L6", "L7"]


def test_counts_by_brute_force_with_late_entry():
    entry = np.where(INDEX % 3 == 0, TIME * (AGE % 1), 0)
    late = lifetimes(TIME, event=FAILED, entry=entry)
    result = find_factors(model(), late, {"lot": LOTS}, n_resamples=99)
    weight = model().predict_proba(X[FAILED])[:, 0]
    weight[weight < 0.02] = 0
    at_risk = (entry < TIME[FAILED, None]) & (TIME[FAILED, None] <= TIME)
    finding = result.findings[0]
    assert finding.observed == pytest.approx(weight @ BAD[FAILED])
    expected = weight @ (at_risk @ BAD.astype(float) / at_risk.sum(axis=1))
    assert finding.expected == pytest.approx(expected)
    assert finding.ratio == pytest.approx(finding.observed / expected)
    table = result.tables["lot"]
    assert table.expected[0, table.first.index("L3")] == pytest.approx(expected)


def test_draws_come_from_the_risk_sets_by_weight():
    rng = np.random.default_rng(1)
    entry, weight = rng.uniform(0, 10, 40), rng.integers(1, 5, 40)
    rows = lifetimes(entry + rng.uniform(1, 4, 40), rng.random(40) < 0.4, entry=entry)
    spells = Spells.of(observe(rows, weight), [], None, None, rng)
    weighting = np.ones((1, len(spells.failures)))
    (draws,) = RiskSets.of(spells).draws(weighting, 2000, rng)
    counts = np.bincount(draws.rows.ravel(), minlength=40)
    at_risk = draws.expected > 0
    assert not counts[~at_risk].any()
    assert (
        stats.chisquare(counts[at_risk], 2000 * draws.expected[at_risk]).pvalue > 0.01
    )


@given(st.integers(0, 1000), st.integers(1, 300))
def test_pruning_spans_loses_no_maximum(seed, n_values):
    rng = np.random.default_rng(seed)
    scan = SpanScan.of(np.ones(n_values + 1))
    expected = 30 * rng.dirichlet(np.ones(scan.n_bins))
    observed = rng.multinomial(30, expected / expected.sum(), 5).astype(float)
    every = [
        _Spans.of(o, expected, 0.8).score(scan.starts, scan.stops) for o in observed
    ]
    assert_allclose(
        scan.null_scores(observed, expected, 0.8), np.max(every, 1), atol=1e-7
    )


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_order_weights_and_unit_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    counts, column = rng.integers(3, size=N), rng.integers(5, size=N)
    rows = rng.permutation(np.repeat(np.arange(N), counts))
    weighted = find_factors(model(1), X, {"c": column}, sample_weight=counts)
    other = lifetimes(24 * TIME[rows], event=FAILED[rows])
    assert find_factors(model(1), other, {"c": column[rows]}).pvalue == weighted.pvalue


START = np.datetime64("2022-01-01") + INDEX.astype("m8[D]")
END = START + TIME.astype("m8[D]")


@pytest.mark.parametrize(
    ("name", "column", "reason"),
    [
        ("part", np.where(FAILED, NOISE, None), "filled only for units that failed"),
        (
            "part",
            np.where(FAILED & BAD, NOISE, "-"),
            "filled only for units that failed",
        ),
        ("cost", FAILED * BAD * AGE, "filled only for units that failed"),
        ("site", np.where(FAILED, "", NOISE), "only for units that have not failed"),
        ("where", np.where(FAILED, "shop", NOISE), "different values"),
        ("id", np.argsort(np.lexsort([INDEX, FAILED])), "different values"),
        ("sent", FAILED & (INDEX > 200), "different values"),
        ("claims", (FAILED | (INDEX < 20)) * 1, "different values"),
        ("id", stats.rankdata(TIME), "follows the unit's age"),
        ("odo", TIME * RNG.uniform(20, 40, N), "follows the unit's age"),
        ("years", TIME // 365, "follows the unit's age"),
        ("repair date", START, "dates an event"),
        ("when", END, "dates an event"),
        ("model", ["X1"] * N, "constant"),
        ("blank", [None] * N, "empty"),
        ("remark", [f"seen by team {k}" for k in INDEX], "free text"),
    ],
)
def test_unusable_columns_are_listed(name, column, reason):
    result = find_factors(model(), X, {name: column, "made": START}, n_resamples=19)
    assert list(result.skipped) == [name]
    assert reason in result.skipped[name]
    assert list(result.tables) == ["made"]


def test_a_lot_that_holds_every_failure_is_no_give_away():
    only = lifetimes(np.where(WEAK & BAD, LIFE, AGE), event=WEAK & BAD)
    for column in (LOTS, BAD, BAD.astype(int), np.where(BAD, None, NOISE)):
        result = find_factors(model(1), only, {"c": column}, n_resamples=19)
        assert_array_equal(result.findings[0].rows, BAD)


def test_ages_at_inspection_that_differ_with_the_column_raise_no_alarm():
    n_alarms = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        age = rng.choice([200.0, 400.0, 800.0], 600)
        failed = 700 * rng.weibull(2, 600) < age
        seen = lifetimes(np.where(failed, 0, age), upper=np.where(failed, age, np.inf))
        fit = WeibullMixture(1).fit(seen)
        columns = {"site": [f"S{a}" for a in age]}
        n_alarms += find_factors(fit, seen, columns, n_resamples=99).pvalue <= 0.05
    assert n_alarms <= 1


def test_a_chart_gives_its_bad_months():
    design = benchmark.Design(("built", 0.06), chart=True)
    chart = benchmark.chart_of(*benchmark.fleet(design, np.random.default_rng(0))[:2])
    fit = WeibullMixture(2).fit(chart.data, sample_weight=chart.sample_weight)
    finding = find_factors(fit, chart, n_resamples=99).findings[0]
    assert tuple(map(str, finding.span)) == ("2022-07", "2022-08")
    assert finding.n_units == chart.sample_weight @ finding.rows


def test_known_causes_and_units_dead_on_arrival():
    labels = np.where(FAILED, WEAK, -1)
    risks = sm.CompetingRisks().fit(X, labels=labels)
    result = find_factors(risks, X, {"lot": LOTS}, labels=labels, n_resamples=99)
    assert result.findings[0].component == 1
    assert result.findings[0].observed == pytest.approx((BAD & WEAK & FAILED).sum())
    dead = lifetimes(np.where(WEAK, 0, TIME), event=FAILED | WEAK)
    fit = sm.LifetimeMixture(("dead_on_arrival", "weibull")).fit(dead)
    finding = find_factors(fit, dead, {"lot": LOTS}, n_resamples=99).findings[0]
    assert finding.observed == pytest.approx((BAD & WEAK).sum())
    assert finding.expected == pytest.approx(WEAK.sum() * BAD.mean())


def test_refusals():
    with degenerate_allowed():
        regression = sm.MixtureRegression(WeibullMixture(1)).fit(BLOCK[:, None], X)
    cut = lifetimes(TIME[FAILED], cutoff=800)
    for arguments, options, message in [
        ((regression, X, {"c": LOTS}), {}, "fitted without the factors"),
        ((model(), X), {}, "factors is needed"),
        ((model(), X, LOTS), {}, "data frame"),
        ((model(), X, {"c": LOTS[1:]}), {}, "each of the 1200 rows"),
        ((model(), X[~FAILED], {"c": LOTS[~FAILED]}), {}, "no failures"),
        ((model(), cut, {"c": LOTS[FAILED]}), {}, "cutoff"),
        ((model(), X, {"c": LOTS}), {"n_resamples": 18}, "at least 19"),
    ]:
        with pytest.raises(ValueError, match=message):
            find_factors(*arguments, **options)


def test_the_plot_marks_the_finding():
    result = find_factors(model(), X, {"lot": LOTS, "k": [1] * N}, n_resamples=99)
    ax = plot_factor(result, "lot", ax=Figure().subplots())
    (marked,) = ax.containers[1]
    assert marked.get_height() == pytest.approx(result.findings[0].observed)
    assert ax.get_xticklabels()[round(marked.get_center()[0])].get_text() == "L3"
    with pytest.raises(ValueError, match="skipped: it is constant"):
        plot_factor(result, "k")


def test_a_stray_cell_is_missing_and_named():
    cells = [*(INDEX[:-1] / 10).astype(str), "tbd"]
    with pytest.warns(UserWarning, match="count as missing: 'tbd'"):
        assert found(cells).findings[0].span == pytest.approx((30, 40), abs=1)


def test_a_strong_stress_is_no_give_away():
    load = np.linspace(1, 9, 60)
    lives = lifetimes(load**-4 * np.random.default_rng(0).weibull(4, 60))
    assert find_factors(model(1), lives, {"load": load}, n_resamples=19).findings


def test_levels_of_a_few_units_keep_the_false_alarms_down():
    rng, lots = np.random.default_rng(0), np.repeat([f"L{k}" for k in range(30)], 2)
    samples = lifetimes(rng.weibull(2, (60, 100))).T
    results = [find_factors(model(1), s, {"c": lots}, n_resamples=19) for s in samples]
    assert sum(bool(result.findings) for result in results) <= 5
