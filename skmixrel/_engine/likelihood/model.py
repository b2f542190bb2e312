"""The map between the free vector that a solver sees and the components."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood.gaps import gap_parameters
from skmixrel._engine.likelihood.rules import MIXTURE, Rule
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import (
    Family,
    coordinates_of,
    parameters_of,
    weights_of,
)
from skmixrel.distributions._form import Parameter
from skmixrel.distributions._value import Distribution

# At these bounds, the smaller of two weights is lost in rounding beside the larger.
LOGIT = Parameter("log weight", -40.0, 40.0, is_logit=True)
# A rate fixed at 0 needs a finite log, or 0 * inf would reach the sums.
_LOG_OF_ZERO = -1e5
_HUGE = 1e9  # beyond every bound, but finite, so that a product with 0 is not NaN
_MIN_LOG_FLOAT = -740  # exp underflows to 0 a little below this
_MAX_LOG_FLOAT = 709  # and overflows a little above this
_FIXED = -1  # in place of an index into x, for a cell that no entry of x fills


@dataclass(frozen=True, eq=False)
class Component:
    """One component's family and constraints.

    Attributes
    ----------
    family : Family
    fixed : dict
        Values by parameter name.
    ties : dict
        Components with the same key for a name share that parameter.
    pinned : dict
        Like ``fixed``, but as coordinates, for values that a fit produced.
    natural : bool
        Every parameter must be a coordinate of the fit, as effects need.
    """

    family: Family
    fixed: Mapping[str, Any] = field(default_factory=dict)
    ties: Mapping[str, Hashable] = field(default_factory=dict)
    pinned: Mapping[str, Any] = field(default_factory=dict)
    natural: bool = False

    @property
    def constrained(self) -> set[str]:
        return {*self.fixed, *self.ties, *self.pinned}

    def form(self, by_density: bool) -> Any:
        """Return the variant of the family's formulas that this fit needs."""
        form = self.family.form.adapted(self.constrained, by_density)
        return form.in_natural_coordinates() if self.natural else form

    def tied(self, names: Iterable[str], key: Hashable) -> Self:
        """Tie under ``key`` those named parameters that it has and has not fixed."""
        free = set(self.family.parameter_names) - {*self.fixed, *self.pinned}
        return replace(self, ties={**self.ties, **{n: key for n in names if n in free}})

    def pinned_to(self, mixture: Mixture, sources: Mapping[str, int]) -> Self:
        """Hold each named parameter at its value in one component of a fit."""
        pinned = dict(self.pinned)
        for name, k in sources.items():
            if name in self.family.parameter_names:
                source = mixture.components[k]
                coordinates = dict(zip(parameters_of(source), coordinates_of(source)))
                pinned[name] = coordinates[name]
        return replace(self, pinned=pinned)

    def identified(self) -> Self:
        """Also fix what no data could identify."""
        held = self.family.form.held({**self.pinned, **self.fixed}, self.ties)
        return replace(self, fixed={**held, **self.fixed}) if held else self

    def known(self) -> dict[str, Any]:
        """Return the coordinate of every parameter that is not free."""
        coordinates = {n: self.family.coordinate(n, v) for n, v in self.fixed.items()}
        coordinates.update(self.pinned)
        return {n: np.maximum(c, _LOG_OF_ZERO) for n, c in coordinates.items()}


@dataclass(frozen=True)
class Group:
    """Neighbouring components with one kernel, which are evaluated together.

    Attributes
    ----------
    members : slice
        Their place among the components.
    cells : ndarray of shape (1 + n_parameters, n_members)
        Their place in the full vector: the weights' logits, then ``theta``.
    moving : list of int
        The parameters that are free in some member, and so need derivatives.
    """

    kernel: Kernel
    members: slice
    cells: Array
    moving: list[int]


class Slopes(NamedTuple):
    """Where one component's slopes for one name lie in the full vector.

    ``row`` is 0 for the logit, and counts the kernel's parameters from 1.
    """

    component: int
    name: str
    row: int
    cells: Array
    basis: Array


class DerivativeLayout:
    """Where the cells that have derivatives lie in a plain mixture's sums.

    Those cells are the logits and each group's moving parameters.

    Attributes
    ----------
    size : int
        Their number.
    spread : ndarray of shape (n_free, size)
        Their columns of `Model.spread`.
    spans : list of slice
        Each group's part of the gradient.
    diagonal_blocks : list of tuple
        For each group, the row and column indices of its members' blocks on the
        diagonal of the Hessian.
    logit_jacobian : ndarray of shape (n_components, n_free)
        The derivatives of the logits in x.
    logit_outer_products : ndarray of shape (n_components, n_free**2)
        The outer product of each row of that with itself, flattened.
    """

    def __init__(self, groups: Sequence[Group], spread: Array) -> None:
        # Row 0 of a group's cells holds the logits, and row j + 1 parameter j.
        cells = [g.cells[[0, *(j + 1 for j in g.moving)]] for g in groups]
        self.spread = spread[:, np.concatenate([c.ravel() for c in cells])]
        self.size, start = self.spread.shape[1], 0
        self.spans, self.diagonal_blocks, logits = [], [], []
        for group_cells in cells:
            stop = start + group_cells.size
            # One row for each member: its logit, then its moving parameters.
            index = np.arange(start, stop).reshape(group_cells.shape).T
            self.spans.append(slice(start, stop))
            self.diagonal_blocks.append((index[:, :, None], index[:, None, :]))
            logits.append(index[:, 0])
            start = stop
        self.logit_jacobian = jacobian = self.spread[:, np.concatenate(logits)].T
        outer_products = jacobian[:, :, None] * jacobian[:, None]
        self.logit_outer_products = outer_products.reshape(len(jacobian), -1)


class Model:
    """Components, and the linear map from the free vector x to their parameters.

    The *full vector* is ``x @ spread + offset``. Its entries, the *cells*, hold each
    component's logit and ``theta``. A shared parameter is one entry of x that is
    spread to several cells, and a fixed one is in ``offset`` alone. So is the centre
    of the data, which keeps x free of the time unit.

    Parameters
    ----------
    components : sequence of Component
    kernel_type : type
    data : Resolutions
        It gives where the times and covariates lie, and the terms that every summary
        of the rows has in common: those of ``hidden`` and ``repaired`` rows.
    by_density : bool
        Whether the fit maximises a density.
    rule : Rule
        How the components combine.
    """

    # Set by a model with covariates.
    slopes: Sequence[Slopes] = ()
    penalty: Array | None = None  # x @ penalty @ x / 2 is taken off the log-likelihood

    def __init__(
        self,
        components: Sequence[Component],
        kernel_type: type[Kernel],
        data: Resolutions,
        by_density: bool = True,
        rule: Rule = MIXTURE,
    ) -> None:
        self.rule = rule
        self.components = [c.identified() for c in components]
        self.kernels = [
            kernel_type(c.form(by_density), len(data.frame.centre))
            for c in self.components
        ]
        free: dict[Hashable, int] = {}  # the index in x of each distinct parameter
        self.parameters: list[Parameter] = []  # of each entry of x
        self.owners: list[list[int]] = []  # the components that use each entry of x
        self.groups: list[Group] = []
        sources: list[int] = []  # the entry of x that fills each cell
        offset: list[Any] = []
        for kernel, run in groupby(range(len(components)), lambda k: self.kernels[k]):
            members, start = list(run), len(sources)
            known = {k: self.components[k].known() for k in members}
            for k, logit in rule.fixed_logits().items():
                if k in known:
                    known[k][LOGIT.name] = logit
            for parameter in (LOGIT, *kernel.parameters):
                name, column = parameter.name, parameter.column
                for k in members:
                    value: Any = known[k].get(name)
                    if value is not None:
                        sources.append(_FIXED)
                        offset.append(value[column] if np.ndim(value) else value)
                        continue
                    # Tied components have one key, and so one entry of x.
                    key = (name, column, self.components[k].ties.get(name, k))
                    if key not in free:
                        free[key] = len(free)
                        self.parameters.append(parameter)
                        self.owners.append([])
                    self.owners[free[key]].append(k)
                    sources.append(free[key])
                    offset.append(_centre_and_reach(parameter, data)[0])
            cells = np.arange(start, len(sources)).reshape(-1, len(members))
            is_free = np.array(sources)[cells[1:]] != _FIXED
            moving = np.flatnonzero(is_free.any(axis=1)).tolist()
            span = slice(members[0], members[-1] + 1)
            self.groups.append(Group(kernel, span, cells, moving))

        # The gaps' parameters follow, with cells of their own and no owner.
        self.hidden, self.repaired, gaps = data.hidden, data.repaired, np.empty(0)
        if data.hidden:
            gaps = data.hidden.records.coordinates
            self.parameters += gap_parameters(data.hidden.records.terms, gaps)
            self.owners += [[] for _ in gaps]
        self.gap_entries = slice(len(free), self.n_free)
        self._gap_offset = gaps
        sources += range(len(free), self.n_free)
        offset += [0.0] * len(gaps)

        self.spread = (np.arange(self.n_free)[:, None] == sources).astype(float)
        self.offset = np.array(offset, dtype=float)
        self.logits = np.concatenate([g.cells[0] for g in self.groups])
        bounds = [_bounds(parameter, data) for parameter in self.parameters]
        self.lower, self.upper = np.array(bounds).reshape(-1, 2).T

    @property
    def n_components(self) -> int:
        return len(self.components)

    @property
    def n_free(self) -> int:
        return len(self.parameters)

    @property
    def n_of_lives(self) -> int:
        """The number of free parameters, without those of any gaps."""
        return self.n_free - len(self._gap_offset)

    def gap_coordinates(self, x: Array) -> Array:
        """Return those of the gaps that are estimated, for each row of x."""
        return x[..., self.gap_entries] + self._gap_offset

    @property
    def has_slopes(self) -> bool:
        """Whether some logit or parameter depends on a row's covariates."""
        return False

    @property
    def effect_names(self) -> tuple[str, ...]:
        """The parameters on which covariates may act, and perhaps "weights"."""
        return ()

    def slopes_at(self, x: Array) -> Array:
        """Return the standardised slopes: (starts, components, effects, terms)."""
        return np.zeros((len(x), self.n_components, 0, 0))

    def covariates_behind(self, terms: Array) -> list[str]:
        """Name the columns or levels that make these terms' slopes diverge."""
        return []

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a mixture whose rows all have the same parameters."""
        return self.rule == MIXTURE and not self.has_slopes

    @property
    def has_endpoints(self) -> bool:
        """Whether the range of some component moves with x."""
        return any(p.end_power or p.opens_range for p in self.parameters)

    @cached_property
    def layout(self) -> DerivativeLayout:
        return DerivativeLayout(self.groups, self.spread)

    @cached_property
    def cells(self) -> list[Array]:
        """Return each component's places in the full vector: logit, then ``theta``."""
        return [cells for group in self.groups for cells in group.cells.T]

    @cached_property
    def ownership(self) -> Array:
        """Return 1 where an entry of x is a component's parameter, but not a logit.

        The shape is (n_free, n_components), and the other entries are 0.
        """
        table = np.zeros((self.n_free, self.n_components))
        for row, parameter, owners in zip(table, self.parameters, self.owners):
            if not parameter.is_logit:
                row[owners] = 1.0
        return table

    @property
    def n_lives(self) -> int:
        """The number of components with a free parameter, which a cure lacks."""
        return int(self.ownership.any(axis=0).sum())

    def ridge_penalty(self, x: Array) -> Array:
        """Return the penalty of each row of x."""
        if self.penalty is None:
            return np.zeros(len(x))
        return np.vecdot(x @ self.penalty, x) / 2

    def cell(self, k: int, name: str, column: int) -> int:
        """Return the place in the full vector of one of component k's parameters."""
        group = next(g for g in self.groups if k < g.members.stop)
        row = _parameter_index(group.kernel, name, column)
        return int(group.cells[1 + row, k - group.members.start])

    def unpack(self, x: Array, row: object = None) -> tuple[Array, list[Array]]:
        """Return log weights (components, starts), and each group's ``theta``.

        With covariates, they are those at this ``row``, by default the mean.
        """
        return self._split((x @ self.spread + self.offset).T)

    def _split(self, full: Array) -> tuple[Array, list[Array]]:
        log_weights = self.rule.log_weights(full[self.logits])
        return log_weights, [full[g.cells[1:]] for g in self.groups]

    def pack(self, log_weights: Array, thetas: Sequence[Any]) -> Array:
        """Return the x nearest to `unpack`'s results: shared values are averaged."""
        full = np.zeros((len(self.offset), log_weights.shape[1]))
        full[self.logits] = self.rule.logits(log_weights)
        for group, theta in zip(self.groups, thetas):
            for cells, values in zip(group.cells[1:], theta):
                full[cells] = values
        # A NaN becomes the offset, which for a log time is the centre of the data.
        centred = np.where(np.isnan(full.T), 0, full.T - self.offset)
        x = np.clip(centred, -_HUGE, _HUGE) @ self.spread.T / self.spread.sum(axis=1)
        return np.clip(x, self.lower, self.upper)

    def _natural(self, thetas: Sequence[Array]) -> Iterator[Array]:
        """Yield each component's coordinates, of shape (parameters, starts)."""
        for group, theta in zip(self.groups, thetas):
            natural = np.reshape(group.kernel.natural(list(theta)), theta.shape)
            yield from natural.swapaxes(0, 1)

    def coordinates(self, x: Array) -> Array:
        """Return the mixture's coordinates for each row of x, in rows."""
        log_weights, thetas = self.unpack(x)
        return np.concatenate([log_weights, *self._natural(thetas)]).T

    @cached_property
    def spans(self) -> list[slice]:
        """Return where each component's parameters are in `coordinates`."""
        ends = np.cumsum(
            [self.n_components, *(len(k.parameters) for k in self.kernels)]
        )
        return [slice(a, b) for a, b in pairwise(ends)]

    def distribution_at(self, x: Array) -> Any:
        """Return the distribution at one x."""
        return self.distribution(self.coordinates(x[None])[0])

    def distribution(self, coordinates: Array) -> Any:
        """Return the distribution at one row of `coordinates`."""
        components = []
        for component, kernel, span in zip(self.components, self.kernels, self.spans):
            arranged = kernel.arranged(coordinates[span])
            # Fixed values are passed as given, since a trip through logs rounds them.
            zero_by_column = np.zeros(arranged.shape[1:])
            exact = {n: v + zero_by_column for n, v in component.fixed.items()}
            components.append(component.family.at(arranged, **exact))
        weights = np.exp(coordinates[: self.n_components])
        return self.rule.distribution(components, weights)

    def locate(self, distribution: Any) -> Array:
        """Return the x nearest to a mixture of the same families."""
        thetas = []
        for group in self.groups:
            size = len(group.kernel.parameters)
            table = [
                flat_coordinates(c, size)
                for c in distribution.components[group.members]
            ]
            coordinates = np.array(table).T[..., None]  # (parameters, members, 1 start)
            thetas.append(group.kernel.internal(list(coordinates)))
        return self.pack(np.log(weights_of(distribution))[:, None], thetas)[0]

    def permuted(self, order: Sequence[int]) -> Array:
        """Return the index into `coordinates` that reorders the components."""
        spans = [np.arange(self.spans[k].start, self.spans[k].stop) for k in order]
        return np.concatenate([order, *spans])

    def reordered(self, x: Array, order: Sequence[int]) -> Array:
        """Return each row of x with interchangeable components in another order."""
        full = x @ self.spread + self.offset
        moved = full.copy()
        for k, source in enumerate(order):
            moved[:, self.cells[k]] = full[:, self.cells[source]]
        moved[:, self.logits] = self.rule.rebased(moved[:, self.logits].T).T
        return self.nearest(moved)

    def nearest(self, full: Array) -> Array:
        """Return the x nearest to each full vector."""
        return (full - self.offset) @ self.spread.T / self.spread.sum(axis=1)

    def free_coordinates(self) -> tuple[Array, Array]:
        """Return one index into `coordinates` for each free parameter.

        These are all weights but the last, and each parameter at its first
        owner. Also return which of them all components share.
        """
        is_shared = dict.fromkeys(self.rule.reported(self.n_components), False)
        for parameter, owners in zip(self.parameters, self.owners):
            if owners and parameter is not LOGIT:
                index = self._coordinate_of(parameter, owners[0])
                is_shared[index] = len(owners) > 1 and len(owners) == self.n_components
        free = sorted(is_shared)
        shared = [is_shared[i] for i in free]
        return np.array(free, dtype=int), np.array(shared, dtype=bool)

    def _coordinate_of(self, parameter: Parameter, owner: int) -> int:
        """Return the index into `coordinates` of one component's parameter."""
        index = _parameter_index(self.kernels[owner], parameter.name, parameter.column)
        return int(self.spans[owner].start) + index

    def signatures(self, allowed: Array | None) -> list[Hashable]:
        """Return a key for each component, equal where two could trade places.

        ``allowed`` tells which components each label in the data allows.
        """
        keys: list[Hashable] = []
        for k, (component, kernel) in enumerate(zip(self.components, self.kernels)):
            # Arrays are not hashable, but their bytes are.
            known = sorted(
                (n, np.asarray(v).tobytes()) for n, v in component.known().items()
            )
            ties = frozenset(component.ties.items())
            labels = None if allowed is None else allowed[:, k].tobytes()
            keys.append((kernel, tuple(known), self.rule.signature(k), ties, labels))
        return keys


def flat_coordinates(component: Distribution, size: int) -> Array:
    """Return a distribution's coordinates column by column, repeated up to ``size``."""
    return np.resize(
        np.transpose(np.broadcast_arrays(*coordinates_of(component))), size
    )


def _parameter_index(kernel: Kernel, name: str, column: int) -> int:
    return [(p.name, p.column) for p in kernel.parameters].index((name, column))


def _centre_and_reach(parameter: Parameter, data: Resolutions) -> tuple[float, float]:
    """Return those of the log times or the covariate on whose axis a parameter lies."""
    if parameter.covariate is not None:
        frame, j = data.covariate_frame, parameter.covariate
    elif parameter.timed:
        frame, j = data.frame, parameter.column
    else:
        return 0.0, 0.0
    return frame.centre[j], frame.reach[j]


def _bounds(parameter: Parameter, data: Resolutions) -> tuple[float, float]:
    if not parameter.timed and parameter.covariate is None:
        return parameter.lower, parameter.upper
    centre, reach = _centre_and_reach(parameter, data)
    # A scale must also stay within the range of floats.
    lower = max(parameter.lower - reach, _MIN_LOG_FLOAT - centre)
    upper = min(parameter.upper + reach, _MAX_LOG_FLOAT - centre)
    return lower, upper
