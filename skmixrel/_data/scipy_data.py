"""SciPy's ``CensoredData``, which groups its rows by kind and forgets their order."""

import numpy as np
from scipy.stats import CensoredData

from skmixrel._common import Array, warn
from skmixrel._data.containers import in_memory

_CAUSE = (
    "scipy.stats.CensoredData does not keep the order of its rows: it holds exact "
    "times, then left-censored, right-censored and interval rows"
)
_REMEDY = (
    "Build the data from the original columns, with lifetimes(t, event=e) or "
    "lifetimes(lower, upper=upper)."
)


def _kinds(data: CensoredData) -> tuple[Array, Array, Array, Array]:
    # CensoredData has no public way to read its values back.
    return data._uncensored, data._left, data._right, data._interval


def scipy_fields(data: CensoredData) -> dict[str, Array]:
    """Return the lower and upper ends of the rows."""
    exact, left, right, interval = _kinds(data)
    low, high = interval.T
    return {
        "lower": np.concatenate([exact, np.zeros(len(left)), right, low]),
        "upper": np.concatenate([exact, left, np.full(len(right), np.inf), high]),
    }


def is_regrouped(data: object) -> bool:
    """Tell whether the order is lost. Rows that are all of one kind keep theirs."""
    return isinstance(data, CensoredData) and sum(len(k) > 0 for k in _kinds(data)) > 1


def refuse_row_values(name: str, values: object) -> None:
    """Raise for an argument that differs between rows whose order is lost."""
    array = np.ravel(np.asarray(in_memory(name, values)))
    if (array[1:] != array[:-1]).any():
        raise ValueError(f"{_CAUSE}, so {name} cannot be matched to them. {_REMEDY}")


def warn_of_order(what: str) -> None:
    """Say what will not match the rows as the user gave them."""
    warn(f"{_CAUSE}. {what} will not line up with the original rows. {_REMEDY}")
