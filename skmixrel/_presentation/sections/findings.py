"""Which units fail more than the rest."""

from collections.abc import Iterator, Sequence

from skmixrel._answers import (
    Affected,
    Answer,
    Finding,
    Findings,
    Forecast,
    Production,
    Reading,
)
from skmixrel._presentation.sections.lives import Point, in_words
from skmixrel._presentation.sections.section import FACTORS, LIFE, Section, Verbatim
from skmixrel._presentation.words import counted, number, p_value
from skmixrel._quoting import quoted
from skmixrel._reader.cells.grid import listing

_CAVEAT = (
    "Answers that do not name these units mix them with the rest. A finding is an "
    "association, and no proof of a cause. It was picked as the largest, so it tends "
    "to look larger than it is."
)


def flags_of(finding: Finding, among: Sequence[Answer]) -> dict[str, str | None]:
    """Return the flags that allow for a finding, in the command of these answers."""
    by = finding.by and f"--by {quoted(finding.by)}"
    stress = finding.stress and f"--stress {quoted(finding.stress)}"
    if stress and not any(isinstance(answer, Forecast) for answer in among):
        stress += f" --use {quoted(f'{finding.column}=VALUE')}"
    return {"flag": by, "stress_flag": stress}


def of_findings(found: Findings, among: Sequence[Answer]) -> Iterator[Section]:
    section = Section(
        FACTORS, list(map(_conclusion, found)), [_CAVEAT] if found else []
    )
    if found.tried and not found:
        columns, p = listing(found.tried), p_value(found.pvalue)
        section.conclusions.append(f"No units stand out by {columns} ({p}).")
    has_groups = any(isinstance(a, Reading) and "by" in a.factor_columns for a in among)
    instead = ", in place of your --by" if has_groups else ""
    labels = f"To fit them apart{instead}", "To fit it as a stress"
    flags = [pair for f in found for pair in zip(labels, flags_of(f, among).values())]
    section.details.extend(Verbatim(f"{a}: {b}") for a, b in dict.fromkeys(flags) if b)
    for column, reason in found.skipped.items():
        sentence = f"Column {column!r} was not tried as a factor: {reason}."
        if column in found.may_be_causes:
            sentence += " If it was known at the start, fit it with --by or --stress."
        section.details.append(sentence)
    yield section


def _conclusion(finding: Finding) -> str:
    which = finding.units.removeprefix(f"{finding.column} ")
    expected = number(finding.expected, 2 if finding.expected < 100 else 3)
    sentence = (
        f"{counted(finding.n_units, 'unit')} whose {finding.column!r} is {which} had "
        f"{finding.observed:,.0f} {finding.failures}, where {expected} were expected "
        f"({p_value(finding.pvalue)})."
    )
    if others := [other.units for other in finding.alternatives]:
        sentence += (
            f" Nearly the same units have {', and '.join(others)}, so the data cannot "
            "tell which column matters."
        )
    return sentence


def numbered(index: int, units: str) -> str:
    return f"finding {index + 1} ({units})"


def of_affected(found: Affected) -> Iterator[Section]:
    section = Section(LIFE)
    for k, own in enumerate(found.lives):
        name = "the rest" if own.units is None else numbered(k, own.units)
        point = Point("", {}, *own.b10_life, beyond_data=own.beyond_data)
        section.conclusions.append(
            f"B10 life of {name}: {in_words(point, found)}.{point.marks}"
        )
        section.caveats.extend(point.caveats)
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
    affected = " and ".join(shares) or "none is in a finding"
    return f"Current production is taken to be like {latest}, of which {affected}."
