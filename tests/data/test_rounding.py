"""Times that were recorded on a grid."""

import io
import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skmixrel import WeibullMixture, lifetimes, load, read_lifetimes, save
from skmixrel._data.rounding import grid_step
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions import Weibull
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._rounding import TimeGrid

INF = np.inf
CUTS = {"up": np.ceil, "down": np.floor, "nearest": np.round}
COUNTS = WeibullMixture(), {"n_components": [1, 2]}


@pytest.mark.parametrize(
    ("rounded", "lower", "upper"),
    [
        ("up", [0, 30, 120, 90], [30, 60, 150, INF]),
        ("down", [30, 60, 150, 90], [60, 90, 180, INF]),
        ("nearest", [15, 45, 135, 90], [45, 75, 165, INF]),
        ("exact", [30, 60, 150, 90], [30, 60, 150, INF]),
    ],
)
def test_cells(rounded, lower, upper):
    X = lifetimes([30, 60, 150, 90], [1, 1, 1, 0], rounded=rounded)
    table = io.StringIO("days,status\n30,F\n60,F\n150,F\n90,S\n")
    for rows in (X, read_lifetimes(table, rounded=rounded).data):
        assert_array_equal([rows["lower"], rows["upper"]], [lower, upper])


def test_cells_stay_within_the_window_and_meet_exactly():
    X = lifetimes([0, 4, 9], entry=[0, 3.5, 0], cutoff=9.5, rounded="nearest", step=2)
    assert_array_equal([X["lower"], X["upper"]], [[0, 3.5, 8], [1, 5, 9.5]])
    for rounded in CUTS:
        X = lifetimes(np.arange(1, 40) / 10, rounded=rounded)
        assert_array_equal(X["lower"][1:], X["upper"][:-1])


def test_dask_needs_the_step():
    time = da.from_array(np.array([1.0, 2, 5, 7]), chunks=2)
    assert_array_equal(lifetimes(time, rounded="up", step=1)["lower"], [0, 1, 4, 6])
    with pytest.raises(ValueError, match="needs step="):
        lifetimes(time, rounded="up")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rounded": "ceil"}, "'up', 'down'"),
        ({"rounded": "up", "step": 0}, "positive number"),
        ({"step": 1}, "needs the direction"),
        ({"rounded": "up"}, "do not show a grid"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        lifetimes(Weibull(2, 10).rvs(30, 0), **arguments)


@given(st.floats(-6, 6), st.integers(0, 99))
def test_the_step_is_found_in_any_unit(power, seed):
    steps = np.append([3, 4], np.random.default_rng(seed).integers(1, 2000, seed))
    assert grid_step(steps * 10**power) == pytest.approx(10**power, rel=1e-9)


def test_grids_that_are_shifted_or_irregular():
    assert grid_step(np.arange(12) + 0.5) == 1
    months = np.arange("2021-01", "2023-06", dtype="M8[M]").astype("M8[D]")
    days = (months[1:] - months[0]).astype(float)
    assert grid_step(days) == pytest.approx(30.44, abs=0.05)


def test_the_fit_is_scipys_fit_to_the_intervals():
    days = np.ceil(Weibull(0.7, 10).rvs(300, 0))
    cells = stats.CensoredData.interval_censored(days - 1, days)
    shape, _, scale = stats.weibull_min.fit(cells, floc=0)
    (ours,) = WeibullMixture(1).fit(lifetimes(days, rounded="up")).components_
    assert_allclose([ours.shape, ours.scale], [shape, scale], rtol=1e-4)


@pytest.mark.parametrize(
    ("truth", "n", "step"),
    [(Weibull(0.7, 100), 2000, 1), (Weibull(1, 365), 1000, 30.4375)],
)
def test_a_search_reads_a_coarse_grid_as_rounded_unless_it_is_told(truth, n, step):
    time = step * np.ceil(truth.rvs(n, 0) / step)
    found = MixtureSearch(*COUNTS).fit(time[:, None])
    assert found.rounding_ == {"directions": ("up",), "step": pytest.approx(step)}
    cells = lifetimes(time, rounded="up")
    told = MixtureSearch(*COUNTS).fit(cells)
    assert told.best_params_ == found.best_params_ == {"n_components": 1}
    assert told.rounding_ is None and "rounded up" in found.summary()
    ours, theirs = (
        confidence_interval(search, X, lambda d: d.ppf(0.3))
        for search, X in ((found, time[:, None]), (told, cells))
    )
    assert ours == pytest.approx(theirs)
    # Its score is a mean density, so that it compares with those of other models.
    assert found.score(time[:, None]) == pytest.approx(told.score(cells) - np.log(step))
    exact = lifetimes(lifetimes(time, rounded="exact"), count=1)
    exact = pickle.loads(pickle.dumps(exact[np.arange(n) > 5]))
    assert MixtureSearch(*COUNTS).fit(exact).rounding_ is None


def test_limits_hold_for_each_direction_that_is_possible(tmp_path):
    time = 500 * np.ceil(Weibull(2.5, 1500).rvs(100, 0) / 500)
    X, grid = lifetimes(time, event=time < 2500), {"n_components": [1]}
    save(MixtureSearch(param_grid=grid).fit(X), tmp_path / "search.json")
    search = load(tmp_path / "search.json")
    assert len(search.rounding_.directions) > 1
    life, count = confidence_interval(search, X, b10), forecast(search, X, 200)
    for direction in search.rounding_.directions:
        cells = lifetimes(X, rounded=direction)
        told = WeibullMixture(1).fit(cells)
        for ours, theirs in (
            (life, confidence_interval(told, cells, b10)),
            (count, forecast(told, cells, 200)),
        ):
            assert ours.low <= theirs.low * 1.001 and theirs.high <= ours.high * 1.001
    assert life.low < b10(Weibull(2.5, 1500)) < life.high


def b10(distribution):
    return distribution.ppf(0.1)


@pytest.mark.parametrize(
    ("truth", "decimals"),
    [(Weibull(0.7, 100), 12), (Weibull(0.7, 100), 3), (Weibull(2, 1000), 0)],
)
def test_a_fine_grid_is_taken_as_exact(truth, decimals):
    time = np.round(truth.rvs(2000, 0) + 10.0**-decimals, decimals)
    search = MixtureSearch(*COUNTS).fit(lifetimes(time))
    assert search.best_index_ == 0 and search.rounding_ is None


@pytest.mark.parametrize("rounded", CUTS)
def test_a_direction_is_plain_only_if_it_is_right(rounded):
    def directions(truth, n):
        samples = (CUTS[rounded](truth.rvs(n, seed)) for seed in range(5))
        read = recipe_of(WeibullMixture()).read_training
        trainings = (read(lifetimes(t), explain_zeros=False) for t in samples)
        return [TimeGrid.of(training).directions() for training in trainings]

    # Zeros may always be units that were dead on arrival.
    plain = ["up"] if rounded == "up" else [rounded, "up"]
    assert directions(Weibull(1, 12), 50_000) == [plain] * 5
    for truth, n in (Weibull(1, 12), 500), (Weibull(4, 12), 1000):
        assert all(rounded in possible for possible in directions(truth, n))
