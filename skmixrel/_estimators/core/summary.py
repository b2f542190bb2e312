"""A fitted mixture as text."""

import textwrap
from collections.abc import Sequence

import numpy as np

from skmixrel._common import TEXT_WIDTH, table
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.names import families_with_names, names_of, with_name
from skmixrel._estimators.core.uncertainty import covariance
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions._family import is_one_lifetime, parameters_of


def summarise(fit: Fitted) -> str:
    """Describe a fitted mixture estimator."""
    model, mixture = fit.estimator, fit.distribution
    with np.errstate(all="ignore"):
        errors = covariance(mixture, fit.error_steps, fit.flat_steps)[1]
    rows = []
    for (name, value), error in zip(parameters_of(mixture).items(), errors):
        # A shared parameter is listed without a component's index.
        stem = name.partition("[")[0]
        is_free = name in model.parameter_names_ or stem in model.parameter_names_
        if error > 0:
            error_text = f"{error:.3g}"
        elif error == 0 and not is_free:
            error_text = "fixed"
        else:
            error_text = "none"
        rows.append((name, f"{value:.5g}", error_text))
    # Component by component. The sort is stable, so each one's weight stays first.
    rows.sort(key=lambda row: _component_index(row[0]))
    rows = [
        (with_name(name, names_of(model)), value, error) for name, value, error in rows
    ]

    body = [table(("parameter", "estimate", "std. error"), rows)]
    if is_one_lifetime(mixture):
        watched = Watched.kept_by(fit) or Watched()
        b10, median = map(watched.life_in_words, mixture.ppf([0.1, 0.5]))
        body += ["", f"B10 life {b10}, median life {median}"]
    return framed(fit, body)


def _component_index(name: str) -> int:
    """Return k from a name such as "shape[k]" or "shape[k,column]"."""
    indices = name.partition("[")[2].strip("]")
    return int(indices.split(",")[0])


def framed(fit: Fitted, body: Sequence[str]) -> str:
    """Put what was fitted above the body of a summary, and any warnings below."""
    model = fit.estimator
    families = families_with_names(fit.distribution.components, names_of(model))
    aic, bic = (
        fit.criterion(c, fit.log_likelihood, fit.n_units) for c in ("aic", "bic")
    )
    lines = [
        f"{type(model).__name__}: {families}",
        f"{fit.n_units:.10g} units, {fit.n_failures:.10g} failures",
        f"log-likelihood {fit.log_likelihood:.4f}, {fit.n_parameters} "
        f"parameters, AIC {aic:.2f}, BIC {bic:.2f}",
        "",
        *body,
    ]
    notes = [f"Warning: {record.message}" for record in model.diagnostics_]
    if not model.converged_:
        notes.append(f"Warning: not converged after {model.n_iter_} iterations.")
    if fit.error_steps is None:
        notes.append(
            "This kind of fit has no standard errors; use a bootstrap interval."
        )
    if notes:
        lines += ["", *(textwrap.fill(note, TEXT_WIDTH) for note in notes)]
    return "\n".join(lines)
