"""`lifetimes`, and the rules for bad and awkward input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from support import codes, draw, parameters

import skmixrel as sm
from skmixrel import DegenerateFitWarning, WeibullMixture, lifetimes
from skmixrel.distributions import Lognormal, Mixture, Weibull

INF, NAN = np.inf, np.nan


def test_fields():
    X = lifetimes(
        [1, 2, 3], [True, False, True], entry=[0, 1, 0], cutoff=9, count=[1, 2, 0]
    )
    assert X.dtype.names == ("lower", "upper", "entry", "cutoff", "removed")
    assert X.tolist() == [(1, 1, 0, 9, False), *[(2, INF, 1, 9, False)] * 2]
    with pytest.raises(ValueError, match="Only a survivor"):
        lifetimes([1, 2], event=[1, 0], removed=True)


def test_one_value_for_each_row_spreads_over_columns():
    X = lifetimes([[1, 2], [3, 4]], event=[1, 0], entry=[0.5, 2])
    assert_array_equal(X["upper"], [[1, 2], [INF, INF]])
    assert_array_equal(X["entry"], [[0.5, 0.5], [2, 2]])


@pytest.mark.parametrize(
    "column", [pd.Series, pl.Series, lambda v: pd.Series(v).convert_dtypes()]
)
def test_data_frame_columns(column):
    X = lifetimes(column([1.5, 2.0]), event=column([True, False]), count=column([1, 2]))
    assert_array_equal(X["upper"], [1.5, INF, INF])


def test_scipy_censored_data_gives_scipys_fit():
    data = stats.CensoredData([1, 1.5, 4, 3], left=[2], right=[5, 6], interval=[[2, 3]])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    with pytest.warns(UserWarning, match="given later will not line up"):
        X = lifetimes(data)
    assert_allclose(parameters(WeibullMixture(1).fit(X))[1:], [shape, scale], rtol=1e-4)


def test_scikit_survival_array():
    X, _ = draw()
    y = np.empty(len(X), [("status", bool), ("days", float)])
    y["status"], y["days"] = X["upper"] < INF, X["lower"]
    assert_array_equal(
        parameters(WeibullMixture().fit(y)), parameters(WeibullMixture().fit(X))
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, -2]}, r"Negative values in data.*time at row 1 is -2"),
        ({"time": [1, NAN]}, r"time at row 1 is nan"),
        ({"time": [[1, 2], [3, INF]]}, r"time at row 1, column 1 is inf"),
        ({"time": pd.Series([1, None], dtype="Int64")}, r"time at row 1"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, r"time at row 1 is nan"),
        ({"time": ["1", "x"]}, r"time at row 1 is 'x'"),
        ({"time": np.array([1], "timedelta64[h]")}, r"dates or durations"),
        ({"time": [1, 2], "upper": [1, 1]}, r"upper at row 1 is 1"),
        ({"time": [1, 2], "upper": [NAN, 2]}, r"upper at row 0 is nan"),
        ({"time": [1, 2], "event": [1, 2]}, r"event at row 1 is 2"),
        ({"time": [1, 2], "event": ["F", "S"]}, r"event at row 0 is 'F'"),
        ({"time": [1, 2], "event": [1]}, r"event has shape \(1,\).*lengths"),
        ({"time": [1, 2], "event": [1, 1], "upper": [1, 2]}, r"not both"),
        ({"time": [3, 2], "entry": 2.5}, r"before its entry: time at row 1 is 2"),
        ({"time": [1, 3], "cutoff": 2}, r"beyond its cutoff: time at row 1 is 3"),
        ({"time": [1], "upper": [3], "cutoff": 2}, r"upper at row 0 is 3"),
        ({"time": [1], "entry": 1, "cutoff": 1}, r"cutoff at row 0 is 1"),
        ({"time": [1, 2], "count": [1, 0.5]}, r"count at row 1 is 0.5"),
        ({"time": [1, 2], "count": [-1, 1]}, r"count at row 0 is -1"),
        (
            {"time": [1, 2], "count": [5, 2e12]},
            r"limit of 100,000,000.*sample_weight.*count at row 1 is 2000000000000",
        ),
        ({"time": [[1] * 10**4], "count": 10**8}, r"limit of 100,000,000"),
    ],
)
def test_bad_rows_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        lifetimes(**arguments)


@pytest.mark.parametrize(
    ("X", "arguments", "message"),
    [
        ([1.0, 2.0, 3.0], {}, r"lifetimes\(t\)"),
        ([[1], [-2]], {}, r"Negative values in data.*X at row 1 is -2"),
        ([[1], [2]], {"sample_weight": [1, -1]}, r"sample_weight at row 1 is -1"),
        (
            [[1], [2]],
            {"sample_weight": [1]},
            r"sample_weight must have one value for each",
        ),
        ([[1], [2]], {"sample_weight": [0, 0]}, r"non-zero"),
        ([[1], [2]], {"labels": [0, 2]}, r"labels at row 1 is 2"),
        ([[1], [2]], {"labels": [0.5, 1]}, r"labels at row 0 is 0.5"),
        ([[1]], {}, r"fewer rows than components: n_samples=1"),
        ([[0], [0]], {}, r"no positive time"),
        (lifetimes([1, 2], [0, 0]), {}, r"no failures.*weibayes\(X, shape\)"),
        (lifetimes([1, 2, 3], [1, 0, 0]), {"sample_weight": [0, 1, 1]}, r"no failures"),
        (np.zeros(3, [("a", float), ("b", float)]), {}, r"must come from lifetimes"),
    ],
)
def test_bad_data_leaves_the_estimator_unfitted(X, arguments, message):
    model = WeibullMixture()
    with pytest.raises(ValueError, match=message):
        model.fit(X, **arguments)
    with pytest.raises(NotFittedError):
        model.predict([[1.0]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_components": 0}, "n_components must be an integer of at least 1"),
        ({"method": "ols"}, "'mle', 'mps', 'moments'"),
        ({"algorithm": "sem"}, "'hybrid', 'em', 'cem', 'direct'"),
        ({"solver": "lbfgs"}, "'newton', 'bfgs', 'nelder-mead', 'continuation'"),
        ({"init": "best"}, "'auto', 'kmeans', 'random'"),
        (
            {"init": Mixture([Lognormal(1, 1)] * 2, [0.5, 0.5])},
            r"Mixture of \(Weibull, Weibull\)",
        ),
        ({"n_init": "many"}, "or 'auto'"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": "a"}, "random_state"),
        ({"shared": ("sigma",)}, "'shape', 'scale'"),
        ({"shared": {"shape": 2}}, r"components \[0, 1\]"),
        ({"fixed": {"shape": [1, 2, 3]}}, "each of the 2 components"),
        ({"fixed": {"shape": -1}}, "positive"),
        ({"fixed": {"shape": 1}, "shared": ("shape",)}, "both shared and fixed"),
        ({"method": "moments", "algorithm": "cem"}, "'hybrid' or 'direct'"),
    ],
)
def test_bad_options_list_what_is_allowed_and_keep_the_last_fit(arguments, message):
    X, _ = draw(n=60)
    model = WeibullMixture().fit(X)
    before = model.predict_proba(X)
    with pytest.raises(ValueError, match=message):
        model.set_params(**arguments).fit(np.ones((5, 3)) + np.eye(5, 3))
    assert_array_equal(model.predict_proba(X), before)


def test_an_event_flag_column_is_refused():
    X, _ = draw()
    with pytest.raises(ValueError, match=r"lifetimes\(t, event=e\)"):
        WeibullMixture(1).fit(np.column_stack([X["lower"], X["upper"] < INF]))


def test_zero_is_a_failure_before_the_smallest_time_with_weight():
    time, weight = np.array([0, 0, 0.1, 2, 3, 5, 8]), [1, 1, 0, 1, 1, 1, 1]
    with pytest.warns(UserWarning, match=r"2 exact time\(s\) of 0") as caught:
        model = WeibullMixture(1).fit(time[:, None], sample_weight=weight)
    assert len(caught) == 1
    spelled_out = lifetimes([0, 0, 2, 3, 5, 8], upper=[2, 2, 2, 3, 5, 8])
    assert_allclose(parameters(model), parameters(WeibullMixture(1).fit(spelled_out)))
    # In prediction the threshold is still 2, whatever else is in the batch.
    assert_allclose(
        model.score_samples([[0], [0.01]])[0], model.distribution_.logcdf(2)
    )


def test_iteration_limit():
    with pytest.warns(ConvergenceWarning):
        model = WeibullMixture(max_iter=1).fit(draw()[0])
    assert not model.converged_
    assert model.n_iter_ == 1


def test_impossible_row():
    model = sm.FiniteRangeBetaMixture(1, fixed={"scale": 10}).fit([[1], [2], [4]])
    assert model.score_samples([[11]])[0] == -INF
    assert_array_equal(model.predict_proba([[11]]), [[1]])
    with pytest.warns(UserWarning, match="MixtureSearch"):
        assert model.score([[1], [11]]) == -INF
    assert np.isfinite(model.score([[1], [11]], sample_weight=[1, 0]))
    with pytest.raises(ValueError, match="impossible"):
        model.fit([[1], [11]])


def test_input_is_not_changed():
    X, weight = draw()[0], np.arange(300.0)
    copies = X.copy(), weight.copy()
    WeibullMixture().fit(X, sample_weight=weight)
    assert_array_equal(X, copies[0])
    assert_array_equal(weight, copies[1])


@pytest.mark.parametrize(
    ("model", "X", "labels", "code", "component"),
    [
        (WeibullMixture(1), lifetimes([5] * 20), None, "spike", 0),
        (
            WeibullMixture(),
            lifetimes(Weibull(2, 1).ppf(np.arange(0.5, 40) / 40)),
            [0] * 40,
            "empty",
            1,
        ),
        (
            sm.ExponentialMixture(),
            lifetimes(Weibull(3, 1).ppf(np.arange(0.5, 40) / 40)),
            None,
            "duplicate",
            1,
        ),
        (
            sm.LomaxMixture(1),
            lifetimes(Weibull(3, 1).ppf(np.arange(0.5, 40) / 40)),
            None,
            "limit",
            0,
        ),
        (
            WeibullMixture(),
            lifetimes([*range(10, 200, 5), 900, 901, 902]),
            None,
            "spike",
            1,
        ),
    ],
)
def test_degenerate_fits_are_named_once(model, X, labels, code, component):
    with pytest.warns(DegenerateFitWarning, match=f"Component {component}") as caught:
        model.fit(X, labels=labels)
    assert len(caught) == 1
    assert model.degenerate_
    assert (codes(model)[0], model.diagnostics_[0].component) == (code, component)
    assert np.isfinite(parameters(model)).all()
    assert np.isnan(model.standard_errors_).any()
    assert not (model.standard_errors_ == 0).any()
    assert "Warning" in model.summary()
