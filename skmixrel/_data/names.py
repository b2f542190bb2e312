"""Labels that are names, such as "seal", as the numbers of components."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, warn
from skmixrel._data.checks import per_row, refuse
from skmixrel._data.containers import in_memory

# What None, NaN, pandas' NA and a masked entry print as.
_MISSING = {"None", "nan", "<NA>", "--"}
# Text that leaves a label unknown. NumPy makes the last two of NaN or -1 among names.
_UNKNOWN = re.compile(r"|nan|-1(\.0*)?")
# Text that the command takes for an unknown cause. It could also name a group.
MASKED = re.compile(r"|\?+|-+|-1|unknown|masked|undetermined|n/?a|none", re.IGNORECASE)
_MOST_LISTED = 8  # names in a message, which should stay readable


@dataclass(frozen=True)
class NamedLabels:
    """Each row's name, which is "" where it is unknown."""

    rows: Array

    @classmethod
    def of(cls, labels: ArrayLike | None) -> Self | None:
        """Return None unless ``labels`` is a column that holds text."""
        if labels is None:
            return None
        given = in_memory("labels", labels)
        is_list = isinstance(given, list | tuple)
        array = np.asanyarray(given, dtype=object if is_list else None)
        if array.ndim != 1 or array.dtype.kind not in "OSTU":
            return None
        cells = array.tolist()
        if not any(isinstance(cell, str | bytes) for cell in cells):
            return None
        names = {cell: _name_in(cell) for cell in set(cells)}
        return cls(np.array([names.get(cell, "") for cell in cells]))

    def checked(self, n_rows: int) -> Self:
        per_row("labels", np.zeros(len(self.rows)), n_rows)
        return self

    def names(self, rows: Array | slice = slice(None)) -> Array:
        """Return the sorted names of some rows."""
        distinct = np.unique(self.rows[rows])
        return distinct[distinct != ""]

    def without_statuses(self, running: Array) -> Self:
        """Blank the names that no failure has, such as "censored", among causes."""
        causes = self.names(~running)
        is_cause = np.isin(self.rows, causes)
        problem = "A survivor has no cause of failure, so its label must be None"
        refuse(running & is_cause, "labels", self.rows, problem)
        return type(self)(np.where(is_cause, self.rows, ""))

    def numbers(self, names: Array) -> Array:
        """Return each row's place among the sorted ``names``, or -1 if unknown."""
        is_known = self.rows != ""
        problem = f"The model was fitted with the labels {listed(names)}"
        if not len(names):
            problem = "The model was fitted without names, so labels must be numbers"
        refuse(is_known & ~np.isin(self.rows, names), "labels", self.rows, problem)
        return np.where(is_known, np.searchsorted(names, self.rows), -1)

    def warn_if_doubtful(self, running: Array) -> None:
        """Warn of a name that seems to be no group's or cause's."""
        names = self.names().tolist()
        folded = [name.casefold() for name in names]
        if masked := [name for name in names if MASKED.fullmatch(name) or "|" in name]:
            warn(
                f"The label {masked[0]!r} was read as a name. Give None where a label "
                "is unknown, and a boolean table for sets of possible causes."
            )
        elif alike := [name for name in names if folded.count(name.casefold()) > 1]:
            warn(f"The labels {listed(alike)} differ only in their capitals.")
        elif len(names) > 1 and running.any():
            status = self.rows[running][0]
            if status and np.array_equal(self.rows == status, running):
                warn(
                    f"The label {str(status)!r} marks exactly the survivors, and was "
                    "read as a population. If the other labels are causes of failure, "
                    "fit CompetingRisks."
                )


def _name_in(cell: object) -> str:
    if isinstance(cell, bytes):
        cell = cell.decode()
    if not isinstance(cell, str) and str(cell) in _MISSING:
        return ""
    text = str(cell).strip()
    return "" if _UNKNOWN.fullmatch(text) else text


def are_numerals(labels: ArrayLike, n_components: int) -> bool:
    """Tell whether labels are text such as "0" and "-1" that numbers the components."""
    try:
        numbers = np.asarray(labels).astype(float)
    except (TypeError, ValueError):
        return False
    return bool(np.isin(numbers, np.arange(-1, n_components)).all())


def listed(names: ArrayLike) -> str:
    shown = [repr(name) for name in np.asarray(names).tolist()]
    return ", ".join(shown[:_MOST_LISTED]) + (", ..." if shown[_MOST_LISTED:] else "")
