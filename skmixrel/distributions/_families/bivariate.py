"""The Marshall–Olkin and Block–Basu bivariate Weibull laws."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, Seed, generator, public
from skmixrel._numerics.jet import ArrayOrJet, Floats, where
from skmixrel._numerics.special import (
    log1mexp,
    log_add_exp,
    log_exponential_cdf,
    softplus,
)
from skmixrel.distributions._base import LifetimeDistribution, log_time
from skmixrel.distributions._composites.joint_mixtures import PairMixture
from skmixrel.distributions._families.block_basu_marginal import BlockBasuMarginal
from skmixrel.distributions._families.location_scale import Weibull
from skmixrel.distributions._form import MAX_LOG_RATE, SHAPE, Coordinates, Parameter
from skmixrel.distributions._value import (
    CoordinateValues,
    Distribution,
    KeepsLogs,
    as_shape,
    quiet,
)

RATES = ("lambda0", "lambda1", "lambda2")
# By this shape a component is a spike, and its log rates, which grow with the shape,
# are of the order of their bound.
_MAX_LOG_SHAPE = np.log(1e4)


@dataclass(frozen=True)
class PairForm(Coordinates):
    """The law of a pair of log times.

    Theta is log(shape) and one coordinate for each rate. A rate that is not
    constrained is replaced by the log scale of its Weibull, which frees the
    fit from the time unit. ``plain`` tells which rates stay log rates, and
    ``ties`` is true for Marshall–Olkin and false for Block–Basu.
    """

    ties: bool
    plain: tuple[bool, ...] = (True, True, True)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        rates = (
            Parameter(name, lower=-MAX_LOG_RATE, upper=MAX_LOG_RATE)
            if plain
            else Parameter(name, timed=True)
            for name, plain in zip(RATES, self.plain)
        )
        return replace(SHAPE, upper=_MAX_LOG_SHAPE), *rates

    def adapted(self, constrained: Collection[str], by_density: bool) -> Self:
        return replace(self, plain=tuple(name in constrained for name in RATES))

    def _rescaled(
        self, theta: Sequence[ArrayOrJet], factor: ArrayOrJet
    ) -> Sequence[Any]:
        """Convert between log scales and log rates, which are -shape times them."""
        rates = (x if plain else x * factor for x, plain in zip(theta[1:], self.plain))
        return theta[0], *rates

    def natural(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        return self._rescaled(theta, -np.exp(theta[0]))

    def internal(self, coordinates: Sequence[Floats]) -> Sequence[Any]:
        return self._rescaled(coordinates, -np.exp(-coordinates[0]))

    def log_ordered(
        self,
        early: Array,
        late: Array,
        seen: tuple[bool, bool],
        first: int,
        *theta: ArrayOrJet,
    ) -> Any:
        """Return the log likelihood of pairs whose column ``first`` is the earlier.

        ``seen`` tells whether the earlier and the later time are failures or
        right-censored. Densities are those of the log times.
        """
        early_failed, late_failed = seen
        # All rates are logs: of the common shock, and of each unit's individual one.
        log_shape, common, *individual = self.natural(theta)
        early_rate, late_rate = individual[first], individual[1 - first]
        shape = np.exp(log_shape)
        u, v = shape * early, shape * late
        alone_rate = log_add_exp(common, late_rate)  # the later unit's, once alone
        early_cumulative_hazard = np.exp(early_rate + u)
        value = -early_cumulative_hazard - np.exp(alone_rate + v)
        if early_failed:
            value = value + (u + (log_shape + early_rate))
        if late_failed:
            value = value + (v + (log_shape + alone_rate))
        if self.ties:
            return value

        # Block–Basu is Marshall–Olkin given that the common shock is not first.
        either = log_add_exp(early_rate, late_rate)
        if early_failed:
            return value + softplus(common - either)
        # Otherwise a part of Marshall–Olkin's mass is removed. Written as a sum
        # of positive terms, what is left keeps its digits when lambda0 is large.
        # It needs the chance of the earlier unit's shock between the two times.
        log_hazard_between = early_rate + v + log1mexp(shape * (early - late))
        log_chance = where(
            early < late, log_exponential_cdf(log_hazard_between), -np.inf
        )
        common_kept = common + log_chance
        if not late_failed:
            return value + softplus(common_kept - either)
        log_fraction_kept = log_add_exp(late_rate, common_kept) - alone_rate
        return value + softplus(common - either) + log_fraction_kept

    def log_tied(self, y: Array, *theta: ArrayOrJet) -> Any:
        """Return the log density of both units failing together at ``y``."""
        if not self.ties:
            return np.full(np.shape(y), -np.inf)
        log_shape, common, *individual = self.natural(theta)
        u = np.exp(log_shape) * y
        total_rate = log_add_exp(common, log_add_exp(*individual))
        return u + (log_shape + common) - np.exp(total_rate + u)


@dataclass(frozen=True, eq=False)
class _BivariateWeibull(KeepsLogs):
    shape: Any
    lambda0: Any
    lambda1: Any
    lambda2: Any
    log_lambda0: Any = field(default=None, kw_only=True, repr=False)
    log_lambda1: Any = field(default=None, kw_only=True, repr=False)
    log_lambda2: Any = field(default=None, kw_only=True, repr=False)

    _outcome, _mixed_as = "pair", PairMixture
    _may_vanish = ("lambda0",)
    _form: ClassVar[PairForm]

    def __post_init__(self) -> None:
        self._check("shape")
        for name in RATES:
            self._reconcile(name)
        if any(map(np.ndim, self._values().values())):
            raise ValueError(f"{type(self).__name__}: parameters must be numbers.")

    @classmethod
    def _prototype(cls) -> Self:
        return cls(1, 1, 1, 1)

    def _coordinates(self) -> list[Any]:
        return [
            np.log(self.shape),
            self.log_lambda0,
            self.log_lambda1,
            self.log_lambda2,
        ]

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        logs: dict[str, Any] = {
            f"log_{name}": c for name, c in zip(RATES, coordinates[1:])
        }
        return super()._at(coordinates, **logs, **exact)

    def _either_order(self, y1: Array, y2: Array, seen: bool) -> Array:
        """Return the log density of untied pairs if ``seen``, or else the log sf."""
        early, late = np.minimum(y1, y2), np.maximum(y1, y2)
        first, second = (
            self._form.log_ordered(early, late, (seen, seen), j, *self._coordinates())
            for j in (0, 1)
        )
        return np.where(late == np.inf, -np.inf, np.where(y1 <= y2, first, second))

    @quiet
    def logpdf(self, x1: ArrayLike, x2: ArrayLike | None = None) -> Array:
        """Return the log density; at a tie, the density along the diagonal.

        It is -inf unless both times are positive and finite.

        Parameters
        ----------
        x1, x2 : array-like
            The two times, or ``x1`` alone with the pairs along its last axis.
        """
        y1, y2 = _log_pairs(x1, x2)
        tied = self._form.log_tied(y1, *self._coordinates()) - y1
        value = np.where(
            y1 == y2, tied, self._either_order(y1, y2, seen=True) - y1 - y2
        )
        return np.where(np.isinf(y1) | np.isinf(y2), -np.inf, value)

    @quiet
    def logsf(self, x1: ArrayLike, x2: ArrayLike | None = None) -> Array:
        """Return the log probability that both units outlive their times."""
        return np.minimum(self._either_order(*_log_pairs(x1, x2), seen=False), 0.0)

    @quiet
    def pdf(self, x1: ArrayLike, x2: ArrayLike | None = None) -> Array:
        """Return the density; at a tie, the density along the diagonal."""
        return np.exp(self.logpdf(x1, x2))

    @quiet
    def sf(self, x1: ArrayLike, x2: ArrayLike | None = None) -> Array:
        """Return the probability that both units outlive their times."""
        return np.exp(self.logsf(x1, x2))

    @quiet
    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Array:
        """Draw random pairs, along a last axis of length 2."""
        return self._draw(as_shape(size), generator(random_state))

    def _rank(self) -> float:
        """Return the log median of the earlier time."""
        total = np.logaddexp.reduce(self._coordinates()[1:])
        return float((np.log(np.log(2)) - total) / self.shape)

    def _rates(self, column: int) -> tuple[float, float]:
        """Return the log rates of one unit's own shock and of its partner's."""
        if column not in (0, 1):
            raise ValueError(f"column must be 0 or 1; got {column!r}.")
        rates = self.log_lambda1, self.log_lambda2
        return rates[column], rates[1 - column]


def _log_pairs(x1: ArrayLike, x2: ArrayLike | None) -> tuple[Array, Array]:
    if x2 is None:
        pairs = np.asarray(x1, dtype=float)
        if pairs.shape[-1:] != (2,):
            raise ValueError(f"Pairs need a last axis of length 2; got {pairs.shape}.")
        x1, x2 = pairs[..., 0], pairs[..., 1]
    return log_time(x1), log_time(x2)


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class MarshallOlkinWeibull(_BivariateWeibull):
    """Two lifetimes with a shock each and one in common, so that they can tie.

    Shock ``j`` has the survival function ``exp(-lambda_j * t**shape)``. The
    first unit fails at shock 0 or 1, and the second at shock 0 or 2.

    Parameters
    ----------
    shape : float
    lambda0 : float
        The rate of the common shock; 0 makes the units independent.
    lambda1, lambda2 : float
        The rates of each unit's own shock.
    log_lambda0, log_lambda1, log_lambda2 : float, optional
        Set by a fit. They keep a rate that is too small or too large for a
        float, and are ignored if they disagree with it.
    """

    _form = PairForm(ties=True)

    def marginal(self, column: int) -> LifetimeDistribution:
        """Return the Weibull distribution of one column, counted from 0."""
        rate = np.logaddexp(self.log_lambda0, self._rates(column)[0])
        return Weibull(self.shape, np.exp(-rate / self.shape))

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        logs = np.log(rng.exponential(size=(*size, 3))) - self._coordinates()[1:]
        return np.exp(np.minimum(logs[..., :1], logs[..., 1:]) / self.shape)


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class BlockBasuWeibull(_BivariateWeibull):
    """The `MarshallOlkinWeibull` law given that the two times differ.

    Parameters
    ----------
    shape : float
    lambda0 : float
        The rate of the common shock; 0 makes the units independent.
    lambda1, lambda2 : float
        The rates of each unit's own shock.
    log_lambda0, log_lambda1, log_lambda2 : float, optional
        As in `MarshallOlkinWeibull`.
    """

    _form = PairForm(ties=False)

    def marginal(self, column: int) -> LifetimeDistribution:
        """Return the distribution of one column, counted from 0."""
        self._rates(column)  # raises unless the column is 0 or 1
        return BlockBasuMarginal(self, column)

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        # On the scale t**shape the survivor of the first failure starts afresh.
        total = np.logaddexp.reduce(self._coordinates()[1:])
        common, *individual = np.exp(self._coordinates()[1:] - total)
        first_leads = rng.random(size) < individual[0] / sum(individual)
        early = rng.exponential(size=size)
        alone = common + np.where(first_leads, individual[1], individual[0])
        late = early + rng.exponential(size=size) / alone
        pairs = [np.where(first_leads, early, late), np.where(first_leads, late, early)]
        return np.exp((np.log(np.stack(pairs, axis=-1)) - total) / self.shape)


def tie_probability(law: Distribution) -> float:
    """Return the probability of a tie under a law of pairs, or a mixture of them."""
    if isinstance(law, PairMixture):
        return float(law.weights @ [tie_probability(c) for c in law.components])
    if not isinstance(law, MarshallOlkinWeibull):
        return 0.0
    # The units tie if the common shock comes first.
    rates = law._coordinates()[1:]
    return float(np.exp(rates[0] - np.logaddexp.reduce(rates)))
