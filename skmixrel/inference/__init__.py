"""Confidence intervals and bounds, forecasts, and stress-strength reliability."""

from skmixrel.inference._forecasts.forecast import forecast
from skmixrel.inference._intervals.interval import confidence_interval
from skmixrel.inference._stress_strength import stress_strength
from skmixrel.inference._weibayes import weibayes

__all__ = ["confidence_interval", "forecast", "stress_strength", "weibayes"]
