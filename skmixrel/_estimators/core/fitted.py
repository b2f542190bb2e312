"""A finished fit: its distribution, its uncertainty, and its likelihood on any rows."""

from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, DegenerateFitWarning, warn
from skmixrel._data.exposure.records import Records
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._engine.diagnosis import Finding
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.likelihood.model import Component
from skmixrel._estimators.core import inputs
from skmixrel._estimators.core.names import names_of, numbered
from skmixrel._estimators.core.recipe import Recipe
from skmixrel._estimators.core.state import EstimatorState
from skmixrel._messages import Advice, Fragment, Message, Term
from skmixrel._numerics.responsibilities import log_responsibilities
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions._family import Family


@dataclass(frozen=True)
class Fitted:
    """The fit that a recipe's estimator holds."""

    recipe: Recipe

    def __post_init__(self) -> None:
        check_is_fitted(self.estimator)

    @property
    def estimator(self) -> EstimatorState:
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
        if not self.estimator.converged_ or self.estimator.degenerate_:
            return False
        return self.error_steps is not None and not self.flat_steps.any()

    @property
    def findings(self) -> list[Finding]:
        """Return the records of ``diagnostics_``."""
        return [
            Finding(
                record.code,
                record.component,
                record.cause,
                tuple(Advice[name.upper()] for name in record.advice),
            )
            for record in self.estimator.diagnostics_
        ]

    @property
    def codes(self) -> set[str]:
        """Return the kinds of its findings."""
        return {finding.code for finding in self.findings}

    @property
    def input_attributes(self) -> dict[str, Any]:
        """Return what reading the training data stored."""
        return inputs.stored_attributes(self.estimator)

    @property
    def rounding(self) -> tuple[str, float] | None:
        """Return the direction and the step by which a search took times as rounded."""
        return self.input_attributes.get("_rounding")

    @property
    def watched(self) -> dict[str, Any] | None:
        """Return the fields of `Watched`, if a search chose this model."""
        return self.input_attributes.get("_watched")

    @property
    def is_chosen(self) -> bool:
        """Whether a search chose it among others, and so the user did not name it."""
        return "_watched" in self.input_attributes

    def as_read(self, data: Observations) -> Observations:
        """Return the rows as this fit takes them: with its `rounding`, and its gaps."""
        if data.records:
            data = replace(data, records=self.with_gaps(data.records))
        return data.unrounded(*self.rounding) if self.rounding else data

    def with_gaps(self, records: Records) -> Records:
        """Give records the usage, shelf time and lag that this fit has estimated."""
        laws = getattr(self.estimator, "gaps_", {})
        if missing := set(records.terms.estimated) - set(laws):
            raise ValueError(
                f"The model has no estimate of the {min(missing).replace('_', ' ')}, "
                "which these records hide. Fit it to them."
            )
        pairs = [
            (laws[name].scale, laws[name].sigma) for name in records.terms.estimated
        ]
        return replace(records, coordinates=np.log(pairs).ravel())

    def read(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Observations:
        """Return new rows, read as the training rows were."""
        return self.recipe.read(self.estimator, X, y, sample_weight)

    def as_trained(self, table: Observations) -> Observations:
        """Like `read`, for rows that are already checked. Column names are ignored."""
        threshold = self.input_attributes["_zero_threshold"]
        return self.recipe.arranged(table.without_zeros(threshold))

    def numbered(
        self, data: Observations, labels: ArrayLike | None
    ) -> ArrayLike | None:
        """Return labels, which may be names, as the numbers of the components."""
        n_components, kind = len(self.distribution.components), self.recipe.kind
        return numbered(
            names_of(self.estimator), data, labels, n_components, kind.has_causes
        )

    def log_joint(
        self,
        data: Observations,
        labels: ArrayLike | None = None,
        relative: bool = False,
    ) -> Array:
        """Return log P(row and component), as `scoring.Scorer` does."""
        return self._scorer(data, labels, relative).log_joint()

    def _scorer(
        self, data: Observations, labels: ArrayLike | None, relative: bool
    ) -> scoring.Scorer:
        distribution, recipe = self.distribution, self.recipe
        labels = self.numbered(data, labels)
        membership = recipe.membership(labels, data, len(distribution.components))
        rule = recipe.rule([Component(Family(c)) for c in distribution.components])
        return scoring.Scorer(
            distribution,
            recipe.kernel_type,
            self.as_read(data),
            membership,
            relative=relative,
            rule=rule,
            n_threads=recipe.n_threads(len(data)),
        )

    @property
    def weights(self) -> Array:
        """Return each component's weight, at the mean of any covariates."""
        return self.estimator.weights_

    def log_responsibilities(self, data: Observations) -> Array:
        """Return each component's log probability for each row: (components, rows)."""
        return log_responsibilities(self.log_joint(data, relative=True), self.weights)

    def likeliest(self, data: Observations, labels: ArrayLike | None = None) -> Array:
        """Return each row's most probable component."""
        if labels is None and len(self.weights) == 1:
            return np.zeros(len(data), np.int64)
        return self._scorer(data, labels, relative=True).likeliest(self.weights)

    def labelled(self, data: Observations, labels: ArrayLike | None) -> Self:
        """Give the estimator its ``labels_``."""
        self.estimator.labels_ = self.likeliest(data, labels)
        return self

    @np.errstate(all="ignore")
    def log_likelihoods(
        self, data: Observations, labels: ArrayLike | None = None
    ) -> Array:
        return log_sum_exp(self.log_joint(data, labels))

    @np.errstate(all="ignore")
    def total_log_likelihood(
        self, data: Observations, labels: ArrayLike | None, hard: bool = False
    ) -> float:
        """Return the log-likelihood of all rows.

        If ``hard``, it is the classification likelihood: each row counts only in its
        most probable component.
        """
        joint = self.log_joint(data, labels)
        rows = joint.max(axis=0) if hard else log_sum_exp(joint)
        return inputs.weighted_total(rows, data)

    def criterion(self, name: str, total: float, n_units: float) -> float:
        """Return AIC, or else BIC, of a log-likelihood."""
        penalty_per_parameter = 2 if name == "aic" else np.log(n_units)
        return float(self.n_parameters * penalty_per_parameter - 2 * total)

    def warn(self, subject: Fragment = "") -> None:
        """Warn if the fit is unconverged or degenerate; ``subject`` opens the text."""
        if not self.estimator.converged_:
            advice = Advice.MORE_ITERATIONS, Advice.FEWER_COMPONENTS
            cause = "The fit did not converge ", Term.IN_TIME, "."
            warn(Message(subject, *cause, advice), ConvergenceWarning)
        if findings := self.findings:
            text = Message.joined([finding.message for finding in findings])
            warn(Message(subject, text), DegenerateFitWarning)


@singledispatch
def fitted_of(recipe: Recipe) -> Fitted:
    """Return the fit that a recipe's estimator holds. A kind may register its own."""
    return Fitted(recipe)
