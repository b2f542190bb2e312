"""When to replace, and how long to burn in."""

import math
from collections.abc import Iterator

from skmixrel._answers import BurnIn, Decision, Interval, KindOfUnit, Replacement
from skmixrel._common import MAJORITY
from skmixrel._presentation.sections.findings import of_production
from skmixrel._presentation.sections.section import BEYOND, DECISIONS, Section
from skmixrel._presentation.words import (
    capital,
    confidence,
    duration,
    exact,
    figures,
    number,
    share,
)

_WORTH_SAYING = 0.025  # of the weight; models with less could not move a 95% limit
_A_MOMENT = 1e-4  # of the warranty; a shorter burn-in only switches the unit on


def of_replacement(found: Replacement) -> Iterator[Section]:
    best = f"replacing at {_best(found, found.age)}"
    section = _section(
        found, found.age, "replacing before failure", best, "run to failure"
    )
    section.caveats.append(
        f"A replacement costs {exact(found.planned_cost)} if it is planned, and "
        f"{exact(found.failure_cost)} on failure."
    )
    weight = f"{found.cure_weight:.0%} of the weight"
    cures = f"Models in which some units never fail hold {weight}"
    if found.cure_weight > _WORTH_SAYING and not found.unknown:
        consequence = ", and were left out. So this assumes that all fail in the end."
        if found.cure_weight > MAJORITY:
            consequence = (
                ". In those, running to failure costs nothing in the long run."
            )
        section.caveats.append(cures + consequence)
    yield section


def of_burn_in(found: BurnIn) -> Iterator[Section]:
    best = f"a burn-in of {_best(found, found.duration)}"
    if found.duration < _A_MOMENT * found.warranty:
        best = "a moment's burn-in, to find the units that fail at once,"
    section = _section(found, found.duration, "a burn-in", best, "do none")
    warranty = duration(exact(found.warranty), found.unit)
    section.caveats.append(f"The burn-in is for a warranty of {warranty}.")
    if found.production:
        section.caveats.append(of_production(found.production))
    if found.kinds and len(found.kinds) > 1:
        usual, *others = found.kinds
        section.conclusions[0] += f" That is for new units {_which(usual)}."
        section.conclusions.extend(_of_kind(kind, found.unit) for kind in others)
    if found.duration > 0 and found.verdict != "does not pay":
        section.details.append(
            f"The burn-in loses {share(found.lost)} of the units. It costs "
            f"{number(found.cost, 2)} a unit, in place of {number(found.baseline, 2)}."
        )
    yield section


def _which(kind: KindOfUnit) -> str:
    if not kind.findings:
        return "outside the findings"
    return f"with a finding ({' and '.join(kind.findings)})"


def _of_kind(kind: KindOfUnit, unit: str | None) -> str:
    verdicts = {
        "pays": f"a burn-in of {duration(number(kind.duration, 2), unit)} pays",
        "does not pay": "a burn-in does not pay",
        "cannot tell": "the data cannot tell whether a burn-in pays",
    }
    return f"For new units {_which(kind)}, {verdicts[kind.verdict]}."


def _best(found: Decision, time: float) -> str:
    return duration(figures(Interval(time, *found.near)).estimate, found.unit)


def _section(
    found: Decision, time: float, policy: str, best: str, idle: str
) -> Section:
    undecided = f"The data cannot tell whether {policy} pays."
    if found.verdict == "does not pay":
        return Section(DECISIONS, [f"{capital(policy)} does not pay."])
    if found.unknown or not 0 < time < math.inf:
        reason = found.unknown or f"The best guess is to {idle}."
        return Section(DECISIONS, [f"{undecided} {reason}"])
    verdict = f"{capital(best)} pays. It saves"
    if found.verdict != "pays":
        verdict = f"{undecided} At best, {best} saves"
    saving, low, high = figures(
        Interval(found.saving, found.low, found.high), is_share=True
    )
    if found.low < 0:
        loss = "a large loss" if found.low < -1 else f"a loss of {low.lstrip('-')}"
        low, high = f"from {loss}", f"a saving of {high}"
    _, first, last = figures(Interval(time, *found.near), outwards=False)
    near = f"{first} to {duration(last, found.unit)}"
    if found.near[1] == math.inf:
        near = f"{duration(first, found.unit)} up"
    sentence = (
        f"{verdict} {saving} of the cost ({confidence(found.level)}: {low} to {high})."
        f"{'*' * found.beyond_data} Anything from {near} costs within 1% of the least."
    )
    return Section(DECISIONS, [sentence], [BEYOND] * found.beyond_data)
