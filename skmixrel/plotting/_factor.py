"""Observed against expected failures, by the levels of a column or along it."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array, public
from skmixrel.inference._factors.columns import shown, sort_key
from skmixrel.inference._factors.scans import excess_score
from skmixrel.plotting._canvas import LITERAL, axes, check_result, finish, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 40  # Of more levels, those with the greatest excess are drawn.
_MOST_TICKS = 8  # along an ordered column, where the others can be inferred
_ROOM = 36  # characters of tick labels that fit side by side
_LONGEST_LABEL = 24  # characters, so that turned labels leave room for the plot
_HEADROOM = 1.3  # above the highest bar, for the legend


@public("skmixrel.plotting")
def plot_factor(result: Bunch, column: Hashable, *, ax: "Axes | None" = None) -> "Axes":
    """Plot observed and expected failures by a column's levels, or along it.

    If the column has a finding, these are the failures of the population that it
    concerns, and its units are marked. Otherwise they are all failures.

    Parameters
    ----------
    result : Bunch
        From `skmixrel.inference.find_factors`.
    column : str
        One of the columns that were tried.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = _table_of(result, column)
    named = [
        (finding.component, choice)
        for finding in result.findings
        for choice in (finding, *finding.alternatives)
        if choice.column == column
    ]
    observed, expected = table.observed.sum(axis=0), table.expected.sum(axis=0)
    is_marked, counted = np.zeros(len(observed), bool), "Failures"
    if named:
        component = named[0][0]
        observed, expected = table.observed[component], table.expected[component]
        for _, choice in filter(lambda pair: pair[0] == component, named):
            is_marked |= _overlaps(table, choice)
        if len(table.observed) > 1:
            counted = f"Failures of component {component}"

    excess = excess_score(observed, expected, expected.sum())
    drawn = np.sort(np.lexsort([-excess, ~is_marked])[:_MOST_BARS])
    ax, x = axes(ax), np.arange(len(drawn))
    observed, expected, is_marked = observed[drawn], expected[drawn], is_marked[drawn]
    bars = (
        ("Observed", ~is_marked, "0.7"),
        ("Observed, in the finding", is_marked, "C3"),
    )
    for label, chosen, color in bars:
        if chosen.any():
            ax.bar(x[chosen], observed[chosen], color=color, label=label)
    ax.hlines(expected, x - 0.5, x + 0.5, color=ink(), label="Expected")
    ax.set_ylim(0, _HEADROOM * max(observed.max(), expected.max()))
    _set_ticks(ax, [table.first[k] for k in drawn], table.is_ordered)
    xlabel = str(column)
    if len(drawn) < len(table.first):
        xlabel += f" (the worst {len(drawn)} of {len(table.first)})"
    elif table.first != table.last:
        xlabel += " (each bar's first value)"
    return finish(ax, xlabel, counted)


def _table_of(result: Bunch, column: Hashable) -> Bunch:
    check_result(result, "inference.find_factors", ("findings", "skipped", "tables"))
    if column in result.skipped:
        raise ValueError(f"Column {column!r} was skipped: {result.skipped[column]}.")
    if column not in result.tables:
        tried = ", ".join(map(repr, result.tables))
        raise ValueError(f"column must be one of {tried}; got {column!r}.")
    return result.tables[column]


def _overlaps(table: Bunch, choice: Bunch) -> Array:
    """Tell which bins hold units of a finding."""
    if choice.span is None:
        return np.array([first in choice.levels for first in table.first])
    low, high = map(sort_key, choice.span)
    return np.array(
        [
            first is not None and sort_key(first) <= high and sort_key(last) >= low
            for first, last in zip(table.first, table.last)
        ]
    )


def _set_ticks(ax: "Axes", values: list[object], is_ordered: bool) -> None:
    step = -(-len(values) // _MOST_TICKS) if is_ordered else 1
    # The missing values are last, and could not be inferred.
    missing = [k for k, value in enumerate(values) if value is None]
    places = sorted({*range(0, len(values), step), *missing})
    labels = [shown(values[k])[:_LONGEST_LABEL] for k in places]
    ax.set_xticks(places, labels, **LITERAL)
    if len(labels) * max(map(len, labels)) > _ROOM:
        ax.tick_params(axis="x", labelrotation=90, labelsize="small")
