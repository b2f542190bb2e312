"""Rows of covariates at which a regression's data determines nothing.

If two terms rise together in all training rows, or one is constant, the data tells
only their joint effect. The life at a row that breaks this pattern is not identified.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skmixrel._common import Array, public, warn
from skmixrel._engine.likelihood.effects import Design

# A row breaks a pattern if it departs from it by this many standard deviations of the
# terms. Rounding to float32 stays well below this.
_MIN_DEPARTURE = 1e-4
# A coefficient below this fraction of a pattern's largest is rounding noise.
_MIN_COEFFICIENT = 1e-4
# Where the training rows scatter about a pattern, a departure must be this many times
# their scatter, so that new rows with the same rounding do not count.
_MIN_DEPARTURE_IN_SCATTERS = 300.0


def scaled_alias(combination: Array, scatter: float) -> Array:
    """Scale a combination of terms so that only a clear departure from 0 counts."""
    min_divisor = _MIN_DEPARTURE_IN_SCATTERS * scatter / _MIN_DEPARTURE
    return combination / max(np.linalg.norm(combination), min_divisor)


@public("skmixrel._estimators.coding")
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
        aliases = [effect.aliases for effect in design.effects.values()]
        return cls(np.vstack([np.empty((0, len(columns))), *aliases]), columns)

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
            f"{', and '.join(causes)}. A life that departs from that is "
            "unknown, and its limits are open. Only data that breaks this pattern "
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
        """Tell which patterns each row breaks, in shape (n_rows, n_patterns)."""
        if not len(self.aliases):
            return np.zeros((len(terms), 0), bool)
        return np.abs(terms @ self.aliases.T) > _MIN_DEPARTURE

    def _cause(self, alias: Array) -> str:
        """Describe a pattern by the columns that take part in it."""
        sizes = np.abs(alias)
        involved = np.flatnonzero(sizes > _MIN_COEFFICIENT * sizes.max()).tolist()
        *others, last = dict.fromkeys(repr(self.columns[j]) for j in involved)
        if not others:
            return f"{last} is constant"
        return f"{', '.join(others)} and {last} change only together"
