"""How often the default search's average holds the true lives, and what follows."""

from functools import partial

import numpy as np

from benchmarks.default_designs import other_stories, populations
from benchmarks.problems import censor
from benchmarks.tools import repeat, report, table
from skmixrel import lifetimes
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch

N_SAMPLES, FORECAST_LEVEL = 200, 0.9
CURE_AGE = 2000


def answers(is_cured, distribution):
    """Return B10 and B1, and for the cure design a reliability beyond the data."""
    lives = distribution.ppf([0.1, 0.01])
    return np.append(lives, distribution.sf(CURE_AGE)) if is_cured else lives


def forecast_holds(design, average, X, count, lives, ages, seed):
    options = {"level": FORECAST_LEVEL, "sample_weight": count}
    if (lives <= ages).all():  # nothing is left running, so as many new units start
        lives = design.truth.rvs(len(lives), np.random.default_rng([seed, 1]))
        ages = np.zeros(len(lives))
        options["fleet"] = lifetimes(ages, event=False)
    found = forecast(average, X, design.horizon, **options)
    happened = np.sum((lives > ages) & (lives <= ages + design.horizon))
    return found.low <= happened <= found.high


def trial(design, seed):
    """Return our limits, the true family's, a forecast's hit and the winner's size."""
    lives, ages = design.draw(seed)
    statistic = partial(answers, design.truth.cdf(np.inf) < 1)
    if (lives > ages).all():  # with no failure there is no interval, which is a miss
        return (
            np.full((2, len(statistic(design.truth))), np.nan),
            (np.nan,) * 2,
            False,
            False,
        )
    X, count = np.unique(censor(lives, ages), return_counts=True)
    search = MixtureSearch().fit(X, sample_weight=count)
    average = search.average_
    known = design.true_family().fit(X, sample_weight=count)
    interval = partial(confidence_interval, X=X, sample_weight=count)
    ours = interval(average, statistic=statistic)
    theirs = interval(known, statistic=lambda d: d.ppf(0.1), method="profile")
    holds = forecast_holds(design, average, X, count, lives, ages, seed)
    return (
        (ours.low, ours.high),
        (theirs.low, theirs.high),
        holds,
        len(search.best_estimator_.components_) > 1,
    )


def judged(name, design, trials):
    """Return a design's coverages, its row of the table, and any further coverage."""
    ours, known, holds, is_several = map(np.array, zip(*trials))
    true = answers(design.truth.cdf(np.inf) < 1, design.truth)
    (low, high), (known_low, known_high) = ours.swapaxes(0, 1), known.T
    b10, b1, *reliability = np.mean((low <= true) & (true <= high), axis=0)
    by_known = np.mean((known_low <= true[0]) & (true[0] <= known_high))
    reach = ""
    if np.isfinite(true[0]):
        with np.errstate(divide="ignore"):
            distances = np.nanmedian(
                np.log(true[0] / np.array([low[:, 0], known_low])), axis=1
            )
        reach = f"{distances[0] / distances[1]:.2f}"
    report(f"{name}: B10 at least 88%", b10 >= 0.88)
    report(
        f"{name}: the rest at least 82%", min(b1, holds.mean(), *reliability) >= 0.82
    )
    shares = [b10, b1, holds.mean(), by_known]
    misses = f"{np.sum(true[0] < low[:, 0])}, {np.sum(true[0] > high[:, 0])}"
    row = [name, *(f"{s:.1%}" for s in shares), misses, reach]
    too_many = [] if hasattr(design.truth, "components") else is_several
    return shares, row, reliability, too_many


def summarised(results):
    shares, rows, reliabilities, too_many = zip(*results)
    overall = np.mean(shares, axis=0)
    report("B10 at least 93% overall", overall[0] >= 0.93)
    header = ["design", "B10", "B1", "90% forecast", "B10, true family"]
    header += ["truth below, above", "reach of the lower limit"]
    (cured,) = np.concatenate(reliabilities)
    too_many = np.concatenate(too_many)
    report("Several populations or modes for one, at most 8%", too_many.mean() <= 0.08)
    return [
        table(header, [*rows, ["All", *(f"{s:.1%}" for s in overall), "", ""]]),
        f"The cure design's reliability at {CURE_AGE:,} is covered in {cured:.1%}. "
        f"Of the {len(too_many):,} samples of one population, the winner has more than "
        f"one population or mode in {too_many.mean():.1%}.",
    ]


def run():
    designs = populations() | other_stories()
    return summarised(
        judged(name, design, repeat(trial, N_SAMPLES, design))
        for name, design in designs.items()
    )
