"""Which units fail more than the rest."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.text.words import counted, p_value, wrap
from skmixrel._reader.cells.grid import listing

CAVEAT = (
    "A finding is an association, and no proof of a cause. It was picked as the "
    "largest, so it tends to look larger than it is."
)


def factor_lines(result: dict[str, Any], answer: str) -> Iterator[str]:
    """Say what stands out, and that the ``answer`` then mixes unlike units."""
    if (factors := result["factors"]) is None:
        return
    yield ""
    if factors["findings"]:
        yield "Some units fail more than others of the same age:"
        for finding in factors["findings"]:
            yield from _finding(finding, has_groups=bool(result["groups"]))
        yield wrap(f"These units are mixed with the others in {answer}. {CAVEAT}")
    elif factors["tried"]:
        columns, p = listing(factors["tried"]), p_value(factors["pvalue"])
        yield wrap(f"No units stand out by {columns} ({p}).")
    for column, reason in factors["skipped"].items():
        sentence = f"Column {column!r} was not tried as a factor: {reason}."
        if column in factors["may_be_causes"]:
            sentence += " If it was known at the start, fit it with --by or --stress."
        yield wrap(sentence, hanging="  ")


def alternatives_of(finding: dict[str, Any]) -> str:
    if not (others := [other["units"] for other in finding["alternatives"]]):
        return ""
    return (
        f" Nearly the same units have {', and '.join(others)}, so the data cannot tell "
        "which column matters."
    )


def _finding(finding: dict[str, Any], has_groups: bool) -> Iterator[str]:
    sentence = (
        f"- {finding['units']}: {counted(finding['n_units'], 'unit')} had "
        f"{finding['observed']:,.0f} {finding['failures']} where "
        f"{finding['expected']:,.1f} were expected ({p_value(finding['pvalue'])})."
    )
    yield wrap(sentence + alternatives_of(finding), hanging="  ")
    # Flags are not wrapped, so that they can be copied.
    if finding["flag"]:
        instead = ", in place of your --by" if has_groups else ""
        yield f"  To separate them{instead}: {finding['flag']}"
    if finding["stress_flag"]:
        yield f"  To fit it as a stress: {finding['stress_flag']}"
