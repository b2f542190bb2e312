"""Columns that change in service or tell the outcome, and groups of unlike ages."""

from pathlib import Path

import numpy as np
import pytest

from skmixrel import WeibullMixture, analyze, lifetimes, read_lifetimes
from skmixrel.inference import compare_groups, find_factors
from skmixrel.model_selection import MixtureSearch

AS_OF = np.datetime64("2025-12-31")


def fleet(seed, shape=2, n=4000):
    """Return a table with columns that change, and with others that do not."""
    rng = np.random.default_rng(seed)
    now, is_coated = rng.integers(1, 1000, n), rng.random(n) < 0.6
    life = np.ceil(rng.weibull(shape, n) * 550 * 12 ** (1 / shape))
    life = np.where(~is_coated & (rng.random(n) < 0.04), rng.integers(1, 60, n), life)
    age, start = np.minimum(life, now), AS_OF - now.astype("m8[D]")
    is_updated = (now - age < 250) & (rng.random(n) < 0.8)
    columns = {
        "services": rng.poisson(age / 120),
        "release": np.where(is_updated, "B", "A"),
        "coating": np.where(is_coated, "zinc", "bare"),
        "generation": (1000 - now) // 250,
        "tooling": now // 100 + rng.integers(3, size=n),
    }
    failed = np.where(life <= now, start + life.astype("m8[D]"), np.datetime64("NaT"))
    dated = read_lifetimes(
        {"sold": start, "failed": failed} | columns, as_of=AS_OF, keep=columns
    )
    return dated, columns


@pytest.mark.parametrize("shape", [1, 2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_only_what_changes_in_service_is_skipped(seed, shape):
    table, _ = fleet(seed, shape)
    found = find_factors(WeibullMixture(2).fit(table), table, n_resamples=99)
    assert found.skipped.keys() == {"services", "release"}
    assert "the unit's age" in found.skipped["services"]
    assert "coating" in [finding.column for finding in found.findings]


def test_a_count_of_services_is_seen_without_dates():
    table, columns = fleet(0)
    del columns["release"]
    model = WeibullMixture(2).fit(table)
    assert find_factors(model, table.data, columns).skipped.keys() == {"services"}


def test_who_has_left_service_is_no_factor():
    path = Path(__file__).parents[1] / "fixtures" / "hard" / "outcome_as_factor.csv"
    found = analyze(path, family="weibull", components=1).findings
    assert [(finding.column, finding.levels) for finding in found] == [
        ("batch", ["old"])
    ]
    assert found.may_be_causes == ["out"]


def test_a_young_group_gives_no_ratio_of_lives_that_it_has_not_reached():
    rng, n = np.random.default_rng(0), 3000
    is_new = np.arange(n) < n / 2
    now = rng.uniform(0, np.where(is_new, 200, 2000))
    life = np.minimum(2e5 * rng.weibull(0.5, n), 1200 * rng.weibull(4, n))
    X = lifetimes(np.minimum(life, now), event=life <= now)
    groups, search = (
        np.where(is_new, "new", "earlier"),
        MixtureSearch([WeibullMixture(1), WeibullMixture(2)]),
    )
    found = analyze(X, by=groups, estimator=search).life(50)
    assert found["new"].estimate > 2 * found["earlier"].high  # which is what misled
    assert np.isnan(found.ratio.estimate[1])
    assert found.ratio.low[1] < 1 < found.ratio.high[1]
    truth = 1 - np.exp(
        -np.sqrt(found.common_age / 2e5) - (found.common_age / 1200) ** 4
    )
    assert 150 < found.common_age < 200
    assert found.shares_failed[1].low < truth < found.shares_failed[1].high
    ratio = compare_groups(X, groups, lambda d: d.median(), estimator=search).ratio
    assert (ratio.low[1], ratio.high[1]) == (0, np.inf)
