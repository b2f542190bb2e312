"""Türkan and Çalış's simulation of the Mix_BW design."""

import numpy as np

from benchmarks.problems import MIX_BW, two_groups
from benchmarks.tools import repeat, report, table
from skmixrel import BivariateWeibullMixture


def estimates(arguments, seed):
    model = BivariateWeibullMixture(**arguments).fit(
        two_groups(MIX_BW.components, 200, seed)[0]
    )
    return model.weights_[0], *(c.shape for c in model.components_)


def run():
    soft, hard = (
        np.mean(repeat(estimates, 500, a), axis=0)
        for a in ({}, {"init": "kmeans", "algorithm": "cem"})
    )
    met = abs(soft[0] - 0.5) <= 0.02 and abs(soft[1] - 5) <= 0.25
    report("within 0.02 and 0.25", met)
    rows = [
        ["truth", 0.5, 5, 2],
        [
            "maximum likelihood, the default",
            *soft.round(3),
        ],
        ["hard assignment from k-means (Mix_EM)", *hard.round(3)],
        ["Mix_EM as published", 0.552, 5.72, ""],
    ]
    return [
        table(
            [
                "mean of 500 samples",
                "π",
                "α of Marshall–Olkin",
                "α of Block–Basu",
            ],
            rows,
        )
    ]
