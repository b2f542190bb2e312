"""Whether one Weibull, recorded in whole days or months, passes for a mixture."""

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


def outcomes(truth, n, step, seed):
    time = truth.rvs(n, seed)
    coarse, fine = (s * np.ceil(time / s) for s in (step, step / 1000))
    search = MixtureSearch().fit(lifetimes(coarse))
    is_read_as_up = search.rounding_ and search.rounding_.directions == ("up",)
    is_needless = (
        seed < N_SAMPLES / 4 and MixtureSearch().fit(lifetimes(fine)).rounding_
    )
    return (
        len(search.best_estimator_.weights_) > 1,
        bool(is_read_as_up),
        bool(is_needless),
    )


def run():
    rows = []
    for name, design in DESIGNS.items():
        counts = np.sum(repeat(outcomes, N_SAMPLES, *design), axis=0)
        report(f"{name}: at most 5% mixtures", counts[0] <= 0.05 * N_SAMPLES)
        report(f"{name}: a fine grid is taken as exact", counts[2] == 0)
        rows.append([name, *counts])
    header = ["design", "several populations or modes", "read as rounded up"]
    return [table([*header, "fine grid read as rounded"], rows)]
