"""Timing, repetition and tables."""

import time
import warnings

import numpy as np
from joblib import Parallel, delayed


def timed(task, repeats=5):
    """Return the median seconds of a call, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = task()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def _quietly(task, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return task(*arguments)


def repeat(task, n, *arguments):
    """Return ``task(*arguments, seed)`` for the seeds 0 to n - 1, on all cores."""
    return Parallel(-1)(delayed(_quietly)(task, *arguments, seed) for seed in range(n))


def report(target, met):
    """Print whether a target holds. The page has the figures alone."""
    print(f"{'met' if met else 'MISSED'}: {target}", flush=True)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
