"""Units in service, and their risk of failing in the time to come."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import ColumnsKernel
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import point_at
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import Membership, Sample
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.kinds import kind_of
from skmixrel._numerics.special import log_sum_exp
from skmixrel.inference._forecasts.pace import Pace
from skmixrel.inference._forecasts.renewal import SLOTS, Renewal, Renewing, Risks

_RENEWED_ROWS = 2**13  # points times rows in one go, each of which has a whole grid
_CHUNK = 2**18  # values that are evaluated in one go, which bounds the memory


@dataclass(frozen=True)
class Fleet:
    """Survivors, and the times from now at which they are counted.

    Attributes
    ----------
    age, limit, weight : ndarray of shape (n_rows,)
        A failure after the age ``limit`` does not count. A unit that is still to
        enter service has a negative age.
    labels : ndarray of shape (n_rows,)
        Known components, or -1.
    covariates : ndarray of shape (n_rows, n_terms)
    horizons : ndarray of shape (n_horizons,)
    pace : Pace or None
        Multiplies the failure rate of all units.
    renewal : Renewal or None
        If failed parts are replaced. A risk is then that of one of a unit's `n_slots`.
    """

    age: Array
    limit: Array
    weight: Array
    labels: Array
    covariates: Array
    horizons: Array
    pace: Pace | None = field(default=None, kw_only=True)
    renewal: Renewal | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.age)

    def take(self, rows: Array | slice, weight: Array | None = None) -> Self:
        return replace(
            self,
            age=self.age[rows],
            limit=self.limit[rows],
            weight=self.weight[rows] if weight is None else weight,
            labels=self.labels[rows],
            covariates=self.covariates[rows],
        )

    def under(self, fit: Fitted) -> Self:
        """Return the units as one fit sees them, which matters only with gaps."""
        return self

    def joined(self, other: Self) -> Self:
        names = "age", "limit", "weight", "labels", "covariates"
        both: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in names
        }
        return replace(self, **both)

    def merged(self, risk: Array) -> tuple[Self, Array]:
        """Sort the rows so that neighbours are alike, and merge equal ones."""
        similarity = risk if self.covariates.size else self.age
        order = np.lexsort([self.limit, similarity, self.labels])
        ordered = self.take(order)
        columns = ordered.age, ordered.limit, ordered.labels, *ordered.covariates.T
        new = np.any([column[1:] != column[:-1] for column in columns], axis=0)
        first = np.flatnonzero(np.append(True, new))
        return ordered.take(first, np.add.reduceat(ordered.weight, first)), risk[
            order[first]
        ]

    def thinned(self, size: int, risk: Array) -> Self:
        """Represent sorted rows by at most ``size``, by systematic sampling.

        Half of a row's chance comes from its units, and half from their risk. The
        chosen rows are weighted by the inverse of that chance.
        """
        if len(self) <= size:
            return self
        mean_risk = np.average(risk, weights=self.weight)
        chance = self.weight * (1 + risk / (mean_risk + TINY))
        cumulative = np.cumsum(chance)
        marks = (np.arange(size) + 0.5) * cumulative[-1] / size
        picks = np.searchsorted(cumulative, marks)
        rows, repeats = np.unique(picks, return_counts=True)
        weight = repeats * self.weight[rows] / chance[rows]
        return self.take(rows, weight * self.weight.sum() / weight.sum())

    def risks(self, law: Any) -> Array:
        """Return each row's risk within each horizon: (n_horizons, n_rows)."""
        return self._counted(lambda fleet: fleet._risks(law))

    def risks_at(self, model: Model, x: Array) -> Array:
        """Return the risks for each row of x: (n_points, n_horizons, n_rows)."""
        size = len(x) if self.renewal is None else max(_RENEWED_ROWS // len(self), 1)
        parts = (x[start : start + size] for start in range(0, len(x), size))
        return np.concatenate(
            [
                self._counted(partial(type(self)._risks_at, model=model, x=own))
                for own in parts
            ]
        )

    def dispersions(self, law: Any) -> Array | None:
        """Return the count's variance over its mean, if parts are replaced."""
        if self.renewal is None:
            return None
        renewing = Renewing(replace(self, pace=None), self.renewal)
        return renewing.dispersions(lambda fleet: fleet._risks(law))

    @property
    def n_slots(self) -> float:
        """What a unit's risk is multiplied by, to give its expected failures."""
        return 1.0 if self.renewal is None else SLOTS

    def _counted(self, risks: Risks) -> Array:
        if self.pace is not None:
            return self.pace.applied(self._by_step._counted(risks), self.horizons)
        if self.renewal is not None:
            return (self._renewing.means(risks) / SLOTS).clip(max=1.0)
        return risks(self)

    @cached_property
    def _by_step(self) -> Self:
        assert self.pace is not None
        return replace(self, horizons=self.pace.steps(self.horizons), pace=None)

    @cached_property
    def _renewing(self) -> Renewing:
        assert self.renewal is not None
        return Renewing(self, self.renewal)

    def _risks(self, law: Any) -> Array:
        result = np.empty((len(self.horizons), len(self)))
        size = max(_CHUNK // (len(self.horizons) + 1), 1)
        for start in range(0, len(self), size):
            part = self.take(slice(start, start + size))
            if kind_of(law).takes_covariates or (part.labels >= 0).any():
                known = part._membership(len(law.components))
                log_sf = log_sum_exp(
                    scoring.Scorer(law, ColumnsKernel, part._rows, known).log_joint()
                )
            else:
                ages = part._rows.lower[:, 0]
                # A unit of age 0 has yet to start, and may be dead on arrival.
                log_sf = np.where(ages > 0, law.logsf(ages), 0.0)
            result[:, start : start + size] = part._from_survival(log_sf)
        return result

    def _risks_at(self, model: Model, x: Array) -> Array:
        block = Block(Sample.of(self._rows, self._membership(model.n_components)))
        size = max(_CHUNK // len(self._rows), 1)
        log_sf = [
            log_sum_exp(point_at(model, x[start : start + size]).joint(block))
            for start in range(0, len(x), size)
        ]
        return self._from_survival(np.concatenate(log_sf))

    @cached_property
    def _rows(self) -> Observations:
        """Return the units as survivors: now, and then at each horizon."""
        waits = np.append(0.0, self.horizons)[:, None]
        ages = np.clip(self.age + waits, 0.0, self.limit).reshape(-1, 1)
        terms = np.tile(self.covariates, (len(waits), 1))
        return Observations(ages, np.full(ages.shape, np.inf), covariates=terms)

    def _membership(self, n_components: int) -> Membership | None:
        if (self.labels < 0).all():
            return None
        labels = np.tile(self.labels, len(self.horizons) + 1)
        return Membership.from_labels(labels, np.arange(n_components))

    def _from_survival(self, log_sf: Array) -> Array:
        """Return 1 - S(age + horizon) / S(age), from the log survival of `_rows`."""
        log_sf = log_sf.reshape(*log_sf.shape[:-1], -1, len(self))
        change = log_sf[..., 1:, :] - log_sf[..., :1, :]
        # A unit whose survival is already 0 has a change of NaN, and fails at once.
        # Subtracting from 0.0 avoids a risk of -0.0.
        return 0.0 - np.expm1(np.minimum(np.fmax(change, -np.inf), 0.0))


def moments(risks: Array, weight: Array) -> Array:
    """Return the sums of the risks and of their squares, along a new first axis.

    The last axis has an *entry* for each horizon, and then for each later period.
    """
    sums = np.empty((2, *risks.shape[:-2], 2 * risks.shape[-2] - 1))
    totals = np.moveaxis(risks, -2, 0)
    periods = (np.maximum(b - a, 0.0) for a, b in pairwise(totals))
    for entry, risk in enumerate(chain(totals, periods)):
        sums[..., entry] = risk @ weight, risk**2 @ weight
    return sums


def entries_of(totals: Array) -> Array:
    """Return the entries of `moments`, from totals by each horizon on the last axis."""
    return np.concatenate([totals, np.diff(totals).clip(min=0)], axis=-1)
