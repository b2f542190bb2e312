"""The bivariate and the power-law estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import dblquad, quad
from sklearn.model_selection import GridSearchCV, KFold
from support import degenerate_allowed, parameters, rescaled

from benchmarks.problems import MIX_BW, censor, step_stress, two_groups
from benchmarks.reference import climb_power_law
from skmixrel import BivariateWeibullMixture, WeibullPowerLawMixture, lifetimes
from skmixrel.distributions import BlockBasuWeibull, MarshallOlkinWeibull

INF = np.inf
FOLDS = KFold(4, shuffle=True, random_state=0)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*running to a:skmixrel.DegenerateFitWarning"
)


@pytest.mark.parametrize("kind", ["marshall_olkin", "block_basu"])
def test_censored_pairs_match_numerical_integration(kind):
    values = {"shape": 2, "lambda0": 1, "lambda1": 2, "lambda2": 3}
    model = BivariateWeibullMixture(1, kinds=kind, fixed=values).fit([[1, 2], [2, 1]])
    law = model.components_[0]

    def strip(x1, low, high):
        """X1 fails at x1 and X2 in (low, high], which may hold the tie."""
        cuts = np.clip([low, x1, high], low, high)
        tie = law.pdf(x1, x1) * (low < x1 <= high)
        return tie + sum(
            quad(lambda y: law.pdf(x1, y), *cuts[i : i + 2])[0] for i in (0, 1)
        )

    def box(a, b, low, high):
        parts = (
            dblquad(
                lambda y, x: law.pdf(x, y),
                a,
                b,
                lambda x: low,
                lambda x: np.clip(x, low, high),
            ),
            dblquad(
                lambda y, x: law.pdf(x, y),
                a,
                b,
                lambda x: np.clip(x, low, high),
                lambda x: high,
            ),
            quad(lambda x: law.pdf(x, x), max(a, low), min(b, high)),
        )
        return sum(part[0] for part in parts)

    rows = [
        ([0.4, 0.2], [0.4, INF], strip(0.4, 0.2, 5)),
        ([0.4, 0.6], [0.4, INF], strip(0.4, 0.6, 5)),
        ([0.4, 0.4], [0.4, INF], strip(0.4, 0.4, 5)),
        ([0.4, 0.0], [0.4, 0.5], strip(0.4, 0.0, 0.5)),
        ([0.3, 0.3], [0.5, 0.5], box(0.3, 0.5, 0.3, 0.5)),
        ([0.3, 0.5], [INF, INF], law.sf(0.3, 0.5)),
        ([0.3, 0.5], [0.3, 0.5], law.pdf(0.3, 0.5)),
    ]
    lower, upper, expected = zip(*rows)
    assert_allclose(
        np.exp(model.score_samples(lifetimes(lower, upper=upper))), expected, rtol=1e-6
    )
    swapped = model.set_params(fixed=values | {"lambda1": 3, "lambda2": 2}).fit(
        [[1, 2], [2, 1]]
    )
    X = lifetimes(np.fliplr(lower), upper=np.fliplr(upper))
    assert_allclose(np.exp(swapped.score_samples(X)), expected, rtol=1e-6)


def test_mix_bw_is_recovered_under_censoring():
    time, _ = two_groups(MIX_BW.components, 6000, 0)
    X = censor(time, np.random.default_rng(1).uniform(0, 3, time.shape))
    model = BivariateWeibullMixture().fit(X)
    assert [type(c) for c in model.components_] == [
        MarshallOlkinWeibull,
        BlockBasuWeibull,
    ]
    errors = np.delete(parameters(model) - list(MIX_BW._values().values()), 1)
    assert (abs(errors) < 4 * model.standard_errors_).all()
    tied = (X["upper"][:, 0] == X["upper"][:, 1]) & (X["upper"][:, 0] < INF)
    assert (model.predict_proba(X[tied])[:, 0] == 1).all()
    assert model.sample(5)[0].shape == (5, 2)


def test_pairs_take_weights_labels_constraints_and_any_unit():
    time, groups = two_groups(MIX_BW.components, 200, 0)
    X, count = lifetimes(time), np.arange(200) % 3
    model = BivariateWeibullMixture(shared=("shape",), fixed={"lambda0": [None, 1.5]})
    a = parameters(model.fit(X, sample_weight=count, labels=groups))
    assert_array_equal(
        a, parameters(model.fit(X.repeat(count, axis=0), labels=groups.repeat(count)))
    )
    assert model.n_parameters_ == 7
    base = BivariateWeibullMixture().fit(X).predict_proba(X)
    for factor in (1e-9, 1e12):
        other = rescaled(X, factor)
        assert_allclose(
            BivariateWeibullMixture().fit(other).predict_proba(other), base, atol=1e-4
        )


def test_mix_em_and_automatic_kinds():
    time, groups = two_groups(MIX_BW.components, 200, 0)
    model = BivariateWeibullMixture(init="kmeans", algorithm="cem").fit(time)
    assert model.weights_[0] == pytest.approx(np.mean(model.labels_ == 0), abs=1e-5)
    assert np.mean(model.labels_ == groups) > 0.85
    untied = BivariateWeibullMixture().fit(time[time[:, 0] != time[:, 1]])
    assert [type(c) for c in untied.components_] == [BlockBasuWeibull] * 2


@pytest.mark.parametrize(
    ("arguments", "labels", "message"),
    [
        ({"kinds": "block_basu"}, None, "tied pair.*row 1 is 2"),
        ({}, [0, 1, 0], "tied pair.*row 1 is 2"),
        ({"fixed": {"lambda0": 0}}, None, "tied pair"),
        ({"kinds": ["block_basu"]}, None, "n_components=2"),
        ({"kinds": "gumbel"}, None, "'marshall_olkin', 'block_basu'"),
    ],
)
def test_bad_pairs(arguments, labels, message):
    with pytest.raises(ValueError, match=message):
        BivariateWeibullMixture(**arguments).fit(
            [[1, 2], [2, 2], [3, 1]], labels=labels
        )


@pytest.mark.parametrize("g", [1, 2, 3, 4])
def test_power_law_reaches_the_maximum_near_the_truth(g):
    truth, X = step_stress(g, 0)
    with degenerate_allowed():
        model = WeibullPowerLawMixture(g).fit(X)
    assert model.log_likelihood_ > climb_power_law(truth, X) - 0.01
    assert model.n_parameters_ == (3 if g == 1 else 2 * (g + 1))
    assert (np.diff(model.exponents_) > 0).all()


def test_power_law_likelihood_and_curves():
    _, X = step_stress(2, 1)
    X["upper"][::3, 1], X["lower"][1::3, 1] = INF, X["upper"][1::3, 1]
    X["entry"][::2, 1] = X["lower"][::2, 1] / 2
    model = WeibullPowerLawMixture().fit(X)
    age, (lower, upper, entry) = (
        X["lower"][:, 0],
        (X[f][:, 1] for f in ("lower", "upper", "entry")),
    )
    law = stats.weibull_min(
        model.shape_,
        scale=model.pivot_[1] * (age / model.pivot_[0]) ** -model.exponents_[:, None],
    )
    rows = model.weights_ @ np.where(
        lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper)
    )
    assert_allclose(
        model.score_samples(X),
        np.log(rows / (model.weights_ @ law.sf(entry))),
        rtol=1e-7,
    )
    assert model.distribution_at(age[0]).cdf(15) == pytest.approx(
        model.weights_ @ law.cdf(15)[:, 0]
    )

    ages = model.age_at(10, [0.01, 0.3, 0.9])
    assert_allclose([model.distribution_at(a).cdf(10) for a in ages], [0.01, 0.3, 0.9])
    draws, groups = model.sample(3000)
    shares = [model.components_[k].at(a).cdf(v) for (a, v), k in zip(draws, groups)]
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_age_at_when_a_group_never_weakens():
    model = WeibullPowerLawMixture(fixed={"exponent": [0, None]}).fit(
        step_stress(2, 1)[1]
    )
    assert model.age_at(1, 0.999) == INF
    assert model.age_at(1e4, 0.001) == 0


def test_power_law_units():
    _, X = step_stress(2, 1)
    base, other = (
        WeibullPowerLawMixture().fit(X),
        WeibullPowerLawMixture().fit(rescaled(X, np.array([1e12, 1e-9]))),
    )
    assert_allclose(other.pivot_, base.pivot_ * [1e12, 1e-9], rtol=1e-4)
    assert_allclose(other.exponents_, base.exponents_, rtol=1e-4)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, 5], [0, 4], [2, 3]], "age of 0: age at row 1"),
        ([[2, 5], [2, 4], [2, 3]], "too few distinct ages"),
        ([[1], [2], [3]], r"\[age, strength\]"),
        (lifetimes([[1, 5], [2, 4], [3, 3]], event=[1, 1, 0]), "cannot be censored"),
    ],
)
def test_bad_ages(X, message):
    with pytest.raises(ValueError, match=message):
        WeibullPowerLawMixture().fit(X)


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (
            BivariateWeibullMixture(),
            lifetimes(two_groups(MIX_BW.components, 400, 0)[0]),
        ),
        (WeibullPowerLawMixture(), step_stress(2, 0)[1]),
    ],
)
def test_grid_search(model, X):
    search = GridSearchCV(
        model, {"n_components": [1, 2]}, cv=FOLDS, error_score="raise"
    ).fit(X)
    assert search.best_params_ == {"n_components": 2}


@pytest.mark.parametrize("solver", ["bfgs", "continuation"])
def test_other_solvers_serve_both_models(solver):
    for make, X in (
        (BivariateWeibullMixture, MIX_BW.components[0].rvs(60, 0)),
        (WeibullPowerLawMixture, step_stress(1, 0, n=60)[1]),
    ):
        best = make(1).fit(X).log_likelihood_
        for algorithm in ("em", "direct"):
            assert make(1, solver=solver, algorithm=algorithm).fit(
                X
            ).log_likelihood_ == pytest.approx(best, abs=1e-5)
