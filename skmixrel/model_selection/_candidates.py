"""Candidate models, and fitting them to the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import FAILURES_PER_PARAMETER
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe
from skmixrel._estimators.core.screening import can_screen, summary_of
from skmixrel._messages import Message
from skmixrel._resampling.tasks import run_all
from skmixrel.distributions._family import parameters_of
from skmixrel.model_selection._stories import Story

CRITERIA = ("bic", "aic", "icl")
FIGURES = ("n_components", "n_parameters", "log_likelihood", *CRITERIA)
SOUND = ("ok", "limit")
# A lighter model is left out of the average: it would cost every interval time, and
# hardly move it.
MIN_WEIGHT = 1e-3
# A generous bound on the error in a log-likelihood from summarised rows. A larger
# one refits more candidates on all rows; a smaller one could miss a contender.
_SUMMARY_ERROR = 2.0
# The further error allowed in ICL, relative to its value. ICL has a kink where the
# likeliest component changes, which a summary follows less well.
_ICL_RELATIVE_ERROR = 1e-5
# BIC's sample size is at least this, so that its log, the penalty, stays positive.
_MIN_SAMPLE_SIZE = 2.0
# A failure mode with more of its failures before the first inspection imitates a weak
# population by a shape near 0. It forecasts well, but claims to know when those failed.
_MAX_UNDATED = 0.75


class FitOptions(Protocol):
    """The arguments that `MixtureSearch` and `ModelAverage` have in common."""

    criterion: str
    n_jobs: int | None
    verbose: int


@dataclass(frozen=True)
class Candidate:
    """A model to try, and what became of it.

    Attributes
    ----------
    params : dict
        Its entry of the grid.
    prior : float
        A factor in its weight.
    figures : dict
        Its `FIGURES`, which are NaN without a fit.
    is_rough : bool
        Whether its fit is only to a summary of the rows. Before the fit, it asks for
        that even if its likelihood is not smooth.
    is_needed : bool
        Whether it counts as sound although it is degenerate.
    is_imitator : bool
        Whether it only mimics a population that failed before the first inspection.
    exclusion_reason : str
        Why it may not answer, although its fit may be regular.
    """

    recipe: Recipe
    params: dict[str, Any]
    name: str
    prior: float = 1.0
    status: str = "failed"
    reason: str = ""
    figures: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(FIGURES, np.nan)
    )
    is_rough: bool = False
    is_needed: bool = False
    is_imitator: bool = False
    exclusion_reason: str = ""

    @property
    def fit(self) -> Fitted:
        return fitted_of(self.recipe)

    @property
    def is_mixture(self) -> bool:
        return self.status != "failed" and Story.of(self.fit).is_mixture

    def log_evidence(self, criterion: str, n_spared: int = 0) -> float:
        """Return the log of its unnormalised weight: -AIC/2 or -BIC/2, plus log prior.

        BIC takes the failures as the sample's size. Survivors carry next to no
        information, and would let the simplest model take all the weight in the data
        that says least. ``n_spared`` of its parameters are not counted.
        """
        if self.status == "failed":
            return -np.inf
        fit = self.fit
        per_parameter = np.log(max(fit.n_failures, _MIN_SAMPLE_SIZE))
        if criterion == "aic":
            per_parameter = 2.0
        penalty = per_parameter * (fit.n_parameters - n_spared) / 2
        return float(fit.log_likelihood - penalty + np.log(self.prior))


@dataclass(frozen=True)
class Fitter:
    """Fits candidates silently. Unless ``strict``, it accepts too little data.

    Large data is screened: candidates get a rough fit to a ``summary`` of the rows, and
    only those that might win or carry weight are fitted again to all rows.
    """

    training: Training
    summary: Training | None
    labels: ArrayLike | None
    options: FitOptions
    strict: bool

    @classmethod
    def of(
        cls,
        training: Training,
        labels: ArrayLike | None,
        options: FitOptions,
        strict: bool,
    ) -> "Fitter":
        rows = summary_of(training.data, labels)
        summary = None if rows is None else Training(rows, training.attributes)
        return cls(training, summary, labels, options, strict)

    def added(
        self, fitted: Sequence[Candidate], new: Sequence[Candidate]
    ) -> list[Candidate]:
        """Fit the new candidates, and return them after the others."""
        summary = self.summary

        def is_screened(candidate: Candidate) -> bool:
            if summary is None:
                return False
            return candidate.is_rough or can_screen(candidate.recipe, summary.data)

        marked = [replace(c, is_rough=is_screened(c)) for c in new]
        candidates = [*fitted, *self._fitted(marked, "Candidates")]
        while again := self._rough_contenders(candidates):
            exact = [replace(candidates[k], is_rough=False) for k in again]
            for k, candidate in zip(again, self._fitted(exact, "On all rows")):
                candidates[k] = candidate
        return candidates

    def _fitted(self, candidates: list[Candidate], what: str) -> list[Candidate]:
        jobs = [
            (self.summary if self.summary and c.is_rough else self.training, c)
            for c in candidates
        ]
        task = partial(_evaluated, self.labels, self.strict)
        return run_all(task, jobs, what, self.options.n_jobs, self.options.verbose)

    def _rough_contenders(self, candidates: Sequence[Candidate]) -> list[int]:
        """Return the rough fits that are, or are nearly, the winner or averaged."""
        rough = [k for k, candidate in enumerate(candidates) if candidate.is_rough]
        # Other models do not set the bar, since they may yet be excluded.
        bar = [c for c in candidates if c.status in SOUND and c.is_mixture]
        if not (rough and bar):
            return rough
        criterion = self.options.criterion
        heaviest = max(c.log_evidence(criterion) for c in bar)
        least_evidence = heaviest + np.log(MIN_WEIGHT) - _SUMMARY_ERROR
        # A criterion counts the log-likelihood twice, and so its error too.
        lowest = min(c.figures[criterion] for c in bar)
        slack = 2 * _SUMMARY_ERROR
        if criterion == "icl":
            slack += _ICL_RELATIVE_ERROR * abs(lowest)

        def has_chance(candidate: Candidate) -> bool:
            # A fit that is unsound on a summary may be sound on all rows.
            return (
                candidate.status == "failed"
                or candidate.figures[criterion] < lowest + slack
                or candidate.log_evidence(criterion) > least_evidence
            )

        return [k for k in rough if has_chance(candidates[k])]


def _evaluated(
    labels: ArrayLike | None, strict: bool, job: tuple[Training, Candidate]
) -> Candidate:
    """Fit a copy of one candidate, since an estimator may start from its last fit."""
    training, given = job
    data, recipe = training.data, given.recipe.fresh()
    candidate = Candidate(
        recipe, given.params, given.name, given.prior, is_rough=given.is_rough
    )
    try:
        if strict:
            recipe.check_enough(data)
        fit = fitted_of(recipe.fit(training, labels))
    except ValueError as error:
        messages = [part for part in error.args if isinstance(part, Message)]
        return replace(candidate, reason=messages[0] if messages else str(error))

    total, n_units = fit.log_likelihood, data.n_units
    classified = fit.total_log_likelihood(data, labels, hard=True)
    figures = {
        "n_components": len(fit.distribution.components),
        "n_parameters": fit.n_parameters,
        "log_likelihood": total,
        "bic": fit.criterion("bic", total, n_units),
        "aic": fit.criterion("aic", total, n_units),
        "icl": fit.criterion("icl", classified, n_units),
    }
    status, reason = _status(fit)
    candidate = replace(candidate, status=status, reason=reason, figures=figures)
    has_unknown_modes = recipe.kind.has_causes and not has_known_groups(labels)
    if has_unknown_modes and figures["n_components"] > 1 and status != "spike":
        return _with_modes_examined(candidate, data)
    return candidate


def has_known_groups(labels: ArrayLike | None) -> bool:
    return labels is not None and bool(np.any(np.asarray(labels) != -1))


def _status(fit: Fitted) -> tuple[str, Message]:
    codes = fit.codes
    reasons: list[str] = [finding.message for finding in fit.findings]
    if "spike" in codes:
        status = "spike"
    elif not fit.estimator.converged_:
        status, reasons = "not_converged", ["The fit did not converge.", *reasons]
    elif not codes:
        status = "ok"
    elif codes == {"limit"}:
        status = "limit"
    else:
        status = "degenerate"
    return status, Message.joined(reasons)


@np.errstate(all="ignore")
def _with_modes_examined(candidate: Candidate, data: Observations) -> Candidate:
    """Note a failure mode with too few failures, and one that imitates a population."""
    fit = candidate.fit
    failed = data.take(data.upper[:, 0] < np.inf)
    counts = np.ones(len(failed)) if failed.weight is None else failed.weight
    by_row = np.exp(fit.log_responsibilities(failed)) * counts
    failures, undated = by_row.sum(axis=1), by_row @ failed.in_first_interval
    sizes = np.array([len(parameters_of(mode)) for mode in fit.distribution.components])
    if (failures < FAILURES_PER_PARAMETER * sizes).any():
        reason = "One of its failure modes rests on so few failures that chance may do."
        return replace(candidate, exclusion_reason=reason)
    is_imitator = bool((undated > _MAX_UNDATED * failures).any())
    return replace(candidate, is_imitator=is_imitator)
