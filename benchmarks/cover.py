"""How often an end of cover is found, where there is one and where there is none."""

import numpy as np

from benchmarks.field_records import DESIGNS, Design
from benchmarks.tools import repeat, report, table
from skmixrel.distributions import Cure, Lognormal, Mixture, Weibull

N_SAMPLES = 200


def running_out(law, share):
    """Return units of which a share fails, at a scale that differs with the seed."""
    return lambda scale: Design(Mixture([law(scale), Cure()], [share, 1 - share]))


WITHOUT = {
    "one Weibull of shape 2": lambda scale: Design(Weibull(2, 10 * scale)),
    "one Weibull of shape 0.5": lambda scale: Design(Weibull(0.5, 2000 * scale)),
    "a cure, shape 1, 100 failures": running_out(lambda s: Weibull(1, s), 0.02),
    "a cure, shape 2, 100 failures": running_out(lambda s: Weibull(2, s), 0.02),
    "a cure, shape 5, 30 failures": running_out(lambda s: Weibull(5, s), 0.006),
    "a cure, shape 5, 100 failures": running_out(lambda s: Weibull(5, s), 0.02),
    "a cure, shape 5, 1,000 failures": running_out(lambda s: Weibull(5, s), 0.2),
    "a cure, shape 10, 100 failures": running_out(lambda s: Weibull(10, s), 0.02),
    "a cure, shape 10, 1,000 failures": running_out(lambda s: Weibull(10, s), 0.2),
    "a lognormal cure, 300 failures": running_out(lambda s: Lognormal(0.3, s), 0.06),
    "usage with no limit": lambda s: Design(Weibull(2.5, 400 * s), rate=(12_000, 0.6)),
}
WITH = {
    "a year, 20 failures": Design(Weibull(2, 1500), 500, cover=365),
    "a year, 100 failures": Design(Weibull(2, 1500), 2500, cover=365),
    "a year, 100 at a constant rate": Design(Weibull(1, 7500), 2500, cover=365),
    "a year, 100 at a falling rate": Design(Weibull(0.5, 2e5), 2500, cover=365),
    "a year, with goodwill": DESIGNS["cover, not given"],
    "400 days, 300 failures": Design(Weibull(2, 1500), cover=400),
    "36,000 miles": DESIGNS["usage with a limit"],
}


def is_found(name, seed):
    scale = np.random.default_rng(seed).uniform(100, 450)
    design = WITH.get(name) or WITHOUT[name](scale)
    frame = design.simulate(seed)[0]
    return design.read(frame, warranty=None, usage_limit=None).cover is not None


def run():
    rows = []
    for name in (*WITHOUT, *WITH):
        share = np.mean(repeat(is_found, N_SAMPLES, name))
        if name in WITHOUT:
            report(f"{name}: an end is found in at most 3%", share <= 0.03)
        rows.append([name, "no" if name in WITHOUT else "yes", f"{share:.1%}"])
    return [table(["Records", "Has an end", "Found"], rows)]
