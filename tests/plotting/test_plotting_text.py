"""Users' text in plots, and the rows of a search that are drawn."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.dummy import DummyClassifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV
from support import draw

from skmixrel import MixtureDiscriminantAnalysis, plotting
from skmixrel.distributions import Weibull
from skmixrel.plotting._canvas import axes, finish

NAMES = np.array(["$5-$10 part", "$5 #2 $9"])


def assert_literal(texts, expected):
    found = [text for text in texts if expected in text.get_text()]
    assert found
    assert not any(text.get_parse_math() for text in found)


@pytest.mark.parametrize(
    "name", ["probability", "survival", "density", "hazard", "membership"]
)
def test_class_labels_are_not_math(name):
    X, groups = draw(n=60)
    model, figure = MixtureDiscriminantAnalysis().fit(X, NAMES[groups]), Figure()
    ax = getattr(plotting, f"plot_{name}")(model, ax=figure.subplots())
    figure.draw_without_rendering()
    for label in NAMES:
        assert_literal(ax.get_legend().get_texts(), label)


def test_candidates_and_metrics_are_not_math():
    search = GridSearchCV(
        DummyClassifier(strategy="constant"),
        {"constant": NAMES.tolist()},
        scoring={"$1 #2 $3": "accuracy"},
        refit=False,
        cv=2,
    ).fit(np.ones((8, 1)), np.tile(NAMES, 4))
    figure = Figure()
    ax = plotting.plot_search(search, ax=figure.subplots())
    figure.draw_without_rendering()
    assert_literal(ax.get_yticklabels(), NAMES[1])
    assert_literal([ax.xaxis.label], "$1 #2 $3")


def test_a_label_may_start_with_an_underscore():
    ax = Figure().subplots()
    ax.plot([0, 1], label="_hidden by the user")
    axes(ax).plot([0, 1], label="_spare")
    ax.plot([0, 1])
    legend = finish(ax, "x", "y").get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_spare"]


def test_the_users_own_artists_keep_their_math():
    ax = Figure().subplots()
    ax.bar([1], [1], label=r"$\alpha$")
    plotting.plot_survival(Weibull(2, 3), ax=ax)
    texts = {t.get_text(): t.get_parse_math() for t in ax.get_legend().get_texts()}
    assert texts == {"Model": False, r"$\alpha$": True}
    assert ax.set_xlabel("$t$").get_parse_math()


def candidates(search):
    ax = plotting.plot_search(search, ax=Figure().subplots())
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_winner_is_first_and_only_the_last_round_is_drawn():
    rng = np.random.default_rng(0)
    X, grid = rng.normal(size=(90, 2)), {"alpha": [0.1, 1, 3, 10, 30, 100]}
    y = X[:, 0] + rng.normal(size=90)
    halving = HalvingGridSearchCV(Ridge(), grid, cv=2, random_state=0).fit(X, y)
    shown = candidates(halving)
    assert len(shown) == halving.n_candidates_[-1] < 6
    assert shown[0] == f"alpha={halving.best_params_['alpha']}"
    chosen = GridSearchCV(Ridge(), grid, cv=2, refit=lambda results: 5).fit(X, y)
    assert candidates(chosen)[0] == "alpha=100"
