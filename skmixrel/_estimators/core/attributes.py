"""The engine's result as an estimator's fitted attributes."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._engine.diagnosis import Finding
from skmixrel._engine.problem import Fit
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._estimators.core.uncertainty import covariance
from skmixrel.distributions import Lognormal
from skmixrel.distributions._family import weights_of


def common_attributes(fit: Fit, data: Resolutions) -> dict[str, Any]:
    """Return what every estimator stores. The private names are in the saved format."""
    n_failures = data.coarse.failed.sum(axis=0) @ data.coarse.weight
    return _gap_attributes(fit, data) | {
        "log_likelihood_": float(fit.log_likelihood),
        "log_likelihood_history_": fit.history,
        "n_iter_": max(len(fit.history) - 1, 1),
        "converged_": fit.converged,
        "n_parameters_": len(fit.free),
        "degenerate_": bool(fit.findings),
        "diagnostics_": list(map(record_of, fit.findings)),
        "_error_steps": fit.factor,
        "_flat_steps": fit.flat,
        "_n_units": data.n_units * data.unit,
        "_n_failures": float(n_failures) * data.unit,
    }


def _gap_attributes(fit: Fit, data: Resolutions) -> dict[str, Any]:
    if data.hidden is None:
        return {}
    terms = data.hidden.records.terms
    pairs = zip(terms.estimated, fit.gaps.reshape(-1, 2))
    laws = {name: Lognormal(np.exp(sigma), np.exp(mu)) for name, (mu, sigma) in pairs}
    return {"gaps_": laws}


@np.errstate(all="ignore")
def parameter_attributes(fit: Fit) -> dict[str, Any]:
    """Return the distribution and its errors, for a model without coefficients."""
    matrix, errors = covariance(fit.distribution, fit.factor, fit.flat)
    errors = np.where(errors > 0, errors, np.nan)[fit.free]
    is_determined = np.outer(errors > 0, errors > 0)
    return {
        "distribution_": fit.distribution,
        "components_": list(fit.distribution.components),
        "weights_": weights_of(fit.distribution).copy(),
        "parameter_names_": fit.names,
        "parameter_covariance_": np.where(
            is_determined, matrix[np.ix_(fit.free, fit.free)], np.nan
        ),
        "standard_errors_": errors,
    }


def record_of(finding: Finding) -> Bunch:
    """Return a finding as the plain values of ``diagnostics_``."""
    return Bunch(
        code=finding.code,
        component=finding.component,
        message=str.__str__(finding.message),  # a plain str, and not a Message
        cause=finding.cause,
        advice=[advice.name.lower() for advice in finding.advice],
    )
