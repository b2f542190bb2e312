"""Time of competing risks and of a threshold beside reliability's, on one core."""

from functools import partial

import numpy as np
from reliability.Fitters import Fit_Weibull_3P, Fit_Weibull_CR

from benchmarks.peers import reliability
from benchmarks.problems import censor
from benchmarks.tools import report, table, timed
from skmixrel import CompetingRisks, LifetimeMixture
from skmixrel.distributions import Minimum, Shifted, Weibull

TASKS = {
    "two unknown causes": (
        Minimum([Weibull(0.9, 1500), Weibull(4, 500)]),
        CompetingRisks(),
        Fit_Weibull_CR,
        20,
    ),
    "three-parameter Weibull": (
        Shifted(Weibull(2, 300), 200),
        LifetimeMixture(("weibull_3p",)),
        Fit_Weibull_3P,
        10,
    ),
}


def run():
    rows = []
    for task, (truth, model, fitter, target) in TASKS.items():
        for n in (1_000, 100_000):
            seconds, leads = [], []
            for seed in range(3):
                X = censor(truth.rvs(n, seed), truth.ppf(0.7))
                ours, _ = timed(partial(model.fit, X), 9)
                theirs, peer = timed(partial(reliability, X, fitter), 1)
                seconds.append((ours, theirs))
                leads.append(model.log_likelihood_ - peer.loglik)
            ours, theirs = np.median(seconds, axis=0)
            met = theirs / ours >= target and min(leads) > -1e-6
            report(f"{task}, n = {n}: {target} times faster", met)
            times = f"{1e3 * ours:,.1f}", f"{1e3 * theirs:,.0f}", f"{theirs / ours:.0f}"
            rows.append([task, f"{n:,}", *times, f"{min(leads):+.0e}"])
    header = ["task", "n", "skmixrel, ms", "reliability, ms", "times faster"]
    return [table([*header, "worst lead in log-likelihood"], rows)]
