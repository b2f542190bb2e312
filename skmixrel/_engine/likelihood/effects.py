"""Covariates: a model whose logits and log parameters are linear in a row's terms."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood.model import LOGIT, Component, Model, Slopes
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel.distributions._composites.conditional import WEIGHTS, Conditional
from skmixrel.distributions._form import Parameter

# For each standard deviation of a term. It is far beyond any real effect, and keeps a
# slope finite under separation.
_SLOPE_BOUND = 200.0
# In the map from x to the slopes, a relative singular value below this is rounding.
_RANK_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class Effect:
    """The terms that move one parameter.

    Attributes
    ----------
    terms : ndarray of int
        Those that are not collinear with the ones before.
    basis : ndarray of shape (len(terms), n_terms)
        Turns all standardised terms into uncorrelated ones, with one slope each.
    aliases : ndarray of shape (n_aliases, n_terms)
        The combinations of terms that are 0 in all rows, or very nearly.
    shared : bool
        Whether all components have the same slopes.
    """

    terms: Array
    basis: Array
    aliases: Array
    shared: bool = False


@dataclass(frozen=True)
class Design:
    """The effects by parameter name or "weights", and a ridge penalty on them.

    ``name_diverging`` names the columns or levels behind terms whose slopes diverge.
    ``coding`` turns a user's row into standardised terms, and ``alpha`` is the
    strength of the penalty.
    """

    effects: dict[str, Effect]
    n_terms: int
    name_diverging: Callable[[Array], list[str]]
    coding: Callable[[Any], Array]
    alpha: float = 0.0


class RegressionModel(Model):
    """A `Model` at the mean covariates, with slopes after x and the full vector."""

    def __init__(
        self,
        components: Sequence[Component],
        kernel_type: type[Kernel],
        data: Resolutions,
        design: Design,
    ) -> None:
        super().__init__(components, kernel_type, data)
        self.design, self.n_terms = design, design.n_terms
        self.n_base_free, self.n_base_cells = self.spread.shape
        self.alpha = design.alpha / data.unit
        self.slopes = []
        free: dict[Hashable, int] = {}  # the index in x of each distinct slope
        sources: list[int] = []  # the entry of x that fills each new cell
        for k, name, row in self._affected():
            effect = design.effects[name]
            start = self.n_base_cells + len(sources)
            cells = start + np.arange(len(effect.terms))
            self.slopes.append(Slopes(k, name, row, cells, effect.basis))
            tie = "shared" if effect.shared else self.components[k].ties.get(name, k)
            for term in effect.terms.tolist():
                if (name, term, tie) not in free:
                    free[name, term, tie] = self.n_free
                    parameter = LOGIT if name == WEIGHTS else Parameter(name)
                    self.parameters.append(parameter.slope(term))
                    self.owners.append([])
                self.owners[free[name, term, tie]].append(k)
                sources.append(free[name, term, tie])

        base_columns = np.pad(self.spread, [(0, len(free)), (0, 0)])
        slope_columns = np.arange(self.n_free)[:, None] == np.array(sources, dtype=int)
        self.spread = np.hstack([base_columns, slope_columns])
        self.offset = np.pad(self.offset, (0, len(sources)))
        self.lower = np.append(self.lower, np.full(len(free), -_SLOPE_BOUND))
        self.upper = np.append(self.upper, np.full(len(free), _SLOPE_BOUND))

    def _affected(self) -> list[tuple[int, str, int]]:
        """List each component, name and row that has slopes, as in `Slopes`."""
        affected = []
        for k, (component, kernel) in enumerate(zip(self.components, self.kernels)):
            rows = {p.name: row for row, p in enumerate(kernel.parameters, start=1)}
            rows = {n: row for n, row in rows.items() if n not in component.known()}
            if k > 0:  # the first component's logit is the reference
                rows[WEIGHTS] = 0
            for name, effect in self.design.effects.items():
                if name in rows and len(effect.terms):
                    affected.append((k, name, rows[name]))
        return affected

    @property
    def has_slopes(self) -> bool:
        return bool(self.slopes)

    @property
    def effect_names(self) -> tuple[str, ...]:
        return tuple(self.design.effects)

    def covariates_behind(self, terms: Array) -> list[str]:
        return self.design.name_diverging(terms)

    @cached_property
    def _to_slopes(self) -> Array:
        """Return the matrix from x to the slopes of a `Conditional`, flat."""
        names = self.effect_names
        table = np.zeros((self.n_free, self.n_components, len(names), self.n_terms))
        for k, name, _, cells, basis in self.slopes:
            table[:, k, names.index(name)] = self.spread[:, cells] @ basis
        if WEIGHTS in names:  # centre them, so that no component is special
            logits = table[:, :, names.index(WEIGHTS)]
            logits -= logits.mean(axis=1, keepdims=True)
        return table.reshape(self.n_free, -1)

    @cached_property
    def _from_slopes(self) -> Array:
        return np.linalg.pinv(self._to_slopes, rtol=_RANK_TOLERANCE)

    @cached_property
    def penalty(self) -> Array | None:  # type: ignore[override]
        if not self.alpha:
            return None
        # For the weights this sums the squared differences of all pairs of components.
        is_weights = np.array(self.effect_names) == WEIGHTS
        multiplier = np.where(is_weights, self.n_components, 1.0)
        multiplier = np.broadcast_to(multiplier[:, None], self._slope_shape).ravel()
        table = self._to_slopes * np.sqrt(multiplier)
        # A shared slope is penalised once, and not once for each component.
        n_owners = np.maximum(self.ownership.sum(axis=1), 1)
        return self.alpha * table @ table.T / n_owners

    @property
    def _slope_shape(self) -> tuple[int, int, int]:
        return self.n_components, len(self.design.effects), self.n_terms

    def slopes_at(self, x: Array) -> Array:
        return (x @ self._to_slopes).reshape(len(x), *self._slope_shape)

    def unpack(self, x: Array, row: object = None) -> tuple[Array, list[Array]]:
        full = (x @ self.spread + self.offset).T
        if row is not None:
            terms = self.design.coding(row)
            for slopes in self.slopes:
                cell = self.cells[slopes.component][slopes.row]
                full[cell] += (slopes.basis @ terms) @ full[slopes.cells]
        return self._split(full)

    def coordinates(self, x: Array) -> Array:
        return np.hstack([super().coordinates(x), x @ self._to_slopes])

    def distribution(self, coordinates: Array) -> Any:
        base_coordinates, slopes = np.split(coordinates, [self.spans[-1].stop])
        return Conditional(
            base=super().distribution(base_coordinates),
            names=self.effect_names,
            slopes=slopes.reshape(self._slope_shape),
            coding=self.design.coding,
        )

    def locate(self, distribution: Any) -> Array:
        if not isinstance(distribution, Conditional):
            return super().locate(distribution)
        slopes = distribution.slopes.ravel() @ self._from_slopes
        return np.clip(
            super().locate(distribution.base) + slopes, self.lower, self.upper
        )

    def permuted(self, order: Sequence[int]) -> Array:
        slopes = np.arange(np.prod(self._slope_shape)).reshape(self.n_components, -1)
        moved = self.spans[-1].stop + slopes[list(order)].ravel()
        return np.concatenate([super().permuted(order), moved])

    def reordered(self, x: Array, order: Sequence[int]) -> Array:
        result = super().reordered(x, order)
        slopes = self.slopes_at(x)[:, list(order)].reshape(len(x), -1)
        slope_entries = slice(self.n_base_free, None)
        result[:, slope_entries] = (slopes @ self._from_slopes)[:, slope_entries]
        return result

    def _coordinate_of(self, parameter: Parameter, owner: int) -> int:
        if parameter.term is None:
            return super()._coordinate_of(parameter, owner)
        name = WEIGHTS if parameter.is_logit else parameter.name
        # In x the weights' reference is the first component, but as reported the last.
        component = owner - 1 if parameter.is_logit else owner
        position = component, self.effect_names.index(name), parameter.term
        index = np.ravel_multi_index(position, self._slope_shape)
        return self.spans[-1].stop + int(index)
