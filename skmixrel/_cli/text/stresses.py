"""An accelerated test."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.stresses import conditions
from skmixrel._cli.text.words import number, p_value, span, wrap
from skmixrel._common import Table

_DOUBTFUL = 0.05  # the usual p-value below which an assumption is in doubt
_ADVICE = "Another way to fail may be at work, so doubt the lives at use conditions."


def stress_lines(result: dict[str, Any], level: str) -> Iterator[str]:
    """Give the effects, each level's factor, and the checks."""
    use = result["use"]
    if result["effects"]:
        yield ""
    for effect in result["effects"]:
        name, column = effect["name"], repr(effect["column"])
        subject = f"{name.capitalize()} of {column}"
        if effect["law"] == "linear":
            subject = f"Change in log life for one unit of {column}"
        estimate = f"{number(effect['estimate'])} {effect['unit'] or ''}".rstrip()
        yield wrap(f"{subject}: {estimate} ({level}: {span(effect)})", hanging="  ")
    if use["levels"]:
        header = ["level", "units", "failures", "acceleration factor", level]
        yield ""
        yield Table(header, map(_level_row, use["levels"]))
        yield "The factor is the life at use conditions over the life at that level."
    yield ""
    yield wrap(" ".join(checks(result)))


def _level_row(level: dict[str, Any]) -> list[str]:
    factor = level["acceleration_factor"]
    return [
        conditions(level["conditions"]),
        f"{level['n_units']:,}",
        f"{level['n_failures']:,}",
        number(factor["estimate"]),
        "" if factor["low"] == factor["high"] == 1 else span(factor),
    ]


def checks(result: dict[str, Any]) -> Iterator[str]:
    """Say which laws were used, and whether the levels bear the model out."""
    shape, law = result["use"]["shape_pvalue"], result["use"]["law_pvalue"]
    for effect in result["effects"]:
        yield f"The law for {effect['column']!r} is {effect['law']}."
        if effect["law"] == "linear":
            yield "That is the default; for a temperature or a load, name another."
    if shape is None:
        yield "The model gives all levels one shape, which this data cannot check."
    elif shape < _DOUBTFUL:
        yield f"The levels do not seem to share one shape ({p_value(shape)})."
    else:
        yield f"The levels seem to share one shape ({p_value(shape)})."
    if law is not None:
        verb = "do not seem" if law < _DOUBTFUL else "seem"
        yield f"Their lives {verb} to follow the law ({p_value(law)})."
    if any(p is not None and p < _DOUBTFUL for p in (shape, law)):
        yield _ADVICE
        if len(result["components"]) > 1:
            yield "But these checks fit one population, so a mixture may fail them."
    if result["effects"]:
        yield "The limits assume that the law holds as far as the use conditions."
