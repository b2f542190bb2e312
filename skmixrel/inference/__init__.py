"""Intervals and bounds, factors and groups, forecasts and decisions."""

from skmixrel.inference._decisions.decide import burn_in, replacement_age
from skmixrel.inference._factors.compare import compare_groups
from skmixrel.inference._factors.find import find_factors
from skmixrel.inference._following.backtest import backtest
from skmixrel.inference._following.forecast import forecast
from skmixrel.inference._intervals.interval import confidence_interval
from skmixrel.inference._intervals.weibayes import weibayes
from skmixrel.inference._rank_regression import rank_regression
from skmixrel.inference._stress_strength import stress_strength

__all__ = [
    "backtest",
    "burn_in",
    "compare_groups",
    "confidence_interval",
    "find_factors",
    "forecast",
    "rank_regression",
    "replacement_age",
    "stress_strength",
    "weibayes",
]
