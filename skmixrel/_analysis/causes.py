"""A table's failure modes, as the causes of competing risks."""

from typing import NamedTuple

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.names import causes_named
from skmixrel._data.tables import LifeData
from skmixrel._reader.cells.vocabulary import FAILURE_MODES, TARGETS, normalized_name

# Each cause adds parameters, and a column with more names is likely to be free text.
_MAX_CAUSES = 12


class Causes(NamedTuple):
    """The modes' names, and which of them each row may have failed of."""

    names: list[str]
    possible: Array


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
