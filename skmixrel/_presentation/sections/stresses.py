"""An accelerated test."""

from collections.abc import Iterator

from skmixrel._answers import Acceleration, StressLevel
from skmixrel._presentation.sections.section import TEST, Section, Table
from skmixrel._presentation.words import (
    capital,
    conditions,
    confidence,
    figures,
    law_name,
    p_value,
    span,
)

_DOUBTFUL = 0.05  # the usual p-value below which an assumption is in doubt


def of_acceleration(found: Acceleration) -> Iterator[Section]:
    section, level = Section(TEST, [_verdict(found)]), confidence(found.level)
    if any(
        p is not None and p < _DOUBTFUL for p in (found.shape_pvalue, found.law_pvalue)
    ):
        doubt = (
            "Another way to fail may be at work, so doubt the lives at use conditions."
        )
        if found.is_mixture:
            doubt += " But these checks fit one population, so a mixture may fail them."
        section.caveats.append(doubt)
    for effect in found.effects:
        subject, advice = f"{capital(effect.name)} of {effect.column!r}", ""
        if effect.law == "linear":
            subject = f"Change in log life for one unit of {effect.column!r}"
            advice = (
                " That law is the default; for a temperature or a load, name another."
            )
        estimate = f"{figures(effect).estimate} {effect.unit or ''}".rstrip()
        section.conclusions.append(
            f"{subject}: {estimate} ({level}: {span(effect)}), under "
            f"{law_name(effect.law)}.{advice}"
        )
        section.caveats.append(
            "The limits assume that the law holds as far as the use conditions."
        )
    if found.levels:
        header = ["level", "units", "failures", "acceleration factor", level]
        section.details.append(Table(header, list(map(_row, found.levels))))
        section.details.append(
            "The factor is the life in use over the life at that level."
        )
    yield section


def _verdict(found: Acceleration) -> str:
    def seem(p: float, claim: str) -> str:
        return (
            f"{'do not seem' if p < _DOUBTFUL else 'seem'} to {claim} ({p_value(p)})."
        )

    if found.shape_pvalue is None:
        return "The model gives all levels one shape, which this data cannot check."
    verdict = f"The levels {seem(found.shape_pvalue, 'share one shape')}"
    if found.law_pvalue is None:
        return verdict
    return f"{verdict} Their lives {seem(found.law_pvalue, 'follow the law')}"


def _row(level: StressLevel) -> list[str]:
    factor = level.acceleration_factor
    return [
        conditions(level.conditions),
        f"{level.n_units:,}",
        f"{level.n_failures:,}",
        figures(factor).estimate,
        "" if factor.low == factor.high == 1 else span(factor),
    ]
