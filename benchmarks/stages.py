"""What each rescue stage of the search changes, and what stopping slow starts saves."""

import time
from contextlib import ExitStack, suppress
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.awkward import case
from benchmarks.problems import random_problem
from benchmarks.regression_problems import random_regression
from benchmarks.tools import repeat, table
from skmixrel import MixtureRegression, WeibullMixture
from skmixrel._engine.search import stages

RESCUES = (
    "_finish_more_if_no_maximum",
    "_restart_if_impossible",
    "_look_closer_if_idle",
    "_resume_if_cut_short",
    "_return_if_narrowed",
)
SLOW = "bwllog", "bwe", "bayes", "spacings"


def fit_optimum(seed, n_extra=0):
    truth, X = random_problem(seed)
    return WeibullMixture(len(truth.weights) + n_extra).fit(X)


def fit_awkward(seed):
    name, model, X, y, weight = case(seed)
    if name not in SLOW:
        with suppress(ValueError):
            model.fit(X, y, sample_weight=weight)


def fit_regression(seed):
    truth, X, y = random_regression(seed)
    mixture = WeibullMixture(len(truth.shapes))
    MixtureRegression(mixture, covariates=truth.covariates).fit(X, y)


def leader(search, pool):
    order, score, _ = search.ranker.rank(search.exact, pool)
    return score[order[0]], pool.converged[order[0]]


def changes(fit, seed):
    """Tell which stages change the leader's score, or whether it has converged."""
    changed = set()

    def watched(stage):
        def run(search, before, *arguments):
            after = stage(search, before, *arguments)
            if after is not before:
                (old, had_ended), (new, has_ended) = (
                    leader(search, pool) for pool in (before, after)
                )
                if abs(new - old) > 0.01 or has_ended != had_ended:
                    changed.add(stage.__name__)
            return after

        return run

    with ExitStack() as patches:
        for name in RESCUES:
            stage = watched(getattr(stages.Search, name))
            patches.enter_context(patch.object(stages.Search, name, stage))
        fit(seed)
    return [name in changed for name in RESCUES]


def with_and_without_stragglers(seed):
    """Return the seconds and the log-likelihood of a fit each way, taking turns."""
    results = [None, None]
    for is_patient in (seed % 2, 1 - seed % 2):
        referee = (lambda *_: None) if is_patient else stages.Stragglers
        with patch.object(stages, "Stragglers", referee):
            start = time.process_time()
            value = fit_optimum(seed).log_likelihood_
            results[is_patient] = time.process_time() - start, value
    return results


def run():
    problems = {
        "`optimum`": (fit_optimum, 1000),
        "a component too many": (partial(fit_optimum, n_extra=1), 300),
        "`stress`": (fit_awkward, 600),
        "`regression`": (fit_regression, 200),
    }
    counts = [np.sum(repeat(changes, n, fit), axis=0) for fit, n in problems.values()]
    rows = [[f"`{name}`", *row] for name, row in zip(RESCUES, np.transpose(counts))]
    seeds = [s for s in range(600) if len(random_problem(s)[0].weights) == 2]
    seconds, values = np.transpose([with_and_without_stragglers(s) for s in seeds])
    return (
        table(["stage", *problems], rows),
        f"Without `stragglers.py`, {len(seeds)} two-component problems of `optimum` "
        f"take {seconds[1].sum() / seconds[0].sum():.2f} times as long, and "
        f"{np.sum(values[1] > values[0] + 0.01)} of them end higher.",
    )
