"""Finding out which points of a lifetime's curves a statistic stands for.

Most statistics are a quantile or a probability, perhaps in another unit. Their
limits can be had far faster, further into the tails and at infinite quantiles,
if that is known. So the statistic is run on a stand-in for the distribution,
whose curves give made-up answers. An entry that rises or falls with one answer
and depends on nothing else has that point's limits, put through the statistic.
Every other entry is opaque.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import log_expit

from skmixrel._common import Array
from skmixrel._estimators.core.kinds import kind_of
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import (
    coordinates_of,
    is_one_lifetime,
    moved,
)
from skmixrel.inference._limits.quantities import (
    Curve,
    Density,
    FailureProbability,
    Hazard,
    Life,
    Opaque,
    Quantity,
    Statistic,
    evaluate,
    probability_at,
)

# Each method's curve, and its result at a position.
_METHODS: dict[str, tuple[type[Curve], Callable[[Array], Array]]] = {
    "cdf": (FailureProbability, probability_at),
    "sf": (FailureProbability, lambda u: probability_at(-u)),
    "logcdf": (FailureProbability, lambda u: log_expit(np.sinh(u))),
    "logsf": (FailureProbability, lambda u: log_expit(-np.sinh(u))),
    "cumulative_hazard": (FailureProbability, lambda u: -log_expit(-np.sinh(u))),
    "ppf": (Life, np.exp),
    "pdf": (Density, np.exp),
    "logpdf": (Density, np.positive),
    "hazard": (Hazard, np.exp),
}
# The made-up answers, as positions. Each point gets each of them three times.
_SHARES = np.array([-3.0, -2.0, -0.8, 0.3, 1.5, 3.0])
_LOGS = np.array([-20.0, -6.0, 0.0, 5.0, 10.0, 20.0])
_LEVELS = np.arange(3 * len(_LOGS)) // 3


class _Call(NamedTuple):
    curve: type[Curve]
    argument: Array
    row: Any  # a regression's covariates
    terms: bytes  # the same, to compare by


class _StandIn:
    """A distribution whose curves answer with given positions, call after call."""

    def __init__(self, real: Any, positions: Array | None = None) -> None:
        self._real, self._positions = real, positions
        self.calls: list[_Call] = []
        self._row: tuple[Any, bytes] = None, b""

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return partial(self._answer, name)
        return getattr(self._real, name)

    def at(self, row: Any) -> "_StandIn":
        law = _StandIn(self._real.at(row), self._positions)
        law.calls, law._row = self.calls, (copy(row), self._real.coding(row).tobytes())
        return law

    def median(self) -> Any:
        return self._answer("ppf", 0.5)

    def isf(self, q: Any) -> Any:
        return self._answer("ppf", 1 - np.asarray(q, dtype=float))

    def _answer(self, name: str, t: Any = None, *, p: Any = None) -> Any:
        curve, result = _METHODS[name]
        argument = np.asarray(p if t is None else t, dtype=float)
        start = sum(len(call.argument) for call in self.calls)
        self.calls.append(_Call(curve, argument.ravel(), *self._row))
        real = partial(getattr(self._real, name), argument)
        if self._positions is None:
            return real()
        positions = self._positions[start : start + argument.size]
        made_up = result(positions).reshape(argument.shape)
        # At 0 and at the far end the curves have no formulas in log time.
        inside = (argument > 0) & (argument < (1 if curve is Life else np.inf))
        return (made_up if inside.all() else np.where(inside, made_up, real()))[()]


@dataclass(frozen=True)
class TracedStatistic:
    """A statistic, split into quantities.

    Attributes
    ----------
    curves : list of (Curve, ndarray)
        The points that some entry follows, and their places among all points.
    direction : ndarray of shape (n_entries,)
        1 or -1 if the entry rises or falls with its point, and 0 if it is opaque.
    """

    statistic: Statistic
    mixture: Mixture
    n_points: int
    curves: list[tuple[Curve, Array]]
    direction: Array
    opaque: Opaque | None

    @classmethod
    def of(
        cls, statistic: Statistic, mixture: Mixture, span: tuple[float, float]
    ) -> Self:
        """Read a statistic. ``span`` holds the data's first and last log time."""
        size = evaluate(statistic, mixture).size
        try:
            calls, point, direction = _trace(statistic, mixture, size)
        except Exception:  # made-up answers may upset the user's code in any way
            calls, point, direction = [], np.zeros(size, int), np.zeros(size, int)
        # Calls for one curve at one row of covariates are solved together.
        keys = [(call.curve, call.terms) for call in calls for _ in call.argument]
        rows = {call.terms: call.row for call in calls}
        arguments = np.concatenate([[], *(c.argument for c in calls)])
        groups: dict[tuple[type[Curve], bytes], list[int]] = {}
        for place in np.unique(point[direction != 0]).tolist():
            groups.setdefault(keys[place], []).append(place)
        curves: list[tuple[Curve, Array]] = []
        for (kind, terms), places in groups.items():
            extra = (span,) if kind is Life else ()
            curve = kind(arguments[places], *extra, row=rows[terms])
            curves.append((curve, np.array(places)))
        others = np.flatnonzero(direction == 0)
        opaque = Opaque.of(statistic, others, mixture) if others.size else None
        return cls(statistic, mixture, len(keys), curves, direction, opaque)

    @property
    def quantities(self) -> list[Quantity]:
        curves: list[Quantity] = [curve for curve, _ in self.curves]
        return curves if self.opaque is None else [*curves, self.opaque]

    def limits(self, positions: Sequence[Array]) -> Array:
        """Return low and high, flat, from each quantity's low and high positions."""
        ends = np.full((2, len(self.direction)), np.nan)
        if self.curves:
            answers = np.zeros((2, self.n_points))
            for (_, places), own in zip(self.curves, positions):
                answers[:, places] = own
            ends = np.array([self._at(answer) for answer in answers])
            ends = np.where(self.direction > 0, ends, ends[::-1])
        if self.opaque is not None:
            ends[:, self.opaque.index] = self.opaque.value(positions[-1])
        return ends

    def _at(self, answers: Array) -> Array:
        return evaluate(self.statistic, _StandIn(self.mixture, answers)).ravel()


def _trace(
    statistic: Statistic, mixture: Mixture, size: int
) -> tuple[list[_Call], Array, Array]:
    """Return the calls, the point that each entry follows, and in which direction."""
    point, direction = np.zeros((2, size), int)
    first = _StandIn(mixture)
    if is_one_lifetime(mixture) or kind_of(mixture).takes_covariates:
        evaluate(statistic, first)
    if not first.calls:
        return [], point, direction

    rng = np.random.default_rng(0)
    shares = np.array(
        [c.curve is FailureProbability for c in first.calls for _ in c.argument]
    )
    levels = rng.permuted(np.tile(_LEVELS, (len(shares), 1)), axis=1)
    answers = np.where(shares[:, None], _SHARES[levels], _LOGS[levels])
    centre = np.array(coordinates_of(mixture))
    values = np.empty((size, len(_LEVELS)))
    steady = np.ones(len(shares), bool)
    arguments = np.concatenate([call.argument for call in first.calls])
    for run, answer in enumerate(answers.T):
        # All else about the distribution changes too, to show what depends on it.
        other = moved(mixture, centre + 0.1 * rng.standard_normal(len(centre)))
        stand_in = _StandIn(other, answer)
        values[:, run] = evaluate(statistic, stand_in).ravel()
        if _kinds(stand_in) != _kinds(first):
            return [], point, direction
        steady &= np.concatenate([c.argument for c in stand_in.calls]) == arguments

    patterns = {}
    for place in np.flatnonzero(steady).tolist():
        patterns[levels[place].tobytes()] = place, 1
        patterns[(_LEVELS[-1] - levels[place]).tobytes()] = place, -1
    for entry, row in enumerate(values):
        ranks = np.unique(row, return_inverse=True)[1].astype(levels.dtype)
        point[entry], direction[entry] = patterns.get(ranks.tobytes(), (0, 0))
    return first.calls, point, direction


def _kinds(stand_in: _StandIn) -> list[tuple[type[Curve], bytes]]:
    return [(call.curve, call.terms) for call in stand_in.calls]
