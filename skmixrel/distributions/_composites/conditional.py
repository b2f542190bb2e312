"""A mixture whose parameters and weights depend on covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import logit

from skmixrel._common import Array
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions._composites.joint_mixtures import ConditionalMixture
from skmixrel.distributions._composites.mixture import Mixture
from skmixrel.distributions._value import Distribution

WEIGHTS = "weights"
_LOG_RANGE = 700.0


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

    def at(self, row: Any) -> Mixture:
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

    def log_tail(self, method: str, terms: Array, t: Array) -> Array:
        """Return "logsf" or "logcdf" at times whose last axis goes with the rows."""
        return self._tail_function(method, terms)(t)

    def quantiles(self, terms: Array, shares: Array) -> Array:
        """Return the lives at shares of shape (n, 1), for each row: (n, n_rows)."""
        stacks = self._stacks(terms)
        each = np.broadcast_arrays(*(stack.ppf(shares) for stack in stacks))
        if len(stacks) == 1:
            return each[0]
        failed, alive = (self._tail_function(m, terms) for m in ("logcdf", "logsf"))

        def log_odds(y: Array) -> Array:
            return failed(np.exp(y)) - alive(np.exp(y))

        lives = np.exp(bisect(log_odds, logit(shares)))
        lives = np.where(np.exp(failed(np.array(np.inf))) <= shares, np.inf, lives)
        lives = np.where(np.exp(failed(np.array(0.0))) >= shares, 0.0, lives)
        return np.clip(lives, np.min(each, axis=0), np.max(each, axis=0))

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
        parts = list(zip(self._stacks(terms), self.log_weights(terms)))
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
        none = np.zeros((len(self.components), len(terms)))
        tables = []
        for k, component in enumerate(self.components):
            own = zip(component._values(), component._coordinates())
            table = [value + shifts.get(name, none)[k] for name, value in own]
            tables.append(np.reshape(table, (-1, len(terms))).clip(max=_LOG_RANGE))
        return np.log(self.base.weights)[:, None] + shifts.get(WEIGHTS, none), tables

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

    def _at(self, coordinates: Any, **exact: Any) -> Self:
        own, slopes = np.split(
            np.asarray(coordinates), [len(coordinates) - self.slopes.size]
        )
        return replace(
            self, base=self.base._at(own), slopes=slopes.reshape(self.slopes.shape)
        )

    def __repr__(self) -> str:
        return f"<{self.base!r} at the mean covariates; use .at(row)>"
