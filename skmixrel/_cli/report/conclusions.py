"""The result in a few plain sentences, each under the question that it answers."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.results.lives import is_unknown
from skmixrel._cli.stresses import conditions
from skmixrel._cli.text.decisions import decisions
from skmixrel._cli.text.factors import CAVEAT, alternatives_of
from skmixrel._cli.text.forecast import (
    backtest_record,
    count_limits,
    forecast_notes,
    units_at_risk,
)
from skmixrel._cli.text.groups import conclusion
from skmixrel._cli.text.lives import BEFORE_DATA, UNDATED, late_entry, weight_by_story
from skmixrel._cli.text.stresses import checks
from skmixrel._cli.text.words import counted, duration, number, p_value, percent
from skmixrel._common import MAJORITY
from skmixrel._reader.cells.grid import listing
from skmixrel.inference._factors.columns import shown

Result = dict[str, Any]

_FEW_FAILURES = 20  # two populations have five parameters, and need about so many
_SURE = 0.9  # of the weight; with less, the number of populations is in doubt


def is_forecast(result: Result) -> bool:
    return "horizon" in result


def is_comparison(result: Result) -> bool:
    """Tell whether the groups were tested against each other, as by ``fit --by``."""
    return "pvalue" in (result["groups"] or ())


def conclusions(result: Result, fit: Result | None) -> list[tuple[str, list[str]]]:
    """Return questions with their answers. ``fit`` holds any lives."""
    answers = []
    if fit and fit.get("use"):
        answers.append(("Does the test fit the model?", [" ".join(checks(fit))]))
    if fit:
        answers.append(("How long do they last?", list(_lives(result, fit))))
        answers.append(("How many populations?", [" ".join(_populations(result, fit))]))
    if is_comparison(result):
        sentences = conclusion(result["groups"], result["level"])
        answers.append(("Do the groups differ?", [" ".join(sentences)]))
    answers.append(("Which units fail more?", list(_factors(result))))
    if is_forecast(result):
        answers.append(("What is coming?", [" ".join(_forecast(result))]))
    answers.append(("What pays?", list(_advice(result))))
    return [(question, answer) for question, answer in answers if answer]


def _lives(result: Result, fit: Result) -> Iterator[str]:
    unit, sure = result["unit"], f"With {100 * result['level']:g}% confidence"
    where = f"At {conditions(fit['use']['conditions'])}, " if fit.get("use") else ""
    if given := fit["given"]:
        yield late_entry(result | fit)
        where += f"of those that reach {duration(given['age'], unit)}, "
    for life in (given or fit)["lives"]:
        sentence = where + _life(life, unit, sure)
        if life["estimate"] is not None:
            sentence += _outside_data(life, result)
        yield sentence[0].upper() + sentence[1:]
    for at in (given or fit)["reliability"]:
        share = (
            "an unknown share" if at["estimate"] is None else percent(at["estimate"])
        )
        sentence = (
            f"{where}{share} of the units outlast {duration(at['age'], unit)}. "
            f"{sure}, it is from {percent(at['low'])} to {percent(at['high'])}."
        )
        yield sentence[0].upper() + sentence[1:] + _outside_data(at, result)


def _life(life: Result, unit: str | None, sure: str) -> str:
    fraction, low, high = f"{life['percent']:g}%", life["low"], life["high"]
    if life["estimate"] is None and low != 0:
        unreached = f"failures do not reach {fraction} of the units within the data."
        least = f" {sure}, that takes at least {duration(low, unit)}." if low else ""
        return unreached + least
    age = duration(life["estimate"], unit)
    if high is not None and is_unknown(life):
        by = duration(high, unit)
        return (
            f"{sure.lower()}, {fraction} of the units have failed by {by}. The "
            "inspections do not show how much earlier."
        )
    if high is not None:
        limits = f"from {number(low or 0)} to {duration(high, unit)}"
    elif not low:
        return f"the data cannot tell by what age {fraction} of the units fail."
    elif life["beyond_data"]:
        # The estimate is then little more than a guess, so the limit goes first.
        return (
            f"{sure.lower()}, it takes at least {duration(low, unit)} for {fraction} "
            f"of the units to fail. The best guess is {age}, with no upper limit."
        )
    else:
        limits = f"at least {duration(low, unit)}"
    return f"{fraction} of the units fail by {age}. {sure}, that age is {limits}."


def _outside_data(answer: Result, result: Result) -> str:
    if answer["before_data"]:
        return f" {UNDATED if answer['estimate'] is None else BEFORE_DATA}"
    if not answer["beyond_data"]:
        return ""
    oldest = duration(result["oldest_age"], result["unit"])
    return (
        f" The data ends at {oldest}, so this assumes that no new way to fail begins."
    )


def _populations(result: Result, fit: Result) -> Iterator[str]:
    components = fit["components"]
    if result["causes"]:
        shares = (f"{c['cause']} ({c['share_of_failures']:.0%})" for c in components)
        yield "Every unit faces these failure modes, with their parts of all failures"
        yield f"in the end: {', '.join(shares)}."
        return
    leading = fit["stories"][0]
    if len(fit["ranking"]) == 1:
        yield f"The model that you named has {leading['story']}."
    elif leading["weight"] > MAJORITY:
        yield f"The data points to {leading['story']}."
    else:
        yield "The data does not settle it."
    if leading["weight"] < _SURE:
        yield f"{weight_by_story(fit)} The lives allow for each."
    if len(components) == 1 and result["n_failures"] < _FEW_FAILURES:
        failures = counted(result["n_failures"], "failure")
        yield f"With only {failures}, a further population could go unseen."
    if fit["given"]:
        yield "Any that was gone before the units were watched cannot be seen."
    elif len(components) > 1 and "cause" not in components[0]:
        if fit["story"] != leading["story"]:
            yield f"The best single model has {fit['story']}."
        yield from (_population(component, result, fit) for component in components)
        if fit.get("use"):
            yield f"These figures are at {conditions(fit['use']['conditions'])}."


def _population(component: Result, result: Result, fit: Result) -> str:
    low, estimate, high = (component["weight"][k] for k in ("low", "estimate", "high"))
    units = f"About {percent(estimate)} of the units"
    if low is not None and high is not None:
        units += f" ({percent(low)} to {percent(high)})"
    if component["family"] == "cure":
        return f"{units} show no sign of failing."
    if component["family"] == "dead_on_arrival":
        return f"{units} are dead on arrival."
    median = component["median_life"]
    if median is None or median > result["oldest_age"]:
        return f"{units} have a median life that lies beyond the data."
    if median < (first := fit["first_inspection"] or 0.0):
        by = duration(first, result["unit"])
        return f"{units} have a median life under {by}; the inspections show no more."
    return f"{units} have a median life of {duration(median, result['unit'])}."


def _factors(result: Result) -> Iterator[str]:
    if not (factors := result["factors"]):
        return
    for finding in factors["findings"]:
        column, units = finding["column"], counted(finding["n_units"], "unit")
        which = finding["units"].removeprefix(f"{column} ")
        yield (
            f"The {units} whose {column!r} is {which} had {finding['observed']:,.0f} "
            f"{finding['failures']}, where {finding['expected']:,.1f} were expected "
            f"({p_value(finding['pvalue'])})." + alternatives_of(finding)
        )
    if factors["findings"]:
        yield f"{CAVEAT} The p-value is how often chance alone gives such a finding."
    elif factors["tried"]:
        yield f"No units stand out by {listing(factors['tried'])}."


def _advice(result: Result) -> Iterator[str]:
    """Give each decision whole, since its caveats belong with its verdict."""
    members = result["groups"]["members"] if result["groups"] else []
    for subject in [result, *members]:
        prefix = "" if subject is result else f"{shown(subject['name'])}: "
        for _, sentences in decisions(subject, result["unit"], result["level"]):
            yield prefix + " ".join(sentences)


def _forecast(result: Result) -> Iterator[str]:
    expected = (
        f"{result['expected']:,.0f}"
        if result["expected"] >= 10
        else f"{result['expected']:.1f}"
    )
    yield (
        f"In the next {duration(result['horizon'], result['unit'])}, expect {expected} "
        f"failures among {units_at_risk(result)}. With {100 * result['level']:g}% "
        f"confidence there will be {count_limits(result)}."
    )
    if result["planned"]:
        yield f"The planned units add {result['planned']['expected']:,.1f} of them."
    if (backtest := result["backtest"]) and backtest["dates"]:
        yield backtest_record(backtest, result["unit"])
        if backtest["horizon"] < result["horizon"]:
            yield "This forecast reaches further, so its errors may be larger."
    yield from forecast_notes(result)
    if (actual := (result["existing"] or result)["actual"]) is not None:
        yield f"The records show that {actual:,} of the units in service did fail."
