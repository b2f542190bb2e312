"""Candidate models, fitted to the same rows and then judged, ranked and weighed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from skmixrel._common import Array, check_option
from skmixrel._estimators.fitted import Fitted
from skmixrel._estimators.inputs import Training
from skmixrel._estimators.recipe import Recipe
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
    ) -> Self:
        """Fit silently. Unless ``strict``, accept too little data and spikes.

        ``options`` has the ``criterion``, ``n_jobs`` and ``verbose``.
        """
        criterion = options.criterion
        check_option("criterion", criterion, CRITERIA)
        task = partial(_evaluate, training, labels, strict)
        fitted, rows = zip(
            *run_all(task, recipes, "Candidates", options.n_jobs, options.verbose)
        )
        results = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        tiers = np.array([_TIERS[status] for status in results["status"]])
        order = np.lexsort([results[criterion], tiers])
        if results["status"][order[0]] in ("failed", "spike")[: 1 + strict]:
            reason = rows[order[0]]["reason"]
            raise ValueError(
                Message("No candidate gave a usable fit. The best: ", reason)
            )
        n_failures = fitted[order[0]].fitted().n_failures
        weight = _weights(results, tiers == tiers.min(), criterion, n_failures)
        return cls(fitted, {"rank": np.argsort(order) + 1, "weight": weight} | results)

    @property
    def best(self) -> int:
        return int(self.results["rank"].argmin())


def _weights(
    results: dict[str, Any], eligible: Array, criterion: str, n_failures: float
) -> Array:
    """Weigh by AIC, or else by BIC with the failures as the sample's size.

    Survivors carry next to no information. Counting them would let the simplest
    model take all the weight in just the data that says least.
    """
    price = 2.0 if criterion == "aic" else np.log(max(n_failures, 2.0))
    evidence = results["log_likelihood"] - price * results["n_parameters"] / 2
    weight = softmax(np.where(eligible, evidence, -np.inf))
    weight[weight < min(_LEAST_WEIGHT, weight.max())] = 0.0
    return weight / weight.sum()


def _evaluate(
    training: Training, labels: Any, strict: bool, recipe: Recipe
) -> tuple[Recipe, dict[str, Any]]:
    """Fit one candidate, and return it with its row of the results."""
    try:
        if strict:
            recipe.check_enough(training.data)
        fit = recipe.fit(training, labels)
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
