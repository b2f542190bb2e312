"""Whether the default fit finds a rare population at either end of a large fleet."""

import numpy as np

from benchmarks.problems import rare_problem
from benchmarks.reference import climb_from_truth
from benchmarks.tools import repeat, report, table
from skmixrel import WeibullMixture


def shortfall(seed):
    truth, X = rare_problem(seed)
    return climb_from_truth(truth, X)[0] - WeibullMixture().fit(X).log_likelihood_


def run():
    short = np.array(repeat(shortfall, 200))
    report("at most 2% end more than 0.5 below", np.mean(short > 0.5) <= 0.02)
    rows = [
        [end, len(own), np.sum(own > 0.5), f"{max(own.max(), 0):.2f}"]
        for end, own in (("early", short[::2]), ("late", short[1::2]))
    ]
    header = ["rare population", "problems", "more than 0.5 below", "largest shortfall"]
    return [table(header, rows)]
