"""A constraint on a quantity, as a penalty on the likelihood.

This is the augmented Lagrangian for the inequality ``slack(x) >= 0``::

    log_likelihood(x) - max(multiplier - stiffness * slack(x), 0)**2 / (2 * stiffness)

The fit's Newton solver can maximise it, for all entries at once, with no
parameterisation in which the quantity is a coordinate. `Profile` updates the
multiplier and the stiffness between climbs.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._numerics import differences
from skmixrel.inference._limits.quantities import DIFFERENCE_STEP, Quantity
from skmixrel.solvers._newton import discard_broken

# Beyond this position a probability is within about 1e-6 of 1, and has few digits left.
_NEARLY_CERTAIN = 3.3
_LONG_DIFFERENCE_STEP = 1e-2  # there, so that a difference is more than rounding
# SR1's usual safeguard against a small denominator: it skips the update if the step
# and the residual have a cosine below this.
_SR1_MIN_COSINE = 0.1


@dataclass(frozen=True)
class AugmentedLagrangian:
    """The log-likelihood, less a penalty on each start that violates its constraint.

    It is an objective for `Newton`, in which each start has a constraint of its own.
    An argument ``starts`` says which of them the rows of x are.

    Attributes
    ----------
    unit : float
        The weight that the likelihood counts as one unit, and has divided out.
    entries, position, side : ndarray of shape (n_starts,)
        The entry must lie above the position where ``side`` is 1, and below at -1.
    multiplier, stiffness : ndarray of shape (n_starts,)
        The Lagrange multiplier, and the penalty parameter, which is its curvature.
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
    # Each start's last x, with the slack's gradient and Hessian there.
    _sr1_state: dict[int, tuple[Array, Array, Array]] = field(
        default_factory=dict, init=False
    )

    def is_nonsmooth(self, x: Array) -> Array:
        return self.likelihood.is_nonsmooth(x)

    def take(self, starts: Array) -> Self:
        return replace(
            self,
            entries=self.entries[starts],
            position=self.position[starts],
            side=self.side[starts],
            multiplier=self.multiplier[starts],
            stiffness=self.stiffness[starts],
            lower=self.lower[starts],
            upper=self.upper[starts],
        )

    def within(self, box: Likelihood, chosen: Array | bool = True) -> Self:
        """Keep the chosen starts within another likelihood's bounds."""
        rows = np.reshape(chosen, (-1, 1))
        lower = np.where(rows, box.lower, self.lower)
        return replace(self, lower=lower, upper=np.where(rows, box.upper, self.upper))

    def slack(self, x: Array, starts: Array | slice = slice(None)) -> Array:
        """Return how far each entry is beyond its position; negative if short of it."""
        gap = self.quantity.gap(
            self.likelihood.model, x, self.entries[starts], self.position[starts]
        )
        return np.fmax(self.side[starts] * gap, -np.inf)  # NaN becomes -inf

    def next_multiplier(
        self, slack: Array, starts: Array | slice = slice(None)
    ) -> Array:
        """Return the updated multiplier, which is minus the penalty's slope."""
        return np.maximum(self.multiplier[starts] - self.stiffness[starts] * slack, 0.0)

    def penalty(self, slack: Array, starts: Array | slice = slice(None)) -> Array:
        return self.next_multiplier(slack, starts) ** 2 / (2 * self.stiffness[starts])

    def values(self, x: Array, starts: Array) -> Array:
        log_likelihood = self.unit * self.likelihood.values(x)
        return log_likelihood - self.penalty(self.slack(x, starts), starts)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        """Return the value, the gradient and the Hessian at each row of x."""
        unit = self.unit
        value, gradient, hessian = self.likelihood.derivatives(x)
        slack, slack_gradient, slack_hessian = self._slack_derivatives(x, starts)
        multiplier = self.next_multiplier(slack, starts)
        # The penalty is flat where the constraint is inactive.
        curvature = np.where(multiplier > 0, self.stiffness[starts], 0)
        column, row = slack_gradient[:, :, None], slack_gradient[:, None, :]
        return discard_broken(
            unit * value - self.penalty(slack, starts),
            unit * gradient + multiplier[:, None] * slack_gradient,
            unit * hessian
            + multiplier[:, None, None] * slack_hessian
            - curvature[:, None, None] * column * row,
        )

    def _slack_derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        def slack(points: Array) -> Array:
            return self.slack(points, starts)

        if self.quantity.batched:
            return differences.with_hessian(slack, x)
        is_probability = self.quantity.is_probability()[self.entries]
        near_one = is_probability & (self.position > _NEARLY_CERTAIN)
        step = np.where(near_one[starts], _LONG_DIFFERENCE_STEP, DIFFERENCE_STEP)
        value, gradients = differences.with_gradient(slack, x, step)
        hessians = list(map(self._sr1_hessian, starts.tolist(), x, gradients))
        return value, gradients, np.array(hessians)

    def _sr1_hessian(self, start: int, x: Array, gradient: Array) -> Array:
        """SR1 update of the Hessian, since the statistic is expensive to evaluate."""
        initial = x, gradient, 0 * np.outer(x, x)
        old_x, old_gradient, hessian = self._sr1_state.get(start, initial)
        step = x - old_x
        residual = gradient - old_gradient - hessian @ step
        threshold = _SR1_MIN_COSINE * np.linalg.norm(residual) * np.linalg.norm(step)
        if abs(residual @ step) > threshold > 0:
            hessian = hessian + np.outer(residual, residual) / (residual @ step)
        self._sr1_state[start] = x.copy(), gradient, hessian
        return hessian
