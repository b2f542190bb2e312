"""Time beside reliability and surpyval, in one run and on one core."""

from functools import partial
from pathlib import Path

import matplotlib.figure
import numpy as np
import surpyval
from reliability.Fitters import Fit_Weibull_2P

import skmixrel as sm
from benchmarks.peers import reliability, surpyvals, surpyvals_likelihood
from benchmarks.problems import MIX_BW, fleet, step_stress, two_groups
from benchmarks.tools import report, table, timed
from skmixrel.inference import confidence_interval

PLOT = Path(__file__).parents[1] / "docs" / "images" / "speed.png"
SIZES = (100, 1_000, 10_000, 100_000)
SEEDS = range(3)


def over_samples(fit, n, repeats=1):
    """Return the median seconds over the samples of size n, and the fits."""
    seconds, fits = zip(*(timed(partial(fit, fleet(n, s)), repeats) for s in SEEDS))
    return np.median(seconds), fits


def two_weibulls():
    rows, curves = [], []
    for n in SIZES:
        ours, fits = over_samples(lambda X: sm.WeibullMixture().fit(X), n, repeats=9)
        (first, a), (second, b) = (
            over_samples(reliability, n),
            over_samples(surpyvals, n),
        )
        gaps = []
        for seed, fit, by_a, by_b in zip(SEEDS, fits, a, b):
            total = surpyvals_likelihood(by_b, fleet(n, seed))
            gaps.append(fit.log_likelihood_ - max(by_a.loglik, total))
        ratio = min(first, second) / ours
        met = ratio >= 75 and min(gaps) > -1e-6
        report(f"75 times faster at n = {n}", met)
        rows.append(
            [
                f"{n:,}",
                *(f"{1e3 * s:,.1f}" for s in (ours, first, second)),
                f"{ratio:.0f}",
                f"{min(gaps):+.0e}",
            ]
        )
        curves.append((ours, first, second))
    plot(np.transpose(curves))
    header = [
        "n",
        "skmixrel, ms",
        "reliability, ms",
        "surpyval, ms",
        "times faster",
        "worst lead in log-likelihood",
    ]
    return table(header, rows)


def plot(curves):
    figure = matplotlib.figure.Figure(figsize=(6, 3.6), layout="constrained")
    ax = figure.subplots()
    for seconds, name in zip(curves, ("skmixrel", "reliability", "surpyval")):
        ax.loglog(SIZES, seconds, "o-", label=name)
    ax.set(xlabel="Units", ylabel="Seconds for a two-Weibull fit")
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(PLOT, dpi=110)


def ratios():
    def ours(model):
        return over_samples(model.fit, 1000, repeats=3)[0]

    rows = []

    def add(task, seconds, against, reference, most):
        ratio = seconds / reference
        report(f"{task}: a ratio of at most {most:g}", ratio <= most)
        rows.append(
            [
                task,
                f"{1e3 * seconds:,.0f}",
                against,
                f"{1e3 * reference:,.0f}",
                f"{ratio:.3g}",
            ]
        )

    for model, family in (
        (sm.LognormalMixture(), surpyval.LogNormal),
        (sm.LogLogisticMixture(), surpyval.LogLogistic),
        (sm.GammaMixture(), surpyval.Gamma),
    ):
        peer = over_samples(lambda X, family=family: surpyvals(X, family), 1000)[0]
        add(
            f"{type(model).__name__}, n = 1,000",
            ours(model),
            "surpyval, same family",
            peer,
            0.05,
        )
    for model in (sm.LomaxMixture(), sm.FiniteRangeBetaMixture()):
        add(
            f"{type(model).__name__}, n = 1,000",
            ours(model),
            "WeibullMixture",
            ours(sm.WeibullMixture()),
            10,
        )
    peer = {n: over_samples(reliability, n)[0] for n in (200, 300, 1000)}
    for baseline in ("loglogistic", "exponential"):
        seconds = ours(sm.BetaWeibullGMixture(baseline=baseline))
        add(
            f"free Beta-Weibull-G, {baseline}, n = 1,000",
            seconds,
            "reliability",
            peer[1000],
            1,
        )

    for model, X in (
        (sm.BivariateWeibullMixture(), two_groups(MIX_BW.components, 300, 0)[0]),
        (sm.WeibullPowerLawMixture(), step_stress(2, 0)[1]),
    ):
        add(
            f"{type(model).__name__}, n = 300",
            timed(lambda m=model, X=X: m.fit(X))[0],
            "reliability",
            peer[300],
            1,
        )

    X = fleet(200)
    model = sm.WeibullMixture().fit(X)
    seconds = timed(lambda: confidence_interval(model, X, lambda d: d.ppf(0.1)))[0]
    add("default interval for B10, n = 200", seconds, "reliability", peer[200], 1)
    seconds, posterior = timed(
        lambda: sm.BayesianMixture(sm.WeibullMixture()).fit(X), 1
    )
    size = min(posterior.effective_size_.values())
    add(
        f"posterior with an effective size of {size:,.0f}, n = 200",
        seconds * max(1, 400 / size),
        "reliability",
        peer[200],
        10,
    )
    return table(["task", "ms", "against", "its ms", "ratio"], rows)


def standard_errors():
    worst = 0
    for n in (100, 1000):
        theirs, ours = (
            reliability(fleet(n), Fit_Weibull_2P),
            sm.WeibullMixture(1).fit(fleet(n)),
        )
        worst = max(
            worst, *abs(ours.standard_errors_ / [theirs.beta_SE, theirs.alpha_SE] - 1)
        )
    report("standard errors within 0.1%", worst < 1e-3)
    return (
        "One-Weibull standard errors differ from reliability's by at most "
        f"{worst:.0e}, relative."
    )


def run():
    reliability(fleet(100)), surpyvals(fleet(100))  # imports and caches
    return two_weibulls(), ratios(), standard_errors()
