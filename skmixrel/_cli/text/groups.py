"""The lives of the groups of --by."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.results.lives import is_unknown
from skmixrel._cli.text import lives
from skmixrel._cli.text.decisions import decision_lines
from skmixrel._cli.text.factors import factor_lines
from skmixrel._cli.text.lives import life_name, mean_life_lines
from skmixrel._cli.text.words import (
    closing_lines,
    interval_name,
    number,
    p_value,
    percent,
    span,
    warning_lines,
    wrap,
)
from skmixrel._common import Table, with_unit
from skmixrel.inference._factors.columns import shown

_Member = dict[str, Any]


def of_groups(result: dict[str, Any], warnings: list[str], written: list[str]) -> str:
    """Give the conclusion, then each life by group, then each group's best model."""
    lines = [wrap(" ".join(conclusion(result["groups"], result["level"])))]
    lines += [*group_lines(result), *decisions_by_group(result)]
    lines += [*warning_lines(warnings), *factor_lines(result, "each group")]
    return "\n".join([*lines, *model_lines(result), *closing_lines(written)])


def group_lines(result: dict[str, Any]) -> list[str]:
    """Give each group's units, lives and reliabilities."""
    level = interval_name(result)
    column, members = result["groups"]["column"], result["groups"]["members"]
    counts = [
        [shown(m["name"]), f"{m['n_units']:,}", f"{m['n_failures']:,}"] for m in members
    ]
    lines = ["", Table([column, "units", "failures"], counts)]
    if any(m["model"] and m["ranking"][0]["weight"] < 1 for m in members):
        lines += ["", "Averaged over the models that each group's data supports:"]
    for k, life in enumerate(members[0]["lives"]):
        ratio = f"ratio to {shown(members[0]['name'])}"
        header = [
            column,
            with_unit(life_name(life), result["unit"]),
            level,
            ratio,
            level,
        ]
        rows = [_life_row(m, k, is_first=m is members[0]) for m in members]
        lines += ["", Table(header, rows)]
    for k, at in enumerate(members[0]["reliability"]):
        header = [
            column,
            f"Reliability at {at['age']:g} {result['unit'] or ''}".rstrip(),
            level,
        ]
        lines += ["", Table(header, [_reliability_row(m, k) for m in members])]
    answers = [a for m in members if m["model"] for a in m["lives"] + m["reliability"]]
    if any(answer["before_data"] for answer in answers):
        lines += ["", "^ This rests on ages before the group was watched or inspected."]
    if any(answer["beyond_data"] for answer in answers):
        lines += ["", "* This lies beyond the group's oldest unit."]
    lines.append("")
    fitted = [member for member in members if member["model"]]
    for member in fitted:
        name = shown(member["name"])
        lines += lives.rounding_lines(member, f"{name}: ")
        if member["given"]:
            lines += [*lives.given_lines(result | member, level, f" of {name}"), ""]
    for member in fitted:
        title = f"Mean life (MTTF) of {shown(member['name'])}"
        lines += mean_life_lines(member["mean_life"], result["unit"], level, title)
    return lines


def decisions_by_group(result: dict[str, Any]) -> Iterator[str]:
    for member in result["groups"]["members"]:
        name = shown(member["name"])
        yield from decision_lines(member, result["unit"], result["level"], name)


def model_lines(result: dict[str, Any]) -> Iterator[str]:
    for member in result["groups"]["members"]:
        if member["model"]:
            yield ""
            yield from lives.model_lines(
                result | member, f" for {shown(member['name'])}"
            )
            yield from lives.story_lines(member)


def conclusion(groups: dict[str, Any], level: float) -> Iterator[str]:
    subject, p = f"the lives differ by {groups['column']!r}", p_value(groups["pvalue"])
    if groups["pvalue"] <= 1 - level:
        yield f"The data shows that {subject} ({p})."
    else:
        yield f"There is no evidence that {subject} ({p}), nor proof that they do not."
    first, *others = groups["members"]
    reference = shown(first["name"])
    # Once the test has found a difference, a later life may show which way it goes.
    n_lives = len(first["lives"]) if groups["pvalue"] <= 1 - level else 1
    clear_at = [
        [m for m in others if _excludes_one(m["lives"][k]["ratio"])]
        for k in range(n_lives)
    ]
    k = next((k for k, clear in enumerate(clear_at) if clear), 0)
    clear, life = clear_at[k], life_name(first["lives"][k]).replace("Median", "median")
    for member in clear:
        ratio, name = member["lives"][k]["ratio"], shown(member["name"])
        if ratio["estimate"]:
            times = (
                f"{number(ratio['estimate'])} times that of {reference} ({span(ratio)})"
            )
        elif (ratio["low"] or 0) > 1:
            times = f"at least {number(ratio['low'])} times that of {reference}"
        else:
            times = f"at most {number(ratio['high'])} times that of {reference}"
        yield f"The {life} of {name} is {times}."
    if not clear:
        yield f"No {life} is clearly longer or shorter than that of {reference}."
    elif groups["pvalue"] > 1 - level:
        yield (
            "That rests on the models and on this one life, where the test needs no "
            "model and allows for all ages and groups. Take it as a hint."
        )


def _excludes_one(ratio: dict[str, Any]) -> bool:
    return (ratio["low"] or 0) > 1 or (ratio["high"] is not None and ratio["high"] < 1)


def _life_row(member: _Member, k: int, is_first: bool) -> list[str]:
    life = member["lives"][k]
    estimate = "not reached" if life["estimate"] is None else number(life["estimate"])
    if is_unknown(life):
        estimate = "unknown"
    cells = [shown(member["name"]), _marked(member, estimate, life), span(life)]
    if is_first:
        return [*cells, "", ""]
    ratio = life["ratio"]
    return [*cells, number(ratio["estimate"]) if ratio["estimate"] else "", span(ratio)]


def _reliability_row(member: _Member, k: int) -> list[str]:
    at = member["reliability"][k]
    text = "unknown" if at["estimate"] is None else percent(at["estimate"])
    estimate = _marked(member, text, at)
    return [
        shown(member["name"]),
        estimate,
        f"{percent(at['low'])} to {percent(at['high'])}",
    ]


def _marked(member: _Member, estimate: str, answer: dict[str, Any]) -> str:
    if member["model"] is None:
        return "no fit"
    if answer["before_data"]:
        return f"^{estimate}"
    return f"*{estimate}" if answer["beyond_data"] else estimate
