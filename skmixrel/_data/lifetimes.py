"""The structured array that carries censoring and truncation inside X."""

from functools import partial
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from skmixrel._common import Array, public
from skmixrel._data import repairs
from skmixrel._data.checks import as_floats, check_times, is_count, per_row, refuse
from skmixrel._data.containers import columns_of, in_unit_of, is_lazy, unwrapped
from skmixrel._data.exposure import records as exposure
from skmixrel._data.lazy import aligned, first_rows, is_lazy_frame, map_rows
from skmixrel._data.mistakes import check_roles
from skmixrel._data.rounding import check_rounding, unround
from skmixrel._data.scipy_data import (
    is_regrouped,
    refuse_row_values,
    scipy_fields,
    warn_of_order,
)
from skmixrel._data.tables import LifeData, unpacked
from skmixrel._migrations import check_removals_known, removed_in_old_rows

# What estimators take as X: our array or table, exact times, or SciPy's container.
Lifetimes: TypeAlias = ArrayLike | LifeData | CensoredData

FIELDS = ("lower", "upper", "entry", "cutoff")
# Not aligned, since NumPy leaves padding unset when it copies, and rows are hashed.
DTYPE = np.dtype([*((name, float) for name in FIELDS), ("removed", bool)])
# Times on a grid that are not rounded. On the dtype, the mark stays with every slice.
_EXACT_DTYPE = np.dtype(DTYPE, metadata={"exact": True})
_MOST_REPEATED = 100_000_000  # lifetimes, which take 3.3 GB


@public("skmixrel")
def lifetimes(
    time: Lifetimes,
    event: ArrayLike | None = None,
    *,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    count: ArrayLike | None = None,
    rounded: str | None = None,
    step: SupportsFloat | None = None,
) -> Array:
    """Pack times with their censoring and truncation into one array.

    scikit-learn slices X for every fold and hands it to ``score``, so
    censoring that lives inside X is never lost in a search or a pipeline.

    Parameters
    ----------
    time : array-like of shape (n,) or (n, d)
        Failure times, survivors' ages, or with ``upper`` the lower ends of
        intervals. Also a ``scipy.stats.CensoredData``, scikit-survival's
        ``(event, time)`` array, the result of an earlier call, or a `LifeData`, whose
        counts are the ``count``.
        ``CensoredData`` forgets the order of rows of different kinds, so these
        give a warning, and refuse arguments that differ from row to row.
    event : array-like, optional
        1 or true for a failure; 0 or false for a unit that is still running.
    upper : array-like, optional
        Upper ends. A row is exact where ``upper == time``, right-censored
        where ``upper`` is infinite, and left-censored where ``time`` is 0.
    entry : float or array-like, optional
        Left truncation: the unit was seen only because it outlived this age.
    cutoff : float or array-like, optional
        Right truncation: the unit was seen only because it failed by this age.
    removed : bool or array-like, optional
        True for a survivor that is out of service. A forecast leaves it out.
    count : array-like of shape (n,), optional
        The number of units on each row. Rows are repeated, so that
        cross-validation splits units and not table rows. The result is limited
        to 100 million lifetimes; ``sample_weight`` has no limit.
    rounded : {"up", "down", "nearest", "exact"}, optional
        How failure times were recorded. A failure at t then lies in
        ``(t - step, t]``, in ``[t, t + step)``, or within ``step / 2`` of t.
        "exact" takes it as it stands, and keeps a search from reading a coarse grid
        as rounded. Survivors' ages stay as they are.
    step : float, optional
        By default that of the grid that the failure times lie on.

    Returns
    -------
    ndarray of shape (n,) or (n, d)
        A structured array with the float fields ``lower``, ``upper``,
        ``entry`` and ``cutoff``, and the boolean ``removed``. It is a Dask array
        if any argument is a Dask array or column, and its rows are then checked
        when they are computed.

    Examples
    --------
    >>> from skmixrel import lifetimes
    >>> lifetimes([120, 500], event=[1, 0], count=[1, 2])["upper"]
    array([120.,  inf,  inf])
    """
    if isinstance(time, LifeData):
        time, count = unpacked(time, count)
    if event is not None and upper is not None:
        raise ValueError(
            "Give event or upper, not both: with upper, a survivor has upper=inf."
        )
    if hasattr(step, "units"):
        step = float(as_floats("step", in_unit_of(time, "step", step)))
    check_rounding(rounded, step)
    pack = partial(_packed, rounded=rounded, step=step)
    given: dict[str, Any] = {
        "time": time,
        "event": event,
        "upper": in_unit_of(time, "upper", upper),
        "entry": in_unit_of(time, "entry", entry),
        "cutoff": in_unit_of(time, "cutoff", cutoff),
        "removed": removed,
        "count": count,
    }
    if is_regrouped(time):
        for name in ("entry", "cutoff", "removed", "count"):
            refuse_row_values(name, given[name])
    if any(map(is_lazy, given.values())):
        if isinstance(time, CensoredData):
            given["time"] = _packed(time)
        if step is None and rounded not in (None, "exact"):
            raise ValueError(
                f"With Dask collections, rounded={rounded!r} needs step=, since no "
                "partition sees the whole grid."
            )
        given = aligned(given)
        packed = map_rows(
            pack,
            given,
            DTYPE,
            trailing=given["time"].shape[1:],
            same_rows=count is None,
        )
    else:
        packed = pack(**given)

    if is_regrouped(time):
        warn_of_order("Weights, labels and classes that are given later")
    elif event is None and upper is None:
        check_all_lifetimes("time", time)
    return packed


def check_all_lifetimes(name: str, table: Any) -> None:
    """Refuse a frame whose columns are parts of one lifetime."""
    if is_lazy_frame(table) and len(table.columns) > 1:
        table = first_rows(table)
    names = [label for label, _ in columns_of(table)]
    if len(names) > 1:
        check_roles(name, names, as_floats(name, table))


def _packed(
    time: Lifetimes,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    count: ArrayLike | None = None,
    rounded: str | None = None,
    step: Any = None,
) -> Array:
    """Check and pack rows that are in memory."""
    fields = unpack(time)
    if fields is None:
        fields = _from_times(time, event, upper)
    elif event is not None or upper is not None:
        raise ValueError("time already carries its censoring; drop event and upper.")

    has_gaps = exposure.Records.of(unwrapped(time)) is not None
    is_changed = any(given is not None for given in (entry, cutoff, removed, rounded))
    if has_gaps and is_changed:
        raise ValueError(
            "These lifetimes allow for usage, shelf time or late reports, and cannot "
            "be changed. Give such options to read_lifetimes."
        )
    if not is_changed and (has_gaps or repairs.repairs_of(unwrapped(time)) is not None):
        copy = unwrapped(time).copy()
        return copy if count is None else _repeated(copy, count)

    shape = fields["lower"].shape
    for name, values in (("entry", entry), ("cutoff", cutoff)):
        if values is not None:
            fields[name] = _broadcast(name, values, shape)
    if removed is not None:
        fields["removed"] = _checked_removals(removed, fields["upper"])
    else:
        check_removals_known(time)
    check_fields(fields, lower_name="time")

    if rounded is not None:
        fields = unround(fields, rounded, step)

    is_exact = rounded == "exact" or is_declared_exact(time)
    packed = np.empty(shape, _EXACT_DTYPE if is_exact else DTYPE)
    packed["lower"], packed["upper"] = fields["lower"], fields["upper"]
    packed["entry"] = fields.get("entry", 0.0)
    packed["removed"] = fields.get("removed", False)
    packed["cutoff"] = fields.get("cutoff", np.inf)
    return packed if count is None else _repeated(packed, count)


def is_declared_exact(data: object) -> bool:
    return isinstance(data, np.ndarray) and "exact" in (data.dtype.metadata or ())


def _checked_removals(removed: ArrayLike, upper: Array) -> Array:
    flags = _broadcast("removed", removed, upper.shape)
    refuse((flags != 0) & (flags != 1), "removed", flags, "It must be true or false")
    problem = "Only a survivor can have been removed"
    refuse((flags == 1) & (upper < np.inf), "removed", flags, problem)
    return flags == 1


def _repeated(packed: Array, count: ArrayLike) -> Array:
    repeats = per_row("count", count, len(packed), scalar=True)
    refuse(~is_count(repeats), "count", repeats, "Counts must be whole numbers from 0")
    sizes = np.cumsum(repeats) * np.prod(packed.shape[1:])
    problem = (
        f"count repeats rows, up to a limit of {_MOST_REPEATED:,} lifetimes, and these "
        f"counts add up to {repeats.sum():,.0f} units. Give them to fit as "
        "sample_weight, which has no limit. The limit is passed here"
    )
    refuse(sizes > max(_MOST_REPEATED, packed.size), "count", repeats, problem)
    return np.repeat(packed, repeats.astype(np.intp), axis=0)


def unpack(data: object) -> dict[str, Array] | None:
    """Return the fields of data that carries its own censoring, else None."""
    if isinstance(data, CensoredData):
        return scipy_fields(data)
    array = unwrapped(data)
    names = array.dtype.names if isinstance(array, np.ndarray | np.void) else None
    if names is None:
        return None
    if array.ndim not in (1, 2):
        raise ValueError(
            f"Lifetimes must have shape (n,) or (n, d); got {array.shape}."
        )
    if set(names) - {"removed", repairs.FIELD, *exposure.NAMES} == set(FIELDS):
        removed = array["removed"] if "removed" in names else removed_in_old_rows(array)
        times = {name: as_floats(name, array[name]) for name in FIELDS}
        return times | {"removed": np.asarray(removed, bool)}
    if len(names) == 2 and array.dtype[0].kind == "b":  # scikit-survival's
        return _from_times(time=array[names[1]], event=array[names[0]], upper=None)
    raise ValueError(
        "A structured array must come from lifetimes(), or be scikit-survival's "
        f"(boolean event, time) array; got the fields {names}."
    )


def check_fields(fields: dict[str, Array], lower_name: str) -> None:
    """Refuse rows that describe no possible lifetime."""
    lower, upper = fields["lower"], fields["upper"]
    check_times(lower_name, lower)
    if not (upper >= lower).all():
        check_times("upper", upper, infinite=True)
        refuse(upper < lower, "upper", upper, f"upper cannot be below {lower_name}")

    entry, cutoff = fields.get("entry", np.zeros(())), fields.get("cutoff")
    if entry.any():
        check_times("entry", entry)
        # A left-censored row starts at 0, which then means "since entry".
        left_censored = (lower == 0) & (upper > entry) & (upper < np.inf)
        problem = "A time cannot be before its entry"
        refuse((lower < entry) & ~left_censored, lower_name, lower, problem)
    if cutoff is not None and not (cutoff == np.inf).all():
        check_times("cutoff", cutoff, infinite=True)
        refuse(cutoff <= entry, "cutoff", cutoff, "cutoff must be after entry")
        problem = "A time cannot be beyond its cutoff"
        late = np.where(lower == upper, lower > cutoff, lower >= cutoff)
        refuse(late, lower_name, lower, problem)
        refuse((upper > cutoff) & (upper < np.inf), "upper", upper, problem)


def _from_times(
    time: ArrayLike, event: ArrayLike | None, upper: ArrayLike | None
) -> dict[str, Array]:
    lower = as_floats("time", time)
    if lower.ndim not in (1, 2):
        raise ValueError(f"time must have shape (n,) or (n, d); got {lower.shape}.")
    if upper is not None:
        return {"lower": lower, "upper": _broadcast("upper", upper, lower.shape)}
    if event is None:
        return {"lower": lower, "upper": lower}
    flags = _broadcast("event", event, lower.shape)
    problem = "Event codes must be 1 for a failure or 0 for a survivor"
    refuse((flags != 0) & (flags != 1), "event", flags, problem)
    return {"lower": lower, "upper": np.where(flags == 1, lower, np.inf)}


def _broadcast(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Spread a scalar, or one value for each row, over the shape of ``time``."""
    array = as_floats(name, values)
    if array.shape in (shape[:1], (shape[0], 1)):
        array = array.reshape(shape[:1] + (1,) * (len(shape) - 1))
    elif array.shape not in (shape, ()):
        raise ValueError(
            f"{name} has shape {array.shape} but time has shape {shape}: "
            "their lengths must agree."
        )
    return np.broadcast_to(array, shape)
