"""How sure one model is that a quantity lies below a position, as a normal score."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.problem import Problem
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._numerics import differences
from skmixrel.inference._limits.profile import LIGHT, Profile
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.inference._limits.region import Region
from skmixrel.inference._limits.wald import Wald

_AGREE = 0.03  # Wald will do if it is within this share of the profile's root


@dataclass
class Member:
    """A fitted model with its weight, and its problem if the data is at hand."""

    fit: Fitted
    weight: float
    problem: Problem | None
    z: float

    @property
    def is_light(self) -> bool:
        """Whether it moves an average's limits so little that rough tails will do."""
        return self.weight < LIGHT

    @cached_property
    def region(self) -> Region:
        assert self.problem is not None
        return Region(self.problem, self.fit.distribution, self.z)


class Tails:
    """One model's confidence, by Wald for some entries and by profile for the rest."""

    def __init__(
        self, member: Member, quantity: Quantity, entries: Array, method: str
    ) -> None:
        self.member, self.quantity, self.entries = member, quantity, entries
        fit = member.fit
        self.centre = quantity.position(fit.distribution)
        self.wald: Wald | None = None
        self.by_wald, self.constant = np.zeros((2, len(quantity)), bool)
        self.unknown = np.isnan(self.centre)
        self.saturated = False
        self.in_doubt = np.zeros(len(entries), bool)
        if not fit.n_parameters:
            self.wald, self.by_wald = Wald.of(fit, quantity), ~self.by_wald
            self.constant = self.by_wald
            return

        if method == "wald" or (
            method == "auto" and not member.is_light and member.region.is_quadratic
        ):
            self.wald = Wald.of(fit, quantity)
            self.by_wald = self.wald.exists & (self.wald.error > 0)
            if method == "auto":
                self.by_wald &= self._wald_agrees(self.wald)
            else:
                flat = np.isfinite(self.centre) & np.isnan(self.wald.error)
                self.unknown |= flat
        if member.problem is None:
            self.by_wald = ~self.unknown
        elif not (quantity.batched or (self.by_wald | self.unknown).all()):
            still = ~self._linearised()[1].any(axis=1)
            self.saturated = bool(still.any())
            if self.saturated:
                self.constant = still & self._same_all_around()

    @cached_property
    def profile(self) -> Profile:
        saturated = self.saturated or not np.isfinite(self.centre).all()
        region, weight = self.member.region, self.member.weight
        return Profile(region, self.quantity, self.entries, saturated, weight)

    def root(self, queries: Array, position: Array) -> tuple[Array, Array]:
        """Return the normal score of each position, and its slope there."""
        entries = self.entries[queries]
        root, slope = np.zeros((2, len(queries)))
        root[:] = np.where(position > self.centre[entries], np.inf, -np.inf)
        moving = ~self.constant[entries] & ~self.unknown[entries]
        quick = moving & self.by_wald[entries] & np.isfinite(self.centre[entries])
        if self.wald is not None and quick.any():
            root[quick], slope[quick] = self.wald.root(entries[quick], position[quick])
        slow = moving & ~self.by_wald[entries]
        if slow.any():
            root[slow], slope[slow] = self.profile.root(queries[slow], position[slow])
        return root, slope

    def review(self, queries: Array, challenged: Array) -> Array:
        """Tell which queries' last scores do not stand, and must be sought again.

        Only the ``challenged`` ones are also climbed from other starts.
        """
        entries = self.entries[queries]
        profiled = ~(self.by_wald | self.constant | self.unknown)[entries]
        revised = np.zeros(len(queries), bool)
        if (rows := profiled & challenged).any():
            revised[rows] = self.profile.challenge(queries[rows])
        if (rows := profiled & ~revised).any():
            revised[rows] = self.profile.level_off(queries[rows])
            self.in_doubt = self.profile.in_doubt
        return revised

    def spread(self) -> Array:
        """Return a rough standard error of each entry's position."""
        if self.wald is not None:
            low, high = self.wald.limit(np.array([[-1.0], [1.0]]))
            return (high - low) / 2
        _, shifts, rate = self._linearised()
        return np.linalg.norm(shifts, axis=1) / rate

    def _linearised(self) -> tuple[Array, Array, Array]:
        """Return the gap, its change along each axis, and its rate in the position."""
        region, entries = self.member.region, np.arange(len(self.quantity))
        gap = partial(self.quantity.gap, region.model, entries=entries)
        x = np.tile(region.x, (len(entries), 1))
        here, gradient = differences.with_gradient(
            partial(gap, position=self.centre), x, np.full(len(x), 1e-5)
        )
        rate = (here - gap(x, position=self.centre + 1e-5)) / 1e-5
        return here, gradient @ region.steps.T, rate

    def _wald_agrees(self, wald: Wald) -> Array:
        """Tell where the likelihood falls as it should, on the way to Wald's limits."""
        region, entries = self.member.region, np.arange(len(self.quantity))
        shifts = self._linearised()[1]
        size = np.linalg.norm(shifts, axis=1)
        directions = np.nan_to_num(shifts / size[:, None]) @ region.steps
        agrees = np.ones(len(entries), bool)
        for z in (-region.z, region.z):
            x = region.inside_box(region.x + z * directions)
            gap = self.quantity.gap(region.model, x, entries, wald.limit(np.array(z)))
            root = np.sign(z) * np.sqrt(region.deviance(x)) - gap / size
            agrees &= np.abs(root - z) < _AGREE * region.z
        return agrees

    def _same_all_around(self) -> Array:
        region, entries = self.member.region, np.arange(len(self.quantity))
        x = np.concatenate([region.x[None], region.cloud])[:, None]
        positions = self.quantity.gap(region.model, x, entries, np.zeros(()))
        return ((positions == positions[0]) | np.isnan(positions)).all(axis=0)
