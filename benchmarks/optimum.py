"""Whether the default fit finds the right maximum, and no spike."""

import numpy as np

from benchmarks.peers import reliability, surpyvals, surpyvals_likelihood
from benchmarks.problems import random_problem
from benchmarks.reference import climb_from_truth
from benchmarks.tools import repeat, table, verdict
from skmixrel import WeibullMixture, lifetimes
from skmixrel.distributions import Weibull


def one_problem(seed):
    truth, X = random_problem(seed)
    reference, shapes = climb_from_truth(truth, X)
    model = WeibullMixture(len(shapes)).fit(X)
    missed = model.log_likelihood_ < reference - 0.01
    spike = max(c.shape for c in model.components_) > 25
    return missed, missed and shapes.max() > 25, spike, spike and not model.degenerate_


def by_peer(name, seed):
    """Return whether it missed, missed a spike, and returned one; None if it cannot."""
    truth, X = random_problem(seed)
    reference, shapes = climb_from_truth(truth, X)
    if name == "reliability" and len(shapes) > 2:
        return None
    if name == "reliability":
        fit = reliability(X)
        value, steepest = fit.loglik, max(fit.beta_1, fit.beta_2)
    else:
        fit = surpyvals(X, n_components=len(shapes))
        value, steepest = surpyvals_likelihood(fit, X), fit.params[:, 1].max()
    missed = not value >= reference - 0.01
    return missed, missed and shapes.max() > 25, steepest > 25


def peers():
    rows = []
    for name in ("surpyval", "reliability"):
        results = [r for r in repeat(by_peer, 200, name) if r is not None]
        rows.append([name, len(results), *np.sum(results, axis=0)])
    header = [
        "peer",
        "problems",
        "missed",
        "of those, the reference is itself a spike",
        "spikes returned",
    ]
    return table(header, rows)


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
        rows.append(
            [
                f"{n:,}",
                missed,
                to_spike,
                verdict("≤ 1%", missed <= n / 100),
                spikes,
                unflagged,
                verdict("≤ 1%", spikes <= n / 100),
            ]
        )
    header = [
        "problems",
        "missed",
        "of those, the reference is itself a spike",
        "target",
        "spikes returned",
        "of those, without a warning",
        "target",
    ]
    found = sum(repeat(finds_narrow, 100))
    return (
        table(header, rows),
        peers(),
        f"A real narrow component (shape 40, 60 units of 200) is found in {found} of "
        "100 samples.",
    )
