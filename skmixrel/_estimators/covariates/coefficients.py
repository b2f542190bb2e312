"""A regression's fit in the user's units: coefficients and their errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.curvature import MIN_LOADING
from skmixrel._engine.problem import Fit
from skmixrel._estimators.covariates.coding import Coding
from skmixrel.distributions._composites.conditional import WEIGHTS, Conditional
from skmixrel.distributions._family import coordinates_of, parameters_of, signed_names

INTERCEPT = "intercept"


class _Reported(NamedTuple):
    """One line of the table: ``vector @ coordinates``, or if ``is_log`` its exp."""

    name: str
    term: str | None
    vector: Array
    is_log: bool = False


@dataclass(frozen=True)
class Coefficients:
    """Converts a fit to coefficients in the columns' units.

    The fit has slopes on standardised terms, and parameters at the mean of the
    covariates. Each coefficient is linear in those coordinates, so it is held as the
    vector that gives it by a dot product. The same vector gives its standard error.
    """

    distribution: Conditional
    coding: Coding

    def attributes(self, fit: Fit, terms: dict[str, Array]) -> dict[str, Any]:
        """Return the fitted attributes, given the terms that each name asked for."""
        coordinates = np.array(coordinates_of(self.distribution))
        n_components = len(self.distribution.components)
        all_term_names = self.coding.term_names
        coef, intercept, term_names = {}, {}, {}
        for name, indices in terms.items():
            slopes = [
                [self._slope(k, name, j) @ coordinates for j in indices]
                for k in range(n_components)
            ]
            coef[name] = np.reshape(slopes, (n_components, len(indices)))
            intercept[name] = np.array(
                [self._intercept(k, name) @ coordinates for k in range(n_components)]
            )
            term_names[name] = [all_term_names[j] for j in indices]

        reported = sorted(map(self._reported, fit.free, fit.shared), key=_table_order)
        vectors = np.reshape([r.vector for r in reported], (-1, len(coordinates)))
        is_log = np.array([r.is_log for r in reported], dtype=bool)
        linear_values = vectors @ coordinates
        values = np.where(is_log, np.exp(linear_values), linear_values)
        derivatives = np.where(is_log, values, 1.0)
        covariance, errors = _delta_method(fit, vectors, derivatives)
        return {
            "coef_": coef,
            "intercept_": intercept,
            "term_names_": term_names,
            "parameter_names_": [
                f"{r.name}:{r.term}" if r.term else r.name for r in reported
            ],
            "parameter_covariance_": covariance,
            "standard_errors_": errors,
            "_estimates": values,
        }

    @cached_property
    def _base_names(self) -> list[str]:
        """The coordinates that come before the slopes. The weights are the first."""
        return list(parameters_of(self.distribution.base))

    def _unit_vector(self, index: int) -> Array:
        vector = np.zeros(len(self._base_names) + self.distribution.slopes.size)
        vector[index] = 1.0
        return vector

    def _slope(self, k: int, name: str, j: int) -> Array:
        """Return the vector for component k's slope of a parameter on term j."""

        def standardised_slope(component: int) -> Array:
            place = component, self.distribution.names.index(name), j
            index = np.ravel_multi_index(place, self.distribution.slopes.shape)
            return self._unit_vector(len(self._base_names) + int(index))

        vector = standardised_slope(k)
        if name == WEIGHTS:  # the last component is the reference
            vector = vector - standardised_slope(len(self.distribution.components) - 1)
        return vector / self.coding.scale[j]

    def _intercept(self, k: int, name: str) -> Array:
        """Return the vector for component k's parameter where all raw terms are 0."""
        if name == WEIGHTS:
            last = len(self.distribution.components) - 1
            at_mean = self._unit_vector(k) - self._unit_vector(last)
        elif f"{name}[{k}]" in self._base_names:
            at_mean = self._unit_vector(self._base_names.index(f"{name}[{k}]"))
        else:  # the component has no such parameter
            return np.zeros_like(self._unit_vector(0))
        shifts = (
            mean * self._slope(k, name, j) for j, mean in enumerate(self.coding.centre)
        )
        return at_mean - sum(shifts)

    def _reported(self, index: int, shared: bool) -> _Reported:
        """Describe a free coordinate as a slope, an intercept or a parameter."""

        def label(name: str, k: int) -> str:
            return name if shared else f"{name}[{k}]"

        n_base = len(self._base_names)
        if index >= n_base:
            place = np.unravel_index(index - n_base, self.distribution.slopes.shape)
            k, name_index, j = map(int, place)
            name, term = self.distribution.names[name_index], self.coding.term_names[j]
            return _Reported(label(name, k), term, self._slope(k, name, j))
        stem, _, component = self._base_names[index].partition("[")
        k = int(component.removesuffix("]"))
        name = WEIGHTS if stem == "weight" else stem
        if name in self.distribution.names:
            return _Reported(label(name, k), INTERCEPT, self._intercept(k, name))
        is_log = stem not in signed_names(self.distribution.base)
        return _Reported(label(stem, k), None, self._unit_vector(index), is_log)


def _delta_method(fit: Fit, vectors: Array, derivatives: Array) -> tuple[Array, Array]:
    """Return the covariance and standard errors of functions of ``vectors @ x``.

    They are NaN for a value that the likelihood does not determine.
    """
    n_values = len(vectors)
    if fit.factor is None or len(fit.factor) == 0:
        return np.full((n_values, n_values), np.nan), np.full(n_values, np.nan)
    lengths = np.linalg.norm(vectors, axis=1)
    is_flat = np.linalg.norm(fit.flat @ vectors.T, axis=0) > MIN_LOADING * lengths
    steps = (fit.factor @ vectors.T) * derivatives
    steps[:, is_flat | ~steps.any(axis=0)] = np.nan
    return steps.T @ steps, np.linalg.norm(steps, axis=0)


def _table_order(reported: _Reported) -> tuple[int, str]:
    """Sort by component, and keep each parameter's terms together."""
    stem, _, component = reported.name.partition("[")
    # Shared parameters have no component, and come first. So does each weight.
    k = int(component.removesuffix("]")) if component else -1
    return k, "" if stem.startswith("weight") else stem
