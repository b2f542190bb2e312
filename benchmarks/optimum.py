"""Whether the default fit finds the right maximum, and no spike."""

import numpy as np

from benchmarks.peers import reliability, surpyvals, surpyvals_likelihood
from benchmarks.problems import binned_problem, random_problem
from benchmarks.reference import climb_any_rows, climb_from_truth
from benchmarks.tools import repeat, report, table
from skmixrel import WeibullMixture, lifetimes
from skmixrel.distributions import Weibull

N_BINNED, FIRST_BINNED_SEED = 600, 10_000  # lower seeds served to choose the starts
NARROW_SHAPE = 14  # above it, the ranking may pass a maximum over on purpose


def judge(truth, X, value, steepest):
    """Tell whether a fit missed, passed over a spike, and is a spike.

    A fit below a reference that is itself a spike has missed nothing.
    """
    reference, shapes = climb_from_truth(truth, X)
    below = not value >= reference - 0.01  # NaN is a miss
    passed_over = below and shapes.max() > 25 and not np.isnan(value)
    return below and not passed_over, passed_over, steepest > 25


def one_problem(seed):
    truth, X = random_problem(seed)
    model = WeibullMixture(len(truth.weights)).fit(X)
    steepest = max(c.shape for c in model.components_)
    *misses, spike = judge(truth, X, model.log_likelihood_, steepest)
    return *misses, spike, spike and not model.degenerate_


def by_surpyval(seed):
    truth, X = random_problem(seed)
    fit = surpyvals(X, n_components=len(truth.weights))
    return judge(truth, X, surpyvals_likelihood(fit, X), fit.params[:, 1].max())


def by_reliability(seed):
    truth, X = random_problem(seed)
    if len(truth.weights) > 2:
        return None  # it fits two components only
    fit = reliability(X)
    return judge(truth, X, fit.loglik, max(fit.beta_1, fit.beta_2))


def peers():
    rows = []
    for name, task in (("surpyval", by_surpyval), ("reliability", by_reliability)):
        results = [r for r in repeat(task, 200) if r is not None]
        rows.append([name, len(results), *np.sum(results, axis=0)])
    header = [
        "peer",
        "problems",
        "fell short",
        "spikes passed over",
        "spikes returned",
    ]
    return table(header, rows)


def binned_shortfall(n):
    """Return how far a fit ends below the reference; NaN if that is narrow."""
    truth, X = binned_problem(FIRST_BINNED_SEED + n)
    reference, shapes = climb_any_rows(truth, X)
    shortfall = reference - WeibullMixture().fit(X).log_likelihood_
    return shortfall if shapes.max() < NARROW_SHAPE else np.nan


def binned():
    shortfalls, rows = np.array(repeat(binned_shortfall, N_BINNED)), []
    for name, own in (("late entry", shortfalls[::2]), ("intervals", shortfalls[1::2])):
        report(f"{name}: at most 1% short", np.mean(own > 0.01) <= 0.01)
        counts = len(own), np.isnan(own).sum(), np.sum(own > 0.01), np.sum(own > 0.5)
        rows.append([name, *counts, f"{np.nanmax(own):.2f}"])
    header = ["rows", "problems", "reference is narrow", "more than 0.01 below"]
    return table([*header, "more than 0.5 below", "largest shortfall"], rows)


def finds_narrow(seed):
    rng = np.random.default_rng(seed)
    time = np.append(Weibull(1.5, 100).rvs(140, rng), Weibull(40, 80).rvs(60, rng))
    return (
        25
        < max(c.shape for c in WeibullMixture().fit(lifetimes(time)).components_)
        < 65
    )


def run():
    results, rows = np.array(repeat(one_problem, 1000)), []
    for n in (200, 1000):
        missed, to_spike, spikes, unflagged = results[:n].sum(axis=0)
        report(f"at most 1% of {n} short", missed <= n / 100)
        report(f"at most 1% of {n} spikes", spikes <= n / 100)
        rows.append(
            [
                f"{n:,}",
                missed,
                to_spike,
                spikes,
                unflagged,
            ]
        )
    header = [
        "problems",
        "fell short",
        "spikes passed over",
        "spikes returned",
        "of those, without a warning",
    ]
    found = sum(repeat(finds_narrow, 100))
    return (
        table(header, rows),
        peers(),
        binned(),
        f"A real narrow component (shape 40, 60 units of 200) is found in {found} of "
        "100 samples.",
    )
