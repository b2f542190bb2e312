"""What a user waits for: searches, resampling, start-up and reading."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import skmixrel as sm
from benchmarks import awkward, problems
from benchmarks.peers import reliability
from benchmarks.tools import report, table, timed
from skmixrel.distributions import Weibull
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch, bootstrap_lrt

SEEDS = range(3)
# The stress benchmark's slowest free Beta-Weibull-G fits.
SLOWEST_SEEDS = 657, 1569


def in_turns(pairs):
    """Time each task right after its reference; return the medians and their ratio."""
    seconds = [[timed(call, 1)[0] for call in pair] for pair in pairs]
    reference, task = np.median(seconds, axis=0)
    return task, reference, task / reference


def peer(n, seed):
    return partial(reliability, problems.fleet(n, seed))


def plain_fit(n):
    return partial(sm.WeibullMixture().fit, problems.fleet(n))


def search(X):
    return lambda: MixtureSearch().fit(X).average_.distribution_


def bootstrap(X):
    model = sm.WeibullMixture().fit(X)
    return lambda: confidence_interval(
        model, X, lambda d: d.ppf(0.1), method="bootstrap"
    )


def one_against_two(seed):
    null = Weibull(2, 1000)
    X = problems.censor(null.rvs(100, seed), null.ppf(0.7))
    return partial(bootstrap_lrt, sm.WeibullMixture(1), sm.WeibullMixture(2), X)


def python(*arguments):
    command = [sys.executable, *arguments]
    return partial(subprocess.run, command, capture_output=True, check=False)


def tasks(folder):
    """Yield each task's name, its reference's, the largest ratio, and their calls."""
    for name, design, most in (
        ("failures and survivors", problems.fleet, 1),
        ("each unit with its own late entry", problems.entering_fleet, 2),
        ("each unit with its own inspections", problems.inspected_fleet, 4),
    ):
        pairs = [(peer(1000, s), search(design(1000, s))) for s in SEEDS]
        yield f"default search, n = 1,000, {name}", "peer fit", most, pairs * 2
    for n in 1000, 10_000:
        designs = problems.entering_fleet, problems.windowed_fleet
        pairs = [[search(design(n, s)) for design in designs] for s in SEEDS]
        name = f"default search, n = {n:,}, each unit with its own entry and cutoff"
        yield name, "entry alone", 2, pairs
    for n, most, repeats in ((1000, 1, 2), (100_000, 3, 1)):
        pairs = [(peer(n, s), bootstrap(problems.fleet(n, s))) for s in SEEDS]
        yield (
            f"bootstrap of B10, 399 resamples, n = {n:,}",
            "peer fit",
            most,
            pairs * repeats,
        )
    pairs = [(peer(100, s), one_against_two(s)) for s in SEEDS]
    yield "`bootstrap_lrt`, 199 resamples, n = 100", "peer fit", 2, pairs * 2

    plain = plain_fit(10**6)
    late = partial(sm.WeibullMixture().fit, problems.entering_fleet(10**6))
    yield (
        "one fit of a million rows with late entry",
        "plain fit",
        3,
        [(plain, late)] * 7,
    )
    pairs = [(plain, search(problems.fleet(10**6)))] * 5
    yield "default search of a million rows", "plain fit", 12, pairs

    for seed in SLOWEST_SEEDS:
        _, model, X, _, weight = awkward.case(seed)
        pair = peer(1000, 0), partial(model.fit, X, sample_weight=weight)
        yield f"free Beta-Weibull-G, stress seed {seed}", "peer fit", 20, [pair]

    importing = python("-c", "import sklearn")
    for flag in ("--help", "--bad-flag"):
        pairs = [(importing, python("-m", "skmixrel", flag))] * 5
        yield f"`skmixrel {flag}`", "`import sklearn`", 0.25, pairs

    X, path = problems.fleet(10**6), folder / "fleet.csv"
    columns = {"hours": X["lower"].round(2), "failed": 1 * (X["upper"] < np.inf)}
    pd.DataFrame(columns).to_csv(path, index=False)
    pairs = [(partial(pd.read_csv, path), partial(sm.read_lifetimes, path))] * 7
    yield "`read_lifetimes`, a million rows", "`pandas.read_csv`", 3, pairs


def run():
    peer(100, 0)()  # imports and caches
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, against, most, pairs in tasks(Path(folder)):
            task, reference, ratio = in_turns(pairs)
            report(f"{name}: {ratio:.3g}, at most {most:g}", ratio <= most)
            rows.append(
                [name, f"{task:.2f}", against, f"{reference:.2f}", f"{ratio:.3g}"]
            )
    return [table(["task", "seconds", "against", "its seconds", "ratio"], rows)]
