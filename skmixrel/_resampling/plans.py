"""How a column was observed, inferred from its rows, so that it can be done again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from skmixrel._common import Array
from skmixrel._data.nonparametric import survival_factors

# Under late entry the Kaplan–Meier curve may hit 0 and go on, so keep its log finite.
_MIN_SURVIVAL_FACTOR = 1e-20
# A regular schedule is listed in full, so this limits its memory.
_MAX_INSPECTIONS = 1e6
_GRID_ROUNDING = 1e-6  # in steps: keeps rounding from adding an inspection at time 0


class Plan(Protocol):
    def observe(self, time: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the lower and upper ends that these lifetimes would be seen as."""


@dataclass(frozen=True)
class FollowUp:
    """Each unit is watched until a limit of its own.

    A survivor's limit is known. A failed unit's is known only to be later, and
    is drawn from the Kaplan–Meier estimate of the limits. With one common limit
    that is type I censoring exactly. If any unit survived, the study had an end,
    and no unit is watched beyond the last time that was seen.
    """

    last_seen: Array
    running: Array
    limits: Array
    continuing: Array  # at each limit, the fraction of units that are watched further

    @classmethod
    def of(cls, last_seen: Array, running: Array, entry: Array | None) -> "FollowUp":
        # A unit found failed at a limit says nothing of whether it would have left
        # then, so it is out of that limit's risk set.
        left = np.where(running, last_seen, np.nextafter(last_seen, 0))
        if entry is not None:
            left = np.maximum(left, entry)
        return cls(last_seen, running, *survival_factors(left, running, entry=entry))

    @cached_property
    def _hazard(self) -> Array:
        """Return the cumulative hazard of leaving the study, at each limit."""
        return np.cumsum(-np.log(np.maximum(self.continuing, _MIN_SURVIVAL_FACTOR)))

    @cached_property
    def _hazard_so_far(self) -> Array:
        """Return that hazard just before each unit was last seen."""
        n_limits_passed = np.searchsorted(self.limits, self.last_seen)
        return np.append(0.0, self._hazard)[n_limits_passed]

    def draw(self, time: Array, rng: np.random.Generator) -> Array:
        """Return each unit's limit, by inverting the cumulative hazard.

        A unit whose new ``time`` is no later than it was last seen needs no draw, since
        any later limit gives the same row.
        """
        further = rng.exponential(size=len(time))
        open_ended = np.flatnonzero(~self.running & (time > self.last_seen))
        total = self._hazard_so_far[open_ended] + further[open_ended]
        order = np.argsort(total)  # sorted keys halve the time of a long search
        reached = np.searchsorted(self._hazard, total[order])
        end = self.last_seen.max() if self.running.any() else np.inf
        limit = self.last_seen.copy()
        limit[open_ended[order]] = np.append(self.limits, end)[reached]
        return limit


@dataclass(frozen=True)
class Continuous:
    """Failures are timed exactly, from a detection limit (often 0) onwards."""

    follow_up: FollowUp
    detection: float

    def observe(self, time: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        limit = self.follow_up.draw(time, rng)
        # A unit that never fails has to leave the study some time.
        limit[np.isinf(time) & np.isinf(limit)] = self.follow_up.last_seen.max()
        lower, upper = np.minimum(time, limit), np.where(time <= limit, time, np.inf)
        early = upper < self.detection
        return np.where(early, 0.0, lower), np.where(early, self.detection, upper)


@dataclass(frozen=True)
class Progressive:
    """Survivors leave at random at given failures; under type II, at the last."""

    withdrawn: Array  # after each failure

    def observe(self, time: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        lower, upper = time.copy(), time.copy()
        alive, n_failed = np.argsort(time), 0
        for stage in np.flatnonzero(self.withdrawn).tolist():
            failing, alive = np.split(alive, [stage + 1 - n_failed])
            n_failed = stage + 1
            leaving = rng.choice(len(alive), self.withdrawn[stage], replace=False)
            lower[alive[leaving]], upper[alive[leaving]] = time[failing[-1]], np.inf
            alive = np.delete(alive, leaving)
        # If too few units ever fail, the test ends at the last failure.
        return np.minimum(lower, time[time < np.inf].max(initial=0.0)), upper


@dataclass(frozen=True)
class OneInspection:
    """Each unit is looked at once, and has either failed or not."""

    age: Array

    def observe(self, time: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        failed = time <= self.age
        return np.where(failed, 0.0, self.age), np.where(failed, self.age, np.inf)


@dataclass(frozen=True)
class Inspections:
    """All units are inspected on one schedule, each for as long as it is followed."""

    follow_up: FollowUp
    schedule: Array  # from 0
    step: float  # if positive, the schedule is regular and goes on for ever

    def observe(self, time: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        limit, last = self.follow_up.draw(time, rng), self.schedule[-1]
        cell = np.clip(np.searchsorted(self.schedule, time), 1, len(self.schedule) - 1)
        lower, upper = self.schedule[cell - 1], self.schedule[cell]
        late = time > last
        lower[late], upper[late] = last, np.inf
        if self.step:
            late &= time < np.inf
            upper[late] = last + self.step * np.ceil((time[late] - last) / self.step)
            lower[late] = upper[late] - self.step
        running = time > limit
        return np.where(running, limit, lower), np.where(running, np.inf, upper)


def infer_plan(lower: Array, upper: Array, entry: Array | None) -> Plan:
    """Recognise the plan behind one column with a row for each unit.

    Raises
    ------
    ValueError
        If the rows do not show when the other inspections were.
    """
    exact, running = lower == upper, upper == np.inf
    left = (lower == 0) & ~exact & ~running
    follow_up = FollowUp.of(np.where(running, lower, upper), running, entry)
    if exact.any() or running.all():
        detection = upper[left].max(initial=0.0)
        timed = (exact | running | (left & (upper == detection))).all()
        if not timed or (upper[exact] < detection).any():
            raise _unknown("it mixes exact times with intervals")
        failures = np.unique(lower[exact])
        at_failures = running.any() and np.isin(lower[running], failures).all()
        has_ties = len(failures) < exact.sum()
        if at_failures and not has_ties and entry is None and not detection:
            stages = np.searchsorted(failures, lower[running])
            return Progressive(np.bincount(stages, minlength=len(failures)))
        return Continuous(follow_up, detection)

    # If the failures were all found at one age and no survivor is younger, that age
    # is the first on a schedule, and no unit's only inspection.
    first_look = np.ptp(upper[~running]) == 0 and (lower[running] >= upper.min()).all()
    if (left | running).all() and not first_look:
        return OneInspection(np.where(left, upper, lower))
    cells = lower[~running], upper[~running]
    # Survivors show further inspections, unless they leave between two.
    for schedule_of in (_regular, _irregular):
        for survivors in (lower[running], np.empty(0)):
            ends = np.unique(np.concatenate([*cells, survivors]))
            if found := schedule_of(*cells, ends):
                return Inspections(follow_up, *found)
    raise _unknown("its intervals overlap, so units had schedules of their own")


def _regular(lower: Array, upper: Array, ends: Array) -> tuple[Array, float] | None:
    """Return the inspection times and their step, if all ``ends`` are on one grid."""
    step, first = np.median(upper - lower), upper[lower == 0].max(initial=0.0)
    steps = (ends[ends > 0] - ends[-1]) / step
    if not (
        np.allclose((upper - lower)[lower > 0], step)
        and np.allclose(steps, steps.round())
        and (upper[lower == 0] == first).all()
        and ends[-1] < _MAX_INSPECTIONS * step
    ):
        return None
    # Cells that happen to be empty are filled in. The observed ends are kept to
    # the last digit, since limits are compared with them.
    grid = ends[-1] - step * np.arange(np.ceil(ends[-1] / step - _GRID_ROUNDING))
    grid[-steps.round().astype(int)] = ends[ends > 0]
    return np.append(0.0, grid[grid > first - step / 2][::-1]), step


def _irregular(lower: Array, upper: Array, ends: Array) -> tuple[Array, float] | None:
    """Return ``ends`` as the inspection times, unless one lies inside an interval."""
    schedule = np.union1d(ends, [0.0])
    cells = np.searchsorted(schedule, upper) - np.searchsorted(schedule, lower)
    return None if (cells > 1).any() else (schedule, 0.0)


def _unknown(reason: str) -> ValueError:
    return ValueError(
        f"The censoring plan of X cannot be reproduced in a bootstrap: {reason}, and "
        "the rows do not show when else each unit was inspected. Use BIC to compare "
        "models."
    )
