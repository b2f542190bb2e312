"""Time of a regression beside surpyval's and lifelines', on one core."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import surpyval
from lifelines import WeibullAFTFitter

from benchmarks.problems import censor
from benchmarks.tools import report, table, timed
from skmixrel import LifetimeMixture, MixtureRegression, WeibullMixture

SLOPES = np.array([0.5, -0.3, 0.2, 0.0, 0.1])
ONE = MixtureRegression(WeibullMixture(1))
CURE = MixtureRegression(
    LifetimeMixture(("weibull", "cure")),
    covariates={"scale": "all", "weights": "all"},  # as surpyval's
)


def sample(n, cured=False):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, len(SLOPES)))
    time = 100 * np.exp(X @ SLOPES) * rng.weibull(1.7, n)
    if cured:
        time[rng.logistic(size=n) < X @ SLOPES[::-1] - 0.5] = np.inf
    return X, censor(time, rng.uniform(0, 800 if cured else 300, n))


def by_lifelines(X, y):
    frame = pd.DataFrame(X).add_prefix("x")
    frame = frame.assign(time=y["lower"], failed=y["upper"] < np.inf)
    return WeibullAFTFitter().fit(frame, "time", "failed").log_likelihood_


def by_surpyval(fitter, X, y):
    running = (y["upper"] == np.inf).astype(int)
    return -fitter.fit(x=y["lower"], Z=X, c=running).neg_ll()


def beside_peers():
    tasks = {
        "one Weibull": (ONE, 5, surpyval.WeibullAFT, by_lifelines),
        "cure": (CURE, 2, surpyval.WeibullMixtureCure, None),
    }
    rows = []
    for task, (model, target, fitter, other) in tasks.items():
        for n in (1_000, 100_000):
            data = sample(n, cured=model is CURE)
            ours, _ = timed(partial(model.fit, *data), 7)
            peers = [partial(by_surpyval, fitter), *([other] if other else [])]
            seconds, totals = zip(*(timed(partial(p, *data), 3) for p in peers))
            ratio, lead = min(seconds) / ours, model.log_likelihood_ - max(totals)
            report(f"{task}, n = {n}: {target} times faster", ratio >= target)
            cells = [f"{1e3 * s:,.1f}" for s in (ours, *seconds)] + [""] * (not other)
            rows.append([task, f"{n:,}", *cells, f"{ratio:.1f}", f"{lead:+.0e}"])
    header = ["task", "n", "skmixrel, ms", "surpyval, ms", "lifelines, ms"]
    return table([*header, "times faster", "lead in log-likelihood"], rows)


def growth():
    rows = []
    for task, model in (("one Weibull", ONE), ("cure", CURE)):
        seconds = []
        for n in (10**5, 10**6):
            X, y = sample(n, cured=model is CURE)
            seconds.append(timed(partial(model.fit, X, y), 3)[0])
        tracemalloc.start()
        model.fit(X, y)
        memory = tracemalloc.get_traced_memory()[1] / (X.nbytes + y.nbytes)
        tracemalloc.stop()
        ratio = seconds[1] / seconds[0]
        report(f"{task}: at most 13 times the time", ratio <= 13)
        report(f"{task}: under 4 times the input", memory < 4)
        rows.append([task, f"{seconds[1]:.2f}", f"{ratio:.1f}", f"{memory:.1f}"])
    header = ["task", "a million rows, s", "times 100,000 rows", "peak over input"]
    return table(header, rows)


def run():
    return beside_peers(), growth()
