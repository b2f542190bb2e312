"""Every kind of estimator with every tool, as the manual's table has it.

A cell says "yes", or gives the words with which the refusal says what to use instead.
"""

import re
from functools import cache
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from support import draw

import skmixrel as sm
from benchmarks.problems import step_stress
from skmixrel import plotting
from skmixrel.inference import confidence_interval, forecast, replacement_age
from skmixrel.metrics import goodness_of_fit
from skmixrel.model_selection import MixtureSearch, ModelAverage, bootstrap_lrt

pytestmark = pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "tools.md"
ONE, RIVALS = sm.WeibullMixture(1), [sm.WeibullMixture(1), sm.LognormalMixture(1)]
LIVES, GROUPS = draw(n=60)
LOAD = np.linspace(0, 1, 60)[:, None]


def b10(distribution):
    return distribution.ppf(0.1)


# Each kind's estimator, X, y, and a statistic that suits it.
KINDS = {
    "Mixture": (sm.WeibullMixture(), LIVES, None, b10),
    "Competing risks": (sm.CompetingRisks(), LIVES, None, b10),
    "Regression": (sm.MixtureRegression(ONE), LOAD, LIVES, lambda d: b10(d.at([0]))),
    "Pairs": (
        sm.BivariateWeibullMixture(1),
        sm.datasets.load_uefa().data,
        None,
        lambda d: b10(d.marginal(0)),
    ),
    "Power law": (
        sm.WeibullPowerLawMixture(1),
        step_stress(2, 0, n=40)[1],
        None,
        lambda d: b10(d.at(10)),
    ),
    "Search": (MixtureSearch([ONE]), LIVES, None, b10),
    "Average": (ModelAverage(RIVALS), LIVES, None, b10),
    "Bayesian": (
        sm.BayesianMixture(ONE, prior={"shape": (2, 1)}, n_draws=400),
        LIVES,
        None,
        b10,
    ),
    "Classifier": (sm.MixtureDiscriminantAnalysis(), LIVES, GROUPS, b10),
}


@cache
def fitted(kind):
    model, X, y, statistic = KINDS[kind]
    return clone(model).fit(X, y), X, y, statistic


def lives_in(y):
    return {"y": y} if y is LIVES else {}


def interval(method):
    def tool(model, X, y, statistic, _):
        options = {"method": method, "n_resamples": 9, **lives_in(y)}
        found = confidence_interval(model, X, statistic, **options)
        return found.low < found.high

    return tool


def forecasts(model, X, y, *_):
    found = forecast(model, X, 50, **lives_in(y))
    return found.low <= found.expected <= found.high


def decides(model, X, y, *_):
    options = {"y": y, "row": [0]} if y is LIVES else {}
    found = replacement_age(model, X, planned_cost=1, failure_cost=200, **options)
    return found.low <= found.saving <= found.high < 1


def compares_models(model, X, y, *_):
    return 0 < bootstrap_lrt(model, model, X, n_resamples=2, **lives_in(y)).pvalue <= 1


def judges_the_fit(model, X, *_):
    return 0 < goodness_of_fit(model, X, n_resamples=2).pvalue <= 1


def plots(model, X, *_):
    names = "probability", "survival", "density", "hazard"
    curves = (getattr(plotting, f"plot_{name}") for name in names)
    return all(plot(model, None, ax=Figure().subplots()).lines for plot in curves)


def saves(model, X, y, _, folder):
    sm.save(model, folder / "model.json")
    return sm.load(folder / "model.json").score(X, y) == model.score(X, y)


def fits_on_dask(model, X, y, *_):
    lazy = clone(model).fit(da.from_array(X, 20), y)
    return lazy.score(X, y) == pytest.approx(model.score(X, y))


def is_searched(model, X, y, *_):
    search = MixtureSearch([model]).fit(X, y)
    return search.score(X, y) == pytest.approx(model.score(X, y))


TOOLS = {
    "Wald": interval("wald"),
    "profile": interval("profile"),
    "bootstrap": interval("bootstrap"),
    "`forecast`": forecasts,
    "Decisions": decides,
    "`bootstrap_lrt`": compares_models,
    "`goodness_of_fit`": judges_the_fit,
    "Curve plots": plots,
    "`save`": saves,
    "Dask": fits_on_dask,
    "In a search": is_searched,
}


@cache
def manual():
    """Return the cells of the page's table by (kind, tool)."""
    lines = [line for line in PAGE.read_text("utf-8").splitlines() if line[:1] == "|"]
    (_, *kinds), _, *rows = (re.split(r" *\| *", line)[1:-1] for line in lines)
    return {
        (kind, tool): cell for tool, *cells in rows for kind, cell in zip(kinds, cells)
    }


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_tool_works_or_says_what_to_use(kind, tool, tmp_path):
    cell, arguments = manual()[kind, tool], (*fitted(kind), tmp_path)
    if cell == "yes":
        assert TOOLS[tool](*arguments)
    else:
        with pytest.raises(ValueError, match=re.escape(cell.strip("`"))):
            TOOLS[tool](*arguments)
