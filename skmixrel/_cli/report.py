"""What the command found, as values that JSON can hold."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel.distributions import Mixture
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch

LEVEL = 0.95
LIVES = {"b10_life": 0.1, "median_life": 0.5}


def of_table(table: Bunch) -> dict[str, Any]:
    """Count the units of each kind, and say how the file was read."""
    rows, count = table.data, table.sample_weight
    failed = rows["upper"] < np.inf
    return {
        "source": table.get("source") or {"description": table.DESCR},
        "n_rows": len(rows),
        "n_units": int(count.sum()),
        "n_failures": int(count @ failed),
        "n_interval_failures": int(count @ (failed & (rows["lower"] < rows["upper"]))),
        "n_survivors": int(count @ ~failed),
        "n_late_entries": int(count @ (rows["entry"] > 0)),
    }


def of_search(search: MixtureSearch, table: Bunch) -> dict[str, Any]:
    """Describe the best model, with Wald intervals, and rank the others."""
    model, results = search.best_estimator_, search.results_
    with warnings.catch_warnings():
        # The fit has already warned of whatever leaves an interval undetermined.
        warnings.simplefilter("ignore", UserWarning)
        found = confidence_interval(
            model,
            table.data,
            _quantities,
            level=LEVEL,
            sample_weight=table.sample_weight,
        )
    intervals = map(_interval, found.estimate, found.low, found.high)
    components = [
        {
            "family": family,
            "weight": next(intervals),
            "parameters": {name: next(intervals) for name in component._values()},
        }
        for family, component in zip(model.families, model.components_)
    ]
    ranking = [
        {"model": str(results["name"][k]), "status": str(results["status"][k])}
        | {name: _number(results[name][k]) for name in ("log_likelihood", "aic", "bic")}
        for k in np.argsort(results["rank"])
    ]
    return ranking[0] | {
        "n_parameters": model.n_parameters_,
        "weights": model.weights_.tolist(),
        "components": components,
        **dict(zip(LIVES, intervals)),
        "share_that_fails": float(model.distribution_.cdf(np.inf)),
        "level": LEVEL,
        "ranking": ranking,
    }


def _quantities(mixture: Mixture) -> Array:
    """Return each component's weight and parameters, and then the lives."""
    parts = zip(mixture.weights, mixture.components)
    parameters = [x for weight, c in parts for x in (weight, *c._values().values())]
    return np.append(parameters, mixture.ppf(list(LIVES.values())))


def _interval(estimate: float, low: float, high: float) -> dict[str, float | None]:
    return {"estimate": _number(estimate), "low": _number(low), "high": _number(high)}


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
