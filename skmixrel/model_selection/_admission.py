"""Which fitted candidates may share the weight, beyond what their status says."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import logit, logsumexp

from skmixrel._common import FAILURES_PER_PARAMETER, Array
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.recipe import Recipe
from skmixrel.distributions._family import parameters_of

# Log-likelihoods this close are taken for one fit, reached by two parametrisations.
_SAME_FIT = 0.01
# A failure mode with more of its failures before the first inspection imitates a weak
# population by a shape near 0. It forecasts well, but claims to know when those failed.
_MAX_UNDATED = 0.75
# Models that the inspections cannot tell from a mixture would win by having a parameter
# less. They get about this weight at most, so that the mixtures keep the limits open.
_MAX_IMITATORS_WEIGHT = 1 / 3


def needed_though_degenerate(
    recipes: Sequence[Recipe],
    results: dict[str, Any],
    log_evidence: Array,
    data: Observations,
) -> Array:
    """Tell which degenerate fits count as sound, since the data needs them.

    Without them, a model that lacks one of their populations would take the weight
    however badly it fits. But where a smaller mixture will do they stay out, since
    their lives between inspections are arbitrary.
    """
    status, n_parameters = results["status"], results["n_parameters"]
    is_sound_mixture = results["can_win"] & np.isin(status, ("ok", "limit"))
    is_needed = np.zeros(len(recipes), bool)
    for k in np.flatnonzero(status == "degenerate").tolist():
        smaller = is_sound_mixture & (n_parameters < n_parameters[k])
        if (log_evidence[k] > log_evidence[smaller]).all():
            is_needed[k] = _needs_only_more_inspections(fitted_of(recipes[k]), data)
    return is_needed


def _needs_only_more_inspections(fit: Fitted, data: Observations) -> bool:
    """Tell whether a fit is degenerate only since inspections are far apart, or few.

    A population may then lie within one interval, or the parameters outnumber the
    intervals. The likelihood is sound even so, and the limits allow for what is open.
    """
    faults = fit.codes - {"limit"}
    is_interval = ((data.lower < data.upper) & (data.upper < np.inf)).any(axis=1)
    n_found = is_interval.sum() if data.weight is None else is_interval @ data.weight
    n_needed = max(FAILURES_PER_PARAMETER * fit.n_parameters, fit.n_failures / 2)
    if n_found >= n_needed:
        faults.discard("too_few_failures")
    return faults <= {"unlocated"}


def to_average(
    recipes: Sequence[Recipe],
    results: dict[str, Any],
    tiers: Array,
    is_needed: Array,
    winner: int,
    data: Observations,
) -> tuple[Array, Array]:
    """Tell which candidates may have weight, and which only imitate a mixture."""
    can_win, imitates = results["can_win"], np.zeros(len(recipes), bool)
    is_weighed = can_win | _is_distinct(results, recipes[winner], data)
    # A model that only joins the average also needs failures of each of its modes.
    for k in np.flatnonzero(is_weighed & ~can_win & (tiers <= tiers[winner])).tolist():
        is_weighed[k], imitates[k] = _judge_modes(fitted_of(recipes[k]), data)
    imitates |= is_needed & ~can_win
    return is_weighed & (tiers == tiers[is_weighed].min()), imitates


def _is_distinct(results: dict[str, Any], winner: Recipe, data: Observations) -> Array:
    """Tell which of the models that cannot win add something to the average."""
    log_likelihood, n_parameters = results["log_likelihood"], results["n_parameters"]
    if results["can_win"].all() or winner.expects_zeros(data):
        # With units dead on arrival, such models would spend a failure mode on them.
        return np.zeros(len(log_likelihood), bool)
    # At a limit, such as two equal modes or a threshold of 0, a model only repeats a
    # candidate that has fewer parameters.
    is_same_fit = np.abs(log_likelihood[:, None] - log_likelihood) < _SAME_FIT
    is_larger = n_parameters[:, None] > n_parameters
    repeats_simpler = (is_same_fit & is_larger).any(axis=1)
    return ~(repeats_simpler & (results["status"] == "limit"))


@np.errstate(all="ignore")
def _judge_modes(fit: Fitted, data: Observations) -> tuple[bool, bool]:
    """Tell whether each mode has enough failures, and whether one is an imitator."""
    modes = fit.distribution.components
    if len(modes) == 1:
        return True, False
    failed = data.take(data.upper[:, 0] < np.inf)
    counts = np.ones(len(failed)) if failed.weight is None else failed.weight
    by_row = np.exp(fit.log_responsibilities(failed)) * counts
    failures, undated = by_row.sum(axis=1), by_row @ failed.in_first_interval
    n_parameters = np.array([len(parameters_of(mode)) for mode in modes])
    has_enough = failures >= FAILURES_PER_PARAMETER * n_parameters
    return bool(has_enough.all()), bool((undated > _MAX_UNDATED * failures).any())


def with_capped_weight(log_evidence: Array, imitates: Array, eligible: Array) -> Array:
    """Lower the imitators' evidence until they hold no more weight than they may."""
    imitators, others = eligible & imitates, eligible & ~imitates
    if not (imitators.any() and others.any()):
        return log_evidence
    log_odds = logsumexp(log_evidence[imitators]) - logsumexp(log_evidence[others])
    return log_evidence - imitators * max(log_odds - logit(_MAX_IMITATORS_WEIGHT), 0.0)
