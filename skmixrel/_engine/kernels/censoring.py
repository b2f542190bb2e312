"""The likelihood of one column of exact and censored times, for any family."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels.base import assemble
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import EXACT, INTERVAL, LEFT, RIGHT, UNSEEN, ZERO
from skmixrel._numerics.jet import combine, of_rows, value_of, where
from skmixrel._numerics.special import log_difference
from skmixrel.distributions._form import Form

_NARROW = 1e-9  # below this width in log time, a difference of tails is mostly rounding
# With log S above this, F is about to underflow, and only log F keeps its digits.
_LOG_SF_NEAR_ZERO = -1e-100


def column_terms(
    form: Form,
    block: Block,
    column: int,
    theta_at: Callable[[slice | Array], Sequence[Any]],
) -> Any:
    """Return each row's log likelihood; ``theta_at(rows)`` gives its parameters."""
    kinds = block.kinds[column]
    lower, upper = block.sample.lower[column], block.sample.upper[column]

    def constant(kind: int, value: float) -> Array:
        shapes = (np.shape(value_of(x)) for x in theta_at(kinds.rows(kind)))
        return np.full(
            np.broadcast_shapes(lower[..., kinds.rows(kind)].shape, *shapes), value
        )

    parts = []
    if kinds.counts[ZERO]:
        parts.append(constant(ZERO, 0.0 if form.fails_at_zero else -np.inf))
    if kinds.counts[EXACT] or kinds.counts[RIGHT]:
        rows = kinds.rows(EXACT, RIGHT)
        parts.append(
            form.log_observed(lower[..., rows], kinds.counts[EXACT], *theta_at(rows))
        )
    if kinds.counts[LEFT]:
        rows = kinds.rows(LEFT)
        parts.append(form.log_cdf(upper[..., rows], *theta_at(rows)))
    if kinds.counts[INTERVAL]:
        rows = kinds.rows(INTERVAL)
        parts.append(
            _log_interval(form, lower[..., rows], upper[..., rows], theta_at(rows))
        )
    if kinds.counts[UNSEEN]:
        parts.append(constant(UNSEEN, 0.0))
    return assemble(parts, kinds)


def _log_interval(form: Form, lower: Array, upper: Array, theta: Sequence[Any]) -> Any:
    """Return log P(lower < y <= upper), by whichever formula is accurate there."""
    # log S keeps the digits of both tails, until F itself underflows.
    log_sf_upper = form.log_sf(upper, *theta)
    result = log_difference(form.log_sf(lower, *theta), log_sf_upper)
    early = value_of(log_sf_upper) > _LOG_SF_NEAR_ZERO
    if early.any():
        # The rows that are that early for any component or start.
        rows = np.flatnonzero(early.reshape(-1, early.shape[-1]).any(axis=0))
        row_theta = [of_rows(x, rows) for x in theta]
        from_cdf = log_difference(
            form.log_cdf(upper[..., rows], *row_theta),
            form.log_cdf(lower[..., rows], *row_theta),
        )
        result = combine(partial(_patched, early, rows), result, from_cdf)
    narrow = upper - lower < _NARROW
    if narrow.any():  # the midpoint rule
        density = form.log_density((lower + upper) / 2, *theta)
        result = where(narrow, density + np.log(upper - lower), result)
    return result


def _patched(chosen: Array, rows: Array, original: Array, patch: Array) -> Array:
    """Take the chosen entries from ``patch``, which holds only these rows."""
    result = original.copy()
    result[..., rows] = np.where(chosen[..., rows], patch, result[..., rows])
    return result
