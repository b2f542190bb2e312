"""A fitted mixture as text."""

import textwrap
from typing import Any

import numpy as np

from skmixrel._common import table
from skmixrel._estimators.uncertainty import covariance


def summarise(model: Any) -> str:
    """Describe a fitted mixture estimator."""
    mixture = model.distribution_
    with np.errstate(all="ignore"):
        errors = covariance(mixture, model._error_steps, model._flat_steps)[1]
    rows = []
    for (name, value), error in zip(mixture._values().items(), errors):
        free = {name, name.partition("[")[0]} & set(model.parameter_names_)
        note = (
            f"{error:.3g}"
            if error > 0
            else "fixed"
            if error == 0 and not free
            else "none"
        )
        rows.append((name, f"{value:.5g}", note))
    # Component by component, each led by its weight.
    rows.sort(key=lambda row: int(row[0].partition("[")[2].strip("]").split(",")[0]))

    families = " + ".join(type(c).__name__ for c in mixture.components)
    aic, bic = (
        model._criterion(c, model.log_likelihood_, model._n_units)
        for c in ("aic", "bic")
    )
    lines = [
        f"{type(model).__name__}: {families}",
        f"{model._n_units:.10g} units, {model._n_failures:.10g} failures",
        f"log-likelihood {model.log_likelihood_:.4f}, {model.n_parameters_} "
        f"parameters, AIC {aic:.2f}, BIC {bic:.2f}",
        "",
        table(("parameter", "estimate", "std. error"), rows),
    ]
    if mixture._outcome == "lifetime" and not mixture._shape():
        b10, median = (f"{mixture.ppf(p):.5g}" for p in (0.1, 0.5))
        lines += ["", f"B10 life {b10}, median life {median}"]
    notes = [f"Warning: {record.message}" for record in model.diagnostics_]
    if not model.converged_:
        notes.append(f"Warning: not converged after {model.n_iter_} iterations.")
    if model._error_steps is None:
        notes.append(
            "This kind of fit has no standard errors; use a bootstrap interval."
        )
    if notes:
        lines += ["", *(textwrap.fill(note, 79) for note in notes)]
    return "\n".join(lines)
