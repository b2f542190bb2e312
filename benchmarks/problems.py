"""Seeded data that several benchmarks share."""

from pathlib import Path

import numpy as np

from skmixrel import lifetimes
from skmixrel.distributions import (
    BetaWeibullG,
    BlockBasuWeibull,
    Exponential,
    LogLogistic,
    MarshallOlkinWeibull,
    Mixture,
    Weibull,
    WeibullPowerLaw,
)

EXTERNAL = Path(__file__).parents[2] / "shared" / "data" / "external"
CAGE = Weibull(2.035, 11792)  # the fit to Abernethy's bearing cages
FLEET = Mixture([Weibull(0.9, 100), Weibull(3, 1000)], [0.3, 0.7])
SEPARATED = Mixture([Weibull(2, 10), Weibull(5, 100)], [0.4, 0.6])
# Türkan and Çalış's Mix_BW design.
MIX_BW = Mixture(
    [MarshallOlkinWeibull(5, 1, 2, 3), BlockBasuWeibull(2, 1.5, 5, 7.5)], [0.5, 0.5]
)
# Baraki's two designs, each a pair of classes.
BARAKI = {
    "BWLLoG": (
        BetaWeibullG(2, 4, 5, 3, LogLogistic(2, 1)),
        BetaWeibullG(3, 2, 2, 1, LogLogistic(1, 1)),
    ),
    "BWE": (
        BetaWeibullG(1, 2, 1, 2, Exponential(1 / 2)),
        BetaWeibullG(2, 1, 3, 1, Exponential(1)),
    ),
}


def censor(time, limit):
    """Return the lifetimes as seen when each unit is watched until its limit."""
    return lifetimes(np.minimum(time, limit), event=time <= limit)


def fleet(n, seed=0, truth=FLEET, horizon=3000):
    """Draw n units, censored uniformly between 0 and the horizon."""
    rng = np.random.default_rng([seed, n])
    return censor(truth.rvs(n, rng), rng.uniform(0, horizon, n))


def quarter_censored(n, seed):
    """Draw from the separated mixture; uniform limits up to 4 means censor 25%."""
    return fleet(n, seed, SEPARATED, horizon=4 * SEPARATED.mean())


def random_problem(seed):
    """Draw a mixture of 2 or 3 Weibulls, and a complete or censored sample of it."""
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 4)
    n = round(np.exp(rng.uniform(np.log(60), np.log(1000))))
    scales = 100 * np.cumprod(np.exp(rng.uniform(np.log(1.5), np.log(10), k)))
    components = map(Weibull, rng.uniform(0.6, 6, k), scales)
    truth = Mixture(components, 0.1 + (1 - 0.1 * k) * rng.dirichlet(np.full(k, 2.0)))
    time = truth.rvs(n, rng)
    # The test runs until 40% to 90% of the last population has failed.
    end = max(truth.components[-1].ppf(rng.uniform(0.4, 0.9)), truth.median())
    limit = (np.inf, end, rng.uniform(0, 3 * end, n))[seed % 3]
    return truth, censor(time, limit)


def two_groups(components, n, seed):
    """Draw n units, half from each distribution, with their groups."""
    rng = np.random.default_rng(seed)
    return np.concatenate([c.rvs(n // 2, rng) for c in components]), np.repeat(
        [0, 1], n // 2
    )


def step_stress(g, seed, n=300, step=1.0):
    """Draw g groups that age from a common pivot, and find their strengths in steps."""
    rng = np.random.default_rng([seed, g])
    shape, pivot = rng.uniform(4, 10), (rng.uniform(1, 5), rng.uniform(20, 60))
    exponents = (np.arange(g) + rng.uniform(0.25, 0.75, g)) / g
    weights = rng.dirichlet(np.full(g, 8.0))
    truth = Mixture([WeibullPowerLaw(shape, m, *pivot) for m in exponents], weights)
    age, groups = rng.integers(5, 31, n), rng.choice(g, n, p=weights)
    strength = pivot[1] * (age / pivot[0]) ** -exponents[groups] * rng.weibull(shape, n)
    top = step * np.ceil(strength / step)
    return truth, lifetimes(
        np.column_stack([age, top - step]), upper=np.column_stack([age, top])
    )


LATE = Mixture([Weibull(1.5, 300), Weibull(4, 1200)], [0.3, 0.7])


def late_entry(seed, n=400, truth=LATE):
    """Draw n units that outlived an entry age between 200 and 800."""
    rng = np.random.default_rng(seed)
    time, entry = truth.rvs(4 * n, rng), rng.uniform(200, 800, 4 * n)
    seen = np.flatnonzero(time > entry)[:n]
    return lifetimes(time[seen], entry=entry[seen])


def inspected(time, step, stop):
    """Return the lifetimes as seen by an inspection every step, until the stop."""
    upper = step * np.ceil(time / step)
    running = upper > stop
    return lifetimes(
        np.where(running, stop, upper - step), upper=np.where(running, np.inf, upper)
    )


def bearing_cage_ages():
    """Return each cage's hours, or None if the table is not beside the checkout."""
    if not EXTERNAL.is_dir():
        return None
    rows = np.genfromtxt(EXTERNAL / "bearing_cage.csv", delimiter=",", names=True)
    return np.repeat(rows["hours"], rows["count"].astype(int))


def rare_problem(seed):
    """Draw a fleet with 0.05% to 1% in an early population, or for odd seeds a late."""
    rng = np.random.default_rng(seed)
    while True:
        n, share = np.exp(rng.uniform(np.log([2e4, 5e-4]), np.log([1e6, 1e-2])))
        if n * share >= 30:
            break
    main = Weibull(rng.uniform(1.5, 5), 1000)
    # The rare one stands where the main one has 0.1 to 3 times as many units left.
    beyond = share * np.exp(rng.uniform(np.log(0.1), np.log(3)))
    scale = main.ppf(1 - beyond / 10 if seed % 2 else beyond)
    rare = Weibull(rng.uniform(1, 8), scale * (rng.uniform(1, 2) if seed % 2 else 1))
    n_rare = round(n * share)
    time = np.append(rare.rvs(n_rare, rng), main.rvs(round(n) - n_rare, rng))
    # An early population is often seen in a fleet that is mostly still running.
    limit = main.ppf(rng.uniform(0.1, 0.9)) if seed % 4 == 2 else np.inf
    return Mixture([rare, main], [share, 1 - share]), censor(time, limit)


def entering_fleet(n, seed=0):
    """Draw n units of the fleet that outlived entry ages of their own, up to 500."""
    rng = np.random.default_rng([seed, n])
    time, entry = FLEET.rvs(3 * n, rng), rng.uniform(0, 500, 3 * n)
    seen = np.flatnonzero(time > entry)[:n]
    time, entry = time[seen], entry[seen]
    limit = entry + rng.uniform(0, 3000, n)
    return lifetimes(np.minimum(time, limit), event=time <= limit, entry=entry)


def inspected_fleet(n, seed=0):
    """Draw the fleet, with each unit inspected at a step of its own from 20 to 200."""
    rng = np.random.default_rng([seed, n])
    time, step = FLEET.rvs(n, rng), rng.uniform(20, 200, n)
    return inspected(time, step, step * np.ceil(rng.uniform(0, 3000, n) / step))


def binned_problem(seed):
    """Draw two Weibulls, on enough late-entry or interval rows to be searched in bins.

    Each unit has an entry age of its own, or for odd seeds its own inspections.
    """
    rng = np.random.default_rng(seed)
    n, weight = np.exp(rng.uniform(np.log([600, 0.005]), np.log([8000, 0.4])))
    n, gap = round(n), np.exp(rng.uniform(np.log(2), np.log(20)))
    early = Weibull(rng.uniform(0.6, 4), 1000 / gap)
    truth = Mixture([early, Weibull(rng.uniform(1.5, 6), 1000)], [weight, 1 - weight])
    time, limit = truth.rvs(3 * n, rng), rng.uniform(0, rng.uniform(1e3, 3e3), 3 * n)
    if seed % 2:
        step = rng.uniform(0.1, 1, n) * rng.uniform(30, 300)
        return truth, inspected(time[:n], step, step * np.ceil(limit[:n] / step))
    entry = rng.uniform(0, rng.uniform(0.5, 3) * early.scale, 3 * n)
    seen = np.flatnonzero(time > entry)[:n]
    return truth, lifetimes(censor(time, entry + limit)[seen], entry=entry[seen])


def windowed(truth, n, rng, entry, length):
    """Draw n failures that fell in windows of their own, given ranges for those."""
    time, start = truth.rvs(40 * n, rng), rng.uniform(*entry, 40 * n)
    end = start + rng.uniform(*length, 40 * n)
    seen = np.flatnonzero((time > start) & (time < end))[:n]
    return lifetimes(time[seen], entry=start[seen], cutoff=end[seen])


def windowed_fleet(n, seed=0):
    """Draw n failures of the fleet, each seen from an entry up to 500 to a cutoff."""
    return windowed(FLEET, n, np.random.default_rng([seed, n]), (0, 500), (300, 3000))
