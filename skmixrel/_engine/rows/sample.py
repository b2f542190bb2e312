"""Weighted rows in log time, merged into a canonical order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.rows.threads import in_threads

# The kinds of entry: a failure at time 0, an exact time, right-, left- and
# interval-censored, and nothing known. `kinds_of` relies on these values.
ZERO, EXACT, RIGHT, LEFT, INTERVAL, UNSEEN = range(6)
# In standard deviations: an outlier, or a level of under 6% of rows.
_RARE_COVARIATE = 4.0
_KEY_COVARIATE_SCALE = 1e-3  # small, so that the sort key still follows the time


def kinds_of(lower: Array, upper: Array) -> Array:
    """Classify entries by what is known of them."""
    # Byte arithmetic is several times faster than selecting. It gives:
    #   ranged  left  right
    #     0      1     0    ZERO
    #     0      0     0    EXACT
    #     1      0     1    RIGHT
    #     1      1     0    LEFT
    #     1      0     0    INTERVAL
    #     1      1     1    UNSEEN
    ranged, left, right = (
        flags.view(np.int8)
        for flags in (lower < upper, lower == -np.inf, upper == np.inf)
    )
    return EXACT + 3 * ranged - left - 2 * right + 4 * (left & right)


@dataclass(frozen=True)
class Membership:
    """The components that each row may belong to.

    Attributes
    ----------
    group : ndarray of shape (n_rows,)
        Each row's line of ``allowed``.
    allowed : ndarray of bool, of shape (n_groups, n_components)
    """

    group: Array
    allowed: Array

    @classmethod
    def from_labels(cls, labels: Array, owners: Array) -> Self:
        """Let a row labelled c belong to the components whose owner is c; -1 is any."""
        known = np.arange(owners.max() + 1)[:, None] == owners
        return cls(labels + 1, np.vstack([np.ones(len(owners), bool), known]))


@dataclass(frozen=True)
class Sample:
    """Weighted rows in log time.

    Attributes
    ----------
    times : ndarray of shape (2 or 4, n_columns, n_rows)
        Lower and upper ends, then entry and cutoff if any row is truncated.
    weight : ndarray of shape (n_rows,)
    covariates : ndarray of shape (n_covariates, n_rows)
        What the model is conditional on; as a rule, nothing.
    membership : Membership or None

    In stacked samples, ``times``, ``weight`` and the groups have an axis of starts
    before that of the rows.
    """

    times: Array
    weight: Array
    covariates: Array
    membership: Membership | None = None

    @classmethod
    def of(
        cls,
        data: Observations,
        membership: Membership | None = None,
        n_threads: int = 1,
    ) -> Self:
        """Take logs, keeping the rows and their order."""
        parts = [data.lower, data.upper]
        if data.window:
            parts.extend(data.window)
        times = np.empty((len(parts), data.n_columns, len(data)))
        in_threads(
            lambda j: np.log(parts[j].T, out=times[j]), range(len(parts)), n_threads
        )
        if data.window:  # an open end stops at the window
            np.maximum(times[0], times[2], out=times[0])
            np.minimum(times[1], times[3], out=times[1])
        weight = np.ones(len(data)) if data.weight is None else data.weight
        covariates = np.empty((0, len(data)))
        if data.covariates is not None:
            covariates = np.ascontiguousarray(data.covariates.T)
        return cls(times, weight, covariates, membership)

    @classmethod
    def join(cls, samples: Sequence[Self]) -> Self:
        """Concatenate samples that have the same components."""
        depth = max(len(s.times) for s in samples)
        times = np.concatenate([s.with_depth(depth) for s in samples], axis=-1)
        membership = samples[0].membership
        if membership:
            groups = [s.membership.group for s in samples if s.membership]
            membership = replace(membership, group=np.concatenate(groups))
        weight = np.concatenate([s.weight for s in samples])
        return cls(
            times, weight, np.hstack([s.covariates for s in samples]), membership
        )

    def with_depth(self, depth: int) -> Array:
        """Return ``times``, with open windows added if ``depth`` asks for them."""
        if len(self.times) == depth:
            return self.times
        window = np.zeros_like(self.times) + np.array([-np.inf, np.inf])[:, None, None]
        return np.concatenate([self.times, window])

    def __len__(self) -> int:
        return self.weight.shape[-1]

    @property
    def lower(self) -> Array:
        return self.times[0]

    @property
    def upper(self) -> Array:
        return self.times[1]

    @property
    def truncated(self) -> bool:
        return len(self.times) == 4

    @property
    def is_one_plain_column(self) -> bool:
        """Whether a row is one lifetime, with no window and no covariates."""
        return self.times.shape[:2] == (2, 1) and not len(self.covariates)

    @property
    def failed(self) -> Array:
        """Tell which entries are known to have failed, as opposed to survivors."""
        return self.upper < np.inf

    def take(self, rows: slice | Array, weight: Array | None = None) -> Self:
        """Select rows, and optionally give them new weights."""

        def select(table: Array) -> Array:
            return table[..., rows] if isinstance(rows, slice) else table.take(rows, -1)

        times = select(self.times)
        if weight is None:
            weight = self.weight[rows]
        if len(self.covariates):
            covariates = select(self.covariates)
        else:
            covariates = np.empty((0, times.shape[-1]))
        membership = self.membership
        if membership is not None:
            membership = replace(membership, group=membership.group[rows])
        return type(self)(times, weight, covariates, membership)

    def patterns(self) -> Array:
        """Return what sets rows apart other than their times: (traits, rows).

        The traits are the kinds of censoring and of window, the label, and whether some
        covariate is rare. A bin never joins rows that differ in one.
        """
        lines = [kinds_of(self.lower, self.upper)]
        if self.truncated:
            lines.append(kinds_of(self.times[2], self.times[3]))
        if self.membership:
            lines.append(self.membership.group[None])
        if len(self.covariates) > 1:
            # They are standardised. A summary must not miss a rare level or an outlier.
            rare = np.zeros((1, len(self)), np.int8)
            for column in self.covariates:
                rare |= np.abs(column) > _RARE_COVARIATE
            lines.append(rare)
        return np.concatenate(lines)

    def merged(self, n_threads: int = 1) -> Self:
        """Sort the rows and merge equal ones, so order and repeats cannot matter."""
        sample = self if self.weight.all() else self.take(np.flatnonzero(self.weight))
        if not len(sample):
            return sample
        by_value = sample._sorted_by_one_time(n_threads)
        sample = sample._sorted() if by_value is None else by_value
        new = (sample.times[..., 1:] != sample.times[..., :-1]).any(axis=(0, 1))
        if len(sample.covariates):
            new |= (sample.covariates[:, 1:] != sample.covariates[:, :-1]).any(axis=0)
        if sample.membership:
            new |= np.diff(sample.membership.group) != 0
        if new.all():
            return sample
        starts = np.flatnonzero(np.concatenate([[True], new]))
        return sample.take(starts, np.add.reduceat(sample.weight, starts))

    def key(self) -> Array:
        """Return what rows of one pattern are sorted by first."""
        if len(self.covariates) == 1:
            return self.covariates[0]
        time = self.lower[0]
        if time.min() == -np.inf:
            time = np.where(time > -np.inf, time, self.upper[0])
        if not len(self.covariates):
            return time
        # One number that tells rows apart is far quicker to sort by than all of them.
        # Irrational factors keep different covariates from giving the same sum.
        key = np.where(np.isfinite(time), time, 0.0)
        for j, column in enumerate(self.covariates, start=2):
            key += _KEY_COVARIATE_SCALE * np.log(j) * column
        return key

    def _sorted(self) -> Self:
        """Sort by pattern, and within a pattern by covariates and times."""
        if len(self.covariates) > 1:
            ends = self.times[1:].reshape(-1, len(self))
            plain = not self.truncated and not (self.patterns()[0] == INTERVAL).any()
            # Only windows and intervals can differ between rows with the same key.
            order = np.argsort(self.key()) if plain else np.lexsort([*ends, self.key()])
            return self.take(order[np.lexsort(self.patterns()[::-1, order])])
        times = self.times.swapaxes(0, 1).reshape(-1, len(self))
        keys = [key for key in (*self.covariates, *times) if varies(key)]
        patterns = self.patterns()[::-1]
        # The first key settles most of the order, at a fraction of the cost of all.
        # Only rows that tie on it are then sorted by every key.
        leading = keys[0] if keys else times[0]
        order = np.argsort(leading)
        order = order[np.lexsort(patterns.take(order, axis=1))]
        leading = leading[order]
        tied = np.append(leading[1:] == leading[:-1], False)
        places = np.flatnonzero(tied | np.roll(tied, 1))
        rows = order[places]
        order[places] = rows[np.lexsort([k[rows] for k in (*keys[::-1], *patterns)])]
        return self.take(order)

    def _sorted_by_one_time(self, n_threads: int) -> Self | None:
        """Sort plain failures and survivors by value, far faster than by index.

        Return None unless those are the only rows, and all have one weight.
        """
        if not self.is_one_plain_column or self.membership or varies(self.weight):
            return None
        lower, upper = self.times[:, 0]
        exact, running = lower == upper, upper == np.inf
        if not (exact | running).all() or lower.min() == -np.inf:
            return None
        times, n = np.empty_like(self.times), np.count_nonzero(exact)

        def sort(failed: bool) -> None:
            new_lower, new_upper = times[:, 0, :n] if failed else times[:, 0, n:]
            rows = np.flatnonzero(exact if failed else running)
            lower.take(rows, out=new_lower, mode="clip")  # other modes make a copy
            new_lower.sort()
            new_upper[:] = new_lower if failed else np.inf

        in_threads(sort, (True, False), n_threads)
        return replace(self, times=times)

    def without_windows(self) -> Self:
        return replace(self, times=self.times[:2])

    def windows(self) -> Self:
        """Return each row's truncation window as a row of its own, without labels."""
        return type(self)(self.times[2:], self.weight, self.covariates)


def varies(values: Array) -> bool:
    """Tell whether an array holds more than one value."""
    return bool(values.min() != values.max())
