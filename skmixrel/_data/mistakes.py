"""Calls that are valid but surely not meant: parts of one lifetime given as several.

Each check refuses the call, and shows the right one. A name alone proves little, so the
values must agree with it. Values alone get only a warning, since scikit-learn may pass
anything as y.
"""

import re
from collections.abc import Sequence

import numpy as np
from scipy.stats import CensoredData

from skmixrel._common import Array, warn
from skmixrel._data.containers import columns_of, is_dask, unwrapped
from skmixrel._data.tables import unpacked

_TIME = re.compile(
    r"\b(\w*times?|life|ages?|duration|ttf|(second|minute|hour|hr|day|week|month|year"
    r"|cycle|mile|rev|revolution)s?|km|mileage)\b"
)
_SURVIVAL = r"cens(or\w*)?|suspen\w+|surviv\w+|alive|running"
_FAILURE = r"fail(ed|ures?)?|events?|dead|died|deaths?|broken?|observed"
_STATUS = re.compile(rf"\b(f?stat(us)?|delta|{_FAILURE}|{_SURVIVAL})\b")
_GROUP = re.compile(r"\b(mode|cause|type|kind|group|class|mechanism|reason)s?\b")
_COUNT = re.compile(
    r"^n$|^(n|no) \w|\b(counts?|quantity|qty|freq|frequency|num|number|units|weights?"
    r"|failures|deaths|suspensions|survivors)\b"
)
_LOWER = re.compile(r"^(l|xl)$|\b(lower|low|lo|lb|left|from|start|min|last)\b")
_UPPER = re.compile(r"^(r|u|xr|to)$|\b(upper|high|hi|ub|right|stop|end|max)\b| to$")
_ENTRY = re.compile(r"\b(entry|enter|entered|trunc\w*)\b")
_MOST_CODES = 3  # failed, running, and perhaps one more such as lost
# With more distinct values than this, y holds times and not groups.
_MOST_GROUPS = 20
_MOST_GROUPS_IF_NAMED = 10  # lower, since a name such as "hours" is evidence too
_ROWS_PER_GROUP = 4  # A long y may have more groups, if they average this many rows.


def _words(name: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) if isinstance(name, str) else ""
    return " ".join(re.findall(r"[^\W\d_]+", spaced.lower()))


def _names_a_status(words: str) -> bool:
    return bool(_STATUS.search(words)) and not _TIME.search(words)


def check_roles(argument: str, names: Sequence[object], values: Array) -> None:
    """Refuse bounds, entry ages, a status or counts among a frame's columns."""
    words = [_words(name) for name in names]
    shown = [f"df[{name!r}]" for name in names]
    roles = _bounds(words, values)
    for j, column in enumerate(values.T):
        if j not in roles.values() and (role := _role(words[j], column, values)):
            roles.setdefault(role, j)
    others = [j for j in range(len(names)) if j not in roles.values()]
    if not roles or not (others or "lower" in roles):
        return
    timed = [j for j in others if _TIME.search(words[j])]
    if "lower" in roles:
        time = roles.pop("lower")
    elif timed:
        time = timed[0]
    else:
        time = others[0]
    parts = [shown[time]]
    for role, j in roles.items():
        test = _failure_test(words[j], values[:, j]) if role == "event" else ""
        parts.append(f"{role}={shown[j]}{test}")
    role, j = next(iter(roles.items()))
    meaning = {
        "upper": "the upper end of an interval",
        "event": "an event flag",
        "count": "a count of units",
        "entry": "an age at entry",
    }[role]
    raise ValueError(
        f"Column {names[j]!r} of {argument} looks like {meaning}, but each column "
        f"is fitted as a lifetime of its own. Pass lifetimes({', '.join(parts)}), or "
        "rename the column if it is a lifetime."
    )


def _bounds(words: Sequence[str], values: Array) -> dict[str, int]:
    lows = [j for j, name in enumerate(words) if _LOWER.search(name)]
    highs = [j for j, name in enumerate(words) if _UPPER.search(name)]
    for high in highs:
        # "time" beside "upper" mirrors the arguments of lifetimes().
        for low in lows or [j for j, name in enumerate(words) if name == "time"]:
            if low != high and not (values[:, low] > values[:, high]).any():
                return {"lower": low, "upper": high}
    return {}


def _role(words: str, column: Array, values: Array) -> str | None:
    if _ENTRY.search(words) and (column <= values.max(axis=1)).all():
        return "entry"
    is_count = bool(_COUNT.search(words)) and not _TIME.search(words)
    is_status = _names_a_status(words) or words in ("state", "outcome")
    if not (is_count or is_status) or (column != np.round(column)).any():
        return None
    if is_status and (column < _MOST_CODES).all():
        return "event"
    return "count" if is_count else None


def _failure_test(words: str, column: Array) -> str:
    """Return the comparison that turns a status into events."""
    if re.search(_SURVIVAL, words):
        return " == 0"
    is_coded_1_and_2 = (
        column == 2
    ).any() and column.all()  # as in R, where 2 is a death
    return " == 2" if is_coded_1_and_2 else ""


def carries_censoring(value: object) -> bool:
    """Tell whether this is a structured array, our table or SciPy's container."""
    value = unwrapped(unpacked(value, None)[0])
    dtype = getattr(value, "dtype", None)
    return isinstance(value, CensoredData) or (
        isinstance(dtype, np.dtype) and dtype.names is not None
    )


def check_no_lifetimes_in_y(X: object, y: object) -> None:
    """Look for the call of a regression: covariates in X and the lifetimes in y."""
    if y is None or y is X or carries_censoring(X):
        return
    message = (
        "y looks like lifetimes, but the lifetimes that are fitted are the columns "
        "of X. Pass them as X, and leave covariates out: fit(lifetimes(y)), or "
        "fit(lifetimes(t, event=e)). For covariates, use MixtureRegression."
    )
    if carries_censoring(y):
        raise ValueError(message)
    if _holds_times(y):
        names = [_words(name) for name, _ in columns_of(y)] or [_name_of(y)]
        if any(map(_TIME.search, names)):
            raise ValueError(message)
        warn(message)


def _holds_times(y: object) -> bool:
    names = [_words(name) for name, _ in columns_of(y)] or [_name_of(y)]
    if len(names) > 1:
        return any(map(_TIME.search, names))
    values = _values_of(y)
    if values is None:
        return bool(_TIME.search(names[0])) and not _GROUP.search(names[0])
    if values.dtype.kind not in "iuf":
        return values.dtype.kind == "m"
    distinct = np.unique(values[np.isfinite(values)])
    if _TIME.search(names[0]):
        most_groups: float = _MOST_GROUPS_IF_NAMED
    else:
        most_groups = max(_MOST_GROUPS, len(values) / _ROWS_PER_GROUP)
    if len(distinct) > most_groups:
        return True
    # Groups repeat, and are not numbered with fractions.
    are_mostly_distinct = len(distinct) > len(values) / 2
    return are_mostly_distinct and bool((distinct % 1).any())


def check_no_events_in_y(y: object, times: Array | None, booleans: bool) -> None:
    """Look for event flags in y, beside an X that has no survivors.

    Parameters
    ----------
    times : ndarray of shape (n_rows, n_columns) or None
        The times, if they are in memory.
    booleans : bool
        Whether booleans with no name are evidence enough.
    """
    name, values = _name_of(y), _values_of(y)
    is_named = _names_a_status(name) and not _GROUP.search(name)
    message = (
        "y looks like an event flag, but censoring is read only from X, so survivors "
        "count as failures. Pass fit(lifetimes(t, event=e)), with e true for a "
        "failure. If y holds true groups, give it as an array of integers."
    )
    codes = set() if values is None else set(values.tolist())
    if values is not None and not 1 < len(codes) <= _MOST_CODES:
        return
    if is_named or _are_status_words(codes):
        raise ValueError(message)
    if values is None:
        return
    are_flags = booleans and not name and values.dtype.kind == "b"
    if are_flags or (times is not None and _end_together(times, values)):
        warn(message)


def _are_status_words(codes: set[object]) -> bool:
    words = [_words(code) for code in codes]
    return any(re.fullmatch(f"f|{_FAILURE}", word) for word in words) and any(
        re.fullmatch(f"s|{_SURVIVAL}", word) for word in words
    )


def _end_together(times: Array, values: Array) -> bool:
    """Tell whether a group is just the units that stood at the end of a test."""
    if times.shape != (len(values), 1) or values.dtype.kind not in "biuf":
        return False
    last = times[:, 0] == times.max()
    group = values == values[np.argmax(last)]
    spread = len(np.unique(times[~last])) > 1
    return bool(spread and group.sum() > 1 and last[group].all())


def _name_of(y: object) -> str:
    if columns := columns_of(y):
        return _words(columns[0][0])
    # A Dask array's name is that of its task.
    is_array = is_dask(y) and hasattr(y, "numblocks")
    return "" if is_array else _words(getattr(y, "name", None))


def _values_of(y: object) -> Array | None:
    """Return y as one column, or None. A mixture ignores y, which may be anything."""
    y = unwrapped(y)
    if is_dask(y):
        return None
    try:
        values = np.asarray(y)
        if values.dtype.kind == "O":
            set(values.flat)  # raises unless they can be told apart
    except (TypeError, ValueError):
        return None
    return values.ravel() if values.ndim and values.size == len(values) else None
