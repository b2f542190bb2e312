"""A `LifeData` in estimators and tools, and pipelines in tools."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import skmixrel as sm
from skmixrel import inference, metrics, plotting
from skmixrel.model_selection import MixtureSearch, ModelAverage, bootstrap_lrt

RNG = np.random.default_rng(0)
UNITS = pd.DataFrame(
    {"load": RNG.uniform(1, 3, 80), "make": RNG.choice(["a", "b"], 80)}
)
HOURS = 2000 * np.exp(-UNITS.load / 2) * RNG.weibull(2.5, 80)
ROWS = pd.DataFrame({"hours": HOURS.clip(upper=900), "failed": HOURS < 900})
TABLE = sm.read_lifetimes(ROWS.assign(count=RNG.integers(1, 4, 80)))
APART = {"sample_weight": TABLE.sample_weight}


@pytest.mark.parametrize(
    "model",
    [
        sm.WeibullMixture(1),
        sm.CompetingRisks(("weibull",)),
        MixtureSearch([sm.WeibullMixture(1), sm.GammaMixture(1)]),
        ModelAverage([sm.WeibullMixture(1), sm.GammaMixture(1)]),
    ],
)
def test_an_estimator_uses_the_counts(model):
    expected = model.fit(TABLE.data, **APART).score(TABLE.data, **APART)
    assert model.fit(TABLE).score(TABLE) == expected != model.score(TABLE.data)


def test_regressions_classifiers_and_posteriors_use_the_counts():
    regression = sm.MixtureRegression()
    expected = regression.fit(UNITS, TABLE.data, **APART).log_likelihood_
    assert regression.fit(UNITS, TABLE).log_likelihood_ == expected
    classifier = sm.MixtureDiscriminantAnalysis(sm.WeibullMixture(1))
    expected = classifier.fit(TABLE.data, UNITS.make, **APART).predict_proba(TABLE.data)
    assert_allclose(classifier.fit(TABLE, UNITS.make).predict_proba(TABLE), expected)
    right = classifier.predict(TABLE) == UNITS.make
    assert classifier.score(TABLE, UNITS.make) == pytest.approx(
        np.average(right, weights=TABLE.sample_weight)
    )
    posterior = sm.BayesianMixture(sm.WeibullMixture(1), random_state=0)
    assert (
        posterior.fit(TABLE).summary() == posterior.fit(TABLE.data, **APART).summary()
    )


def test_tools_use_the_counts():
    one, few = sm.WeibullMixture(1), {"n_resamples": 3}
    model = sm.WeibullMixture(1).fit(TABLE)
    for tool in (
        lambda X, **k: (
            inference.confidence_interval(model, X, lambda d: d.mean(), **k).low
        ),
        lambda X, **k: inference.weibayes(X, shape=2, **k).scale,
        lambda X, **k: metrics.goodness_of_fit(one, X, **few, **k).statistic,
        lambda X, **k: (
            bootstrap_lrt(sm.ExponentialMixture(1), one, X, **few, **k).statistic
        ),
        lambda X, **k: (
            plotting.plot_survival(model, X, ax=Figure().subplots(), **k)
            .collections[0]
            .get_paths()[0]
            .vertices
        ),
    ):
        assert_allclose(tool(TABLE), tool(TABLE.data, **APART))


def test_folds_keep_their_counts():
    model, weight = sm.WeibullMixture(1), TABLE.sample_weight
    scores = cross_val_score(model, TABLE, cv=2)
    for score, (train, test) in zip(scores, KFold(2).split(TABLE.data)):
        model.fit(TABLE.data[train], sample_weight=weight[train])
        assert score == model.score(TABLE.data[test], sample_weight=weight[test])
    assert np.isfinite(
        cross_val_score(sm.MixtureRegression(), UNITS, TABLE, cv=2)
    ).all()


def test_a_large_row_is_not_put_in_one_fold():
    table = sm.read_lifetimes(ROWS.assign(count=np.where(ROWS.failed, 1, 100)))
    with pytest.raises(ValueError, match=r"Pass lifetimes\(table\)"):
        GridSearchCV(sm.WeibullMixture(), {"n_components": [1]}, cv=2).fit(table)
    assert len(sm.lifetimes(table)) == table.sample_weight.sum()


def test_a_table_is_frozen_and_never_loses_its_counts():
    with pytest.raises(dataclasses.FrozenInstanceError):
        TABLE.unit = "days"
    with pytest.raises(ValueError, match="lose its counts"):
        np.asarray(TABLE)


@pytest.mark.parametrize("is_searched", [False, True])
def test_a_pipeline_of_a_regression_answers_in_its_own_columns(is_searched):
    y, row = TABLE.data, {"load": 2.5, "make": "b"}
    coder = make_column_transformer(
        (StandardScaler(), ["load"]), (OneHotEncoder(), ["make"])
    )
    model = Pipeline([("coder", coder), ("life", sm.MixtureRegression())])
    if is_searched:
        model = GridSearchCV(model, {"life__alpha": [0]}, cv=2)
    model, plain = model.fit(UNITS, y), sm.MixtureRegression().fit(UNITS, y)
    new = UNITS[:5], sm.lifetimes(np.zeros(5), event=False)
    costs = {"planned_cost": 1, "failure_cost": 9}

    def effect(m):
        ax = plotting.plot_effect(m, UNITS, y, "load", ax=Figure().subplots())
        return ax.lines[0].get_xydata()

    for tool in (
        lambda m: (
            inference.confidence_interval(
                m, UNITS, lambda d: d.at(row).ppf(0.1), y=y
            ).low
        ),
        lambda m: inference.forecast(m, UNITS, 200, y=y).expected,
        lambda m: inference.forecast(m, UNITS, 200, y=y, fleet=new).expected,
        lambda m: inference.replacement_age(m, UNITS, y=y, row=row, **costs).age,
        effect,
    ):
        assert_allclose(tool(model), tool(plain), rtol=1e-3)
    assert plotting.plot_residuals(model, UNITS, y, ax=Figure().subplots()).lines


def test_a_pipeline_that_makes_the_lifetimes():
    packed = FunctionTransformer(
        lambda rows: sm.lifetimes(rows.hours, event=rows.failed)
    )
    model = make_pipeline(packed, sm.WeibullMixture(1)).fit(ROWS)
    for tool in (
        lambda m, X: inference.confidence_interval(m, X, lambda d: d.ppf(0.1)).low,
        lambda m, X: inference.forecast(m, X, 100).high,
        lambda m, X: len(
            plotting.plot_hazard(m, X, ax=Figure().subplots()).collections
        ),
    ):
        assert tool(model, ROWS) == tool(model[-1], TABLE.data)
