"""Time and memory on millions of distinct rows."""

import tracemalloc
from functools import partial

import numpy as np

import skmixrel as sm
from benchmarks.problems import fleet
from benchmarks.tools import report, table, timed

FAMILIES = (
    sm.ExponentialMixture,
    sm.InverseWeibullMixture,
    sm.LognormalMixture,
    sm.LogLogisticMixture,
    sm.GammaMixture,
    sm.LomaxMixture,
    sm.FiniteRangeBetaMixture,
    sm.BetaWeibullGMixture,
)


def floor():
    """Time numpy.exp over six million doubles that stay in the cache."""
    x, out = np.linspace(-3, 3, 6000), np.empty(6000)
    return timed(lambda: [np.exp(x, out=out) for _ in range(1000)], 9)[0]


def peak_bytes(model, X):
    tracemalloc.start()
    model.fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / len(X)


def run():
    rows, seconds, peaks = [], {}, []
    for n in (10**5, 10**6, 10**7):
        X = fleet(n)
        fits = [partial(sm.WeibullMixture(n_jobs=j).fit, X) for j in (1, 2)]
        turns = [[timed(fit, 1)[0] for fit in fits] for _ in range(9)]
        seconds[n], threaded = np.median(turns, axis=0)
        # Below 900,000 rows both run the same code, so any gap there is noise.
        least = {10**5: 0.9, 10**6: 1, 10**7: 1.25}[n]
        report(f"two threads at n = {n}: {least} times", seconds[n] / threaded >= least)
        few, many = (
            peak_bytes(sm.WeibullMixture(n_init=starts), X) for starts in (16, 128)
        )
        peaks += [few, many]
        rows.append(
            [
                f"{n:,}",
                f"{seconds[n]:.3f}",
                f"{threaded:.3f}",
                f"{few:.0f}",
                f"{many:.0f}",
            ]
        )
    unit = floor()
    floors = seconds[10**6] / unit
    growth = max(seconds[10 * n] / seconds[n] for n in (10**5, 10**6))
    report("at most 20 floors", floors <= 20)
    report("ten times the rows in 12 times the time", growth <= 12)
    report("under 150 bytes a row", max(peaks) < 150)
    figures = [
        [
            f"time at 1,000,000 rows, in floors of {1e3 * unit:.0f} ms",
            f"{floors:.1f}",
        ],
        [
            "time for ten times the rows, at worst",
            f"{growth:.1f}",
        ],
        [
            "peak bytes a row, at worst",
            f"{max(peaks):.0f}",
        ],
    ]
    X = fleet(10**5)
    return (
        table(
            [
                "rows",
                "seconds",
                "with `n_jobs=2`",
                "peak bytes a row",
                "with 128 starts",
            ],
            rows,
        ),
        table(["figure", "value"], figures),
        table(
            ["other families at 100,000 rows", "seconds"],
            [
                [f.__name__, f"{timed(lambda f=f: f().fit(X), 1)[0]:.2f}"]
                for f in FAMILIES
            ],
        ),
    )
