"""The one likelihood, with its gradient and Hessian, for a batch of starts.

A row contributes ``log(sum_k exp(a_k))``, where ``a_k`` is component k's log
weight plus its log term. With the shares ``r = softmax(a)`` and ``u_k`` the
gradient of ``a_k``, its gradient is ``m = sum_k r_k u_k`` and its Hessian is
``sum_k r_k (a_k'' + u_k u_k') - m m'``. EM's objective holds the shares still,
and keeps only the ``a_k''`` part.

A plain mixture has those sums written out here, for speed. Covariates and competing
risks get them from `rowwise`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood import endpoints
from skmixrel._engine.likelihood.model import DerivativeLayout, Group, Model
from skmixrel._engine.likelihood.rowwise import RowwisePoint, silenced
from skmixrel._engine.rows.blocks import Block, Blocks
from skmixrel._numerics.jet import Jet, value_of, variable
from skmixrel._numerics.sums import cross_products, dot
from skmixrel.solvers._newton import discard_broken

# A row and its window cancel to rounding noise once both are this improbable.
_HOPELESS_WINDOW = -1e6


@dataclass(frozen=True)
class Point:
    """A batch of x, unpacked once for all blocks."""

    groups: Sequence[Group]
    log_weights: Array
    thetas: list[list[Any]]

    @classmethod
    def at(cls, model: Model, x: Array, differentiate: bool = False) -> Self:
        log_weights, tables = model.unpack(x)
        thetas = [list(table[..., None]) for table in tables]
        if differentiate:
            for group, theta in zip(model.groups, thetas):
                for index, j in enumerate(group.moving, start=1):
                    theta[j] = variable(theta[j], index)
        return cls(model.groups, log_weights, thetas)

    def terms(self, block: Block) -> list[Any]:
        """Return each group's log terms."""
        return [g.kernel.log_terms(block, t) for g, t in zip(self.groups, self.thetas)]

    def joint(self, block: Block, terms: list[Any] | None = None) -> Array:
        """Return log weight plus log term, and -inf where a label rules it out."""
        joint = np.empty((*self.log_weights.shape, len(block.sample)))
        for group, term in zip(self.groups, terms or self.terms(block)):
            members = group.members
            np.add(
                value_of(term), self.log_weights[members, :, None], out=joint[members]
            )
        np.fmax(joint, -np.inf, out=joint)  # NaN, from inf - inf far in a tail
        if block.barred is not None:
            np.copyto(joint, -np.inf, where=block.barred)
        return joint


def point_at(model: Model, x: Array) -> Point | RowwisePoint:
    """Unpack a batch of x, for values alone."""
    return (Point if model.is_plain else RowwisePoint).at(model, x)


def normalise(joint: Array) -> tuple[Array, Array]:
    """Turn `Point.joint` into shares, in place; also return each row's likelihood."""
    top = np.maximum.reduce(joint)
    joint -= top
    share = np.exp(joint, out=joint)
    total = np.add.reduce(share)
    share /= total
    top += np.log(total, out=total)
    return share, top


@dataclass(frozen=True)
class Expectation:
    """An E-step: the shares at ``point``, to be held still."""

    point: Point | RowwisePoint
    hard: bool = False
    _cache: dict[Block, Array] = field(default_factory=dict)

    def shares(self, block: Block, starts: Array) -> Array:
        share = self._cache.get(block)
        if share is None:
            share = np.nan_to_num(normalise(self.point.joint(block))[0], copy=False)
            if self.hard:
                share = 1.0 * (
                    np.arange(len(share))[:, None, None] == share.argmax(axis=0)
                )
            if len(self._cache) < 8:  # beyond that, memory matters more than time
                self._cache[block] = share
        return share[:, starts]


@dataclass(frozen=True)
class Likelihood:
    """The log likelihood of log time on some rows, as a solver's objective.

    Attributes
    ----------
    lower, upper : ndarray
        The box that x stays in.
    em_curvature : bool
        Give EM's Hessian in place of the true one. A Newton step is then an EM
        iteration whose M-step is one Newton step (Lange's EM gradient).
    expectation : Expectation, optional
        Be the objective of the M-step that follows this E-step.
    """

    model: Model
    rows: Blocks
    lower: Array
    upper: Array
    em_curvature: bool = False
    expectation: Expectation | None = None

    @classmethod
    def of(cls, model: Model, rows: Blocks) -> Self:
        return cls(model, rows, model.lower, model.upper)

    def expected_at(self, x: Array, hard: bool = False) -> Self:
        """Take an E-step at each row of x."""
        return replace(self, expectation=Expectation(point_at(self.model, x), hard))

    def values(self, x: Array, starts: Array | None = None) -> Array:
        task = partial(_block_value, point_at(self.model, x), self.expectation, starts)
        (value,) = self.rows.total(task)
        if self.model.penalty is not None:
            value = value - self.model.ridge_penalty(x)
        return np.where(value < np.inf, value, -np.inf)

    def derivatives(
        self, x: Array, starts: Array | None = None
    ) -> tuple[Array, Array, Array]:
        sums = self._plain_sums if self.model.is_plain else self._rowwise_sums
        value, gradient, hessian = sums(x, starts)
        if (penalty := self.model.penalty) is not None:
            value, gradient = (
                value - self.model.ridge_penalty(x),
                gradient - x @ penalty,
            )
            hessian = hessian - penalty
        return discard_broken(value, gradient, hessian)

    def _rowwise_sums(
        self, x: Array, starts: Array | None
    ) -> tuple[Array, Array, Array]:
        point, spread = (
            RowwisePoint.at(self.model, x, differentiate=True),
            self.model.spread,
        )
        task = partial(
            _rowwise_block,
            point,
            self.expectation,
            starts,
            self.em_curvature,
            spread.shape[1],
        )
        value, gradient, hessian = self.rows.total(task)
        return value, gradient @ spread.T, spread @ hessian @ spread.T

    def _plain_sums(self, x: Array, starts: Array | None) -> tuple[Array, Array, Array]:
        point, layout = Point.at(self.model, x, differentiate=True), self.model.layout
        task = partial(
            _block_sums, point, self.expectation, starts, self.em_curvature, layout
        )
        value, gradient, hessian, net_weight = self.rows.total(task)

        # The sums treat the log weights as free; the softmax ties them together.
        weights = np.exp(point.log_weights.T)
        mean, spread = weights @ layout.by_logit, layout.spread
        pull = net_weight[..., None] * mean
        hessian = spread @ hessian @ spread.T + pull[:, :, None] * mean[:, None, :]
        squares = (net_weight[..., None] * weights) @ layout.logit_squares
        hessian -= squares.reshape(hessian.shape)
        return value, gradient @ spread.T - pull, hessian

    def rough(self, x: Array) -> Array:
        """Tell in which entries of each row of x the likelihood is not smooth."""
        return endpoints.powers(self.model, x) < endpoints.ABRUPT

    def log_jacobian(self) -> float:
        """Return what turns a value into the log likelihood of time itself."""
        return float(
            self.rows.total(partial(_block_jacobian, self.model.kernels[0]))[0]
        )


def _block_jacobian(kernel: Any, block: Block) -> tuple[Any]:
    return (0.0 if block.conditions else dot(kernel.log_jacobian(block), block.weight),)


def _shares_and_value(
    joint: Array, expectation: Expectation | None, starts: Any, block: Block
) -> tuple[Array, Array]:
    # EM's missing data is the label of each row that was seen. So the window's
    # term stays whole in its objective, which keeps EM monotone.
    if expectation is None or block.conditions:
        share, rows = normalise(joint)
        if block.conditions:
            rows[rows < _HOPELESS_WINDOW] = np.nan
    else:
        share = expectation.shares(block, starts)
        rows = np.multiply(share, joint, out=np.zeros_like(joint), where=share > 0).sum(
            0
        )
    return share, dot(rows, block.weight)


def _block_value(
    point: Point | RowwisePoint,
    expectation: Expectation | None,
    starts: Any,
    block: Block,
) -> tuple[Array]:
    return (_shares_and_value(point.joint(block), expectation, starts, block)[1],)


def _block_sums(
    point: Point,
    expectation: Expectation | None,
    starts: Any,
    em_curvature: bool,
    layout: DerivativeLayout,
    block: Block,
) -> tuple[Array, Array, Array, Array]:
    terms = point.terms(block)
    share, value = _shares_and_value(
        point.joint(block, terms), expectation, starts, block
    )
    observed = block.conditions or not (em_curvature or expectation)
    sums = partial(
        _derivative_sums, point.groups, layout, share, block.weight, observed
    )
    gradient, hessian = sums(terms)
    if (
        not isfinite(hessian.sum())
        and not np.isfinite(hessian[np.isfinite(value)]).all()
    ):
        # Where a component has no share, its derivatives may have overflowed.
        absent = [share[group.members] < 1e-100 for group in point.groups]
        gradient, hessian = sums(list(map(silenced, terms, absent)))
    return value, gradient, hessian, block.weight.sum(axis=-1)


def _rowwise_block(
    point: RowwisePoint,
    expectation: Expectation | None,
    starts: Any,
    em_curvature: bool,
    size: int,
    block: Block,
) -> tuple[Array, Array, Array]:
    observed = block.conditions or not (em_curvature or expectation)
    shares = partial(
        _shares_and_value, expectation=expectation, starts=starts, block=block
    )
    return point.sums(block, size, observed, shares)


def _derivative_sums(
    groups: Sequence[Group],
    layout: DerivativeLayout,
    share: Array,
    weight: Array,
    observed: bool,
    terms: list[Any],
) -> tuple[Array, Array]:
    n_starts, n_rows = share.shape[1:]
    scores = np.empty((layout.size, n_starts, n_rows))  # r_k u_k
    slopes = []
    for group, span, term in zip(groups, layout.spans, terms):
        r = share[group.members]
        grad = term.grad if isinstance(term, Jet) else {}
        slopes.append([grad.get(j + 1, 0.0) for j in range(len(group.moving))])
        own = scores[span].reshape(-1, *r.shape)
        own[0] = r
        for score, slope in zip(own[1:], slopes[-1]):
            np.multiply(r, slope, out=score)
    weighted = scores * weight
    gradient = dot(scores, weight)

    if observed:
        hessian = -cross_products(weighted, scores)
    else:
        hessian = np.zeros((n_starts, layout.size, layout.size))
    for span, (rows, columns), term, own_slopes in zip(
        layout.spans, layout.squares, terms, slopes
    ):
        size = 1 + len(own_slopes)
        own = weighted[span].reshape(size, -1, n_starts, n_rows)
        square = np.zeros((size, size, *own.shape[1:3]))
        if observed:
            square[0] = gradient[span].reshape(square.shape[1:])
            for j, slope in enumerate(own_slopes, start=1):
                square[j, j:] = _row_sums(own[j:], slope)
        for (i, j), bend in term.hess.items() if isinstance(term, Jet) else ():
            square[i, j] += _row_sums(own[0], bend)
        for j in range(1, size):
            square[j, :j] = square[:j, j]
        hessian[:, rows, columns] += square.transpose(3, 2, 0, 1)
    return gradient.T, hessian


def _row_sums(weighted: Array, factor: Any) -> Array:
    if getattr(factor, "shape", ())[-1:] == weighted.shape[-1:]:
        return dot(weighted, factor)
    return (weighted.sum(axis=-1, keepdims=True) * factor)[..., 0]
