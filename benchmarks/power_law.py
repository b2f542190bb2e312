"""How often the power-law mixture's maximum is found."""

import time

import numpy as np

from benchmarks.problems import step_stress
from benchmarks.reference import climb_power_law
from benchmarks.tools import repeat, report, table
from skmixrel import WeibullPowerLawMixture
from skmixrel.distributions import Mixture, WeibullPowerLaw

SOLVERS = ("newton", "bfgs", "nelder-mead", "continuation")


def by_default(g, seed):
    truth, X = step_stress(g, seed)
    return (
        WeibullPowerLawMixture(g).fit(X).log_likelihood_
        >= climb_power_law(truth, X) - 0.01
    )


def from_a_random_start(seed):
    """Climb with each solver from one start in Hirose and Komori's box."""
    truth, X = step_stress(4, seed)
    reference, rng = climb_power_law(truth, X), np.random.default_rng(seed)
    shape, *pivot = rng.uniform([1, 1, 10], [10, 5, 60])
    start = Mixture(
        [WeibullPowerLaw(shape, m, *pivot) for m in rng.random(4)], [0.25] * 4
    )
    results = []
    for solver in SOLVERS:
        began = time.perf_counter()
        model = WeibullPowerLawMixture(
            4,
            algorithm="direct",
            solver=solver,
            init=start,
            max_iter=1000 if solver == "newton" else 3,
        )
        results.append(
            (
                model.fit(X).log_likelihood_ >= reference - 0.01,
                time.perf_counter() - began,
            )
        )
    return results


def run():
    rates = [np.mean(repeat(by_default, 100, g)) for g in range(1, 7)]
    success, seconds = np.mean(repeat(from_a_random_start, 50), axis=0).T
    report("95% each", min(rates) >= 0.95)
    return (
        table(
            ["groups", *range(1, 7)],
            [
                [
                    "success",
                    *(f"{r:.0%}" for r in rates),
                ]
            ],
        ),
        table(
            ["one random start, g = 4", *SOLVERS],
            [
                ["success", *(f"{r:.0%}" for r in success)],
                ["seconds", *seconds.round(2)],
            ],
        ),
    )
