"""A finite mixture of distributions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, check_integer, public
from skmixrel._numerics.jet import Floats
from skmixrel._numerics.roots import LOG_HUGE, solve_increasing
from skmixrel._numerics.special import LOG_2, log1mexp, log_sum_exp
from skmixrel.distributions._base import (
    _KNOTS,
    LogTimeDistribution,
    by_column,
)
from skmixrel.distributions._value import CoordinateValues, Distribution, quiet

# The search for a quantile needs a finite bracket in log time.
MIN_LOG_QUANTILE = -1e4  # far below the log of the smallest float, so it means 0
MAX_LOG_QUANTILE = LOG_HUGE + 1  # exp overflows here, so it means never
_WEIGHT_SUM_TOL = 1e-6  # accepts weights that were rounded, but not wrong ones
_WEIGHT_SUM_ROUNDING = 1e-14  # a sum this close to 1 is left, so weights stay as given
# Above this log probability, about 0.92, a tail is taken from the opposite one. That
# keeps its digits, and costs a second pass over the components.
_LOG_NEAR_ONE = -LOG_2 / 8
# Knots are thinned to about as many as this number of components would give, so that
# integrals stay affordable for a posterior predictive with thousands.
_MAX_KNOT_SETS = 12


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Mixture(LogTimeDistribution):
    """A weighted mixture of distributions.

    A mixture of bivariate components has `logpdf`, `pdf`, `logsf`, `sf`, `rvs`
    and `marginal`. A mixture of power-law components has `at`.

    Parameters
    ----------
    components : sequence of distributions
    weights : array-like of shape (n_components,)
        Not negative, with sum 1.

    Examples
    --------
    >>> from skmixrel.distributions import Mixture, Weibull
    >>> fleet = Mixture([Weibull(0.9, 100), Weibull(3, 1000)], [0.3, 0.7])
    >>> print(fleet.ppf(0.10).round(1))
    36.7
    """

    components: Sequence[Any]
    weights: Any
    _may_vanish = ("weights",)

    def __post_init__(self) -> None:
        given = self.components
        components = tuple(given) if isinstance(given, Iterable) else ()
        if not components or not all(isinstance(c, Distribution) for c in components):
            raise ValueError(
                f"components must be a sequence of distributions; got {given!r}."
            )
        self._check_columns(c._shape() for c in components)
        if len({c._outcome for c in components}) > 1:
            raise ValueError(
                "components must all be lifetimes, all pairs or all power laws."
            )
        self._set("components", components)
        self._check("weights")
        if np.shape(self.weights) != (len(components),):
            raise ValueError(
                f"weights must have one value for each of the {len(components)} "
                f"components; got shape {np.shape(self.weights)}."
            )
        total = self.weights.sum()
        if abs(total - 1) > _WEIGHT_SUM_TOL:
            raise ValueError(f"weights must sum to 1; they sum to {total}.")
        if abs(total - 1) > _WEIGHT_SUM_ROUNDING:
            self._set("weights", self.weights / total)

    def _set(self, name: str, value: object) -> None:
        super()._set(name, value)
        # A mixture of pairs or strengths turns into the subclass for them. It is done
        # here because every way of making one, unpickling included, sets this field.
        if name == "components" and type(self) is Mixture:
            subclass = self.components[0]._mixed_as
            if subclass is not None:
                object.__setattr__(self, "__class__", subclass)

    def logpdf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        """Return the log density at the times ``t``, or at pairs of times."""
        return super().logpdf(t, *second)

    def logsf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        """Return the log probability of surviving beyond ``t``, or both of a pair."""
        return super().logsf(t, *second)

    @quiet
    def pdf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        """Return the density at the times ``t``, or at pairs of times."""
        return np.exp(self.logpdf(t, *second))

    @quiet
    def sf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        """Return the probability of surviving beyond ``t``, or both of a pair."""
        return np.exp(self.logsf(t, *second))

    def marginal(self, column: int) -> "Mixture":
        """Return the distribution of one column, counted from 0."""
        (n_columns,) = self._shape() or (1,)
        if check_integer("column", column, minimum=0) >= n_columns:
            raise ValueError(f"column must be below {n_columns}; got {column}.")
        return self._column(column)

    def at(self, age: float) -> "Mixture":
        """Return the mixture of strengths at one age, for power-law components."""
        raise ValueError(
            "This is a mixture of lifetimes. It does not depend on an age."
        )

    @property
    def _is_family(self) -> bool:
        return False

    @cached_property
    def _batches(self) -> list[tuple[Any, Array]]:
        """Stack each family's components into one object, with their log weights.

        A posterior predictive has thousands of components, and even two are
        faster in one call.
        """
        families: dict[Any, list[int]] = {}
        for k in np.flatnonzero(self.weights).tolist():
            c = self.components[k]
            can_stack = c._is_family and not self._shape()
            key = c._form if can_stack else k  # its index gives it a batch to itself
            families.setdefault(key, []).append(k)
        batches = []
        for members in families.values():
            first = self.components[members[0]]
            if len(members) > 1:
                table = np.array([self.components[k]._coordinates() for k in members])
                first = first._at(table.T)
            batches.append((first, np.log(self.weights[members])))
        return batches

    @cached_property
    def _log_weights(self) -> Array:
        return np.concatenate([log_weights for _, log_weights in self._batches])

    def _each(self, method: Callable[[Any, Array], Array], x: Floats) -> Array:
        """Evaluate every component that has weight, along a new first axis."""
        x = np.asarray(x) + np.zeros(self._columns)
        parts = []
        for batch, log_weights in self._batches:
            if len(log_weights) > 1:
                # A stack has its components along the last axis; move that first.
                values = method(batch, x[..., None]).transpose(-1, *range(x.ndim))
            else:
                values = np.broadcast_to(method(batch, x), (1, *x.shape))
            parts.append(values)
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _weighted(self, method: Callable[[Any, Array], Array], x: Floats) -> Array:
        """Return each component's log value plus its log weight."""
        terms = self._each(method, x)
        return (terms.T + self._log_weights).T

    def _mix(self, method: Callable[[Any, Array], Array], x: Floats) -> Array:
        """Return the log of the weighted sum of the components' values."""
        return log_sum_exp(self._weighted(method, x))

    def _tail(self, y: Array, tail: str, other: str) -> Array:
        # A sum near 1 has lost the digits that the opposite tail still holds.
        value = self._mix(lambda c, v: getattr(c, tail)(v), y)
        near_one = value > _LOG_NEAR_ONE
        if not near_one.any():
            return value
        opposite = self._mix(lambda c, v: getattr(c, other)(v), y)
        return np.where(near_one, log1mexp(opposite), value)

    def _log_pdf(self, t: Array) -> Array:
        return self._mix(lambda c, x: c._log_pdf(x), t)

    def _log_density(self, y: Array) -> Array:
        return self._mix(lambda c, v: c._log_density(v), y)

    def _log_sf(self, y: Array) -> Array:
        return self._tail(y, "_log_sf", "_log_cdf")

    def _log_cdf(self, y: Array) -> Array:
        return self._tail(y, "_log_cdf", "_log_sf")

    def _among_survivors(self, y: Array, log_values: Array, empty: Array) -> Array:
        """Average over components, with their weights among the survivors at ``y``.

        Values and result are logs. Where no unit survives, the result is ``empty``.
        """
        log_weights = self._weighted(lambda c, v: c._log_sf(v), y)
        largest = log_weights.max(axis=0)
        log_weights = log_weights - largest
        terms = np.where(log_weights == -np.inf, -np.inf, log_weights + log_values)
        average = log_sum_exp(terms) - log_sum_exp(log_weights)
        return np.where(largest == -np.inf, empty, average)

    def _log_hazard(self, y: Array) -> Array:
        rates = self._each(lambda c, v: c._log_hazard(v), y)
        return self._among_survivors(y, rates, empty=rates.min(axis=0))

    def _residual_life(self, y: Array) -> Array:
        lives = np.log(self._each(lambda c, v: c._residual_life(v), y))
        return np.exp(self._among_survivors(y, lives, empty=lives.max(axis=0)))

    def _log_moment(self, order: float) -> Array:
        return self._mix(lambda c, _: c._log_moment(order), 0.0)

    def _log_partial_mean(self, y: Array) -> Array:
        return self._mix(lambda c, v: c._log_partial_mean(v), y)

    @by_column
    def _log_quantile(self, log_odds: Array) -> Array:
        # The mixture's quantile lies between those of its components.
        each = self._each(lambda c, u: c._log_quantile(u), log_odds)
        low, high = each.min(axis=0), each.max(axis=0)
        y = np.array(np.where(log_odds > 0, high, low))
        unsolved = (low < high) & np.isfinite(log_odds)
        # Solve in the smaller tail, which keeps its digits: the cdf up to the median,
        # and the survival function beyond it.
        halves = (-1, "_log_cdf", log_odds <= 0), (1, "_log_sf", log_odds > 0)
        for side, tail, in_half in halves:
            chosen = unsolved & in_half
            if chosen.any():

                def rising(v: Array, side: int = side, tail: str = tail) -> Array:
                    return -side * self._mix(lambda c, x: getattr(c, tail)(x), v)

                target = side * np.logaddexp(0, side * log_odds[chosen])
                ends = np.clip(
                    [low[chosen], high[chosen]], MIN_LOG_QUANTILE, MAX_LOG_QUANTILE
                )
                y[chosen] = solve_increasing(rising, target, *ends)
        return y

    def _knots(self, log_odds: Array = _KNOTS) -> Array:
        knots = np.unique(self._each(lambda c, u: c._log_quantile(u), log_odds))
        knots = knots[np.isfinite(knots)]
        max_knots = _MAX_KNOT_SETS * len(log_odds)
        step = 1 + len(knots) // max_knots
        return knots[::step]

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        labels = np.asarray(rng.choice(len(self.weights), size=size, p=self.weights))
        draws = np.empty(labels.shape + self._draw_shape)
        for k in np.unique(labels):
            chosen = labels == k
            values = self.components[k]._draw((chosen.sum(),), rng)
            if values.ndim < draws[chosen].ndim:  # one value serves every column
                values = values[:, None]
            draws[chosen] = values
        return draws

    @property
    def _draw_shape(self) -> tuple[int, ...]:
        return self._columns

    @cached_property
    def _columns(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*{c._shape() for c in self.components})

    def _shape(self) -> tuple[int, ...]:
        return self._columns

    def _column(self, j: int) -> Self:
        columns = tuple(c._column(j) if c._shape() else c for c in self.components)
        return self._unchecked(components=columns, weights=self.weights)

    def _values(self) -> dict[str, Any]:
        """Name every scalar parameter: the weights, then component by component."""
        values = {f"weight[{k}]": w for k, w in enumerate(self.weights)}
        for k, component in enumerate(self.components):
            parameters = component._values()
            for j in np.ndindex(component._shape()):
                for name, value in parameters.items():
                    index = ", ".join(map(str, (k, *j)))
                    values[f"{name}[{index}]"] = value[j] if np.ndim(value) else value
        return values

    def _coordinates(self) -> list[Any]:
        flat = list(np.log(self.weights))
        for component in self.components:
            flat.extend(
                np.transpose(np.broadcast_arrays(*component._coordinates())).flat
            )
        return flat

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        flat, start = np.asarray(coordinates), len(self.components)
        weights = np.exp(flat[:start] - flat[:start].max())
        components = []
        for c, shape in zip(self.components, self._layout):
            stop = start + int(np.prod(shape))
            components.append(c._at(flat[start:stop].reshape(shape).T))
            start = stop
        return self._unchecked(
            components=tuple(components), weights=weights / weights.sum()
        )

    @cached_property
    def _layout(self) -> list[tuple[int, ...]]:
        """Return the shape of each component's part of the flat coordinates."""
        return [(*c._shape(), len(c._values())) for c in self.components]
