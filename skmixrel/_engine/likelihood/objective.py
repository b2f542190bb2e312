"""The one likelihood, with its gradient and Hessian, for a batch of starts.

A row contributes ``log(sum_k exp(a_k))``, where ``a_k`` is component k's log
weight plus its log term. With the responsibilities ``r = softmax(a)`` and ``u_k``
the gradient of ``a_k``, its gradient is ``m = sum_k r_k u_k`` and its Hessian is
``sum_k r_k (a_k'' + u_k u_k') - m m'``: the *observed* Hessian, by Louis's formula.
EM's objective holds the responsibilities fixed, and keeps only the ``a_k''`` part.

A plain mixture has those sums written out here, for speed. Covariates and competing
risks get them from `rowwise`. Rows whose exposure is not known add `hidden`'s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood import endpoints, hidden
from skmixrel._engine.likelihood.model import DerivativeLayout, Group, Model
from skmixrel._engine.likelihood.rowwise import (
    NEGLIGIBLE_RESPONSIBILITY,
    RowwisePoint,
    row_sums,
    zeroed_where,
)
from skmixrel._engine.rows.blocks import Block, Blocks, add_up
from skmixrel._numerics.jet import Jet, value_of, variable
from skmixrel._numerics.sums import cross_products, dot
from skmixrel.solvers._newton import discard_broken

# A row and its window cancel to rounding noise once both are this improbable.
_MIN_LOG_WINDOW_PROBABILITY = -1e6
# An E-step keeps the responsibilities of this many blocks. Beyond that, memory matters
# more than the time to compute them again.
_MAX_CACHED_BLOCKS = 8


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
        if terms is None:
            terms = self.terms(block)
        for group, term in zip(self.groups, terms):
            members = group.members
            np.add(
                value_of(term), self.log_weights[members, :, None], out=joint[members]
            )
        # Far in a tail inf - inf gives NaN, which this turns into -inf.
        np.fmax(joint, -np.inf, out=joint)
        if block.ruled_out is not None:
            np.copyto(joint, -np.inf, where=block.ruled_out)
        return joint


def point_at(model: Model, x: Array) -> Point | RowwisePoint:
    """Unpack a batch of x, for values alone."""
    if model.is_plain:
        return Point.at(model, x)
    return RowwisePoint.at(model, x)


def normalise(joint: Array) -> tuple[Array, Array]:
    """Turn `Point.joint` into responsibilities, in place, by a softmax.

    Also return each row's log-likelihood.
    """
    largest = np.maximum.reduce(joint)
    joint -= largest
    responsibility = np.exp(joint, out=joint)
    total = np.add.reduce(responsibility)
    responsibility /= total
    log_likelihood = largest  # reuses its memory
    log_likelihood += np.log(total, out=total)
    return responsibility, log_likelihood


@dataclass(frozen=True)
class Expectation:
    """An E-step: the responsibilities at ``point``, to be held fixed.

    If ``hard``, each row goes entirely to its likeliest component, as in CEM.
    """

    point: Point | RowwisePoint
    hard: bool = False
    _cache: dict[Block, Array] = field(default_factory=dict)

    def responsibilities(self, block: Block, starts: Array | None) -> Array:
        result = self._cache.get(block)
        if result is None:
            result = np.nan_to_num(normalise(self.point.joint(block))[0], copy=False)
            if self.hard:
                components = np.arange(len(result))[:, None, None]
                result = (components == result.argmax(axis=0)).astype(float)
            if len(self._cache) < _MAX_CACHED_BLOCKS:
                self._cache[block] = result
        return result[:, starts]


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
        point = point_at(self.model, x)
        (value,) = self._total(partial(_block_value, point, self.expectation, starts))
        if self.model.hidden:
            value = value + hidden.values(self.model, point, x)
        if self.model.penalty is not None:
            value = value - self.model.ridge_penalty(x)
        return np.where(value < np.inf, value, -np.inf)  # NaN and inf become -inf

    def derivatives(
        self, x: Array, starts: Array | None = None
    ) -> tuple[Array, Array, Array]:
        sums = self._plain_sums if self.model.is_plain else self._rowwise_sums
        value, gradient, hessian = sums(x, starts)
        if (
            self.model.hidden
        ):  # Like windows, these rows are no part of EM's missing data.
            more = hidden.sums(self.model, x)
            value, gradient, hessian = map(np.add, (value, gradient, hessian), more)
        if (penalty := self.model.penalty) is not None:
            value = value - self.model.ridge_penalty(x)
            gradient = gradient - x @ penalty
            hessian = hessian - penalty
        return discard_broken(value, gradient, hessian)

    def _total(self, task: Callable[[Block], Sequence[Any]]) -> list[Any]:
        return add_up([self.rows.total(task), *map(task, self.model.repaired)])

    def _rowwise_sums(
        self, x: Array, starts: Array | None
    ) -> tuple[Array, Array, Array]:
        spread = self.model.spread
        task = partial(
            _rowwise_block,
            point=RowwisePoint.at(self.model, x, differentiate=True),
            expectation=self.expectation,
            starts=starts,
            em_curvature=self.em_curvature,
            n_cells=spread.shape[1],
        )
        value, gradient, hessian = self._total(task)
        return value, gradient @ spread.T, spread @ hessian @ spread.T

    def _plain_sums(self, x: Array, starts: Array | None) -> tuple[Array, Array, Array]:
        point, layout = Point.at(self.model, x, differentiate=True), self.model.layout
        task = partial(
            _block_sums,
            point=point,
            expectation=self.expectation,
            starts=starts,
            em_curvature=self.em_curvature,
            layout=layout,
        )
        value, gradient, hessian, net_weight = self._total(task)

        # The sums treat the log weights as free, but each is its logit less the
        # normaliser log(sum(exp(logits))), which counts once for each unit of the
        # rows' net weight. The normaliser's gradient is the weighted mean of the
        # logits' gradients, and its Hessian is their covariance.
        weights, spread = np.exp(point.log_weights.T), layout.spread
        mean = weights @ layout.logit_jacobian
        normaliser_gradient = net_weight[..., None] * mean
        squared_mean = normaliser_gradient[:, :, None] * mean[:, None, :]
        second_moment = (net_weight[..., None] * weights) @ layout.logit_outer_products
        hessian = spread @ hessian @ spread.T + squared_mean
        hessian -= second_moment.reshape(hessian.shape)
        return value, gradient @ spread.T - normaliser_gradient, hessian

    def is_nonsmooth(self, x: Array) -> Array:
        """Tell in which entries of each row of x the likelihood is not smooth."""
        return endpoints.powers(self.model, x) < endpoints.ABRUPT

    def log_jacobian(self) -> float:
        """Return what turns a value into the log likelihood of time itself."""
        (total,) = self._total(partial(_block_jacobian, self.model.kernels[0]))
        return float(total) + (self.model.hidden.log_shares if self.model.hidden else 0)


def _block_jacobian(kernel: Kernel, block: Block) -> tuple[Array | float]:
    if block.conditions:  # windows have probabilities, and no densities
        return (0.0,)
    return (dot(kernel.log_jacobian(block), block.weight),)


def _responsibilities_and_value(
    joint: Array, expectation: Expectation | None, starts: Array | None, block: Block
) -> tuple[Array, Array]:
    # EM's missing data is the label of each row that was seen. So its objective has
    # the windows' terms just as the likelihood does, which keeps EM monotone.
    if expectation is None or block.conditions:
        responsibility, row_values = normalise(joint)
        if block.conditions:
            row_values[row_values < _MIN_LOG_WINDOW_PROBABILITY] = np.nan
    else:
        responsibility = expectation.responsibilities(block, starts)
        # Without responsibility a term is 0, even if its log is -inf.
        products = np.multiply(
            responsibility, joint, out=np.zeros_like(joint), where=responsibility > 0
        )
        row_values = products.sum(axis=0)
    return responsibility, dot(row_values, block.weight)


def _block_value(
    point: Point | RowwisePoint,
    expectation: Expectation | None,
    starts: Array | None,
    block: Block,
) -> tuple[Array]:
    _, value = _responsibilities_and_value(
        point.joint(block), expectation, starts, block
    )
    return (value,)


def _block_sums(
    block: Block,
    *,
    point: Point,
    expectation: Expectation | None,
    starts: Array | None,
    em_curvature: bool,
    layout: DerivativeLayout,
) -> tuple[Array, Array, Array, Array]:
    """Return a block's value, gradient, Hessian and weight, for a plain mixture."""
    terms = point.terms(block)
    responsibility, value = _responsibilities_and_value(
        point.joint(block, terms), expectation, starts, block
    )
    observed = block.conditions or (expectation is None and not em_curvature)
    sums = partial(
        _derivative_sums, point.groups, layout, responsibility, block.weight, observed
    )
    gradient, hessian = sums(terms)
    # The first test is only a quick screen for the second.
    if (
        not isfinite(hessian.sum())
        and not np.isfinite(hessian[np.isfinite(value)]).all()
    ):
        # Where a component has no responsibility, its derivatives may have overflowed.
        absent = [
            responsibility[group.members] < NEGLIGIBLE_RESPONSIBILITY
            for group in point.groups
        ]
        gradient, hessian = sums(list(map(zeroed_where, terms, absent)))
    return value, gradient, hessian, block.weight.sum(axis=-1)


def _rowwise_block(
    block: Block,
    *,
    point: RowwisePoint,
    expectation: Expectation | None,
    starts: Array | None,
    em_curvature: bool,
    n_cells: int,
) -> tuple[Array, Array, Array]:
    """Return a block's value, gradient and Hessian, for any other model."""
    observed = block.conditions or (expectation is None and not em_curvature)
    responsibilities_and_value = partial(
        _responsibilities_and_value, expectation=expectation, starts=starts, block=block
    )
    return point.sums(block, n_cells, observed, responsibilities_and_value)


def _derivative_sums(
    groups: Sequence[Group],
    layout: DerivativeLayout,
    responsibility: Array,
    weight: Array,
    observed: bool,
    terms: list[Any],
) -> tuple[Array, Array]:
    """Sum the module's formulas over the rows, in the cells of ``layout``.

    Index 0 of a component is its log weight, in which ``a_k`` has the derivative 1.
    Its moving parameters count from 1, as the variables of its jets do.
    """
    n_starts, n_rows = responsibility.shape[1:]
    scores = np.empty((layout.size, n_starts, n_rows))  # r_k u_k
    first_derivatives = []  # each group's u_k, from index 1
    for group, span, term in zip(groups, layout.spans, terms):
        r = responsibility[group.members]
        grad = term.grad if isinstance(term, Jet) else {}
        u = [grad.get(j + 1, 0.0) for j in range(len(group.moving))]
        first_derivatives.append(u)
        group_scores = scores[span].reshape(-1, *r.shape)  # a view
        group_scores[0] = r
        for score, derivative in zip(group_scores[1:], u):
            np.multiply(r, derivative, out=score)
    weighted = scores * weight
    gradient = dot(scores, weight)

    if observed:
        hessian = -cross_products(weighted, scores)  # -m m'
    else:
        hessian = np.zeros((n_starts, layout.size, layout.size))
    # The rest lies in one block on the diagonal for each component.
    for span, (rows, columns), term, u in zip(
        layout.spans, layout.diagonal_blocks, terms, first_derivatives
    ):
        size = 1 + len(u)
        group_scores = weighted[span].reshape(size, -1, n_starts, n_rows)
        # Of shape (size, size, members, starts), with the upper triangle filled first.
        blocks = np.zeros((size, size, *group_scores.shape[1:3]))
        if observed:  # r_k u_k u_k'
            blocks[0] = gradient[span].reshape(blocks.shape[1:])
            for j, derivative in enumerate(u, start=1):
                blocks[j, j:] = row_sums(group_scores[j:], derivative)
        if isinstance(term, Jet):  # r_k a_k''
            for (i, j), second_derivative in term.hess.items():
                blocks[i, j] += row_sums(group_scores[0], second_derivative)
        for j in range(1, size):
            blocks[j, :j] = blocks[:j, j]
        hessian[:, rows, columns] += blocks.transpose(3, 2, 0, 1)
    return gradient.T, hessian
