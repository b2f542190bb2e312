"""The likelihood's sums where rows have their own parameters, or components interact.

Jets give each row's derivatives in the few logits and parameters that it has. Matrix
products carry those to the slopes, so the cost in jets does not grow with the
number of covariates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.rules import Rule
from skmixrel._engine.rows.blocks import Block
from skmixrel._numerics.jet import Jet, compose, value_of, variable
from skmixrel._numerics.sums import dot

# Below this, a component adds nothing to a row's derivatives, unless they overflow.
NEGLIGIBLE_RESPONSIBILITY = 1e-100
_LOG_IMPOSSIBLE = np.log(NEGLIGIBLE_RESPONSIBILITY)


class RowDerivatives(NamedTuple):
    """Each row's value and gradient: (starts, rows) and (starts, rows, cells).

    ``hessian`` sums the rows' Hessians, given a weight for each start and row.
    """

    log_likelihood: Array
    gradients: Array
    hessian: Callable[[Array], Array]


class Cell(NamedTuple):
    """One logit or parameter of one component, for a batch of starts.

    Attributes
    ----------
    value : ndarray of shape (n_starts, 1)
    slopes : ndarray of shape (n_starts, n_slopes), or None
    basis : ndarray of shape (n_slopes, n_covariates), or None
    indices : ndarray of int, or None
        Where the value and then the slopes are in the full vector. None if no
        derivatives in them are needed.
    """

    value: Array
    slopes: Array | None = None
    basis: Array | None = None
    indices: Array | None = None

    @property
    def place(self) -> int:
        """Return where the value is in the full vector."""
        assert self.indices is not None
        return self.indices.item(0)


@dataclass(frozen=True)
class RowwisePoint:
    """A batch of x as each component's cells: its logit, then its parameters."""

    rule: Rule
    kernels: Sequence[Kernel]
    cells: Sequence[Sequence[Cell]]
    log_weights: Array

    @classmethod
    def at(cls, model: Model, x: Array, differentiate: bool = False) -> Self:
        full = x @ model.spread + model.offset
        needs_derivatives = model.spread.any(axis=0) & differentiate
        cells = [
            [
                Cell(
                    full[:, [i]],
                    indices=np.array([i]) if needs_derivatives[i] else None,
                )
                for i in component_cells
            ]
            for component_cells in model.cells
        ]
        for k, _, row, slope_cells, basis in model.slopes:
            indices = None
            if differentiate:
                indices = np.append(model.cells[k][row], slope_cells)
            cells[k][row] = Cell(
                cells[k][row].value, full[:, slope_cells], basis, indices
            )
        log_weights = model.rule.log_weights(full.T[model.logits])
        return cls(model.rule, model.kernels, cells, log_weights)

    def joint(self, block: Block) -> Array:
        """Return log P(row and component), and -inf where a label rules it out."""
        return self._joint(block, *self._terms(block, self._designs(block)))

    def _designs(self, block: Block) -> dict[int, Array]:
        """Return a design matrix for each basis, by its ``id``: (1 + slopes, rows).

        Its first line is the intercept's, and a cell without a basis has only that.
        """
        bases = {id(cell.basis): cell.basis for cells in self.cells for cell in cells}
        ones = np.ones((1, len(block.sample)))
        designs = {}
        for key, basis in bases.items():
            if basis is None:
                designs[key] = ones
            else:
                designs[key] = np.vstack([ones, basis @ block.sample.covariates])
        return designs

    def _terms(self, block: Block, designs: dict[int, Array]) -> tuple[list[Any], Any]:
        """Return `Rule.log_terms`, as jets whose variables are the cells in order."""
        logits, thetas, index = [], [], 0
        for component_cells in self.cells:
            values = []
            for cell in component_cells:
                value = cell.value
                if cell.slopes is not None:
                    value = value + cell.slopes @ designs[id(cell.basis)][1:]
                values.append(value if cell.indices is None else variable(value, index))
                index += 1
            logits.append(values[0])
            thetas.append(values[1:])
        return self.rule.log_terms(block, self.kernels, logits, thetas)

    def _joint(
        self, block: Block, specific: Sequence[Array | Jet], common: Array | Jet | float
    ) -> Array:
        joint = np.empty((*self.log_weights.shape, len(block.sample)))
        for component_joint, term in zip(joint, specific):
            np.add(value_of(term), value_of(common), out=component_joint)
        np.fmax(joint, -np.inf, out=joint)  # NaN becomes -inf
        if block.ruled_out is not None:
            np.copyto(joint, -np.inf, where=block.ruled_out)
        return joint

    def sums(
        self,
        block: Block,
        n_cells: int,
        observed: bool,
        responsibilities_and_value: Callable[[Array], tuple[Array, Array]],
    ) -> tuple[Array, Array, Array]:
        """Return the value, and its derivatives in a full vector of ``n_cells``.

        Unless ``observed``, the responsibilities are held fixed, as in an M-step.
        """
        designs = self._designs(block)
        specific, common = self._terms(block, designs)
        responsibility, value = responsibilities_and_value(
            self._joint(block, specific, common)
        )
        by_row = _row_derivatives(specific, common, responsibility, observed)
        gradient, hessian = self._chained(by_row, designs, block, n_cells)
        if not np.isfinite(hessian.sum(axis=(1, 2))[np.isfinite(value)]).all():
            # Where a component has no responsibility, derivatives may have overflowed.
            absent = responsibility < NEGLIGIBLE_RESPONSIBILITY
            specific = list(map(zeroed_where, specific, absent))
            by_row = _row_derivatives(specific, common, responsibility, observed)
            gradient, hessian = self._chained(by_row, designs, block, n_cells)
        return value, gradient, hessian

    def by_row(self, block: Block, n_cells: int) -> "RowDerivatives":
        """Return what `sums` adds up, for rows whose weights are not yet known."""
        designs = self._designs(block)
        specific, common = self._terms(block, designs)
        joint = self._joint(block, specific, common)
        log_likelihood = np.logaddexp.reduce(joint)
        responsibility = np.nan_to_num(np.exp(joint - log_likelihood))
        absent = responsibility < NEGLIGIBLE_RESPONSIBILITY
        if absent.any():
            specific = list(map(zeroed_where, specific, absent))
        jet = _row_derivatives(specific, common, responsibility, observed=True)
        if (is_impossible := ~(log_likelihood > _LOG_IMPOSSIBLE)).any():
            jet = zeroed_where(jet, is_impossible)

        gradients = np.zeros((*log_likelihood.shape, n_cells))
        cells = [cell for component_cells in self.cells for cell in component_cells]
        for i, derivative in jet.grad.items() if isinstance(jet, Jet) else ():
            if cells[i].slopes is None:
                gradients[..., cells[i].place] = derivative
                continue
            design = designs[id(cells[i].basis)].T
            gradients[..., cells[i].indices] = (
                np.asarray(derivative)[..., None] * design
            )

        def hessian(weight: Array) -> Array:
            second = jet.hess if isinstance(jet, Jet) else {}
            weighted = Jet(0.0, {}, {pair: d * weight for pair, d in second.items()})
            return self._chained(weighted, designs, block, n_cells)[1]

        return RowDerivatives(log_likelihood, gradients, hessian)

    def _chained(
        self, by_row: Jet | Array, designs: dict[int, Array], block: Block, n_cells: int
    ) -> tuple[Array, Array]:
        """Sum the rows' derivatives, and carry them to the slopes by the chain rule."""
        n_starts, n_rows = self.log_weights.shape[1], len(block.sample)
        gradient = np.zeros((n_starts, n_cells))
        hessian = np.zeros((n_starts, n_cells, n_cells))
        if not isinstance(by_row, Jet):  # nothing is free
            return gradient, hessian
        cells = [cell for component_cells in self.cells for cell in component_cells]
        weighted = {key: design * block.weight for key, design in designs.items()}
        shape = n_starts, n_rows
        for i, derivative in by_row.grad.items():
            if cells[i].slopes is None:  # the same, with far fewer calls
                gradient[:, cells[i].place] = row_sums(block.weight, derivative)
                continue
            design = weighted[id(cells[i].basis)]
            gradient[:, cells[i].indices] = (
                np.broadcast_to(derivative, shape) @ design.T
            )
        for (i, j), second_derivative in by_row.hess.items():
            if cells[i].slopes is None and cells[j].slopes is None:
                row, column = cells[i].place, cells[j].place
                total = row_sums(block.weight, second_derivative)
                hessian[:, row, column] = hessian[:, column, row] = total
                continue
            # Each block is design_a @ diag(weight * second_derivative) @ design_b.T.
            # A cell without slopes goes on the left, where its design costs nothing.
            a, b = sorted((cells[i], cells[j]), key=lambda c: c.slopes is not None)
            left = np.broadcast_to(second_derivative, shape)[:, None]
            if a.slopes is not None:
                left = left * designs[id(a.basis)]
            right = weighted[id(b.basis)]
            product = left.reshape(-1, n_rows) @ right.T
            product = product.reshape(n_starts, -1, len(right))
            assert a.indices is not None and b.indices is not None
            hessian[:, a.indices[:, None], b.indices] = product
            hessian[:, b.indices[:, None], a.indices] = product.swapaxes(1, 2)
        return gradient, hessian


def _row_derivatives(
    specific: Sequence[Any],
    common: Array | Jet | float,
    responsibility: Array,
    observed: bool,
) -> Jet | Array:
    """Return a jet with the derivatives of each row's log likelihood, but no value."""
    if len(specific) == 1:
        return specific[0] + common
    # The gradient of log-sum-exp is r, and its Hessian is diag(r) - r r'.
    r, second = responsibility, {}
    if observed:
        for j, k in combinations_with_replacement(range(len(specific)), 2):
            identity = 1.0 if j == k else 0.0
            second[j, k] = r[j] * (identity - r[k])
    return compose(0.0, specific, r, second) + common


def row_sums(weighted: Array, factor: Any) -> Array:
    """Sum a product over the rows. ``factor`` may be the same for all, or a float."""
    varies_by_row = getattr(factor, "shape", ())[-1:] == weighted.shape[-1:]
    if varies_by_row:
        return dot(weighted, factor)
    return (weighted.sum(axis=-1, keepdims=True) * factor)[..., 0]


def zeroed_where(term: Jet | Array, absent: Array) -> Jet | Array:
    """Set a jet and its derivatives to 0 where a component is absent."""
    if not isinstance(term, Jet):
        return term
    return term.map(lambda d: np.where(absent, 0.0, d))
