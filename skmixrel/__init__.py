"""Finite mixture models for lifetime and reliability data."""

from skmixrel._common import DegenerateFitWarning
from skmixrel._data.lifetimes import lifetimes

__version__ = "0.1.0"

__all__ = ["DegenerateFitWarning", "lifetimes"]
