"""How often the default search's averaged interval holds the true B10 and B1."""

from functools import partial

import numpy as np

from benchmarks import peers, problems
from benchmarks.problems import censor
from benchmarks.tools import repeat, report, table
from skmixrel import LifetimeMixture
from skmixrel.distributions import Exponential, Lognormal, Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch

N_SAMPLES, N_PEER = 200, 50
SHARES = np.array([0.1, 0.01])


def staggered(n):
    return np.repeat(np.arange(1, 21) * 50.0, n // 20)


def designs():
    """Return each design's truth and each unit's limit, None where that is random."""
    found = {
        "Weibull(2.035, 11792), bearing cage ages": (
            problems.CAGE,
            problems.bearing_cage_ages(),
        ),
        "Weibull(1.5, 18500), 5,000 staggered": (Weibull(1.5, 18500), staggered(5000)),
        "Weibull(2, 31623), 20,000 to 1,000": (Weibull(2, 31623), [1000] * 20_000),
        "Weibull(1.5, 100000), 50,000 to 1,000": (Weibull(1.5, 1e5), [1000] * 50_000),
        "Weibull(1.5, 100), 20 complete": (Weibull(1.5, 100), [np.inf] * 20),
        "Weibull(1.3, 100), 50 to 75": (Weibull(1.3, 100), [75] * 50),
        "Exponential(100), 100 to 70": (Exponential(100), [70] * 100),
        "Lognormal(1, 1000), 200 to 355": (Lognormal(1, 1000), [355] * 200),
        "Lognormal(1.2, 14000), 8,000 staggered": (
            Lognormal(1.2, 14000),
            staggered(8000),
        ),
        "15% early, 100 to 900": (
            Mixture([Weibull(0.8, 100), Weibull(3, 1000)], [0.15, 0.85]),
            [900] * 100,
        ),
        "0.5% early, 10,000 staggered": (
            Mixture([Weibull(0.8, 60), Weibull(3.5, 3200)], [0.005, 0.995]),
            staggered(10_000),
        ),
    }
    found = {name: design for name, design in found.items() if design[1] is not None}
    return found | {"Separated, 300 censored at random": (problems.SEPARATED, None)}


def sample(truth, limit, seed):
    rng = np.random.default_rng(seed)
    limit = rng.uniform(0, 300, 300) if limit is None else np.array(limit)
    return censor(truth.rvs(len(limit), rng), limit)


def lives(distribution):
    return distribution.ppf(SHARES)


def limits(truth, limit, seed):
    """Return the average's limits and the true family's; NaN without a failure."""
    X = sample(truth, limit, seed)
    if not (X["upper"] < np.inf).any():
        return np.full((2, 2, len(SHARES)), np.nan)
    X, count = np.unique(X, return_counts=True)
    average = MixtureSearch().fit(X, sample_weight=count).average_
    families = [type(c) for c in getattr(truth, "components", [truth])]
    known = LifetimeMixture(families).fit(X, sample_weight=count)
    interval = partial(confidence_interval, X=X, statistic=lives, sample_weight=count)
    found = interval(average), interval(known, method="profile")
    return [(one.low, one.high) for one in found]


def peer_covers(truth, limit, seed):
    low, high = peers.surpyvals_best_b10(sample(truth, limit, seed))
    return low <= truth.ppf(0.1) <= high


def run():
    rows, overall = [], []
    for name, (truth, limit) in designs().items():
        found = np.array(repeat(limits, N_SAMPLES, truth, limit))
        (low, high), (known_low, known_high) = found.transpose(1, 2, 0, 3)
        true = lives(truth)
        # An interval that does not exist counts as a miss.
        covered = np.mean((low <= true) & (true <= high), axis=0)
        by_known = np.mean((known_low <= true) & (true <= known_high), axis=0)
        with np.errstate(divide="ignore"):
            ours, known = np.nanmedian(np.log(true / [low, known_low]), axis=1)
        by_peer = np.mean(repeat(peer_covers, N_PEER, truth, limit))
        report(f"{name}: at least 88%", covered[0] >= 0.88)
        report(f"{name}: lower limit at most twice as far", ours[0] <= 2 * known[0])
        overall.append([*covered, by_known[0], by_peer])
        rows.append(
            [
                name,
                *(f"{share:.1%}" for share in overall[-1]),
                f"{np.sum(true[0] < low[:, 0])}, {np.sum(true[0] > high[:, 0])}",
                f"{ours[0] / known[0]:.2f}",
            ]
        )
        print(*rows[-1], sep=" | ", flush=True)
    report("at least 93% overall", np.mean(overall, axis=0)[0] >= 0.93)
    rows.append(
        ["All", *(f"{share:.1%}" for share in np.mean(overall, axis=0)), "", ""]
    )
    header = ["design", "B10", "B1", "B10, true family", "B10, surpyval"]
    return [table([*header, "truth below, above", "reach of the lower limit"], rows)]
