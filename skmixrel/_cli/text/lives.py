"""Lives, the best model and its rivals."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.results.lives import is_arbitrary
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
from skmixrel.model_selection._search import ranking_table
from skmixrel.model_selection._verdict import why_not_heaviest

# A model with less weight hardly moves the answers, so only --all lists it.
_WORTH_LISTING = 0.01
_BEYOND = "This lies beyond the data: the oldest unit has reached {}."
_UNDATED = (
    "This lies before the first inspection, and the data does not say when those units "
    "failed."
)
BEFORE_DATA = (
    f"{_UNDATED} The answer rests on the models' shapes alone, and its limits may be "
    "far too narrow."
)
_NO_MEAN = {
    "cure": "not given, because the data allows that some units never fail, or that "
    "they last far longer than was observed.",
    "extrapolation": "not given, because only {} of the units fail within the ages "
    "observed, and the mean depends on the rest.",
    "heavy_tail": "not given, because the longest lives vary so much that the fitted "
    "mean is infinite.",
    "undetermined": "not given, because the test does not determine the life at these "
    "conditions.",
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
    if note := why_not_heaviest(results, search.criterion):
        listing += "\n\n" + wrap(note)
    return listing


def of_search(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the answers, then the best model's parameters, then its rivals."""
    lines = [*finding_lines(result), *life_lines(result)]
    lines += decision_lines(result, result["unit"], result["level"])
    lines += [*warning_lines(warnings), *factor_lines(result, "the lives above"), ""]
    lines += [*model_lines(result), "", ranking]
    return "\n".join(lines + closing_lines(written))


def life_lines(result: dict[str, Any]) -> Iterator[str]:
    level = interval_name(result)
    yield from _answers(result, level)
    yield from mean_life_lines(result["mean_life"], result["unit"], level)
    if result["use"]:
        yield from stress_lines(result, level)


def model_lines(result: dict[str, Any], whose: str = "") -> Iterator[str]:
    """Give the parameters of any model with more support, and of the best mixture."""
    level, best = interval_name(result), f"Best model{whose} by BIC"
    if better := result["better_explanation"]:
        best = f"Best mixture{whose} by BIC"
        yield from (f"Best explanation{whose}: {better['model']}", "")
        yield from (parameter_table(better["components"], level), "")
    at_use = ", at use conditions" if result["use"] else ""
    if heavier := result["heavier_mixture"]:
        yield from (f"Best mixture{whose} by weight{at_use}: {heavier['model']}", "")
        yield from (parameter_table(heavier["components"], level), "")
    yield from (f"{best}{at_use}: {result['model']}", "")
    yield parameter_table(result["components"], level)


def finding_lines(result: dict[str, Any]) -> list[str]:
    better = result["better_explanation"]
    return [wrap(better["finding"]), ""] if better else []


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
        failed = percent(mean["share_observed"])
        yield wrap(f"{title}: {_NO_MEAN[reason].format(failed)}", hanging="  ")
        return
    estimate = duration(mean["estimate"], unit)
    yield f"{title}: {estimate} ({level}: {span(mean)})"
    notes = ["The data sets no upper limit."] if mean["high"] is None else []
    if weight := mean["infinite_weight"]:
        notes.append(
            f"Models whose mean is infinite, as when some units never fail, hold "
            f"{percent(weight)} of the weight. The estimate leaves them out."
        )
    if notes:
        yield wrap(" ".join(notes), indent="  ")


def _answers(result: dict[str, Any], level: str) -> Iterator[str]:
    unit = result["unit"]
    beyond = _BEYOND.format(duration(result["oldest_age"], unit))
    n_models = sum(row["weight"] > 0 for row in result["ranking"])
    if result["use"]:
        yield f"At the use conditions, {conditions(result['use']['conditions'])}"
    if n_models > 1:
        yield f"Averaged over the {n_models} models that the data supports:"
    for life in result["lives"]:
        name = life_name(life)
        notes = []
        if life["estimate"] is None:
            percent_failing = 100 * result["share_that_fails"]
            line = f"{name}: never reached"
            if percent_failing <= life["percent"]:
                line += f"; only {number(percent_failing)}% of units ever fail"
            yield line
            notes.append(beyond)
            if life["low"] is not None:
                notes.append(f"The {level} starts at {duration(life['low'], unit)}.")
        else:
            age = "unknown" if is_arbitrary(life) else duration(life["estimate"], unit)
            yield f"{name}: {age} ({level}: {span(life)})"
            if life["before_data"]:
                notes.append(_UNDATED if is_arbitrary(life) else BEFORE_DATA)
            if life["beyond_data"]:
                notes.append(beyond)
            if life["high"] is None:
                notes.append("The data sets no upper limit.")
        if notes:
            yield wrap(" ".join(notes), indent="  ")
    for at in result["reliability"]:
        low, estimate, high = (percent(at[key]) for key in ("low", "estimate", "high"))
        age = f"{at['age']:g} {unit or ''}".rstrip()
        yield f"Reliability at {age}: {estimate} ({level}: {low} to {high})"
        if at["before_data"]:
            yield wrap(BEFORE_DATA, indent="  ")
        if at["beyond_data"]:
            yield wrap(beyond, indent="  ")
