"""How one model is drawn, when others may be on the same axes."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakSet

from numpy.typing import ArrayLike

from skmixrel._common import Array, require
from skmixrel.inference._intervals.bands import Band
from skmixrel.plotting._canvas import (
    DATA,
    MODEL,
    axes,
    dashed,
    ink,
    shade,
    tidy_log_ticks,
)
from skmixrel.plotting._subject import DrawnPart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Range = tuple[float, float]
_PATTERNS = "--", ":", "-."  # for parts that have one colour
_MODEL_LINES: WeakSet[Any] = WeakSet()


@dataclass(frozen=True)
class Pen:
    """A model's label and colour.

    A lone model is black, and its parts have colours and its data a label. Otherwise
    all that belongs to it has its colour.

    Attributes
    ----------
    earlier : (x range, y range) or None
        What the axes showed of other models, which must stay in view.
    """

    ax: "Axes"
    label: str
    color: str
    is_alone: bool
    earlier: tuple[_Range, _Range] | None

    @classmethod
    def on(cls, ax: "Axes | None", label: str | None, color: str | None) -> Self:
        ax = axes(ax)
        n_before = sum(line in _MODEL_LINES for line in ax.lines)
        is_alone = not n_before and label is None and color is None
        if label is None:
            label = f"Model {n_before + 1}" if n_before else MODEL["label"]
        if color is None:
            color = _unused_color(ax) if n_before else ink()
        earlier = (ax.get_xlim(), ax.get_ylim()) if n_before else None
        return cls(ax, str(label), color, is_alone, earlier)

    @staticmethod
    def log_time(ax: "Axes | None") -> bool | None:
        """Tell whether an earlier model has made time logarithmic; None without one."""
        if ax is None or not any(line in _MODEL_LINES for line in ax.lines):
            return None
        return ax.get_xscale() == "log"

    def model(self, x: ArrayLike, y: ArrayLike) -> None:
        style: dict[str, Any] = MODEL | {"color": self.color, "label": self.label}
        # Once the colours come round, the pattern tells models apart.
        n_alike = sum(
            line in _MODEL_LINES and _rgba(line.get_color()) == _rgba(self.color)
            for line in self.ax.lines
        )
        style["linestyle"] = ("-", *_PATTERNS)[n_alike % (1 + len(_PATTERNS))]
        _MODEL_LINES.update(self.ax.plot(x, y, **style))

    def part(self, x: ArrayLike, y: ArrayLike, part: DrawnPart) -> None:
        if self.is_alone:
            dashed(self.ax, x, y, part.color, part.label)
            return
        prefix = f"{self.label}, "
        n_drawn = sum(
            str(line.get_label()).startswith(prefix) for line in self.ax.lines
        )
        pattern = _PATTERNS[n_drawn % len(_PATTERNS)]
        dashed(self.ax, x, y, self.color, prefix + part.label, pattern)

    def data(self, label: str) -> dict[str, Any]:
        """Return the style of the data."""
        return DATA | ({"label": label} if self.is_alone else {"color": self.color})

    def band(
        self, x: Array, band: Band | None, inverse: Callable[[Array], Array]
    ) -> None:
        """Draw a band as `shade` does, with no label unless it is the only one."""
        if band is not None and not self.is_alone:
            band = Band("_nolegend_", band.centre, band.low, band.high)
        shade(self.ax, x, band, inverse, self.color)

    def keep_earlier_in_view(self) -> None:
        if self.earlier is not None:
            x_range, y_range = self.earlier
            self.ax.set_xlim(_union(x_range, self.ax.get_xlim()))
            self.ax.set_ylim(_union(y_range, self.ax.get_ylim()))
        if self.ax.get_xscale() == "log":
            tidy_log_ticks(self.ax.xaxis)


def _union(first: _Range, second: _Range) -> _Range:
    return min(first[0], second[0]), max(first[1], second[1])


def _rgba(color: Any) -> tuple[float, ...]:
    return require("matplotlib.colors", "plot").to_rgba(color)


def _unused_color(ax: "Axes") -> str:
    used = [_rgba(line.get_color()) for line in ax.lines]
    # The cycle comes round, so the search ends after as many colours as are in use.
    return next(f"C{k}" for k in count() if _rgba(f"C{k}") not in used or k > len(used))
