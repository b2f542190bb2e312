"""Judging fitted candidates against each other: which wins, and which have weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import logit, logsumexp, softmax

from skmixrel._common import FAILURES_PER_PARAMETER, Array, DegenerateFitWarning, warn
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._messages import Fragment, Message
from skmixrel.model_selection._candidates import FIGURES, MIN_WEIGHT, SOUND, Candidate
from skmixrel.model_selection._stories import Story, restated

# A candidate wins, or has weight, only if there is none of a lower tier.
_TIERS = {
    "ok": 0,
    "limit": 0,
    "not_converged": 1,
    "degenerate": 1,
    "excluded": 2,
    "spike": 3,
    "failed": 4,
}
# Log-likelihoods this close are taken for one fit, reached by two parametrisations.
_SAME_FIT = 0.01
# Models that the inspections cannot tell from a mixture would win by having a parameter
# less. They get about this weight at most, so that the mixtures keep the limits open.
_MAX_IMITATORS_WEIGHT = 1 / 3
# These leave a population's parameters arbitrary, but are no sign that it is not real.
# Failures that are too few for a population that never fails may do for a cure.
_UNDETERMINED = {"never_fails", "unlocated", "limit", "too_few_failures"}
_TOO_FEW_INSPECTIONS = (
    "The inspections are too few or too far apart to settle this, so rely on the "
    "limits more than on the estimates."
)


@dataclass(frozen=True)
class Ranking:
    """Judged candidates, their ``order`` from the winner down, and their weights."""

    candidates: list[Candidate]
    order: list[int]
    weights: Array

    @classmethod
    def of(
        cls, fitted: Sequence[Candidate], data: Observations, criterion: str
    ) -> Self:
        candidates = [_admitted(c, fitted, data, criterion) for c in fitted]
        candidates = _without_modes_for_zeros(candidates, criterion)
        order = _ordered(candidates, criterion)
        best_tier = _tier(candidates[order[0]])
        eligible = np.array([_tier(c) == best_tier for c in candidates])
        if best_tier == _TIERS["failed"]:
            return cls(candidates, order, np.zeros(len(candidates)))

        # Where a mode and a population say the same, the plainer story is told.
        rivals = [candidates[k].fit for k in np.flatnonzero(eligible)]
        distinct = (
            k
            for k in order[: eligible.sum()]
            if not (candidates[k].is_imitator or restated(candidates[k].fit, rivals))
        )
        winner = next(distinct, order[0])
        order = [winner, *(k for k in order if k != winner)]
        return cls(candidates, order, _weights(candidates, eligible, criterion))

    @property
    def winner(self) -> Candidate:
        return self.candidates[self.order[0]]

    @property
    def heaviest(self) -> Candidate:
        return self.candidates[self.weights.argmax()]

    def results(self) -> dict[str, Any]:
        """Return the table by columns."""
        candidates = self.candidates
        return {
            "params": [c.params for c in candidates],
            "name": np.array([c.name for c in candidates]),
            "rank": np.argsort(self.order) + 1,
            "weight": self.weights,
            "status": np.array([c.status for c in candidates]),
            "reason": np.array([c.reason or c.exclusion_reason for c in candidates]),
            **{
                name: np.array([c.figures[name] for c in candidates])
                for name in FIGURES
            },
            "prior": np.array([c.prior for c in candidates]),
        }


def warn_of(candidate: Candidate, subject: Fragment) -> None:
    """Warn of a candidate's faults, without advising what was found wanting."""
    if not candidate.is_needed or "never_fails" in candidate.fit.codes:
        return candidate.fit.warn(subject)
    causes = " ".join(finding.cause for finding in candidate.fit.findings)
    warn(Message(subject, f"{causes} {_TOO_FEW_INSPECTIONS}"), DegenerateFitWarning)


def idle_component(candidate: Candidate) -> int | None:
    """Return the population that never fails, if that is a mixture's one real fault."""
    if not (candidate.is_mixture and candidate.fit.codes <= _UNDETERMINED):
        return None
    idle = [f.component for f in candidate.fit.findings if f.code == "never_fails"]
    return idle[0] if len(idle) == 1 and Story.of(candidate.fit).n_lives > 1 else None


def _tier(candidate: Candidate) -> int:
    if candidate.exclusion_reason:
        return max(_TIERS["excluded"], _TIERS[candidate.status])
    return _TIERS["ok" if candidate.is_needed else candidate.status]


def _ordered(candidates: Sequence[Candidate], criterion: str) -> list[int]:
    scores = [candidate.figures[criterion] for candidate in candidates]
    return np.lexsort(np.array([scores, list(map(_tier, candidates))])).tolist()


def _admitted(
    candidate: Candidate,
    rivals: Sequence[Candidate],
    data: Observations,
    criterion: str,
) -> Candidate:
    """Exclude a fit that repeats a smaller one, or admit a degenerate one."""
    size = candidate.figures["n_parameters"]
    smaller = [rival for rival in rivals if rival.figures["n_parameters"] < size]
    if candidate.status == "limit":
        # Two equal modes, or a threshold of 0, would count twice.
        log_likelihood = candidate.figures["log_likelihood"]
        for rival in smaller:
            gap = abs(rival.figures["log_likelihood"] - log_likelihood)
            if gap < _SAME_FIT and rival.status in SOUND:
                return replace(candidate, exclusion_reason=f"It repeats {rival.name}.")
    if candidate.status != "degenerate":
        return candidate
    # Without such a fit, a model that lacks one of its populations would take the
    # weight however badly it fits. But where a smaller mixture will do it stays out,
    # since its lives between inspections are arbitrary.
    idle = idle_component(candidate)
    stands_for_cure = idle is not None and not candidate.recipe.with_cure(idle, data)
    is_real = stands_for_cure or _needs_only_more_inspections(candidate.fit, data)
    is_needed = is_real and all(
        rival.log_evidence(criterion) < candidate.log_evidence(criterion)
        for rival in smaller
        if rival.status in SOUND and (rival.is_mixture or not candidate.is_mixture)
    )
    is_imitator = candidate.is_imitator or (is_needed and not candidate.is_mixture)
    return replace(candidate, is_needed=is_needed, is_imitator=is_imitator)


def _needs_only_more_inspections(fit: Fitted, data: Observations) -> bool:
    """Tell whether a fit is degenerate only since inspections are far apart, or few.

    A population may then lie within one interval, or the parameters outnumber the
    intervals. The likelihood is sound even so, and the limits allow for what is open.
    """
    faults = fit.codes - {"limit"}
    if faults - {"unlocated"} != {"too_few_failures"}:
        return faults <= {"unlocated"}
    is_interval = ((data.lower < data.upper) & (data.upper < np.inf)).any(axis=1)
    n_found = is_interval.sum() if data.weight is None else is_interval @ data.weight
    n_needed = max(FAILURES_PER_PARAMETER * fit.n_parameters, fit.n_failures / 2)
    return bool(n_found >= n_needed)


def _without_modes_for_zeros(
    candidates: list[Candidate], criterion: str
) -> list[Candidate]:
    """Exclude the other models if the best mixture has units dead on arrival."""
    mixtures = [candidate for candidate in candidates if candidate.is_mixture]
    if not mixtures:
        return candidates
    best = mixtures[_ordered(mixtures, criterion)[0]]
    if not Story.of(best.fit).has_dead_on_arrival:
        return candidates
    reason = "It has no place for the units that were dead on arrival."
    return [
        c if c.is_mixture else replace(c, exclusion_reason=reason) for c in candidates
    ]


def _weights(candidates: Sequence[Candidate], eligible: Array, criterion: str) -> Array:
    evidence = np.array([c.log_evidence(criterion) for c in candidates])
    imitators = eligible & [c.is_imitator for c in candidates]
    others = eligible & ~imitators
    if imitators.any() and others.any():
        log_odds = logsumexp(evidence[imitators]) - logsumexp(evidence[others])
        evidence[imitators] -= max(log_odds - logit(_MAX_IMITATORS_WEIGHT), 0.0)
    weights = softmax(np.where(eligible, evidence, -np.inf))
    weights[weights < min(MIN_WEIGHT, weights.max())] = 0.0
    return weights / weights.sum()
