"""How often the limits of a decision's saving hold, with the default average."""

import numpy as np

from benchmarks.tools import repeat, report, table, timed
from skmixrel import lifetimes
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import burn_in, replacement_age
from skmixrel.model_selection import MixtureSearch

N_SAMPLES = 200
WORN = Weibull(2.5, 1000)
EARLY = Mixture([Weibull(1.2, 30), Weibull(3, 2400)], [0.02, 0.98])


def replace(search, X):
    """Return the result, and what its age truly saves."""
    found = replacement_age(search, X, planned_cost=1, failure_cost=5)
    rate = (1 + 4 * WORN.cdf(found.age)) / WORN.restricted_mean(found.age)
    return found, 1 - rate * WORN.mean() / 5


def burn(search, X):
    costs = {"cost_per_time": 0.2, "test_failure_cost": 100, "field_failure_cost": 2000}
    found = burn_in(search, X, warranty=365, **costs)
    days = found.duration
    cost = 0.2 * days + 100 * EARLY.cdf(days) + 2000 * EARLY.given(days).cdf(365)
    return found, 1 - cost / (2000 * EARLY.cdf(365))


# The decision, the truth, the units and the range of their ages.
DESIGNS = {
    "replacement, wear-out": (replace, WORN, 100, (300, 1300)),
    "burn-in, 2% early": (burn, EARLY, 1500, (100, 900)),
}


def trial(design, seed):
    decide, truth, n_units, ages = design
    rng = np.random.default_rng(seed)
    life, age = truth.rvs(n_units, rng), rng.uniform(*ages, n_units)
    X = lifetimes(np.minimum(life, age), event=life <= age)
    searching, search = timed(lambda: MixtureSearch().fit(X), 1)
    deciding, (found, saving) = timed(lambda: decide(search, X), 1)
    # Doing nothing saves exactly nothing, so such a sample is counted as a miss.
    held = found.saving > 0 and found.low <= saving <= found.high
    return (life <= age).sum(), held, found.verdict == "pays", deciding / searching


def run():
    rows = []
    for name, design in DESIGNS.items():
        n_failures, held, pays, time = np.transpose(repeat(trial, N_SAMPLES, design))
        report(f"{name}: the saving's limits cover 90%", held.mean() >= 0.9)
        report(f"{name}: at most ten searches", time.max() <= 10)
        cells = f"{held.mean():.1%}", f"{pays.mean():.0%}"
        searches = f"{np.median(time):.1f}", f"{time.max():.1f}"
        rows.append([name, f"{n_failures.mean():.0f}", *cells, *searches])
        print(rows[-1], flush=True)
    header = ["Design", "Failures", "Coverage", "Says that it pays"]
    return [table([*header, "Searches, median", "At most"], rows)]
