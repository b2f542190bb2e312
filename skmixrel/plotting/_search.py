"""The ranking of a search's candidates."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, public
from skmixrel._estimators.core.labels import label_in_grid
from skmixrel.model_selection import MixtureSearch
from skmixrel.plotting._canvas import LITERAL, axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 25  # more names would overlap on a figure of the default size


@public("skmixrel.plotting")
@np.errstate(all="ignore")
def plot_search(
    model: BaseEstimator, X: object = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Plot the criterion of a search's 25 best candidates, from the top down.

    Parameters
    ----------
    model : fitted MixtureSearch or GridSearchCV
        For the first, a fit that is not sound is hollow and has its status
        named. For the second, bars show the standard deviation over the folds.
        Of a halving search only the last round is drawn, since scores on fewer
        resources do not compare with its own.
    X : ignored
        The search holds all that is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = model[-1] if isinstance(model, Pipeline) else model
    if isinstance(model, BaseEstimator):
        check_is_fitted(model)
    spread: Array | None = None
    if isinstance(model, MixtureSearch):
        results = model.results_
        order, values = np.argsort(results["rank"]), results[model.criterion]
        sound = np.isin(results["status"], ("ok", "limit"))
        names = [
            name if status == "ok" else f"{name} ({status.replace('_', ' ')})"
            for name, status in zip(results["name"], results["status"])
        ]
        label = f"{model.criterion.upper()} (lower is better)"
    elif hasattr(model, "cv_results_"):
        results, metric = model.cv_results_, _metric(model)
        rank, values, spread = (
            results[f"{column}_test_{metric}"] for column in ("rank", "mean", "std")
        )
        order, sound = _finalists(model, rank), np.isfinite(values)
        names = [
            label_in_grid(model.estimator, params)
            + ("" if finite else " (no finite score)")
            for params, finite in zip(results["params"], sound)
        ]
        label = f"Mean held-out {metric} (higher is better)"
    else:
        raise ValueError(
            "model must be a fitted MixtureSearch or GridSearchCV; got "
            f"{type(model).__name__}."
        )

    order = order[:_MAX_ROWS]
    rows, values, sound = np.arange(len(order)), values[order], sound[order]
    ax = axes(ax)
    ax.plot(values[sound], rows[sound], "o", color="C0")
    ax.plot(values[~sound], rows[~sound], "o", color="0.4", mfc=ax.get_facecolor())
    if spread is not None:
        ends = values - spread[order], values + spread[order]
        ax.hlines(rows[sound], ends[0][sound], ends[1][sound], color="C0")
    if np.isfinite(values[0]):
        ax.axvline(values[0], color="C0", linestyle=":", linewidth=1)
    ax.set_yticks(rows, [names[k] for k in order], fontsize="small", **LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return finish(ax, label, "Candidate")


def _finalists(search: BaseEstimator, rank: Array) -> Array:
    """Return the rows of the last round: the winner, and then the rest by rank."""
    order = np.argsort(rank, kind="stable")
    if "iter" in search.cv_results_:
        rounds = np.asarray(search.cv_results_["iter"])
        order = order[rounds[order] == rounds.max()]
    # A callable refit may choose another than the first in rank.
    is_loser = order != getattr(search, "best_index_", order[0])
    return order[np.argsort(is_loser, kind="stable")]


def _metric(search: BaseEstimator) -> str:
    """Return the metric that chose the winner, or else the first."""
    prefix = "rank_test_"
    names = [k.removeprefix(prefix) for k in search.cv_results_ if k.startswith(prefix)]
    if not names:
        raise ValueError("The search's cv_results_ hold no ranks to plot.")
    return search.refit if search.refit in names else names[0]
