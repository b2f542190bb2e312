"""A table's failure modes, as the causes of competing risks."""

from typing import NamedTuple

import numpy as np

from skmixrel._common import MAJORITY, Array, warn
from skmixrel._data.names import causes_named
from skmixrel._data.tables import LifeData, still_running
from skmixrel._reader.cells.vocabulary import FAILURE_MODES, TARGETS, normalized_name
from skmixrel.model_selection import MixtureSearch

# Each cause adds parameters, and a column with more names is likely to be free text.
_MAX_CAUSES = 12
_MOST_UNNAMED = 1 / 3  # of the failures, whose modes may be filled in from the others
_LARGEST_UNNAMED = 0.05  # of the failures on one row, since a row goes to one mode
FEWEST_OF_MODE = 5  # failures, for a mode to have a model of its own
_N_NEIGHBOURS = 20  # failures of about one age, which show the modes of an unnamed one


class Causes(NamedTuple):
    """The modes' names, and which of them each row may have failed of."""

    names: list[str]
    possible: Array


class Modes(NamedTuple):
    """The modes' names, each row's number among them, and the search for each.

    ``n_unnamed`` failures had no mode, or several, and were given one.
    """

    names: list[str]
    codes: Array
    n_unnamed: int
    search: MixtureSearch


def _target(table: LifeData, taken: list[str]) -> str | None:
    name = table.source.get("columns", {}).get("target")
    return None if name in taken else name


def mode_column(table: LifeData, taken: list[str]) -> str | None:
    """Return the header of a column that looks like failure modes, unless ``taken``."""
    name = _target(table, taken)
    return name if name and normalized_name(name) in FAILURE_MODES else None


def check_not_groups(table: LifeData, taken: list[str], is_fitted: bool) -> None:
    """Point to ``by`` where the column of failure modes may hold groups."""
    if (name := _target(table, taken)) is None or table.target is None:
        return
    advice = f"To compare groups, give by={name!r}"
    if not is_fitted:
        if normalized_name(name) not in TARGETS:  # so the user has named it
            warn(
                f"Only causes=True fits the column {name!r}, so it is pooled. {advice}."
            )
        return
    counted, failed = table.sample_weight > 0, table.failed
    of_failures, of_survivors = (
        set().union(*map(causes_named, set(table.target[rows & counted])))
        for rows in (failed, ~failed)
    )
    advice += " in place of causes=True."
    if common := sorted(of_failures & of_survivors):
        raise ValueError(
            f"Survivors have a value in {name!r} too, such as {common[0]!r}, so it "
            f"seems to hold groups and not causes of failure. {advice} If they are "
            "causes, empty the survivors' cells."
        )
    if not of_survivors and failed[counted].all() and not mode_column(table, taken):
        warn(f"{name!r} was read as ways in which every unit can fail. {advice}")


def causes_in(table: LifeData) -> Causes:
    """Read the modes of the failures. "a|b" is either, and an empty cell is any."""
    if table.target is None:
        raise ValueError(
            "causes needs a column of failure modes, and the table has none by a "
            "usual name. Give its header with target=."
        )
    failed = table.failed & (table.sample_weight > 0)
    cells, index = np.unique(table.target[failed].astype(str), return_inverse=True)
    modes = [causes_named(cell) for cell in cells.tolist()]
    names = sorted(set().union(*modes))
    if not 0 < len(names) <= _MAX_CAUSES:
        raise ValueError(
            f"causes needs from 1 to {_MAX_CAUSES} named failure modes; there "
            f"are {len(names)}."
        )
    # A cell that names no mode allows them all.
    allowed = np.array(
        [[name in named or not named for name in names] for named in modes]
    )
    possible = np.ones((len(failed), len(names)), bool)
    possible[failed] = allowed[index]
    return Causes(names, possible)


def modes_in(table: LifeData, search: MixtureSearch) -> Modes | None:
    """Read the modes, and give a failure without one that of another of its age."""
    assert table.target is not None
    failed = np.flatnonzero(table.failed & (table.sample_weight > 0))
    cells, index = np.unique(table.target[failed].astype(str), return_inverse=True)
    named = [causes_named(cell) for cell in cells.tolist()]
    names = sorted({name for own in named if len(own) == 1 for name in own})
    running = table.sample_weight * still_running(table)
    are_groups = running @ np.isin(table.target, names) > MAJORITY * running.sum()
    if len(names) < 2 or are_groups:
        return None
    of_cells = [names.index(min(own)) if len(own) == 1 else -1 for own in named]
    codes, weight = np.array(of_cells)[index], table.sample_weight[failed]
    if np.bincount(codes + 1, weight)[1:].max() < FEWEST_OF_MODE:
        return None
    unnamed = weight[codes < 0]
    is_lumped = unnamed.max(initial=0) > max(1, _LARGEST_UNNAMED * weight.sum())
    if unnamed.sum() > _MOST_UNNAMED * weight.sum() or is_lumped:
        warn(
            f"{unnamed.sum() / weight.sum():.0%} of the failures have no one mode, so "
            "the modes are not told apart. causes=True allows for such failures."
        )
        return None
    possible = np.array([np.isin(names, list(own)) for own in named])
    possible[~possible.any(axis=1)] = True
    of_rows = np.full(len(table), -1)
    of_rows[failed] = _filled(
        codes, table.data["upper"][failed], weight, possible, index
    )
    return Modes(names, of_rows, int(unnamed.sum()), search)


def _filled(
    codes: Array, age: Array, weight: Array, possible: Array, cell: Array
) -> Array:
    """Deal the unnamed failures out to the modes, like the named ones of their age."""
    codes, is_known, n_modes = codes.copy(), codes >= 0, possible.shape[1]
    order = np.argsort(age[is_known], kind="stable")
    ages, known, counts = (a[is_known][order] for a in (age, codes, weight))
    cumulative = np.append(0.0, np.cumsum(counts))
    usual = np.bincount(known, counts, n_modes) / counts.sum()
    owed = np.zeros(n_modes)
    rows = np.lexsort([weight, cell, age])
    for row in rows[~is_known[rows]]:
        place = cumulative[ages.searchsorted(age[row])]
        ends = cumulative.searchsorted(
            [place - _N_NEIGHBOURS / 2, place + _N_NEIGHBOURS / 2]
        )
        first, last = ages[ends.clip(max=len(ages) - 1)]
        near = slice(ages.searchsorted(first), ages.searchsorted(last, "right"))
        shares = np.bincount(known[near], counts[near], n_modes) + usual
        shares *= possible[cell[row]]
        owed += weight[row] * shares / shares.sum()
        codes[row] = np.where(possible[cell[row]], owed, -np.inf).argmax()
        owed[codes[row]] -= weight[row]
    return codes
