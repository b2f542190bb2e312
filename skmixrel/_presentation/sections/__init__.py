"""What there is to say about some answers, question by question."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from skmixrel import _answers as a
from skmixrel._presentation.sections import (
    decisions,
    findings,
    forecasts,
    groups,
    lives,
    modes,
    populations,
    stresses,
)
from skmixrel._presentation.sections.section import HEADINGS, MODELS, Section

_WRITERS: dict[type[a.Answer], Callable[[Any], Iterator[Section]]] = {
    a.Life: lives.of_estimate,
    a.Reliability: lives.of_estimate,
    a.MeanLife: lives.of_estimate,
    a.Affected: findings.of_affected,
    a.FailureModes: modes.of_modes,
    a.Populations: populations.of_populations,
    a.Acceleration: stresses.of_acceleration,
    a.Replacement: decisions.of_replacement,
    a.BurnIn: decisions.of_burn_in,
    a.Forecast: forecasts.of_forecast,
}


def sections_of(answers: Sequence[a.Answer]) -> list[Section]:
    """Join the answers to each question, and leave out whatever has been said."""
    parts = [part for answer in answers for part in _parts(answer, answers)]
    said: set[str] = set()

    def new(lines: list[Any]) -> list[Any]:
        fresh = {repr(line): line for line in lines if repr(line) not in said}
        said.update(fresh)
        return list(fresh.values())

    joined = []
    for question in HEADINGS:
        own = [part for part in parts if part.question == question]
        if question == MODELS and any(isinstance(x, a.Populations) for x in answers):
            own = own[-1:]  # A forecast lists the same models.
        conclusions = new([line for part in own for line in part.conclusions])
        caveats = new([line for part in own for line in part.caveats])
        details = [block for part in own for block in part.details]
        if conclusions or details:
            joined.append(Section(question, conclusions, caveats, details))
    return joined


def _parts(answer: a.Answer, among: Sequence[a.Answer]) -> Iterator[Section]:
    if isinstance(answer, a.Findings):
        yield from findings.of_findings(answer, among)
    elif isinstance(answer, a.ByGroup):
        yield from groups.of_groups(answer, _WRITERS[answer.kind])
    elif write := _WRITERS.get(type(answer)):
        yield from write(answer)
