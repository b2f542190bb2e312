"""How often surpyval's best fit holds the true B10, in the designs of `average`."""

import numpy as np

from benchmarks import peers
from benchmarks.default_designs import populations
from benchmarks.problems import censor
from benchmarks.tools import repeat, table

N_SAMPLES = 50


def covers(design, seed):
    low, high = peers.surpyvals_best_b10(censor(*design.draw(seed)))
    return low <= design.truth.ppf(0.1) <= high


def run():
    shares = {
        name: np.mean(repeat(covers, N_SAMPLES, design))
        for name, design in populations().items()
    }
    shares["All"] = np.mean(list(shares.values()))
    return [table(["design", "B10"], [[n, f"{s:.1%}"] for n, s in shares.items()])]
