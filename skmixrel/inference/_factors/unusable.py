"""Columns that cannot explain failures: constant ones, remarks, and give-aways.

A column gives away the outcome if it was written after the unit failed, as a repair
date or a mileage is. It would seem to explain the failures perfectly.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._data.columns import MANY_VALUES, MISSING_WORDS
from skmixrel.inference._factors.changing import Course
from skmixrel.inference._factors.columns import Factor, shown
from skmixrel.inference._factors.scans import mid_ranks

# Real tables have a few exceptions, such as a repair of a unit that had not failed.
_NEARLY_ALL = 0.9
_MOST = 0.8
# A rank correlation with the age above this, in failures and in survivors alike, shows
# a measure of use. A true cause does not make the survivors older.
_RISES = 0.5
_SAME_ORDER = 0.97  # a correlation that only a copy of the age reaches, or a row number
_FEWEST_ROWS = 5  # with fewer, a high correlation is common by chance
_MEASURE = re.compile(
    r"\b(age|hours|hrs|days|weeks|months|years|cycles|km|miles|mileage|odometer)\b"
)
_OUTCOME = re.compile(r"\b(rma\b|repair|fail|return|claim|remov|replac|retir)")
_END = re.compile(r"\b(last|end)\b(?! of line)")
_STATE = re.compile(
    r"\b(out|gone|offline|(in)?active|alive|closed|scrapped|removed|retired|replaced"
    r"|ended|stopped|down|pulled|dropped|running|in (use|service)|present|online)\b"
    r"|decommis|withdraw|firmware|software"
)
_CHANCE = 0.01  # that all failures would have one value, if the column did not matter
_GIVES_AWAY = "it seems to give away the outcome, since "
# Real causes can look like these, so the command also says how to use such a column.
MAY_BE_CAUSES = _SEPARATES, _ALL_FAILURES, _FOLLOWS_AGE, _FOLLOWS_DATE = (
    _GIVES_AWAY + "failed and running units have different values",
    _GIVES_AWAY + "all failures have one value, as if it said who has left service",
    _GIVES_AWAY + "it follows the unit's age",
    _GIVES_AWAY + "it follows the last date on which the unit was running",
)


@dataclass(frozen=True)
class Outcomes:
    """What became of each row's units. Those that were removed are not ``running``.

    With dates, ``since_start`` is the age that a unit would have by now.
    """

    age: Array
    entry: Array
    weight: Array
    failed: Array
    running: Array
    since_start: Array | None = None

    def why_unusable(self, factor: Factor, others: Sequence[Factor]) -> str | None:
        """Say why a column should be skipped, if it should."""
        if reason := self.why_constant(factor):
            return reason
        if cause := self._gaps(factor) or self._later_date(factor, others):
            return _GIVES_AWAY + cause
        if self._separates(factor):
            return _SEPARATES
        if self._marks_leaving(factor):
            return _ALL_FAILURES
        if factor.kind == "text":
            return "it is free text"
        if factor.is_ordered and self._follows_age(factor):
            return _FOLLOWS_AGE
        course = Course(
            self.age, self.weight, self.failed, self.running, self.since_start
        )
        if not factor.is_identifier and course.tracks_age(factor):
            return _FOLLOWS_AGE
        if not factor.is_identifier and course.tracks_last_date(factor):
            return _FOLLOWS_DATE
        return None

    def why_constant(self, factor: Factor) -> str | None:
        present = np.flatnonzero(np.bincount(factor.codes, self.weight))
        if len(present) > 1:
            return None
        return "it is empty" if present[0] == len(factor.values) else "it is constant"

    def _by_code(self, factor: Factor, *masks: Array) -> list[Array]:
        return [
            np.bincount(factor.codes, self.weight * m, factor.n_codes) for m in masks
        ]

    def _gaps(self, factor: Factor) -> str | None:
        """Say how a column's empty cells tell the failures from the running units."""
        masks = self.failed, self.running, ~self.running
        failed, running, ended = self._by_code(factor, *masks)
        if not running.any():
            return None
        blank = _blank_codes(factor)
        is_blank_if_running = running[blank].sum() >= _NEARLY_ALL * running.sum()
        is_ended_if_filled = (
            ended[~blank].sum() > _MOST * (ended + running)[~blank].sum()
        )
        if is_blank_if_running and is_ended_if_filled:
            return "it is filled only for units that failed or were removed"
        is_blank_if_failed = failed[blank].sum() >= _MOST * failed.sum()
        if is_blank_if_failed and running[blank].sum() <= 0:
            return "it is filled only for units that have not failed"
        return None

    def _separates(self, factor: Factor) -> bool:
        """Tell whether most failures have values that running units lack."""
        failed, running = self._by_code(factor, self.failed, self.running)
        if not running.any():
            return False
        usual = running.argmax()
        if (
            running[usual] >= _NEARLY_ALL * running.sum()
            and 2 * failed[usual] < failed.sum()
        ):
            is_flag = len(factor.values) == 2 and _is_no(factor.value(usual))
            is_pure = running[usual] == running.sum()
            if (is_flag and is_pure) or _OUTCOME.search(_words(factor)):
                return True
        if factor.is_ordered and len(factor.values) > MANY_VALUES:
            first, last = np.flatnonzero(running)[[0, -1]]
            apart = max(failed[:first].sum(), failed[last + 1 :].sum())
        elif factor.kind == "levels" and len(factor.values) <= MANY_VALUES:
            apart = failed[running == 0].sum()
        else:  # Of a few numbers, only two make a flag. More may be a test's stresses.
            apart = failed[running == 0].sum() if len(factor.values) == 2 else 0.0
        return bool(apart > _NEARLY_ALL * failed.sum())

    def _marks_leaving(self, factor: Factor) -> bool:
        """Tell a column that all failures share with some survivors, such as "out"."""
        failed, survived = self._by_code(factor, self.failed, ~self.failed)
        if np.count_nonzero(failed) > 1 or failed.sum() < _FEWEST_ROWS:
            return False
        value = shown(factor.value(code := failed.argmax())).casefold()
        is_named = _STATE.search(_words(factor)) or _STATE.search(value)
        share = (failed + survived)[code] / (failed + survived).sum()
        is_no_chance = share ** failed.sum() < _CHANCE
        return bool(is_no_chance and is_named)

    def _later_date(self, factor: Factor, others: Sequence[Factor]) -> str | None:
        """Tell a date that ends a life, by its name or its distance from another."""
        if factor.kind != "dates":
            return None
        cause = "it dates an event in the unit's life"
        if _OUTCOME.search(_words(factor)) or _END.search(_words(factor)):
            return cause
        for other in others:
            if other.kind == "dates" and other is not factor:
                gap = _days(factor) - _days(other)
                rows = self.failed & np.isfinite(gap) & (self.weight > 0)
                for time in (self.age, self.age - self.entry):
                    correlation = _correlation(gap[rows], time[rows], self.weight[rows])
                    if correlation > _SAME_ORDER:
                        return cause
        return None

    def _follows_age(self, factor: Factor) -> bool:
        filled = (factor.codes < len(factor.values)) & (self.weight > 0)
        in_failures = self._rank_correlation(factor, filled & self.failed)
        is_named = _MEASURE.search(_words(factor)) is not None
        if is_named and in_failures > _RISES:
            return True
        if not is_named and len(factor.values) <= MANY_VALUES:
            return False
        # A strong stress also falls with the age, so only a row number may.
        if (abs(in_failures) if factor.is_identifier else in_failures) > _SAME_ORDER:
            return True
        if not (is_named or in_failures > _RISES):
            return False
        return self._rank_correlation(factor, filled & ~self.failed) > _RISES

    def _rank_correlation(self, factor: Factor, rows: Array) -> float:
        weight = self.weight[rows]
        age_codes = np.unique(self.age[rows], return_inverse=True)[1]
        ranks = mid_ranks(factor.codes[rows], weight), mid_ranks(age_codes, weight)
        return _correlation(*ranks, weight)


def _blank_codes(factor: Factor) -> Array:
    """Tell which codes say that there is nothing to record."""
    blank = np.arange(factor.n_codes) == len(factor.values)
    if factor.kind == "numbers" and len(factor.values) > MANY_VALUES:
        blank[:-1] = factor.values == factor.values.dtype.type(0)  # as of a cost
    elif factor.kind in ("levels", "text"):
        blank[:-1] = [str(value).casefold() in MISSING_WORDS for value in factor.values]
    return blank


def _is_no(value: object) -> bool:
    return shown(value).casefold() in ("0", "no", "n", "false")


def _words(factor: Factor) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", str(factor.name))
    return spaced.casefold()


def _days(factor: Factor) -> Array:
    days = factor.values.astype("datetime64[s]") - np.datetime64(0, "s")
    return np.append(days / np.timedelta64(1, "D"), np.nan)[factor.codes]


def _correlation(x: Array, y: Array, weight: Array) -> float:
    """Return Pearson's correlation, or 0 for a constant or for too few units."""
    if weight.sum() < _FEWEST_ROWS or not (np.ptp(x) and np.ptp(y)):
        return 0.0
    (xx, xy), (_, yy) = np.cov(x, y, aweights=weight, ddof=0)
    return float(xy / (np.sqrt(xx * yy) + TINY))
