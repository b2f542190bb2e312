"""The command's report, laid out for a person."""

import textwrap
from collections.abc import Iterator
from typing import Any

from skmixrel._common import table


def of_table(name: str, facts: dict[str, Any], warnings: list[str]) -> str:
    """Say how the table was read, and what it holds."""
    units = (
        f"{_counted(facts['n_units'], 'unit')} on {_counted(facts['n_rows'], 'row')}: "
        f"{_counted(facts['n_failures'], 'failure')}, "
        f"{_counted(facts['n_survivors'], 'survivor')}"
    )
    lines = [*_source(facts["source"]), units]
    if n := facts["n_interval_failures"]:
        lines.append(f"{_counted(n, 'failure')} known only to within an interval")
    if n := facts["n_late_entries"]:
        lines.append(f"{_counted(n, 'unit')} with late entry")
    wrapped = (_wrap(line, "  ", "    ") for line in lines)
    return "\n".join([f"Read {name}", *wrapped, *_warnings(warnings), ""])


def of_search(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the ranked models, and the best one's parameters and lives."""
    level = f"{result['level']:.0%} interval"
    rows = []
    for k, component in enumerate(result["components"]):
        values = component["parameters"]
        if len(result["components"]) > 1:
            values = {"weight": component["weight"]} | values
        rows.append([f"component {k}: {component['family']}", "", ""])
        rows += [
            [f"  {name}", _number(value["estimate"]), _range(value)]
            for name, value in values.items()
        ]
    lines = [
        ranking,
        "",
        f"Best model by BIC: {result['model']}",
        "",
        table(["", "estimate", level], rows),
        "",
    ]
    for label, key in (("B10 life", "b10_life"), ("Median life", "median_life")):
        life = result[key]
        if life["estimate"] is None:
            share = _number(100 * result["share_that_fails"])
            lines.append(f"{label}: never reached; only {share}% of units ever fail")
        else:
            estimate = _number(life["estimate"])
            lines.append(f"{label}: {estimate} ({level}: {_range(life)})")
    lines += _warnings(warnings)
    if written:
        lines += ["", f"Wrote {' and '.join(written)}"]
    return "\n".join(lines)


def _source(source: dict[str, Any]) -> Iterator[str]:
    if "description" in source:
        yield source["description"]
        return
    form = ("sheet",) if source["sheet"] else ("encoding", "delimiter", "decimal")
    yield "format: " + ", ".join(f"{k} {source[k]!r}" for k in form if source[k])
    columns = {role: repr(name) for role, name in source["columns"].items()}
    unused = [*filter(None, [columns.pop("target", None)])]
    unused += map(repr, source["unused_columns"])
    yield "columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items())
    if unused:
        yield "not used: " + ", ".join(unused)
    if lines := source["skipped_lines"]:
        at_top = lines[-1] == len(lines)
        yield f"lines skipped{' as titles' * at_top}: " + ", ".join(map(str, lines))


def _warnings(messages: list[str]) -> Iterator[str]:
    for message in messages:
        yield "\n" + _wrap(f"Warning: {message}", "", "  ")


def _wrap(text: str, first: str, later: str) -> str:
    return textwrap.fill(
        text, 79, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _number(value: float | None) -> str:
    if value is None:
        return "infinity"
    return f"{value:.0f}" if 1e3 <= value < 1e7 else f"{value:.4g}"


def _range(interval: dict[str, float | None]) -> str:
    if interval["low"] is None:
        return "not determined"
    if interval["low"] == interval["high"]:
        return "fixed"
    return f"{_number(interval['low'])} to {_number(interval['high'])}"
