"""Awkward inputs for every estimator."""

import time
from collections import Counter

from benchmarks.awkward import outcome
from benchmarks.tools import repeat, report, table

GOOD = ("clean", "warned", "refused")


def one_case(seed):
    start = time.perf_counter()
    return outcome(seed), time.perf_counter() - start


def run():
    outcomes, seconds = zip(*repeat(one_case, 5050))
    counts = Counter(outcomes)
    faults = [
        f"- Seed {seed}: {text}"
        for seed, text in enumerate(outcomes)
        if text not in GOOD
    ]
    report("no fault", not faults)
    slowest = sorted(enumerate(seconds), key=lambda pair: -pair[1])[:10]
    print("The slowest:", *(f"seed {k}, {own:.0f} s;" for k, own in slowest))
    row = [
        f"{len(outcomes):,}",
        *(f"{counts[name]:,}" for name in GOOD),
        len(faults),
        f"{max(seconds):.0f} (seed {seconds.index(max(seconds))})",
    ]
    header = [
        "fits",
        "no warning",
        "named warning",
        "own ValueError",
        "faults",
        "slowest, seconds",
    ]
    return [table(header, [row]), *(["\n".join(faults)] if faults else [])]
