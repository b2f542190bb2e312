"""Immutable lifetime distributions, their mixtures, and the base of a new family."""

from skmixrel.distributions._base import LifetimeDistribution
from skmixrel.distributions._composites.minimum import Minimum
from skmixrel.distributions._composites.mixture import Mixture
from skmixrel.distributions._composites.remaining import Remaining
from skmixrel.distributions._families.beta_weibull import BetaWeibullG
from skmixrel.distributions._families.bivariate import (
    BlockBasuWeibull,
    MarshallOlkinWeibull,
)
from skmixrel.distributions._families.cure import Cure
from skmixrel.distributions._families.dead_on_arrival import DeadOnArrival
from skmixrel.distributions._families.finite_range import FiniteRangeBeta
from skmixrel.distributions._families.gamma import Gamma
from skmixrel.distributions._families.generalized_gamma import GeneralizedGamma
from skmixrel.distributions._families.location_scale import (
    Exponential,
    InverseWeibull,
    LogLogistic,
    Lognormal,
    Weibull,
)
from skmixrel.distributions._families.lomax import Lomax
from skmixrel.distributions._families.power_law import WeibullPowerLaw
from skmixrel.distributions._families.shifted import Shifted

__all__ = [
    "BetaWeibullG",
    "BlockBasuWeibull",
    "Cure",
    "DeadOnArrival",
    "Exponential",
    "FiniteRangeBeta",
    "Gamma",
    "GeneralizedGamma",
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
