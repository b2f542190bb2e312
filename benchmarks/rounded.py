"""Whether one Weibull, recorded in whole days or months, passes for a mixture."""

import warnings

import numpy as np

from benchmarks.tools import repeat, report, table
from skmixrel import lifetimes
from skmixrel.distributions import Weibull
from skmixrel.model_selection import MixtureSearch

N_SAMPLES = 40
DESIGNS = {
    "Weibull(0.7, 100), 2,000 units, in days": (Weibull(0.7, 100), 2000, 1.0),
    "Weibull(1, 365), 1,000 units, in months": (Weibull(1, 365), 1000, 365 / 12),
}


def searched(X):
    """Tell whether the default search chose a mixture, and warned of rounding."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search = MixtureSearch().fit(X)
    warned = any("rounded=" in str(record.message) for record in caught)
    return len(search.best_estimator_.weights_) > 1, warned


def outcomes(truth, n, step, seed):
    time = truth.rvs(n, seed)
    coarse, fine = (s * np.ceil(time / s) for s in (step, step / 1000))
    mixture, warned = searched(lifetimes(coarse))
    told = searched(lifetimes(coarse, rounded="up"))[0]
    needless = seed < N_SAMPLES / 4 and searched(lifetimes(fine))[1]
    return mixture, mixture and not warned, told, needless


def run():
    rows = []
    for name, design in DESIGNS.items():
        counts = np.sum(repeat(outcomes, N_SAMPLES, *design), axis=0)
        report(f"{name}: no mixture in silence", counts[1] == 0)
        report(f"{name}: at most 5% once told", counts[2] <= 0.05 * N_SAMPLES)
        report(f"{name}: no warning on a fine grid", counts[3] == 0)
        rows.append([name, *counts])
    header = ["design", "mixtures", "of those, in silence", 'with `rounded="up"`']
    return [table([*header, "warnings on a fine grid"], rows)]
