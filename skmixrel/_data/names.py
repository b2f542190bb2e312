"""Labels that are names, such as "seal", as the numbers of components."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._data.checks import check_length, refuse
from skmixrel._data.columns import (
    as_text,
    categories_of,
    distinct_values,
    folded,
    merged_spellings,
    values_of,
)

# A label is unknown if it is blank, or the text that NumPy makes of NaN or -1;
_BLANK = re.compile(r"|nan|-1(\.0*)?")
# or, among causes of failure, it is one of these words. A group may have such a name.
_MASKED = re.compile(
    r"|\?+|-+|-1|unknown|masked|undetermined|n/?a|none|tb[ad]|pending", re.IGNORECASE
)
_MOST_LISTED = 8  # names in a message, which should stay readable


@dataclass(frozen=True)
class NamedLabels:
    """Each row's name, which is "" where it is unknown.

    ``categories`` are the names of a larger table that these rows may be a part of.
    """

    rows: Array
    categories: tuple[str, ...]

    @classmethod
    def of(cls, labels: ArrayLike | None, n_rows: int) -> Self | None:
        """Return None unless ``labels`` holds text, or only missing objects."""
        if labels is None:
            return None
        array = values_of("labels", labels)
        cells = array.ravel().tolist() if array.dtype.kind == "O" else []
        has_text = any(isinstance(cell, str | bytes) for cell in cells)
        if not (cells and (has_text or not any(map(_name_in, cells)))):
            return None
        check_length("labels", array, n_rows)
        distinct, index = distinct_values(array.ravel())
        texts = list(map(_name_in, [*distinct, *_categories(labels)]))
        names = merged_spellings("labels", texts, index)
        return cls(np.array(names)[index], tuple(sorted(set(names) - {""})))

    def column(self) -> Array:
        """Return the names as an array, any selection of which keeps the categories."""
        metadata = {"categories": self.categories}
        return self.rows.view(np.dtype(self.rows.dtype, metadata=metadata))

    def as_numerals(self, n_components: int) -> Array | None:
        """Return the numbers, if the names are such as "0" and number components."""
        try:
            numbers = np.array(self.categories, float)
        except ValueError:
            return None
        if not np.isin(numbers, np.arange(n_components)).all():
            return None
        return np.where(self.rows == "", "-1", self.rows).astype(float)

    def only_on(self, rows: Array) -> Self:
        """Forget the names that none of these rows has, such as "censored"."""
        dropped = np.setdiff1d(self.rows[~rows], self.rows[rows])
        categories = tuple(name for name in self.categories if name not in dropped)
        kept = np.where(np.isin(self.rows, dropped), "", self.rows)
        return replace(self, rows=kept, categories=categories)

    def names(self, n_components: int, are_causes: bool) -> list[str]:
        """Return the sorted categories, or if those are too many the rows' names."""
        for cells in self.categories, np.unique(self.rows).tolist():
            names = set().union(*(_named_by(cell, are_causes) for cell in cells))
            if len(names) <= n_components:
                break
        return sorted(names)

    def numbers(self, names: list[str], n_components: int, are_causes: bool) -> Array:
        """Return each row's place among ``names``, or -1 if it is unknown.

        If some row names several causes, return a table of the possible ones.
        """
        cells, index = np.unique(self.rows, return_inverse=True)
        spelt = {folded(name): name for name in names} | {name: name for name in names}
        named = [
            {
                spelt.get(n) or spelt.get(folded(n), n)
                for n in _named_by(cell, are_causes)
            }
            for cell in cells.tolist()
        ]
        problem = f"The model was fitted with the labels {listed(names)}"
        if not names:
            problem = "The model was fitted without names, so labels must be numbers"
        is_new = np.array([not some <= set(names) for some in named])
        refuse(is_new[index], "labels", self.rows, problem)
        places = [[names.index(name) for name in some] for some in named]
        if max(map(len, places)) <= 1:
            return np.array([max(some, default=-1) for some in places])[index]
        components = range(n_components)
        table = [[k in some or not some for k in components] for some in places]
        return np.array(table)[index]

    def check_are_groups(self, running: Array) -> None:
        """Refuse a name that seems to be no population's."""
        doubtful = [name for name in self.categories if causes_named(name) != {name}]
        status = str(self.rows[running][0]) if running.any() else ""
        is_status = status and np.array_equal(self.rows == status, running)
        if doubtful:
            raise ValueError(
                f"The label {doubtful[0]!r} does not look like one population's name. "
                "Give None where a label is unknown, or else rename it."
            )
        if is_status and len(self.categories) > 1:
            raise ValueError(
                f"The label {status!r} marks exactly the survivors, so it seems to be "
                "a status. Give None for them, and if the other labels are causes of "
                "failure, fit CompetingRisks. If it is a population, number the labels."
            )


def causes_named(cell: str) -> set[str]:
    """Return the causes that a cell names: two in "a|b", and none if it is masked."""
    if _MASKED.fullmatch(cell.strip()):
        return set()
    return {cause.strip() for cause in cell.split("|")}


def _named_by(cell: str, are_causes: bool) -> set[str]:
    return causes_named(cell) if are_causes else {cell} - {""}


def _categories(labels: object) -> list[object]:
    """Return those of a pandas Categorical, or of a `NamedLabels.column`."""
    dtype = getattr(labels, "dtype", None)
    if isinstance(dtype, np.dtype):
        return list(dict(dtype.metadata or {}).get("categories", ()))
    return categories_of(labels) or []


def _name_in(cell: object) -> str:
    text = as_text(cell)
    return "" if _BLANK.fullmatch(text) else text


def sliceable(labels: ArrayLike, n_rows: int) -> Array:
    """Return labels as an array, any part of which numbers its names as all do."""
    named = NamedLabels.of(labels, n_rows)
    return np.asarray(labels) if named is None else named.column()


def listed(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:_MOST_LISTED]))
    return f"{shown}, ..." if len(names) > _MOST_LISTED else shown
