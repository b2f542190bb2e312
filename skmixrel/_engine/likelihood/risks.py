"""Competing risks: every unit faces every cause, and fails at the first.

A failure at t contributes ``S(t) * sum_k h_k(t)`` over its possible causes. A
*limited* cause threatens only a share p of the units, so its ``S_k`` is ``1 - p F_k``.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.kernels.base import assemble
from skmixrel._engine.likelihood.rules import Rule
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import EXACT, INTERVAL, LEFT, RIGHT, UNSEEN, Sample
from skmixrel._numerics.jet import Jet, combine, value_of, where
from skmixrel._numerics.special import (
    log1mexp,
    log_add_exp,
    log_difference,
    log_sum_exp,
    softplus,
)
from skmixrel.distributions._family import minimum_of
from skmixrel.distributions._form import Form
from skmixrel.distributions._value import Distribution

_EVERY_UNIT = 1e3  # the logit of a cause that is not limited
_ORIGIN = -1e4  # stands for time 0, whose log would give NaN derivatives
_NEGLIGIBLE = 36.0  # in cumulative hazard

# The tanh-sinh rule on (0, 1), whose nodes crowd where the integrand may be steep.
_STEPS = np.linspace(-3, 3, 61)
_LOG_ODDS = np.pi * np.sinh(_STEPS)
_LOG_NODE_WEIGHTS = np.log(
    0.1 * np.pi * np.cosh(_STEPS) * expit(_LOG_ODDS) * expit(-_LOG_ODDS)
)


@dataclass(frozen=True)
class _Cause:
    """One cause in one column. ``logit`` is None if it threatens every unit."""

    form: Form
    theta: Sequence[Any]
    logit: Any

    def log_sf(self, y: Array) -> Any:
        alive = self.form.log_sf(y, *self.theta)
        if self.logit is None:
            return alive
        # Far out the exposed are all gone, and their derivatives may overflow.
        alive = where(value_of(alive) < -700, -700.0, alive)
        return softplus(self.logit + alive) - softplus(self.logit)

    def log_hazard(self, y: Array) -> Any:
        if self.logit is None:
            return self.form.log_hazard(y, *self.theta)
        density = self.form.log_density(y, *self.theta)
        return density - softplus(-self.logit) - self.log_sf(y)

    def with_node_axis(self) -> "_Cause":
        """Return it with as many axes as the nodes of a quadrature have."""
        theta = [
            combine(lambda a: np.atleast_2d(a)[None], x) if isinstance(x, Jet) else x
            for x in self.theta
        ]
        return _Cause(self.form, theta, self.logit)

    def frozen(self) -> "_Cause":
        """Return it without derivatives."""
        return _Cause(self.form, list(map(value_of, self.theta)), value_of(self.logit))


@dataclass(frozen=True)
class Competing(Rule):
    """Each unit faces every component, except that only a share faces the limited."""

    limited: tuple[bool, ...]
    keeps_roles: bool = True  # a limited cause is the one with the wider spread
    has_populations = False

    def fixed_logits(self) -> dict[int, float]:
        return {k: _EVERY_UNIT for k, own in enumerate(self.limited) if not own}

    def reported(self, n_components: int) -> list[int]:
        return np.flatnonzero(self.limited).tolist()

    def signature(self, k: int) -> Hashable:
        return self.limited[k]

    def log_weights(self, logits: Array) -> Array:
        return log_expit(logits)

    def logits(self, log_weights: Array) -> Array:
        return np.clip(log_weights - log1mexp(log_weights), -39.0, 39.0)

    def rebased(self, logits: Array) -> Array:
        return logits

    def distribution(self, components: Sequence[Distribution], weights: Array) -> Any:
        return minimum_of(components, weights)

    def log_terms(
        self,
        block: Block,
        kernels: Sequence[Kernel],
        logits: Sequence[Any],
        thetas: Sequence[Sequence[Any]],
    ) -> tuple[list[Any], Any]:
        n_columns = kernels[0].n_columns

        def causes(j: int) -> list[_Cause]:
            sizes = (len(theta) // n_columns for theta in thetas)
            return [
                _Cause(
                    kernel.form, theta[j * n : (j + 1) * n], logit if limited else None
                )
                for kernel, theta, n, logit, limited in zip(
                    kernels, thetas, sizes, logits, self.limited
                )
            ]

        own, common = _column_terms(causes(0), block, 0)
        for j in range(1, n_columns):  # further lifetimes, whose causes nobody asks
            others, shared = _column_terms(causes(j), block, j)
            common = common + shared + _summed(others)
        return own, common

    def log_curve(self, formula: str, log_weights: Array, each: Any) -> Array:
        limited = np.reshape(self.limited, (-1, *(1,) * (log_weights.ndim - 1)))
        alive = each("log_sf")
        if limited.any():
            alive = np.where(limited, log1mexp(log_weights + log1mexp(alive)), alive)
        total = alive.sum(axis=0)
        if formula == "log_density":
            hazards = np.fmax(each(formula) + log_weights - alive, -np.inf)
            return log_sum_exp(hazards) + total
        return total if formula == "log_sf" else log1mexp(total)

    def informative(self, share: Array, rows: Sample) -> Array:
        return share * (rows.failed[0] + 1e-12)

    def settle(
        self, forms: Sequence[Any], units: Array, block: Block, thetas: list[Array]
    ) -> Array:
        """Move each cause in time until it would end as many units as it is given.

        As a population it would be far too early, since all units face it.
        """
        rows = block.sample
        last = np.where(rows.failed[0], rows.upper[0], rows.lower[0]).clip(min=_ORIGIN)
        log_weights = np.zeros(units.shape)
        for k, (form, theta) in enumerate(zip(forms, thetas)):
            timed = np.array([p.timed for p in form.parameters])
            if self.limited[k]:
                log_weights[k] = np.log(
                    np.minimum(1.2 * units[k] / rows.weight.sum(), 0.9)
                )
            elif timed.any():
                own = theta[: len(timed), :, None]
                shift, step = np.zeros(units.shape[1]), 8.0
                for _ in range(11):
                    ended = -form.log_sf(last - shift[:, None], *own) @ rows.weight
                    shift, step = (
                        shift + np.where(ended < units[k], -step, step),
                        step / 2,
                    )
                theta[: len(timed)] += timed[:, None] * shift
        return log_weights

    def is_unwanted(self, widths: Array, rows: Sample) -> Array:
        """Find the maxima in which the limited cause has become the wear-out.

        They are often the higher, but engineers mean early failures by it.
        """
        limited = np.array(self.limited)
        labelled = rows.membership is not None
        if labelled or not self.keeps_roles or limited.all() or not limited.any():
            return super().is_unwanted(widths, rows)
        return widths[0, limited].min(axis=0) < widths[0, ~limited].min(axis=0)


def _summed(terms: Sequence[Any]) -> Any:
    total = terms[0]
    for term in terms[1:]:
        total = log_add_exp(total, term)
    return total


def _column_terms(
    causes: Sequence[_Cause], block: Block, column: int
) -> tuple[list[Any], Any]:
    kinds, n = block.kinds[column], len(causes)
    lower, upper = block.sample.lower[column], block.sample.upper[column]
    batch = np.broadcast_shapes(
        *(np.shape(value_of(x)) for c in causes for x in c.theta)
    )

    def constant(kind: int, value: float) -> Array:
        return np.full((*batch[:-1], kinds.counts[kind]), value)

    own: list[list[Any]] = []
    common = []
    if kinds.counts[EXACT] or kinds.counts[RIGHT]:
        common.append(_log_sf(causes, lower[kinds.rows(EXACT, RIGHT)]))
    if kinds.counts[EXACT]:
        own.append([cause.log_hazard(lower[kinds.rows(EXACT)]) for cause in causes])
    if kinds.counts[RIGHT]:  # no cause is told yet, so each gets an equal share
        own.append([constant(RIGHT, -np.log(n))] * n)
    for kind in (LEFT, INTERVAL):
        if kinds.counts[kind]:
            rows = kinds.rows(kind)
            known = None
            if column == 0 and block.barred is not None:
                known = np.asarray(block.barred[:, 0, rows].any(axis=0))
            start = np.maximum(lower[rows], _ORIGIN)
            terms, shared = _interval_terms(causes, start, upper[rows], known)
            own.append(terms)
            common.append(shared)
    if kinds.counts[UNSEEN]:
        own.append([constant(UNSEEN, -np.log(n))] * n)
        common.append(constant(UNSEEN, 0.0))
    return [assemble(parts, kinds) for parts in zip(*own)], assemble(common, kinds)


def _log_sf(causes: Sequence[_Cause], y: Array) -> Any:
    return sum(cause.log_sf(y) for cause in causes)


def _interval_terms(
    causes: Sequence[_Cause], lower: Array, upper: Array, known: Array | None
) -> tuple[list[Any], Any]:
    """Return the terms of failures in intervals; ``known`` ones bar some cause."""
    starts, ends = ([cause.log_sf(y) for cause in causes] for y in (lower, upper))
    common = log_difference(sum(starts), sum(ends))
    # Where any cause may be the one, the shares only steer EM, and rough ones do.
    hazards = []
    for start, end in zip(starts, ends):
        size = np.nan_to_num(value_of(start) - value_of(end))
        kept = size.clip(1e-100, 1e100)
        hazards.append(np.log(where(size == kept, start - end, kept)))
    total = _summed(hazards)
    own = [hazard - total for hazard in hazards]
    if known is None or not known.any():
        return own, common

    rows = np.flatnonzero(known)
    place = np.cumsum(known) - 1  # of each known row among them
    for k in range(len(causes)):
        exact = _log_incidence(causes, k, lower[rows], upper[rows])
        own[k] = where(known, combine(lambda a: a.take(place, axis=-1), exact), own[k])
    return own, where(known, 0.0, common)


def _log_incidence(causes: Sequence[_Cause], k: int, lower: Array, upper: Array) -> Any:
    """Integrate ``h_k S`` over each interval, at nodes among cause k's quantiles."""
    frozen = [cause.frozen() for cause in causes]
    form, theta = frozen[k].form, frozen[k].theta
    for j, other in enumerate(frozen):  # stop where another cause has left nothing
        if j != k and other.logit is None:
            gone = other.log_sf(lower) - _NEGLIGIBLE
            upper = np.minimum(upper, other.form.log_quantile(-gone, *other.theta))
    first = form.log_sf(lower, *theta)
    inside = log1mexp(form.log_sf(upper, *theta) - first)

    # The nodes are constants, so the jets differentiate the integrand alone.
    log_odds, log_weights = _LOG_ODDS[:, None, None], _LOG_NODE_WEIGHTS[:, None, None]
    alive = first + log1mexp(inside + log_expit(log_odds))
    y = np.clip(form.log_quantile(log1mexp(alive) - alive, *theta), lower, upper)
    measure = log_weights + first + inside - form.log_density(y, *theta)
    causes = [cause.with_node_axis() for cause in causes]
    terms = (
        causes[k].log_hazard(y)
        + _log_sf(causes, y)
        + np.nan_to_num(measure, nan=-np.inf)
    )
    terms = where(value_of(terms) > -1e250, terms, -1e300)
    top = value_of(terms).max(axis=0)
    scaled = np.exp(terms - top)
    total = (
        combine(lambda a: a.sum(axis=0), scaled)
        if isinstance(scaled, Jet)
        else scaled.sum(axis=0)
    )
    return np.log(total) + top
