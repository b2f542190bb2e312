"""The delta method, on the scale on which each entry is nearest to linear.

For a probability that scale is a probability *paper*, such as Weibull paper, and its
value there is its *ordinate*. Any other entry's ordinate is its position.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skmixrel._common import Array, warn
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.uncertainty import is_undetermined
from skmixrel._numerics.special import (
    log_exponential_cdf,
    log_exponential_quantile,
    softplus,
)
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import coordinates_of, moved
from skmixrel.inference._limits.quantities import FailureProbability, Quantity

Map = Callable[[Array], Array]


_DIFFERENCE_STEP = 1e-4  # in coordinates; central differences balance rounding here
_MIN_DIRECTION = 0.1  # a shorter direction gets a shorter step, of 0.001 errors
_POSITION_STEP = 1e-6  # for a slope that only steers the search for a limit
_MIN_ERROR = 1e-300  # stands in for an error of 0, to divide by

_PROBE_STEP = 0.05  # in coordinates; long enough to show curvature above rounding
_MIN_RISE = 1e-6  # a coordinate that moves an entry less says nothing of its paper
_STRAIGHT = 1e-5  # a second difference below this fraction of the first is none
_ROUNDING = 1e-9  # far in a tail several papers are this straight; the first is taken


class _Paper(NamedTuple):
    """A probability paper, as a map from the log odds to the ordinate, and back."""

    forward: Map
    back: Map


def _from_weibull(ordinate: Array) -> Array:
    return log_exponential_cdf(ordinate) + np.exp(ordinate)


def _to_normal(log_odds: Array) -> Array:
    return -np.sign(log_odds) * ndtri_exp(-softplus(np.abs(log_odds)))


def _from_normal(ordinate: Array) -> Array:
    return log_ndtr(ordinate) - log_ndtr(-ordinate)


_PAPERS = [
    _Paper(log_exponential_quantile, _from_weibull),
    _Paper(_to_normal, _from_normal),
    _Paper(np.positive, np.positive),  # logistic: the log odds as they are
    # Weibull paper for the complement, such as a reliability.
    _Paper(lambda v: -log_exponential_quantile(-v), lambda v: -_from_weibull(-v)),
]
_WEIBULL = 0  # its index in _PAPERS
_LOGISTIC = 2  # likewise
_NO_PAPER = -1  # for an entry that is no probability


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
            step = _DIFFERENCE_STEP / max(np.abs(direction).max(), _MIN_DIRECTION)
            up, down = (
                function(moved(mixture, centre + s * direction)) for s in (step, -step)
            )
            found[n] = np.where(up == down, 0.0, (up - down) / (2 * step))
        return found

    undetermined = is_undetermined(slopes(fit.flat_steps))
    return np.where(undetermined, np.nan, (slopes(fit.error_steps) ** 2).sum(axis=0))


@dataclass(frozen=True)
class Wald:
    """Each entry's normal approximation: the centre and error of its ordinate."""

    paper: Array
    centre: Array
    error: Array

    @classmethod
    def of(cls, fit: Fitted, quantity: Quantity) -> Self:
        paper = _straightest_paper(fit.distribution, quantity)

        def ordinate(distribution: Mixture) -> Array:
            return _ordinate(paper, quantity.position(distribution))

        error = np.sqrt(delta_variance(fit, ordinate))
        return cls(paper, ordinate(fit.distribution), error)

    @property
    def exists(self) -> Array:
        """Tell which entries lie inside their range, and have a finite error."""
        return np.isfinite(self.centre) & np.isfinite(self.error)

    def limit(self, z: Array) -> Array:
        """Return the positions at z standard errors, for z of shape (n, 1)."""
        return _position(self.paper, self.centre + z * self.error)

    def score(self, entries: Array, position: Array) -> tuple[Array, Array]:
        """Return how many errors a position lies above the estimate, and the slope."""
        positions = position + np.array([[0], [_POSITION_STEP]])
        here, beside = _ordinate(self.paper[entries], positions)
        error = np.maximum(self.error[entries], _MIN_ERROR)
        slope = (beside - here) / _POSITION_STEP / error
        return (here - self.centre[entries]) / error, slope


def _ordinate(paper: Array, position: Array) -> Array:
    ordinate = position
    for k, (forward, _) in enumerate(_PAPERS):
        if (paper == k).any():
            ordinate = np.where(paper == k, forward(np.sinh(position)), ordinate)
    return ordinate


def _position(paper: Array, ordinate: Array) -> Array:
    position = ordinate
    for k, (_, back) in enumerate(_PAPERS):
        if (paper == k).any():
            position = np.where(paper == k, np.arcsinh(back(ordinate)), position)
    return position


def _straightest_paper(mixture: Mixture, quantity: Quantity) -> Array:
    """Choose the paper on which a probability is linear in some coordinate.

    That is Weibull paper for one Weibull, and the probit for one lognormal.
    """
    probability = quantity.is_probability()
    if not probability.any():
        return np.full(len(quantity), _NO_PAPER)
    centre = np.array(coordinates_of(mixture))
    moves = _PROBE_STEP * np.eye(len(centre))
    here = np.sinh(quantity.position(mixture))
    up, down = (
        np.sinh([quantity.position(moved(mixture, centre + move)) for move in side])
        for side in (moves, -moves)
    )
    curvatures = []
    for forward, _ in _PAPERS:
        rise = np.abs(forward(up) - forward(down))
        curvature = np.abs(forward(up) + forward(down) - 2 * forward(here)) / rise
        known = (rise > _MIN_RISE) & np.isfinite(curvature)
        least = curvature.min(axis=0, where=known, initial=np.inf)
        curvatures.append(least.clip(min=_ROUNDING))
    usual = _WEIBULL if isinstance(quantity, FailureProbability) else _LOGISTIC
    is_straight = np.min(curvatures, axis=0) < _STRAIGHT
    paper = np.where(is_straight, np.argmin(curvatures, axis=0), usual)
    return np.where(probability, paper, _NO_PAPER)
