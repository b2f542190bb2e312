"""How sure one model is that a quantity lies below a position, as a normal score.

The score is Wald's statistic or the signed root deviance, and its normal cdf is the
model's *tail area* at that position.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.problem import Problem
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._numerics import differences
from skmixrel.inference._limits.pool import FIT_BRANCH, Pool
from skmixrel.inference._limits.profile import LIGHT_WEIGHT, Profile
from skmixrel.inference._limits.quantities import (
    DIFFERENCE_STEP,
    MeanResidualLife,
    Quantity,
    RestrictedMean,
)
from skmixrel.inference._limits.region import Region
from skmixrel.inference._limits.wald import Wald

# Wald will do if the root deviance at its limits is within this fraction of z. A
# smaller one would send more entries to the slower profile, for little change.
_WALD_TOLERANCE = 0.03
# How far a summary's deviances may be from the data's. At 95% it moves z by 0.001.
_SUMMARY_TOLERANCE = 0.004


@dataclass
class Member:
    """One model of an average; a single model is an average with a weight of 1.

    ``problem`` is None if the data is not at hand, which leaves only Wald's limits.
    ``z`` is the radius of the confidence region, in standard errors.
    """

    fit: Fitted
    weight: float
    problem: Problem | None
    z: float
    tolerance: float = _SUMMARY_TOLERANCE

    @property
    def is_light(self) -> bool:
        """Whether it moves an average's limits so little that rough tails will do."""
        return self.weight < LIGHT_WEIGHT

    @cached_property
    def region(self) -> Region:
        assert self.problem is not None
        fitted = self.fit.distribution
        return Region(self.problem, fitted, self.z, self.tolerance, self.is_light)

    @cached_property
    def pool(self) -> Pool:
        """Return the points that the bands of all its curves have in common."""
        region = self.region
        pool = Pool(region)
        pool.add_branches(region.branches)
        pool.add(region.axis_points, FIT_BRANCH)
        return pool

    def is_in_region(self, x: Array) -> bool:
        """Tell whether one parameter vector lies in the confidence region."""
        region, rows = self.region, x[None]
        return (
            region.deviance(rows)[0] <= self.z**2
            and not region.is_narrower_than_fit(rows)[0]
        )


class _Linearised(NamedTuple):
    """How each entry's gap changes near the fit."""

    shifts: Array  # over one standard error along each axis: (n_entries, n_free)
    rate: Array  # its fall for each unit of position


class Tails:
    """One model's normal scores, by Wald for some entries and by profile for the rest.

    Attributes
    ----------
    entries : ndarray of shape (n_queries,)
        The entry that each query asks about.
    centre : ndarray of shape (n_entries,)
        The position of each estimate.
    by_wald, constant, unknown : ndarray of bool, of shape (n_entries,)
        The entries that use Wald, that no parameter moves, and whose limits are NaN.
        All others use the profile.
    saturated : bool
        Whether some entry has no gradient at the fit, as a probability rounded to 1.
    in_doubt : ndarray of bool, of shape (n_queries,)
        As in `Profile`.
    """

    def __init__(
        self, member: Member, quantity: Quantity, entries: Array, method: str
    ) -> None:
        self.member, self.entries = member, entries
        self.quantity = quantity = quantity.raising_where(member.is_in_region)
        fit = member.fit
        self.centre = quantity.position(fit.distribution)
        self.wald: Wald | None = None
        self.by_wald, self.constant = np.zeros((2, len(quantity)), bool)
        self.unknown = np.isnan(self.centre)
        self.saturated = False
        self.in_doubt = np.zeros(len(entries), bool)
        if not fit.n_parameters:
            self.wald = Wald.of(fit, quantity)
            self.by_wald, self.constant = np.ones((2, len(quantity)), bool)
            return

        if method == "wald" or (
            method == "auto" and not member.is_light and member.region.is_quadratic
        ):
            self.wald = Wald.of(fit, quantity)
            self.by_wald = self.wald.exists & (self.wald.error > 0)
            if method == "auto":
                self.by_wald &= self._wald_agrees(self.wald)
            else:
                undetermined = np.isfinite(self.centre) & np.isnan(self.wald.error)
                self.unknown |= undetermined
        if member.problem is None:
            self.by_wald = ~self.unknown
        elif not (quantity.batched or (self.by_wald | self.unknown).all()):
            no_gradient = ~self._linearised().shifts.any(axis=1)
            self.saturated = bool(no_gradient.any())
            if self.saturated:
                self.constant = no_gradient & self._same_all_around()
        elif isinstance(quantity, RestrictedMean | MeanResidualLife):
            is_infinite = np.isinf(self.centre)  # always so with a cure
            if is_infinite.any():
                self.constant = is_infinite & self._same_all_around()

    @cached_property
    def profile(self) -> Profile:
        return Profile(
            self.member.region,
            self.quantity,
            self.entries,
            saturated=self.saturated or not np.isfinite(self.centre).all(),
            weight=self.member.weight,
        )

    def score(self, queries: Array, position: Array) -> tuple[Array, Array]:
        """Return the normal score of each position, and its slope there."""
        entries = self.entries[queries]
        score, slope = np.zeros((2, len(queries)))
        # An entry that cannot move is certain to be on one side of the position.
        score[:] = np.where(position > self.centre[entries], np.inf, -np.inf)
        varies = ~self.constant[entries] & ~self.unknown[entries]
        rows = varies & self.by_wald[entries] & np.isfinite(self.centre[entries])
        if self.wald is not None and rows.any():
            score[rows], slope[rows] = self.wald.score(entries[rows], position[rows])
        rows = varies & ~self.by_wald[entries]
        if rows.any():
            score[rows], slope[rows] = self.profile.signed_root(
                queries[rows], position[rows]
            )
        return score, slope

    def review(self, queries: Array, to_challenge: Array) -> Array:
        """Tell which queries' last scores were too far out, and must be sought again.

        Only those ``to_challenge`` are also climbed from other starts.
        """
        entries = self.entries[queries]
        profiled = ~(self.by_wald | self.constant | self.unknown)[entries]
        revised = np.zeros(len(queries), bool)
        if (rows := profiled & to_challenge).any():
            revised[rows] = self.profile.challenge(queries[rows])
        if (rows := profiled & ~revised).any():
            revised[rows] = self.profile.level_off(queries[rows])
            self.in_doubt = self.profile.in_doubt
        return revised

    def standard_error(self) -> Array:
        """Return a rough standard error of each entry's position."""
        if self.wald is not None:
            low, high = self.wald.limit(np.array([[-1.0], [1.0]]))
            return (high - low) / 2
        shifts, rate = self._linearised()
        return np.linalg.norm(shifts, axis=1) / rate

    def _linearised(self) -> _Linearised:
        region, entries = self.member.region, np.arange(len(self.quantity))
        gap = partial(self.quantity.gap, region.model, entries=entries)
        x = np.tile(region.x, (len(entries), 1))
        at_centre, gradient = differences.with_gradient(
            partial(gap, position=self.centre), x, np.full(len(x), DIFFERENCE_STEP)
        )
        beside = gap(x, position=self.centre + DIFFERENCE_STEP)
        rate = (at_centre - beside) / DIFFERENCE_STEP
        return _Linearised(gradient @ region.steps.T, rate)

    def _wald_agrees(self, wald: Wald) -> Array:
        """Tell which entries have a root deviance of nearly z at both Wald limits.

        That needs no climb. Go z standard errors in the direction that moves the entry
        most, and correct the root deviance there, linearly, for missing Wald's limit.
        """
        region, entries = self.member.region, np.arange(len(self.quantity))
        shifts = self._linearised().shifts
        gap_error = np.linalg.norm(shifts, axis=1)
        directions = np.nan_to_num(shifts / gap_error[:, None]) @ region.steps
        agrees = np.ones(len(entries), bool)
        for z in (-region.z, region.z):
            x = region.inside_box(region.x + z * directions)
            gap = self.quantity.gap(region.model, x, entries, wald.limit(np.array(z)))
            root = np.sign(z) * np.sqrt(region.deviance(x)) - gap / gap_error
            agrees &= np.abs(root - z) < _WALD_TOLERANCE * region.z
        return agrees

    def _same_all_around(self) -> Array:
        """Tell which entries keep their value at points near and far from the fit."""
        region, entries = self.member.region, np.arange(len(self.quantity))
        x = np.concatenate([region.x[None], region.cloud])[:, None]
        positions = self.quantity.gap(region.model, x, entries, np.zeros(()))
        return ((positions == positions[0]) | np.isnan(positions)).all(axis=0)
