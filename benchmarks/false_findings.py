"""How often the defaults see a difference between units that have none."""

import numpy as np

from benchmarks.tools import repeat, report, table
from skmixrel import analyze, lifetimes, read_lifetimes

N_SAMPLES = 100
AS_OF = np.datetime64("2025-12-31")


def lives(rng, n):
    """Return the first of an early failure and wear-out, in days."""
    return np.ceil(np.minimum(2e5 * rng.weibull(0.5, n), 1500 * rng.weibull(3, n)))


def blames(column, seed, n=4000):
    """Tell whether any column is named, where one of them changes in service."""
    rng = np.random.default_rng(seed)
    now, life = rng.integers(1, 1000, n), lives(rng, n)
    age, sold = np.minimum(life, now), AS_OF - now.astype("m8[D]")
    changing = {
        "services": rng.poisson(age / 120),
        "release": np.where((now - age < 250) & (rng.random(n) < 0.8), "B", "A"),
    }
    failed = np.where(life <= now, sold + life.astype("m8[D]"), np.datetime64("NaT"))
    columns = {"sold": sold, "failed": failed, column: changing[column]}
    columns["plant"] = rng.choice(["north", "south"], n)
    return bool(analyze(read_lifetimes(columns, as_of=AS_OF, keep=column)).findings)


def differs(seed, n=3000):
    """Tell whether the test, or any ratio of lives, sets a young group apart."""
    rng, is_new = np.random.default_rng(seed), np.arange(n) < n / 2
    now, life = rng.uniform(0, np.where(is_new, 200, 2000)), lives(rng, n)
    X = lifetimes(np.minimum(life, now), event=life <= now)
    found = analyze(X, by=np.where(is_new, "new", "earlier")).life([10, 50])
    is_apart = (found.ratio.low[1] > 1) | (found.ratio.high[1] < 1)
    return found.pvalue <= 0.05 or is_apart.any()


def run():
    trials = {
        "a count of services so far": (0.1, blames, "services"),
        "a release that only running units get": (0.1, blames, "release"),
        "one of two equal groups was used only lately": (0.08, differs),
    }
    rows = []
    for name, (most, trial, *arguments) in trials.items():
        share = np.mean(repeat(trial, N_SAMPLES, *arguments))
        report(f"{name}: at most {most:.0%} false findings", share <= most)
        rows.append([name, f"{share:.0%}"])
    return [table(["What could mislead", "A false finding"], rows)]
