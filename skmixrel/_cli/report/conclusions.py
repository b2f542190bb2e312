"""The result in a few plain sentences, each under the question that it answers."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.stresses import conditions
from skmixrel._cli.text.decisions import decisions
from skmixrel._cli.text.factors import alternatives_of
from skmixrel._cli.text.forecast import count_limits, units_at_risk
from skmixrel._cli.text.groups import conclusion
from skmixrel._cli.text.words import counted, duration, number, percent
from skmixrel._reader.cells.grid import listing
from skmixrel.inference._factors.columns import shown

Result = dict[str, Any]

_FEW_FAILURES = 20  # two populations have five parameters, and need about so many
_SURE = 0.9  # of the weight; with less, the number of populations is in doubt


def conclusions(result: Result, fit: Result | None) -> list[tuple[str, list[str]]]:
    """Return questions with their answers. ``fit`` holds any lives."""
    answers = []
    if fit:
        answers.append(("How long do they last?", list(_lives(result, fit))))
        answers.append(("How many populations?", [" ".join(_populations(result, fit))]))
    if result["groups"] and "pvalue" in result["groups"]:
        sentences = conclusion(result["groups"], result["level"])
        answers.append(("Do the groups differ?", [" ".join(sentences)]))
    answers.append(("Which units fail more?", list(_factors(result))))
    if "horizon" in result:
        answers.append(("What is coming?", [" ".join(_forecast(result))]))
    answers.append(("What pays?", list(_advice(result))))
    return [(question, answer) for question, answer in answers if answer]


def _lives(result: Result, fit: Result) -> Iterator[str]:
    unit, sure = result["unit"], f"With {100 * result['level']:g}% confidence"
    oldest = duration(result["oldest_age"], unit)
    extrapolation = f" The estimate lies beyond the data, which ends at {oldest}."
    where = f"At {conditions(fit['use']['conditions'])}, " if fit.get("use") else ""
    for life in fit["lives"]:
        fraction, low, high = f"{life['percent']:g}%", life["low"], life["high"]
        if life["estimate"] is None:
            sentence = f"{where}failures seem never to reach {fraction} of the units."
            if low is not None:
                sentence += f" {sure}, they do not by {duration(low, unit)}."
        else:
            age = duration(life["estimate"], unit)
            sentence = f"{where}{fraction} of the units fail by {age}. "
            if high is not None:
                sentence += f"{sure}, that age is from {number(low)} to {number(high)}."
            elif low:
                sentence += f"{sure}, that age is at least {number(low)}."
            else:
                sentence += "The data sets no limits on that age."
        if life["beyond_data"] and life["estimate"] is not None:
            sentence += extrapolation
        yield sentence[0].upper() + sentence[1:]
    for at in fit["reliability"]:
        low, estimate, high = (percent(at[key]) for key in ("low", "estimate", "high"))
        beyond = extrapolation if at["beyond_data"] else ""
        yield (
            f"{where}{estimate} of the units outlast {duration(at['age'], unit)}. "
            f"{sure}, it is from {low} to {high}.{beyond}"
        )


def _populations(result: Result, fit: Result) -> Iterator[str]:
    components = fit["components"]
    if result["causes"]:
        shares = (f"{c['cause']} ({c['share_of_failures']:.0%})" for c in components)
        yield "Every unit faces these failure modes, with their parts of all failures"
        yield f"in the end: {', '.join(shares)}."
        return
    if better := fit["better_explanation"]:
        yield better["finding"]
        return
    if len(components) == 1:
        yield "One population describes the data best."
        if result["n_failures"] < _FEW_FAILURES:
            failures = counted(result["n_failures"], "failure")
            yield f"With only {failures}, a second one could go unseen."
    else:
        yield f"The data points to {len(components)} populations."
        yield from (_population(c, result["unit"]) for c in components)
    if (weight := fit["same_count_weight"]) < _SURE:
        yield (
            f"That is not certain: other explanations hold {1 - weight:.0%} of the "
            "support. The lives allow for them."
        )


def _population(component: Result, unit: str | None) -> str:
    low, estimate, high = (component["weight"][k] for k in ("low", "estimate", "high"))
    units = f"About {percent(estimate)} of the units"
    if low is not None and high is not None:
        units += f" ({percent(low)} to {percent(high)})"
    if component["family"] == "cure":
        return f"{units} show no sign of failing."
    if component["family"] == "dead_on_arrival":
        return f"{units} are dead on arrival."
    return f"{units} have a median life of {duration(component['median_life'], unit)}."


def _factors(result: Result) -> Iterator[str]:
    if not (factors := result["factors"]):
        return
    for finding in factors["findings"]:
        column, units = finding["column"], counted(finding["n_units"], "unit")
        which = finding["units"].removeprefix(f"{column} ")
        yield (
            f"The {units} whose {column!r} is {which} had {finding['observed']:,.0f} "
            f"{finding['failures']}, where {finding['expected']:,.1f} were expected."
            + alternatives_of(finding)
        )
    if factors["findings"]:
        yield "That is an association, and no proof of a cause."
    elif factors["tried"]:
        yield f"No units stand out by {listing(factors['tried'])}."


def _advice(result: Result) -> Iterator[str]:
    """Give each decision's verdict and best choice. Its notes come further down."""
    members = result["groups"]["members"] if result["groups"] else []
    for subject in [result, *members]:
        prefix = "" if subject is result else f"{shown(subject['name'])}: "
        for _, sentences in decisions(subject, result["unit"], result["level"]):
            yield prefix + " ".join(sentences[:2])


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
    if (backtest := result["backtest"]) and backtest["dates"]:
        record = f"{backtest['n_held']} of {len(backtest['dates'])} earlier dates"
        if backtest["spread"]:
            yield f"These limits were widened: the model's own held on only {record}."
        else:
            yield f"Such limits held on {record}."
    if (actual := (result["existing"] or result)["actual"]) is not None:
        yield f"The records show that {actual:,} of the units in service did fail."
