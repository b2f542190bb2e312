"""Joining a table of claims to a table of units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skmixrel._common import Array
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, is_empty
from skmixrel._reader.cells.grid import code, listing
from skmixrel._reader.cells.table import Table
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    locate,
    only_candidate,
)
from skmixrel._reader.meaning.identifiers import keys_of

MOST_LOST = 0.2  # of the claims; with more left out, failures would seem too rare
FEW_LOST = 2


def joined(
    units: Table, claims: Table, options: ReaderOptions
) -> tuple[Table, ReaderOptions, dict[str, int]]:
    """Return a row for each claim and each unit without one, and how to read those."""
    own, theirs = _identifiers(units, claims, options)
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

    table = units.take(unit)
    header, columns = list(table.header), table.columns[: len(table.header)]
    places = {words.normalized_name(name): k for k, name in enumerate(header) if name}
    lines = np.append(claims.lines, 0)[claim]
    claim_lines = {}
    for index, name in enumerate(claims.header):
        cells = np.append(claims.column(index).cells, "")[claim]
        if index == theirs:
            continue
        place = places.get(words.normalized_name(name))
        if place is None or index == date:
            claim_lines[len(header)] = np.where(claim < 0, table.lines, lines)
            header.append(name if place is None else f"{name} of the claim")
            columns.append(cells)
        else:  # such as a date of sale, which a claim may know first
            known = table.column(place).cells
            columns[place] = np.where(known == "", cells, known)
    table = replace(table, header=header, columns=columns, claim_lines=claim_lines)
    facts = {"n_claims": len(claims), "n_unmatched_claims": int(is_lost.sum())}
    options = _for_joined(
        table, claims.name(date), replace(options, id=units.name(own))
    )
    return replace(table, widths=None), options, facts


def _for_joined(table: Table, date: str, options: ReaderOptions) -> ReaderOptions:
    """The claims alone say which units failed, and each row is one unit."""
    choices = dict(options.choices)
    for role in ("status", "count"):
        choices[role] = choices[role] or False
    if not choices["end"] and words.date_role_of(date) != "failure":
        renamed = f"{date} of the claim"
        choices["end"] = renamed if renamed in table.header else date
    return replace(options, choices=choices)


def _identifiers(
    units: Table, claims: Table, options: ReaderOptions
) -> tuple[int, int]:
    """Return the column of each table that names the unit."""
    if options.id is False:
        raise ValueError(
            "claims needs the column that names a unit. Leave out id=False."
        )

    def named(table: Table) -> list[int]:
        names = list(map(words.normalized_name, table.header))
        if options.id and words.normalized_name(options.id) in names:
            return [locate(table, "id", options.id)]
        return [k for k, name in enumerate(names) if not words.NOT_UNITS.search(name)]

    if options.id and options.id.casefold() not in map(str.casefold, claims.header):
        locate(units, "id", options.id)  # which raises if neither table has it
    n_matches = {}
    for own in named(units):
        column = units.column(own)
        name = words.normalized_name(column.name)
        is_named = words.SERIAL.search(name) or words.UNIT_NAME.search(name)
        if 2 * len(column.distinct) <= len(units) and not options.id:
            continue
        for theirs in named(claims):
            other = words.normalized_name(claims.name(theirs))
            are_alike = name == other and not words.date_role_of(name)
            is_other_named = words.SERIAL.search(other) or words.UNIT_NAME.search(other)
            if are_alike or (is_named and is_other_named) or options.id:
                n_matches[own, theirs] = are_alike, 0
    if len(n_matches) > 1:
        keys = {own: keys_of(units.column(own)) for own, _ in n_matches}
        for (own, theirs), (are_alike, _) in n_matches.items():
            found = _n_among(keys_of(claims.column(theirs)), keys[own])
            n_matches[own, theirs] = are_alike and found > 0, found
    if not n_matches:
        raise ValueError(
            "No column names the units in both tables. Name it with id=. The units "
            f"have {listing(units.header)}, and the claims {listing(claims.header)}."
        )
    return max(n_matches, key=n_matches.__getitem__)


def _n_among(keys: Array, known: Array) -> int:
    return int(pd.Series(keys).isin(known).sum())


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
        column.refuse(
            column.each(lambda cell: code(cell) in words.REJECTED),
            "may mark a claim that was no failure. Remove such claims, or give "
            f"keep={column.name!r} to count them.",
        )
