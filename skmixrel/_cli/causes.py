"""A table's failure modes, as the causes of competing risks."""

import shlex
from argparse import Namespace
from typing import NamedTuple

import numpy as np
from sklearn.utils import Bunch

from skmixrel import CompetingRisks
from skmixrel._cli.arguments import UsageError
from skmixrel._cli.values import COMPANIONS
from skmixrel._common import Array, warn
from skmixrel._data.names import causes_named
from skmixrel._reader.cells.vocabulary import FAILURE_MODES, normalized_name

_DEFAULT_FAMILIES = (("weibull",), ("lognormal",))
# Each cause adds parameters, and a column with more names is likely to be free text.
_MAX_CAUSES = 12


class Causes(NamedTuple):
    """The modes' names, and which of them each row may have failed of."""

    names: list[str]
    possible: Array


def mode_column(table: Bunch) -> str | None:
    """Return the header of a column that looks like failure modes, if there is one."""
    name = table.source.columns.get("target") if "source" in table else None
    if name in table.get("named_columns", ()):
        return None
    return name if name and normalized_name(name) in FAILURE_MODES else None


def check_not_groups(args: Namespace, table: Bunch) -> None:
    """Point to --by where the column of failure modes may hold groups."""
    name = table.source.columns.get("target") if "source" in table else None
    if name is None or name in table.get("named_columns", ()):
        return
    advice = f"To compare groups, give --by {shlex.quote(name)}"
    if not args.causes:
        if args.target and not mode_column(table):
            warn(f"Only --causes fits the column {name!r}, so it is pooled. {advice}.")
        return
    counted, failed = table.sample_weight > 0, table.data["upper"] < np.inf
    of_failures, of_survivors = (
        set().union(*map(causes_named, set(table.target[rows & counted])))
        for rows in (failed, ~failed)
    )
    advice += " in place of --causes."
    if common := sorted(of_failures & of_survivors):
        raise ValueError(
            f"Survivors have a value in {name!r} too, such as {common[0]!r}, so it "
            f"seems to hold groups and not causes of failure. {advice} If they are "
            "causes, empty the survivors' cells."
        )
    elif not of_survivors and failed[counted].all() and not mode_column(table):
        warn(f"{name!r} was read as ways in which every unit can fail. {advice}")


def causes_in(table: Bunch) -> Causes:
    """Read the modes of the failures. "a|b" is either, and an empty cell is any."""
    if table.get("target") is None:
        raise ValueError(
            "--causes needs a column of failure modes, and the table has none by a "
            "usual name. Give its header with --target."
        )
    failed = (table.data["upper"] < np.inf) & (table.sample_weight > 0)
    cells, index = np.unique(table.target[failed].astype(str), return_inverse=True)
    modes = [causes_named(cell) for cell in cells.tolist()]
    names = sorted(set().union(*modes))
    if not 0 < len(names) <= _MAX_CAUSES:
        raise ValueError(
            f"--causes needs from 1 to {_MAX_CAUSES} named failure modes; there "
            f"are {len(names)}."
        )
    # A cell that names no mode allows them all.
    allowed = np.array(
        [[name in named or not named for name in names] for named in modes]
    )
    possible = np.ones((len(failed), len(names)), bool)
    possible[failed] = allowed[index]
    return Causes(names, possible)


def candidates(args: Namespace, causes: Causes) -> list[CompetingRisks]:
    """Return a model for each family, or for each sum with a family for each cause."""
    n, models = len(causes.names), []
    for names in args.family or _DEFAULT_FAMILIES:
        if len(names) not in (1, n) or set(names) & set(COMPANIONS):
            raise UsageError(
                f"With --causes, --family needs one family that fails, or one for each "
                f"of {', '.join(causes.names)}; got {'+'.join(names)}."
            )
        families = names * n if len(names) == 1 else names
        models.append(CompetingRisks(families))
    return models
