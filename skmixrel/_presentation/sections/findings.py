"""Which units fail more than the rest."""

from calendar import month_name
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skmixrel._answers import (
    Affected,
    Answer,
    CalendarPeriod,
    Finding,
    Findings,
    Forecast,
    Production,
    Reading,
)
from skmixrel._common import MAJORITY
from skmixrel._presentation.sections.lives import Point, in_words
from skmixrel._presentation.sections.section import FACTORS, LIFE, Section, Verbatim
from skmixrel._presentation.words import capital, counted, number, p_value
from skmixrel._quoting import quoted
from skmixrel._reader.cells.grid import listing
from skmixrel.inference._factors.columns import chosen_in_words

_CAVEAT = (
    "Answers that do not name these units mix them with the rest. A finding is an "
    "association, and no proof of a cause. It was picked as the largest, so it tends "
    "to look larger than it is."
)


def flags_of(finding: Finding, among: Sequence[Answer]) -> dict[str, str | None]:
    """Return the flags that allow for a finding, in the command of these answers."""
    columns = [finding.by] if isinstance(finding.by, str) else finding.by or []
    by = " ".join(f"--by {quoted(column)}" for column in columns) or None
    stress = finding.stress and f"--stress {quoted(finding.stress)}"
    if stress and not any(isinstance(answer, Forecast) for answer in among):
        stress += f" --use {quoted(f'{finding.column}=VALUE')}"
    return {"flag": by, "stress_flag": stress}


def of_findings(found: Findings, among: Sequence[Answer]) -> Iterator[Section]:
    noun = "part" if any(getattr(a, "replaced", False) for a in among) else "unit"
    section = Section(
        FACTORS, [_conclusion(f, noun) for f in found], [_CAVEAT] if found else []
    )
    if found.tried and not found:
        columns, p = listing(found.tried), p_value(found.pvalue)
        section.conclusions.append(f"No units stand out by {columns} ({p}).")
    section.conclusions.extend(map(_of_period, found.periods))
    section.caveats.extend(map(_outlook, found.periods))
    has_groups = any(isinstance(a, Reading) and "by" in a.factor_columns for a in among)
    instead = ", in place of your --by" if has_groups else ""
    labels = f"To fit them apart{instead}", "To fit it as a stress"
    flags = [pair for f in found for pair in zip(labels, flags_of(f, among).values())]
    section.details.extend(Verbatim(f"{a}: {b}") for a, b in dict.fromkeys(flags) if b)
    costs = [
        a.cost_basis.column for a in among if isinstance(a, Forecast) and a.cost_basis
    ]
    for column, reason in found.skipped.items():
        if column in costs:
            continue
        sentence = f"Column {column!r} was not tried as a factor: {reason}."
        if column in found.may_be_causes:
            sentence += " If it was known at the start, fit it with --by or --stress."
        section.details.append(sentence)
    yield section


def _conclusion(finding: Finding, noun: str) -> str:
    choices = [finding, finding.within] if finding.within else [finding]
    whose = " and ".join(
        f"whose {c.column!r} is {chosen_in_words(c.levels, c.span)}" for c in choices
    )
    sentence = (
        f"{counted(finding.n_units, noun)} {whose} had "
        f"{finding.observed:,.0f} {finding.failures}, where {_expected(finding)} were "
        f"expected ({p_value(finding.pvalue)})."
    )
    if finding.expected > MAJORITY * finding.n_failures:  # so it sets what is expected
        seen, due = (
            finding.n_failures - n for n in (finding.observed, finding.expected)
        )
        sentence += f" The rest had {seen:,.0f}, where {due:,.0f} were expected."
    if others := ", and ".join(other.units for other in finding.alternatives):
        if finding.within:
            return (
                f"{sentence} The data cannot tell one of those columns from {others}."
            )
        sentence += (
            f" Nearly the same units have {others}, so the data cannot tell which "
            "column matters."
        )
    return sentence


def _expected(found: Finding | CalendarPeriod) -> str:
    return number(found.expected, 2 if found.expected < 100 else 3)


def _of_period(period: CalendarPeriod) -> str:
    when = capital(_when(period))
    failures = f"{period.mode!r} failures" if period.mode else "failures"
    return (
        f"{when}, all units failed more: {period.observed:,.0f} {failures}, where "
        f"{_expected(period)} were expected at the rate of other dates "
        f"({p_value(period.pvalue)})."
    )


def _when(period: CalendarPeriod) -> str:
    if period.months is not None:
        return f"each year, {_months(period.months)}"
    first, last = (_date(end) for end in (period.first, period.last))
    return f"in {first}" if first == last else f"from {first} to {last}"


def _date(end: Any) -> str:
    """A chart without years counts its months."""
    return str(end) if isinstance(end, np.datetime64) else f"month {end}"


def _months(months: list[int]) -> str:
    """Name runs of months, which may go on into the next year."""
    firsts = [m for m in months if (m - 2) % 12 + 1 not in months]
    lasts = [m for m in months if m % 12 + 1 not in months]
    if lasts[0] < firsts[0]:
        lasts.append(lasts.pop(0))
    return " and ".join(
        f"in {month_name[a]}" if a == b else f"from {month_name[a]} to {month_name[b]}"
        for a, b in zip(firsts, lasts)
    )


def _outlook(period: CalendarPeriod) -> str:
    """Say what a forecast makes of a period."""
    if period.chance_yearly is None:
        return "A forecast follows the season."
    if not period.has_ended:
        return (
            f"The span from {_date(period.first)} has not ended. A forecast gives it "
            "even odds of lasting as long again, and its limits allow for either."
        )
    if period.chance_yearly > MAJORITY:
        return (
            f"Other years agree with the span {_when(period)}, so a forecast expects "
            "it each year."
        )
    return (
        "A forecast does not expect a past span again, and leaves out the failures "
        "that it added. Its limits allow for another like it."
    )


def numbered(index: int, units: str) -> str:
    return f"finding {index + 1} ({units})"


def of_affected(found: Affected) -> Iterator[Section]:
    section = Section(LIFE)
    for k, own in enumerate(found.lives):
        if found.condition:
            name = f"at {own.units}"
        elif own.units is not None:
            name = f"of {numbered(k, own.units)}"
        else:
            name = "of the rest" if k else "of all units"
        if found.without_spans:
            name += ", without the calendar's bad spans"
        point = Point("", {}, *own.b10_life, beyond_data=own.beyond_data)
        section.conclusions.append(
            f"B10 life {name}: {in_words(point, found)}.{point.marks}"
        )
        section.caveats.extend(point.caveats)
    if not found.condition and sum(own.units is not None for own in found.lives) > 1:
        section.caveats.append("A finding's life is that of its units in no other one.")
    if column := found.condition:
        flags = f"--stress {quoted(f'{column}:LAW')} --use {quoted(f'{column}=VALUE')}"
        section.conclusions.append(
            f"{column!r} looks like a condition of a test, so lives that mix its "
            f"levels hold at none of them. For the life in use, add {flags}."
        )
    yield section


def of_production(production: Production) -> str:
    """Say which units stand for current production."""
    units = counted(production.n_units, "unit")
    latest = f"the youngest {units}"
    if production.since:
        latest = f"the {units} that started from {production.since} on"
    shares = [
        f"{part:.0%} are in {numbered(k, which)}"
        for k, (which, part) in enumerate(production.shares.items())
        if part
    ]
    sentence = f"Current production is taken to be like {latest}"
    if not production.shares:
        return f"{sentence}, with their groups or stresses."
    return f"{sentence}, of which {' and '.join(shares) or 'none is in a finding'}."
