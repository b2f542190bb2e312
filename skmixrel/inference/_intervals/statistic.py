"""Finding out which points of a lifetime's curves a statistic stands for.

Most statistics are a quantile or a probability, perhaps in another unit. Their
limits can be had far faster, further into the tails and at infinite quantiles,
if that is known. So the statistic is run on a stand-in for the distribution,
whose curves give made-up answers. An entry that rises or falls with one answer
and depends on nothing else has that point's limits, put through the statistic.
Every other entry is opaque.

The stand-in may upset a sound statistic in any way. So an error of the statistic
there only makes all its entries opaque. Errors of the code here are raised.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from skmixrel._common import Array
from skmixrel._estimators.core.kinds import kind_of
from skmixrel.distributions._family import (
    coordinates_of,
    is_one_lifetime,
    moved,
)
from skmixrel.distributions._value import Distribution
from skmixrel.inference._limits.quantities import (
    Curve,
    Density,
    Duration,
    FailureProbability,
    Hazard,
    Life,
    MeanResidualLife,
    Opaque,
    Quantity,
    RestrictedMean,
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
    "restricted_mean": (RestrictedMean, np.exp),
    "mean_residual_life": (MeanResidualLife, np.exp),
}
# The made-up answers, as positions. They span the range, so that a statistic that
# clips or turns back anywhere is found out. These give probabilities from 4e-5 up.
_PROBABILITY_ANSWERS = np.array([-3.0, -2.0, -0.8, 0.3, 1.5, 3.0])
_LOG_ANSWERS = np.array([-20.0, -6.0, 0.0, 5.0, 10.0, 20.0])  # for any unit of time
_REPEATS = 3  # of each answer; an entry that depends on nothing else then repeats too
# The answer that a point gets in each run, by its rank, before they are shuffled.
_RANKS = np.arange(_REPEATS * len(_LOG_ANSWERS)) // _REPEATS
_JITTER = 0.1  # of the coordinates in each run: enough to show, and still plausible


class _Subject(NamedTuple):
    """Whose life is asked about."""

    terms: bytes = b""  # a regression's covariates, in a form that can be compared
    age: float = 0.0  # which the unit has survived to


class _Call(NamedTuple):
    """A statistic's call of a curve. Each of its arguments is one *point*."""

    curve: type[Curve]
    argument: Array
    row: object  # a regression's covariates
    subject: _Subject


@dataclass
class _Record:
    """What happened in one run of the statistic on a stand-in."""

    calls: list[_Call] = field(default_factory=list)
    bug: Exception | None = None

    @property
    def n_points(self) -> int:
        return sum(len(call.argument) for call in self.calls)

    @property
    def curves(self) -> list[tuple[type[Curve], _Subject]]:
        return [(call.curve, call.subject) for call in self.calls]

    @property
    def arguments(self) -> Array:
        return np.concatenate([[], *(call.argument for call in self.calls)])

    @contextmanager
    def noting_bugs(self) -> Iterator[None]:
        """Keep an error of our code, which passes through the statistic's frames."""
        try:
            yield
        except Exception as error:
            self.bug = error
            raise


class _StandIn:
    """A distribution whose curves answer with given positions, point after point.

    Without positions it gives the real answers, and only records the calls.
    """

    def __init__(
        self,
        real: Any,
        record: _Record,
        positions: Array | None = None,
        row: object = None,
        subject: _Subject | None = None,
    ) -> None:
        self._real, self._record, self._positions = real, record, positions
        self._row, self._subject = row, subject or _Subject()

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return partial(self._ask, name)
        return getattr(self._real, name)

    def at(self, row: object) -> "_StandIn":
        law, terms, row = self._real.at(row), self._real.coding(row), copy(row)
        with self._record.noting_bugs():
            subject = _Subject(terms.tobytes())
            return _StandIn(law, self._record, self._positions, row, subject)

    def given(self, age: float) -> Any:
        law = self._real.given(age)
        if not age:  # which leaves out any units that are dead on arrival
            return law
        with self._record.noting_bugs():
            subject = _Subject(self._subject.terms, self._subject.age + float(age))
            return _StandIn(law, self._record, self._positions, self._row, subject)

    def mean(self) -> Array:
        return self._ask("restricted_mean", np.inf)

    def median(self) -> Array:
        return self._ask("ppf", 0.5)

    def isf(self, q: ArrayLike) -> Array:
        return self._ask("ppf", 1 - np.asarray(q, dtype=float))

    def _ask(
        self, name: str, t: ArrayLike | None = None, *, p: ArrayLike | None = None
    ) -> Array:
        """Answer a call of the method ``name``, whose argument is called t or p."""
        # A bad argument, or one that the real method refuses, is the statistic's error.
        argument = np.asarray(p if t is None else t, dtype=float)
        real = getattr(self._real, name)
        with self._record.noting_bugs():
            made_up = self._answer(name, argument)
            # At 0 and at the far end the curves have no formulas in log time.
            inside = (argument > 0) & (argument < (1 if name == "ppf" else np.inf))
            inside |= (name == "restricted_mean") & (argument == np.inf)
        if made_up is None:
            return real(argument)
        if not inside.all():
            made_up = np.where(inside, made_up, real(argument))
        return made_up[()]

    def _answer(self, name: str, argument: Array) -> Array | None:
        """Record a call, and return the next made-up answers if there are enough."""
        curve, result = _METHODS[name]
        start = self._record.n_points
        stop = start + argument.size
        self._record.calls.append(
            _Call(curve, argument.ravel(), self._row, self._subject)
        )
        if self._positions is None or stop > len(self._positions):
            return None
        return result(self._positions[start:stop]).reshape(argument.shape)


@dataclass(frozen=True)
class TracedStatistic:
    """A statistic, split into quantities.

    Attributes
    ----------
    curves : list of (Curve, ndarray)
        The points that some entry follows, and their places among all points.
    point, direction : ndarray of shape (n_entries,)
        The place of the entry's point. 1 or -1 if it rises or falls with that, and 0
        if it is opaque.
    """

    statistic: Statistic
    distribution: Distribution
    n_points: int
    curves: list[tuple[Curve, Array]]
    point: Array
    direction: Array
    opaque: Opaque | None

    @classmethod
    def of(
        cls, statistic: Statistic, distribution: Distribution, span: tuple[float, float]
    ) -> Self:
        """Trace a statistic. ``span`` holds the data's first and last log time."""
        size = evaluate(statistic, distribution).size
        record, point, direction = _trace(statistic, distribution, size)
        # Calls for one curve at one row of covariates are solved together.
        keys = [
            (call.curve, call.subject) for call in record.calls for _ in call.argument
        ]
        rows = {call.subject: call.row for call in record.calls}
        arguments = record.arguments
        groups: dict[tuple[type[Curve], _Subject], list[int]] = {}
        for place in np.unique(point[direction != 0]).tolist():
            groups.setdefault(keys[place], []).append(place)
        curves: list[tuple[Curve, Array]] = []
        for (kind, subject), places in groups.items():
            extra = {"span": span} if issubclass(kind, Duration) else {}
            curve = kind(arguments[places], row=rows[subject], age=subject.age, **extra)
            curves.append((curve, np.array(places)))
        others = np.flatnonzero(direction == 0)
        opaque = Opaque.of(statistic, others, distribution) if others.size else None
        return cls(statistic, distribution, len(keys), curves, point, direction, opaque)

    @property
    def quantities(self) -> list[Quantity]:
        curves: list[Quantity] = [curve for curve, _ in self.curves]
        return curves if self.opaque is None else [*curves, self.opaque]

    def limits(self, positions: Sequence[Array]) -> Array:
        """Return low and high, flat, from each quantity's low and high positions."""
        ends = np.full((2, len(self.direction)), np.nan)
        if self.curves:
            answers = np.zeros((2, self.n_points))
            for (_, places), curve_limits in zip(self.curves, positions):
                answers[:, places] = curve_limits
            ends = np.array([self._at(answer) for answer in answers])
            ends = np.where(self.direction > 0, ends, ends[::-1])
        if self.opaque is not None:
            ends[:, self.opaque.index] = self.opaque.value(positions[-1])
        return ends

    def entries(self, masks: Sequence[Array]) -> Array:
        """Tell which entries follow the marked ones of each quantity."""
        points = [places[mask] for (_, places), mask in zip(self.curves, masks)]
        marked = np.isin(self.point, np.concatenate([[], *points]))
        if self.opaque is not None:
            marked[self.opaque.index] = masks[-1]
        return marked

    def _at(self, answers: Array) -> Array:
        stand_in = _StandIn(self.distribution, _Record(), answers)
        return evaluate(self.statistic, stand_in).ravel()


def _run(
    statistic: Statistic, real: Distribution, positions: Array | None = None
) -> tuple[Array | None, _Record]:
    """Return the statistic's flat values on a stand-in, or None if that upsets it."""
    record = _Record()
    stand_in = _StandIn(real, record, positions)
    values: Array | None
    try:
        values = evaluate(statistic, stand_in).ravel()
    except Exception:  # an error that real distributions cause too will come again
        values = None
    if record.bug is not None:
        raise record.bug
    return values, record


def _trace(
    statistic: Statistic, distribution: Distribution, size: int
) -> tuple[_Record, Array, Array]:
    """Return the calls, the point that each entry follows, and in which direction.

    Each point gets the made-up answers in a random order of its own. An entry follows
    a point if its values rank as that point's answers do, or exactly in reverse.
    """
    point, direction = np.zeros((2, size), int)
    all_opaque = _Record(), point, direction
    if not (is_one_lifetime(distribution) or kind_of(distribution).takes_covariates):
        return all_opaque
    result, first = _run(statistic, distribution)
    if result is None or not first.n_points:
        return all_opaque

    rng = np.random.default_rng(0)
    is_probability = np.array(
        [c.curve is FailureProbability for c in first.calls for _ in c.argument]
    )
    ranks = rng.permuted(np.tile(_RANKS, (first.n_points, 1)), axis=1)
    answers = np.where(
        is_probability[:, None], _PROBABILITY_ANSWERS[ranks], _LOG_ANSWERS[ranks]
    )
    centre = np.array(coordinates_of(distribution))
    values = np.empty((size, len(_RANKS)))
    is_fixed = np.ones(first.n_points, bool)  # its argument is the same in every run
    for run, positions in enumerate(answers.T):
        # All else about the distribution changes too, to show what depends on it.
        other = moved(distribution, centre + _JITTER * rng.standard_normal(len(centre)))
        result, record = _run(statistic, other, positions)
        same_calls = record.curves == first.curves and record.n_points == first.n_points
        if result is None or result.size != size or not same_calls:
            return all_opaque
        values[:, run] = result
        is_fixed &= record.arguments == first.arguments

    patterns = {}
    for place in np.flatnonzero(is_fixed).tolist():
        patterns[ranks[place].tobytes()] = place, 1
        patterns[(_RANKS[-1] - ranks[place]).tobytes()] = place, -1
    for entry, row in enumerate(values):
        pattern = np.unique(row, return_inverse=True)[1].astype(ranks.dtype)
        point[entry], direction[entry] = patterns.get(pattern.tobytes(), (0, 0))
    return first, point, direction
