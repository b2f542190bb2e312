"""A fitted mixture applied to rows in the user's order."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood.model import Group, flat_coordinates
from skmixrel._engine.likelihood.objective import Point
from skmixrel._engine.likelihood.rowwise import Cell, RowwisePoint
from skmixrel._engine.likelihood.rules import MIXTURE, Rule
from skmixrel._engine.rows.blocks import BLOCK_ROWS, Block
from skmixrel._engine.rows.sample import Membership, Sample
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions import Mixture
from skmixrel.distributions._conditional import WEIGHTS, Conditional
from skmixrel.distributions._family import Family, weights_of


def fails_at_zero(families: Iterable[Family]) -> bool:
    """Tell whether a mixture of these takes an exact time of 0 as it stands."""
    return any(family.form.fails_at_zero for family in families)


def _point(mixture: Mixture, kernel_type: type[Kernel], n_columns: int) -> Point:
    groups, thetas, start = [], [], 0
    for form, run in groupby(mixture.components, lambda c: Family(c).form):
        kernel = kernel_type(form, n_columns)
        table = np.array([flat_coordinates(c, len(kernel.parameters)) for c in run])
        groups.append(Group(kernel, slice(start, start + len(table)), np.empty(0), []))
        thetas.append(list(table.T[..., None, None]))
        start += len(table)
    return Point(groups, np.log(mixture.weights)[:, None], thetas)


def _rowwise_point(
    whole: Any, kernel_type: type[Kernel], n_columns: int, rule: Rule
) -> RowwisePoint:
    effects, basis = {}, None
    if isinstance(whole, Conditional):
        effects = dict(zip(whole.names, whole.slopes.swapaxes(0, 1)))
        whole, basis = whole.base, np.eye(whole.slopes.shape[-1])
    log_weights = np.log(weights_of(whole))[:, None]
    kernels = [kernel_type(Family(c).form, n_columns) for c in whole.components]
    cells = []
    for k, (logit, kernel) in enumerate(zip(rule.logits(log_weights), kernels)):
        names = [WEIGHTS, *(parameter.name for parameter in kernel.parameters)]
        values = [*logit, *flat_coordinates(whole.components[k], len(names) - 1)]
        slopes = [(effects[n][[k]], basis) if n in effects else () for n in names]
        cells.append([Cell(np.full((1, 1), v), *s) for v, s in zip(values, slopes)])
    return RowwisePoint(rule, kernels, cells, log_weights)


@np.errstate(all="ignore")
def log_joint(
    mixture: Any,
    kernel_type: type[Kernel],
    data: Observations,
    membership: Membership | None = None,
    relative: bool = False,
    pools: Sequence[int] | None = None,
    rule: Rule = MIXTURE,
) -> Array:
    """Return log P(row and component), of shape (components, rows).

    With ``relative``, each row is right only up to a constant of its own. With
    ``pools``, runs of that many components are summed, as those of a class are.
    """
    point: Point | RowwisePoint
    if isinstance(mixture, Mixture):
        point = _point(mixture, kernel_type, data.n_columns)
    else:
        point = _rowwise_point(mixture, kernel_type, data.n_columns, rule)
    kernel = kernel_type(None, data.n_columns)
    if data.zero is not None and fails_at_zero(map(Family, mixture.components)):
        data = data.with_zeros()
    n_components = len(mixture.components)
    result = np.empty((n_components if pools is None else len(pools), len(data)))
    size = max(64, 2 * BLOCK_ROWS // n_components)
    for start in range(0, len(data), size):
        rows = slice(start, start + size)
        own = None  # labels that matter within a row's terms
        if membership and rule != MIXTURE:
            own = replace(membership, group=membership.group[rows])
        block = Block(Sample.of(data.take(rows), own))
        joint = point.joint(block)[:, 0]
        if pools is not None:
            joint = np.array(
                [log_sum_exp(p) for p in np.split(joint, np.cumsum(pools)[:-1])]
            )
        if membership:
            joint[~membership.allowed[membership.group[rows]].T] = -np.inf
        if not relative:
            joint += kernel.log_jacobian(block)
            if block.sample.truncated:
                windows = Block(block.sample.windows())
                joint = np.fmax(
                    joint - log_sum_exp(point.joint(windows)[:, 0]), -np.inf
                )
        result[:, rows] = joint
    return result


@np.errstate(all="ignore")
def log_shares(joint: Array, weights: Array) -> Array:
    """Normalise `log_joint` over components; an impossible row keeps the weights."""
    top = joint.max(axis=0)
    joint = joint - top
    if not np.isfinite(top).all():
        joint[:, top == -np.inf] = np.log(weights)[:, None]
        joint[np.isnan(joint)] = 0.0  # an infinite density takes the row
    return joint - np.log(np.exp(joint).sum(axis=0))


def likeliest(joint: Array, weights: Array) -> Array:
    """Return each row's most probable component."""
    labels, top = np.zeros(joint.shape[1], np.int64), joint[0].copy()
    for k, row in enumerate(joint[1:], start=1):  # argmax is slow along a short axis
        np.putmask(labels, row > top, k)
        np.maximum(top, row, out=top)
    labels[top == -np.inf] = weights.argmax()
    return labels
