"""The probability that a random strength exceeds a random stress."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import tanhsinh
from scipy.special import expit, ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, check_level, public
from skmixrel._estimators.core.view import view_of
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import LifetimeDistribution, Mixture
from skmixrel.distributions._family import (
    is_one_lifetime,
)
from skmixrel.inference._intervals.evidence import average_of
from skmixrel.inference._limits.wald import (
    check_curvature,
    delta_variance,
    warn_undetermined,
)

# Probabilities at which the integral is cut: evenly spread, and far into both tails.
_LEVELS = np.concatenate([[0.0], expit([-20, -8, -3, 0, 3, 8, 20]), [1.0]])
_MAX_CUTTING_PARTS = 8  # components that add cuts; a posterior mixture has thousands
_MIN_PIECE = 1e-15  # relative width; a narrower piece is rounding
_ABSOLUTE_TOL = 1e-17  # of one piece; below the rounding of a probability near 1
_MIN_REFINEMENTS = 3  # of tanh-sinh quadrature; coarser levels may agree by chance
_MAX_REFINEMENTS = 5  # each doubles the cost, and the pieces are smooth
_MOST_UNDATED = 0.25  # of the probability of the rarer outcome
_POSTERIOR_DRAWS = 100  # each costs an integral; these give the error to about 7%


class _Continuous(Protocol):
    """A distribution of one variable: one of ours, or a frozen one of SciPy's."""

    def cdf(self, t: ArrayLike, /) -> Array: ...
    def sf(self, t: ArrayLike, /) -> Array: ...
    def ppf(self, p: ArrayLike, /) -> Array: ...


@public("skmixrel.inference")
def stress_strength(
    strength: _Continuous | BaseEstimator,
    stress: _Continuous | BaseEstimator,
    *,
    level: float = 0.95,
) -> Bunch:
    """Return the reliability ``P(stress < strength)`` of independent quantities.

    Parameters
    ----------
    strength, stress : distribution or fitted model
        One of `skmixrel.distributions`, a frozen SciPy distribution, or a model
        fitted to one column.
    level : float, default=0.95

    Returns
    -------
    Bunch
        ``estimate``, ``low`` and ``high``. The interval is the delta method's on
        the logit scale. Only fitted models add to its width, and two of them
        must come from independent samples. If the answer rests on ages that a
        search's data has not seen, the estimate is NaN, and ``unknown`` says why.

    Examples
    --------
    >>> from skmixrel.distributions import Exponential
    >>> from skmixrel.inference import stress_strength
    >>> round(stress_strength(Exponential(9), Exponential(1)).estimate, 6)
    0.9
    """
    tail = check_level(level)
    models = [average_of(side) for side in (strength, stress)]
    strength_law, stress_law = map(_distribution, ("strength", "stress"), models)
    views = [view_of(model) for model in models if isinstance(model, BaseEstimator)]
    # The limits hold for each direction in which a side's values may be rounded.
    n_readings = [len({fit.rounding for fit in view.fits}) or 1 for view in views]
    z = -ndtri(tail / np.prod(n_readings))
    with np.errstate(all="ignore"):
        centre = _log_odds(strength_law, stress_law)
        for watched in filter(None, (view.watched for view in views)):
            if why := _why_unknown(watched, strength_law, stress_law, centre):
                return Bunch(estimate=np.nan, low=0.0, high=1.0, unknown=why)
        variance = _variance(models[0], lambda d: _log_odds(d, stress_law))
        variance += _variance(models[1], lambda d: _log_odds(strength_law, d))
        low, high = expit(centre + z * np.sqrt(variance) * np.array([-1, 1])).tolist()
    return Bunch(estimate=float(expit(centre)), low=low, high=high)


def _why_unknown(
    watched: Watched, strength: _Continuous, stress: _Continuous, log_odds: Array
) -> str:
    if watched.entry:
        return watched.why_before_entry
    # The order of two values is open if both lie before the first inspection.
    both_early = strength.cdf(watched.inspection) * stress.cdf(watched.inspection)
    if watched.inspection and both_early > _MOST_UNDATED * expit(-abs(log_odds)):
        return watched.why_before_inspection
    return ""


def _distribution(name: str, side: _Continuous | BaseEstimator) -> _Continuous:
    if isinstance(side, BaseEstimator):
        check_is_fitted(side)
        side = getattr(side, "distribution_", side)
    if isinstance(side, LifetimeDistribution):
        if is_one_lifetime(side):
            return side
    elif all(hasattr(side, method) for method in ("cdf", "sf", "ppf", "pdf", "dist")):
        return side
    raise ValueError(
        f"{name} must be a continuous distribution of one variable, or a model fitted "
        f"to one column; got {side!r}. Take .marginal(j) or .at(age) of a larger one."
    )


def _variance(model: object, log_odds: Callable[[_Continuous], Array]) -> float:
    """Return the variance that one side's fit adds; 0 for a known distribution."""
    if not isinstance(model, BaseEstimator):
        return 0.0
    view = view_of(model)
    if view.draws is not None:
        values = [log_odds(draw) for draw in view.draws(_POSTERIOR_DRAWS)]
        return float(np.var(values, ddof=1))
    for fit in view.fits:
        check_curvature(fit, "Pass its distribution_ for the estimate alone.")
    within = [delta_variance(fit, log_odds) for fit in view.fits]
    # The models of an average also differ from each other.
    centres = np.array([log_odds(fit.distribution) for fit in view.fits])
    between = np.nan_to_num(centres - view.weights @ centres) ** 2
    variance = float(view.weights @ (within + between))
    if np.isnan(variance):
        warn_undetermined()
    return variance


def _parts(distribution: _Continuous) -> list[tuple[float, _Continuous]]:
    """Return the weights and the components, without those of no weight."""
    if isinstance(distribution, Mixture):
        return [
            (w, c) for w, c in zip(distribution.weights, distribution.components) if w
        ]
    return [(1.0, distribution)]


def _log_odds(strength: _Continuous, stress: _Continuous) -> Array:
    """Integrate the stress's two tails over the strength's quantiles.

    In quantiles the integrand is bounded whatever the densities do. Cuts at the
    stress's own quantiles keep its steps and kinks off the nodes.
    """
    if len(_parts(strength)) > len(_parts(stress)):  # loop over the smaller mixture
        return -_log_odds(stress, strength)
    parts = _parts(stress)
    step = 1 + len(parts) // _MAX_CUTTING_PARTS
    knots = np.concatenate([part.ppf(_LEVELS) for _, part in parts[::step]])
    areas = np.zeros(2)  # P(stress < strength) and its complement
    for weight, part in _parts(strength):
        cuts = np.unique(np.concatenate([_LEVELS, part.cdf(knots)]))
        wide = np.diff(cuts) > _MIN_PIECE * cuts[1:]
        for side, tail in enumerate((stress.cdf, stress.sf)):

            def integrand(
                p: Array,
                part: _Continuous = part,
                tail: Callable[[Array], Array] = tail,
            ) -> Array:
                return tail(part.ppf(np.clip(p, 0, 1)))

            pieces = tanhsinh(
                integrand,
                cuts[:-1][wide],
                cuts[1:][wide],
                atol=_ABSOLUTE_TOL,
                minlevel=_MIN_REFINEMENTS,
                maxlevel=_MAX_REFINEMENTS,
            )
            areas[side] += weight * np.nansum(pieces.integral)
    return np.log(areas[0]) - np.log(areas[1])
