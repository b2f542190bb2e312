"""Finite mixture models for lifetime and reliability data."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skmixrel import (
        datasets,
        distributions,
        inference,
        metrics,
        model_selection,
        plotting,
        solvers,
    )
    from skmixrel._analysis.analysis import Analysis, analyze
    from skmixrel._bayes.estimator import BayesianMixture
    from skmixrel._common import DegenerateFitWarning
    from skmixrel._data.dates.histories import lifetimes_from_dates
    from skmixrel._data.lifetimes import lifetimes
    from skmixrel._data.tables import LifeData
    from skmixrel._discriminant import MixtureDiscriminantAnalysis
    from skmixrel._estimators.bivariate import BivariateWeibullMixture
    from skmixrel._estimators.competing import CompetingRisks
    from skmixrel._estimators.mixin import EMMixin
    from skmixrel._estimators.power_law import WeibullPowerLawMixture
    from skmixrel._estimators.regression import MixtureRegression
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
    "Analysis",
    "BayesianMixture",
    "BetaWeibullGMixture",
    "BivariateWeibullMixture",
    "CompetingRisks",
    "DegenerateFitWarning",
    "EMMixin",
    "ExponentialMixture",
    "FiniteRangeBetaMixture",
    "GammaMixture",
    "InverseWeibullMixture",
    "LifeData",
    "LifetimeMixture",
    "LogLogisticMixture",
    "LognormalMixture",
    "LomaxMixture",
    "MixtureDiscriminantAnalysis",
    "MixtureRegression",
    "WeibullMixture",
    "WeibullPowerLawMixture",
    "analyze",
    "datasets",
    "distributions",
    "inference",
    "lifetimes",
    "lifetimes_from_dates",
    "load",
    "metrics",
    "model_selection",
    "plotting",
    "read_lifetimes",
    "save",
    "solvers",
]

# Names are imported on first use, so that the command can answer --help, and catch
# Ctrl-C, before NumPy, SciPy and scikit-learn load. The rest of __all__ is packages.
_HOMES = {
    "Analysis": "_analysis.analysis",
    "BayesianMixture": "_bayes.estimator",
    "BetaWeibullGMixture": "_estimators.univariate",
    "BivariateWeibullMixture": "_estimators.bivariate",
    "CompetingRisks": "_estimators.competing",
    "DegenerateFitWarning": "_common",
    "EMMixin": "_estimators.mixin",
    "ExponentialMixture": "_estimators.univariate",
    "FiniteRangeBetaMixture": "_estimators.univariate",
    "GammaMixture": "_estimators.univariate",
    "InverseWeibullMixture": "_estimators.univariate",
    "LifeData": "_data.tables",
    "LifetimeMixture": "_estimators.univariate",
    "LogLogisticMixture": "_estimators.univariate",
    "LognormalMixture": "_estimators.univariate",
    "LomaxMixture": "_estimators.univariate",
    "MixtureDiscriminantAnalysis": "_discriminant",
    "MixtureRegression": "_estimators.regression",
    "WeibullMixture": "_estimators.univariate",
    "WeibullPowerLawMixture": "_estimators.power_law",
    "analyze": "_analysis.analysis",
    "lifetimes": "_data.lifetimes",
    "lifetimes_from_dates": "_data.dates.histories",
    "load": "_storage",
    "read_lifetimes": "_reader",
    "save": "_storage",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
