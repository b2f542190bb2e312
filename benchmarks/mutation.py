"""Damaged tables, workbooks and saved models."""

import time

from benchmarks.damage import GOOD, KINDS, outcome
from benchmarks.tools import repeat, report, table

N_FILES, MOST_SECONDS = 20_000, 5


def timed_outcome(seed):
    start = time.perf_counter()
    return outcome(seed), time.perf_counter() - start


def run(n_files=N_FILES):
    results = repeat(timed_outcome, n_files)
    rows = []
    for index, kind in enumerate(KINDS):
        outcomes, seconds = zip(*results[index :: len(KINDS)])
        counts = [outcomes.count(name) for name in GOOD]
        n_faults = len(outcomes) - sum(counts)
        met = not n_faults and max(seconds) < MOST_SECONDS
        report(f"no fault, under {MOST_SECONDS} s", met)
        rows.append(
            [
                kind,
                *(f"{n:,}" for n in (len(outcomes), *counts, n_faults)),
                f"{max(seconds):.2f}",
            ]
        )
    header = ["kind", "files", "read", "own ValueError", "faults", "slowest, seconds"]
    blocks = [table(header, rows)]
    if faults := [(i, text) for i, (text, _) in enumerate(results) if text not in GOOD]:
        blocks.append("\n".join(f"- Seed {seed}: {text}" for seed, text in faults))
    return blocks
