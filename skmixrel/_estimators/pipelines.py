"""Tools for a fitted `Pipeline` that ends in one of our estimators."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import is_regressor
from sklearn.pipeline import Pipeline

from skmixrel._data.containers import columns_of
from skmixrel._data.mistakes import carries_censoring

_P = ParamSpec("_P")
_T = TypeVar("_T")


@dataclass(frozen=True)
class Stages:
    """A model's last step, and the steps that prepare its X, if it is a pipeline.

    ``names`` are those of the columns that go in.
    """

    model: Any
    steps: list[Pipeline]
    names: list[Any]
    _rows: dict[str, Any] = field(default_factory=dict)  # a statistic asks many times

    @classmethod
    def of(cls, model: Any, X: object) -> Self:
        steps = []
        while isinstance(inner := getattr(model, "best_estimator_", model), Pipeline):
            steps += [inner[:-1]] if len(inner) > 1 else []
            model = inner[-1]
        return cls(model, steps, [name for name, _ in columns_of(X)])

    def rows(self, X: Any) -> Any:
        for step in self.steps:
            X = step.transform(X)
        return X

    def row(self, row: Any) -> Any:
        """Prepare one row of covariates, given by name or as a sequence."""
        if not self.steps:
            return row
        if columns := columns_of(row):
            row = {name: np.asarray(values)[0] for name, values in columns}
        row = row.to_dict() if hasattr(row, "to_dict") else row
        if (
            key := repr(row if isinstance(row, Mapping) else list(row))
        ) not in self._rows:
            prepared = self.rows(self._as_table(row))
            prepared = prepared.toarray() if issparse(prepared) else prepared
            self._rows[key] = prepared if columns_of(prepared) else prepared[0]
        return self._rows[key]

    def _as_table(self, row: Any) -> Any:
        if isinstance(row, Mapping):  # A column that the steps drop may be left out.
            return pd.DataFrame([row], columns=self.names or None)
        return pd.DataFrame([row], columns=self.names) if self.names else [row]


@dataclass(frozen=True)
class _Preparing:
    """A regression's distribution, whose ``at`` takes a row of the pipeline's X."""

    real: Any
    stages: Stages

    def at(self, row: Any) -> Any:
        return self.real.at(self.stages.row(row))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)


def _on_own_columns(statistic: Callable[[Any], Any], stages: Stages, law: Any) -> Any:
    return statistic(_Preparing(law, stages))


def through_pipeline(tool: Callable[_P, _T]) -> Callable[_P, _T]:
    """Let a tool take a pipeline as its ``model``, and rows as that pipeline does."""
    signature = inspect.signature(tool)

    @wraps(tool)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        call = signature.bind(*args, **kwargs)
        given = call.arguments
        stages = Stages.of(given["model"], given.get("X"))
        given["model"] = stages.model
        if stages.steps:
            _prepare(given, stages)
        return tool(*call.args, **call.kwargs)

    return wrapper


def _prepare(given: dict[str, Any], stages: Stages) -> None:
    if given.get("X") is not None:
        given["X"] = stages.rows(given["X"])
    fleet = given.get("fleet")
    if not is_regressor(stages.model):
        if fleet is not None and not carries_censoring(fleet):
            given["fleet"] = stages.rows(fleet)
        return
    if isinstance(fleet, tuple | list) and len(fleet) == 2:
        given["fleet"] = stages.rows(fleet[0]), fleet[1]
    if given.get("row") is not None:
        given["row"] = stages.row(given["row"])
    if callable(given.get("statistic")):
        given["statistic"] = partial(_on_own_columns, given["statistic"], stages)
