"""A statistic's estimate under a model or an average, and its likelihood limits."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtri

from skmixrel._common import Array
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._intervals.statistic import TracedStatistic
from skmixrel.inference._intervals.undetermined import undetermined_entries
from skmixrel.inference._intervals.unwatched import Question
from skmixrel.inference._limits.quantities import (
    MeanResidualLife,
    Quantity,
    RestrictedMean,
    Statistic,
    evaluate,
    value_or_nan,
)
from skmixrel.inference._limits.solve import limits
from skmixrel.inference._limits.wald import check_curvature

_USUAL_Z = ndtri(0.975)  # for two-sided 95% limits


@dataclass(frozen=True)
class Answer:
    """What the evidence says of a statistic.

    Attributes
    ----------
    estimate : ndarray
        NaN where it is unknown.
    is_undetermined : ndarray of bool
        The entries at covariates of which a regression's data says nothing.
    why_unknown : str
        Empty if every entry has an estimate.
    """

    evidence: Evidence
    traced: TracedStatistic
    questions: list[Question]
    estimate: Array
    is_undetermined: Array
    why_unknown: str

    @classmethod
    def of(cls, evidence: Evidence, statistic: Statistic) -> Self:
        estimate = evaluate(statistic, evidence.distribution)
        traced = TracedStatistic.of(
            statistic, evidence.fits[0].distribution, evidence.span
        )
        if len(evidence.fits) > 1:
            estimate = _robust(estimate, evidence, traced)

        questions = [Question.of(quantity, evidence) for quantity in traced.quantities]
        unknowns = [question.unknown() for question in questions]
        is_unwatched = traced.entries([entries for entries, _ in unknowns])
        why = next((reason for entries, reason in unknowns if entries.any()), "")
        is_undetermined = undetermined_entries(evidence, statistic)
        if is_undetermined.any():
            why = "The data does not determine the life at these covariates."
        is_unknown = is_unwatched.reshape(estimate.shape) | is_undetermined
        estimate = np.where(is_unknown, np.nan, estimate)
        return cls(evidence, traced, questions, estimate, is_undetermined, why)

    def by_likelihood(
        self,
        z: float = _USUAL_Z,
        method: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> Array:
        """Return the estimate, and limits at z standard errors by Wald or profile."""
        evidence, estimate = self.evidence, self.estimate
        for fit in evidence.fits:
            check_curvature(fit, "Use method='bootstrap'.")
        limits_of = partial(
            limits,
            evidence.members(z),
            targets=np.array([-z, z]),
            method=method,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        positions = [question.limits(limits_of) for question in self.questions]
        low, high = self.traced.limits(positions).reshape(2, *estimate.shape)
        if z > 0:  # a one-sided bound at a level below 50% does lie beyond the estimate
            # Far in a tail, a model with too little weight to move the limits can make
            # up nearly all of an averaged probability.
            is_outside = (estimate < low) | (estimate > high)
            if len(evidence.fits) > 1 and is_outside.any():
                median = _median_of_models(evidence, self.traced.statistic, estimate)
                estimate = np.where(is_outside, median, estimate)
            low = np.where(estimate < low, estimate, low)
            high = np.where(estimate > high, estimate, high)
        ends = self.opened(np.array([low, high]), self.is_undetermined)
        return np.array([estimate, *ends])

    def opened(self, ends: Array, entries: Array) -> Array:
        """Give some entries the limits of their whole range."""
        return np.where(entries, self.range(), ends) if entries.any() else ends

    def range(self) -> Array:
        """Return the least and the most that each entry could be."""
        infinite, traced = np.array([[-np.inf], [np.inf]]), self.traced
        positions = [np.tile(infinite, len(quantity)) for quantity in traced.quantities]
        try:
            ends = traced.limits(positions)
        except (ValueError, ArithmeticError):  # such as math.log of a life of 0
            ends = np.full((2, len(traced.direction)), np.nan)
        return np.where(np.isnan(ends), infinite, ends).reshape(2, *self.estimate.shape)


def _robust(averaged: Array, evidence: Evidence, traced: TracedStatistic) -> Array:
    """Keep one light model with a long tail from carrying off an estimate.

    A mean is always the median of the models' means. So is any other statistic that is
    no life, probability or rate, if the averaged distribution puts it far from that.
    """
    quantities = traced.quantities
    is_mean = traced.entries(list(map(_are_means, quantities))).reshape(averaged.shape)
    is_opaque = (traced.direction == 0).reshape(averaged.shape)
    if not (is_mean | is_opaque).any():
        return averaged
    median = _median_of_models(evidence, traced.statistic, averaged)
    is_far = np.abs(averaged - median) > np.abs(median)
    return np.where(is_mean | (is_opaque & is_far), median, averaged)


def _are_means(quantity: Quantity) -> Array:
    if isinstance(quantity, RestrictedMean):
        return quantity.argument == np.inf
    return np.full(len(quantity), isinstance(quantity, MeanResidualLife))


def _median_of_models(evidence: Evidence, statistic: Statistic, like: Array) -> Array:
    """Return the weighted median of the models' own values, among those with one."""
    each = [value_or_nan(statistic, fit.distribution) for fit in evidence.fits]
    values = np.array([np.broadcast_to(value, like.shape).ravel() for value in each])
    order = np.argsort(values, axis=0)
    values = np.take_along_axis(values, order, axis=0)
    cumulative = np.cumsum(evidence.weights[order] * ~np.isnan(values), axis=0)
    middle = np.argmax(cumulative >= cumulative[-1] / 2, axis=0)
    return values[middle, np.arange(like.size)].reshape(like.shape)
