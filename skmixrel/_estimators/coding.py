"""Where pickles of a regression's ``distribution_`` find its parts. Never move it."""

from skmixrel._estimators.core.confounding import Confounding
from skmixrel._estimators.covariates.coding import Coding

__all__ = ["Coding", "Confounding"]
