"""The studies on which the default path is judged."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks import problems
from skmixrel import CompetingRisks, LifetimeMixture
from skmixrel.distributions import (
    Cure,
    Exponential,
    Lognormal,
    Minimum,
    Mixture,
    Shifted,
    Weibull,
)


class Design(NamedTuple):
    """A truth, each unit's age (None for 300 random ones), and a forecast's horizon."""

    truth: Any
    ages: Any
    horizon: float

    def draw(self, seed):
        """Return each unit's life and its age."""
        rng = np.random.default_rng(seed)
        ages = rng.uniform(0, 300, 300) if self.ages is None else np.array(self.ages)
        return self.truth.rvs(len(ages), rng), ages

    def true_family(self):
        if isinstance(self.truth, Shifted):
            return LifetimeMixture(("weibull_3p",))
        families = [type(c) for c in getattr(self.truth, "components", [self.truth])]
        if isinstance(self.truth, Minimum):
            return CompetingRisks(families)
        return LifetimeMixture(families)


def staggered(n):
    return np.repeat(np.arange(1, 21) * 50.0, n // 20)


def populations():
    """Return the designs of one population or two."""
    early = Mixture([Weibull(0.8, 100), Weibull(3, 1000)], [0.15, 0.85])
    rare = Mixture([Weibull(0.8, 60), Weibull(3.5, 3200)], [0.005, 0.995])
    found = {
        "Weibull(1.5, 18500), 5,000 staggered": (
            Weibull(1.5, 18500),
            staggered(5000),
            500,
        ),
        "Weibull(2, 31623), 20,000 to 1,000": (Weibull(2, 31623), [1000] * 20_000, 500),
        "Weibull(1.5, 100000), 50,000 to 1,000": (
            Weibull(1.5, 1e5),
            [1000] * 50_000,
            500,
        ),
        "Weibull(1.5, 100), 20 complete": (Weibull(1.5, 100), [np.inf] * 20, 50),
        "Weibull(1.3, 100), 50 to 75": (Weibull(1.3, 100), [75] * 50, 30),
        "Exponential(100), 100 to 70": (Exponential(100), [70] * 100, 35),
        "Lognormal(1, 1000), 200 to 355": (Lognormal(1, 1000), [355] * 200, 180),
        "Lognormal(1.2, 14000), 8,000 staggered": (
            Lognormal(1.2, 14000),
            staggered(8000),
            500,
        ),
        "15% early, 100 to 900": (early, [900] * 100, 250),
        "0.5% early, 10,000 staggered": (rare, staggered(10_000), 500),
        "Separated, 300 censored at random": (problems.SEPARATED, None, 30),
    }
    if (ages := problems.bearing_cage_ages()) is not None:
        cage = {"Weibull(2.035, 11792), bearing cage ages": (problems.CAGE, ages, 300)}
        found = cage | found
    return {name: Design(*design) for name, design in found.items()}


def other_stories():
    """Return the designs with failure modes, a failure-free period or a cure."""
    bathtub = Minimum([Weibull(0.5, 1e6), Weibull(1, 20000), Weibull(5, 1500)])
    random = Minimum([Weibull(1, 5000), Weibull(4, 1200)])
    early = Minimum([Weibull(0.7, 9000), Weibull(4, 1200)])
    shifted = Shifted(Weibull(1.5, 500), 500)
    cured = Mixture([Weibull(1, 500), Cure()], [0.05, 0.95])
    return {
        "Three modes, 2,000 staggered": Design(bathtub, staggered(2000), 500),
        "Random and wear-out, 100 to 1,000": Design(random, [1000] * 100, 250),
        "Early and wear-out, 100 to 1,000": Design(early, [1000] * 100, 250),
        "500 + Weibull(1.5, 500), 50 to 1,200": Design(shifted, [1200] * 50, 200),
        "5% Weibull(1, 500) and cure, 2,000 staggered": Design(
            cured, staggered(2000), 500
        ),
    }
