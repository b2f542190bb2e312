"""Intervals and bounds, factors and groups, forecasts, and stress against strength."""

from skmixrel.inference._factors.compare import compare_groups
from skmixrel.inference._factors.find import find_factors
from skmixrel.inference._forecasts.forecast import forecast
from skmixrel.inference._intervals.interval import confidence_interval
from skmixrel.inference._intervals.weibayes import weibayes
from skmixrel.inference._stress_strength import stress_strength

__all__ = [
    "compare_groups",
    "confidence_interval",
    "find_factors",
    "forecast",
    "stress_strength",
    "weibayes",
]
