"""How often the default limits for a ratio of two groups' B10 lives hold."""

import numpy as np

from benchmarks.tools import repeat, report, table
from skmixrel import lifetimes
from skmixrel.distributions import Lognormal, Mixture, Weibull
from skmixrel.inference import compare_groups

WEAK_AND_WORN = Mixture([Weibull(1, 40), Weibull(3, 1500)], [0.04, 0.96])
# Each group's distribution and units, the range of their ages, and the samples.
DESIGNS = {
    "two Weibulls, 60 units each": (
        [(Weibull(1.5, 1000), 60), (Weibull(3, 1200), 60)],
        (1200, 1200),
        400,
    ),
    "the same lognormal, 150 units each": (
        [(Lognormal(1.0, 2300), 150), (Lognormal(1.0, 2300), 150)],
        (100, 900),
        200,
    ),
    "4% weak in one group, 400 units each": (
        [(Weibull(3, 1500), 400), (WEAK_AND_WORN, 400)],
        (200, 1100),
        200,
    ),
}


def trial(design, seed):
    """Return the failures in a group, whether the limits hold, their reach and p."""
    rng, (groups, ages, _) = np.random.default_rng(seed), design
    life = np.concatenate([law.rvs(n, rng) for law, n in groups])
    age = rng.uniform(*ages, len(life))
    X = lifetimes(np.minimum(life, age), event=life <= age)
    found = compare_groups(X, np.repeat(["A", "B"], [n for _, n in groups]))
    first, second = (law.ppf(0.1) for law, _ in groups)
    low, high = found.ratio.low[1], found.ratio.high[1]
    reach = high / low if low else np.inf
    return found.n_failures.mean(), low <= second / first <= high, reach, found.pvalue


def run():
    rows = []
    for name, design in DESIGNS.items():
        n_failures, held, reach, p = np.transpose(repeat(trial, design[-1], design))
        report(f"{name}: the ratio's limits cover at least 91%", held.mean() >= 0.91)
        cells = (
            f"{held.mean():.1%}",
            f"{np.median(reach):.3g}",
            f"{np.mean(p <= 0.05):.1%}",
        )
        rows.append([name, design[-1], f"{n_failures.mean():.0f}", *cells])
        print(rows[-1], flush=True)
    header = [
        "Design",
        "Samples",
        "Failures in a group",
        "Coverage",
        "Upper over lower limit",
    ]
    return [table([*header, "p at most 0.05"], rows)]
