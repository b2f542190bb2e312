"""Which columns of X a regression's ``covariates`` and ``laws`` ask for."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from skmixrel._common import check_option, warn
from skmixrel._estimators.covariates.coding import Name, find_columns, is_integer
from skmixrel._estimators.covariates.laws import LAWS, LINEAR


def selected_columns(key: str, given: object, names: list[Name]) -> list[int]:
    """Return the positions that "all", names, positions or a boolean mask select."""
    if isinstance(given, str) and given == "all":
        return list(range(len(names)))
    columns = _listed(key, given, names)
    found = find_columns(names, columns)
    if None in found:
        raise ValueError(
            f"covariates[{key!r}] names the column {columns[found.index(None)]!r}, "
            f"which X lacks. Its columns are {', '.join(map(repr, names))}. Integers "
            "must be all names or all positions."
        )
    return [index for index in found if index is not None]


def selected_laws(given: object, names: list[Name]) -> list[str]:
    """Return the law of each column."""
    if not isinstance(given, Mapping | None):
        raise ValueError(
            "laws must be a dict from columns to laws, such as "
            f"{{'celsius': 'arrhenius_c', 'volts': 'power'}}; got {given!r}."
        )
    laws, columns = [LINEAR] * len(names), list(given or ())
    found = find_columns(names, columns)
    for (column, law), index in zip((given or {}).items(), found):
        if index is None:
            raise ValueError(
                f"laws names the column {column!r}, which X lacks. Its columns are "
                f"{', '.join(map(repr, names))}."
            )
        if found.count(index) > 1:
            raise ValueError(f"laws names the column {names[index]!r} twice.")
        check_option(f"laws[{column!r}]", law, LAWS)
        laws[index] = law
    return laws


def warn_if_doubtful(key: str, given: object, names: list[Name]) -> None:
    """Warn of integers that may have been meant in another way."""
    columns = [] if isinstance(given, str) else _listed(key, given, names)
    numbers = [column for column in columns if is_integer(column)]
    if len(set(numbers)) < len(numbers):
        warn(
            f"covariates[{key!r}] has a column twice. If it is a mask, write it with "
            "True and False."
        )
    are_positions = all(0 <= number < len(names) for number in numbers)
    if are_positions and set(find_columns(names, numbers)) != set(numbers):
        warn(
            f"covariates[{key!r}] holds integers, and so do the names of X's columns. "
            "They were read as names. To be sure, give a name as text, such as "
            f"'{numbers[0]}', or positions as a boolean mask."
        )


def _listed(key: str, given: object, names: list[Name]) -> list[Any]:
    """Return the entries of a list, or the names that a mask selects."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    entries = list(given.values() if isinstance(given, Mapping) else given)
    is_flag = [isinstance(entry, bool | np.bool_) for entry in entries]
    if not any(is_flag):
        return list(given)
    # A dict or a pandas Series says which column each flag is for.
    keys = list(given.keys()) if hasattr(given, "keys") else []
    # Without keys, or with a default index, the flags go by position.
    if keys == list(range(len(keys))) and set(keys) != set(names):
        keys = names
    if not all(is_flag) or len(entries) != len(keys):
        raise ValueError(
            f"covariates[{key!r}] is a mask, so it needs True or False for each of "
            f"the {len(names)} columns of X; got {given!r}."
        )
    return [str(name) for name, is_chosen in zip(keys, entries) if is_chosen]
