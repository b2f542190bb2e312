"""The modes of a posterior that hold real mass, and jumps between them.

An ensemble does not cross a valley by itself, nor does R-hat notice a mode that
no walker has seen. So the modes are sought beforehand, from many starts, and
each gets a Student's t around it from which any walker may be offered a point.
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

_STARTS_PER_COMPONENT = 32
_LEAST_MASS = 1e-3  # by Laplace's approximation, which may be off severalfold
_MOST_MODES = 12
_MOST_ORDERS = 120
_FREEDOM = 5.0  # of the t: tails heavy enough for a skewed mode


@dataclass(frozen=True)
class Modes:
    """Modes from the heaviest down, each in the labelling of the first.

    Attributes
    ----------
    centres : ndarray of shape (n_modes, n_free)
    steps : ndarray of shape (n_modes, n_free, n_free)
        One standard deviation along each principal axis, in rows.
    chances : ndarray of shape (n_modes,)
        How often each is offered.
    orders : list of tuple
        The relabellings that leave the posterior as it is.
    left_out : float
        The share of the mass in further modes.
    """

    model: Model
    centres: Array
    steps: Array
    chances: Array
    orders: list[tuple[int, ...]]
    left_out: float

    @classmethod
    def of(cls, posterior: Posterior, fit: Array, rng: np.random.Generator) -> Self:
        model, first = posterior.model, _nearest_mode(posterior, fit)
        if model.n_components == 1:
            return cls(model, first[None], np.eye(len(fit))[None], np.ones(1), [], 0.0)

        starts = Starts(model, posterior.problem.data, rng).windows(
            _STARTS_PER_COMPONENT * (model.n_components - 1)
        )
        x = np.concatenate([first[None], posterior.problem.maxima(), starts])
        ends = Newton().maximize_batch(posterior, x, tol=1e-4, max_iter=80)
        x = ends.x[(ends.converged | (np.arange(len(x)) == 0))]
        x = posterior.matcher(first).matched(x)
        value, _, hessian = posterior.derivatives(x, np.arange(len(x)))
        curvature, axes = np.linalg.eigh(-hessian)
        errors = np.maximum(curvature, 0.1) ** -0.5
        steps = axes.swapaxes(1, 2) * errors[:, :, None]
        log_mass = value + np.log(errors).sum(axis=1)

        kept = _distinct(x, steps, np.argsort(-value, kind="stable"))
        kept = kept[np.argsort(-log_mass[kept], kind="stable")]
        if not np.isfinite(log_mass[kept[0]]):  # a mode on a cliff has no curvature
            return cls(model, first[None], np.eye(len(fit))[None], np.ones(1), [], 0.0)
        mass = np.exp(log_mass[kept] - log_sum_exp(log_mass[kept]))
        n_modes = min(int((mass > _LEAST_MASS).sum()), _MOST_MODES)
        kept, chances = kept[:n_modes], np.sqrt(mass[:n_modes])
        return cls(
            model,
            x[kept],
            steps[kept],
            chances / chances.sum(),
            _symmetries(posterior),
            float(mass[n_modes:].sum()),
        )

    def __len__(self) -> int:
        return len(self.centres)

    def jump(self, x: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Offer each walker a point; also give the log ratio of the offers' density."""
        mode = random.choice(len(self), len(x), p=self.chances)
        noise = random.standard_normal(x.shape)
        noise /= np.sqrt(random.chisquare(_FREEDOM, (len(x), 1)) / _FREEDOM)
        offer = self.centres[mode] + (noise[:, None] @ self.steps[mode])[:, 0]
        return offer, self._log_density(x) - self._log_density(offer)

    def _log_density(self, x: Array) -> Array:
        """Return the offers' density summed over labellings, which are one point."""
        every = np.concatenate([self.model.reordered(x, o) for o in self.orders])
        standard = (every - self.centres[:, None]) @ np.linalg.inv(self.steps)
        power = -(_FREEDOM + x.shape[1]) / 2
        terms = power * np.log1p((standard**2).sum(axis=-1) / _FREEDOM)
        terms += (np.log(self.chances) - np.linalg.slogdet(self.steps)[1])[:, None]
        return log_sum_exp(terms.reshape(-1, len(x)))


def _nearest_mode(posterior: Posterior, fit: Array) -> Array:
    """Climb from the maximum-likelihood fit, without derivatives: it may be rough."""
    # A maximum at a limit lies far out in the prior, so also try on the way there.
    centre = posterior.prior.mean
    starts = centre + np.outer([1, 0.5, 0.25, 0.1, 0], fit - centre)
    x0 = starts[posterior(starts).argmax()]
    simplex = x0 + 0.3 * np.eye(len(x0) + 1, len(x0), -1)
    options = {
        "initial_simplex": simplex,
        "xatol": np.inf,
        "fatol": 0.02,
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
    keys = posterior.signatures
    orders = permutations(range(len(keys)))
    allowed = (o for o in orders if [keys[k] for k in o] == keys)
    return list(islice(allowed, _MOST_ORDERS))
