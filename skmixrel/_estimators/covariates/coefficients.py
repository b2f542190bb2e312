"""A regression's fit in the user's units: coefficients, their errors, and a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skmixrel._common import Array, table
from skmixrel._engine.likelihood.curvature import MOVES
from skmixrel._engine.problem import Fit
from skmixrel._estimators.covariates.coding import Coding
from skmixrel.distributions._composites.conditional import WEIGHTS, Conditional
from skmixrel.distributions._family import coordinates_of, parameters_of

_INTERCEPT = "intercept"


class _Reported(NamedTuple):
    """A linear function of the coordinates, or the exponential of one."""

    name: str
    term: str | None
    vector: Array
    is_log: bool = False


@dataclass(frozen=True)
class Coefficients:
    """Converts from slopes on standardised terms, at the mean of the covariates."""

    whole: Conditional
    coding: Coding

    def attributes(self, fit: Fit, terms: dict[str, Array]) -> dict[str, Any]:
        """Return the fitted attributes, given the terms that each name asked for."""
        centre = np.array(coordinates_of(self.whole))
        n_components, names = len(self.whole.components), self.coding.term_names
        coef, intercept = {}, {}
        for name, own in terms.items():
            slopes = [
                [self._slope(k, name, j) @ centre for j in own]
                for k in range(n_components)
            ]
            coef[name] = np.reshape(slopes, (n_components, len(own)))
            intercept[name] = np.array(
                [self._intercept(k, name) @ centre for k in range(n_components)]
            )

        reported = sorted(map(self._reported, fit.free, fit.shared), key=_place)
        vectors = np.reshape([r.vector for r in reported], (-1, len(centre)))
        is_log = np.array([r.is_log for r in reported], dtype=bool)
        values = np.where(is_log, np.exp(vectors @ centre), vectors @ centre)
        lengths = np.linalg.norm(vectors, axis=1)
        loose = np.linalg.norm(fit.flat @ vectors.T, axis=0) > MOVES * lengths
        steps = (
            np.full((1, len(reported)), np.nan)
            if fit.factor is None
            else fit.factor @ vectors.T
        )
        steps = steps * np.where(is_log, values, 1.0)
        steps[:, loose | ~steps.any(axis=0)] = np.nan
        return {
            "coef_": coef,
            "intercept_": intercept,
            "term_names_": {
                name: [names[j] for j in own] for name, own in terms.items()
            },
            "parameter_names_": [
                r.name + f":{r.term}" * bool(r.term) for r in reported
            ],
            "parameter_covariance_": steps.T @ steps
            if len(steps)
            else np.full((len(values),) * 2, np.nan),
            "standard_errors_": np.linalg.norm(steps, axis=0)
            if len(steps)
            else values + np.nan,
            "_estimates": values,
        }

    @cached_property
    def _base_names(self) -> list[str]:
        return list(parameters_of(self.whole.base))

    def _axis(self, index: int) -> Array:
        vector = np.zeros(len(self._base_names) + self.whole.slopes.size)
        vector[index] = 1.0
        return vector

    def _slope(self, k: int, name: str, j: int) -> Array:
        def own(component: int) -> Array:
            place = component, self.whole.names.index(name), j
            flat = np.ravel_multi_index(place, self.whole.slopes.shape)
            return self._axis(len(self._base_names) + int(flat))

        last = len(self.whole.components) - 1
        return (own(k) - own(last) if name == WEIGHTS else own(k)) / self.coding.scale[
            j
        ]

    def _intercept(self, k: int, name: str) -> Array:
        if name == WEIGHTS:
            level = self._axis(k) - self._axis(len(self.whole.components) - 1)
        elif f"{name}[{k}]" in self._base_names:
            level = self._axis(self._base_names.index(f"{name}[{k}]"))
        else:  # the component has no such parameter
            return 0 * self._axis(0)
        shifts = (c * self._slope(k, name, j) for j, c in enumerate(self.coding.centre))
        return level - sum(shifts)

    def _reported(self, index: int, shared: bool) -> _Reported:
        base = self._base_names
        if index >= len(base):
            k, n, j = map(
                int, np.unravel_index(index - len(base), self.whole.slopes.shape)
            )
            name, term = self.whole.names[n], self.coding.term_names[j]
            return _Reported(
                name + f"[{k}]" * (not shared), term, self._slope(k, name, j)
            )
        stem, _, place = base[index].partition("[")
        k, name = int(place[:-1]), WEIGHTS if stem == "weight" else stem
        suffix = f"[{k}]" * (not shared)
        if name in self.whole.names:
            return _Reported(name + suffix, _INTERCEPT, self._intercept(k, name))
        return _Reported(stem + suffix, None, self._axis(index), is_log=True)


def _place(reported: _Reported) -> tuple[int, str]:
    """Sort by component, and keep each parameter's terms together."""
    stem, _, component = reported.name.partition("[")
    return int(component[:-1] or -1), "" if stem.startswith("weight") else stem


def coefficient_table(names: list[str], estimates: Array, errors: Array) -> str:
    """Lay out the terms, with the factor by which one unit of each multiplies."""
    rows = []
    for name, value, error in zip(names, estimates, errors):
        stem, _, term = name.partition(":")
        kind = {"scale": "time ", WEIGHTS: "odds "}.get(stem.partition("[")[0], "")
        with np.errstate(over="ignore", under="ignore"):
            ratio = f"{kind}ratio {np.exp(value):.4g}" * (term not in ("", _INTERCEPT))
        shown = f"{error:.3g}" if error > 0 else "none"
        rows.append([name.replace(":", ": ", 1), f"{value:.5g}", shown, ratio])
    return table(["parameter: term", "estimate", "std. error", "for one unit"], rows)
