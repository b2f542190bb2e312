"""The modes of a posterior that hold appreciable mass, and jumps between them.

An ensemble does not cross a valley by itself, nor does R-hat notice a mode that
no walker has seen. So the modes are sought beforehand, from many starts. A mixture
of Student's t distributions, one around each mode, is then the proposal of an
independence Metropolis–Hastings move.
"""

from dataclasses import dataclass
from itertools import islice, permutations
from typing import Self

import numpy as np
from scipy.optimize import minimize

from skmixrel._bayes.posterior import Posterior
from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.search.starts import Starts
from skmixrel._numerics.special import log_sum_exp
from skmixrel.solvers import Newton

# For each component after the first. More starts miss fewer modes, and take longer.
_STARTS_PER_COMPONENT = 32
# Newton's stop. A mode only centres a proposal, so it need not be exact.
_MODE_TOLERANCE = 1e-4
# Bounds the time spent on a start that crawls along a ridge, which is then dropped.
_MODE_MAX_ITER = 80
# Limits a proposal's standard deviation to about 3 along a flat or convex direction.
_LEAST_CURVATURE = 0.1
# The mass that a mode needs. It is low since Laplace's approximation, which gives the
# mass, may be off severalfold.
_LEAST_MASS = 1e-3
# Every mode takes some of the walkers, and adds to the cost of each jump.
_MOST_MODES = 12
# All orders of five components. The cost of a jump grows with their number.
_MOST_ORDERS = 120
# Of the t proposals: tails heavy enough for a skewed mode.
_DEGREES_OF_FREEDOM = 5.0

# Starts for the first mode, as fractions of the way from the prior's mean to the
# maximum-likelihood fit. A fit at a limit of its family lies far out in the prior.
_FRACTIONS_TOWARDS_FIT = 1, 0.5, 0.25, 0.1, 0
# Nelder–Mead's first steps, in log parameters: wide enough to pass over small kinks.
_SIMPLEX_SIZE = 0.3
# Its stop, in log density. Typical draws lie 0.5 lower for each parameter.
_SIMPLEX_TOLERANCE = 0.02


@dataclass(frozen=True)
class Modes:
    """Modes from the heaviest down, each in the labelling of the first.

    Attributes
    ----------
    centres : ndarray of shape (n_modes, n_free)
    steps : ndarray of shape (n_modes, n_free, n_free)
        One standard deviation along each principal axis, in rows.
    probabilities : ndarray of shape (n_modes,)
        How often each is proposed.
    orders : list of tuple
        The relabellings that leave the posterior as it is.
    left_out : float
        The fraction of the mass in further modes.
    """

    model: Model
    centres: Array
    steps: Array
    probabilities: Array
    orders: list[tuple[int, ...]]
    left_out: float

    @classmethod
    def of(cls, posterior: Posterior, fit: Array, rng: np.random.Generator) -> Self:
        """Find the modes, given the free vector of the maximum-likelihood fit."""
        model, first = posterior.model, _nearest_mode(posterior, fit)
        if model.n_components == 1:
            return cls._single(model, first)

        starts = Starts(model, posterior.problem.data, rng).windows(
            _STARTS_PER_COMPONENT * (model.n_components - 1)
        )
        x = np.concatenate([first[None], posterior.problem.maxima(), starts])
        ends = Newton().maximize_batch(
            posterior, x, tol=_MODE_TOLERANCE, max_iter=_MODE_MAX_ITER
        )
        is_first = np.arange(len(x)) == 0  # kept in any case, so that there is a mode
        x = posterior.matcher(first).matched(ends.x[ends.converged | is_first])

        # Laplace's approximation at each point.
        log_density, _, hessian = posterior.derivatives(x, np.arange(len(x)))
        curvature, axes = np.linalg.eigh(-hessian)
        deviations = np.maximum(curvature, _LEAST_CURVATURE) ** -0.5
        steps = axes.swapaxes(1, 2) * deviations[:, :, None]
        log_mass = log_density + np.log(deviations).sum(axis=1)

        kept = _distinct(x, steps, np.argsort(-log_density, kind="stable"))
        kept = kept[np.argsort(-log_mass[kept], kind="stable")]
        # A mode where the density drops abruptly to 0 has no Hessian.
        if not np.isfinite(log_mass[kept[0]]):
            return cls._single(model, first)
        mass = np.exp(log_mass[kept] - log_sum_exp(log_mass[kept]))
        n_modes = min(int((mass > _LEAST_MASS).sum()), _MOST_MODES)
        kept = kept[:n_modes]
        # The square root has light modes proposed more often than their mass would.
        proposal_weights = np.sqrt(mass[:n_modes])
        return cls(
            model,
            centres=x[kept],
            steps=steps[kept],
            probabilities=proposal_weights / proposal_weights.sum(),
            orders=_symmetries(posterior),
            left_out=float(mass[n_modes:].sum()),
        )

    @classmethod
    def _single(cls, model: Model, centre: Array) -> Self:
        """Return one mode. It needs no jumps, so its steps are placeholders."""
        return cls(
            model,
            centres=centre[None],
            steps=np.eye(len(centre))[None],
            probabilities=np.ones(1),
            orders=[],
            left_out=0.0,
        )

    def __len__(self) -> int:
        return len(self.centres)

    def jump(self, x: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Return a proposal for each walker, and the log of its Hastings ratio."""
        mode = random.choice(len(self), len(x), p=self.probabilities)
        noise = random.standard_normal(x.shape)
        chi_square = random.chisquare(_DEGREES_OF_FREEDOM, (len(x), 1))
        noise /= np.sqrt(chi_square / _DEGREES_OF_FREEDOM)
        proposal = self.centres[mode] + (noise[:, None] @ self.steps[mode])[:, 0]
        return proposal, self._log_density(x) - self._log_density(proposal)

    def _log_density(self, x: Array) -> Array:
        """Return the proposal's log density, summed over the relabellings of x."""
        relabelled = np.concatenate([self.model.reordered(x, o) for o in self.orders])
        standardised = (relabelled - self.centres[:, None]) @ np.linalg.inv(self.steps)
        squared_distance = (standardised**2).sum(axis=-1)
        power = -(_DEGREES_OF_FREEDOM + x.shape[1]) / 2
        terms = power * np.log1p(squared_distance / _DEGREES_OF_FREEDOM)
        log_volumes = np.linalg.slogdet(self.steps)[1]
        terms += (np.log(self.probabilities) - log_volumes)[:, None]
        return log_sum_exp(terms.reshape(-1, len(x)))


def _nearest_mode(posterior: Posterior, fit: Array) -> Array:
    """Climb from near the fit by Nelder–Mead, since the density may not be smooth."""
    centre = posterior.prior.mean
    starts = centre + np.outer(_FRACTIONS_TOWARDS_FIT, fit - centre)
    x0 = starts[posterior(starts).argmax()]
    # x0 itself, and one step from it along each axis.
    simplex = x0 + _SIMPLEX_SIZE * np.eye(len(x0) + 1, len(x0), k=-1)
    options = {
        "initial_simplex": simplex,
        "xatol": np.inf,
        "fatol": _SIMPLEX_TOLERANCE,
        "adaptive": True,
    }
    return minimize(
        lambda x: -posterior(x[None])[0], x0, method="Nelder-Mead", options=options
    ).x


def _distinct(x: Array, steps: Array, order: Array) -> Array:
    """Keep each point, in this order, that is a standard deviation from those kept."""
    kept: list[int] = []
    for k in order.tolist():
        offsets = (np.linalg.solve(steps[j].T, x[k] - x[j]) for j in kept)
        if all(np.linalg.norm(offset) > 1 for offset in offsets):
            kept.append(k)
    return np.array(kept)


def _symmetries(posterior: Posterior) -> list[tuple[int, ...]]:
    """Return the orders of the components that leave the posterior as it is."""
    keys = posterior.signatures
    orders = permutations(range(len(keys)))
    allowed = (o for o in orders if [keys[k] for k in o] == keys)
    return list(islice(allowed, _MOST_ORDERS))
