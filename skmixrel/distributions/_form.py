"""A family as the engine sees it: formulas in log time and free coordinates."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._numerics.jet import ArrayOrJet, Floats, concatenate, of_rows
from skmixrel._numerics.special import log1mexp

# The default bound on a coordinate: wider than any real fit needs, yet small enough
# that products of a few parameters stay within the range of a float.
_DEFAULT_BOUND = 100.0
# Bounds the log of a rate in the unit time**-shape. That is the shape times a log
# time, so it may lie far beyond the range of a float.
MAX_LOG_RATE = 1e4
# Keeps a power just above 1. Below 1 the density has a pole at the end of its range,
# and the likelihood is unbounded.
MIN_LOG_END_POWER = 1e-9
# A moment whose order is this close to where it diverges is taken as infinite, since
# a shape is rounded on its way through its log.
ORDER_TOL = 1e-14


@dataclass(frozen=True)
class Parameter:
    """One coordinate of a family: the log of a positive parameter, as a rule.

    Attributes
    ----------
    name : str
    lower, upper : float
        Where the search gives up on a parameter that runs to a limit.
    timed : bool
        The coordinate is a log time, and its bounds are relative to the data.
    reach : float
        How far the first, wide search may move it from the pooled guess. This
        stops starts that collapse onto a point from using up the iterations.
    limits : tuple of str
        What the component turns into at the lower and at the upper end.
    end_power : str, optional
        The parameter is an endpoint, at which the survival function vanishes
        with the power that the parameter of this name gives.
    column : int
        The column of X that it describes.
    covariate : int, optional
        The coordinate is a value of this covariate, and is bounded relative to it.
    opens_range : bool
        The parameter is a threshold, before which nothing fails. ``end_power`` is
        then the power with which the cdf sets out.
    is_logit : bool
        It is no parameter of the family, but the component's logit.
    term : int, optional
        It is the slope of that parameter on this term of a regression.
    """

    name: str
    lower: float = -_DEFAULT_BOUND
    upper: float = _DEFAULT_BOUND
    timed: bool = False
    reach: float = np.inf
    limits: tuple[str, str] = ("", "")
    end_power: str | None = None
    column: int = 0
    covariate: int | None = None
    opens_range: bool = False
    is_logit: bool = False
    term: int | None = None

    def slope(self, term: int) -> "Parameter":
        """Return the parameter that is this one's slope on a term."""
        return Parameter(self.name, is_logit=self.is_logit, term=term)


SCALE = Parameter("scale", timed=True)
SHAPE = Parameter(
    "shape",
    lower=np.log(1e-3),  # the law then spreads over the range of a float
    upper=np.log(1e6),  # the law is then a spike, a millionth of its scale wide
    reach=5.0,  # a factor of 150: room for real components, but not for spikes
)


@dataclass(frozen=True)
class WeightedTimes:
    """The log times that each component of each start is given to guess from.

    Attributes
    ----------
    y : ndarray of shape (n_starts, n_rows)
        Log times, with a plausible value filled in for each censored row. They may
        also have a first axis of components.
    weight : ndarray of shape (n_components, n_starts, n_rows)
    mean, sd, top, bottom : ndarray of shape (n_components, n_starts)
        Weighted moments of ``y``, and the largest and the smallest value that must
        be covered.
    """

    y: Array
    weight: Array
    mean: Array
    sd: Array
    top: Array
    bottom: Array

    def moved_to(self, y: Array) -> Self:
        """Return the same rows at other log times, which keep their order."""
        total = self.weight.sum(axis=-1)
        mean = np.vecdot(self.weight, y) / total
        sd = np.sqrt(np.vecdot(self.weight, (y - mean[..., None]) ** 2) / total)
        return type(self)(
            y, self.weight, mean, np.maximum(sd, self.sd), y.max(-1), y.min(-1)
        )

    @property
    def log_mean(self) -> Array:
        """Return the log of the weighted mean time."""
        largest = self.y.max()
        total = np.vecdot(self.weight, np.exp(self.y - largest))
        mean = largest + np.log(total / self.weight.sum(axis=-1))
        return np.maximum(mean, self.mean)


@dataclass(frozen=True)
class Coordinates:
    """How a component is parameterised during a fit.

    ``theta`` is one array or jet for each of ``parameters``. It equals the
    distribution's coordinates unless `natural` says otherwise.
    """

    n_guesses: ClassVar[int] = 1  # how many different guesses the same rows give
    fails_at_zero: ClassVar[bool] = False  # whether all units fail at 0, or none

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    def natural(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        """Map ``theta`` to the distribution's coordinates."""
        return theta

    def internal(self, coordinates: Sequence[Floats]) -> Sequence[Any]:
        """Invert `natural`."""
        return coordinates

    def adapted(self, constrained: Collection[str], by_density: bool) -> Self:
        """Return the variant for a fit that fixes or shares these parameters.

        Each of them must be a coordinate of the variant. ``by_density`` is
        true for maximum likelihood, which an infinite density would break.
        """
        return self

    def in_natural_coordinates(self) -> Self:
        """Return the variant whose ``theta`` are the distribution's coordinates."""
        return self

    def held(self, fixed: Mapping[str, Any], shared: Collection[str]) -> dict[str, Any]:
        """Return values for the parameters that no data could identify."""
        return {}


@dataclass(frozen=True)
class Form(Coordinates):
    """The law of y = log(time) for one family.

    Every formula broadcasts, and the log density, tails and hazard take jets.
    """

    # The parameter that gives the power with which the cdf leaves 0, if one does.
    start_power: ClassVar[str | None] = None

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        raise NotImplementedError

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        raise NotImplementedError

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        """Return y at log(F/S) = ``log_odds``, which resolves both tails."""
        raise NotImplementedError

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        """Return a starting ``theta`` for each component of each start."""
        raise NotImplementedError

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return log1mexp(self.log_sf(y, *theta))

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self.log_density(y, *theta) - self.log_sf(y, *theta)

    def log_moment(self, order: Floats, *theta: Floats) -> Array | None:
        """Return log E[T**order], or None where there is no closed form."""
        return None

    def log_observed(self, y: Array, n_exact: int, *theta: ArrayOrJet) -> Any:
        """Return the log density at the first ``n_exact`` points, then log sf."""
        return split(y, n_exact, self.log_density, self.log_sf, *theta)


def split(
    y: Array,
    n: int,
    head: Callable[..., Any],
    tail: Callable[..., Any],
    *args: ArrayOrJet,
) -> Any:
    """Apply ``head`` to the first ``n`` points and ``tail`` to the others."""
    parts = ((head, slice(n)), (tail, slice(n, None)))
    return concatenate(
        [
            function(y[..., rows], *(of_rows(x, rows) for x in args))
            for function, rows in parts
            if y[..., rows].size
        ]
    )
