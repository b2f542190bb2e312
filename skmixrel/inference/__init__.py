"""Confidence intervals, and stress-strength reliability."""

from skmixrel.inference._intervals import confidence_interval
from skmixrel.inference._stress_strength import stress_strength

__all__ = ["confidence_interval", "stress_strength"]
