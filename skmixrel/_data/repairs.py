"""What is known of a unit after its first failure, if it was repaired.

It still faces the other causes, so competing risks can use the first failure of each.
Every other model stops at the first of all. The lifetimes get one further field: the
last age that was watched, and then the age of each cause's first failure, in the order
of their names. That is infinite if there was none, and 0 if the cause has no more to
show.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.names import causes_named

FIELD = "after_repair"
_MOST_CAUSES = 50  # More names are free text, and each would add a column.


@dataclass(frozen=True)
class Repairs:
    """Of later failures: ``rows``, ``ages`` and ``causes``. Of each row: its end."""

    rows: Array
    ages: Array
    causes: Array
    last: Array


def repairs_of(array: Any) -> Array | None:
    names = getattr(getattr(array, "dtype", None), "names", None) or ()
    return array[FIELD].reshape(len(array), -1) if FIELD in names else None


def with_repairs(data: Array, target: Array, repairs: Repairs) -> Array:
    """Add the field, for the units whose first failure has one known cause."""
    failed = np.flatnonzero(data["upper"] < np.inf)
    cells, index = np.unique(target[failed].astype(str), return_inverse=True)
    named = [causes_named(cell) for cell in cells.tolist()]
    names = sorted(set().union(*named))
    if not 1 < len(names) <= _MOST_CAUSES:
        return data
    is_other = np.array(
        [[len(own) == 1 and n not in own for n in names] for own in named]
    )
    first = np.zeros((len(data), len(names)))
    is_watched = repairs.last[failed] >= data["upper"][failed]
    first[failed] = np.where(is_other[index] & is_watched[:, None], np.inf, 0.0)
    is_seen = repairs.ages <= repairs.last[repairs.rows]
    causes = np.array([str(cause).casefold() for cause in repairs.causes], object)
    for k, name in enumerate(names):
        own = is_seen & (causes == name.casefold())
        np.minimum.at(first[:, k], repairs.rows[own], repairs.ages[own])

    fields = [*data.dtype.descr, (FIELD, float, (1 + len(names),))]
    rows = np.empty(
        len(data), np.dtype(fields, metadata=dict(data.dtype.metadata or {}))
    )
    for name in data.dtype.names or ():
        rows[name] = data[name]
    rows[FIELD] = np.column_stack(
        [np.where(first.any(axis=1), repairs.last, 0.0), first]
    )
    return rows
