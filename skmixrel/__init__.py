"""Finite mixture models for lifetime and reliability data."""

from skmixrel import datasets, distributions, solvers
from skmixrel._common import DegenerateFitWarning
from skmixrel._data.lifetimes import lifetimes
from skmixrel._estimators.bivariate import BivariateWeibullMixture
from skmixrel._estimators.mixin import EMMixin
from skmixrel._estimators.power_law import WeibullPowerLawMixture
from skmixrel._estimators.univariate import (
    BetaWeibullGMixture,
    ExponentialMixture,
    FiniteRangeBetaMixture,
    GammaMixture,
    InverseWeibullMixture,
    LifetimeMixture,
    LogLogisticMixture,
    LognormalMixture,
    LomaxMixture,
    WeibullMixture,
)
from skmixrel._reader import read_lifetimes

__version__ = "0.1.0"

__all__ = [
    "BetaWeibullGMixture",
    "BivariateWeibullMixture",
    "DegenerateFitWarning",
    "EMMixin",
    "ExponentialMixture",
    "FiniteRangeBetaMixture",
    "GammaMixture",
    "InverseWeibullMixture",
    "LifetimeMixture",
    "LogLogisticMixture",
    "LognormalMixture",
    "LomaxMixture",
    "WeibullMixture",
    "WeibullPowerLawMixture",
    "datasets",
    "distributions",
    "lifetimes",
    "read_lifetimes",
    "solvers",
]
