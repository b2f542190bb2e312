"""A statistic's values on resamples, whose percentiles are its interval."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import (
    Array,
    NoSuchValueError,
    Seed,
    check_integer,
    generator,
    warn,
)
from skmixrel._data.observations import Observations
from skmixrel._engine.diagnosis import Finding
from skmixrel._engine.matching import Matcher
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._resampling.bootstrap import Simulator, attempt_all, kept
from skmixrel._resampling.refits import Refit, Resample
from skmixrel._resampling.weights import RandomWeights
from skmixrel.distributions._family import coordinates_of
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import Statistic, evaluate

N_RESAMPLES = 399  # which leave ten in each tail of a 95% interval
# With fewer failures among survivors, a simulated study may have too few to fit.
_FEW_FAILURES = 15
# So that rounding does not lower a rank that should be a whole number.
_RANK_ROUNDING = 1e-9


class _StatisticError(Exception):
    """Carries a statistic's ValueError past code that takes it for a failed fit."""


def percentiles(values: Array, tail: float) -> tuple[Array, Array]:
    """Return order statistics along the first axis; infinite values are welcome."""
    rank = min(max(int((len(values) + 1) * tail + _RANK_ROUNDING), 1), len(values))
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

    The models of an average divide the resamples by their weights.
    """
    size = check_integer("n_resamples", n_resamples)
    seeds = generator(random_state).integers(2**63, size=size)
    cuts = np.rint(size * np.cumsum(evidence.weights)[:-1]).astype(int)
    results = []
    labels = evidence.labels
    seeds_by_model = np.split(seeds, cuts)
    for fit, problem, fit_seeds in zip(
        evidence.fits, evidence.problems, seeds_by_model
    ):
        if not fit_seeds.size:
            continue
        data = fit.as_read(evidence.data)
        matcher = Matcher.of(problem, problem.model.locate(fit.distribution))
        task = partial(_resampled, statistic, matcher)
        attempt = partial(attempt_all, task, [fit], fit_seeds.tolist(), n_jobs, verbose)
        simulator = _simulator(fit, data, labels)
        try:
            outcomes = attempt(simulator.draw) if simulator else []
            # To leave out the resamples that cannot be fitted would bias the rest.
            if not outcomes or any(isinstance(o, ValueError) for o in outcomes):
                outcomes = attempt(RandomWeights.of(data, labels).draw)
        except _StatisticError as carrier:
            (error,) = carrier.args
            raise error from error.__cause__
        results += kept(outcomes)
    values, findings = zip(*results)
    # A finding without advice is a limiting case, whose curves are sound.
    n_arbitrary = sum(any(f.advice for f in of_fit) for of_fit in findings)
    if n_arbitrary > len(values) / 2:
        _warn_of_arbitrary_fits(evidence, n_arbitrary, len(values))
    return np.array(values), sum(map(bool, findings))


def _warn_of_arbitrary_fits(
    evidence: Evidence, n_arbitrary: int, n_resamples: int
) -> None:
    if evidence.has_curvature:
        advice = "Use method='profile', which opens a limit that the data does not set."
    else:
        advice = "Try a model with fewer components or parameters."
    warn(
        f"These limits come from {n_resamples} fits to resampled data. In "
        f"{n_arbitrary} of them the data did not determine all the parameters, so the "
        f"limits may be too narrow. {advice}"
    )


def _simulator(
    model: Fitted, data: Observations, labels: ArrayLike | None
) -> Simulator | None:
    """Return a way to repeat the study, if there is one and it has enough failures."""
    if model.n_failures < _FEW_FAILURES and (data.upper == np.inf).any():
        return None
    try:
        return Simulator.of(model, data, labels)
    except ValueError:  # the plan is unknown, or the weights are no counts
        return None


@np.errstate(all="ignore")
def _resampled(
    statistic: Statistic, matcher: Matcher, resample: Resample, refit: Refit
) -> tuple[Array, Sequence[Finding]]:
    """Return a refit's statistic, with its components in the order of the fit's."""
    distribution, findings = refit.describe()
    if not refit.is_matched:
        (order,) = matcher.orders(matcher.model.locate(distribution)[None])
        if (order != np.sort(order)).any():
            coordinates = np.array(coordinates_of(distribution))[
                matcher.model.permuted(order)
            ]
            distribution = matcher.model.distribution(coordinates)
    try:
        return evaluate(statistic, distribution), findings
    except NoSuchValueError:
        raise  # the resample counts as one that could not be fitted
    except ValueError as error:
        raise _StatisticError(error) from error
