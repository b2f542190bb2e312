"""Confidence intervals and bounds, and stress-strength reliability."""

from skmixrel.inference._intervals import confidence_interval
from skmixrel.inference._stress_strength import stress_strength
from skmixrel.inference._weibayes import weibayes

__all__ = ["confidence_interval", "stress_strength", "weibayes"]
