"""A statistic's values on resamples, whose percentiles are its interval."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skmixrel._common import Array, Seed, check_integer, generator
from skmixrel._data.observations import Observations
from skmixrel._engine.matching import Matcher
from skmixrel._engine.problem import Problem
from skmixrel._estimators.fitted import Fitted
from skmixrel._resampling.bootstrap import Resample, Simulator, attempt_all, kept
from skmixrel._resampling.together import regular_maxima
from skmixrel._resampling.weights import RandomWeights
from skmixrel.distributions._family import coordinates_of
from skmixrel.inference._evidence import Evidence
from skmixrel.inference._quantities import Statistic, evaluate

# With fewer failures among survivors, a simulated study may have too few to fit.
_FEW_FAILURES = 15


def percentiles(values: Array, tail: float) -> tuple[Array, Array]:
    """Return order statistics along the first axis; infinite values are welcome."""
    rank = min(max(int((len(values) + 1) * tail + 1e-9), 1), len(values))
    ordered = np.sort(values, axis=0)
    return ordered[rank - 1], ordered[-rank]


def bootstrap_values(
    evidence: Evidence,
    statistic: Statistic,
    n_resamples: int,
    random_state: Seed,
    n_jobs: int | None,
    verbose: int,
) -> tuple[Array, int]:
    """Return the statistic of each resample, and how many fits were degenerate.

    The models of an average share the resamples by their weights.
    """
    size = check_integer("n_resamples", n_resamples)
    seeds = generator(random_state).integers(2**63, size=size)
    cuts = np.rint(size * np.cumsum(evidence.weights)[:-1]).astype(int)
    results = []
    data, shares = evidence.data, np.split(seeds, cuts)
    for model, problem, own in zip(evidence.fits, evidence.problems, shares):
        if not own.size:
            continue
        attempt = partial(
            _outcomes, model, problem, statistic, own.tolist(), n_jobs, verbose
        )
        simulator = _simulator(model, data, evidence.labels)
        outcomes = attempt(simulator.draw) if simulator else []
        # To leave out the resamples that cannot be fitted would bias the rest.
        if not outcomes or any(isinstance(o, ValueError) for o in outcomes):
            outcomes = attempt(RandomWeights.of(data, evidence.labels).draw)
        results += kept(outcomes)
    values, degenerate = zip(*results)
    return np.array(values), sum(degenerate)


def _outcomes(
    model: Fitted,
    problem: Problem,
    statistic: Statistic,
    seeds: list[int],
    n_jobs: int | None,
    verbose: int,
    draw: Callable[[int], Resample],
) -> list[tuple[Array, bool] | ValueError]:
    """Return each resample's statistic and whether it is degenerate, or an error."""
    outcomes: list[tuple[Array, bool] | ValueError] = []
    quick = regular_maxima(model, problem, draw, seeds)
    for distribution in quick.values():
        try:
            outcomes.append((evaluate(statistic, distribution), False))
        except ValueError as error:
            outcomes.append(error)
    if rest := [seed for seed in seeds if seed not in quick]:
        matcher = Matcher.of(problem, problem.model.locate(model.distribution))
        task = partial(_resampled, model, statistic, matcher)
        outcomes += attempt_all(task, rest, n_jobs, verbose, draw)
    return outcomes


def _simulator(model: Fitted, data: Observations, labels: Any) -> Simulator | None:
    """Return a way to repeat the study, if there is one and it has enough failures."""
    if model.n_failures < _FEW_FAILURES and (data.upper == np.inf).any():
        return None
    try:
        return Simulator.of(model, data, labels)
    except ValueError:  # the plan is unknown, or the weights are no counts
        return None


@np.errstate(all="ignore")
def _resampled(
    model: Fitted, statistic: Statistic, matcher: Matcher, resample: Resample
) -> tuple[Array, bool]:
    fit = resample.fit(model)
    whole = fit.distribution
    (order,) = matcher.orders(matcher.model.locate(whole)[None])
    if (order != np.sort(order)).any():
        coordinates = np.array(coordinates_of(whole))
        whole = matcher.model.distribution(coordinates[matcher.model.permuted(order)])
    return evaluate(statistic, whole), fit.estimator.degenerate_
