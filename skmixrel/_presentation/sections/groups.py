"""The answers for several groups."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skmixrel._answers import ByGroup, Estimate, Interval, Life, Points
from skmixrel._common import with_unit
from skmixrel._presentation.sections.gaps import FOLLOWS_USAGE
from skmixrel._presentation.sections.lives import Point, of_estimate, points_of
from skmixrel._presentation.sections.section import GROUPS, Section, Table
from skmixrel._presentation.words import (
    confidence,
    duration,
    exact,
    figures,
    p_value,
    span,
)
from skmixrel.inference._factors.columns import shown


def of_groups(
    found: ByGroup, write: Callable[[Any], Iterator[Section]]
) -> Iterator[Section]:
    """Put estimates side by side, and any other answer under its group's name."""
    names = [shown(group.name) for group in found.groups]
    apart = found.answers
    if issubclass(found.kind, Estimate):
        yield _side_by_side(found, names)
        write, apart = of_estimate, [getattr(a, "given", None) for a in found.answers]
    for name, answer in zip(names, apart):
        for part in write(answer) if answer else ():
            yield replace(
                part,
                conclusions=[f"{name}: {line}" for line in part.conclusions],
                details=[_named(block, name) for block in part.details],
            )


def _named(block: str | Table, name: str) -> str | Table:
    if isinstance(block, Table):
        return block._replace(
            header=[f"{block.header[0]} of {name}", *block.header[1:]]
        )
    return f"{name}: {block}"


def ratios_of(found: ByGroup) -> list[list[Interval]]:
    """Return each group's ratio to the first, for each life."""
    by_group = (
        np.array(found.ratio).reshape(3, len(found.groups), -1).transpose(1, 2, 0)
    )
    return [[Interval(*ratio) for ratio in group] for group in by_group.tolist()]


def _side_by_side(found: ByGroup, names: list[str]) -> Section:
    section, level = Section(GROUPS), confidence(found.level)
    points = [points_of(answer) if answer else [] for answer in found.answers]
    subject, p = f"the lives differ by {found.column!r}", p_value(found.pvalue)
    verdict = f"There is no evidence that {subject} ({p}), nor proof that they do not."
    section.conclusions.append(f"Yes: {subject} ({p})." if _differ(found) else verdict)
    if any(isinstance(a, Points) and a.gaps and a.gaps.rate for a in found.answers):
        section.caveats.append(
            f"{FOLLOWS_USAGE} These lives are in time, so groups also differ if they "
            "are used differently."
        )
    if found.kind is Life:
        section.conclusions.extend(_conclusions(found, names, points[0]))
        counts = [
            [n, f"{g.n_units:,}", f"{g.n_failures:,}"]
            for n, g in zip(names, found.groups)
        ]
        header = [found.column, "units", "failures"]
        if found.common_age and found.shares_failed:
            age = duration(exact(found.common_age), found.unit)
            header += [f"failed by {age}", level]
            for row, failed in zip(counts, found.shares_failed):
                is_known = math.isfinite(failed.estimate)
                estimate = figures(failed, is_share=True).estimate if is_known else ""
                row += [estimate, span(failed, is_share=True)]
        section.details.append(Table(header, counts))
    for k, asked in enumerate(next(filter(None, points), [])):
        title = asked.name if asked.is_share else with_unit(asked.name, found.unit)
        header, rows = [found.column, title, level], []
        for name, group, own in zip(names, found.groups, points):
            rows.append([name, *(_cells(own[k]) if own else ("", ""))])
            if group.model is None:
                rows[-1][1] = "no fit"
            elif own:
                section.caveats.extend(own[k].caveats)
        if found.kind is Life:
            header += [f"ratio to {names[0]}", level]
            rows[0] += ["", ""]
            for row, ratios in zip(rows[1:], ratios_of(found)[1:]):
                is_known = 0 < ratios[k].estimate < math.inf
                row += [
                    figures(ratios[k]).estimate if is_known else "",
                    span(ratios[k]),
                ]
        section.details.append(Table(header, rows))
    return section


def _cells(point: Point) -> tuple[str, str]:
    estimate = figures(point, point.is_share).estimate + point.marks
    if not math.isfinite(point.estimate):
        estimate = "not reached" if point.is_unreached else "unknown"
    return estimate, "" if point.low == math.inf else span(point, point.is_share)


def _differ(found: ByGroup) -> bool:
    return found.pvalue <= 1 - found.level


def _conclusions(found: ByGroup, names: list[str], lives: list[Point]) -> Iterator[str]:
    differ = _differ(found)
    # Once the test has found a difference, a later life may show which way it goes.
    others = list(zip(names, ratios_of(found)))[1:]
    clear_at = [
        [(name, own[k]) for name, own in others if own[k].low > 1 or own[k].high < 1]
        for k in range(len(lives) if differ else 1)
    ]
    k = next((k for k, clear in enumerate(clear_at) if clear), 0)
    life = lives[k].name
    for name, ratio in clear_at[k]:
        estimate, low, high = figures(ratio)
        times = f"{estimate} times that of {names[0]} ({span(ratio)})"
        if not 0 < ratio.estimate < math.inf:
            bound = f"at least {low}" if ratio.low > 1 else f"at most {high}"
            times = f"{bound} times that of {names[0]}"
        yield f"{life} of {name}: {times}."
    if not clear_at[k]:
        life = life.replace("Median", "median")
        yield f"No {life} is clearly longer or shorter than that of {names[0]}."
    elif not differ:
        yield (
            "That rests on the models and on this one life, where the test needs no "
            "model and allows for all ages and groups. Take it as a hint."
        )
