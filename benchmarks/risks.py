"""Whether competing risks with unknown causes find their maximum."""

import numpy as np

from benchmarks.regression import N_PROBLEMS, NARROWEST, optimum_table
from benchmarks.regression_problems import climb_risks, random_risks
from benchmarks.tools import repeat
from skmixrel import CompetingRisks


def shortfall(seed):
    """Return how far the fit ends below the reference; NaN if that is a spike."""
    truth, X = random_risks(seed)
    reference, shapes = climb_risks(truth, X)
    model = CompetingRisks(("weibull",) * len(shapes)).fit(X)
    regular = shapes.max() < 2 * NARROWEST  # the true shapes reach 24
    return reference - model.log_likelihood_ if regular else np.nan


def run():
    return [optimum_table(repeat(shortfall, N_PROBLEMS))]
