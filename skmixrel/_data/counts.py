"""What must be known of all rows before a fit: enough data, zeros and event flags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.observations import Observations
from skmixrel._messages import Advice, Message, Term

_FEWEST_CODED_ROWS = 5  # With fewer, a column of 1 and 2 may well be short lives.


@dataclass(frozen=True)
class RowCounts:
    """Counts over the rows with weight, which add up across partitions.

    Attributes
    ----------
    smallest : ndarray of shape (n_columns,)
        The smallest positive time.
    zeros, ones, twos, others : ndarray of shape (n_columns,)
        How many entries are an exact 0, a 1 or a 2 in a plain table, and anything
        else.
    failed : ndarray of bool, of shape (n_columns,)
    """

    n_rows: int
    n_units: float
    smallest: Array
    zeros: Array
    ones: Array
    twos: Array
    others: Array
    failed: Array

    @classmethod
    def of(cls, data: Observations) -> Self:
        if data.weight is not None and not data.weight.all():
            data = data.take(data.weight > 0)
        smallest, zeros = data.lower.min(axis=0), np.zeros(data.n_columns, int)
        if not smallest.all():
            first = np.where(data.lower > 0, data.lower, data.upper)
            smallest = first.min(axis=0, where=first > 0, initial=np.inf)
            zeros = (data.upper == 0).sum(axis=0)
        ones = twos = np.zeros_like(zeros)
        if data.plain and data.n_columns > 1:
            ones, twos = ((data.lower == code).sum(axis=0) for code in (1, 2))
        failed = data.upper.min(axis=0) < np.inf
        return cls(
            n_rows=len(data),
            n_units=data.n_units,
            smallest=smallest,
            zeros=zeros,
            ones=ones,
            twos=twos,
            others=len(data) - zeros - ones - twos,
            failed=failed,
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        fields: dict[str, Any] = {
            name: sum(vars(p)[name] for p in parts) for name in vars(parts[0])
        }
        fields["smallest"] = np.min([p.smallest for p in parts], axis=0)
        fields["failed"] = fields["failed"] > 0
        return cls(**fields)

    def check_enough(self, n_components: int) -> None:
        """Raise if there are no failures, or fewer rows than components."""
        n_rows = max(self.n_rows, self.n_units)  # a weight of 3 is 3 rows
        if n_rows < n_components:
            sizes = Term.N_SAMPLES, f"{n_rows:g}, but ", Term.N_COMPONENTS
            cause = " has fewer rows than components: "
            raise ValueError(Message(Term.X, cause, *sizes, f"{n_components}."))
        if not self.failed.any():
            cause = (
                " has no failures: every unit is still running, so no lifetime "
                "distribution can be estimated. With a known shape, "
                "skmixrel.inference.weibayes(X, shape) gives a lower confidence bound."
            )
            raise ValueError(Message(Term.X, cause))

    def zero_threshold(self) -> Array:
        """Return the time before which an exact 0 failed, in each column."""
        if np.isinf(self.smallest).all():
            cause = " has no positive time, so there is nothing to fit."
            raise ValueError(Message(Term.X, cause))
        return np.where(np.isinf(self.smallest), self.smallest.min(), self.smallest)

    def check_no_flags(self) -> None:
        """Refuse a column of 0 and 1, and warn of other codes of a status.

        Those could be lifetimes, as they are in scikit-learn's checks.
        """
        if not (flags := self._flags()).any():
            return
        column = np.argmax(flags)
        counts = self.zeros[column], self.ones[column], self.twos[column]
        codes = " and ".join(map(str, np.flatnonzero(counts)))
        message = (
            f"Column {column} of X holds only {codes}, and looks like an event flag. "
            "For censored data, pass lifetimes(t, event=e), with e true for a failure. "
            "If it is a further lifetime, pass lifetimes(X)."
        )
        if not self.twos[column]:
            raise ValueError(message)
        warn(message)

    def warn_of_zeros(self) -> None:
        """Say how a model without a dead-on-arrival component reads a time of 0."""
        zeros = np.where(self._flags(), 0, self.zeros)
        if zeros.any():
            before = ", ".join(f"{t:g}" for t in self.zero_threshold()[zeros > 0])
            cause = (
                f" has {zeros.sum()} exact time(s) of 0. Each is read as a failure "
                f"before the smallest positive time ({before})."
            )
            warn(Message(Term.X, cause, (Advice.DEAD_ON_ARRIVAL,)))

    def _flags(self) -> Array:
        """Tell which columns hold two or three of 0, 1 and 2, and nothing else."""
        present = np.array([self.zeros, self.ones, self.twos]) > 0
        flags = (present.sum(axis=0) > 1) & (self.others == 0)
        flags &= (self.twos == 0) | (self.n_rows >= _FEWEST_CODED_ROWS)
        # A flag needs a column of times beside it.
        return np.zeros_like(flags) if flags.all() else flags
