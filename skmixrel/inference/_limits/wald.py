"""The delta method, on the scale on which each entry is nearest to linear."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skmixrel._common import Array, warn
from skmixrel._engine.likelihood.curvature import MOVES
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._numerics.special import (
    log_exponential_cdf,
    log_exponential_quantile,
    softplus,
)
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import coordinates_of, moved
from skmixrel.inference._limits.quantities import FailureProbability, Quantity

Map = Callable[[Array], Array]


def _from_weibull(height: Array) -> Array:
    return log_exponential_cdf(height) + np.exp(height)


def _to_normal(log_odds: Array) -> Array:
    return -np.sign(log_odds) * ndtri_exp(-softplus(np.abs(log_odds)))


# Probability papers, as maps from the log odds and back.
_WEIBULL, _LOGISTIC, _PLAIN = 0, 2, -1
_PAPERS: list[tuple[Map, Map]] = [
    (log_exponential_quantile, _from_weibull),
    (_to_normal, lambda height: log_ndtr(height) - log_ndtr(-height)),
    (np.positive, np.positive),
    (lambda v: -log_exponential_quantile(-v), lambda h: -_from_weibull(-h)),
]
_STRAIGHT = 1e-5  # a second difference below this share of the first is none


def check_curvature(fit: Fitted, advice: str) -> None:
    """Raise if the model's kind of fit has no valid observed information."""
    if fit.error_steps is None:
        raise ValueError(
            "A fit by moments, by hard assignment or with a two-stage shared={name: k} "
            f"is not a maximum whose curvature gives intervals. {advice}"
        )


def warn_undetermined() -> None:
    warn(
        "The statistic depends on a parameter that this degenerate fit does not "
        "determine, so its Wald interval is NaN. Try a profile or bootstrap "
        "interval, or a simpler model."
    )


def delta_variance(fit: Fitted, function: Callable[[Mixture], Array]) -> Array:
    """Return a function's variance; NaN if it moves where the likelihood is flat."""
    assert fit.error_steps is not None
    mixture = fit.distribution
    centre, value = np.array(coordinates_of(mixture)), function(mixture)

    def slopes(directions: Array) -> Array:
        found = np.zeros((len(directions), *value.shape))
        for n, direction in enumerate(directions):
            step = 1e-4 / max(np.abs(direction).max(), 0.1)
            up, down = (
                function(moved(mixture, centre + s * direction)) for s in (step, -step)
            )
            found[n] = np.where(up == down, 0.0, (up - down) / (2 * step))
        return found

    undetermined = (np.abs(slopes(fit.flat_steps)) > MOVES).any(axis=0)
    return np.where(undetermined, np.nan, (slopes(fit.error_steps) ** 2).sum(axis=0))


@dataclass(frozen=True)
class Wald:
    """Each entry's normal approximation: its centre and error, on its own paper."""

    paper: Array
    centre: Array
    error: Array

    @classmethod
    def of(cls, fit: Fitted, quantity: Quantity) -> Self:
        paper = _straightest_paper(fit.distribution, quantity)

        def height(distribution: Mixture) -> Array:
            return _height(paper, quantity.position(distribution))

        error = np.sqrt(delta_variance(fit, height))
        return cls(paper, height(fit.distribution), error)

    @property
    def exists(self) -> Array:
        """Tell which entries lie inside their range, and have a finite error."""
        return np.isfinite(self.centre) & np.isfinite(self.error)

    def limit(self, z: Array) -> Array:
        """Return the positions at z standard errors, for z of shape (n, 1)."""
        return _position(self.paper, self.centre + z * self.error)

    def root(self, entries: Array, position: Array) -> tuple[Array, Array]:
        """Return how many errors a position lies above the estimate, and the slope."""
        here, beside = _height(self.paper[entries], position + np.array([[0], [1e-6]]))
        error = np.maximum(self.error[entries], 1e-300)
        return (here - self.centre[entries]) / error, (beside - here) / 1e-6 / error


def _height(paper: Array, position: Array) -> Array:
    height = position
    for k, (forward, _) in enumerate(_PAPERS):
        if (paper == k).any():
            height = np.where(paper == k, forward(np.sinh(position)), height)
    return height


def _position(paper: Array, height: Array) -> Array:
    position = height
    for k, (_, back) in enumerate(_PAPERS):
        if (paper == k).any():
            position = np.where(paper == k, np.arcsinh(back(height)), position)
    return position


def _straightest_paper(mixture: Mixture, quantity: Quantity) -> Array:
    """Choose the paper on which a probability is linear in some coordinate.

    That is Weibull paper for one Weibull, and the probit for one lognormal.
    """
    probability = quantity.is_probability()
    if not probability.any():
        return np.full(len(quantity), _PLAIN)
    centre = np.array(coordinates_of(mixture))
    moves = 0.05 * np.eye(len(centre))
    here = np.sinh(quantity.position(mixture))
    up, down = (
        np.sinh([quantity.position(moved(mixture, centre + move)) for move in side])
        for side in (moves, -moves)
    )
    bends = []
    for forward, _ in _PAPERS:
        rise = np.abs(forward(up) - forward(down))
        bend = np.abs(forward(up) + forward(down) - 2 * forward(here)) / rise
        known = (rise > 1e-6) & np.isfinite(bend)
        # Far in a tail several papers agree to rounding, and the first is taken.
        bends.append(bend.min(axis=0, where=known, initial=np.inf).clip(1e-9))
    usual = _WEIBULL if isinstance(quantity, FailureProbability) else _LOGISTIC
    paper = np.where(np.min(bends, axis=0) < _STRAIGHT, np.argmin(bends, axis=0), usual)
    return np.where(probability, paper, _PLAIN)
