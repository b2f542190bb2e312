"""Mixture discriminant analysis, and the ARI metrics."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    SEPARATED,
    degenerate_allowed,
    draw,
    every_kind,
    joint_probability,
    scipy_weibulls,
)

import skmixrel as sm
from benchmarks.problems import BARAKI, MIX_BW, step_stress, two_groups
from skmixrel import MixtureDiscriminantAnalysis as MDA
from skmixrel import WeibullMixture, lifetimes, metrics
from skmixrel.distributions import Lognormal, Mixture, Weibull
from skmixrel.model_selection import MixtureSearch


@pytest.mark.parametrize("priors", [None, [0.9, 0.1]])
def test_posterior_is_bayes_rule(priors):
    X, groups = draw()
    model = MDA(priors=priors).fit(X, np.array(["early", "wear"])[groups])
    fits = [WeibullMixture(1).fit(X[groups == c]).distribution_ for c in (0, 1)]
    joint = joint_probability(
        [scipy_weibulls(f)[0] for f in fits], priors or np.bincount(groups), X
    )
    assert_allclose(model.predict_proba(X), (joint / joint.sum(axis=0)).T, atol=1e-9)
    assert_allclose(np.exp(model.predict_log_proba(X)), model.predict_proba(X))
    assert_array_equal(model.predict(X), model.classes_[joint.argmax(axis=0)])
    assert model.log_likelihood_ == pytest.approx(
        WeibullMixture().fit(X, labels=groups).log_likelihood_
    )
    assert model.n_parameters_ == 5


@pytest.mark.parametrize("shared", [(), ("shape",), {"shape": 1}])
@pytest.mark.parametrize("truncated", [False, True])
def test_joint_fit_is_the_labelled_mixture(shared, truncated):
    X = every_kind(n=300) if truncated else draw()[0]
    y = np.where(np.arange(300) % 3, -1, WeibullMixture().fit_predict(X))
    weight = np.arange(300) % 4
    mixture = WeibullMixture(shared=shared).fit(X, sample_weight=weight, labels=y)
    model = MDA(shared=shared, semi_supervised=True).fit(X, y, sample_weight=weight)
    assert model.classes_.tolist() == [0, 1]
    assert model.n_parameters_ == mixture.n_parameters_
    assert_allclose(model.predict_proba(X), mixture.predict_proba(X), atol=1e-4)


def test_minus_one_is_a_class_unless_semi_supervised():
    X, groups = draw()
    assert MDA().fit(X, groups - 1).classes_.tolist() == [-1, 0]
    y = np.array(["a", "b", -1], dtype=object)[np.where(np.arange(300) % 2, groups, 2)]
    assert MDA(semi_supervised=True).fit(X, y).classes_.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("column", "names", "mark"),
    [
        (lambda y: pd.Series(y, dtype="string"), ["a", "b"], "-1"),
        (lambda y: pd.Series(y, dtype="category"), ["a", "b"], "-1"),
        (pl.Series, ["0", "1"], "-1"),
        (lambda y: np.array(y, object), ["a", "b"], " -1.0"),
        (lambda y: np.array(y, object), [3, 4], "-1"),
        (list, ["a", "b"], -1.0),
    ],
)
def test_minus_one_as_text_is_unlabelled(column, names, mark):
    X, groups = draw(n=90)
    codes = np.where(np.arange(90) % 3, groups, -1)
    model = MDA(semi_supervised=True).fit(X, column([[*names, mark][c] for c in codes]))
    assert model.classes_.tolist() == names
    expected = MDA(semi_supervised=True).fit(X, codes)
    assert model.log_likelihood_ == expected.log_likelihood_


@pytest.mark.parametrize(
    "y",
    [
        ["a", None, "b"],
        pd.Series(["a", None, "b"], dtype="string"),
        pd.Series(["a", None, "b"], dtype="category"),
        np.ma.array([0, 0, 1], mask=[0, 1, 0]),
    ],
)
def test_a_missing_class_is_named(y):
    with pytest.raises(ValueError, match=r"needs a class.*y at row 1"):
        MDA().fit(lifetimes([1, 2, 3]), y)


def three_hills():
    return np.append(
        draw(n=400)[0], lifetimes(Lognormal(0.3, 35).rvs(400, 1))
    ), np.repeat([0, 1], 400)


def test_sharing_within_and_across_classes():
    X, y = three_hills()
    with degenerate_allowed():
        within = MDA(WeibullMixture(shared=("shape",)), semi_supervised=True).fit(
            X, np.where(np.arange(800) % 5, y, -1)
        )
        across = MDA(WeibullMixture(), shared=("shape",)).fit(X, y)
    for model, n_shapes in ((within, 2), (across, 1)):
        assert (
            len({c.shape for d in model.distributions_ for c in d.components})
            == n_shapes
        )
        assert model.n_parameters_ == 7 + n_shapes


def test_a_search_chooses_for_each_class():
    grid = {"families": [("weibull",), ("lognormal",), ("weibull", "weibull")]}
    model = MDA(MixtureSearch(param_grid=grid), n_jobs=2).fit(*three_hills())
    assert [[type(c) for c in d.components] for d in model.distributions_] == [
        [Weibull] * 2,
        [Lognormal],
    ]


@pytest.mark.parametrize(
    "estimator", [None, WeibullMixture(2), MixtureSearch(WeibullMixture())]
)
@pytest.mark.parametrize("event", [0, 1])
def test_a_small_class_is_fitted_and_named(estimator, event):
    X = np.append(draw()[0], lifetimes([500], [event]))
    with pytest.warns(sm.DegenerateFitWarning, match="Class 'rare'") as caught:
        model = MDA(estimator).fit(X, ["usual"] * 300 + ["rare"])
    assert len(caught) == 1
    assert {r.label for r in model.diagnostics_} == {"rare"}
    assert model.predict(X[-1:])[0] == "rare"


def test_zero_threshold_is_common_to_the_classes():
    X, y = lifetimes([0, 5, 7, 9, 1, 2, 3, 4]), [0] * 4 + [1] * 4
    with pytest.warns(UserWarning, match=r"1 exact time\(s\) of 0.*\(1\)") as caught:
        model = MDA().fit(X, y)
    assert len(caught) == 1
    assert (
        model.distributions_[0]
        == WeibullMixture(1)
        .fit(lifetimes([0, 5, 7, 9], upper=[1, 5, 7, 9]))
        .distribution_
    )


def test_wraps_the_two_column_estimators():
    pairs, groups = two_groups(MIX_BW.components, 400, 0)
    truth, X = step_stress(2, 0)
    kinds = sm.WeibullPowerLawMixture(init=truth).fit_predict(X)
    with degenerate_allowed():
        for shared in ((), ("shape",)):
            assert (
                MDA(sm.BivariateWeibullMixture(1), shared=shared)
                .fit(pairs, groups)
                .score(pairs, groups)
                > 0.85
            )
            assert (
                MDA(sm.WeibullPowerLawMixture(1), shared=shared)
                .fit(X, kinds)
                .score(X, kinds)
                > 0.95
            )


@pytest.mark.parametrize(
    ("design", "baseline"), [("BWLLoG", "loglogistic"), ("BWE", "exponential")]
)
@pytest.mark.parametrize("seed", range(2))
def test_barakis_designs_come_close_to_the_truth(design, baseline, seed):
    laws = BARAKI[design]
    (train, y), (test, answer) = (
        two_groups(laws, 2000, seed),
        two_groups(laws, 40000, 99),
    )
    ceiling = np.mean((laws[1].logpdf(test) > laws[0].logpdf(test)) == answer)
    with degenerate_allowed():
        model = MDA(sm.BetaWeibullGMixture(1, baseline=baseline)).fit(train[:, None], y)
    assert model.score(test[:, None], answer) > ceiling - 0.01


@pytest.mark.parametrize("priors", [[1], [0.5, 0.6], [-1, 2]])
def test_bad_priors(priors):
    with pytest.raises(ValueError, match="priors must be 2 shares"):
        MDA(priors=priors).fit(*draw())


def test_holdout_ari(capsys):
    X, groups = draw(Mixture(SEPARATED.components, [0.5, 0.5]), 200, horizon=None)
    result = metrics.holdout_ari(MDA(), X, groups, n_resamples=4, verbose=1)
    assert "Splits: 12 of 12" in capsys.readouterr().out
    assert result.scores.shape == (3, 4)
    assert result.test_size.tolist() == [0.3, 0.2, 0.1]
    assert (result.mean > 0.9).all()
    assert_array_equal(
        metrics.holdout_ari(MDA(), X, groups, n_resamples=4, n_jobs=2).scores,
        result.scores,
    )
    shuffled = np.random.default_rng(0).permutation(groups)
    assert (
        abs(
            metrics.holdout_ari(
                WeibullMixture(), X, shuffled, test_size=0.3, n_resamples=4
            ).mean[0]
        )
        < 0.1
    )


def test_holdout_ari_splits_units():
    (X, groups), count = draw(n=60), np.arange(60) % 4
    a = metrics.holdout_ari(MDA(), X, groups, sample_weight=count, n_resamples=2)
    b = metrics.holdout_ari(MDA(), X.repeat(count), groups.repeat(count), n_resamples=2)
    assert_array_equal(a.scores, b.scores)
