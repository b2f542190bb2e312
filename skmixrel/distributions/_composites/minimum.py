"""The first of several independent lifetimes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, check_integer, public
from skmixrel._numerics.roots import solve_increasing
from skmixrel._numerics.special import log1mexp, log_difference, log_sum_exp
from skmixrel.distributions._base import (
    _KNOTS,
    LifetimeDistribution,
    LogTimeDistribution,
    by_column,
    log_time,
)
from skmixrel.distributions._composites.mixture import (
    MAX_LOG_QUANTILE,
    MIN_LOG_QUANTILE,
    Mixture,
)
from skmixrel.distributions._families.cure import Cure
from skmixrel.distributions._value import CoordinateValues, quiet

# Each cause's quantiles at these log odds cut time into panels for quadrature:
# narrow in the bulk, and wider far out in the tails.
_PANEL_EDGES = np.sinh(np.linspace(-5.5, 6.5, 145))
# Few Gauss-Legendre nodes suffice, as they only divide a narrow panel's exact mass.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
_MAX_LOG_HAZARD = 1e300  # stands in for infinity, which would give NaN in a sum
# Above this log survival, F is the sum of the causes' F, whose logs cannot underflow.
_LOG_SF_NEAR_ZERO = -1e-200
# Widens a quantile's bracket, whose end is the root itself if one cause dominates.
_BRACKET_MARGIN = 1e-9


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Minimum(LogTimeDistribution):
    """The life of a unit that fails at the first of several independent causes.

    Parameters
    ----------
    components : sequence of lifetime distributions
        Each cause's life, were it the only one.
    exposed : array-like of shape (n_causes,), optional
        The fraction of the units that each cause threatens; by default all.

    Examples
    --------
    >>> from skmixrel.distributions import Exponential, Minimum
    >>> unit = Minimum([Exponential(100), Exponential(300)])
    >>> print(unit.mean().round(1), unit.incidence(float("inf")).round(2))
    75.0 [0.75 0.25]
    """

    components: Sequence[Any]
    exposed: Any = None
    _may_vanish = ("exposed",)

    def __post_init__(self) -> None:
        given = self.components
        components = tuple(given) if isinstance(given, Iterable) else ()
        lifetimes = (
            isinstance(c, LifetimeDistribution) and c._outcome == "lifetime"
            for c in components
        )
        if not components or not all(lifetimes):
            raise ValueError(
                "components must be a sequence of lifetime distributions; got "
                f"{given!r}."
            )
        self._check_columns(c._shape() for c in components)
        self._set("components", components)
        if self.exposed is None:
            self._set("exposed", np.ones(len(components)))
        self._check("exposed")
        if np.shape(self.exposed) != (len(components),) or self.exposed.max() > 1:
            raise ValueError(
                f"exposed must have a share from 0 to 1 for each of the "
                f"{len(components)} components; got {self.exposed!r}."
            )

    @quiet
    def incidence(self, t: ArrayLike) -> Array:
        """Return the probability of having failed from each cause by ``t``.

        The causes are along a new last axis, and add up to `cdf`.
        """
        if shape := self._shape():
            raise ValueError(f"incidence needs a law of one column; got {shape[0]}.")
        t = np.asarray(t, dtype=float)
        y = log_time(t).ravel()
        masses = np.exp(self._log_masses(np.full(len(y), -np.inf), y))
        # Failures at exactly 0 go to the causes in proportion to their cdfs there.
        at_zero = np.array([cause.cdf(0) for cause in self._causes])
        if at_zero.any():
            masses_at_zero = self.cdf(0) * at_zero / at_zero.sum()
            masses += np.where(t.ravel() >= 0, masses_at_zero[:, None], 0.0)
        return np.where(np.isnan(y), np.nan, masses).T.reshape(*t.shape, -1)

    def without(self, k: int) -> "Minimum":
        """Return the life that is left if cause ``k`` is designed out."""
        n_causes = len(self.components)
        if check_integer("k", k, minimum=0) >= n_causes:
            raise ValueError(f"k must be below {n_causes}; got {k}.")
        kept = [j for j in range(n_causes) if j != k]
        if not kept:
            return Minimum([Cure()])
        return Minimum([self.components[j] for j in kept], self.exposed[kept])

    def _log_masses(self, low: Array, high: Array) -> Array:
        """Return log P(low < log T <= high, cause), of shape (n_causes, n)."""
        edges, before, after = self._panels
        first = np.searchsorted(edges, low, "right").clip(max=len(edges) - 1)
        last = (np.searchsorted(edges, high, "right") - 1).clip(min=0)
        # The panels that lie fully inside, from the smaller of the two running sums,
        # whose difference keeps more digits.
        stop = np.maximum(first, last)
        inside = np.where(
            before[:, stop] < after[:, first],
            log_difference(before[:, stop], before[:, first]),
            log_difference(after[:, first], after[:, stop]),
        )
        # The parts of a panel that are left over at either end.
        cut = np.minimum(edges[first], high)
        ends = self._panel(low, cut), self._panel(np.maximum(edges[last], cut), high)
        return log_sum_exp(np.fmax([inside, *ends], -np.inf))

    def _log_cause_hazards(self, y: Array) -> Array:
        """Return each cause's log hazard at these log times, along a first axis."""
        return np.array(np.broadcast_arrays(*(c._log_hazard(y) for c in self._causes)))

    @cached_property
    def _causes(self) -> list[LifetimeDistribution]:
        """Return each cause's life among all units, exposed to it or not."""
        return [
            c if exposed == 1 else Mixture([c, Cure()], [exposed, 1 - exposed])
            for c, exposed in zip(self.components, self.exposed)
        ]

    @cached_property
    def _panels(self) -> tuple[Array, Array, Array]:
        """Return the edges, and each cause's log mass before and after each."""
        inner = np.unique([c._log_quantile(_PANEL_EDGES) for c in self.components])
        edges = np.concatenate([[-np.inf], inner[np.isfinite(inner)], [np.inf]])
        masses = self._panel(edges[:-1], edges[1:])
        no_mass = np.full((len(masses), 1), -np.inf)
        before = np.logaddexp.accumulate(np.hstack([no_mass, masses]), axis=1)
        after = np.logaddexp.accumulate(np.hstack([masses, no_mass])[:, ::-1], axis=1)
        return edges, before, after[:, ::-1]

    def _panel(self, low: Array, high: Array) -> Array:
        """Return each cause's log mass in each panel, of shape (n_causes, n_panels).

        A panel's total is exact. Gauss-Legendre quadrature divides it among the causes.
        """
        masses = np.full((len(self.components), len(low)), -np.inf)
        nonempty = np.flatnonzero(high > low)
        low, high = low[nonempty], high[nonempty]
        total = log_difference(self._log_sf(low), self._log_sf(high))
        # An open end holds next to nothing, and is divided as at its finite end.
        start = np.nan_to_num(np.where(low > -np.inf, low, high), posinf=0.0)
        width = np.where(np.isfinite(high - low), high - low, 0.0)
        y = start + width * (1 + _NODES[:, None]) / 2
        log_sf = self._log_sf(y)
        log_sf = np.nan_to_num(log_sf - log_sf.max(axis=0), neginf=-np.inf)
        terms = self._log_cause_hazards(y).clip(max=_MAX_LOG_HAZARD) + y + log_sf
        log_node_weights = np.log(_NODE_WEIGHTS)[:, None, None]
        by_cause = log_sum_exp(log_node_weights + terms.swapaxes(0, 1))
        masses[:, nonempty] = np.fmax(by_cause - log_sum_exp(by_cause) + total, -np.inf)
        return masses

    @property
    def _is_family(self) -> bool:
        return False

    def _log_sf(self, y: Array) -> Array:
        return sum((cause._log_sf(y) for cause in self._causes), np.zeros(()))

    def _log_cdf(self, y: Array) -> Array:
        log_sf = self._log_sf(y)
        is_early = log_sf > _LOG_SF_NEAR_ZERO
        if not is_early.any():
            return log1mexp(log_sf)
        each = np.broadcast_arrays(*(cause._log_cdf(y) for cause in self._causes))
        return np.where(is_early, log_sum_exp(np.array(each)), log1mexp(log_sf))

    def _log_density(self, y: Array) -> Array:
        log_sfs = [cause._log_sf(y) for cause in self._causes]
        terms = [
            cause._log_density(y) + sum(log_sfs[:k] + log_sfs[k + 1 :])
            for k, cause in enumerate(self._causes)
        ]
        return log_sum_exp(np.array(np.broadcast_arrays(*terms)))

    def _log_hazard(self, y: Array) -> Array:
        return log_sum_exp(self._log_cause_hazards(y))

    def _log_moment(self, order: float) -> Array:
        return self._integrated_moment(order)

    @by_column
    def _log_quantile(self, log_odds: Array) -> Array:
        # The quantile is no later than the earliest of the causes' quantiles.
        high = np.min([cause._log_quantile(log_odds) for cause in self._causes], axis=0)
        start = np.min([c._log_quantile(np.array(-np.inf)) for c in self._causes])
        y = np.array(np.where(log_odds == -np.inf, start, high))
        chosen = np.isfinite(log_odds)
        if chosen.any():
            # arcsinh tames log odds that grow exponentially, which suits the solver.
            target = np.arcsinh(log_odds[chosen])
            y[chosen] = solve_increasing(
                lambda v: np.arcsinh(self._log_cdf(v) - self._log_sf(v)),
                target,
                low=max(start, MIN_LOG_QUANTILE),
                high=np.clip(
                    high[chosen] + _BRACKET_MARGIN, MIN_LOG_QUANTILE, MAX_LOG_QUANTILE
                ),
            )
        return y

    def _knots(self, log_odds: Array = _KNOTS) -> Array:
        return np.unique(np.concatenate([c._knots(log_odds) for c in self.components]))

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        draws = [cause._draw(size, rng) for cause in self._causes]
        if self._shape():
            draws = [d if d.ndim > len(size) else d[..., None] for d in draws]
        return np.min(np.broadcast_arrays(*draws), axis=0)

    # Its parameters are laid out as a mixture's, with exposures for weights.

    @cached_property
    def _as_mixture(self) -> Mixture:
        return Mixture._unchecked(components=self.components, weights=self.exposed)

    def _shape(self) -> tuple[int, ...]:
        return self._as_mixture._shape()

    def _column(self, j: int) -> Self:
        columns = self._as_mixture._column(j).components
        return self._unchecked(components=columns, exposed=self.exposed)

    def _values(self) -> dict[str, Any]:
        values = self._as_mixture._values()
        return {
            name.replace("weight[", "exposed["): value for name, value in values.items()
        }

    def _coordinates(self) -> list[Any]:
        return self._as_mixture._coordinates()

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        log_exposed = np.asarray(coordinates[: len(self.components)])
        exposed = np.exp(np.minimum(log_exposed, 0.0))
        components = self._as_mixture._at(coordinates).components
        return self._unchecked(components=components, exposed=exposed)
