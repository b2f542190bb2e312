"""Rows divided into groups, and a fit for each group that has enough failures."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel._common import Array, noting, repeat, warn
from skmixrel._data.lifetimes import DTYPE, Lifetimes
from skmixrel._data.names import sliceable
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData, table_columns, unit_of, unpacked
from skmixrel._estimators.core.view import view_of
from skmixrel._estimators.wrappers import fitted_copy
from skmixrel._messages import Message, text_of
from skmixrel.inference._factors.columns import Factor, shown
from skmixrel.inference._factors.spells import refuse_cutoffs
from skmixrel.inference._intervals.weibayes import SHAPE_RANGE, bounds_for_any_shape
from skmixrel.inference._limits.quantities import Statistic

MOST_GROUPS = 30  # Each takes a search, and more would be no table to read.
_ENOUGH_FAILURES = 3  # for any model: one more than a single population's parameters


@dataclass(frozen=True)
class Group:
    """One group's rows, as a mask, and as a table that tools take in place of X."""

    name: Any
    rows: Array
    table: LifeData
    labels: Array | None

    @property
    def n_units(self) -> float:
        return float(self.table.sample_weight.sum())

    @property
    def n_failures(self) -> float:
        return float(self.table.sample_weight @ self.table.failed)

    def fit(self, estimator: BaseEstimator) -> BaseEstimator | None:
        """Return a fitted copy, or None if the group's failures are too few for it."""
        if not self.n_failures:
            return None
        try:
            with noting() as cautions:
                model = fitted_copy(estimator, self.table, self.labels)
        except ValueError as error:
            if self.n_failures >= _ENOUGH_FAILURES:
                warn(Message("It could not be fitted. ", text_of(error)))
            return None
        n_parameters = view_of(model).fits[0].n_parameters
        if self.n_failures < min(n_parameters + 1, _ENOUGH_FAILURES):
            return None
        repeat(cautions)
        return model

    def limits_without_fit(self, statistic: Statistic, level: float) -> Array:
        self.warn_of_bounds()
        return bounds_for_any_shape(observe(self.table), statistic, level)

    def warn_of_bounds(self) -> None:
        shapes = "{:g} to {:g}".format(*SHAPE_RANGE)
        self.warn_of_no_fit(
            f"Its limits hold for any Weibull with a shape from {shapes}."
        )

    def warn_of_no_fit(self, consequence: str) -> None:
        counts = f"{self.n_failures:g} of {self.n_units:g} units"
        warn(f"With {counts} failed it has no fit. {consequence}")

    @contextmanager
    def named_in_cautions(self) -> Iterator[None]:
        """Say which group a block's cautions are about, once it has succeeded."""
        with noting() as cautions:
            yield
        for text, category in cautions:
            warn(Message(f"Group {shown(self.name)!r}: ", text), category)


@dataclass(frozen=True)
class Groups:
    """All rows, and their division by the values of a factor."""

    table: LifeData
    labels: Array | None
    factor: Factor
    members: list[Group]

    @classmethod
    def of(
        cls,
        X: Lifetimes,
        groups: ArrayLike | Factor,
        sample_weight: ArrayLike | None = None,
        labels: ArrayLike | None = None,
    ) -> Self:
        lives, sample_weight = unpacked(X, sample_weight)
        data = observe(lives, sample_weight)
        data.check_order("groups", groups)
        if data.n_columns != 1:
            raise ValueError(
                f"X must be one column of lifetimes; got {data.n_columns}."
            )
        # An array of lifetimes is kept as it is, since its dtype may carry marks.
        is_lifetimes = isinstance(lives, np.ndarray) and lives.dtype == DTYPE
        table = LifeData(
            data=lives.ravel() if is_lifetimes else data.packed()[:, 0],
            sample_weight=np.ones(len(data)) if data.weight is None else data.weight,
            unit=unit_of(X),
            parts=X.parts if isinstance(X, LifeData) else None,
        )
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
        members = []
        for code in codes.tolist():
            rows = groups.codes == code
            part_labels = None if known is None else known[rows]
            members.append(Group(groups.value(code), rows, table[rows], part_labels))
        return cls(table, known, groups, members)

    def pooled(self, estimator: BaseEstimator) -> BaseEstimator:
        """Fit all rows, without the warnings of a model that nobody asked to see."""
        with noting():
            return fitted_copy(estimator, self.table, self.labels)


def _column_of(X: object, header: str) -> Factor:
    columns = dict(table_columns(X)) if isinstance(X, LifeData) else {}
    if not (isinstance(X, LifeData) and header in columns):
        known = f" Its columns are {', '.join(map(repr, columns))}." if columns else ""
        raise ValueError(
            "groups must have a value for each row, or name a column of a table from "
            f"read_lifetimes; got {header!r}.{known}"
        )
    return Factor.of(header, columns[header], X.sample_weight, X.source)
