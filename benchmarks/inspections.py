"""The default path on units whose failures are found only at inspections."""

import numpy as np

from benchmarks.average import forecast_holds
from benchmarks.default_designs import Design
from benchmarks.tools import repeat, report, table
from skmixrel import lifetimes
from skmixrel.distributions import Cure, Minimum, Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch

N_SAMPLES, LAST_INSPECTION = 50, 1000
FRACTIONS = [0.1, 0.01]


def designs():
    """Return each design, and the time from one inspection to the next."""
    wear_out = Weibull(3, 4000)
    rare = Mixture([Weibull(1.2, 40), wear_out], [0.004, 0.996])
    common = Mixture([Weibull(4, 60), Weibull(3, 1000)], [0.15, 0.85])
    cured = Mixture([Weibull(1.2, 40), Cure()], [0.02, 0.98])
    modes = Minimum([Weibull(0.25, 4e11), wear_out])
    found = {
        "0.4% weak, 10 inspections": (rare, 4000, 1000, 100),
        "0.4% weak, 4 inspections": (rare, 4000, 1000, 250),
        "15% weak, 10 inspections": (common, 400, 250, 100),
        "2% weak and cure, 10 inspections": (cured, 4000, 1000, 100),
        "Two modes, 10 inspections": (modes, 4000, 1000, 100),
        "Weibull(0.5, 1e7), 10 inspections": (Weibull(0.5, 1e7), 4000, 1000, 100),
    }
    return {
        name: (Design(truth, [LAST_INSPECTION] * n_units, horizon), step)
        for name, (truth, n_units, horizon, step) in found.items()
    }


def inspected(lives, step):
    """Return the distinct rows that regular inspections give, and their counts."""
    last_good = np.minimum(lives, LAST_INSPECTION) // step * step
    found_at = np.where(lives < LAST_INSPECTION, last_good + step, np.inf)
    return np.unique(lifetimes(last_good, upper=found_at), return_counts=True)


def trial(design, step, seed):
    """Return the hits of B10, B1 and the forecast, and whether B10 is far off."""
    lives, ages = design.draw(seed)
    X, count = inspected(lives, step)
    average = MixtureSearch().fit(X, sample_weight=count).average_
    true = design.truth.ppf(FRACTIONS)
    found = confidence_interval(
        average, X, lambda d: d.ppf(FRACTIONS), sample_weight=count
    )
    covers = (found.low <= true) & (true <= found.high)
    holds = forecast_holds(design, average, X, count, lives, ages, seed)
    is_far_off = found.estimate[0] < true[0] / 2 or found.estimate[0] > true[0] * 2
    return *covers, holds, is_far_off


def run():
    rows = []
    for name, (design, step) in designs().items():
        shares = np.mean(repeat(trial, N_SAMPLES, design, step), axis=0)
        report(f"{name}: B10 at least 88%", shares[0] >= 0.88)
        report(f"{name}: the rest at least 82%", min(shares[1:3]) >= 0.82)
        rows.append([name, *(f"{share:.0%}" for share in shares)])
    header = ["design", "B10", "B1", "90% forecast", "B10 off by a factor of 2"]
    return [table(header, rows)]
