"""Profile likelihood limits of any statistic.

A limit is the statistic's extreme over the parameters whose likelihood is
within a chi-square quantile of the maximum. Posed that way it needs no
parameterisation in which the statistic is a coordinate.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from skmixrel._common import Array
from skmixrel._engine.algorithms import OneStart
from skmixrel._engine.likelihood import Likelihood
from skmixrel.distributions import Mixture

_UNBOUNDED = 30.0  # a change by this much on the log or logit scale is no limit at all
_FEASIBLE = 1e-4  # in log-likelihood


class Profile:
    """The region around a maximum where the likelihood falls by at most ``drop``."""

    def __init__(self, likelihood: Likelihood, mixture: Mixture, drop: float) -> None:
        self.model, self.objective = likelihood.model, OneStart(likelihood, 0)
        self.x, self.drop = self.model.locate(mixture), drop
        self.floor = self.objective.value(self.x) - drop
        # In these units the region is near a ball of radius 1, or runs out of it.
        curvature, axes = np.linalg.eigh(-self.objective.hessian(self.x))
        self.axes = axes / np.sqrt(np.maximum(curvature / (2 * drop), 0.25))

    def _point(self, u: Array) -> Array:
        return self.x + self.axes @ u

    def _inside(self, u: Array) -> Array:
        return np.clip(self._point(u), self.model.lower, self.model.upper)

    def _slack(self, u: Array) -> float:
        return max(self.objective.value(self._point(u)) - self.floor, -1e6) / self.drop

    def _slack_gradient(self, u: Array) -> Array:
        return self.objective.gradient(self._point(u)) @ self.axes / self.drop

    def highest(
        self, function: Callable[[Mixture], float], bounded_scale: bool
    ) -> float:
        """Return the function's supremum over the region.

        ``bounded_scale`` says that it is a log or a logit, for which a very
        large change means an open end.
        """
        origin = np.zeros(len(self.x))
        start = function(self.model.mixture(self.x))
        if not (np.isfinite(start) and len(origin)):
            return start
        cap = _UNBOUNDED if bounded_scale else 1e300

        def gain(u: Array) -> float:
            change = function(self.model.mixture(self._inside(u))) - start
            return float(np.clip(np.nan_to_num(change, nan=-cap), -cap, cap))

        def gain_gradient(u: Array) -> Array:
            here = gain(u)
            return np.array([gain(u + 1e-6 * e) - here for e in np.eye(len(u))]) / 1e-6

        slope = gain_gradient(origin)
        size = float(np.linalg.norm(slope))
        if size == 0:
            return start
        best, best_gain = self._retreat(origin, 0.9 * slope / size), 0.0

        # A box that grows keeps each solve on this maximum's own hill.
        for radius in 2.0 ** np.arange(0, 11):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                found = minimize(
                    lambda u: -gain(u) / size,
                    best,
                    jac=lambda u: -gain_gradient(u) / size,
                    method="SLSQP",
                    bounds=np.column_stack([best - radius, best + radius]),
                    constraints={
                        "type": "ineq",
                        "fun": self._slack,
                        "jac": self._slack_gradient,
                    },
                    options={"ftol": 1e-7, "maxiter": 40},
                )
            reached = self._retreat(best, found.x)
            settled = found.success and np.abs(reached - best).max() < 0.99 * radius
            before, best = best_gain, max(best, reached, key=gain)
            best_gain = gain(best)
            if best_gain >= cap:
                return np.inf
            if settled or best_gain - before < 1e-6 * size:
                break
        return (
            np.inf if self._stopped_by_box(best, function, size) else start + best_gain
        )

    def _retreat(self, inside: Array, target: Array) -> Array:
        """Return ``target``, or the last point towards it that is in the region."""
        if self._slack(target) > -_FEASIBLE:
            return target
        for _ in range(20):
            middle = (inside + target) / 2
            inside, target = (
                (middle, target) if self._slack(middle) >= 0 else (inside, middle)
            )
        return inside

    def _stopped_by_box(
        self, u: Array, function: Callable[[Mixture], float], size: float
    ) -> bool:
        """Tell whether the function still rose where a parameter met its bound."""
        x = self._inside(u)
        # A bound near 0 is part of the model, such as a finite range's shape of 1.
        stopped = ((x <= self.model.lower + 1e-3) | (x >= self.model.upper - 1e-3)) & (
            abs(x) > 5
        )
        if not stopped.any():
            return False
        here = function(self.model.mixture(x))
        inward = -1e-5 * np.where(x > 0, 1, -1)
        moved = [function(self.model.mixture(x + step)) for step in np.diag(inward)]
        slope, pull = (np.array(moved) - here) / inward, self.objective.gradient(x)
        # The bound's Lagrange multiplier: what is left once the others keep the
        # likelihood.
        if self._slack(u) < 0.01 and pull[~stopped].any():
            slope -= (
                pull
                * (slope[~stopped] @ pull[~stopped])
                / (pull[~stopped] @ pull[~stopped])
            )
        return bool((slope * np.sign(x))[stopped].max() > 0.01 * min(size, 1.0))
