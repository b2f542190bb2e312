"""Failure times that were recorded on a grid, such as whole days or months."""

from numbers import Real
from typing import Any

import numpy as np

from skmixrel._common import Array, check_option

# Where a failure lies, in steps from its recorded time.
_CELLS = {"up": (-1.0, 0.0), "down": (0.0, 1.0), "nearest": (-0.5, 0.5)}
DIRECTIONS = (*_CELLS, "exact")

_FINEST = 1e-7  # of the longest time; any floats lie on a finer grid
_ENOUGH_TIMES = 8  # so many distinct times do not fall into a pattern by chance
_AN_INSTANT = 1e-9  # of a step
_JITTER = 0.12  # of a step, as the ends of calendar months have


def check_rounding(rounded: Any, step: Any) -> None:
    """Raise unless the two arguments make sense together."""
    if rounded is not None:
        check_option("rounded", rounded, DIRECTIONS, "None")
    if step is None:
        return
    if isinstance(step, bool) or not (
        isinstance(step, Real) and 0 < float(step) < np.inf
    ):
        raise ValueError(f"step must be a positive number; got {step!r}.")
    if rounded not in _CELLS:
        raise ValueError(
            "step needs the direction of the rounding: rounded='up', 'down' or "
            f"'nearest'; got {rounded!r}."
        )


def grid_step(times: Array) -> float | None:
    """Return the step of the grid that the times lie on, if they show one."""
    times = np.unique(times)
    if len(times) < 2:
        return None
    gaps, noise = np.diff(times), 1e-12 * times[-1]
    if len(times) >= _ENOUGH_TIMES:
        # Such a grid need not start at 0, nor be quite regular.
        if (near := _near_step(times, gaps)) and near > 2 * (
            _divisor(gaps, noise) or 0
        ):
            return near
        return _divisor(gaps, noise)
    return _divisor(times[times > 0], noise)


def _divisor(values: Array, noise: float) -> float | None:
    """Return the greatest common divisor of floats, by Euclid's algorithm."""
    step = values.min()
    while step > _FINEST * 1e12 * noise:
        multiples = np.rint(values / step)
        rest = np.abs(values - multiples * step)
        off = rest > 1e-3 * step
        if not off.any():
            return float(f"{values.sum() / multiples.sum():.12g}")
        step = rest[off].min()
    return None


def _near_step(times: Array, gaps: Array) -> float | None:
    """Return the typical gap, if every time is near a multiple of it."""
    multiples = np.append(0, np.cumsum(np.rint(gaps / np.median(gaps))))
    step, start = np.polyfit(multiples, times, 1)
    miss = np.abs(times - start - step * multiples).max()
    distinct = (np.diff(multiples) > 0).all()
    return float(step) if distinct and miss < _JITTER * step else None


def unround(
    fields: dict[str, Array], rounded: str, step: float | None
) -> dict[str, Array]:
    """Turn each exact time into the interval that was rounded to it."""
    lower, upper = fields["lower"], fields["upper"]
    exact = lower == upper
    if rounded not in _CELLS or not exact.any():
        return fields
    time = lower[exact]
    step = grid_step(time) if step is None else step
    if step is None:
        raise ValueError(
            f"rounded={rounded!r} needs the step, and the failure times do not show a "
            "grid. Give it as step=, in the unit of the times."
        )
    before, after = _CELLS[rounded]
    start, end = time + before * step, time + after * step
    # Neighbouring cells must meet exactly, although 0.3 - 0.1 is not 0.2.
    if rounded == "down":
        end = _snapped(end, start, step)
    else:
        start = _snapped(start, np.append(end, 0.0), step)
    if rounded == "up" and (time == 0).any():
        # Those were dead on arrival, which a row from 0 would leave open for the rest.
        start = np.where(time > 0, np.maximum(start, _AN_INSTANT * step), 0.0)
    entry, cutoff = (
        np.broadcast_to(fields.get(name, default), lower.shape)[exact]
        for name, default in (("entry", 0.0), ("cutoff", np.inf))
    )
    lower, upper = lower.copy(), upper.copy()
    lower[exact], upper[exact] = np.maximum(start, entry), np.minimum(end, cutoff)
    return fields | {"lower": lower, "upper": upper}


def _snapped(values: Array, marks: Array, step: float) -> Array:
    """Move each value onto a mark that it misses only by rounding error."""
    marks, close = np.unique(marks), 1e-6 * step
    nearest = marks[np.searchsorted(marks, values - close).clip(max=len(marks) - 1)]
    return np.where(np.abs(nearest - values) <= close, nearest, values)
