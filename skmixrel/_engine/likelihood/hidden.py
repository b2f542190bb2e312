"""The likelihood of rows whose exposure is hidden: a sum over nodes inside the log.

A survivor contributes ``1 - C(a)`` and a claim a difference of C, where C is the chance
of a claim by each time (`gaps`). A row that shows a gap's value adds its density.

First derivatives pass forwards through the stages. For the second, the derivative of
the log-likelihood in the curve passes backwards, and ends as a weight for each node.
"""

from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.exposure.records import Records
from skmixrel._engine.likelihood.gaps import Stage, chain_of
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.rowwise import RowwisePoint
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.hidden import HiddenRows, Reading
from skmixrel._engine.rows.sample import Sample
from skmixrel._numerics.special import log_sum_exp

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def values(model: Model, point: Any, x: Array) -> Array:
    """Return the log-likelihood at each row of x, of which ``point`` is made."""
    hidden, coordinates = model.hidden, model.gap_coordinates(x)
    assert hidden is not None
    total = _shown_values(hidden, coordinates)
    if not hidden.series:
        return total
    chain = chain_of(hidden.records.terms)
    failed, _ = _failed(hidden, log_sum_exp(point.joint(hidden.nodes)))
    each = np.split(failed, len(hidden.series), axis=1)
    for series, (read, base, weight), own in zip(hidden.series, hidden.readings, each):
        curve = chain(own, coordinates, series.delays)
        total += np.log(base + curve @ read.T) @ weight
    return total


def sums(model: Model, x: Array) -> tuple[Array, Array, Array]:
    """Return the log-likelihood with its gradient and its Hessian in x."""
    hidden, coordinates = model.hidden, model.gap_coordinates(x)
    assert hidden is not None
    value = _shown_values(hidden, coordinates)
    gradient, hessian = np.zeros(x.shape), np.zeros((*x.shape, x.shape[1]))
    gaps = model.gap_entries
    gradient[:, gaps], hessian[:, gaps, gaps] = _shown_derivatives(hidden, coordinates)
    if not hidden.series:
        return value, gradient, hessian

    point = RowwisePoint.at(model, x, differentiate=True)
    nodes = point.by_row(hidden.nodes, n_cells=model.spread.shape[1])
    failed, slope = _failed(hidden, nodes.log_likelihood)
    log_gradients = nodes.gradients @ model.spread.T
    chain, pull = chain_of(hidden.records.terms), np.empty(failed.shape)
    walk = _Walk(coordinates, gaps, gradient, hessian)
    for k, (series, reading) in enumerate(zip(hidden.series, hidden.readings)):
        own = slice(k * len(chain.lives), (k + 1) * len(chain.lives))
        jacobian = slope[:, own, None] * log_gradients[:, own]
        part, pull[:, own] = walk.add(
            chain.path(series.delays), reading, failed[:, own], jacobian
        )
        value += part
    # The chance of failing is exponential in a node's log-likelihood.
    weight = pull * slope
    hessian += model.spread @ nodes.hessian(weight) @ model.spread.T
    hessian += (log_gradients * weight[..., None]).swapaxes(1, 2) @ log_gradients
    return value, gradient, hessian


class _Walk:
    """Adds each series to a gradient and a Hessian, but for the nodes' curvature."""

    def __init__(
        self, coordinates: Array, gaps: slice, gradient: Array, hessian: Array
    ) -> None:
        self.coordinates, self.gaps = coordinates, gaps
        self.gradient, self.hessian = gradient, hessian
        self._prepared: dict[int, tuple[Array, ...]] = {}

    def _of(self, stage: Stage) -> tuple[Array, ...]:
        """Return a stage's matrices, and any derivatives of its weights."""
        if id(stage) not in self._prepared:
            matrices = stage.matrices(stage.weights(self.coordinates))
            moving = stage.weight_derivatives(self.coordinates) if stage.place else ()
            self._prepared[id(stage)] = matrices, *moving
        return self._prepared[id(stage)]

    def _entries(self, place: slice) -> slice:
        return slice(self.gaps.start + place.start, self.gaps.start + place.stop)

    def add(
        self, path: list[Stage], reading: Reading, curve: Array, jacobian: Array
    ) -> tuple[Array, Array]:
        """Return the value, and its derivative in the curve that came in."""
        passed = []
        for stage in path:
            matrices, *moving = self._of(stage)
            by_node = stage.by_node(curve) if stage.place else None
            passed.append((stage, by_node, jacobian))
            curve, jacobian = (matrices @ curve[..., None])[..., 0], matrices @ jacobian
            if stage.place:
                own = self._entries(stage.place)
                jacobian[..., own] += (moving[0] @ by_node).swapaxes(1, 2)

        read, base, weight = reading
        likelihood = base + curve @ read.T
        scores = read @ jacobian / likelihood[..., None]
        self.gradient += weight @ scores
        self.hessian -= (scores * weight[:, None]).swapaxes(1, 2) @ scores

        pull = (weight / likelihood) @ read
        for stage, by_node, before in reversed(passed):
            matrices, *moving = self._of(stage)
            if stage.place and by_node is not None:
                own, (first, second) = self._entries(stage.place), moving
                cross = first @ (pull @ stage.table).swapaxes(0, 1) @ before
                self.hessian[:, own] += cross
                self.hessian[:, :, own] += cross.swapaxes(1, 2)
                pulled = by_node @ pull[..., None]
                self.hessian[:, own, own] += (second @ pulled[:, None])[..., 0]
            pull = (pull[:, None] @ matrices)[:, 0]
        return np.log(likelihood) @ weight, pull


def _failed(hidden: HiddenRows, log_likelihood: Array) -> tuple[Array, Array]:
    """Return each node's chance of failing, and its slope in the log-likelihood."""
    have_failed, chance = hidden.nodes.sample.failed[0], np.exp(log_likelihood)
    failed = np.where(have_failed, chance, -np.expm1(log_likelihood))
    return failed, np.where(have_failed, chance, -chance)


def _shown_values(hidden: HiddenRows, coordinates: Array) -> Array:
    total = np.zeros(len(coordinates))
    for name, (count, mean, squares) in hidden.moments.items():
        centre, log_sigma = coordinates[:, hidden.records.terms.place(name)].T
        scaled = (squares + count * (mean - centre) ** 2) * np.exp(-2 * log_sigma)
        total -= count * (log_sigma + _LOG_ROOT_TWO_PI) + scaled / 2
    return total


def _shown_derivatives(hidden: HiddenRows, coordinates: Array) -> tuple[Array, Array]:
    gradient = np.zeros(coordinates.shape)
    hessian = np.zeros((*coordinates.shape, coordinates.shape[1]))
    for name, (count, mean, squares) in hidden.moments.items():
        k = hidden.records.terms.place(name).start
        offset, precision = mean - coordinates[:, k], np.exp(-2 * coordinates[:, k + 1])
        scaled = (squares + count * offset**2) * precision
        gradient[:, k], gradient[:, k + 1] = count * offset * precision, scaled - count
        hessian[:, k, k], hessian[:, k + 1, k + 1] = -count * precision, -2 * scaled
        hessian[:, k, k + 1] = hessian[:, k + 1, k] = -2 * gradient[:, k]
    return gradient, hessian


def log_densities(records: Records) -> Array:
    """Return each row's term for the gaps that it shows."""
    total = np.zeros(len(records.rows))
    for name in records.terms.estimated:
        centre, log_sigma = records.coordinates[records.terms.place(name)]
        rows = np.flatnonzero(records.rows[name])
        z = (np.log(records.rows[name][rows]) - centre) * np.exp(-log_sigma)
        total[rows] -= log_sigma + _LOG_ROOT_TWO_PI + z**2 / 2
    return total


def fill_joint(joint: Array, point: Any, hidden: HiddenRows) -> None:
    """Put log P(row and component) into the hidden rows, for a point of one start."""
    if not hidden.series:
        return
    chain, nodes = chain_of(hidden.records.terms), hidden.nodes.sample
    chances = np.exp(point.joint(hidden.nodes)[:, 0])
    coordinates = np.tile(hidden.records.coordinates, (len(joint), 1))
    unseen = np.array([-np.inf, np.inf]).reshape(2, 1, 1)
    for k, series in enumerate(hidden.series):
        own = slice(k * len(chain.lives), (k + 1) * len(chain.lives))
        like = nodes.take(slice(own.start, own.start + 1))
        anyone = Sample(unseen, like.weight, like.covariates, like.membership)
        priors = np.exp(point.joint(Block(anyone))[:, 0])
        failed = chances[:, own] if series.are_claims else priors - chances[:, own]
        curves = chain(failed, coordinates, series.delays)
        joint[:, series.rows] = series.log_joint(curves, priors)
