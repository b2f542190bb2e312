"""The time of plots and averaged intervals, and how near a band is to its limits."""

import tempfile
from functools import partial
from operator import methodcaller
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import skmixrel as sm
from benchmarks import problems
from benchmarks.tools import report, table, timed
from benchmarks.waits import in_turns, python
from skmixrel._estimators.core.view import view_of
from skmixrel._presentation import pictures
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.inference._intervals.bands import band_of
from skmixrel.inference._limits.quantities import Density, FailureProbability, Hazard
from skmixrel.model_selection import MixtureSearch
from skmixrel.plotting._timeline import Timeline

N_CHECKED = 10  # times on each curve
OUT_OF_SIGHT = 12.0  # a limit further from the curve, as a position, counts as so far
PEER = """
import sys, matplotlib, pandas
matplotlib.use("agg")
from reliability.Fitters import Fit_Everything
rows = pandas.read_csv(sys.argv[1])
hours, failed = rows["hours"].to_numpy(), rows["failed"].to_numpy() == 1
Fit_Everything(failures=hours[failed], right_censored=hours[~failed])
for number in matplotlib.pyplot.get_fignums():
    matplotlib.pyplot.figure(number).savefig(f"{sys.argv[1]}{number}.png")
"""


def early_failures(n=5000):
    rng = np.random.default_rng(0)
    truth = Mixture([Weibull(0.9, 100), Weibull(3, 3000)], [0.08, 0.92])
    life, entry = truth.rvs(2 * n, rng), rng.uniform(0, 200, 2 * n)
    seen = np.flatnonzero(life > entry)[:n]
    end = entry[seen] + rng.uniform(200, 1500, n)
    return sm.lifetimes(problems.censor(life[seen], end), entry=entry[seen])


def tables():
    """Yield each table's name, its rows, and the most searches for its plots."""
    path = problems.EXTERNAL / "backblaze_14.csv"
    if path.exists():
        yield "Backblaze's drives", sm.read_lifetimes(path), 5
    yield "5,000 with late entry", early_failures(), 5
    yield "circuits", sm.datasets.load_circuits(), 4
    yield (
        "1,000 of the fleet",
        problems.fleet(1000),
        None,
    )
    yield "Aarset's devices", sm.datasets.load_aarset(), None
    yield "leukemia", sm.datasets.load_leukemia(), None


def band_errors(search, rows):
    """Return by what part of its width the band is wider than each limit by itself."""
    view, weight, errors = view_of(search), rows.sample_weight, []
    for curve, method, to_position in (
        (FailureProbability, "cdf", lambda p: np.arcsinh(logit(p))),
        (Density, "pdf", np.log),
        (Hazard, "hazard", np.log),
    ):
        time = Timeline.of(view, rows.data, weight).time
        band = band_of(view, curve(time), rows.data, weight, None, 0)
        checked = np.linspace(11, len(time) - 10, N_CHECKED).astype(int)
        statistic = methodcaller(method, time[checked])
        found = confidence_interval(
            search.average_, rows.data, statistic, sample_weight=weight
        )
        one_by_one = to_position(np.array([found.low, found.high]))
        sight = band.centre[checked] + np.array([[-OUT_OF_SIGHT], [OUT_OF_SIGHT]])
        one_by_one = one_by_one.clip(*sight)
        drawn = np.array([band.low, band.high])[:, checked].clip(*sight)
        errors.append([[-1], [1]] * (drawn - one_by_one) / np.diff(one_by_one, axis=0))
    return np.ravel(errors)


def row_of(name, rows, most, folder):
    rows = sm.analyze(rows).table
    fit = partial(MixtureSearch().fit, rows)
    search, age = fit(), float(np.quantile(rows.data["lower"], 0.6))

    def plot():
        shown = pictures.of_lives(view_of(search), rows, None)
        pictures.write_plot(str(folder / "plot.png"), shown)

    def interval(model, statistic):
        weight = rows.sample_weight
        return lambda: confidence_interval(
            model, rows.data, statistic, sample_weight=weight
        )

    tasks = [
        plot,
        interval(search.average_, lambda d: d.restricted_mean(age)),
        interval(search.average_, lambda d: d.given(age).ppf(0.01)),
        interval(search.average_, lambda d: d.mean_residual_life(age)),
        interval(search.best_estimator_, lambda d: d.weights[0]),
    ]
    plots, *intervals = (in_turns([(fit, task)] * 3)[2] for task in tasks)
    if most:
        report(f"{name}: plots in {plots:.1f} searches, at most {most}", plots <= most)
    report(f"{name}: intervals in at most 5 searches", max(intervals) <= 5)
    errors = band_errors(search, rows)
    n_wider, n_narrower = (errors > 0.02).sum(), (errors < -0.02).sum()
    report(f"{name}: bands within 2%", not n_wider + n_narrower)
    ratios = (f"{ratio:.1f}" for ratio in (plots, *intervals))
    counts = f"{n_wider}, {n_narrower}", f"{max(-np.nanmin(errors), 0):.1%}"
    return [
        name,
        len(search.average_.estimators_),
        f"{timed(fit, 1)[0]:.1f}",
        *ratios,
        *counts,
    ]


def whole_command(folder):
    X, path = problems.fleet(1000), folder / "fleet.csv"
    columns = {"hours": X["lower"].round(2), "failed": 1 * (X["upper"] < np.inf)}
    pd.DataFrame(columns).to_csv(path, index=False)
    ours = python("-m", "skmixrel", "fit", path, "--plot", folder / "fit.png")
    theirs = python("-c", PEER, path)
    assert ours().returncode == theirs().returncode == 0
    seconds, reference, ratio = in_turns([(theirs, ours)] * 5)
    report("the command is 2.5 times faster", ratio <= 1 / 2.5)
    return (
        f"The whole command with `--plot` takes {seconds:.1f} s on 1,000 of the fleet. "
        "A script that runs `Fit_Everything` and saves its plots takes "
        f"{reference:.1f} s, which is {1 / ratio:.1f} times as long."
    )


@np.errstate(all="ignore")
def run():
    with tempfile.TemporaryDirectory() as folder:
        command = whole_command(Path(folder))
        rows = [row_of(*case, Path(folder)) for case in tables()]
    header = [
        "data",
        "models",
        "search, s",
        "four plots",
        "restricted mean",
        "remaining B1",
    ]
    header += ["mean residual life", "weight", "wider, narrower", "narrowest by"]
    return table(header, rows), command
