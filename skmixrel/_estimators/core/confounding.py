"""Rows of covariates at which a regression's data determines nothing.

If two terms rise together in all training rows, or one is constant, the data tells
only their joint effect. A row that breaks the pattern has any life that one likes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._engine.likelihood.effects import Design

# In standard deviations of the terms. Rounding to float32 stays well below this.
_OFF_PATTERN = 1e-4
_INVOLVED = 1e-4  # a smaller part in a pattern is rounding noise
_FAR_OFF = 300.0  # times the training rows' own scatter about a pattern


def scaled_alias(combination: Array, scatter: float) -> Array:
    """Scale a combination of terms so that only a clear departure from 0 counts."""
    least = _FAR_OFF * scatter / _OFF_PATTERN
    return combination / max(np.linalg.norm(combination), least)


@dataclass(frozen=True)
class Confounding:
    """The patterns in a regression's training rows.

    Attributes
    ----------
    aliases : ndarray of shape (n_patterns, n_terms)
        Combinations of the standardised terms that are 0 in every training row.
    columns : sequence of str
        The column of X that each term comes from.
    """

    aliases: Array
    columns: Sequence[str]

    @classmethod
    def of(cls, design: Design, columns: Sequence[str]) -> Self:
        each = [effect.aliases for effect in design.effects.values()]
        return cls(np.vstack([np.empty((0, len(columns))), *each]), columns)

    def is_undetermined(self, terms: Array) -> Array:
        """Tell which rows of terms lie outside the span of the training rows."""
        return np.asarray(self._broken(terms).any(axis=1))

    def warn_if_undetermined(self, terms: Array) -> None:
        """Name the columns at fault, if any row of terms is undetermined."""
        broken = self._broken(terms)
        rows = np.flatnonzero(broken.any(axis=1))
        if not rows.size:
            return
        where = "this row"
        if len(terms) > 1:
            where = f"{len(rows)} of the {len(terms)} rows (the first is row {rows[0]})"
        causes = dict.fromkeys(map(self._cause, self.aliases[broken.any(axis=0)]))
        warn(
            f"The data does not determine the life at {where}: in the training rows "
            f"{', and '.join(causes)}. A prediction that departs from that is "
            "arbitrary, and its limits are open. Only data that breaks this pattern "
            "can settle it."
        )

    def note(self) -> str | None:
        """Say which coefficients stand for several columns, if any do."""
        if not len(self.aliases):
            return None
        causes = ", and ".join(dict.fromkeys(map(self._cause, self.aliases)))
        return (
            f"Note: in the training rows {causes}. The data cannot tell such effects "
            "apart, so a term may be missing above, with its effect in another's."
        )

    def _broken(self, terms: Array) -> Array:
        if not len(self.aliases):
            return np.zeros((len(terms), 0), bool)
        return np.abs(terms @ self.aliases.T) > _OFF_PATTERN

    def _cause(self, alias: Array) -> str:
        involved = np.flatnonzero(
            np.abs(alias) > _INVOLVED * np.abs(alias).max()
        ).tolist()
        *others, last = dict.fromkeys(repr(self.columns[j]) for j in involved)
        if not others:
            return f"{last} is constant"
        return f"{', '.join(others)} and {last} change only together"
