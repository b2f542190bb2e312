"""A constraint on a quantity, as a penalty on the likelihood.

This is an augmented Lagrangian. The fit's own Newton solver can climb it, for all
entries at once, with no parameterisation in which the quantity is a coordinate.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._numerics import differences
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.solvers._newton import discard_broken


@dataclass(frozen=True)
class Penalised:
    """The log-likelihood, less a penalty on each start that falls short of its goal.

    Attributes
    ----------
    unit : float
        The weight that the likelihood counts as one unit.
    entries, position, side : ndarray of shape (n_starts,)
        The entry must lie above the position where ``side`` is 1, and below at -1.
    multiplier, stiffness : ndarray of shape (n_starts,)
        The Lagrange multiplier, and the curvature of the penalty.
    lower, upper : ndarray of shape (n_starts, n_free)
        The box that each start stays in.
    """

    likelihood: Likelihood
    unit: float
    quantity: Quantity
    entries: Array
    position: Array
    side: Array
    multiplier: Array
    stiffness: Array
    lower: Array
    upper: Array
    _last: dict[int, tuple[Array, Array, Array]] = field(
        default_factory=dict, init=False
    )

    def rough(self, x: Array) -> Array:
        return self.likelihood.rough(x)

    def take(self, starts: Array) -> Self:
        names = (
            "entries",
            "position",
            "side",
            "multiplier",
            "stiffness",
            "lower",
            "upper",
        )
        return replace(self, **{name: vars(self)[name][starts] for name in names})

    def within(self, box: Likelihood, chosen: Array | bool = True) -> Self:
        """Keep the chosen starts within another likelihood's bounds."""
        rows = np.reshape(chosen, (-1, 1))
        lower = np.where(rows, box.lower, self.lower)
        return replace(self, lower=lower, upper=np.where(rows, box.upper, self.upper))

    def lead(self, x: Array, starts: Array | slice = slice(None)) -> Array:
        """Return how far each start is beyond its goal; negative if it falls short."""
        gap = self.quantity.gap(
            self.likelihood.model, x, self.entries[starts], self.position[starts]
        )
        return np.fmax(self.side[starts] * gap, -np.inf)

    def force(self, lead: Array, starts: Array | slice = slice(None)) -> Array:
        """Return the slope of the penalty, which is the next multiplier."""
        return np.maximum(self.multiplier[starts] - self.stiffness[starts] * lead, 0.0)

    def penalty(self, lead: Array, starts: Array | slice = slice(None)) -> Array:
        return self.force(lead, starts) ** 2 / (2 * self.stiffness[starts])

    def values(self, x: Array, starts: Array) -> Array:
        value = self.unit * self.likelihood.values(x)
        return value - self.penalty(self.lead(x, starts), starts)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        unit = self.unit
        value, gradient, hessian = self.likelihood.derivatives(x)
        lead, slope, lead_hessian = self._lead_derivatives(x, starts)
        force = self.force(lead, starts)
        active = self.stiffness[starts] * (force > 0)
        return discard_broken(
            unit * value - self.penalty(lead, starts),
            unit * gradient + force[:, None] * slope,
            unit * hessian
            + force[:, None, None] * lead_hessian
            - active[:, None, None] * slope[:, :, None] * slope[:, None, :],
        )

    def _lead_derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        def lead(points: Array) -> Array:
            return self.lead(points, starts)

        if self.quantity.batched:
            return differences.with_hessian(lead, x)
        # A probability near 1 has few digits, so it needs longer steps.
        certain = self.quantity.is_probability()[self.entries] & (self.position > 3.3)
        step = np.where(certain[starts], 1e-2, 1e-5)
        value, slope = differences.with_gradient(lead, x, step)
        hessians = [self._sr1_hessian(*each) for each in zip(starts.tolist(), x, slope)]
        return value, slope, np.array(hessians)

    def _sr1_hessian(self, start: int, x: Array, slope: Array) -> Array:
        """SR1 update of the Hessian, since the statistic is expensive to evaluate."""
        old_x, old_slope, hessian = self._last.get(
            start, (x, slope, 0 * np.outer(x, x))
        )
        step = x - old_x
        miss = slope - old_slope - hessian @ step
        if abs(miss @ step) > 0.1 * np.linalg.norm(miss) * np.linalg.norm(step) > 0:
            hessian = hessian + np.outer(miss, miss) / (miss @ step)
        self._last[start] = x.copy(), slope, hessian
        return hessian
