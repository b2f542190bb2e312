"""Nair's comparison of four estimators under three sampling plans, at n = 100."""

import numpy as np

import skmixrel as sm
from benchmarks.problems import censor
from benchmarks.tools import repeat, table
from skmixrel.distributions import FiniteRangeBeta, Lomax

LOMAX = (sm.LomaxMixture, Lomax, (0.03, 3, 1, 2, 0.5))
BETA = (sm.FiniteRangeBetaMixture, FiniteRangeBeta, (0.1, 0.6, 2, 3, 0.5))
COMMON = (sm.LomaxMixture, Lomax, (0.05, 2, 5, 5, 0.5))
# Designs are (1/scale1, 1/scale2, shape1, shape2, weight1), as the published estimates
# are.
STUDIES = {
    "Lomax, complete (Table 2.1)": (COMMON, "complete", False, {
        "mle": (0.0492, 2.022, 4.929, 4.929, 0.514),
        "bayes": (0.5101, 2.020, 4.858, 4.858, 0.526),
        "moments": (0.0511, 1.904, 5.126, 5.126, 0.502),
        "mps": (0.0508, 2.001, 5.008, 5.008, 0.500),
    }),
    "Lomax, type I at 30, groups known (Table 2.2)": (LOMAX, 30, True, {
        "mle": (0.0299, 3.098, 1.010, 1.992, 0.500),
        "bayes": (0.0302, 2.991, 0.991, 1.999, 0.500),
    }),
    "Lomax, type I at 30 (Table 2.3)": (LOMAX, 30, False, {
        "mle": (0.0300, 3.098, 1.012, 2.009, 0.500),
        "bayes": (0.0300, 3.092, 1.001, 2.002, 0.500),
    }),
    "Lomax, type II at 60 failures (Table 2.4)": (LOMAX, "type II", False, {
        "mle": (0.0301, 2.999, 1.002, 1.998, 0.500),
        "bayes": (0.031, 2.998, 1.002, 2.004, 0.500),
    }),
    "Beta, complete (Table 3.1)": (BETA, "complete", False, {
        "mle": (0.1034, 0.601, 1.989, 3.003, 0.500),
        "bayes": (0.102, 0.601, 2.001, 3.004, 0.502),
        "moments": (0.1142, 0.581, 1.901, 2.892, 0.500),
        "mps": (0.0915, 0.600, 1.967, 3.023, 0.500),
    }),
    "Beta, type I at 5 (Table 3.3, at 15)": (BETA, 5, False, {
        "mle": (0.1050, 0.590, 2.048, 3.031, 0.501),
        "bayes": (0.0999, 0.606, 1.998, 3.055, 0.506),
    }),
    "Beta, type II at 60 failures (Table 3.4)": (BETA, "type II", False, {
        "mle": (0.0987, 0.593, 2.035, 2.986, 0.489),
        "bayes": (0.0974, 0.599, 2.060, 2.986, 0.500),
    }),
}  # fmt: skip
REPEATS = {"bayes": 30}


def estimate(study, method, seed):
    """Return the five estimates, or NaN where the method has no solution."""
    (make, family, (a1, a2, b1, b2, p)), plan, known, _ = STUDIES[study]
    rng = np.random.default_rng(seed)
    groups = rng.choice(2, 100, p=[p, 1 - p])
    time = np.choose(
        groups, [family(b1, 1 / a1).rvs(100, rng), family(b2, 1 / a2).rvs(100, rng)]
    )
    X = censor(time, {"complete": np.inf, "type II": np.sort(time)[59]}.get(plan, plan))
    labels = np.where(X["upper"] < np.inf, groups, -1) if known else None
    model = make(
        shared=("shape",) * (b1 == b2), method="mle" if method == "bayes" else method
    )
    if method == "bayes":
        draws = sm.BayesianMixture(model, n_draws=320).fit(X, labels=labels).posterior_
        means = {
            name: np.mean(v**-1.0 if "scale" in name else v)
            for name, v in draws.items()
        }
        rows = [
            [
                means[f"scale[{k}]"],
                means.get(f"shape[{k}]", means.get("shape")),
                means[f"weight[{k}]"],
            ]
            for k in (0, 1)
        ]
    else:
        try:
            model.fit(X, labels=labels)
        except ValueError:
            return [np.nan] * 5
        rows = [
            [1 / c.scale, c.shape, w] for c, w in zip(model.components_, model.weights_)
        ]
    # The thesis puts the long lives first.
    first, second = rows if known else rows[::-1]
    return first[0], second[0], first[1], second[1], first[2]


def run():
    def cell(values):
        return ", ".join("–" if np.isnan(v) else f"{v:.3g}" for v in values)

    rows = []
    for study, ((_, _, truth), _, _, published) in STUDIES.items():
        rows.append([f"**{study}**", cell(truth), "", "", ""])
        for method, theirs in published.items():
            results = np.array(
                repeat(estimate, REPEATS.get(method, 100), study, method)
            )
            solved = results[~np.isnan(results[:, 0])]
            low, middle, high = np.quantile(
                solved if len(solved) else results, [0.25, 0.5, 0.75], axis=0
            )
            rows.append(
                [
                    method,
                    cell(middle),
                    cell(high - low),
                    cell(theirs),
                    f"{len(solved)} of {len(results)}",
                ]
            )
    return [
        table(
            [
                "study and method",
                "truth, then median",
                "interquartile range",
                "published",
                "solved",
            ],
            rows,
        )
    ]
