"""A fitted mixture applied to rows in the user's order."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood import hidden
from skmixrel._engine.likelihood.model import Group, flat_coordinates
from skmixrel._engine.likelihood.objective import Point
from skmixrel._engine.likelihood.rowwise import Cell, RowwisePoint
from skmixrel._engine.likelihood.rules import MIXTURE, Rule
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.hidden import HiddenRows
from skmixrel._engine.rows.repairs import after_repair
from skmixrel._engine.rows.sample import Membership, Sample
from skmixrel._engine.rows.threads import in_threads, spans
from skmixrel._numerics.responsibilities import likeliest
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions import Mixture
from skmixrel.distributions._composites.conditional import WEIGHTS, Conditional
from skmixrel.distributions._family import Family, weights_of


def fails_at_zero(families: Iterable[Family]) -> bool:
    """Tell whether a mixture of these takes an exact time of 0 as it stands."""
    return any(family.form.fails_at_zero for family in families)


def _point(mixture: Mixture, kernel_type: type[Kernel], n_columns: int) -> Point:
    """Return a plain mixture as a batch of one start."""
    groups, thetas, start = [], [], 0
    for form, run in groupby(mixture.components, lambda c: Family(c).form):
        kernel = kernel_type(form, n_columns)
        table = np.array([flat_coordinates(c, len(kernel.parameters)) for c in run])
        members = slice(start, start + len(table))
        # There is no free vector here, and so no cells and no derivatives.
        groups.append(Group(kernel, members, cells=np.empty(0), moving=[]))
        thetas.append(list(table.T[..., None, None]))
        start += len(table)
    return Point(groups, np.log(mixture.weights)[:, None], thetas)


def _rowwise_point(
    distribution: Any, kernel_type: type[Kernel], n_columns: int, rule: Rule
) -> RowwisePoint:
    """Return a `Conditional` or a `Minimum` as a batch of one start."""
    base, effects, basis = distribution, {}, None
    if isinstance(distribution, Conditional):
        base = distribution.base
        effects = dict(zip(distribution.names, distribution.slopes.swapaxes(0, 1)))
        basis = np.eye(distribution.slopes.shape[-1])
    log_weights = np.log(weights_of(base))[:, None]
    kernels = [kernel_type(Family(c).form, n_columns) for c in base.components]
    cells = []
    for k, (logit, kernel) in enumerate(zip(rule.logits(log_weights), kernels)):
        names = [WEIGHTS, *(parameter.name for parameter in kernel.parameters)]
        values = [*logit, *flat_coordinates(base.components[k], len(kernel.parameters))]
        component_cells = []
        for name, value in zip(names, values):
            cell = Cell(np.full((1, 1), value))
            if name in effects:
                cell = Cell(cell.value, slopes=effects[name][[k]], basis=basis)
            component_cells.append(cell)
        cells.append(component_cells)
    return RowwisePoint(rule, kernels, cells, log_weights)


class Scorer:
    """A fitted mixture and some rows, which it works through in pieces.

    With ``relative``, terms that are the same for all components of a row are left
    out, which is enough for responsibilities. ``pools`` gives the lengths of runs of
    components to sum, such as those of each class.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        mixture: Any,
        kernel_type: type[Kernel],
        data: Observations,
        membership: Membership | None = None,
        relative: bool = False,
        pools: Sequence[int] | None = None,
        rule: Rule = MIXTURE,
        n_threads: int = 1,
    ) -> None:
        self.point: Point | RowwisePoint
        if isinstance(mixture, Mixture):
            self.point = _point(mixture, kernel_type, data.n_columns)
        else:
            self.point = _rowwise_point(mixture, kernel_type, data.n_columns, rule)
        if data.zero is not None and fails_at_zero(map(Family, mixture.components)):
            data = data.with_zeros()
        self.kernel = kernel_type(None, data.n_columns)  # `log_jacobian` needs no form
        self.data, self.membership, self.rule = data, membership, rule
        self.relative, self.pools, self.n_threads = relative, pools, n_threads
        self.n_components = len(mixture.components)

    def log_joint(self) -> Array:
        """Return log P(row and component), of shape (components, rows)."""
        n_lines = self.n_components if self.pools is None else len(self.pools)
        return self._filled(np.empty((n_lines, len(self.data))), self._joint)

    def likeliest(self, weights: Array) -> Array:
        """Return each row's most probable component."""
        labels = np.empty(len(self.data), np.int64)
        return self._filled(labels, lambda rows: likeliest(self._joint(rows), weights))

    @np.errstate(all="ignore")
    def _filled(self, result: Array, piece: Callable[[slice], Array]) -> Array:
        """Fill ``result`` with ``piece(rows)``, for one slice of the rows at a time."""

        def fill(rows: slice) -> None:
            result[..., rows] = piece(rows)

        # More components get shorter pieces, so that their arrays still fit the cache.
        pieces = spans(len(self.data), max(self.n_components // 2, 1))
        in_threads(fill, pieces, self.n_threads)
        return result

    def _joint(self, rows: slice) -> Array:
        data, membership = self.data.take(rows), self.membership
        if membership is not None:
            membership = replace(membership, group=membership.group[rows])
        if self.relative:  # a window is the same for every component
            data = data.within_windows()
        # Under other rules, labels matter within a row's terms.
        block = Block(Sample.of(data, None if self.rule == MIXTURE else membership))
        joint = self.point.joint(block)[:, 0]
        if data.records:
            hidden.fill_joint(joint, self.point, HiddenRows.of(data, membership))
        if self.pools is not None:
            runs = np.split(joint, np.cumsum(self.pools)[:-1])
            joint = np.array([log_sum_exp(run) for run in runs])
        if membership is not None:
            joint[~membership.allowed[membership.group].T] = -np.inf
        if self.relative:
            return joint
        log_jacobian = self.kernel.log_jacobian(block)
        if data.records:
            log_jacobian[data.records.is_hidden] = 0.0
            log_jacobian += hidden.log_densities(data.records)
        joint += log_jacobian
        if not self.rule.has_populations:
            for own, later in after_repair(data, membership):
                terms = log_sum_exp(self.point.joint(later)[:, 0])
                joint[:, own] += (
                    -terms
                    if later.conditions
                    else terms + self.kernel.log_jacobian(later)
                )
        if not block.sample.truncated:
            return joint
        windows = self.point.joint(Block(block.sample.windows()))[:, 0]
        return np.fmax(joint - log_sum_exp(windows), -np.inf)
