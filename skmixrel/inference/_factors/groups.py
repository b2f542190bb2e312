"""Rows divided into groups, and a fit for each group that has enough failures."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Bunch

from skmixrel._common import Array, warn
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.names import sliceable, warn_of_capitals
from skmixrel._data.observations import Observations, observe
from skmixrel._data.tables import is_table, table_columns, unit_of, unpacked
from skmixrel._estimators.core.view import view_of
from skmixrel._messages import Message
from skmixrel.inference._factors.columns import Factor, shown
from skmixrel.inference._factors.risk_sets import refuse_cutoffs

MOST_GROUPS = 30  # Each takes a search, and more would be no table to read.
_ENOUGH_FAILURES = 3  # for any model: one more than a single population's parameters


@dataclass(frozen=True)
class Group:
    """One group's rows, as a mask, and as a table that tools take in place of X."""

    name: Any
    rows: Array
    table: Bunch
    labels: Array | None

    @property
    def data(self) -> Observations:
        return observe(self.table.data, self.table.sample_weight)

    @property
    def n_units(self) -> float:
        return float(self.table.sample_weight.sum())

    @property
    def n_failures(self) -> float:
        return float(self.table.sample_weight @ (self.data.upper[:, 0] < np.inf))

    def fit(self, estimator: BaseEstimator) -> BaseEstimator | None:
        """Return a fitted copy, or None if the group's failures are too few for it."""
        if not self.n_failures:
            return None
        try:
            with self.named_in_warnings() as caught:
                model = _fitted(estimator, self.table, self.labels)
                n_parameters = view_of(model).fits[0].n_parameters
                if self.n_failures < min(n_parameters + 1, _ENOUGH_FAILURES):
                    caught.clear()
                    return None
        except ValueError as error:
            if self.n_failures >= _ENOUGH_FAILURES:
                warn(Message(self.subject, "It could not be fitted. ", _text(error)))
            return None
        return model

    @property
    def subject(self) -> str:
        return f"Group {shown(self.name)!r}: "

    def warn_of_no_fit(self, consequence: str) -> None:
        counts = f"{self.n_failures:g} of {self.n_units:g} units"
        warn(f"{self.subject}With {counts} failed it has no fit. {consequence}")

    @contextmanager
    def named_in_warnings(self) -> Iterator[list[warnings.WarningMessage]]:
        """Say which group a block's warnings are about, once it has succeeded."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield caught
        for record in caught:
            warn(Message(self.subject, _text(record.message)), record.category)


@dataclass(frozen=True)
class Groups:
    """All rows, and their division by the values of a factor."""

    table: Bunch
    labels: Array | None
    factor: Factor
    members: list[Group]
    unit: str | None

    @classmethod
    def of(
        cls,
        X: Lifetimes | Bunch,
        groups: ArrayLike | Factor,
        sample_weight: ArrayLike | None = None,
        labels: ArrayLike | None = None,
    ) -> Self:
        lives, sample_weight, in_service = unpacked(X, sample_weight)
        data = observe(lives, sample_weight)
        data.check_order("groups", groups)
        if data.n_columns != 1:
            raise ValueError(
                f"X must be one column of lifetimes; got {data.n_columns}."
            )
        # An array of lifetimes is kept as it is, since its dtype may carry marks.
        is_lifetimes = isinstance(lives, np.ndarray) and lives.dtype.names is not None
        table = Bunch(
            data=lives if is_lifetimes else data.packed()[:, 0],
            sample_weight=np.ones(len(data)) if data.weight is None else data.weight,
        )
        if in_service is not None:
            table.in_service = in_service
        known = None if labels is None else sliceable(labels, len(data))
        if known is not None and known.shape[:1] != (len(data),):
            raise ValueError(
                f"labels must have one entry for each of {len(data)} rows."
            )
        refuse_cutoffs(data)
        if isinstance(groups, str):
            groups = _column_of(X, groups)
        if not isinstance(groups, Factor):
            groups = Factor.of("groups", groups, table.sample_weight, keep_text=True)
        codes = np.flatnonzero(np.bincount(groups.codes, table.sample_weight))
        if not 2 <= len(codes) <= MOST_GROUPS:
            raise ValueError(
                f"A comparison takes from 2 to {MOST_GROUPS} groups, and "
                f"{groups.name!r} has {len(codes)}."
            )
        warn_of_capitals("groups", [shown(groups.value(code)) for code in codes])
        members = []
        for code in codes.tolist():
            rows = groups.codes == code
            part = Bunch(**{key: column[rows] for key, column in table.items()})
            part_labels = None if known is None else known[rows]
            members.append(Group(groups.value(code), rows, part, part_labels))
        return cls(table, known, groups, members, unit_of(X))

    def pooled(self, estimator: BaseEstimator) -> BaseEstimator:
        """Fit all rows, without the warnings of a model that nobody asked to see."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return _fitted(estimator, self.table, self.labels)


def _column_of(X: object, header: str) -> Factor:
    columns = dict(table_columns(X)) if is_table(X) else {}
    if not (is_table(X) and header in columns):
        known = f" Its columns are {', '.join(map(repr, columns))}." if columns else ""
        raise ValueError(
            "groups must have a value for each row, or name a column of a table from "
            f"read_lifetimes; got {header!r}.{known}"
        )
    return Factor.of(header, columns[header], X.sample_weight, X.source)


def _fitted(estimator: BaseEstimator, table: Bunch, labels: Array | None) -> Any:
    known = {} if labels is None else {"labels": labels}
    return clone(estimator).fit(table.data, sample_weight=table.sample_weight, **known)


def _text(problem: Exception | str) -> str:
    """Return an error's or a warning's text, as the `Message` that it may be."""
    first = problem.args[0] if isinstance(problem, Exception) and problem.args else None
    return first if isinstance(first, str) else str(problem)
