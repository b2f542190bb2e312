"""Starts for a model with covariates.

Populations may differ in their level, in their slopes alone, or in who belongs to
them. So a start orders the rows by the residual from the pooled line, by that
residual times a direction among the covariates, or by a direction itself. Each
component then gets the least-squares line through its window.
"""

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._engine.likelihood.effects import RegressionModel
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search.starts import Starts

# What each start orders the rows by, in turn. Half are for lines that cross, which can
# do so in many directions. One start in eight looks for covariates that set membership.
_ORDERINGS = np.array(
    ["level", "slope", "level", "slope", "level", "slope", "membership", "slope"]
)
# Every other "slope" start takes its direction from the data, and not at random.
_ESTIMATED_DIRECTIONS = slice(1, None, 4)
_CROSSING_SD = 0.4  # in standard deviations: lines need not cross in the middle
_CROSSING_SHARPNESS = 3  # a soft sign, since rows near a crossing fit both lines
_EM_ROUNDS = 6  # enough to part the lines; with many, all starts would become alike
_MIN_RELATIVE_SD = 0.05  # of the residual spread, so that no line collapses in that EM
_RIDGE = 1e-4  # keeps slopes finite in a window that holds one level of a factor alone


def starts_for(model: Model, data: Resolutions, rng: np.random.Generator) -> Starts:
    """Return the kind of starts that a model needs."""
    return (RegressionStarts if model.has_slopes else Starts)(model, data, rng)


class RegressionStarts(Starts):
    model: RegressionModel

    def _features(self, y: Array) -> Array:
        """Return what each start orders the rows by: (1, starts, rows)."""
        terms, mass, n_starts = self.sample.covariates, self._mass, y.shape[1]
        _, trend = _least_squares(terms, y[0, 0], mass)
        residual = y[0, 0] - trend
        residual -= residual @ mass
        centred = terms - (terms @ mass)[:, None]

        directions = self.rng.standard_normal((n_starts, len(terms)))
        # Lines that cross scatter most in the direction in which their slopes differ.
        excess_scatter = mass * (residual**2 - mass @ residual**2)
        _, axes = np.linalg.eigh((centred * excess_scatter) @ centred.T)
        directions[_ESTIMATED_DIRECTIONS] = axes[:, -1]
        position = directions @ centred
        position /= np.sqrt(position**2 @ mass)[:, None] + TINY

        # Which line is on top changes at the crossing, so flip the residual there.
        shift = _CROSSING_SD * self.rng.standard_normal((n_starts, 1))
        side = np.tanh(_CROSSING_SHARPNESS * (position + shift))
        ordering = np.resize(_ORDERINGS, n_starts)[:, None]
        features = np.where(ordering == "slope", residual * side, residual)
        return np.where(ordering == "membership", position, features)[None]

    def tails(self) -> Array:
        """Return no starts: the first failures may only reflect their covariates."""
        return np.empty((0, self.model.n_free))

    def _guess(self, responsibility: Array, y: Array, fill_variance: Array) -> Array:
        """Fit each component's line, and let its family guess from what is left."""
        model = self.model
        # By component, the slopes that move its log time. Row 0 is the weight's logit.
        lines = {
            slopes.component: slopes
            for slopes in model.slopes
            if slopes.row > 0
            and model.kernels[slopes.component].parameters[slopes.row - 1].timed
        }
        responsibility = self._normalised(responsibility)
        full = np.zeros((y.shape[1], len(model.offset)))  # the model's full vector
        detrended = np.repeat(y, model.n_components, axis=0)
        # Where every component has a line, a few rounds of Gaussian EM separate them.
        can_refine = model.n_components > 1 and len(lines) == model.n_components
        n_rounds = _EM_ROUNDS if can_refine else 0
        for rounds_done in range(n_rounds + 1):
            for k, line in lines.items():
                terms = line.basis @ self.sample.covariates
                weight = responsibility[k] * self._mass
                full[:, line.cells], trend = _least_squares(terms, y[0], weight)
                detrended[k] = y[0] - trend
            if rounds_done < n_rounds:
                responsibility = self._e_step(
                    responsibility, detrended, fill_variance[0]
                )
        # A slope that components have in common is the mean of theirs.
        x_slopes = full @ model.spread.T / model.spread.sum(axis=1)
        x = super()._guess(responsibility, detrended[None], fill_variance) + x_slopes
        return np.clip(x, model.lower, model.upper)

    def _e_step(
        self, responsibility: Array, detrended: Array, fill_variance: Array
    ) -> Array:
        """Update the responsibilities, as if log time were normal about each line."""
        weight = responsibility * self.sample.weight
        total = weight.sum(axis=-1, keepdims=True)
        mean = (weight * detrended).sum(axis=-1, keepdims=True) / total
        squares = (detrended - mean) ** 2 + fill_variance
        variance = (weight * squares).sum(axis=-1, keepdims=True) / total
        variance += (_MIN_RELATIVE_SD * self.data.residual_spread[0]) ** 2
        log_joint = np.log(total / np.sqrt(variance)) - squares / variance / 2
        updated = self._normalised(np.exp(log_joint - log_joint.max(axis=0)))
        # Go only half way, so that the starts stay unlike each other.
        return self._normalised(responsibility + updated)


def _least_squares(terms: Array, y: Array, weight: Array) -> tuple[Array, Array]:
    """Return the slopes and the trend they give, for any leading axes of weights."""
    weight = weight / weight.sum(axis=-1, keepdims=True)
    centred = terms - (weight @ terms.T)[..., None]
    weighted = centred * weight[..., None, :]
    gram = weighted @ centred.swapaxes(-1, -2) + _RIDGE * np.eye(len(terms))
    slopes = np.linalg.solve(gram, weighted @ y[..., None])[..., 0]
    return slopes, slopes @ terms
