"""When to replace, and how long to burn in."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.text.words import duration, number, wrap
from skmixrel._common import MAJORITY

_WORTH_SAYING = 0.025  # of the weight; models with less could not move a 95% limit
_A_MOMENT = 1e-4  # of the warranty; a shorter burn-in only switches the unit on
_BEYOND = "That lies beyond the oldest unit, so it rests on the models alone."


def decision_lines(
    result: dict[str, Any], unit: str | None, level: float, group: str = ""
) -> Iterator[str]:
    """Give a paragraph for each decision that was asked for."""
    for title, sentences in decisions(result, unit, level, group):
        yield f"\n{title}"
        yield wrap(" ".join(sentences), indent="  ")


def decisions(
    result: dict[str, Any], unit: str | None, level: float, group: str = ""
) -> Iterator[tuple[str, list[str]]]:
    """Yield each decision's title and its sentences."""
    where, interval = f" in {group}" if group else "", f"{100 * level:g}% interval"
    if found := result.get("replacement"):
        planned, failure = (number(found[f"{k}_cost"]) for k in ("planned", "failure"))
        title = f"Replacement{where}, at {planned} if planned and {failure} on failure:"
        yield title, list(_replacement(found, unit, interval))
    if found := result.get("burn_in"):
        title = (
            f"Burn-in{where}, for a warranty of {duration(found['warranty'], unit)}:"
        )
        yield title, list(_burn_in(found, unit, interval))


def _replacement(
    found: dict[str, Any], unit: str | None, interval: str
) -> Iterator[str]:
    yield _verdict(found, "replacing before failure")
    if found["unknown"]:
        yield found["unknown"]
        return
    if found["age"] is not None and found["verdict"] != "does not pay":
        yield (
            f"The best age is {duration(found['age'], unit)}, which saves "
            f"{_saving(found, 'running to failure', interval)}."
        )
        yield from _notes(found, unit)
    elif found["verdict"] == "cannot tell":
        yield "The best guess is to run to failure."
    cure = f"{found['cure_weight']:.0%}"
    if found["cure_weight"] > MAJORITY:
        yield (
            f"Models in which some units never fail hold {cure} of the weight. In "
            "those, running to failure costs nothing in the long run."
        )
    elif found["cure_weight"] > _WORTH_SAYING:
        yield (
            "This assumes that every unit fails in the end. Models in which some never "
            f"fail hold {cure} of the weight, and were left out."
        )


def _burn_in(found: dict[str, Any], unit: str | None, interval: str) -> Iterator[str]:
    yield _verdict(found, "a burn-in")
    if found["unknown"]:
        yield found["unknown"]
    elif found["duration"] and found["verdict"] != "does not pay":
        length = duration(found["duration"], unit)
        if found["duration"] < _A_MOMENT * found["warranty"]:
            length = "a moment, to find the units that fail at once"
        yield (
            f"The best length is {length}. It costs {number(found['cost'])} for each "
            f"unit in place of {number(found['baseline'])}, which saves "
            f"{_saving(found, 'shipping at once', interval)}. It loses "
            f"{number(100 * found['lost'])}% of the units."
        )
        yield from _notes(found, unit)
    elif found["verdict"] == "cannot tell":
        yield "The best guess is to do none."


def _verdict(found: dict[str, Any], policy: str) -> str:
    if found["verdict"] == "cannot tell":
        return f"The data cannot tell whether {policy} pays."
    return f"{policy.capitalize()} {found['verdict']}."


def _saving(found: dict[str, Any], baseline: str, interval: str) -> str:
    saving = found["saving"]
    low, high = saving["low"], saving["high"]
    if low is not None and low >= 0:
        limits = f"{interval}: {low:.1%} to {high:.1%}"
    else:
        loss = "a large loss" if low is None or low < -1 else f"a loss of {-low:.1%}"
        limits = f"{interval}: from {loss} to a saving of {high:.1%}"
    return f"{saving['estimate']:.1%} of the cost of {baseline} ({limits})"


def _notes(found: dict[str, Any], unit: str | None) -> Iterator[str]:
    if found["beyond_data"]:
        yield _BEYOND
    first, last = found["near"]
    reach = f"{duration(first, unit)} up"
    if last is not None:
        reach = f"{number(first)} to {duration(last, unit)}"
    yield f"The cost is within 1% of the lowest from {reach}."
