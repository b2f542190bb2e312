"""Candidate models, fitted to the same rows and then judged, ranked and weighed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from skmixrel._common import Array, check_option
from skmixrel._data.observations import Observations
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
    """Fitted candidates, None where a fit failed, and a table with a row for each."""

    models: Sequence[Any]
    results: dict[str, Any]

    @classmethod
    def fit(
        cls,
        models: Sequence[Any],
        data: Observations,
        labels: Any,
        attributes: dict[str, Any],
        options: Any,
        strict: bool = True,
    ) -> Self:
        """Fit silently. Unless ``strict``, accept too little data and spikes.

        ``options`` has the ``criterion``, ``n_jobs`` and ``verbose``.
        """
        criterion = options.criterion
        check_option("criterion", criterion, CRITERIA)
        task = partial(_evaluate, data, labels, attributes, strict)
        fitted, rows = zip(
            *run_all(task, models, "Candidates", options.n_jobs, options.verbose)
        )
        results = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        tiers = np.array([_TIERS[status] for status in results["status"]])
        order = np.lexsort([results[criterion], tiers])
        if results["status"][order[0]] in ("failed", "spike")[: 1 + strict]:
            raise ValueError(
                "No candidate gave a usable fit. The best: "
                f"{results['reason'][order[0]]}"
            )
        n_failures = fitted[order[0]]._n_failures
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
    data: Observations,
    labels: Any,
    attributes: dict[str, Any],
    strict: bool,
    model: Any,
) -> tuple[Any, dict[str, Any]]:
    """Fit one candidate, and return it with its row of the results."""
    numbers = dict.fromkeys(
        ("n_components", "n_parameters", "log_likelihood", *CRITERIA), np.nan
    )
    try:
        if strict:
            model._check_enough(data)
        model._estimate(data, labels, attributes)
    except ValueError as error:
        return None, {"status": "failed", "reason": str(error)} | numbers

    codes = {record.code for record in model.diagnostics_}
    reason = " ".join(record.message for record in model.diagnostics_)
    if "spike" in codes:
        status = "spike"
    elif not model.converged_:
        status, reason = "not_converged", f"The fit did not converge. {reason}".strip()
    else:
        status = "degenerate" if codes - {"limit"} else "limit" if codes else "ok"
    total, n_units = model.log_likelihood_, data.n_units
    return model, {
        "status": status,
        "reason": reason,
        "n_components": len(model.weights_),
        "n_parameters": model.n_parameters_,
        "log_likelihood": total,
        "bic": model._criterion("bic", total, n_units),
        "aic": model._criterion("aic", total, n_units),
        "icl": model._criterion("icl", *model._total(data, labels, hard=True)),
    }
