"""scikit-learn's own checks, and its tools on censored data."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
from support import draw, parameters

import skmixrel as sm
from skmixrel import MixtureDiscriminantAnalysis, WeibullMixture, lifetimes
from skmixrel.metrics import adjusted_rand_score, ari_scorer
from skmixrel.model_selection import MixtureSearch, ModelAverage

pytestmark = pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")
FOLDS = KFold(5, shuffle=True, random_state=0)


class TwoColumns(ClusterMixin, BaseEstimator):
    """Gives a two-column estimator the first and last of any number of columns."""

    def __init__(self, estimator=None, n_components=2):
        self.estimator = estimator
        self.n_components = n_components

    def _pairs(self, X, reset=False):
        X = validate_data(self, X, reset=reset, dtype=float)
        check_non_negative(X, "X")
        return np.column_stack([X[:, 0] + 1, X[:, -1]])

    def fit(self, X, y=None, sample_weight=None):
        model = clone(self.estimator).set_params(n_components=self.n_components)
        self.model_ = model.fit(self._pairs(X, reset=True), sample_weight=sample_weight)
        self.labels_ = self.model_.labels_
        return self

    def predict(self, X):
        check_is_fitted(self)
        return self.model_.predict(self._pairs(X))

    def predict_proba(self, X):
        check_is_fitted(self)
        return self.model_.predict_proba(self._pairs(X))

    def score(self, X, y=None):
        check_is_fitted(self)
        return self.model_.score(self._pairs(X))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags


CLUSTERERS = [
    WeibullMixture(),
    sm.InverseWeibullMixture(),
    sm.ExponentialMixture(),
    sm.LognormalMixture(),
    sm.LogLogisticMixture(),
    sm.GammaMixture(),
    sm.LomaxMixture(),
    # The checks' noise sends these along ridges, where each start takes long.
    sm.FiniteRangeBetaMixture(n_init=2),
    sm.BetaWeibullGMixture(n_init=2),
    sm.LifetimeMixture(("weibull", "lognormal")),
    TwoColumns(sm.BivariateWeibullMixture(kinds="marshall_olkin")),
    TwoColumns(sm.WeibullPowerLawMixture()),
    MixtureSearch(sm.ExponentialMixture(), {"n_components": [1, 2]}),
]


def expected_failures(estimator):
    if isinstance(estimator, sm.MixtureRegression):
        # Both hold for our other methods: see test_regression.py.
        why = "it calls score_samples without y, and a likelihood needs the lifetimes"
        checks = "sample_order", "subset"
        return {f"check_methods_{name}_invariance": why for name in checks}
    if not isinstance(estimator, ClusterMixin):
        return {}
    return {"check_clustering": "it feeds negative values whatever the tags say"}


@pytest.mark.filterwarnings(
    "ignore:.*exact time.* of 0",
    "ignore:.*looks like an event flag",
    "ignore:MixtureRegression fits two populations",
    "ignore:The data does not determine the life",  # more columns than rows
)
@parametrize_with_checks(
    [
        *CLUSTERERS,
        MixtureDiscriminantAnalysis(),
        sm.CompetingRisks(n_init=2),
        sm.MixtureRegression(),
        sm.MixtureRegression(WeibullMixture(1)),
        ModelAverage([sm.ExponentialMixture(1), WeibullMixture(1)]),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    is_slow = any(word in check.func.__name__ for word in ("dtype", "equivalence"))
    if is_slow and isinstance(estimator, sm.BetaWeibullGMixture):
        # These checks refit many times, and free shapes crawl along a ridge in each.
        estimator = clone(estimator).set_params(fixed={"a": 2.5, "b": 2.5})
    if isinstance(getattr(estimator, "estimator", None), sm.WeibullPowerLawMixture):
        # Two lines pass through the four points of some checks, so the likelihood
        # has no maximum, and the fit is right to say that it did not converge.
        warnings.simplefilter("ignore", ConvergenceWarning)
    check(estimator)


@pytest.mark.parametrize(
    "estimator", CLUSTERERS, ids=lambda e: type(getattr(e, "estimator", e)).__name__
)
def test_clustering_on_positive_data(estimator):
    """`check_clustering`, with its blobs as logs of times."""
    X, y = make_blobs(n_samples=50, random_state=1)
    X, model = np.exp(X / 2), clone(estimator)
    for name, value in {
        "n_components": 3,
        "families": ("weibull",) * 3,
        "param_grid": {"n_components": [3]},
    }.items():
        if name in model.get_params():
            model.set_params(**{name: value})
    if isinstance(getattr(model, "estimator", None), sm.WeibullPowerLawMixture):
        # Its groups differ in slope, so each blob's spread gives the ages.
        X = np.column_stack(
            [10 + np.arange(50.0), (10 + np.arange(50.0)) ** -y * X[:, 1] ** 0.02]
        )
    labels = model.fit(X.tolist()).labels_
    assert adjusted_rand_score(labels, y) > 0.4
    assert_array_equal(model.fit_predict(X), labels)
    assert labels.dtype == np.int64
    assert set(labels) == {0, 1, 2}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_grid_search_finds_the_true_count(n_jobs):
    X, _ = draw(n=600)
    search = GridSearchCV(
        WeibullMixture(), {"n_components": [1, 2, 3]}, cv=FOLDS, n_jobs=n_jobs
    )
    assert search.fit(np.sort(X)).best_params_ == {"n_components": 2}


def test_cross_validation_scores_survivors_as_survivors():
    X, groups = draw()
    train, test = next(FOLDS.split(X))
    fit, held_out = WeibullMixture().fit(X[train]).distribution_, X[test]
    rows = np.where(
        held_out["upper"] < np.inf,
        fit.logpdf(held_out["lower"]),
        fit.logsf(held_out["lower"]),
    )
    assert cross_val_score(WeibullMixture(), X, cv=FOLDS)[0] == pytest.approx(
        rows.mean()
    )
    assert cross_val_predict(WeibullMixture(), X, cv=FOLDS, method="predict").shape == (
        300,
    )
    assert (
        cross_val_score(
            WeibullMixture(), X, groups, cv=FOLDS, scoring=ari_scorer
        ).mean()
        > 0.8
    )


def test_y_cannot_leak():
    X, groups = draw()
    assert_array_equal(
        parameters(WeibullMixture().fit(X, groups)), parameters(WeibullMixture().fit(X))
    )


def from_frame(frame):
    return lifetimes(frame["hours"], event=frame["failed"])


def frame_of(X):
    return pd.DataFrame({"hours": X["lower"], "failed": X["upper"] < np.inf})


def test_pipeline_from_a_data_frame():
    X, _ = draw()
    pipeline = make_pipeline(FunctionTransformer(from_frame), WeibullMixture())
    search = GridSearchCV(
        pipeline, {"weibullmixture__n_components": [1, 2]}, cv=FOLDS
    ).fit(frame_of(X))
    assert_array_equal(
        search.predict_proba(frame_of(X)), WeibullMixture().fit(X).predict_proba(X)
    )


def test_weights_and_labels_are_routed_by_default():
    (X, groups), weight = draw(), np.arange(300) % 4
    train, test = next(FOLDS.split(X))
    model = WeibullMixture().fit(
        X[train], sample_weight=weight[train], labels=groups[train]
    )
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(
            WeibullMixture(),
            X,
            cv=FOLDS,
            params={"sample_weight": weight, "labels": groups},
        )
    assert scores[0] == pytest.approx(
        model.score(X[test], sample_weight=weight[test], labels=groups[test])
    )


def test_clone_pickle_and_feature_names():
    frame = pd.DataFrame({"hours": draw(horizon=None)[0]["lower"]})
    model = WeibullMixture(fixed={"shape": [2, None]}).fit(frame)
    assert model.feature_names_in_.tolist() == ["hours"]
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict_proba(frame),
        model.predict_proba(frame),
    )
    assert_array_equal(parameters(clone(model).fit(frame)), parameters(model))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame.rename(columns={"hours": "days"}))
    assert not hasattr(model.fit(draw()[0]), "feature_names_in_")


def test_classifier_in_scikit_learns_tools():
    X, groups = draw()
    classifier = MixtureDiscriminantAnalysis(WeibullMixture(1))
    pipeline = make_pipeline(FunctionTransformer(from_frame), classifier)
    assert (
        cross_val_score(pipeline, frame_of(X), groups, scoring=ari_scorer).mean() > 0.8
    )
    assert_allclose(
        CalibratedClassifierCV(classifier).fit(X, groups).predict_proba(X).sum(axis=1),
        1,
    )

    # One class fails early or late, and the other in between.
    middle = lifetimes(sm.distributions.Weibull(6, 40).rvs(300, 1))
    search = GridSearchCV(
        classifier,
        {"estimator__n_components": [1, 2]},
        scoring="neg_log_loss",
        cv=FOLDS,
    )
    assert search.fit(np.append(X, middle), [0] * 300 + [1] * 300).best_params_ == {
        "estimator__n_components": 2
    }
