"""A regression's predictions from an age, and for scikit-survival."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import censor, degenerate_allowed, draw

import skmixrel as sm

LOAD = np.random.default_rng(1).random((200, 1))
Y = censor(draw(n=200, horizon=None)[0]["lower"] * np.exp(LOAD[:, 0]), 200)


@pytest.fixture(
    scope="module",
    params=[("weibull",), ("weibull", "lognormal"), ("lognormal", "cure")],
)
def model(request):
    with degenerate_allowed():
        return sm.MixtureRegression(sm.LifetimeMixture(request.param)).fit(LOAD, Y)


def test_each_row_has_the_life_that_is_left_at_its_age(model):
    rows, ages, q, times = (
        LOAD[:3],
        [0, 40, 900],
        [0, 0.05, 0.6, 1],
        [-1, 0, 30, np.inf],
    )
    laws = [model.distribution_at(row).given(age) for row, age in zip(rows, ages)]
    found = model.predict_quantile(rows, q, age=ages)
    assert_allclose(found, [law.ppf(q) for law in laws], rtol=1e-7)
    found = model.predict_survival(rows, times, age=ages)
    assert_allclose(found, [law.sf(times) for law in laws], rtol=1e-9)
    assert model.predict_quantile(rows, 0.1, age=40).shape == (3,)


@pytest.mark.parametrize(
    ("age", "cause"),
    [([1, -1], "row 1 is -1"), ([np.nan, 1], "finite"), ([1, 2, 3], "each of the 2")],
)
def test_a_bad_age_is_refused(model, age, cause):
    with pytest.raises(ValueError, match=cause):
        model.predict_survival(LOAD[:2], 5, age=age)


def test_survival_functions_take_any_shape(model):
    functions = pickle.loads(pickle.dumps(model.predict_survival_function(LOAD[:3])))
    expected = model.predict_survival(LOAD[:3], [5, 50, 500])
    assert_allclose([function([5, 50, 500]) for function in functions], expected)
    assert np.shape(functions[0](5)) == ()


def test_durations_and_ages_that_nothing_reaches_are_refused():
    model = sm.MixtureRegression(sm.FiniteRangeBetaMixture(1, fixed={"shape": 2}))
    model.fit(LOAD[:20], np.arange(1.0, 21))
    with pytest.raises(ValueError, match="No unit survives"):
        model.predict_quantile(LOAD[:2], 0.5, age=1e6)
    with pytest.raises(ValueError, match="durations"):
        model.predict_survival(LOAD[:2], np.timedelta64(1, "D"))
