"""Mixture regression: published fits, an independent likelihood, awkward columns."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import brentq, minimize
from scipy.special import softmax
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from support import FAMILIES, codes, degenerate_allowed, draw, every_kind, rescaled

import skmixrel as sm
from benchmarks.problems import censor
from benchmarks.regression_problems import climb, random_regression
from skmixrel import (
    DegenerateFitWarning,
    LifetimeMixture,
    LognormalMixture,
    MixtureRegression,
    WeibullMixture,
    lifetimes,
    plotting,
)
from skmixrel.distributions import Mixture
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch, bootstrap_lrt

ONE, CURE = WeibullMixture(1), LifetimeMixture(("weibull", "cure"))
TWO = WeibullMixture(2)
BOTH = {"scale": ["heat"], "weights": ["supplier"]}
ROW = {"heat": 40, "supplier": "B"}


def fleet(n=400, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"heat": rng.uniform(20, 80, n), "supplier": rng.choice(list("ABC"), n)}
    )
    weak = rng.random(n) < np.where(frame.supplier == "B", 0.6, 0.15)
    scale = np.where(weak, 60, 2000) * np.exp(-0.02 * (frame.heat.to_numpy() - 50))
    return frame, censor(scale * rng.weibull(np.where(weak, 1.5, 4)), 2500)


FRAME, Y = fleet()


@pytest.fixture(scope="module")
def model():
    return MixtureRegression(TWO, covariates=BOTH).fit(FRAME, Y)


def error_of(model, name):
    return model.standard_errors_[model.parameter_names_.index(name)]


def accelerated(table):
    x = 11604.518 / (table[["celsius"]].to_numpy() + 273.15)
    ends = (table.time, table.event) if "time" in table else (table.lower,)
    return x, lifetimes(*ends, upper=table.get("upper")), table.get("count")


@pytest.mark.parametrize(
    ("name", "estimator", "total", "line", "errors", "log_sigma"),
    [
        (
            "device_a",
            LognormalMixture(1),
            -321.702778,
            (-13.468649, 0.627879),
            (2.887195, 0.082842),
            -0.022426,
        ),
        ("device_a", ONE, -323.618710, (-13.316833, 0.633825), (0.096891,), -0.346748),
        (
            "ic_device",
            LognormalMixture(1),
            -88.357802,
            (-10.171840, 0.826531),
            (0.073191,),
            None,
        ),
        ("imotor", ONE, -146.254296, (-13.353003, 0.837939), (0.059998,), None),
    ],
)
def test_accelerated_tests(external, name, estimator, total, line, errors, log_sigma):
    model = MixtureRegression(estimator).fit(*accelerated(external(name)))
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-3)
    assert_allclose(
        [model.intercept_["scale"][0], model.coef_["scale"][0, 0]], line, 1e-3
    )
    names = ["scale[0]:intercept", "scale[0]:x0"][-len(errors) :]
    assert_allclose([error_of(model, name) for name in names], errors, 1e-3)
    if log_sigma is not None:
        law = model.distribution_at([30]).components[0]
        sigma = law.sigma if hasattr(law, "sigma") else 1 / law.shape
        assert np.log(sigma) == pytest.approx(log_sigma, rel=5e-3)


def test_superalloy(external):
    table = external("superalloy")
    u, y = np.log(table.ksi), lifetimes(table.time, table.event)
    X = pd.DataFrame({"u": u, "square": u**2})
    model = MixtureRegression(ONE).fit(X, y)
    assert model.log_likelihood_ == pytest.approx(-93.381881, abs=1e-3)
    found = [*model.intercept_["scale"], *model.coef_["scale"][0]]
    assert_allclose(found, [217.6111, -85.52238, 8.482727], rtol=1e-3)
    model.set_params(covariates={"scale": "all", "shape": ["u"]}).fit(X, y)
    assert model.log_likelihood_ == pytest.approx(-92.580896, abs=1e-3)
    found = [*model.intercept_["shape"], *model.coef_["shape"][0]]
    assert_allclose(found, [-4.46662, 1.175739], rtol=5e-3)


def test_breast_cancer(external):
    table = external("bc")
    X, y = table[["group"]], lifetimes(table.time, table.event)
    model = MixtureRegression(ONE).fit(X, rescaled(y, 1 / 365))
    assert model.log_likelihood_ == pytest.approx(-811.941907, abs=1e-3)
    assert model.term_names_ == {"scale": ["group[Medium]", "group[Poor]"]}
    assert_allclose(model.coef_["scale"], [[-0.613589, -1.212214]], rtol=1e-3)
    assert_allclose(model.standard_errors_[1:3], [0.126901, 0.125572], rtol=1e-3)

    model = MixtureRegression(CURE, covariates={"weights": "all"}).fit(X, y)
    assert model.log_likelihood_ == pytest.approx(-2580.012428, abs=1e-3)
    found = [model.intercept_["weights"][0], *model.coef_["weights"][0]]
    assert_allclose(found, [-0.723043, 1.225962, 3.478582], rtol=5e-3)
    assert error_of(model, "weights[0]:group[Medium]") == pytest.approx(0.263699, 5e-3)
    model.set_params(covariates={"weights": "all", "scale": "all"})
    with degenerate_allowed():
        assert model.fit(X, y).log_likelihood_ == pytest.approx(-2569.650066, abs=1e-3)


def test_geyser(external):
    table = external("geyser")
    model = MixtureRegression(
        LognormalMixture(), covariates={"scale": "all", "weights": "all"}
    )
    model.fit(table[["previous_duration"]], table.time)
    assert model.log_likelihood_ == pytest.approx(-956.971220, abs=1e-3)
    order = np.argsort(model.intercept_["scale"])
    assert_allclose(model.intercept_["scale"][order], [3.620453, 4.092168], rtol=5e-3)
    assert_allclose(model.coef_["scale"][order, 0], [0.196543, 0.070116], rtol=5e-3)
    logit = np.diff(
        [model.intercept_["weights"][order], model.coef_["weights"][order, 0]]
    )
    assert_allclose(logit.ravel(), [-9.97363, 2.980938], rtol=5e-3)


def by_scipy(model, frame):
    """Return each row's weights and Weibulls, from the reported coefficients."""
    dummies = np.column_stack([frame.supplier == level for level in "BC"])
    weights = softmax(
        model.intercept_["weights"] + dummies @ model.coef_["weights"].T, 1
    )
    scale = (
        model.intercept_["scale"] + frame[["heat"]].to_numpy() @ model.coef_["scale"].T
    )
    shapes = [c.shape for c in model.distribution_at(ROW).components]
    return weights, stats.weibull_min(shapes, scale=np.exp(scale))


def test_every_kind_of_row_with_weights_and_labels_matches_scipy():
    frame, y = FRAME[:150], every_kind()
    weight, labels = (
        np.linspace(1, 3, 150),
        np.where(np.arange(150) % 4, -1, y["lower"] > 30),
    )
    model = MixtureRegression(TWO, covariates=BOTH).fit(frame, y, weight, labels=labels)
    weights, law = by_scipy(model, frame)
    lower, upper, entry, cutoff = (y[name][:, None] for name in y.dtype.names[:4])
    inside = law.sf(np.maximum(lower, entry)) - law.sf(np.minimum(upper, cutoff))
    joint = weights * np.where(lower == upper, law.pdf(np.maximum(lower, 1e-9)), inside)
    joint /= (weights * (law.sf(entry) - law.sf(cutoff))).sum(axis=1, keepdims=True)
    assert_allclose(model.score_samples(frame, y), np.log(joint.sum(axis=1)), rtol=1e-7)
    shares = joint / joint.sum(axis=1, keepdims=True)
    assert_allclose(model.predict_membership(frame, y), shares, atol=1e-9)
    joint *= (labels[:, None] < 0) | (labels[:, None] == [0, 1])
    total = weight @ np.log(joint.sum(axis=1))
    assert model.log_likelihood_ == pytest.approx(total)
    assert model.score(frame, y, weight, labels=labels) == pytest.approx(total / 300)
    assert model.aic(frame, y, weight, labels=labels) == pytest.approx(18 - 2 * total)


def test_predictions_match_scipy(model):
    frame = FRAME[:7]
    weights, law = by_scipy(model, frame)
    assert_allclose(model.predict_membership(frame), weights)
    expected = [(weights * law.sf(t)).sum(axis=1) for t in (0, 50, 900)]
    assert_allclose(model.predict_survival(frame, [0, 50, 900]), np.transpose(expected))
    for lives, q in (
        (model.predict(frame), 0.5),
        (model.predict_quantile(frame, 0.1), 0.1),
    ):
        assert_allclose((weights * law.cdf(lives[:, None])).sum(axis=1), q)
    assert model.predict_quantile(frame, [0.1, 0.5]).shape == (7, 2)
    for row in (frame.iloc[3], dict(frame.iloc[3]), list(frame.iloc[3])):
        assert model.distribution_at(row).median() == pytest.approx(
            model.predict(frame)[3]
        )
    assert not model.coef_["weights"][-1].any()


def test_a_cure_has_no_median_and_no_coefficients():
    y = censor(np.where(Y["upper"] < 300, Y["upper"], np.inf), 600)
    model = MixtureRegression(CURE, covariates=BOTH).fit(FRAME, y)
    assert_array_equal(np.isinf(model.predict(FRAME)), FRAME.supplier != "B")
    assert model.coef_["scale"][1, 0] == model.intercept_["scale"][1] == 0


def test_without_covariates_it_is_the_wrapped_fit():
    X, _ = draw()
    plain = WeibullMixture().fit(X)
    model = MixtureRegression(TWO, covariates={}).fit(FRAME[:300], X)
    assert_allclose(
        model.distribution_at(ROW).sf([5, 50]), plain.distribution_.sf([5, 50]), 1e-12
    )
    assert model.log_likelihood_ == plain.log_likelihood_
    assert_allclose(np.sort(model.standard_errors_), np.sort(plain.standard_errors_))
    ours = confidence_interval(model, FRAME[:300], lambda d: d.at(ROW).ppf(0.1), y=X)
    assert ours == pytest.approx(confidence_interval(plain, X, lambda d: d.ppf(0.1)))


@given(st.floats(-9, 9), st.floats(-1e3, 1e3), st.sampled_from([-1, 1]))
def test_a_columns_unit_and_offset_change_no_prediction(model, power, offset, sign):
    frame = FRAME.assign(heat=(FRAME.heat + offset) * sign * 10**power)
    other = MixtureRegression(TWO, covariates=BOTH).fit(frame, Y)
    assert_allclose(other.predict(frame[:9]), model.predict(FRAME[:9]), rtol=1e-4)
    assert error_of(other, "scale[0]:heat") * 10**power == pytest.approx(
        error_of(model, "scale[0]:heat"), rel=1e-3
    )


def test_calendar_years_and_their_squares():
    year = 1990 + FRAME[["heat"]].to_numpy() / 3
    raw, centred = (np.hstack([x, x**2]) for x in (year, year - 2005))
    fits = [MixtureRegression(ONE).fit(X, Y) for X in (raw, centred)]
    assert_allclose(fits[0].predict(raw), fits[1].predict(centred), rtol=1e-5)
    assert fits[0].n_parameters_ == 4


def test_frames_code_text_categories_and_booleans(model):
    kinds = pd.Categorical(FRAME.supplier, list("CBAZ"))
    frames = [
        FRAME.assign(supplier=kinds),
        FRAME.astype({"supplier": "string"}),
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).cast({"supplier": pl.Categorical}),
        pl.from_pandas(FRAME).cast({"supplier": pl.Enum(list("CBA"))}),
    ]
    for frame, first in zip(frames, "CAAAC"):
        other = MixtureRegression(TWO, covariates=BOTH).fit(frame, Y)
        assert_allclose(other.predict(frame), model.predict(FRAME), rtol=1e-4)
        assert f"supplier[{first}]" not in other.term_names_["weights"]
    flag = MixtureRegression(ONE).fit(pd.DataFrame({"b": FRAME.supplier == "B"}), Y)
    assert flag.term_names_ == {"scale": ["b"]}
    assert flag.coef_["scale"][0, 0] < 0


def test_collinear_columns_count_once_in_a_pipeline_and_a_grid_search():
    coded = make_column_transformer(
        (OneHotEncoder(), ["supplier"]), remainder="passthrough"
    )
    pipeline = make_pipeline(coded, MixtureRegression(ONE)).fit(FRAME, Y)
    direct = MixtureRegression(ONE).fit(FRAME, Y)
    assert_allclose(pipeline.predict(FRAME), direct.predict(FRAME), rtol=1e-5)
    assert pipeline[-1].n_parameters_ == direct.n_parameters_ == 5
    search = GridSearchCV(
        MixtureRegression(covariates=BOTH), {"estimator__n_components": [1, 2]}, cv=3
    )
    assert search.fit(FRAME, Y).best_params_ == {"estimator__n_components": 2}


def test_a_level_without_failures_is_named():
    y = Y.copy()
    y["upper"][FRAME.supplier == "C"] = np.inf
    with pytest.warns(
        DegenerateFitWarning, match=r"'supplier\[C\]' on the scale.*no failures"
    ):
        model = MixtureRegression(ONE).fit(FRAME, y)
    assert codes(model) == ["separation"]
    assert np.isfinite(model.coef_["scale"]).all()
    assert np.isnan(model.standard_errors_).tolist() == [False] * 3 + [True, False]
    ridge = MixtureRegression(ONE, alpha=1).fit(FRAME, y)  # and no warning
    assert 0 < ridge.coef_["scale"][0, 2] < model.coef_["scale"][0, 2] / 2


def test_a_level_that_separates_the_populations_is_named():
    frame = FRAME.assign(
        supplier=np.where(
            (Y["lower"] > 600) & (FRAME.supplier == "C"),
            "D",
            FRAME.supplier.replace("C", "A"),
        )
    )
    with pytest.warns(
        DegenerateFitWarning, match=r"'supplier\[D\]' on the weights.*separates"
    ):
        MixtureRegression(TWO, covariates=BOTH).fit(frame, Y)


def test_ridge_and_shared_effects_match_an_independent_fit():
    z = ((FRAME.heat - FRAME.heat.mean()) / FRAME.heat.std(ddof=0)).to_numpy()[:, None]
    time, failed = Y["lower"][:, None], Y["upper"][:, None] < np.inf

    def loss(x):
        law = stats.weibull_min(np.exp(x[:2]), scale=np.exp(x[2:4] + x[4] * z))
        rows = np.where(failed, law.pdf(time), law.sf(time)) @ softmax([x[5], 0])
        return 300 * x[4] ** 2 / 2 - np.log(rows).sum()

    with np.errstate(all="ignore"):
        best = minimize(loss, [0.4, 1.4, 4, 7.6, -0.3, -1])
    model = MixtureRegression(
        TWO, covariates={"scale": ["heat"]}, shared_effects=("scale",), alpha=300
    )
    model.fit(FRAME, Y)
    assert_allclose(model.coef_["scale"] * FRAME.heat.std(ddof=0), best.x[4], rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(
        150 * best.x[4] ** 2 - best.fun, abs=1e-3
    )
    assert model.n_parameters_ == 6


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_takes_effects_on_every_parameter(name):
    estimator, first, _ = FAMILIES[name]
    if isinstance(estimator, sm.LifetimeMixture):
        one = sm.LifetimeMixture(estimator.families[-1:])
    else:
        one = type(estimator)(**estimator.get_params() | {"n_components": 1})
    X, time = np.arange(200.0)[:, None] % 2, first.rvs(200, 0) * np.tile([1, 2], 100)
    y = censor(time, np.quantile(time, 0.9))
    with degenerate_allowed():
        parts = [type(one)(**one.get_params()).fit(y[k::2]) for k in (0, 1)]
        free = [n.partition("[")[0] for n in parts[0].parameter_names_]
        model = MixtureRegression(one, covariates=dict.fromkeys(free, "all")).fit(X, y)
    # A flag on every parameter is one fit for each group.
    assert model.log_likelihood_ == pytest.approx(
        sum(p.log_likelihood_ for p in parts), abs=0.02
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "em"},
        {"algorithm": "direct"},
        {"solver": "bfgs", "n_init": 2},
        {"init": "kmeans"},
    ],
)
def test_every_route_reaches_the_same_fit(model, settings):
    other = MixtureRegression(WeibullMixture(**settings), covariates=BOTH).fit(FRAME, Y)
    assert other.log_likelihood_ == pytest.approx(model.log_likelihood_, abs=1e-4)


@pytest.mark.parametrize("n", [300, 30_000])
def test_populations_that_differ_only_in_slope_are_found(n):
    rng = np.random.default_rng(0)
    X, sign = rng.normal(size=(n, 3)), rng.choice([-1, 1], n)
    y = np.exp(0.5 * sign * X[:, 1]) * rng.weibull(4, n)
    slopes = MixtureRegression(TWO).fit(X, y).coef_["scale"]
    assert_allclose(
        slopes[np.argsort(slopes[:, 1])], [[0, -0.5, 0], [0, 0.5, 0]], atol=0.08
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_is_as_high_as_an_independent_climb_from_the_truth(seed):
    truth, X, y = random_regression(seed)
    model = MixtureRegression(
        WeibullMixture(len(truth.shapes)), covariates=truth.covariates
    )
    with degenerate_allowed():
        assert model.fit(X, y).log_likelihood_ > climb(truth, X, y)[0] - 0.01


def test_a_line_through_a_few_points_does_not_win():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(60, 4))
        y = np.exp(0.3 * X[:, 0]) * rng.weibull(1.5, 60)
        with degenerate_allowed():
            model = MixtureRegression(WeibullMixture(2)).fit(X, y)
        steepest = max(c.shape for c in model.distribution_at(X[0]).components)
        assert steepest < 25 or "spike" in codes(model)


def test_intervals_by_every_method_agree_and_the_profile_is_exact():
    frame, y = (
        FRAME[["heat"]][:60],
        censor(
            np.exp(8 - 0.03 * FRAME.heat[:60])
            * np.random.default_rng(0).weibull(2, 60),
            900,
        ),
    )
    model = MixtureRegression(ONE).fit(frame, y)
    found = {
        method: confidence_interval(
            model,
            frame,
            lambda d: d.at({"heat": 10}).ppf(0.1),
            y=y,
            method=method,
            n_resamples=99,
        )
        for method in ("auto", "wald", "profile", "bootstrap")
    }

    def excess(life):
        def loss(x):
            scale = (
                life * (-np.log(0.9)) ** (-1 / x[0]) * np.exp(x[1] * (frame.heat - 10))
            )
            law = stats.weibull_min(x[0], scale=scale)
            return -np.where(
                y["upper"] < np.inf, law.logpdf(y["lower"]), law.logsf(y["lower"])
            ).sum()

        least = minimize(loss, [2, -0.03], method="Nelder-Mead", tol=1e-5).fun
        return 2 * (model.log_likelihood_ + least) - stats.chi2(1).ppf(0.95)

    low = brentq(excess, 200, found["auto"].estimate, xtol=0.05)
    assert found["profile"].low == pytest.approx(low, rel=1e-3)
    assert_allclose([one.low for one in found.values()], low, rtol=0.2)


def test_the_bootstrap_of_a_mixture_keeps_its_components(model):
    def weak(d):
        return d.at(ROW).weights[0]

    wald, resampled = (
        confidence_interval(
            model, FRAME, weak, y=Y, method=m, level=0.8, n_resamples=19
        )
        for m in ("wald", "bootstrap")
    )
    assert_allclose([resampled.low, resampled.high], [wald.low, wald.high], atol=0.05)


def test_search_average_test_and_save(model, tmp_path):
    grid = {"estimator": [ONE, WeibullMixture(), LognormalMixture()]}
    search = MixtureSearch(MixtureRegression(TWO, covariates=BOTH), grid).fit(FRAME, Y)
    assert search.best_estimator_.log_likelihood_ == model.log_likelihood_
    assert_array_equal(search.predict(FRAME), model.predict(FRAME))
    assert_array_equal(search.score_samples(FRAME, Y), model.score_samples(FRAME, Y))
    assert (
        len(
            MixtureSearch(MixtureRegression(ONE))
            .fit(FRAME[:80], Y[:80])
            .results_["rank"]
        )
        == 3
    )
    sm.save(search, tmp_path / "search.json")
    for copy in (sm.load(tmp_path / "search.json"), pickle.loads(pickle.dumps(search))):
        assert_array_equal(copy.predict(FRAME), model.predict(FRAME))
        assert copy.best_estimator_.summary() == model.summary()
    test = bootstrap_lrt(
        MixtureRegression(ONE, covariates={}),
        MixtureRegression(ONE),
        FRAME,
        y=Y,
        n_resamples=39,
    )
    assert test.pvalue == 1 / 40
    assert stats.kstest(test.null_distribution, stats.chi2(3).cdf).pvalue > 1e-3


def test_an_average_of_regressions_is_wider_than_its_winner():
    y = censor(
        np.exp(9 - 0.03 * FRAME.heat) * np.random.default_rng(0).weibull(2, 400), 300
    )
    models = [
        MixtureRegression(e, covariates={"scale": [0]})
        for e in (ONE, LognormalMixture(1))
    ]
    search = MixtureSearch(models).fit(FRAME, y)
    each = [m.distribution_at(ROW).sf(900) for m in search.average_.estimators_]
    law = search.average_.distribution_.at(ROW)
    assert isinstance(law, Mixture)
    assert law.sf(900) == pytest.approx(search.average_.model_weights_ @ each)
    average, *alone = (
        confidence_interval(m, FRAME, lambda d: d.at(ROW).median(), y=y)
        for m in (search.average_, *search.average_.estimators_)
    )
    assert min(a.low for a in alone) < average.low < max(a.low for a in alone)
    plotting.plot_effect(search, FRAME, y, "heat", ax=Figure().subplots())


def test_summary(model):
    text = model.summary()
    assert "scale[0]: heat" in text and "weights[0]: supplier[B]" in text
    assert f"time ratio {np.exp(model.coef_['scale'][0, 0]):.4g}" in text
    assert f"odds ratio {np.exp(model.coef_['weights'][0, 0]):.4g}" in text


def test_plots(model):
    ax = plotting.plot_effect(model, FRAME, Y, "heat", ax=Figure().subplots())
    heat, median = ax.lines[0].get_xydata().T
    rows = pd.DataFrame({"heat": heat, "supplier": FRAME.supplier.mode()[0]})
    assert_allclose(median, model.predict(rows), rtol=1e-9)
    assert len(ax.collections) == 4
    ax = plotting.plot_effect(model, FRAME, Y, 1, ax=Figure().subplots())
    assert [t.get_text() for t in ax.get_xticklabels()] == list("ABC")

    def misfit(fit):
        x, y = (
            plotting.plot_residuals(fit, FRAME, Y, ax=Figure().subplots())
            .lines[0]
            .get_xydata()
            .T
        )
        return np.abs(np.exp(-x) - np.exp(-y)).max()

    assert misfit(model) < 0.04 < misfit(MixtureRegression(ONE).fit(FRAME, Y))
    with pytest.raises(ValueError, match="plot_effect"):
        plotting.plot_survival(model)


@pytest.mark.parametrize(
    ("X", "y", "arguments", "message"),
    [
        (
            FRAME.assign(heat=FRAME.heat.mask(FRAME.index == 7)),
            Y,
            {},
            "'heat' of X at row 7",
        ),
        (
            FRAME.assign(supplier=FRAME.supplier.mask(FRAME.index == 3)),
            Y,
            {},
            "missing.*'supplier' of X at row 3",
        ),
        (FRAME.assign(heat=pd.Timestamp("2020")), Y, {}, "'heat' of X holds dates"),
        (Y, FRAME, {}, "swapped"),
        (FRAME, FRAME, {}, "swapped"),
        (FRAME, Y[:9], {}, "each of the 400 rows"),
        (FRAME, -Y["lower"], {}, "y must hold lifetimes"),
        (da.ones((400, 1)), Y, {}, "in memory"),
        (FRAME, Y, {"covariates": {"scale": ["load"]}}, "'load', which X lacks"),
        (FRAME, Y, {"covariates": {"sigma": "all"}}, "'shape', 'scale', 'weights'"),
        (FRAME, Y, {"covariates": ["heat"]}, "must be a dict"),
        (FRAME, Y, {"shared_effects": ("shape",)}, "shared_effects"),
        (FRAME, Y, {"alpha": -1}, "alpha"),
        (FRAME, Y, {"estimator": WeibullMixture(fixed={"scale": 9})}, "is fixed"),
        (FRAME, Y, {"estimator": WeibullMixture(method="mps")}, "maximum likelihood"),
        (FRAME, Y, {"estimator": sm.CompetingRisks()}, "not yet competing risks"),
    ],
)
def test_bad_input(X, y, arguments, message):
    model = MixtureRegression(**arguments)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
    assert not hasattr(model, "n_features_in_")


def test_bad_new_rows_and_wrappers_that_take_no_covariates(model):
    with pytest.raises(
        ValueError, match=r"not seen this level.*'supplier' of X at row 0 is 'Z'"
    ):
        model.predict(FRAME.assign(supplier="Z"))
    with pytest.raises(ValueError, match="no value for the column 'supplier'"):
        model.distribution_at({"heat": 3})
    for wrapper in (sm.BayesianMixture, sm.MixtureDiscriminantAnalysis):
        with pytest.raises(ValueError, match="not yet a regression"):
            wrapper(MixtureRegression()).fit(FRAME, Y["lower"] > 100)
    with pytest.raises(ValueError, match="cannot be compared"):
        MixtureSearch([MixtureRegression(), ONE]).fit(FRAME, Y)
    # A column that no effect uses may hold anything.
    MixtureRegression(ONE, covariates={"scale": ["heat"]}).fit(
        FRAME.assign(note=None), Y
    )


def test_two_lines_that_a_summary_shows_as_one():
    # On the coarsest rows a spike beats the second line, which is 30 higher on all.
    truth, X, y = random_regression(90)
    model = MixtureRegression(WeibullMixture(3), covariates=truth.covariates).fit(X, y)
    assert model.log_likelihood_ == pytest.approx(climb(truth, X, y)[0], abs=0.01)
