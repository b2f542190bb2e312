"""Numbers, counts and paragraphs as the command prints them."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from skmixrel._common import TEXT_WIDTH

_SMALLEST_P = 0.001  # the least that resampling resolves
# A percentage gets at most so many decimals, however near it is to 0 or to 100.
_MAX_DECIMALS = 8
# Numbers in this range are written in full. Four digits would need an exponent for
# most of them, and larger ones are too long to read.
_WRITTEN_IN_FULL = (1e3, 1e7)


def warning_lines(messages: list[str]) -> Iterator[str]:
    for message in messages:
        yield "\n" + wrap(f"Warning: {message}", hanging="  ")


def interval_name(result: dict[str, Any], noun: str = "interval") -> str:
    return f"{100 * result['level']:g}% {noun}"


def wrap(text: str, indent: str = "", hanging: str = "") -> str:
    return textwrap.fill(
        text,
        TEXT_WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def number(value: float | None) -> str:
    if value is None:
        return "infinity"
    low, high = _WRITTEN_IN_FULL
    return f"{value:.0f}" if low <= value < high else f"{value:.4g}"


def span(interval: dict[str, float | None]) -> str:
    if interval["low"] is None or (interval["low"], interval["high"]) == (0, None):
        return "not determined"
    if interval["low"] == interval["high"] != 0:
        return "fixed"
    return f"{number(interval['low'])} to {number(interval['high'])}"


def percent(probability: float) -> str:
    """Show two digits of the distance from 0 or from 100%, whichever is nearer."""
    distance = 100 * min(probability, 1 - probability)
    decimals = 0
    if distance:
        for_two_digits = 1 - math.floor(math.log10(distance))
        decimals = min(max(for_two_digits, 1), _MAX_DECIMALS)
    return f"{100 * probability:.{decimals}f}%"


def duration(time: float, unit: str | None) -> str:
    if unit is None:
        return number(time)
    is_singular = time == 1 and " " not in unit  # and not as in "1 hundred hours"
    return f"{number(time)} {unit.removesuffix('s') if is_singular else unit}"


def p_value(p: float) -> str:
    """Write it without spaces, so that it is not wrapped."""
    return f"p={p:.2g}" if p > _SMALLEST_P else f"p<={_SMALLEST_P:g}"


def closing_lines(written: list[str]) -> list[str]:
    return ["", f"Wrote {' and '.join(written)}"] if written else []
