"""The quick areas under a survival curve, against the distributions' own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import FAMILIES, draw

import skmixrel as sm
from skmixrel._data.observations import observe
from skmixrel._engine.likelihood.areas import log_areas
from skmixrel._engine.likelihood.curves import Curves
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions import (
    Cure,
    LogLogistic,
    Lognormal,
    Minimum,
    Mixture,
    Shifted,
    Weibull,
)

CASES = {
    name: (model, Mixture([a, b], [0.4, 0.6]))
    for name, (model, a, b) in FAMILIES.items()
} | {
    "wide and narrow": (
        sm.WeibullMixture(),
        Mixture([Weibull(0.25, 30), Weibull(80, 60)], [0.3, 0.7]),
    ),
    "heavy tails": (
        sm.LifetimeMixture(("loglogistic", "lognormal")),
        Mixture([LogLogistic(1.02, 30), Lognormal(2.5, 60)], [0.3, 0.7]),
    ),
    "cure": (
        sm.LifetimeMixture(("weibull_3p", "cure")),
        Mixture([Shifted(Weibull(2, 30), 0.01), Cure()], [0.3, 0.7]),
    ),
    "risks": (
        sm.CompetingRisks(limited=(0,)),
        Minimum([Weibull(0.5, 10), Weibull(9, 100)], [0.2, 1]),
    ),
}


@pytest.mark.parametrize(("estimator", "law"), CASES.values(), ids=CASES)
@np.errstate(all="ignore")
def test_areas(estimator, law):
    model = recipe_of(estimator).problem(observe(draw(n=50)[0]), None).model
    curves = Curves(model, model.locate(law)[None])
    ends = np.array([1e-3, 5, 58, 200, np.inf])
    areas = np.exp(log_areas(curves, np.array(-np.inf), np.log(ends)))
    assert_allclose(areas, law.restricted_mean(ends), rtol=5e-5)
    mean = np.exp(log_areas(curves, np.array(-np.inf), np.array([np.inf])))
    assert_allclose(mean, law.mean(), rtol=5e-5)
    for age in 5, 58, 200:
        area = np.exp(
            log_areas(curves, np.log([age]), np.array([np.inf])) - law.logsf(age)
        )
        assert_allclose(area, law.mean_residual_life(age), rtol=5e-5)
