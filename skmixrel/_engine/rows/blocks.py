"""Rows in cache-sized blocks, and sums over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.rows.sample import EXACT, UNSEEN, Sample, kinds_of
from skmixrel._engine.rows.threads import in_threads, spans, useful_threads


@dataclass(frozen=True)
class Partition:
    """Rows sorted into classes.

    ``order`` sorts them and ``inverse`` undoes that. Both are None if the rows were in
    order already.
    """

    counts: list[int]
    order: Array | None
    inverse: Array | None

    @classmethod
    def by(cls, codes: Array, n_classes: int) -> "Partition":
        is_sorted = (codes[1:] >= codes[:-1]).all()
        order = None if is_sorted else np.argsort(codes, kind="stable")
        classes = np.arange(n_classes + 1, dtype=codes.dtype)
        edges = np.searchsorted(codes, classes, sorter=order)
        counts = (edges[1:] - edges[:-1]).tolist()
        if order is None:
            return cls(counts, None, None)
        inverse = np.empty_like(order)
        inverse[order] = np.arange(len(order))
        return cls(counts, order, inverse)

    def rows(self, first: int, last: int | None = None) -> Any:
        """Return an index of the rows in one class, or in a range of classes."""
        stop = (first if last is None else last) + 1
        span = slice(sum(self.counts[:first]), sum(self.counts[:stop]))
        return span if self.order is None else self.order[span]


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that are evaluated in one go.

    Truncation divides a row's likelihood by the mixture's probability of its
    window. That is the likelihood of a censored row with a negative weight,
    so windows are blocks like any other, marked by ``conditions``. With a ``cause``,
    the rows face only that one of the competing risks.
    """

    sample: Sample
    conditions: bool = False
    cause: int | None = None

    @cached_property
    def weight(self) -> Array:
        return -self.sample.weight if self.conditions else self.sample.weight

    @cached_property
    def kinds(self) -> list[Partition]:
        """Return each column's rows by kind of censoring."""
        times = self.sample.times
        if times.ndim > 3:  # stacked samples have the same kinds in each layer
            times = times[:, :, 0]
        codes = kinds_of(times[0], times[1])
        return [Partition.by(column, UNSEEN + 1) for column in codes]

    @cached_property
    def ruled_out(self) -> Array | None:
        """Return where a label rules a component out: (components, starts, rows)."""
        known = self.sample.membership
        if known is None:
            return None
        return ~known.allowed.T[:, np.atleast_2d(known.group)]

    def exact_times(self, column: int) -> Array:
        """Return one column's exact log times, with 0 for censored rows."""
        rows, times = self.kinds[column].rows(EXACT), np.zeros(len(self.sample))
        times[rows] = self.sample.lower[column, rows]
        return times


class Blocks(Protocol):
    """Blocks, wherever they are stored, with the finest sample that is in memory."""

    @property
    def sample(self) -> Sample: ...

    def total(self, function: Callable[[Block], Sequence[Any]]) -> list[Any]:
        """Sum each result of ``function`` over the blocks."""


def cut(sample: Sample, conditions: bool = False) -> list[Block]:
    """Cut a sample into blocks, without copying."""
    return [Block(sample.take(rows), conditions) for rows in spans(len(sample))]


def add_up(results: Sequence[Sequence[Any]]) -> list[Any]:
    """Sum tuples entry by entry, in their order."""
    return [sum(parts[1:], parts[0]) for parts in zip(*results)]


class LocalBlocks:
    """A merged sample in memory, with its truncation windows or a summary of them."""

    def __init__(
        self, sample: Sample, n_threads: int = 1, windows: Sample | None = None
    ) -> None:
        self.sample, self.n_threads = sample, useful_threads(n_threads, len(sample))
        self.blocks = cut(sample)
        if sample.truncated:
            windows = sample.windows().merged()
        if windows is not None:
            self.blocks += cut(windows, conditions=True)

    @property
    def n_terms(self) -> int:
        """The number of rows and windows, to which a pass's time is proportional."""
        return sum(len(block.sample) for block in self.blocks)

    def total(self, function: Callable[[Block], Sequence[Any]]) -> list[Any]:
        # Summed in block order, so the result is the same for any thread count.
        return add_up(in_threads(function, self.blocks, self.n_threads))
