"""A finished fit with its uncertainty, and how an estimator stores one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, warn
from skmixrel._data.observations import Observations
from skmixrel._engine.diagnosis import Finding
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.problem import Fit
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._estimators import inputs
from skmixrel._estimators.degeneracy import report_degenerate
from skmixrel._estimators.uncertainty import covariance
from skmixrel._messages import Advice, Message, Part, Term
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions._conditional import Conditional
from skmixrel.distributions._family import Family, weights_of

if TYPE_CHECKING:
    from skmixrel._estimators.mixin import EMMixin
    from skmixrel._estimators.recipe import Recipe


def common_attributes(fit: Fit, data: Resolutions) -> dict[str, Any]:
    """Return what every estimator stores. The private names are in the saved format."""
    n_failures = data.coarse.failed.sum(axis=0) @ data.coarse.weight
    return {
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


@np.errstate(all="ignore")
def parameter_attributes(fit: Fit) -> dict[str, Any]:
    """Return the distribution and its errors, for a model without coefficients."""
    matrix, errors = covariance(fit.mixture, fit.factor, fit.flat)
    errors = np.where(errors > 0, errors, np.nan)[fit.free]
    known = np.outer(errors > 0, errors > 0)
    return {
        "distribution_": fit.mixture,
        "components_": list(fit.mixture.components),
        "weights_": weights_of(fit.mixture).copy(),
        "parameter_names_": fit.names,
        "parameter_covariance_": np.where(
            known, matrix[np.ix_(fit.free, fit.free)], np.nan
        ),
        "standard_errors_": errors,
    }


def record_of(finding: Finding) -> Bunch:
    """Return a finding as the plain values of ``diagnostics_``."""
    return Bunch(
        code=finding.code,
        component=finding.component,
        message=str.__str__(finding.message),
        cause=finding.cause,
        advice=[advice.name.lower() for advice in finding.advice],
    )


@dataclass(frozen=True)
class Fitted:
    """The fit that a recipe's estimator holds."""

    recipe: "Recipe"

    def __post_init__(self) -> None:
        check_is_fitted(self.estimator)

    @property
    def estimator(self) -> "EMMixin":
        return self.recipe.estimator

    @property
    def distribution(self) -> Any:
        """Return a `Mixture`, a `Minimum`, or a regression's `Conditional`."""
        return self.estimator.distribution_

    @property
    def log_likelihood(self) -> float:
        return self.estimator.log_likelihood_

    @property
    def n_parameters(self) -> int:
        return self.estimator.n_parameters_

    @property
    def n_units(self) -> float:
        return self.estimator._n_units

    @property
    def n_failures(self) -> float:
        return self.estimator._n_failures

    @property
    def error_steps(self) -> Array | None:
        """Return steps of one standard error in the distribution's coordinates.

        They are all that the delta method needs, and None if the method has none.
        """
        return self.estimator._error_steps

    @property
    def flat_steps(self) -> Array:
        """Return unit steps along which the likelihood sets no limit."""
        return self.estimator._flat_steps

    @property
    def is_regular(self) -> bool:
        """Whether it is a maximum whose curvature can be trusted."""
        sound = self.estimator.converged_ and not self.estimator.degenerate_
        return sound and self.error_steps is not None and not self.flat_steps.any()

    @property
    def findings(self) -> list[Finding]:
        """Return the records of ``diagnostics_``. Format 1 has only their messages."""
        return [
            Finding(
                record.code,
                record.component,
                record.get("cause", record.message),
                tuple(Advice[name.upper()] for name in record.get("advice", ())),
            )
            for record in self.estimator.diagnostics_
        ]

    @property
    def input_attributes(self) -> dict[str, Any]:
        """Return what reading the training data stored."""
        return inputs.stored_attributes(self.estimator)

    def read(self, X: Any, y: Any = None, sample_weight: Any = None) -> Observations:
        """Return new rows, read as the training rows were."""
        return self.recipe.read(self.estimator, X, y, sample_weight)

    def as_trained(self, table: Observations) -> Observations:
        """Do the same with columns that have been checked, whatever their names."""
        threshold = self.input_attributes["_zero_threshold"]
        return self.recipe.arranged(table.without_zeros(threshold))

    def joint(
        self, data: Observations, labels: Any = None, relative: bool = False
    ) -> Array:
        """Return log P(row and component), as `scoring.Scorer` does."""
        return self._scorer(data, labels, relative).log_joint()

    def _scorer(
        self, data: Observations, labels: Any, relative: bool
    ) -> scoring.Scorer:
        whole, recipe = self.distribution, self.recipe
        membership = recipe.membership(labels, data, len(whole.components))
        rule = recipe.rule([Component(Family(c)) for c in whole.components])
        return scoring.Scorer(
            whole,
            recipe.kernel_type,
            data,
            membership,
            relative,
            rule=rule,
            n_threads=recipe.n_threads(len(data)),
        )

    @property
    def shares(self) -> Array:
        """Return each component's share of the units, at the mean of any covariates."""
        whole = self.distribution
        return (
            whole.base.weights
            if isinstance(whole, Conditional)
            else self.estimator.weights_
        )

    def log_shares(self, data: Observations) -> Array:
        """Return each component's log probability for each row: (components, rows)."""
        return scoring.log_shares(self.joint(data, relative=True), self.shares)

    def likeliest(self, data: Observations, labels: Any = None) -> Array:
        """Return each row's most probable component."""
        if labels is None and len(self.shares) == 1:
            return np.zeros(len(data), np.int64)
        return self._scorer(data, labels, relative=True).likeliest(self.shares)

    def labelled(self, data: Observations, labels: Any) -> Self:
        """Give the estimator its ``labels_``."""
        self.estimator.labels_ = self.likeliest(data, labels)
        return self

    @np.errstate(all="ignore")
    def log_likelihoods(self, data: Observations, labels: Any = None) -> Array:
        return log_sum_exp(self.joint(data, labels))

    @np.errstate(all="ignore")
    def total(self, data: Observations, labels: Any, hard: bool = False) -> float:
        """Return the log-likelihood; if ``hard``, with each row in its likeliest."""
        joint = self.joint(data, labels)
        rows = joint.max(axis=0) if hard else log_sum_exp(joint)
        return inputs.weighted_total(rows, data)

    def criterion(self, name: str, total: float, n_units: float) -> float:
        """Return AIC, or else BIC, of a log-likelihood."""
        price = 2 if name == "aic" else np.log(n_units)
        return float(self.n_parameters * price - 2 * total)

    def warn(self, subject: Part = "") -> None:
        """Give the warnings that the fit deserves, each led by ``subject``."""
        if not self.estimator.converged_:
            advice = Advice.MORE_ITERATIONS, Advice.FEWER_COMPONENTS
            cause = "The fit did not converge ", Term.IN_TIME, "."
            warn(Message(subject, *cause, advice), ConvergenceWarning)
        if findings := self.findings:
            text = Message.joined([finding.message for finding in findings])
            report_degenerate(Message(subject, text))
