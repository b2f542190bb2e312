"""Lives, the best model and its rivals."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.results.lives import is_unknown
from skmixrel._cli.stresses import conditions
from skmixrel._cli.text.decisions import decision_lines
from skmixrel._cli.text.factors import factor_lines
from skmixrel._cli.text.stresses import stress_lines
from skmixrel._cli.text.words import (
    closing_lines,
    counted,
    duration,
    interval_name,
    number,
    percent,
    span,
    warning_lines,
    wrap,
)
from skmixrel._common import Table
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._rounding import rounding_in_words
from skmixrel.model_selection._search import ranking_table
from skmixrel.model_selection._stories import division

# A model with less weight hardly moves the answers, so only --all lists it.
_WORTH_LISTING = 0.01
_BEYOND = "This lies beyond the data: the oldest unit has reached {}."
UNDATED = (
    "This lies before the first inspection, and the data does not say when those units "
    "failed."
)
BEFORE_DATA = (
    "This lies before the first age that was watched or inspected, so it rests on the "
    "model that you named."
)
_NO_MEAN = {
    "late_entry": "The units were not watched from new.",
    "cure": "Some units show no sign of failing within the data.",
    "extrapolation": "Only {} of the units fail within the ages observed, and the mean "
    "depends on the rest.",
    "heavy_tail": "The longest lives vary so much that the fitted mean is infinite.",
    "undetermined": "The test does not determine the life at these conditions.",
}


def of_ranking(search: MixtureSearch, everything: bool, has_flag: bool = True) -> str:
    """List the winner and the models that carry weight, or all of them."""
    results = search.results_
    shown = everything | (results["weight"] >= _WORTH_LISTING) | (results["rank"] == 1)
    listing = ranking_table(results, search.criterion, shown)
    if hidden := int((~shown).sum()):
        listing += f"\n{counted(hidden, 'other model')} with under 1% each"
        if has_flag:
            listing += ": see --all"
    return listing


def of_search(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the answers, then the best model's parameters, then its rivals."""
    lines = [*rounding_lines(result), *life_lines(result)]
    lines += decision_lines(result, result["unit"], result["level"])
    lines += [*warning_lines(warnings), *factor_lines(result, "the lives above"), ""]
    lines += [*model_lines(result), "", ranking, *story_lines(result)]
    return "\n".join(lines + closing_lines(written))


def life_lines(result: dict[str, Any]) -> Iterator[str]:
    level = interval_name(result)
    yield from _answers(result, level)
    yield from mean_life_lines(result["mean_life"], result["unit"], level)
    if result["use"]:
        yield from stress_lines(result, level)


def model_lines(result: dict[str, Any], whose: str = "") -> Iterator[str]:
    """Give the parameters of the best model."""
    at_use = ", at use conditions" if result["use"] else ""
    yield from (f"Best model{whose} by BIC{at_use}: {result['model']}", "")
    yield parameter_table(result["components"], interval_name(result))


def weight_by_story(result: dict[str, Any]) -> str:
    return division({row["story"]: row["weight"] for row in result["stories"]})


def story_lines(result: dict[str, Any]) -> list[str]:
    return ["", wrap(weight_by_story(result))] if len(result["ranking"]) > 1 else []


def rounding_lines(result: dict[str, Any], whose: str = "") -> list[str]:
    if not (rounding := result["rounding_applied"]):
        return []
    read = rounding_in_words(rounding["directions"], rounding["step"])
    return [wrap(f"{whose}{read} If you know how, give --rounded."), ""]


def late_entry(result: dict[str, Any]) -> str:
    age = duration(result["given"]["age"], result["unit"])
    return (
        f"Few or no units were watched before {age}, and any number may have failed by "
        "then. So the lives of new units are unknown."
    )


def parameter_table(components: list[dict[str, Any]], level: str) -> str:
    rows = []
    for k, component in enumerate(components):
        values, weight = component["parameters"], component["weight"]
        title = f"component {k}: {component['family']}"
        if "cause" in component:
            fraction = f"{component['share_of_failures']:.0%} of failures in the end"
            title = f"{component['cause']}: {component['family']}, {fraction}"
            if weight["low"] != 1:  # a cause to which only some units are exposed
                values = {"share of units exposed": weight} | values
        elif len(components) > 1:
            values = {"weight": weight} | values
        rows.append([title, "", ""])
        rows += [
            [f"  {name}", number(value["estimate"]), span(value)]
            for name, value in values.items()
        ]
    return Table(["", "estimate", level], rows)


def life_name(life: dict[str, Any]) -> str:
    return "Median life" if life["percent"] == 50 else f"B{life['percent']:g} life"


def mean_life_lines(
    mean: dict[str, Any], unit: str | None, level: str, title: str = "Mean life (MTTF)"
) -> Iterator[str]:
    if reason := mean["reason"]:
        why = _NO_MEAN[reason].format(percent(mean["share_observed"]))
        least = f", but at least {duration(mean['low'], unit)}" if mean["low"] else ""
        yield wrap(f"{title}: unknown{least}. {why}", hanging="  ")
        return
    estimate = duration(mean["estimate"], unit)
    yield f"{title}: {estimate} ({level}: {span(mean)})"
    if mean["high"] is None:
        yield "  The data sets no upper limit."


def _answers(result: dict[str, Any], level: str) -> Iterator[str]:
    n_models = sum(row["weight"] > 0 for row in result["ranking"])
    if result["use"]:
        yield f"At the use conditions, {conditions(result['use']['conditions'])}"
    if n_models > 1:
        yield f"Averaged over the {n_models} models that the data supports:"
    if result["given"]:
        yield wrap(late_entry(result))
        yield from given_lines(result, level)
    else:
        yield from _lives_and_reliabilities(result, result, level)


def given_lines(result: dict[str, Any], level: str, whose: str = "") -> Iterator[str]:
    age = duration(result["given"]["age"], result["unit"])
    yield f"Of the units{whose} that reach {age}, with ages counted from new:"
    yield from _lives_and_reliabilities(result["given"], result, level)


def _lives_and_reliabilities(
    answers: dict[str, Any], result: dict[str, Any], level: str
) -> Iterator[str]:
    unit = result["unit"]
    beyond = _BEYOND.format(duration(result["oldest_age"], unit))
    for life in answers["lives"]:
        name, notes = life_name(life), []
        if is_unknown(life):
            yield f"{name}: unknown ({level}: {span(life)})"
            notes.append(UNDATED)
        elif life["estimate"] is not None:
            yield f"{name}: {duration(life['estimate'], unit)} ({level}: {span(life)})"
            if life["before_data"]:
                notes.append(BEFORE_DATA)
            if life["beyond_data"]:
                notes.append(beyond)
            if life["high"] is None:
                notes.append("The data sets no upper limit.")
        elif life["low"] == 0:
            yield f"{name}: unknown"
        else:
            least = f"; at least {duration(life['low'], unit)}" if life["low"] else ""
            yield f"{name}: not reached within the data{least}"
        if notes:
            yield wrap(" ".join(notes), indent="  ")
    for at in answers["reliability"]:
        estimate = "unknown" if at["estimate"] is None else percent(at["estimate"])
        limits = f"{percent(at['low'])} to {percent(at['high'])}"
        age = f"{at['age']:g} {unit or ''}".rstrip()
        yield f"Reliability at {age}: {estimate} ({level}: {limits})"
        if at["before_data"]:
            yield wrap(UNDATED if at["estimate"] is None else BEFORE_DATA, indent="  ")
        if at["beyond_data"]:
            yield wrap(beyond, indent="  ")
