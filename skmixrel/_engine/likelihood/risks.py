"""Competing risks: every unit faces every cause, and fails at the first.

A failure at t contributes ``S(t) * sum_k h_k(t)`` over its possible causes. A
*limited* cause threatens only a fraction p of the units, so its ``S_k`` is
``1 - p F_k``. Its logit is that of p.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.kernels.base import assemble
from skmixrel._engine.likelihood.rules import MAX_LOGIT, Rule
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
_NEGLIGIBLE = 36.0  # a cumulative hazard whose survival, 2e-16, is lost in rounding
_MIN_LOG_SF = -700.0  # about where its exp underflows
# Within these, a cumulative hazard has a log whose derivatives do not overflow.
_HAZARD_RANGE = 1e-100, 1e100
_MIN_LOG_INTEGRAND = -1e250  # at or below this, a node's derivatives may overflow
_LOG_OF_ZERO = -1e300  # replaces such a node: finite, so that differences are not NaN

# For the starts:
_SURVIVOR_WEIGHT = 1e-12  # next to none, but a guess needs some weight to divide by
_EXPOSED_PER_FAILURE = 1.2  # a limited cause also threatens units that have not failed
_MAX_EXPOSED = 0.9  # nearer to 1, the likelihood is almost flat in the logit
_FIRST_SHIFT = 8.0  # in log time; halving it each time reaches twice as far in all
_N_BISECTIONS = 11  # the last moves a cause by under 1% in time, enough for a start

# The tanh-sinh rule on (0, 1), whose nodes crowd where the integrand may be steep.
_STEPS = np.linspace(-3, 3, 61)  # the outermost nodes are within 1e-13 of the ends
_STEP_SIZE = 0.1  # the spacing of those; a finer one would cost more nodes
_LOG_ODDS = np.pi * np.sinh(_STEPS)  # of the nodes
# The step size times the derivative of each node in its step.
_LOG_NODE_WEIGHTS = np.log(
    _STEP_SIZE * np.pi * np.cosh(_STEPS) * expit(_LOG_ODDS) * expit(-_LOG_ODDS)
)


@dataclass(frozen=True)
class _Cause:
    """One cause in one column. ``logit`` is None if it threatens every unit."""

    form: Form
    theta: Sequence[Any]
    logit: Any

    def log_sf(self, y: Array) -> Any:
        log_sf = self.form.log_sf(y, *self.theta)
        if self.logit is None:
            return log_sf
        # Far out the exposed are all gone, and their derivatives may overflow.
        log_sf = where(value_of(log_sf) < _MIN_LOG_SF, _MIN_LOG_SF, log_sf)
        return softplus(self.logit + log_sf) - softplus(self.logit)  # log(1 - p + p S)

    def log_hazard(self, y: Array) -> Any:
        if self.logit is None:
            return self.form.log_hazard(y, *self.theta)
        log_density = self.form.log_density(y, *self.theta)
        # The hazard is p f / (1 - p F), and log p = -softplus(-logit).
        return log_density - softplus(-self.logit) - self.log_sf(y)

    def with_node_axis(self) -> "_Cause":
        """Return it with as many axes as the nodes of a quadrature have."""
        theta = [
            combine(lambda a: np.atleast_2d(a)[None], x) if isinstance(x, Jet) else x
            for x in self.theta
        ]
        return _Cause(self.form, theta, self.logit)

    def without_derivatives(self) -> "_Cause":
        return _Cause(self.form, list(map(value_of, self.theta)), value_of(self.logit))


@dataclass(frozen=True)
class Competing(Rule):
    """Every unit faces each cause, but only a fraction faces a limited one."""

    limited: tuple[bool, ...]
    keeps_roles: bool = True  # a limited cause is the one with the wider spread
    has_populations = False

    def fixed_logits(self) -> dict[int, float]:
        return {k: _EVERY_UNIT for k, limited in enumerate(self.limited) if not limited}

    def reported(self, n_components: int) -> list[int]:
        return np.flatnonzero(self.limited).tolist()

    def signature(self, k: int) -> Hashable:
        return self.limited[k]

    def log_weights(self, logits: Array) -> Array:
        return log_expit(logits)

    def logits(self, log_weights: Array) -> Array:
        return np.clip(log_weights - log1mexp(log_weights), -MAX_LOGIT, MAX_LOGIT)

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

        def causes(column: int) -> list[_Cause]:
            result = []
            for k, theta in enumerate(thetas):
                size = len(theta) // n_columns
                column_theta = theta[column * size : (column + 1) * size]
                logit = logits[k] if self.limited[k] else None
                result.append(_Cause(kernels[k].form, column_theta, logit))
            return result

        if block.cause is not None:
            (own,), common = _column_terms([causes(0)[block.cause]], block, 0)
            is_own = np.arange(len(thetas)) == block.cause
            return [own if chosen else -np.inf for chosen in is_own], common
        specific, common = _column_terms(causes(0), block, 0)
        # Responsibilities and labels concern the first column. In the others the cause
        # is summed out.
        for j in range(1, n_columns):
            column_specific, column_common = _column_terms(causes(j), block, j)
            common = common + column_common + reduce(log_add_exp, column_specific)
        return specific, common

    def log_curve(
        self, formula: str, log_weights: Array, by_component: Callable[[str], Array]
    ) -> Array:
        limited = np.reshape(self.limited, (-1,) + (1,) * (log_weights.ndim - 1))
        log_sfs = by_component("log_sf")
        if limited.any():
            among_all_units = log1mexp(log_weights + log1mexp(log_sfs))  # log(1 - p F)
            log_sfs = np.where(limited, among_all_units, log_sfs)
        log_sf = log_sfs.sum(axis=0)
        if formula == "log_density":
            log_hazards = np.fmax(
                by_component(formula) + log_weights - log_sfs, -np.inf
            )
            return log_sum_exp(log_hazards) + log_sf
        return log_sf if formula == "log_sf" else log1mexp(log_sf)

    def informative(self, responsibility: Array, rows: Sample) -> Array:
        return responsibility * (rows.failed[0] + _SURVIVOR_WEIGHT)

    def settle(
        self, forms: Sequence[Any], units: Array, block: Block, thetas: list[Array]
    ) -> Array:
        """Move each cause in time until it would end as many units as it is given.

        Its guess treats it as a population, which is far too early for a cause that
        all units face. A limited cause stays, and gets a fraction to match.
        """
        rows = block.sample
        ages = np.where(rows.failed[0], rows.upper[0], rows.lower[0]).clip(min=_ORIGIN)
        log_weights = np.zeros(units.shape)
        for k, (form, theta) in enumerate(zip(forms, thetas)):
            timed = np.array([p.timed for p in form.parameters])
            if self.limited[k]:
                exposed = _EXPOSED_PER_FAILURE * units[k] / rows.weight.sum()
                log_weights[k] = np.log(np.minimum(exposed, _MAX_EXPOSED))
            elif timed.any():
                first_column = theta[: len(timed), :, None]
                shift, step = np.zeros(units.shape[1]), _FIRST_SHIFT
                for _ in range(_N_BISECTIONS):
                    # The expected number of failures is the summed cumulative hazard.
                    hazard = -form.log_sf(ages - shift[:, None], *first_column)
                    too_late = hazard @ rows.weight < units[k]
                    shift = shift + np.where(too_late, -step, step)
                    step /= 2
                theta[np.flatnonzero(timed)] += shift
        return log_weights

    def is_unwanted(self, widths: Array, rows: Sample) -> Array:
        """Find the maxima in which the limited cause has become the wear-out.

        They are often the higher, but by a limited cause engineers mean early failures.
        """
        limited = np.array(self.limited)
        labelled = rows.membership is not None
        if labelled or not self.keeps_roles or limited.all() or not limited.any():
            return super().is_unwanted(widths, rows)
        return widths[0, limited].min(axis=0) < widths[0, ~limited].min(axis=0)


def _column_terms(
    causes: Sequence[_Cause], block: Block, column: int
) -> tuple[list[Any], Any]:
    """Return each cause's specific log term in one column, and the common one."""
    kinds, n_causes = block.kinds[column], len(causes)
    lower, upper = block.sample.lower[column], block.sample.upper[column]
    batch = np.broadcast_shapes(
        *(np.shape(value_of(x)) for c in causes for x in c.theta)
    )

    def constant(kind: int, value: float) -> Array:
        return np.full((*batch[:-1], kinds.counts[kind]), value)

    specific: list[list[Any]] = []  # by kind of row, then by cause
    common = []
    if kinds.counts[EXACT] or kinds.counts[RIGHT]:
        common.append(_log_sf(causes, lower[kinds.rows(EXACT, RIGHT)]))
    if kinds.counts[EXACT]:
        specific.append(
            [cause.log_hazard(lower[kinds.rows(EXACT)]) for cause in causes]
        )
    if kinds.counts[
        RIGHT
    ]:  # a survivor has no cause yet, so all are equally responsible
        specific.append([constant(RIGHT, -np.log(n_causes))] * n_causes)
    for kind in (LEFT, INTERVAL):
        if kinds.counts[kind]:
            rows = kinds.rows(kind)
            labelled = None
            if column == 0 and block.ruled_out is not None:
                labelled = np.asarray(block.ruled_out[:, 0, rows].any(axis=0))
            start = np.maximum(lower[rows], _ORIGIN)
            by_cause, in_common = _interval_terms(causes, start, upper[rows], labelled)
            specific.append(by_cause)
            common.append(in_common)
    if kinds.counts[UNSEEN]:
        specific.append([constant(UNSEEN, -np.log(n_causes))] * n_causes)
        common.append(constant(UNSEEN, 0.0))
    return [assemble(parts, kinds) for parts in zip(*specific)], assemble(common, kinds)


def _log_sf(causes: Sequence[_Cause], y: Array) -> Any:
    return sum(cause.log_sf(y) for cause in causes)


def _interval_terms(
    causes: Sequence[_Cause], lower: Array, upper: Array, labelled: Array | None
) -> tuple[list[Any], Any]:
    """Return the terms of failures in intervals; ``labelled`` ones bar some cause."""
    log_sfs_lower = [cause.log_sf(lower) for cause in causes]
    log_sfs_upper = [cause.log_sf(upper) for cause in causes]
    common = log_difference(sum(log_sfs_lower), sum(log_sfs_upper))
    # Without a label the responsibilities only steer EM, so rough ones will do: each
    # in proportion to the cause's cumulative hazard over the interval.
    log_hazards = []
    for at_lower, at_upper in zip(log_sfs_lower, log_sfs_upper):
        hazard = np.nan_to_num(value_of(at_lower) - value_of(at_upper))
        clipped = hazard.clip(*_HAZARD_RANGE)
        log_hazards.append(
            np.log(where(hazard == clipped, at_lower - at_upper, clipped))
        )
    log_total = reduce(log_add_exp, log_hazards)
    specific = [log_hazard - log_total for log_hazard in log_hazards]
    if labelled is None or not labelled.any():
        return specific, common

    # With a label, the likelihood needs each cause's true probability.
    rows = np.flatnonzero(labelled)
    position = np.cumsum(labelled) - 1  # of each labelled row in ``rows``
    for k in range(len(causes)):
        incidence = _log_incidence(causes, k, lower[rows], upper[rows])
        in_all_rows = combine(lambda a: a.take(position, axis=-1), incidence)
        specific[k] = where(labelled, in_all_rows, specific[k])
    return specific, where(labelled, 0.0, common)


def _log_incidence(causes: Sequence[_Cause], k: int, lower: Array, upper: Array) -> Any:
    """Return the log of cause k's cumulative incidence in each interval.

    That is the integral of ``h_k S``, by the tanh-sinh rule on cause k's quantiles.
    """
    constants = [cause.without_derivatives() for cause in causes]
    form, theta = constants[k].form, constants[k].theta
    for j, other in enumerate(constants):  # stop where another cause has left no units
        if j != k and other.logit is None:
            # So far in the tail, the log odds of failure are -log S.
            last_log_sf = other.log_sf(lower) - _NEGLIGIBLE
            upper = np.minimum(
                upper, other.form.log_quantile(-last_log_sf, *other.theta)
            )
    # Under cause k alone: reaching the interval, and then failing within it.
    log_reached = form.log_sf(lower, *theta)
    log_within = log1mexp(form.log_sf(upper, *theta) - log_reached)

    # The nodes are constants, so the jets differentiate the integrand alone.
    log_odds, log_weights = _LOG_ODDS[:, None, None], _LOG_NODE_WEIGHTS[:, None, None]
    node_log_sf = log_reached + log1mexp(log_within + log_expit(log_odds))
    y = form.log_quantile(log1mexp(node_log_sf) - node_log_sf, *theta)
    y = np.clip(y, lower, upper)
    # The rule's weights, after the change of variable from probability to log time.
    log_dy = log_weights + log_reached + log_within - form.log_density(y, *theta)
    causes = [cause.with_node_axis() for cause in causes]
    terms = (
        causes[k].log_hazard(y)
        + _log_sf(causes, y)
        + np.nan_to_num(log_dy, nan=-np.inf)
    )
    terms = where(value_of(terms) > _MIN_LOG_INTEGRAND, terms, _LOG_OF_ZERO)

    # Log-sum-exp over the nodes.
    largest = value_of(terms).max(axis=0)
    scaled = np.exp(terms - largest)
    if isinstance(scaled, Jet):
        total = combine(lambda a: a.sum(axis=0), scaled)
    else:
        total = scaled.sum(axis=0)
    return np.log(total) + largest
