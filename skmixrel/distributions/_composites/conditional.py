"""A mixture whose parameters and weights depend on covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import LOG_RANGE, log_sum_exp
from skmixrel.distributions._composites.joint_mixtures import ConditionalMixture
from skmixrel.distributions._composites.mixture import Mixture
from skmixrel.distributions._value import CoordinateValues, Distribution

WEIGHTS = "weights"
_MAX_LOG_SCALE = 300.0  # so that an age times such a factor is still a float


@public("skmixrel.distributions._conditional")
@dataclass(frozen=True, eq=False)
class Conditional(Distribution):
    """A `Mixture` for each row of covariates.

    Attributes
    ----------
    base : Mixture
        The mixture at the centre of the covariates.
    names : tuple of str
        The parameters that have effects, and perhaps "weights".
    slopes : ndarray of shape (n_components, n_names, n_terms)
        What each standardised term adds to the parameter's log, or to the logit.
    coding : callable
        Turns the user's row into standardised terms.
    check_row : callable, optional
        Is shown the terms of each row that `at` is asked for, and may warn.
    """

    base: Mixture
    names: tuple[str, ...]
    slopes: Array
    coding: Any
    check_row: Callable[[Array], None] | None = None

    _outcome, _mixed_as = "conditional", ConditionalMixture

    def __post_init__(self) -> None:
        """Only fits make these, so there is nothing to check."""

    @property
    def components(self) -> Any:
        return self.base.components

    def at(self, row: object) -> Mixture:
        """Return the mixture for one row, given as a dict or a sequence."""
        with np.errstate(all="ignore"):
            terms = self.coding(row)[None]
            if self.check_row is not None:
                self.check_row(terms)
            logits, tables = self._coordinates_at(terms)
            return self.base._at(np.concatenate([logits, *tables])[:, 0])

    def log_weights(self, terms: Array) -> Array:
        """Return the log weights at rows of terms, of shape (n_components, n_rows)."""
        logits = self._coordinates_at(terms)[0]
        return logits - log_sum_exp(logits)

    def time_scales(self, terms: Array) -> Array:
        """Return how many times longer lives are at rows of terms than at the centre.

        Where the components' scales change differently, it is their geometric mean.
        """
        has_scale = ["scale" in component._values() for component in self.components]
        if "scale" not in self.names or not any(has_scale):
            return np.ones(len(terms))
        slopes = self.slopes[has_scale, self.names.index("scale")].mean(axis=0)
        return np.exp((terms @ slopes).clip(-_MAX_LOG_SCALE, _MAX_LOG_SCALE))

    def log_tail(self, method: str, terms: Array, t: Array) -> Array:
        """Return "logsf" or "logcdf" at times whose last axis goes with the rows."""
        return self._tail_function(method, terms)(t)

    def quantiles(self, terms: Array, log_odds: Array) -> Array:
        """Return the times with these log odds of failure, of shape (n, n_rows).

        ``log_odds`` has that shape, or (n, 1).
        """
        stacks = self._stacks(terms)
        by_component = np.exp(
            np.broadcast_arrays(*(s._log_quantile(log_odds) for s in stacks))
        )
        if len(stacks) == 1:
            return by_component[0]
        log_cdf = self._tail_function("logcdf", terms)
        log_sf = self._tail_function("logsf", terms)

        def log_odds_at(y: Array) -> Array:
            return log_cdf(np.exp(y)) - log_sf(np.exp(y))

        lives = np.exp(bisect(log_odds_at, log_odds))
        never_reached = log_odds_at(np.array(np.inf)) <= log_odds
        reached_at_zero = log_odds_at(np.array(-np.inf)) >= log_odds
        lives = np.where(never_reached, np.inf, lives)
        lives = np.where(reached_at_zero, 0.0, lives)
        # A mixture's quantile lies between those of its components.
        return np.clip(lives, by_component.min(axis=0), by_component.max(axis=0))

    def draw(
        self,
        terms: Array,
        labels: Array,
        low: Array,
        high: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Draw each row's life from the given component, within its window."""
        draws = [stack._draw_between(low, high, rng) for stack in self._stacks(terms)]
        return np.array(draws)[labels, np.arange(len(labels))]

    def _tail_function(self, method: str, terms: Array) -> Callable[[Array], Array]:
        stacks = self._stacks(terms)
        if len(stacks) == 1 and stacks[0]._is_family:
            return getattr(stacks[0], method)
        parts = list(zip(stacks, self.log_weights(terms)))
        return lambda t: log_sum_exp(
            np.array([getattr(c, method)(t) + w for c, w in parts])
        )

    def _stacks(self, terms: Array) -> list[Any]:
        """Return each component with an array of parameters, one for each row."""
        tables = self._coordinates_at(terms)[1]
        return [c._at(table) for c, table in zip(self.components, tables)]

    def _coordinates_at(self, terms: Array) -> tuple[Array, list[Array]]:
        """Return the logits and each component's coordinates, with rows last."""
        shifts = dict(zip(self.names, (self.slopes @ terms.T).swapaxes(0, 1)))
        no_shift = np.zeros((len(self.components), len(terms)))
        tables = []
        for k, component in enumerate(self.components):
            at_centre = zip(component._values(), component._coordinates())
            table = [value + shifts.get(name, no_shift)[k] for name, value in at_centre]
            tables.append(np.reshape(table, (-1, len(terms))).clip(max=LOG_RANGE))
        logits = np.log(self.base.weights)[:, None] + shifts.get(WEIGHTS, no_shift)
        return logits, tables

    def _shape(self) -> tuple[int, ...]:
        return ()

    def _values(self) -> dict[str, Any]:
        slopes = {
            f"{self.names[n]}:{j}[{k}]": self.slopes[k, n, j]
            for k, n, j in np.ndindex(self.slopes.shape)
        }
        return self.base._values() | slopes

    def _coordinates(self) -> list[Any]:
        return [*self.base._coordinates(), *self.slopes.flat]

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        n_base = len(coordinates) - self.slopes.size
        base_coordinates, slopes = np.split(np.asarray(coordinates), [n_base])
        base = self.base._at(base_coordinates)
        return replace(self, base=base, slopes=slopes.reshape(self.slopes.shape))

    def __repr__(self) -> str:
        return f"<{self.base!r} at the mean covariates; use .at(row)>"
