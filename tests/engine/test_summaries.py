"""Summaries of intervals and windows, the sort before them, and threads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skmixrel as sm
from benchmarks.problems import FLEET, entering_fleet, fleet, inspected_fleet
from skmixrel._data.observations import observe
from skmixrel._engine.rows import threads
from skmixrel._engine.rows.binning import summarise
from skmixrel._engine.rows.sample import Sample
from skmixrel._engine.rows.windows import in_order_of_time, moving_ends


def reported_late(n, seed):
    rng = np.random.default_rng(seed)
    time = FLEET.rvs(n, rng)
    return sm.lifetimes(time, cutoff=time + rng.uniform(0, 2000, n))


def some_enter_late(n, seed):
    X = inspected_fleet(n, seed)
    X["entry"] = X["lower"] * np.random.default_rng(seed).choice([0, 0.3, 1], n)
    return X


DESIGNS = entering_fleet, inspected_fleet, reported_late, some_enter_late


@np.errstate(all="ignore")
def sample_of(X, weight=None):
    return Sample.of(observe(X, weight)).merged()


def log_likelihood(sample, shape):
    """Return that of log time under a Weibull, from SciPy."""
    law = stats.gumbel_l(np.log(700), 1 / shape)

    def terms(low, high):
        with np.errstate(all="ignore"):
            mass = np.log(law.sf(low) - law.sf(high))
            return np.where(low == high, law.logpdf(low), mass)

    windows = terms(*sample.times[2:, 0]) if sample.truncated else 0
    return sample.weight @ (terms(*sample.times[:2, 0]) - windows)


@given(
    st.sampled_from(DESIGNS),
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from([(1,), (1, 3), (1e-3, 1, 1e9)]),
)
def test_every_row_of_a_summary_lies_in_its_window(design, seed, spread, weights):
    sample = sample_of(
        design(400, seed), np.random.default_rng(seed).choice(weights, 400)
    )
    summary = summarise(sample, 40, spread)
    lower, upper, entry, cutoff = summary.with_depth(4)
    assert ((entry <= lower) & (lower <= upper) & (upper <= cutoff)).all()
    assert (entry < cutoff).all()
    assert len(summary) < len(sample)
    assert summary.weight.sum() == pytest.approx(sample.weight.sum())
    assert moving_ends(summary) == moving_ends(sample)


@pytest.mark.parametrize("design", [entering_fleet, reported_late, some_enter_late])
def test_dealing_out_the_windows_changes_no_likelihood(design):
    X = design(500, 0)
    X["entry"] *= np.linspace(0.9, 1, 500)  # so that no rows merge
    sample = sample_of(X)
    dealt = in_order_of_time(sample, *moving_ends(sample))
    assert (dealt.times != sample.times).any()
    assert log_likelihood(dealt, 1.2) == pytest.approx(
        log_likelihood(sample, 1.2), 1e-12
    )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("weighted", [False, True])
def test_a_summary_tells_two_models_apart_as_the_rows_do(design, weighted):
    sample = sample_of(design(5000, 0), 1 + weighted * (np.arange(5000) % 3))
    summary = summarise(sample, 128, spread=True)
    exact, rough = (
        log_likelihood(s, 0.8) - log_likelihood(s, 1.3) for s in (sample, summary)
    )
    # In standard deviations of that difference, which is about the root of the units.
    assert abs(rough - exact) < 0.02 * np.sqrt(sample.weight.sum())


@pytest.mark.parametrize("design", DESIGNS)
def test_the_fit_is_as_high_as_a_climb_from_the_truth(design):
    X = design(2000, 1)
    reference = sm.WeibullMixture(init=FLEET, algorithm="direct").fit(X)
    assert sm.WeibullMixture().fit(X).log_likelihood_ > reference.log_likelihood_ - 1e-6


@given(st.integers(0, 10**6))
def test_rows_with_ties_merge_into_one_order(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(2, 6, 200)
    X = sm.lifetimes(
        lower,
        upper=lower + rng.choice([0, 1, 2, np.inf], 200),
        entry=rng.integers(0, 3, 200),
    )
    first, second = sample_of(X), sample_of(rng.permutation(X))
    assert len(first) == len(np.unique(X))
    assert_array_equal(first.times, second.times)
    assert_array_equal(first.weight, second.weight)


@pytest.mark.parametrize("design", [fleet, entering_fleet])
def test_threads_change_no_digit(design, monkeypatch):
    monkeypatch.setattr(threads, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(threads, "_SHORTEST", 2**14)
    X = design(40_000)
    one, two = (sm.WeibullMixture(n_jobs=n).fit(X) for n in (1, 2))
    assert one.log_likelihood_ == two.log_likelihood_
    assert_array_equal(one.parameter_covariance_, two.parameter_covariance_)
    assert_array_equal(one.labels_, two.labels_)
    monkeypatch.undo()
    short = sm.WeibullMixture().fit(X)
    assert_allclose(short.standard_errors_, one.standard_errors_, rtol=1e-8)
    assert_array_equal(short.predict_proba(X).argmax(axis=1), one.labels_)
