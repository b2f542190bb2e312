"""The one likelihood: values against SciPy, and derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import (
    FAMILIES,
    SEPARATED,
    degenerate_allowed,
    draw,
    every_kind,
    joint_probability,
    parameters,
    scipy_weibulls,
)

import skmixrel as sm
from skmixrel import WeibullMixture, lifetimes
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.observations import Observations, observe
from skmixrel._engine.kernels import ColumnsKernel
from skmixrel._engine.likelihood.effects import Design
from skmixrel._engine.rows.binning import summarise
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import Sample
from skmixrel._engine.search.regression_starts import starts_for
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.covariates.coding import Coding
from skmixrel._numerics.jet import variable
from skmixrel.distributions import MarshallOlkinWeibull, Mixture
from skmixrel.distributions._family import Family


@pytest.mark.parametrize("labelled", [False, True])
def test_value_and_shares_match_scipy(labelled):
    X, rng = every_kind(), np.random.default_rng(0)
    weight = rng.uniform(1, 3, len(X))
    labels = np.where(rng.random(len(X)) < 0.3 * labelled, X["lower"] > 30, -1)
    model = WeibullMixture().fit(X, sample_weight=weight, labels=labels)
    joint = joint_probability(scipy_weibulls(model.distribution_), model.weights_, X)
    assert_allclose(model.score_samples(X), np.log(joint.sum(axis=0)), rtol=1e-9)
    assert_allclose(model.predict_proba(X), (joint / joint.sum(axis=0)).T, atol=1e-9)

    joint *= (labels < 0) | (labels == np.arange(2)[:, None])
    total, n = np.log(joint.sum(axis=0)) @ weight, weight.sum()
    given = {"sample_weight": weight, "labels": labels}
    assert model.log_likelihood_ == pytest.approx(total)
    assert model.score(X, **given) == pytest.approx(total / n)
    assert model.aic(X, **given) == pytest.approx(10 - 2 * total)
    assert model.bic(X, **given) == pytest.approx(5 * np.log(n) - 2 * total)
    assert model.icl(X, **given) == pytest.approx(
        5 * np.log(n) - 2 * np.log(joint.max(axis=0)) @ weight
    )
    assert (model.labels_ == joint.argmax(axis=0)).all()


def test_columns_are_independent_given_the_component():
    X, groups = draw(n=200)
    second = draw(Mixture(SEPARATED.components[::-1], [0.4, 0.6]), n=200)[0]
    both = np.column_stack([X, second])
    model = WeibullMixture().fit(both)
    marginals = [model.distribution_.marginal(j) for j in (0, 1)]
    terms = [
        joint_probability(scipy_weibulls(m), [1, 1], x) * 2
        for m, x in zip(marginals, both.T)
    ]
    assert_allclose(
        model.score_samples(both), np.log(model.weights_ @ (terms[0] * terms[1]))
    )
    assert model.components_[0].shape.shape == (2,)
    assert model.n_parameters_ == 9
    assert model.sample(7)[0].shape == (7, 2)
    assert sm.metrics.adjusted_rand_score(groups, model.labels_) > 0.9


def test_intervals_keep_their_digits_in_both_tails():
    model = WeibullMixture(1, fixed={"shape": 4, "scale": 1}).fit([[1.0], [2.0]])
    X = lifetimes([1e-100, 10, 1], upper=[2e-100, 11, 1 + 2.0**-40])
    exact = [np.log(15) - 400 * np.log(10), -1e4, np.log(4) - 1 - 40 * np.log(2)]
    assert_allclose(model.score_samples(X), exact, rtol=1e-10)


def test_truncation_conditions_the_mixture_as_a_whole():
    time = SEPARATED.rvs(60000, 0)
    model = WeibullMixture().fit(
        lifetimes(time[(time > 8) & (time < 105)], entry=8, cutoff=105)
    )
    errors = parameters(model)[[0, 2, 3, 4, 5]] - [0.4, 2, 10, 5, 100]
    assert (abs(errors) < 4 * model.standard_errors_).all()
    assert model.standard_errors_[0] < 0.02  # the share within the window is 0.33


def pairs():
    time = MarshallOlkinWeibull(1.5, 0.02, 0.03, 0.05).rvs(80, 0)
    kind = np.random.default_rng(0).choice(4, time.shape, p=[0.6, 0.2, 0.1, 0.1])
    lower = np.choose(kind, [time, 0.8 * time, 0 * time, 0.7 * time])
    upper = np.choose(kind, [time, np.inf + time, 1.3 * time, 1.2 * time])
    return lifetimes(lower, upper=upper, entry=0.3 * lower)


def strengths():
    X = every_kind(n=80)
    return np.column_stack([lifetimes(np.resize([1, 3, 10, 30], 80)), X])


PROBLEMS = {
    name: (model, lambda a=a, b=b: every_kind(Mixture([a, b], [0.4, 0.6])))
    for name, (model, a, b) in FAMILIES.items()
} | {
    "free_bwllog": (sm.BetaWeibullGMixture(), every_kind),
    "free_bw_gamma": (sm.BetaWeibullGMixture(baseline="gamma"), every_kind),
    "shared_alpha": (sm.BetaWeibullGMixture(shared=("alpha",)), every_kind),
    "constrained": (
        WeibullMixture(3, shared=("shape",), fixed={"scale": [None, 50, None]}),
        every_kind,
    ),
    "cure": (sm.LifetimeMixture(("weibull", "cure", "weibull")), every_kind),
    "two_columns": (
        sm.LognormalMixture(),
        lambda: np.column_stack([every_kind(), every_kind(seed=1)]),
    ),
    "bivariate": (sm.BivariateWeibullMixture(), pairs),
    "bivariate_shared": (sm.BivariateWeibullMixture(shared=("lambda1",)), pairs),
    "power_law": (sm.WeibullPowerLawMixture(3), strengths),
}
_EFFECTS = {"scale": "all", "shape": [0], "weights": [1, 2]}
PROBLEMS |= {
    name: (model, every_kind)
    for name, model in {
        "regression": sm.MixtureRegression(WeibullMixture(3), covariates=_EFFECTS),
        "ridge": sm.MixtureRegression(
            sm.LifetimeMixture(("gamma", "cure", "loglogistic")),
            covariates=_EFFECTS,
            shared_effects=("scale",),
            alpha=3,
        ),
        "risks": sm.CompetingRisks(("weibull", "lognormal")),
        "limited": sm.CompetingRisks(("weibull", "gamma", "weibull"), limited=(0, 1)),
        "thresholds": sm.LifetimeMixture(("lognormal_3p", "weibull_3p")),
    }.items()
}


@pytest.mark.parametrize("m_step", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
@np.errstate(all="ignore")
def test_derivatives(name, m_step):
    model, make = PROBLEMS[name]
    X = make()
    recipe = recipe_of(model)
    rows, labels = (
        observe(X, np.linspace(1, 2, len(X))),
        np.resize([-1, -1, -1, 0], len(X)),
    )
    if recipe.kind.takes_covariates:
        covariates = np.random.default_rng(0).normal(size=(len(X), 3))
        rows, attributes = recipe.read_training(covariates, X, rows.weight)
        recipe = replace(recipe, coding=Coding(**attributes["_coding"]))
    elif isinstance(model, sm.CompetingRisks):
        labels[rows.upper[:, 0] == np.inf] = -1
    problem = recipe.problem(recipe.arranged(rows), labels)
    x = starts_for(problem.model, problem.data, np.random.default_rng(0)).broad(1)
    objective, start = problem.likelihood, np.zeros(1, int)
    if m_step:
        objective = objective.expected_at(x + 0.05)
    value, gradient, hessian = (a[0] for a in objective.derivatives(x, start))
    assert value == pytest.approx(objective.values(x, start)[0], rel=1e-12)

    steps = 1e-5 * np.eye(x.shape[1])
    up, down = (
        objective.derivatives(x + s, start.repeat(len(s))) for s in (steps, -steps)
    )
    assert_allclose(gradient, (up[0] - down[0]) / 2e-5, atol=1e-6 * abs(gradient).max())
    assert_allclose(hessian, (up[1] - down[1]) / 2e-5, atol=1e-4 * abs(hessian).max())


@pytest.mark.parametrize("n", [1000, 70000])
def test_summaries_blocks_and_threads_reach_the_exact_maximum(n):
    X, _ = draw(n=n)
    model = WeibullMixture().fit(X)
    joint = joint_probability(scipy_weibulls(model.distribution_), model.weights_, X)
    assert model.log_likelihood_ == pytest.approx(
        np.log(joint.sum(axis=0)).sum(), rel=1e-12
    )
    # At a maximum, the weights are the mean shares.
    assert_allclose(model.weights_, (joint / joint.sum(axis=0)).mean(axis=1), atol=1e-6)
    assert (parameters(WeibullMixture(n_jobs=2).fit(X)) == parameters(model)).all()


def test_a_very_narrow_component_survives_the_summary():
    truth = Mixture(
        [sm.distributions.Weibull(1.5, 100), sm.distributions.Weibull(2000, 80)],
        [0.98, 0.02],
    )
    model = WeibullMixture().fit(lifetimes(truth.rvs(20000, 0)))
    assert max(c.shape for c in model.components_) == pytest.approx(2000, rel=0.2)


@given(st.integers(0, 10**6), st.integers(5, 60), st.booleans())
def test_a_summary_keeps_each_kinds_weight_and_mean(seed, n_bins, spread):
    X, _ = draw(n=400, seed=seed)
    sample = Sample.of(
        observe(X, np.random.default_rng(seed).uniform(0.1, 5, 400))
    ).merged()
    summary = summarise(sample, n_bins, spread)
    for power in range(4 if spread else 2):
        sums = [
            np.bincount(s.failed[0], s.weight * s.lower[0] ** power)
            for s in (sample, summary)
        ]
        assert_allclose(*sums, rtol=1e-9)
    assert len(summary) < 3 * n_bins + 16


@given(st.integers(0, 10**6), st.integers(8, 40), st.integers(1, 3))
def test_invariants_of_any_fit(seed, n, n_components):
    X = every_kind(n=n, seed=seed)
    with degenerate_allowed():
        model = WeibullMixture(n_components).fit(X)
    assert model.weights_.sum() == pytest.approx(1)
    assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    assert (np.diff([c.median() for c in model.components_]) >= 0).all()
    assert (np.diff(model.log_likelihood_history_) >= -1e-9).all()
    assert model.score_samples(X).sum() == pytest.approx(
        model.log_likelihood_, abs=1e-6
    )


def test_product_limit_matches_scipy():
    X, _ = draw()
    time, failed, count = (
        X["lower"].round(),
        X["upper"] < np.inf,
        np.arange(300) % 3 + 1,
    )
    times, survival = product_limit(time, failed, count)
    data = stats.CensoredData.right_censored(time.repeat(count), ~failed.repeat(count))
    assert_allclose(survival, stats.ecdf(data).sf.evaluate(times))


def test_product_limit_with_late_entry():
    # At risk: two units at time 1, and two at time 3 once the last has entered.
    _, survival = product_limit(
        np.array([1, 3, 4.0]), np.array([1, 1, 0]), entry=np.array([0, 0, 2])
    )
    assert_allclose(survival, [0.5, 0.25])


@np.errstate(all="ignore")
@pytest.mark.parametrize("per_row", [False, True])
def test_derivatives_of_an_interval_whose_cdf_underflows(per_row):
    """Only the first row's F is too small for 1 - S, and only for the steep start."""
    lower, upper = np.array([[1e-9], [0.5], [0.9]]), np.array([[2e-9], [0.7], [1.1]])
    block = Block(Sample.of(Observations(lower, upper)))
    log_shape = np.log([[[2.0], [60.0]]])
    log_scale = np.zeros((1, 2, 1)) + (np.array([0.1, 0.0, -0.1]) if per_row else 0)
    kernel = ColumnsKernel(Family(sm.distributions.Weibull(1, 1)).form, 1)
    jet = kernel.log_terms(block, [variable(log_shape, 1), variable(log_scale, 2)])
    shape, gap = np.exp(log_shape[0, 1, 0]), np.log(2e-9) - log_scale[0, 1, 0]
    assert jet.value[0, 1, 0] == pytest.approx(shape * gap)
    assert jet.grad[2][0, 1, 0] == pytest.approx(-shape)
    assert jet.hess[1, 2][0, 1, 0] == pytest.approx(-shape)
    law = stats.weibull_min(2, scale=np.exp(log_scale[0, 0]))
    assert_allclose(
        jet.value[0, 0], np.log(law.cdf(upper[:, 0]) - law.cdf(lower[:, 0]))
    )


def test_covariates_with_competing_risks_are_an_error():
    X = sm.lifetimes([1.0, 2.0, 4.0, 7.0])
    recipe = recipe_of(sm.CompetingRisks())
    with pytest.raises(ValueError, match="Covariates need a mixture"):
        replace(recipe.problem(observe(X), None), design=Design({}, 0, list, list))
