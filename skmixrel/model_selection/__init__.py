"""Choosing the family, the constraints and the number of components."""

from skmixrel.model_selection._average import ModelAverage
from skmixrel.model_selection._grids import parsimonious_grid
from skmixrel.model_selection._lrt import bootstrap_lrt
from skmixrel.model_selection._search import MixtureSearch

__all__ = ["MixtureSearch", "ModelAverage", "bootstrap_lrt", "parsimonious_grid"]
