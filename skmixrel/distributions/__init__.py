"""Immutable lifetime distributions, their mixtures, and the base of a new family."""

from skmixrel.distributions._base import LifetimeDistribution
from skmixrel.distributions._beta_weibull import BetaWeibullG
from skmixrel.distributions._bivariate import BlockBasuWeibull, MarshallOlkinWeibull
from skmixrel.distributions._cure import Cure
from skmixrel.distributions._dead_on_arrival import DeadOnArrival
from skmixrel.distributions._finite_range import FiniteRangeBeta
from skmixrel.distributions._gamma import Gamma
from skmixrel.distributions._location_scale import (
    Exponential,
    InverseWeibull,
    LogLogistic,
    Lognormal,
    Weibull,
)
from skmixrel.distributions._lomax import Lomax
from skmixrel.distributions._minimum import Minimum
from skmixrel.distributions._mixture import Mixture
from skmixrel.distributions._power_law import WeibullPowerLaw
from skmixrel.distributions._remaining import Remaining
from skmixrel.distributions._shifted import Shifted

__all__ = [
    "BetaWeibullG",
    "BlockBasuWeibull",
    "Cure",
    "DeadOnArrival",
    "Exponential",
    "FiniteRangeBeta",
    "Gamma",
    "InverseWeibull",
    "LifetimeDistribution",
    "LogLogistic",
    "Lognormal",
    "Lomax",
    "MarshallOlkinWeibull",
    "Minimum",
    "Mixture",
    "Remaining",
    "Shifted",
    "Weibull",
    "WeibullPowerLaw",
]
