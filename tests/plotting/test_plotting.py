"""The values that the plots draw."""

import subprocess
import sys
import time

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import NotFittedError
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from support import hard

from skmixrel import (
    BayesianMixture,
    BivariateWeibullMixture,
    DegenerateFitWarning,
    LifetimeMixture,
    MixtureDiscriminantAnalysis,
    WeibullMixture,
    WeibullPowerLawMixture,
    datasets,
    lifetimes,
    plotting,
)
from skmixrel._data.turnbull import turnbull
from skmixrel.distributions import Exponential, MarshallOlkinWeibull, Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch

LAW = Mixture([Weibull(0.9, 100), Weibull(4, 1000)], [0.3, 0.7])
AARSET = datasets.load_aarset().data
AGAINST_TIME = ["probability", "survival", "density", "hazard", "membership"]


def draw(name, model, X=None, **options):
    ax = Figure().subplots()
    assert getattr(plotting, f"plot_{name}")(model, X, ax=ax, **options) is ax
    assert ax.get_xlabel() and ax.get_ylabel()
    return ax


def artist(ax, label):
    (found,) = (a for a in ax.get_children() if str(a.get_label()).startswith(label))
    return found


def curve(ax, label):
    return artist(ax, label).get_xydata().T


def band_at(ax, x):
    vertices = artist(ax, "95%").get_paths()[0].vertices
    return np.unique(vertices[vertices[:, 0] == x, 1])


@pytest.fixture(scope="module")
def model():
    return WeibullMixture(2).fit(AARSET)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("probability", "cdf"),
        ("survival", "sf"),
        ("density", "pdf"),
        ("hazard", "hazard"),
    ],
)
def test_curve_components_and_band(model, name, method):
    ax = draw(name, model, AARSET)
    t, y = curve(ax, "Model")
    assert_allclose(y, getattr(model.distribution_, method)(t))
    weight = model.weights_[0] if name == "density" else 1
    own = getattr(model.components_[0], method)(t)
    assert_allclose(curve(ax, "0: Weibull")[1], weight * own)
    points = t[[100, 152, 203]]
    default = confidence_interval(model, AARSET, lambda d: getattr(d, method)(points))
    drawn = np.transpose([band_at(ax, x) for x in points])
    assert_allclose(drawn[:, 0], [default.low[0], default.high[0]], rtol=2e-3)
    assert_allclose(drawn, [default.low, default.high], rtol=0.02)  # interpolated


@pytest.mark.parametrize("X", [None, AARSET[::2]])
def test_without_the_fits_data_the_band_says_that_it_is_walds(model, X):
    ax = draw("survival", model, X)
    t = curve(ax, "Model")[0, 100]
    wald = confidence_interval(model, AARSET, lambda d: d.sf(t), method="wald")
    assert_allclose(band_at(ax, t), [wald.low, wald.high], rtol=2e-3)
    assert "Wald" in artist(ax, "95%").get_label()


def test_the_band_of_a_fit_with_labels_takes_them():
    labels = np.where(np.arange(50) % 5, -1, AARSET["lower"] > 60)
    model = WeibullMixture().fit(AARSET, labels=labels)
    ax = draw("survival", model, AARSET, labels=labels)
    assert artist(ax, "95%").get_label() == "95% confidence band"


@pytest.mark.parametrize("with_data", [True, False])
@pytest.mark.parametrize(
    "X", [hard("four_failures"), lifetimes([3, 40, 50], [1, 1, 0], count=[1, 1, 9])]
)
def test_a_survival_band_never_rises(X, with_data):
    ax = draw("survival", WeibullMixture(1).fit(X), X if with_data else None)
    limits = np.array([band_at(ax, t)[[0, -1]] for t in curve(ax, "Model")[0]])
    assert (np.diff(limits, axis=0) <= 0).all()


def test_a_weibull_is_straight_on_the_paper():
    ax = draw("probability", Weibull(2.5, 40))
    x, y = ax.transScale.transform(curve(ax, "Model").T).T
    assert_allclose(np.polyfit(x * np.log(10), y, 1), [2.5, -2.5 * np.log(40)])
    assert {"1%", "10%", "50%", "90%"} <= {t.get_text() for t in ax.get_yticklabels()}


@pytest.mark.parametrize(
    ("X", "weight", "times", "positions"),
    [
        (lifetimes([3, 1, 2, 4]), None, [1, 2, 3, 4], [1 / 8, 3 / 8, 5 / 8, 7 / 8]),
        # Survival is 3/4 and then 3/8.
        (lifetimes([1, 2, 3, 4], [1, 0, 1, 0]), None, [1, 3], [1 / 8, 7 / 16]),
        (lifetimes([1, 2, 5, 9], [1, 1, 0, 1]), [2, 1, 7, 0], [1, 2], [0.1, 0.25]),
        # Two units are at risk at 1, and three at 3.
        (
            lifetimes([1, 3, 4, 4], [1, 1, 0, 0], entry=[0, 0, 2, 2]),
            None,
            [1, 3],
            [1 / 4, 7 / 12],
        ),
        (lifetimes([0, 0, 2, 4]), None, [2, 4], [5 / 8, 7 / 8]),
    ],
    ids=["complete", "censored", "weights", "late entry", "zeros"],
)
def test_plotting_positions(X, weight, times, positions):
    ax = draw("probability", LAW, X, sample_weight=weight)
    assert_allclose(curve(ax, "Kaplan"), [times, positions])


def test_a_gap_in_the_risk_set_does_not_end_the_estimate():
    X = lifetimes([1, 60, 70], entry=[0, 50, 50])
    t, share = curve(draw("probability", LAW, X), "Kaplan")
    assert_allclose(t, [60, 70])
    assert_allclose(share, 1 - LAW.sf(50) * np.array([0.75, 0.25]))


def test_a_stretch_of_zeros_alone_is_passed_over():
    X = lifetimes([0, 0, 60], entry=[0, 0, 50])
    assert_allclose(curve(draw("probability", LAW, X), "Kaplan")[0], [60])


@pytest.mark.parametrize("cutoff", [np.inf, 900])
def test_truncated_data_lies_on_the_true_curve(cutoff):
    t = LAW.rvs(20_000, random_state=0)
    entry = np.random.default_rng(1).choice([50, 200, 500], len(t))
    seen = (entry < t) & (t < cutoff)
    ax = draw("probability", LAW, lifetimes(t[seen], entry=entry[seen], cutoff=cutoff))
    t, share = curve(ax, "Kaplan" if np.isinf(cutoff) else "Turnbull")
    assert_allclose(share, LAW.cdf(t), atol=0.015)


def test_turnbull_is_isotonic_regression_for_single_inspections():
    wheels = datasets.load_turbine_wheel()
    cracked = np.isfinite(wheels.data["upper"])
    age = np.where(cracked, wheels.data["upper"], wheels.data["lower"])
    expected = IsotonicRegression().fit(age, cracked, wheels.sample_weight)
    ax = draw("probability", LAW, wheels.data, sample_weight=wheels.sample_weight)
    t, share = curve(ax, "Turnbull")
    assert_allclose(t, [10, 18, 22, 26, 34, 38, 46])
    assert_allclose(share, expected.predict(t), atol=1e-7)


def test_survival_and_turnbull_agree_with_scipy_under_right_censoring():
    t, limit = LAW.rvs((2, 150), random_state=0).round(-1) + 10
    X = lifetimes(np.minimum(t, limit), t <= limit)
    data = stats.CensoredData.right_censored(X["lower"], t > limit)
    expected = stats.ecdf(data).sf.evaluate
    corners, survival = curve(draw("survival", LAW, X), "Kaplan")[:, 2:-1:2]
    assert_allclose(survival, expected(corners), atol=1e-12)
    _, right, failed = turnbull(
        X["lower"], X["upper"], np.ones(150), X["entry"], X["cutoff"]
    )
    assert_allclose(right[: len(corners)], corners)
    assert_allclose(1 - failed[: len(corners)], survival, atol=1e-6)


def test_turnbull_maximises_a_truncated_likelihood():
    rng = np.random.default_rng(0)
    lower = rng.integers(0, 6, 80)
    upper = lower + rng.integers(1, 3, 80)
    entry, cutoff = lower // 2, upper + rng.integers(0, 5, 80)
    ends = np.arange(1, 8)
    inside = (lower[:, None] < ends) & (ends <= upper[:, None])
    window = (entry[:, None] < ends) & (ends <= cutoff[:, None])

    def loss(x):
        return -np.log(inside @ np.exp(x) / (window @ np.exp(x))).sum()

    mass = np.exp(optimize.minimize(loss, np.zeros(7)).x)
    _, right, failed = turnbull(lower, upper, np.ones(80), entry, cutoff)
    expected = np.cumsum(mass) / mass.sum()
    assert_allclose(failed, expected[right.astype(int) - 1], atol=1e-4)


def test_histograms_allow_for_survivors():
    law = Exponential(10)
    t, limit = law.rvs((2, 50_000), random_state=0)
    X = lifetimes(np.minimum(t, limit).clip(max=10), (t < limit) & (t < 10))
    bars, edges, _ = artist(draw("density", law, X), "Data").get_data()
    assert_allclose(np.cumsum(bars * np.diff(edges)), law.cdf(edges[1:]), atol=0.01)
    bars = artist(draw("hazard", law, X), "Data").get_data().values
    assert_allclose(bars, 0.1, rtol=0.3)


def test_membership_is_predict_proba(model):
    cancer = datasets.load_cancer()
    classifier = MixtureDiscriminantAnalysis().fit(cancer.data, cancer.target)
    for fitted in (model, classifier):
        solid, dashed = draw("membership", fitted).lines[:2]
        t = solid.get_xdata()
        for line, event in ((solid, 1), (dashed, 0)):
            expected = fitted.predict_proba(lifetimes(t, event))[:, 0]
            assert_allclose(line.get_ydata(), expected, atol=1e-9)


def test_cure_model_is_drawn_at_the_scale_of_its_failures():
    circuits = datasets.load_circuits()
    X = lifetimes(circuits.data, count=circuits.sample_weight)
    cure = LifetimeMixture(("weibull", "cure")).fit(X)
    plots = {name: draw(name, cure, X) for name in AGAINST_TIME}
    assert curve(plots["survival"], "Kaplan")[1, -1] == pytest.approx(1 - 28 / 4156)
    assert plots["survival"].get_ylim()[0] > 0.98
    assert plots["probability"].get_ylim()[1] < 0.02
    with pytest.raises(ValueError, match="mean is infinite"):
        draw("lorenz", cure)


@pytest.mark.parametrize("name", AGAINST_TIME)
def test_degenerate_fit_has_no_band(name):
    X = lifetimes([5.0] * 6)
    with pytest.warns(DegenerateFitWarning):
        spike = WeibullMixture(2).fit(X)
    ax = draw(name, spike, X)
    assert not ax.collections
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_time_unit_does_not_matter(model, unit):
    X = lifetimes(AARSET["lower"] * unit)
    scaled = WeibullMixture(2).fit(X)
    for name, power in (("probability", 0), ("hazard", 1)):
        ax, plain = draw(name, scaled, X), draw(name, model, AARSET)
        ax.figure.draw_without_rendering()
        assert_allclose(np.divide(ax.get_xlim(), unit), plain.get_xlim())
        assert_allclose(np.multiply(ax.get_ylim(), unit**power), plain.get_ylim(), 1e-4)


def test_credible_band():
    bayes = BayesianMixture(WeibullMixture(1), n_draws=600).fit(AARSET)
    ax = draw("survival", bayes, AARSET)
    t = curve(ax, "Model")[0, 100]
    expected = bayes.credible_interval(lambda d: d.sf(t))
    assert_allclose(band_at(ax, t), [expected.low, expected.high])
    p, share = curve(draw("lorenz", bayes), "Posterior median")
    expected = bayes.credible_interval(lambda d: d.lorenz(p[30]))
    assert share[30] == pytest.approx(expected.estimate, abs=0.01)


def test_lorenz():
    ax = draw("lorenz", Exponential(3), lifetimes([6, 1]), sample_weight=[1, 4])
    p, share = curve(ax, "Model (Gini index 0.500)")[:, :-1]
    assert_allclose(share, p + (1 - p) * np.log1p(-p), atol=1e-9)
    assert_allclose(curve(ax, "Data"), [[0, 0.8, 1], [0, 0.4, 1]])
    with pytest.raises(ValueError, match="needs exact values"):
        draw("lorenz", LAW, lifetimes([1, 2], [1, 0]))


def test_searches():
    grid = {"n_components": [1, 2]}
    search = MixtureSearch(WeibullMixture(), grid, criterion="aic").fit(AARSET)
    ax = draw("search", search)
    assert_allclose(ax.lines[0].get_xdata(), search.results_["aic"][::-1])
    assert ax.get_yticklabels()[0].get_text() == "n_components=2"
    folds = KFold(2, shuffle=True, random_state=0)
    shapes = {"fixed": [{"shape": 3}, {"shape": 1}]}
    held_out = GridSearchCV(WeibullMixture(1), shapes, cv=folds).fit(AARSET)
    scores = held_out.cv_results_["mean_test_score"]
    assert_allclose(draw("search", held_out).lines[0].get_xdata(), scores[::-1])
    for fitted in (search, held_out):
        t, y = curve(draw("survival", fitted), "Model")
        assert_allclose(y, fitted.best_estimator_.distribution_.sf(t))


def test_bivariate_marks_ties_and_contours_hold_their_share():
    X = datasets.load_uefa().data
    fitted = BivariateWeibullMixture(1).fit(X)
    ax, law = draw("bivariate", fitted, X), fitted.components_[0]
    ties = artist(ax, "Tied pairs").get_offsets()
    assert len(ties) == 14 and (ties[:, 0] == ties[:, 1]).all()
    assert len(artist(ax, "Pairs").get_offsets()) == 23
    share = law.lambda0 / (law.lambda0 + law.lambda1 + law.lambda2)
    assert artist(ax, "Ties").get_label() == f"Ties in the model ({share:.0%})"
    pairs = law.rvs(20_000, random_state=1)
    heights = law.logpdf(pairs[pairs[:, 0] != pairs[:, 1]])
    covered = (heights[:, None] > ax.collections[0].levels).mean(axis=0)
    assert_allclose(covered, [0.95, 0.75, 0.5, 0.25], atol=0.02)


def test_power_law_lines_meet_at_the_pivot():
    rng = np.random.default_rng(0)
    age = rng.uniform(1, 30, 150)
    scale = 50 * (age / 0.5) ** -rng.choice([0.1, 0.5], 150)
    X = np.column_stack([age, scale * rng.weibull(10, 150)])
    fitted = WeibullPowerLawMixture(2).fit(X)
    ax = draw("power_law", fitted, X)
    assert_allclose(curve(ax, "Pivot")[:, 0], fitted.pivot_)
    for k, exponent in enumerate(fitted.exponents_):
        x, y = np.log(curve(ax, f"{k}: exponent") / fitted.pivot_[:, None])
        assert_allclose(y, -exponent * x)
    points = ax.collections[-1]
    assert_allclose(points.get_offsets(), X)
    colors = matplotlib.colors.to_rgba_array([f"C{k}" for k in fitted.predict(X)])
    assert_allclose(points.get_facecolors(), colors)


@pytest.mark.parametrize("width", [0, 300])
def test_a_million_rows(width):
    t = LAW.rvs(1_000_000, random_state=0)
    before = np.random.default_rng(1).uniform(0, width, len(t))
    X = lifetimes(np.maximum(t - before, 0), upper=t - before + width)
    start = time.process_time()
    ax = draw("probability", LAW, X)
    assert time.process_time() - start < 15
    t, share = curve(ax, "Turnbull" if width else "Kaplan")
    assert 50 < len(t) < 2000
    assert_allclose(share, LAW.cdf(t), atol=0.02 if width else 0.002)


@pytest.mark.parametrize(
    ("name", "subject", "X", "message"),
    [
        ("survival", "weibull", None, "must be a fitted skmixrel estimator"),
        ("survival", Ridge().fit([[0], [1]], [0, 1]), None, "got Ridge"),
        ("hazard", MarshallOlkinWeibull(1, 1, 1, 1), None, "got a model of pairs"),
        ("bivariate", LAW, None, "needs a model of pairs"),
        ("power_law", LAW, None, "strength against age"),
        ("search", LAW, None, "MixtureSearch or GridSearchCV"),
        ("density", Weibull([1, 2], [1, 2]), None, r"marginal\(j\)"),
        ("density", LAW, np.ones((3, 2)), "1 column"),
        ("density", LAW, lifetimes([0, 0]), "no positive time"),
    ],
)
def test_wrong_input(name, subject, X, message):
    with pytest.raises(ValueError, match=message):
        draw(name, subject, X)


@pytest.mark.parametrize("name", ["survival", "search"])
def test_unfitted(name):
    with pytest.raises(NotFittedError):
        draw(name, MixtureSearch())


def test_new_figure_by_default():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    figure = plotting.plot_survival(LAW).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_without_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from skmixrel import distributions, plotting\n"
        "plotting.plot_hazard(distributions.Weibull(1, 1))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert b"'plot' extra" in result.stderr.splitlines()[-1]
