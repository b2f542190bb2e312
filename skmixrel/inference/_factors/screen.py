"""Looking through all columns for the strongest excess, and then looking again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skmixrel._common import MAJORITY, Array
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.risk_sets import RiskSets
from skmixrel.inference._factors.scans import (
    Scan,
    adjusted_pvalues,
    dispersion_of,
    drawn_totals,
    excess_score,
    scan_of,
)
from skmixrel.inference._factors.spells import Spells

_MAX_LOOKS = 6  # since a smooth effect in a large fleet would give findings for ever
# Another column explains a finding away if, given that column, its score falls below
# both of these: a fraction of what it was, and a score that selection alone can give.
_EXPLAINED_FRACTION = 0.5
_CHANCE_SCORE = 5.0
# Units in only one of two findings are taken to be sound below this score, which one
# such set in a hundred reaches by chance.
_LEFT_OVER_SCORE = 2.7
_SAME_UNITS = 0.8  # in both sets, over those in either, for sets that are nearly one


@dataclass(frozen=True)
class Column:
    """A factor with its scan, and its ``codes`` for the rows of the spells."""

    factor: Factor
    codes: Array
    n_units: Array
    scan: Scan

    @classmethod
    def of(cls, factor: Factor, spells: Spells) -> "Column":
        codes = factor.codes[spells.source]
        n_units = np.bincount(codes, spells.weight, factor.n_codes)
        return cls(factor, codes, n_units, scan_of(factor, n_units))

    @cached_property
    def bins(self) -> Array:
        return self.scan.bins[self.codes]

    def by_code(self, by_row: Array) -> Array:
        return np.bincount(self.codes, by_row, self.factor.n_codes)


@dataclass(frozen=True)
class Tally:
    """Each row's observed and expected failures, under one weighting."""

    observed: Array
    expected: Array
    dispersion: float

    @classmethod
    def of(cls, risk_sets: RiskSets, weighting: Array) -> "Tally":
        spells = risk_sets.spells
        dispersion = dispersion_of(weighting, spells.weight[spells.failures])
        counts = risk_sets.observed(weighting), risk_sets.expected(weighting)
        return cls(*counts, dispersion)

    def best_codes(self, column: Column) -> Array:
        counts = column.by_code(self.observed), column.by_code(self.expected)
        return column.scan.best(*counts, self.dispersion) & (column.n_units > 0)

    def best_score(self, column: Column) -> float:
        observed, expected = (
            np.bincount(column.bins, by_row, column.scan.n_bins)
            for by_row in (self.observed, self.expected)
        )
        return float(column.scan.scores(observed, expected, self.dispersion).max())

    def score(self, rows: Array) -> float:
        counts = np.asarray(self.observed @ rows), np.asarray(self.expected @ rows)
        return float(excess_score(*counts, self.expected.sum())) / self.dispersion


@dataclass(frozen=True)
class Choice:
    """Some of a column's codes, as a mask, perhaps only ``within`` another choice."""

    column: Column
    codes: Array
    within: "Choice | None" = None

    @property
    def rows(self) -> Array:
        """The mask of the spells."""
        rows = self.codes[self.column.codes]
        return rows & self.within.rows if self.within else rows

    @property
    def table_rows(self) -> Array:
        rows = self.codes[self.column.factor.codes]
        return rows & self.within.table_rows if self.within else rows


@dataclass(frozen=True)
class Excess:
    """A finding, for the weighting with this ``index``."""

    choice: Choice
    index: int
    tally: Tally
    pvalue: float
    alternatives: list[Choice]


@dataclass(frozen=True)
class Screen:
    """The columns, and the weightings of the failures: (n_weightings, n_failed)."""

    spells: Spells
    columns: Sequence[Column]
    weightings: Array
    n_resamples: int
    rng: np.random.Generator

    def run(self, strata: Array, significance: float) -> tuple[list[Excess], float]:
        """Return the findings, and the p-value of the strongest candidate."""
        findings: list[Excess] = []
        pvalues: list[float] = []
        given = strata
        for _ in range(_MAX_LOOKS):
            risk_sets = RiskSets.of(self.spells, strata)
            weightings, indices = self._also_within(findings[-1:])
            tallies = [Tally.of(risk_sets, weighting) for weighting in weightings]
            best, column, pvalue = self._strongest(risk_sets, weightings, tallies)
            # A look is taken only if the one before found something.
            pvalues.append(max([pvalue, *pvalues]))
            if pvalue > significance:
                break
            choice, index = (
                Choice(column, tallies[best].best_codes(column)),
                indices[best],
            )
            found = Excess(choice, index, tallies[index], pvalues[-1], [])
            found = self._with_alternatives(found, strata)
            findings = self._narrowed(findings, found, given) or _joined(
                findings, found
            )
            strata = strata_of(strata, [found.choice.rows])
        return findings, pvalues[0]

    def _also_within(self, findings: list[Excess]) -> tuple[Array, list[int]]:
        """Add weightings for some findings' own failures, and say whose each one is.

        A part of a small finding would be lost among all the other failures.
        """
        failures = self.spells.failures
        own = [self.weightings[f.index] * f.choice.rows[failures] for f in findings]
        indices = [*range(len(self.weightings)), *(f.index for f in findings)]
        return np.vstack([self.weightings, *own]), indices

    def _strongest(
        self, risk_sets: RiskSets, weightings: Array, tallies: list[Tally]
    ) -> tuple[int, Column, float]:
        """Return the weighting and the column with the lowest p-value, and that."""
        all_draws = risk_sets.draws(weightings, self.n_resamples, self.rng)
        scores, null = [], []
        for tally, draws in zip(tallies, all_draws):
            dispersion = dispersion_of(draws.weights)
            for column in self.columns:
                scores.append(tally.best_score(column))
                counts = drawn_totals(draws, column.bins, column.scan.n_bins)
                null.append(column.scan.null_scores(*counts, dispersion))
        pvalues = adjusted_pvalues(np.array(scores), np.array(null))
        # A strong cause lends the lowest p-value to its proxies too, but not its score.
        best = np.lexsort([np.mean(null, axis=1) - scores, pvalues])[0]
        index, place = divmod(int(best), len(self.columns))
        return index, self.columns[place], float(pvalues[best])

    def _narrowed(
        self, findings: list[Excess], new: Excess, strata: Array
    ) -> list[Excess] | None:
        """Narrow an earlier finding by a new one, if only units in both fail more."""
        for old in findings:
            if old.choice.within or old.choice.column is new.choice.column:
                continue
            others = [finding for finding in findings if finding is not old]
            alike = strata_of(strata, [finding.choice.rows for finding in others])
            if both := self._intersection(old, new, alike):
                alternatives = old.alternatives + new.alternatives
                narrow = replace(old, choice=both, alternatives=alternatives)
                return [narrow if finding is old else finding for finding in findings]
        return None

    def _intersection(self, old: Excess, new: Excess, strata: Array) -> Choice | None:
        def among(rows: Array, choice: Choice) -> Choice:
            given = RiskSets.of(self.spells, strata_of(strata, [rows]))
            tally = Tally.of(given, self.weightings[old.index])
            own = Tally(tally.observed * rows, tally.expected * rows, tally.dispersion)
            return Choice(choice.column, own.best_codes(choice.column))

        surplus = (old.tally.observed - old.tally.expected) * old.choice.rows
        if surplus @ new.choice.rows < MAJORITY * surplus.sum():
            return None
        second = among(old.choice.rows, new.choice)
        both = replace(among(second.rows, old.choice), within=second)
        rest = RiskSets.of(self.spells, strata_of(strata, [both.rows]))
        for found in (old, new):
            tally = Tally.of(rest, self.weightings[found.index])
            if tally.score(found.choice.rows & ~both.rows) > _LEFT_OVER_SCORE:
                return None
        return both

    def _with_alternatives(self, found: Excess, strata: Array) -> Excess:
        """Add the other columns that could be the cause as well."""
        others = [
            Choice(column, found.tally.best_codes(column))
            for column in self.columns
            if column is not found.choice.column
        ]
        choices = [found.choice]
        choices += [c for c in others if self._is_inseparable(found, c, strata)]
        # A serial number is only a label for when a unit was made.
        choices.sort(key=lambda choice: choice.column.factor.is_identifier)
        return replace(found, choice=choices[0], alternatives=choices[1:])

    def _is_inseparable(self, found: Excess, other: Choice, strata: Array) -> bool:
        rows, other_rows, weight = found.choice.rows, other.rows, self.spells.weight
        if weight @ (rows & other_rows) >= _SAME_UNITS * (weight @ (rows | other_rows)):
            return True
        observed = found.tally.observed
        if observed @ (rows & other_rows) < _EXPLAINED_FRACTION * (observed @ rows):
            return False
        given_other = RiskSets.of(self.spells, strata_of(strata, [other_rows]))
        left = Tally.of(given_other, self.weightings[found.index]).score(rows)
        return left < min(_EXPLAINED_FRACTION * found.tally.score(rows), _CHANCE_SCORE)


def strata_of(strata: Array, masks: Iterable[Array]) -> Array:
    """Divide some strata further, by who is in each mask."""
    for mask in masks:
        strata = 2 * strata + mask
    return strata


def _joined(findings: list[Excess], new: Excess) -> list[Excess]:
    """Add a finding, unless it only extends or grades one of the same column."""
    column = new.choice.column
    for place, old in enumerate(findings):
        is_same = old.choice.column is column and old.index == new.index
        if old.choice.within or not is_same:
            continue
        codes = old.choice.codes | new.choice.codes
        if not column.factor.is_ordered:
            extended = replace(old, choice=Choice(column, codes))
            return [*findings[:place], extended, *findings[place + 1 :]]
        if (codes == old.choice.codes).all():
            return findings
    return [*findings, new]
