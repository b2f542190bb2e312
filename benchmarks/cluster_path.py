"""From search to forecast on two Dask workers, for a fleet with ages in whole days."""

import resource
import time

import dask.array as da
import numpy as np
from dask import delayed

from benchmarks.cluster import two_workers
from benchmarks.tools import report, table
from skmixrel import lifetimes
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch

ROWS, N_PARTITIONS = 1_000_000, 100
TRUTH = Mixture([Weibull(0.9, 60), Weibull(3, 4000)], [0.02, 0.98])


def partition(seed, n=ROWS):
    rng = np.random.default_rng(seed)
    life, age = TRUTH.rvs(n, rng), rng.integers(1, 1826, n)
    days = np.minimum(np.ceil(life), age)
    return lifetimes(days, event=life <= age, rounded="up", step=1)


def partitions(count):
    dtype = partition(0, 1).dtype
    parts = (delayed(partition)(seed) for seed in range(count))
    return da.concatenate([da.from_delayed(part, (ROWS,), dtype) for part in parts])


def answers(X):
    """Return B10 and next year's failures, each with its limits."""
    search = MixtureSearch().fit(X)
    b10 = confidence_interval(search.average_, X, lambda d: d.ppf(0.1))
    coming = forecast(search, X, 365)
    return np.array([*b10.values(), coming.expected, coming.low, coming.high])


def run():
    with two_workers():
        start = time.perf_counter()
        found = answers(partitions(N_PARTITIONS))
        seconds = time.perf_counter() - start
        # Of the process so far, so this benchmark must run by itself.
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        tenth = answers(partitions(N_PARTITIONS // 10))
    local = answers(np.concatenate([partition(s) for s in range(N_PARTITIONS // 10)]))
    gap = np.abs(tenth / local - 1).max()
    report("the client stays under 500 MB", megabytes < 500)
    report("a tenth gives the answers in memory", gap < 1e-6)
    b10 = "{:.1f} ({:.1f} to {:.1f})".format(*found[:3])
    header = [
        "units",
        "seconds",
        "client's peak, MB",
        f"B10, truly {TRUTH.ppf(0.1):.1f}",
    ]
    row = [f"{ROWS * N_PARTITIONS:,}", f"{seconds:.0f}", f"{megabytes:.0f}", b10]
    return (
        table(header, [row]),
        f"On a tenth of the units, the answers and their limits differ from those in "
        f"memory by at most {gap:.0e}, relative.",
    )
