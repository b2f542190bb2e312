"""Plots of a fitted model against its data. They need the ``plot`` extra."""

from skmixrel.plotting._bivariate import plot_bivariate
from skmixrel.plotting._cost import plot_cost
from skmixrel.plotting._curves import (
    plot_density,
    plot_hazard,
    plot_membership,
    plot_survival,
)
from skmixrel.plotting._factor import plot_factor
from skmixrel.plotting._forecast import plot_backtest, plot_forecast
from skmixrel.plotting._groups import plot_groups
from skmixrel.plotting._lorenz import plot_lorenz
from skmixrel.plotting._power_law import plot_power_law
from skmixrel.plotting._probability import plot_probability
from skmixrel.plotting._regression import plot_effect, plot_residuals
from skmixrel.plotting._search import plot_search

__all__ = [
    "plot_backtest",
    "plot_bivariate",
    "plot_cost",
    "plot_density",
    "plot_effect",
    "plot_factor",
    "plot_forecast",
    "plot_groups",
    "plot_hazard",
    "plot_lorenz",
    "plot_membership",
    "plot_power_law",
    "plot_probability",
    "plot_residuals",
    "plot_search",
    "plot_survival",
]
