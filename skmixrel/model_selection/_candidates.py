"""Candidate models, fitted to the same rows and then judged, ranked and weighed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from skmixrel._common import Array, check_option
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe
from skmixrel._estimators.core.screening import can_screen, summary_of
from skmixrel._messages import Message
from skmixrel._resampling.tasks import run_all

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
_LEAST_WEIGHT = 1e-3
_SAME_FIT = 0.01  # in log-likelihood
_SUMMARY_ERROR = 2.0  # in log-likelihood, with much to spare

_Outcome = tuple[Recipe, dict[str, Any]]


class Roles(NamedTuple):
    """Whether each candidate may be the winner, and how often it counts."""

    can_win: Array
    prior: Array

    @classmethod
    def of_equals(cls, n: int) -> "Roles":
        return cls(np.ones(n, bool), np.ones(n))


@dataclass(frozen=True)
class Candidates:
    """Candidates, fitted unless they failed, and a table with a row for each."""

    recipes: Sequence[Recipe]
    results: dict[str, Any]

    @classmethod
    def fit(
        cls,
        recipes: Sequence[Recipe],
        training: Training,
        labels: Any,
        options: Any,
        strict: bool = True,
        roles: Roles | None = None,
    ) -> Self:
        """Fit silently. Unless ``strict``, accept too little data and spikes.

        ``options`` has the ``criterion``, ``n_jobs`` and ``verbose``. Without a
        ``roles`` all candidates are equals.
        """
        criterion = options.criterion
        check_option("criterion", criterion, CRITERIA)
        roles = roles or Roles.of_equals(len(recipes))
        outcomes = _outcomes(recipes, roles, training, labels, options, strict)
        fitted, rows = zip(*outcomes)
        results, tiers = _table(rows, roles)
        order = _order(results, tiers, criterion)
        if results["status"][order[0]] in ("failed", "spike")[: 1 + strict]:
            reason = rows[order[0]]["reason"]
            raise ValueError(
                Message("No candidate gave a usable fit. The best: ", reason)
            )
        winner = fitted[order[0]]
        is_weighed = roles.can_win | _is_distinct(results, winner, training.data)
        for k in np.flatnonzero(
            is_weighed & ~roles.can_win & (tiers <= tiers[order[0]])
        ):
            is_weighed[k] = fitted_of(fitted[k]).has_failures_for_each_mode(
                training.data
            )
        eligible = is_weighed & (tiers == tiers[is_weighed].min())
        weight = _weights(results, eligible, criterion, fitted_of(winner).n_failures)
        return cls(fitted, {"rank": np.argsort(order) + 1, "weight": weight} | results)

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


def _is_distinct(results: dict[str, Any], winner: Recipe, data: Observations) -> Array:
    """Tell which of the models that cannot win say something that no other does."""
    value, size = results["log_likelihood"], results["n_parameters"]
    if results["can_win"].all() or winner.expects_zeros(data):
        # They would spend a failure mode on the units that were dead on arrival.
        return np.zeros(len(value), bool)
    # Two equal modes, or a threshold of 0, are a simpler candidate once more.
    is_twin = (np.abs(value[:, None] - value) < _SAME_FIT) & (size[:, None] > size)
    return ~(is_twin.any(axis=1) & (results["status"] == "limit"))


def _outcomes(
    recipes: Sequence[Recipe],
    roles: Roles,
    training: Training,
    labels: Any,
    options: Any,
    strict: bool,
) -> list[_Outcome]:
    """Fit each candidate; of many rows, to a summary unless it then has a chance."""
    summary = summary_of(training.data, labels)
    rough = np.array([bool(summary and can_screen(r, summary)) for r in recipes])
    # One that cannot win needs its figures only to show whether it has any weight.
    rough |= ~roles.can_win & (summary is not None)
    brief = Training(summary or training.data, training.attributes)

    def fit(jobs: list[tuple[Training, Recipe]], what: str) -> list[_Outcome]:
        task = partial(_evaluate, labels, strict)
        return run_all(task, jobs, what, options.n_jobs, options.verbose)

    # A rough fit is made by a copy, since an estimator may start from its last fit.
    jobs = [
        (brief, r.fresh()) if own else (training, r) for r, own in zip(recipes, rough)
    ]
    outcomes = fit(jobs, "Candidates")
    while rough.any():
        again = np.flatnonzero(
            rough & _has_chance(outcomes, roles, options.criterion)
        ).tolist()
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
    evidence = _evidence(results, criterion, fitted_of(recipes[best]).n_failures)
    # The others set no mark, since they may yet be left out of the average.
    eligible = roles.can_win & (tiers == tiers[best])
    least = evidence[eligible].max() + np.log(_LEAST_WEIGHT) - _SUMMARY_ERROR
    # One of a higher tier may be sound on all rows. ICL has a kink where the likeliest
    # component changes, which a summary follows less well.
    lowest = results[criterion][best]
    slack = 2 * _SUMMARY_ERROR + 1e-5 * abs(lowest) * (criterion == "icl")
    near = results[criterion] < lowest + slack
    return (tiers == _TIERS["failed"]) | near | (evidence > least)


def _evidence(results: dict[str, Any], criterion: str, n_failures: float) -> Array:
    price = 2.0 if criterion == "aic" else np.log(max(n_failures, 2.0))
    penalty = price * results["n_parameters"] / 2
    return results["log_likelihood"] - penalty + np.log(results["prior"])


def _weights(
    results: dict[str, Any], eligible: Array, criterion: str, n_failures: float
) -> Array:
    """Weigh by AIC, or else by BIC with the failures as the sample's size.

    Survivors carry next to no information. Counting them would let the simplest
    model take all the weight in just the data that says least.
    """
    evidence = _evidence(results, criterion, n_failures)
    weight = softmax(np.where(eligible, evidence, -np.inf))
    weight[weight < min(_LEAST_WEIGHT, weight.max())] = 0.0
    return weight / weight.sum()


def _evaluate(labels: Any, strict: bool, job: tuple[Training, Recipe]) -> _Outcome:
    """Fit one candidate, and return it with its row of the results."""
    training, recipe = job
    try:
        if strict:
            recipe.check_enough(training.data)
        fit = fitted_of(recipe.fit(training, labels))
    except ValueError as error:
        reason = error.args[0] if isinstance(error.args[0], Message) else str(error)
        names = "n_components", "n_parameters", "log_likelihood", *CRITERIA
        return recipe, {"status": "failed", "reason": reason} | dict.fromkeys(
            names, np.nan
        )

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
            "icl", fit.total(training.data, labels, hard=True), n_units
        ),
    }


def _status(fit: Fitted) -> tuple[str, Message]:
    codes = {finding.code for finding in fit.findings}
    reasons: list[str] = [finding.message for finding in fit.findings]
    if "spike" in codes:
        status = "spike"
    elif not fit.estimator.converged_:
        status, reasons = "not_converged", ["The fit did not converge.", *reasons]
    else:
        status = "degenerate" if codes - {"limit"} else "limit" if codes else "ok"
    return status, Message.joined(reasons)
