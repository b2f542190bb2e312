"""The model and the rows that a forecast rests on, before and after the findings."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Bunch

from skmixrel._common import Array, noting, warn
from skmixrel._data.containers import take_rows
from skmixrel._data.exposure.records import as_survivors, in_time
from skmixrel._data.repairs import repairs_of
from skmixrel._data.tables import LifeData, unpacked
from skmixrel._estimators.core.view import view_of
from skmixrel.inference._factors.dates import Dated
from skmixrel.inference._following.regressions import search_on, stage_of
from skmixrel.inference._forecasts.checks import Explained
from skmixrel.inference._forecasts.history import known_before
from skmixrel.inference._forecasts.pace import Pace
from skmixrel.inference._forecasts.predict import predict
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.inference._intervals.evidence import Evidence

_LATEST_SHARE, _FEWEST_LATEST = 0.02, 50  # units that stand for current production


def name_of(index: int) -> str:
    """Return a finding's name as a covariate."""
    return f"finding {index + 1}"


@dataclass(frozen=True)
class Effects:
    """Each finding's rows by name, which of those are ``early``, and any calendar."""

    masks: dict[str, Array] = field(default_factory=dict)
    early: tuple[str, ...] = ()
    dated: Dated | None = None

    @classmethod
    def of(cls, found: Bunch) -> Self:
        """Take the result of `find_factors`."""
        named = {name_of(k): finding for k, finding in enumerate(found.findings)}
        early = tuple(
            name
            for name, finding in named.items()
            if stage_of(found.model, finding.component) in ("on arrival", "early")
        )
        return cls({name: f.rows for name, f in named.items()}, early, found.dated)

    def __bool__(self) -> bool:
        return bool(self.masks or self.dated)

    def among(self, rows: Array) -> Self:
        """Return those that tell some rows apart."""
        masks = {name: mask[rows] for name, mask in self.masks.items()}
        masks = {name: mask for name, mask in masks.items() if np.ptp(mask * 1)}
        early = tuple(name for name in self.early if name in masks)
        dated = self.dated and replace(
            self.dated, shares=self.dated.shares[rows], seasons=self.dated.seasons[rows]
        )
        return type(self)(masks, early, dated)

    def explained(self, n_rows: int) -> Explained:
        is_affected = np.any([np.zeros(n_rows, bool), *self.masks.values()], axis=0)
        if self.dated is None:
            return Explained(is_affected, np.ones(n_rows), has_season=False)
        has_season = self.dated.calendar.n_harmonics > 0
        return Explained(is_affected, self.dated.shares, has_season)

    def pace(self, horizons: Array) -> Pace | None:
        if self.dated is None:
            return None
        pace = self.dated.calendar.pace(np.max(horizons))
        return replace(pace, before=self.dated.unreported)


@dataclass(frozen=True, eq=False)
class Basis:
    """A fitted model with its data.

    Attributes
    ----------
    table : LifeData
        The user's rows, and after them any that were ``copied`` from those.
    covariates : object or None
        The X of a regression.
    findings : tuple of str
        The names of the covariates that are findings.
    """

    model: Any
    table: LifeData
    covariates: Any = None
    labels: Array | None = None
    copied: Array = field(default_factory=lambda: np.zeros(0, int))
    findings: tuple[str, ...] = ()
    known: Evidence | None = None

    @classmethod
    def checked(
        cls, model: Any, table: LifeData, weight: ArrayLike | None, labels: Array | None
    ) -> Self:
        """Take a user's model, and refuse other data than that of its fit."""
        unpacked(table, weight)
        is_posterior = view_of(model).draws is not None
        known = None if is_posterior else Evidence.of(model, table, labels=labels)
        return cls(model, table, labels=labels, known=known)

    @property
    def data(self) -> dict[str, Any]:
        """The arguments by which a fit or a tool is given the table."""
        if self.covariates is None:
            return {"X": self.table, "labels": self.labels}
        return {"X": self.covariates, "y": self.table, "labels": self.labels}

    @cached_property
    def evidence(self) -> Any:
        """What a tool takes as its model. A posterior stands for itself."""
        if self.known or view_of(self.model).draws is not None:
            return self.known or self.model
        return Evidence.of(self.model, **self.data)

    def following(self, effects: Effects) -> Self:
        """Return the fit that allows for the findings and for the calendar."""
        basis = self
        try:
            if effects.dated:
                basis = basis._without(effects.dated)._fitted(self.model)
            if effects.masks and not basis._has_known_causes:
                basis = basis._regressed(effects)
        except ValueError as error:
            warn(f"The answers mix the findings' units with the rest. {error}")
        return basis

    def forecast(self, effects: Effects, horizons: Array, **options: Any) -> Prediction:
        """Follow some effects, and predict under their calendar."""
        pace = effects.pace(horizons)
        return (
            self.following(effects)
            .predict(horizons, pace=pace, **options)
            .doubting(pace)
        )

    def predict(
        self,
        horizons: Array,
        *,
        warranty: ArrayLike | None = None,
        removal_age: Array | None = None,
        planned_like: Array | None = None,
        **options: Any,
    ) -> Prediction:
        """Call `predict`. What is given or returned by row is of the user's rows."""
        is_own = options.get("fleet") is None
        has_no_stress = self.findings and len(self.findings) == len(self.covariates)
        prediction = predict(
            self.evidence,
            horizon=horizons,
            warranty=self._for_all(warranty) if is_own else warranty,
            removal_age=self._for_all(removal_age),
            planned_like=None
            if self.covariates is None
            else self._for_all(planned_like),
            replaced_like=self._for_all(planned_like) if has_no_stress else None,
            **self.data,
            **options,
        )
        n_rows = len(self.table) - len(self.copied) if is_own else None
        return replace(prediction, risk=prediction.risk[:, :n_rows])

    @property
    def _has_known_causes(self) -> bool:
        kinds = view_of(self.model).kinds
        return self.labels is not None and any(kind.has_causes for kind in kinds)

    def _for_all(self, values: Any) -> Any:
        if not np.ndim(values):
            return values
        values = np.asarray(values)
        return np.concatenate([values, values[self.copied]])

    def _fitted(self, estimator: Any) -> Self:
        with noting():  # The fit to the records as they are has given its cautions.
            return replace(self, model=clone(estimator).fit(**self.data), known=None)

    def _without(self, dated: Dated) -> Self:
        """Return the rows as they would be under an even calendar.

        What a span added is a competing risk, so that share of a failure is a removal.
        """
        table, copied = self.table, np.flatnonzero(dated.shares < 1)
        rows = np.append(np.arange(len(table)), copied)
        is_copy = np.arange(len(rows)) >= len(table)
        data = table.data[rows]
        lower, upper = in_time(table.data[copied])
        as_survivors(
            data, is_copy, (np.maximum(lower, data["entry"][is_copy]) + upper) / 2
        )
        data["removed"][is_copy] = True
        if (later := repairs_of(data)) is not None:
            later[is_copy] = 0.0
        shares = np.append(dated.shares / dated.seasons, 1 - dated.shares[copied])
        steady = replace(
            table[rows], data=data, sample_weight=table.sample_weight[rows] * shares
        )
        labels = self.labels
        if labels is not None:
            labels = known_before(labels, table, rows, is_copy)
        covariates = self.covariates and take_rows(self.covariates, rows)
        return replace(
            self, table=steady, labels=labels, covariates=covariates, copied=copied
        )

    def _regressed(self, effects: Effects) -> Self:
        stresses, names = self.covariates or {}, tuple(effects.masks)
        columns = {name: self._for_all(effects.masks[name]) * 1.0 for name in names}
        search = search_on(self.model, names, effects.early, list(stresses))
        return replace(self, covariates=stresses | columns, findings=names)._fitted(
            search
        )


def latest_of(table: LifeData) -> Array:
    """Return the mask of the units that started last, or current production."""
    since = table.history.since_start if table.history else in_time(table.data)[0]
    weight = table.sample_weight * (True if table.history else ~table.failed)
    if not weight.any():
        return table.sample_weight > 0
    share = min(max(_LATEST_SHARE, _FEWEST_LATEST / weight.sum()), 1.0)
    oldest = np.quantile(since, share, weights=weight, method="inverted_cdf")
    # Without dates, the failures count only if all units started together.
    return (since <= oldest) & ((weight > 0) | (oldest == since.max()))
