"""The likelihood's sums where rows have their own parameters, or components interact.

Jets give each row's derivatives in the few logits and parameters that it has. Matrix
products carry those to the slopes, so the cost in jets does not grow with the
number of covariates.
"""

from collections.abc import Sequence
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


class Cell(NamedTuple):
    """One logit or parameter of one component, for a batch of starts.

    Attributes
    ----------
    value : ndarray of shape (n_starts, 1)
    slopes : ndarray of shape (n_starts, n_slopes), or None
    basis : ndarray of shape (n_slopes, n_covariates), or None
    places : ndarray of int, or None
        Of the value and then the slopes in the full vector, if they have derivatives.
    """

    value: Array
    slopes: Array | None = None
    basis: Array | None = None
    places: Array | None = None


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
        moving = model.spread.any(axis=0) & differentiate
        cells = [
            [
                Cell(full[:, [c]], places=np.array([c]) if moving[c] else None)
                for c in own
            ]
            for own in model.cells
        ]
        for k, _, row, places, basis in model.slopes:
            every = np.append(model.cells[k][row], places) if differentiate else None
            cells[k][row] = Cell(cells[k][row].value, full[:, places], basis, every)
        log_weights = model.rule.log_weights(full.T[model.logits])
        return cls(model.rule, model.kernels, cells, log_weights)

    def joint(self, block: Block) -> Array:
        """Return log P(row and component), and -inf where a label rules it out."""
        return self._joint(block, *self._terms(block, self._designs(block)))

    def _designs(self, block: Block) -> dict[int, Array]:
        """Return, for each basis, a line of ones and then the rows' terms in it."""
        bases = {id(c.basis): c.basis for own in self.cells for c in own}
        ones = np.ones((1, len(block.sample)))
        return {
            key: ones
            if basis is None
            else np.vstack([ones, basis @ block.sample.covariates])
            for key, basis in bases.items()
        }

    def _terms(self, block: Block, designs: dict[int, Array]) -> tuple[list[Any], Any]:
        tables, index = [], 0
        for own in self.cells:
            table = []
            for cell in own:
                value: Any = cell.value
                if cell.slopes is not None:
                    value = value + cell.slopes @ designs[id(cell.basis)][1:]
                table.append(value if cell.places is None else variable(value, index))
                index += 1
            tables.append(table)
        logits, thetas = [t[0] for t in tables], [t[1:] for t in tables]
        return self.rule.log_terms(block, self.kernels, logits, thetas)

    def _joint(self, block: Block, own: Sequence[Any], common: Any) -> Array:
        joint = np.empty((*self.log_weights.shape, len(block.sample)))
        for row, term in zip(joint, own):
            np.add(value_of(term), value_of(common), out=row)
        np.fmax(joint, -np.inf, out=joint)
        if block.barred is not None:
            np.copyto(joint, -np.inf, where=block.barred)
        return joint

    def sums(
        self, block: Block, size: int, observed: bool, shares_and_value: Any
    ) -> tuple[Array, Array, Array]:
        """Return the value, and its derivatives in a full vector of this ``size``.

        Unless ``observed``, the shares are held still, as in an M-step.
        """
        designs = self._designs(block)
        own, common = self._terms(block, designs)
        share, value = shares_and_value(self._joint(block, own, common))
        derivatives = self._chained(
            _rows(own, common, share, observed), designs, block, size
        )
        if not np.isfinite(derivatives[1].sum(axis=(1, 2))[np.isfinite(value)]).all():
            # Where a component has no share, its derivatives may have overflowed.
            own = list(map(silenced, own, share < 1e-100))
            derivatives = self._chained(
                _rows(own, common, share, observed), designs, block, size
            )
        return value, *derivatives

    def _chained(
        self, rows: Any, designs: dict[int, Array], block: Block, size: int
    ) -> tuple[Array, Array]:
        n_starts = self.log_weights.shape[1]
        gradient, hessian = np.zeros((n_starts, size)), np.zeros((n_starts, size, size))
        if not isinstance(rows, Jet):
            return gradient, hessian
        cells = [cell for own in self.cells for cell in own]
        weighted = {key: design * block.weight for key, design in designs.items()}
        shape = n_starts, len(block.sample)
        for i, slope in rows.grad.items():
            design = weighted[id(cells[i].basis)]
            gradient[:, cells[i].places] = np.broadcast_to(slope, shape) @ design.T
        for (i, j), bend in rows.hess.items():
            # The one with fewer slopes takes the product with the rows.
            few, many = sorted((cells[i], cells[j]), key=lambda c: c.slopes is not None)
            left = np.broadcast_to(bend, shape)[:, None]
            if few.slopes is not None:
                left = left * designs[id(few.basis)]
            right = weighted[id(many.basis)]
            square = (left.reshape(-1, shape[1]) @ right.T).reshape(
                n_starts, -1, len(right)
            )
            assert few.places is not None and many.places is not None
            hessian[:, few.places[:, None], many.places] = square
            hessian[:, many.places[:, None], few.places] = square.swapaxes(1, 2)
        return gradient, hessian


def _rows(own: Sequence[Any], common: Any, share: Array, observed: bool) -> Any:
    """Return a jet with the derivatives of each row's log likelihood."""
    if len(own) == 1:
        return own[0] + common
    second = {}
    if observed:
        pairs = combinations_with_replacement(range(len(own)), 2)
        second = {(j, k): share[j] * ((j == k) - share[k]) for j, k in pairs}
    return compose(0.0, own, share, second) + common


def silenced(term: Any, absent: Array) -> Any:
    """Set a jet's derivatives to 0 where a component is absent."""
    if not isinstance(term, Jet):
        return term
    return term.map(lambda d: np.where(absent, 0.0, d))
