"""Baraki's comparison of Weibull with full and constrained Beta-Weibull-G mixtures."""

import numpy as np
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

import skmixrel as sm
from benchmarks.problems import BARAKI, EXTERNAL, two_groups
from benchmarks.tools import repeat, report, table
from skmixrel.metrics import adjusted_rand_score, holdout_ari
from skmixrel.model_selection import MixtureSearch, parsimonious_grid

YARN = EXTERNAL / "yarn.csv"
BASELINES = {"BWLLoG": "loglogistic", "BWE": "exponential"}
MODELS = {"Weibull": sm.WeibullMixture()}
for name, baseline in BASELINES.items():
    MODELS[f"{name}, full"] = sm.BetaWeibullGMixture(baseline=baseline)
    MODELS[f"{name}, constrained"] = sm.BetaWeibullGMixture(
        baseline=baseline, fixed={"a": 2.5, "b": 2.5}
    )


def compare(X, y, seed):
    """Return each model's BIC, clustering ARI and three hold-out ARIs, then QDA's."""
    rows = []
    for name, model in MODELS.items():
        model = clone(model)
        if "constrained" in name:  # the pattern of common parameters with the best BIC
            model.set_params(
                **MixtureSearch(model, parsimonious_grid(model)).fit(X).best_params_
            )
        one = clone(model).set_params(n_components=1, shared=())
        classifier = sm.MixtureDiscriminantAnalysis(one, shared=model.shared)
        held_out = holdout_ari(classifier, X, y, n_resamples=4, random_state=seed).mean
        rows.append(
            [model.fit(X).bic(X), adjusted_rand_score(y, model.labels_), *held_out]
        )
    qda = holdout_ari(
        QuadraticDiscriminantAnalysis(), X, y, n_resamples=4, random_state=seed
    )
    return [*rows, [np.nan, np.nan, *qda.mean]]


def simulated(design, seed):
    time, y = two_groups(BARAKI[design], 200, seed)
    return compare(time[:, None], y, seed)


def on_yarn(seed):
    X = np.loadtxt(YARN, skiprows=1)[:, None]
    # As in the thesis, k-means makes the classes.
    return compare(X, KMeans(2, n_init=10, random_state=0).fit_predict(X), seed)


def accuracy(design, seed):
    """Return the accuracy of the fit and of the truth, and the truth's ARI."""
    laws = BARAKI[design]
    (train, y), (test, answer) = (
        two_groups(laws, 2000, seed),
        two_groups(laws, 200_000, 1000 + seed),
    )
    model = sm.MixtureDiscriminantAnalysis(
        sm.BetaWeibullGMixture(1, baseline=BASELINES[design])
    )
    best = laws[1].logpdf(test) > laws[0].logpdf(test)
    return (
        model.fit(train[:, None], y).score(test[:, None], answer),
        np.mean(best == answer),
        adjusted_rand_score(answer, best),
    )


def results(title, means, extra):
    def cells(row):
        return [
            "" if np.isnan(v) else f"{v:.{d}f}" for v, d in zip(row, (1, 3, 3, 3, 3))
        ]

    rows = [
        [name, *cells(row)] for name, row in zip([*MODELS, "scikit-learn's QDA"], means)
    ]
    return table(
        [title, "BIC", "clustering ARI", "hold-out ARI 70:30", "80:20", "90:10"],
        [*rows, extra],
    )


def run():
    tables, rows = [], []
    for design in BARAKI:
        fitted, truth, ceiling = np.transpose(repeat(accuracy, 10, design))
        gap = (truth - fitted).max()
        report("≤ 0.01", gap <= 0.01)
        rows.append(
            [
                design,
                f"{fitted.mean():.4f}",
                f"{truth.mean():.4f}",
                f"{gap:.4f}",
            ]
        )
        means = np.mean(repeat(simulated, 30, design), axis=0)
        tables.append(
            results(
                f"{design} design",
                means,
                ["the true parameters", "", *[f"{ceiling.mean():.3f}"] * 4],
            )
        )
    if YARN.exists():
        X = np.loadtxt(YARN, skiprows=1)[:, None]
        one = [
            "one Weibull",
            f"{sm.WeibullMixture(1).fit(X).bic(X):.1f}",
            "",
            "",
            "",
            "",
        ]
        tables.append(results("yarn", np.mean(repeat(on_yarn, 4), axis=0), one))
    else:
        tables.append("The yarn data was not at hand, and is left out.")
    return table(
        [
            "design",
            "accuracy",
            "of the true parameters",
            "largest gap in 10 samples",
        ],
        rows,
    ), *tables
