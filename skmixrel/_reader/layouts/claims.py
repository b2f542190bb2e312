"""Joining a table of claims to a table of units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skmixrel._common import Array
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, is_empty
from skmixrel._reader.cells.grid import code, listing
from skmixrel._reader.cells.numbers import parse_counts
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    locate,
    only_candidate,
)
from skmixrel._reader.meaning.identifiers import keys_of

MOST_LOST = 0.2  # of the claims; with more left out, failures would seem too rare
FEW_LOST = 2
_BARE = "id", "no", "nr", "number"


def joined(
    units: Table, claims: Table, options: ReaderOptions
) -> tuple[Table, ReaderOptions, dict[str, object]]:
    """Return a row for each claim and each unit without one, and how to read those."""
    count = _count_column(units, options)
    own, theirs = _identifiers(units, claims, options, are_lots=count is not None)
    _check_none_removed(units, options)
    _check_none_rejected(claims, options)
    date = _date_of_failure(claims, theirs, options)
    claims.column(date).refuse(
        claims.column(date).each(lambda cell: is_empty([cell])),
        "needs the claim's date. Fill in an estimate, or remove the claim.",
    )
    names = keys_of(units.column(own))
    named = pd.DataFrame({"key": keys_of(claims.column(theirs))}).reset_index(
        names="claim"
    )
    named = named[~named.key.isin(words.NO_NAME)]
    pairs = (
        pd.DataFrame({"key": names}).reset_index(names="unit").merge(named, how="left")
    )
    unit, claim = pairs.unit.to_numpy(), pairs.claim.fillna(-1).to_numpy(int)
    is_lost = ~np.isin(np.arange(len(claims)), claim)
    if is_lost.sum() > max(MOST_LOST * len(claims), FEW_LOST):
        claims.column(theirs).refuse(
            is_lost,
            f"is a claim for no unit in {units.name(own)!r}, like {is_lost.sum():,} of "
            f"{len(claims):,}. Name the right column with id=, or give only the claims "
            "of these units.",
        )

    if count is not None:
        unit, claim, counts = _split(units.column(count), claims, unit, claim, options)
    table = units.take(unit)
    if count is not None:
        table.columns[count] = counts
    header, columns = list(table.header), table.columns[: len(table.header)]
    places = {words.normalized_name(name): k for k, name in enumerate(header) if name}
    lines = np.append(claims.lines, 0)[claim]
    claim_lines = {}
    for index, name in enumerate(claims.header):
        cells = np.append(claims.column(index).cells, "")[claim]
        if index == theirs or (count is not None and words.role_of(name) == "count"):
            continue
        place = places.get(words.normalized_name(name))
        if place is None or words.date_role_of(name) != "start":
            claim_lines[len(header)] = np.where(claim < 0, table.lines, lines)
            header.append(name if place is None else f"{name} of the claim")
            columns.append(cells)
        else:  # such as a date of sale, which a claim may know first
            known = table.column(place).cells
            columns[place] = np.where(known == "", cells, known)
    table = replace(table, header=header, columns=columns, claim_lines=claim_lines)
    facts = {
        "n_claims": len(claims),
        "n_unmatched_claims": int(is_lost.sum()),
        "joined_by": claims.name(theirs),
    }
    choices = options.choices | {"count": count is not None and units.name(count)}
    options = replace(options, choices=choices, id=count is None and units.name(own))
    options = _for_joined(table, claims.name(date), options)
    return replace(table, widths=None), options, facts


def _count_column(units: Table, options: ReaderOptions) -> int | None:
    """Return the column of a table whose rows are several units each, if it has one."""
    choice = options.choices["count"]
    named = [k for k, name in enumerate(units.header) if words.role_of(name) == "count"]
    if choice is False or not (choice or named):
        return None
    index = (
        locate(units, "count", choice)
        if choice
        else only_candidate(units, named, "count")
    )
    return None if set(map(code, units.column(index).distinct)) == {"1"} else index


def _split(
    column: Column, claims: Table, unit: Array, claim: Array, options: ReaderOptions
) -> tuple[Array, Array, Array]:
    """Take each claim's units out of their lot. Return the rows, and their counts."""
    columns = {"count": column}
    for index, name in enumerate(claims.header):
        if words.role_of(name) == "count":
            columns["failed"] = claims.column(index)
    numbers, _ = parse_counts(columns, options.decimal, None)
    unit, claim = unit[claim >= 0], claim[claim >= 0]
    failed = np.nan_to_num(numbers.get("failed", np.ones(len(claims))), nan=1.0)[claim]
    if len(np.unique(claim)) < len(claim):
        raise ValueError(
            "Several lots have one name, so a claim may be of any of them."
        )
    left = numbers["count"] - np.bincount(unit, failed, len(column.lines))
    column.refuse(left < 0, "is less than the number of claims for its row.")
    rest = np.flatnonzero(left)
    return (
        np.append(unit, rest),
        np.append(claim, np.full(len(rest), -1)),
        np.append(failed, left[rest]),
    )


def _for_joined(table: Table, date: str, options: ReaderOptions) -> ReaderOptions:
    """The claims alone say which units failed."""
    choices = options.choices | {"status": options.choices["status"] or False}
    if not choices["end"] and words.date_role_of(date) != "failure":
        renamed = f"{date} of the claim"
        choices["end"] = renamed if renamed in table.header else date
    return replace(options, choices=choices)


def _identifiers(
    units: Table, claims: Table, options: ReaderOptions, are_lots: bool
) -> tuple[int, int]:
    """Return the column of each table that names the unit."""
    if options.id is False:
        raise ValueError(
            "claims needs the column that names a unit. Leave out id=False."
        )
    if options.id and options.id.casefold() not in map(str.casefold, claims.header):
        locate(units, "id", options.id)  # which raises if neither table has it

    def possible(table: Table) -> dict[int, str]:
        names = dict(enumerate(map(words.normalized_name, table.header)))
        if options.id and words.normalized_name(options.id) in names.values():
            index = locate(table, "id", options.id)
            return {index: names[index]}
        return {
            index: name
            for index, name in names.items()
            if (are_lots or not words.NOT_UNITS.search(name))
            and not (words.date_role_of(name) or words.role_of(name))
        }

    def is_named(name: str) -> bool:
        return bool(words.SERIAL.search(name) or words.UNIT_NAME.search(name))

    pairs = [
        (own, theirs)
        for own, name in possible(units).items()
        if options.id or 2 * len(units.column(own).distinct) > len(units)
        for theirs, other in possible(claims).items()
        if options.id or name == other or (is_named(name) and is_named(other))
    ]
    if not pairs:
        raise ValueError(
            "No column names the units in both tables. Name it with id=. The units "
            f"have {listing(units.header)}, and the claims {listing(claims.header)}."
        )

    def merit(pair: tuple[int, int]) -> tuple[bool, bool, bool, float]:
        own, theirs = units.column(pair[0]), claims.column(pair[1])
        share = pd.Series(keys_of(theirs)).isin(keys_of(own)).mean()
        name, other = map(words.normalized_name, (own.name, theirs.name))
        # A bare "id" or "number" is more likely that of the claim.
        return share > 1 - MOST_LOST, other not in _BARE, name == other, share

    return max(pairs, key=merit) if len(pairs) > 1 else pairs[0]


def _check_none_removed(units: Table, options: ReaderOptions) -> None:
    if options.choices["status"] is not None or options.choices["removed"] is not None:
        return
    if "removed" in map(words.date_role_of, units.header):
        return
    for index, name in enumerate(units.header):
        if words.role_of(name) == "status":
            units.column(index).refuse(
                units.column(index).each(lambda cell: code(cell) in words.REMOVED),
                "needs a column with the date on which the unit left service. Add one, "
                "or give removed=False.",
            )


def _date_of_failure(claims: Table, identifier: int, options: ReaderOptions) -> int:
    if end := options.choices["end"]:
        return locate(claims, "end", end)
    dated = [
        index
        for index, name in enumerate(claims.header)
        if index != identifier
        and words.date_role_of(name) != "start"
        and holds_dates(
            claims.column(index).distinct, words.date_role_of(name) == "failure"
        )
    ]
    if named := [k for k in dated if words.date_role_of(claims.header[k]) == "failure"]:
        return min(named, key=lambda k: words.remoteness(claims.header[k]))
    if not dated:
        raise ValueError(
            "The table of claims needs the date of each failure, and that of the units "
            f"their start. The claims have {listing(claims.header)}."
        )
    unreported = [k for k in dated if not words.is_report(claims.header[k])]
    return only_candidate(claims, unreported or dated, "end")


def _check_none_rejected(claims: Table, options: ReaderOptions) -> None:
    for index in set(range(len(claims.header))) - {*factor_columns(claims, options)}:
        column = claims.column(index)
        marks = words.REJECTED
        if words.APPROVAL.search(words.normalized_name(column.name)):
            marks |= {flag for flag, is_true in words.FLAGS.items() if not is_true}
        column.refuse(
            column.spread([code(cell) in marks for cell in column.distinct], bool),
            "may mark a claim that was no failure. Remove such claims, or give "
            f"keep={column.name!r} to count them.",
        )
