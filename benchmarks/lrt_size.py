"""The size of the bootstrap likelihood ratio test."""

import numpy as np

from benchmarks.problems import censor
from benchmarks.tools import repeat, report
from skmixrel import WeibullMixture
from skmixrel.distributions import Weibull
from skmixrel.model_selection import bootstrap_lrt

NULL = Weibull(2, 1000)


def p_value(seed):
    X = censor(NULL.rvs(100, seed), NULL.ppf(0.7))
    return bootstrap_lrt(
        WeibullMixture(1), WeibullMixture(2), X, n_resamples=59, random_state=seed
    ).pvalue


def run():
    rate = np.mean(np.array(repeat(p_value, 300)) <= 0.05)
    report("a size of 2% to 8%", 0.02 <= rate <= 0.08)
    return [f"It rejects a true null at the 5% level in {rate:.1%} of samples."]
