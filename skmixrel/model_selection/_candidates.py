"""Candidate models, fitted to the same rows and then judged, ranked and weighed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from skmixrel._common import Array, check_option
from skmixrel._estimators.core.degeneracy import report_degenerate
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe
from skmixrel._estimators.core.screening import can_screen, summary_of
from skmixrel._messages import Fragment, Message
from skmixrel._resampling.tasks import run_all
from skmixrel.model_selection import _admission

CRITERIA = ("bic", "aic", "icl")
# A candidate wins, or has weight, only if there is none of a lower tier.
_TIERS = {
    "ok": 0,
    "limit": 0,
    "not_converged": 1,
    "degenerate": 1,
    "spike": 2,
    "failed": 3,
}
# A lighter model is left out of the average: it would cost every interval time, and
# hardly move it.
_MIN_WEIGHT = 1e-3
# A generous bound on the error in a log-likelihood from summarised rows. A larger
# one refits more candidates on all rows; a smaller one could miss a contender.
_SUMMARY_ERROR = 2.0
# The further error allowed in ICL, relative to its value. ICL has a kink where the
# likeliest component changes, which a summary follows less well.
_ICL_RELATIVE_ERROR = 1e-5
# BIC's sample size is at least this, so that its log, the penalty, stays positive.
_MIN_SAMPLE_SIZE = 2.0
_TOO_FEW_INSPECTIONS = (
    "The inspections are too few or too far apart to settle this, so rely on the "
    "limits more than on the estimates."
)

_Outcome = tuple[Recipe, dict[str, Any]]


class FitOptions(Protocol):
    """The arguments that `MixtureSearch` and `ModelAverage` have in common."""

    criterion: str
    n_jobs: int | None
    verbose: int


class Roles(NamedTuple):
    """Whether each candidate may be the winner, and its prior weight in the average."""

    can_win: Array
    prior: Array

    @classmethod
    def of_equals(cls, n: int) -> "Roles":
        return cls(np.ones(n, bool), np.ones(n))


@dataclass(frozen=True)
class Candidates:
    """Candidates, fitted unless they failed, and a table with a row for each.

    ``log_evidence`` sets the weights, and is also known for those that get none.
    ``is_needed`` marks the degenerate fits that count as sound.
    """

    recipes: Sequence[Recipe]
    results: dict[str, Any]
    log_evidence: Array
    is_needed: Array

    @classmethod
    def fit(
        cls,
        recipes: Sequence[Recipe],
        training: Training,
        labels: ArrayLike | None,
        options: FitOptions,
        strict: bool = True,
        roles: Roles | None = None,
    ) -> Self:
        """Fit silently. Unless ``strict``, accept too little data and spikes.

        Without ``roles``, every candidate can win and all have the same prior.
        """
        criterion = options.criterion
        check_option("criterion", criterion, CRITERIA)
        roles = roles or Roles.of_equals(len(recipes))
        outcomes = _outcomes(recipes, roles, training, labels, options, strict)
        fitted, rows = zip(*outcomes)
        results, tiers = _table(rows, roles)
        first = _order(results, tiers, criterion)[0]
        unusable = ("failed", "spike") if strict else ("failed",)
        if results["status"][first] in unusable:
            reason = rows[first]["reason"]
            raise ValueError(
                Message("No candidate gave a usable fit. The best: ", reason)
            )
        data, n_failures = training.data, fitted_of(fitted[first]).n_failures
        log_evidence = _log_evidence(results, criterion, n_failures)
        is_needed = _admission.needed_though_degenerate(
            fitted, results, log_evidence, data
        )
        tiers[is_needed] = _TIERS["ok"]
        order = _order(results, tiers, criterion)
        eligible, imitates = _admission.to_average(
            fitted, results, tiers, is_needed, order[0], data
        )
        log_evidence = _admission.with_capped_weight(log_evidence, imitates, eligible)
        rank, weight = np.argsort(order) + 1, _weights(log_evidence, eligible)
        results = {"rank": rank, "weight": weight} | results
        return cls(fitted, results, log_evidence, is_needed)

    def warn_of(self, k: int, subject: Fragment) -> None:
        """Warn of one candidate's faults, without advising what was found wanting."""
        fit = fitted_of(self.recipes[k])
        if not self.is_needed[k]:
            return fit.warn(subject)
        causes = " ".join(finding.cause for finding in fit.findings)
        report_degenerate(Message(subject, f"{causes} {_TOO_FEW_INSPECTIONS}"))

    @property
    def best(self) -> int:
        return int(self.results["rank"].argmin())


def _table(
    rows: Sequence[dict[str, Any]], roles: Roles
) -> tuple[dict[str, Any], Array]:
    """Return the results by column, and each candidate's tier."""
    results = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    tiers = np.array([_TIERS[status] for status in results["status"]])
    return results | {"can_win": roles.can_win, "prior": roles.prior}, tiers


def _order(results: dict[str, Any], tiers: Array, criterion: str) -> Array:
    """Return the winner, and then the rest from best to worst."""
    order = np.lexsort([results[criterion], tiers])
    winner = order[results["can_win"][order]][0]
    return np.append(winner, order[order != winner])


def _outcomes(
    recipes: Sequence[Recipe],
    roles: Roles,
    training: Training,
    labels: ArrayLike | None,
    options: FitOptions,
    strict: bool,
) -> list[_Outcome]:
    """Fit each candidate, and return it with its row of the results.

    Large data is screened: candidates get a rough fit to a summary of the rows, and
    only those that might win or carry weight are fitted again to all rows.
    """
    summary = summary_of(training.data, labels)
    rough = np.array([bool(summary and can_screen(r, summary)) for r in recipes])
    # One that cannot win needs its figures only to show whether it has any weight.
    rough |= ~roles.can_win & (summary is not None)
    summarised = Training(summary or training.data, training.attributes)

    def fit(jobs: list[tuple[Training, Recipe]], what: str) -> list[_Outcome]:
        task = partial(_evaluate, labels, strict)
        return run_all(task, jobs, what, options.n_jobs, options.verbose)

    # A rough fit is made by a copy, since an estimator may start from its last fit.
    jobs = [
        (summarised, recipe.fresh()) if is_rough else (training, recipe)
        for recipe, is_rough in zip(recipes, rough)
    ]
    outcomes = fit(jobs, "Candidates")
    while rough.any():
        has_chance = _has_chance(outcomes, roles, options.criterion)
        again = np.flatnonzero(rough & has_chance).tolist()
        if not again:
            break
        exact = fit([(training, recipes[k]) for k in again], "On all rows")
        for k, outcome in zip(again, exact):
            outcomes[k], rough[k] = outcome, False
    return outcomes


def _has_chance(outcomes: Sequence[_Outcome], roles: Roles, criterion: str) -> Array:
    """Tell which candidates are, or are nearly, the winner or in the average."""
    recipes, rows = zip(*outcomes)
    results, tiers = _table(rows, roles)
    best = _order(results, tiers, criterion)[0]
    if tiers[best] == _TIERS["failed"]:
        return roles.can_win
    log_evidence = _log_evidence(
        results, criterion, fitted_of(recipes[best]).n_failures
    )
    # Models that cannot win do not set the threshold, since they may yet be left out
    # of the average.
    eligible = roles.can_win & (tiers == tiers[best])
    threshold = log_evidence[eligible].max() + np.log(_MIN_WEIGHT) - _SUMMARY_ERROR
    # Tiers are ignored here: a fit that is unsound on a summary may be sound on all
    # rows. A criterion counts the log-likelihood twice, and so its error too.
    lowest = results[criterion][best]
    slack = 2 * _SUMMARY_ERROR
    if criterion == "icl":
        slack += _ICL_RELATIVE_ERROR * abs(lowest)
    may_win = results[criterion] < lowest + slack
    return (tiers == _TIERS["failed"]) | may_win | (log_evidence > threshold)


def _log_evidence(results: dict[str, Any], criterion: str, n_failures: float) -> Array:
    """Return the log of each unnormalised weight: -AIC/2 or -BIC/2, plus log prior.

    BIC takes the failures as the sample's size. Survivors carry next to no information,
    and would let the simplest model take all the weight in the data that says least.
    """
    if criterion == "aic":
        per_parameter = 2.0
    else:
        per_parameter = np.log(max(n_failures, _MIN_SAMPLE_SIZE))
    penalty = per_parameter * results["n_parameters"] / 2
    return results["log_likelihood"] - penalty + np.log(results["prior"])


def _weights(log_evidence: Array, eligible: Array) -> Array:
    weight = softmax(np.where(eligible, log_evidence, -np.inf))
    weight[weight < min(_MIN_WEIGHT, weight.max())] = 0.0
    return weight / weight.sum()


def _evaluate(
    labels: ArrayLike | None, strict: bool, job: tuple[Training, Recipe]
) -> _Outcome:
    """Fit one candidate, and return it with its row of the results."""
    training, recipe = job
    try:
        if strict:
            recipe.check_enough(training.data)
        fit = fitted_of(recipe.fit(training, labels))
    except ValueError as error:
        messages = [part for part in error.args if isinstance(part, Message)]
        reason = messages[0] if messages else str(error)
        names = "n_components", "n_parameters", "log_likelihood", *CRITERIA
        missing = dict.fromkeys(names, np.nan)
        return recipe, {"status": "failed", "reason": reason} | missing

    status, reason = _status(fit)
    total, n_units = fit.log_likelihood, training.data.n_units
    return recipe, {
        "status": status,
        "reason": reason,
        "n_components": len(fit.distribution.components),
        "n_parameters": fit.n_parameters,
        "log_likelihood": total,
        "bic": fit.criterion("bic", total, n_units),
        "aic": fit.criterion("aic", total, n_units),
        "icl": fit.criterion(
            "icl", fit.total_log_likelihood(training.data, labels, hard=True), n_units
        ),
    }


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
