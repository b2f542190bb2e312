"""A Pareto chart of failure modes."""

from typing import TYPE_CHECKING

import numpy as np

from skmixrel._common import require
from skmixrel.plotting._canvas import folded, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADROOM = 1.05  # keeps the last marker clear of the frame


def draw_pareto(counts: dict[str, int], ax: "Axes") -> None:
    """Draw each mode's failures in the given order, and their running total."""
    places, heights = np.arange(len(counts)), np.array(list(counts.values()))
    ax.bar_label(
        ax.bar(places, heights, color="C0"),
        fmt="{:,.0f}",
        label_type="center",
        color="white",
    )
    ax.plot(places, heights.cumsum(), ".-", color=ink())
    ax.set_xticks(
        places, map(folded, counts), rotation=30, ha="right", parse_math=False
    )
    total = heights.sum()
    ax.set(ylabel="Failures so far", ylim=(0, _HEADROOM * total))
    shares = ax.secondary_yaxis("right", (lambda n: n / total, lambda s: s * total))
    shares.yaxis.set_major_formatter(
        require("matplotlib.ticker", "plot").PercentFormatter(1)
    )
