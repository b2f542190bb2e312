"""Failure times that were recorded on a grid, such as whole days or months."""

from numbers import Real

import numpy as np

from skmixrel._common import Array, check_option

# Where a failure lies, in steps from its recorded time.
_OFFSETS = {"up": (-1.0, 0.0), "down": (0.0, 1.0), "nearest": (-0.5, 0.5)}
DIRECTIONS = (*_OFFSETS, "exact")

_FINEST = 1e-7  # of the longest time; any floats lie on a finer grid
_ENOUGH_TIMES = 8  # so many distinct times do not fall into a pattern by chance
AN_INSTANT = 1e-9  # of a step: enough to be after 0, and too little to change a fit
_NOISE = 1e-12  # of the longest time: the rounding error that a time may have
_OFF_GRID = 1e-3  # of a step; a smaller remainder comes from printing few digits
_SNAP = 1e-6  # of a step; ends that are closer differ only by rounding error
# An approximate step wins if it is over this many times the exact one. Month ends, for
# example, lie exactly on a grid of days, but are better described by one of months.
_COARSER = 2
_JITTER = 0.12  # of a step, as the ends of calendar months have


def check_rounding(rounded: object, step: object) -> None:
    """Raise unless the two arguments make sense together."""
    if rounded is not None:
        check_option("rounded", rounded, DIRECTIONS, "None")
    if step is None:
        return
    if isinstance(step, bool) or not (
        isinstance(step, Real) and 0 < float(step) < np.inf
    ):
        raise ValueError(f"step must be a positive number; got {step!r}.")
    if rounded not in _OFFSETS:
        raise ValueError(
            "step needs the direction of the rounding: rounded='up', 'down' or "
            f"'nearest'; got {rounded!r}."
        )


def grid_step(times: Array) -> float | None:
    """Return the step of the grid that the times lie on, if they show one."""
    times = np.unique(times)
    if len(times) < 2:
        return None
    gaps, noise = np.diff(times), _NOISE * times[-1]
    if len(times) < _ENOUGH_TIMES:
        return _common_divisor(times[times > 0], noise)
    # With this many times, the grid need not start at 0, nor be quite regular.
    approximate, exact = _approximate_step(times, gaps), _common_divisor(gaps, noise)
    if approximate is not None and approximate > _COARSER * (exact or 0):
        return approximate
    return exact


def _common_divisor(values: Array, noise: float) -> float | None:
    """Return the greatest common divisor of floats, by Euclid's algorithm."""
    step = values.min()
    while step > _FINEST / _NOISE * noise:
        multiples = np.rint(values / step)
        rest = np.abs(values - multiples * step)
        off = rest > _OFF_GRID * step
        if not off.any():
            # Twelve digits drop the noise, so that a step of 0.1 is exactly that.
            return float(f"{values.sum() / multiples.sum():.12g}")
        step = rest[off].min()
    return None


def _approximate_step(times: Array, gaps: Array) -> float | None:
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
    if rounded not in _OFFSETS or not exact.any():
        return fields
    time = lower[exact]
    step = grid_step(time) if step is None else step
    if step is None:
        raise ValueError(
            f"rounded={rounded!r} needs the step, and the failure times do not show a "
            "grid. Give it as step=, in the unit of the times."
        )
    before, after = _OFFSETS[rounded]
    start, end = time + before * step, time + after * step
    # Neighbouring cells must meet exactly, although 0.3 - 0.1 is not 0.2.
    if rounded == "down":
        end = _snapped(end, start, step)
    else:
        start = _snapped(start, np.append(end, 0.0), step)
    if rounded == "up" and (time == 0).any():
        # A recorded 0 is then dead on arrival. The other units were not, so their
        # intervals must start just after 0.
        start = np.where(time > 0, np.maximum(start, AN_INSTANT * step), 0.0)
    entry, cutoff = (
        np.broadcast_to(fields.get(name, default), lower.shape)[exact]
        for name, default in (("entry", 0.0), ("cutoff", np.inf))
    )
    lower, upper = lower.copy(), upper.copy()
    lower[exact], upper[exact] = np.maximum(start, entry), np.minimum(end, cutoff)
    return fields | {"lower": lower, "upper": upper}


def _snapped(values: Array, marks: Array, step: float) -> Array:
    """Move each value onto a mark that it misses only by rounding error."""
    marks, close = np.unique(marks), _SNAP * step
    nearest = marks[np.searchsorted(marks, values - close).clip(max=len(marks) - 1)]
    return np.where(np.abs(nearest - values) <= close, nearest, values)
