"""Finite mixture models for lifetime and reliability data."""

from skmixrel import (
    datasets,
    distributions,
    inference,
    metrics,
    model_selection,
    plotting,
    solvers,
)
from skmixrel._bayes.estimator import BayesianMixture
from skmixrel._common import DegenerateFitWarning
from skmixrel._data.lifetimes import lifetimes
from skmixrel._discriminant import MixtureDiscriminantAnalysis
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
from skmixrel._storage import load, save

__version__ = "0.1.0"

__all__ = [
    "BayesianMixture",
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
    "MixtureDiscriminantAnalysis",
    "WeibullMixture",
    "WeibullPowerLawMixture",
    "datasets",
    "distributions",
    "inference",
    "lifetimes",
    "load",
    "metrics",
    "model_selection",
    "plotting",
    "read_lifetimes",
    "save",
    "solvers",
]
