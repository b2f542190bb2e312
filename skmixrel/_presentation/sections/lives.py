"""Lives, reliabilities and the mean life."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skmixrel._answers import (
    Answer,
    Estimate,
    Interval,
    Life,
    MeanLife,
    Points,
    Reliability,
)
from skmixrel._presentation.sections.gaps import caveats_of
from skmixrel._presentation.sections.section import BEFORE, BEYOND, LIFE, Section
from skmixrel._presentation.words import (
    conditions,
    confidence,
    duration,
    exact,
    figures,
    number,
    share,
    span,
)

_UNDATED = "The data does not say when units failed before the first inspection."
_NO_MEAN = {
    "late_entry": " The units were not watched from new.",
    "cure": " Some units show no sign of failing within the data.",
    "extrapolation": " Only {} of the units fail within the ages observed, and the "
    "mean depends on the rest.",
    "heavy_tail": " The longest lives vary so much that the fitted mean is infinite.",
    "undetermined": " The test does not determine the life at these conditions.",
}


class Point(NamedTuple):
    """One number of an answer. ``asked`` is its percent or its age."""

    name: str
    asked: dict[str, float]
    estimate: float
    low: float
    high: float
    before_data: bool = False
    beyond_data: bool = False

    @property
    def is_share(self) -> bool:
        return "age" in self.asked

    @property
    def is_unreached(self) -> bool:
        return self.estimate == math.inf and self.low > 0

    @property
    def caveats(self) -> list[str]:
        """The marked caveats of a number that is given."""
        flags = (BEFORE, self.before_data), (BEYOND, self.beyond_data)
        return [text for text, flag in flags if flag and math.isfinite(self.estimate)]

    @property
    def marks(self) -> str:
        return "".join(caveat[0] for caveat in self.caveats)


def points_of(answer: Any) -> list[Point]:
    if isinstance(answer, MeanLife):
        return [
            Point(
                "Mean life (MTTF)",
                {},
                answer.estimate,
                answer.low,
                answer.high,
                beyond_data=answer.beyond_data,
            )
        ]
    key = "percent" if isinstance(answer, Life) else "age"
    names = key, *Interval._fields, "before_data", "beyond_data"
    rows = zip(*(np.ravel(getattr(answer, name)).tolist() for name in names))
    return [Point(_name(answer, asked), {key: asked}, *rest) for asked, *rest in rows]


def _name(answer: Points, asked: float) -> str:
    if isinstance(answer, Reliability):
        return f"Reliability at {duration(exact(asked), answer.unit)}"
    return "Median life" if asked == 50 else f"B{asked:g} life"


def of_estimate(answer: Estimate) -> Iterator[Section]:
    where = f" at {conditions(answer.conditions)}" if answer.conditions else ""
    points, section = points_of(answer), Section(LIFE)
    if isinstance(answer, Points) and answer.given is not None:
        # Only what the units that were watched cannot answer is worth calling unknown.
        answered = [point.asked for point in points_of(answer.given)]
        points = [point for point in points if point.asked not in answered]
        yield from of_estimate(answer.given)
    if isinstance(answer, Points) and answer.entry:
        age = duration(number(answer.entry, 4), answer.unit)
        where += f", of units that reach {age}"
        section.caveats.append(
            f"Few or no units were watched before {age}, and any number may have "
            "failed by then. So lives of new units are unknown. Ages count from new."
        )
    for point in points:
        sentence = f"{point.name}{where}: {in_words(point, answer)}.{point.marks}"
        if isinstance(answer, MeanLife) and answer.reason:
            sentence += _NO_MEAN[answer.reason].format(share(answer.share_observed))
        section.conclusions.append(sentence)
        section.caveats.extend(point.caveats)
        if isinstance(answer, Points) and point.before_data and not point.marks:
            section.caveats.extend([] if answer.is_late_entry else [_UNDATED])
    if isinstance(answer, Life) and answer.usage is not None:
        for point in points_of(answer.usage):
            value = in_words(point, answer.usage)
            section.conclusions.append(
                f"{point.name}{where}, by usage: {value}.{point.marks}"
            )
    if isinstance(answer, Points):
        section.caveats.extend(caveats_of(answer.gaps, answer.unit))
    yield section


def in_words(point: Point, answer: Answer) -> str:
    estimate, low, high = figures(point, point.is_share)
    unit, sure = None if point.is_share else answer.unit, confidence(answer.level)
    at_least = f"({confidence(answer.level, 'confidence')})"
    is_open = point.high == math.inf
    if math.isfinite(point.estimate):
        if is_open and point.low > 0:
            return f"about {duration(estimate, unit)}, and at least {low} {at_least}"
        return f"{duration(estimate, unit)} ({sure}: {span(point, point.is_share)})"
    value = "not reached within the data" if point.is_unreached else "unknown"
    if not is_open and not math.isnan(point.high):
        return f"{value} ({sure}: {low} to {duration(high, unit)})"
    if 0 < point.low < math.inf:
        return f"{value}, but at least {duration(low, unit)} {at_least}"
    return value
