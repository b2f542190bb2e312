"""The points that a profile has come upon, from which its later climbs start."""

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._limits.penalty import Penalised
from skmixrel.inference._limits.region import Branch, Region

BETTER = 0.05  # in deviance; a smaller gain is the same maximum again
ANY = -1  # the owner of a point that every query may start from
FIT = 0  # the branch of the points that descend from the fit


class Pool:
    """Known points, each on the *branch* of the start that led to it."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.x, self.deviances = region.x[None], np.zeros(1)
        self.branches, self.owners = np.array([FIT]), np.array([ANY])
        self.is_confined = np.zeros(1, bool)  # of each branch

    def add(self, x: Array, branches: Array | int, owners: Array | int = ANY) -> None:
        self.x = np.concatenate([self.x, x])
        self.deviances = np.append(self.deviances, self.region.deviance(x))
        self.branches = np.append(self.branches, np.broadcast_to(branches, len(x)))
        self.owners = np.append(self.owners, np.broadcast_to(owners, len(x)))

    def new_branches(self, is_confined: Array) -> Array:
        """Return the numbers of so many branches, which have no point yet."""
        first = len(self.is_confined)
        self.is_confined = np.append(self.is_confined, is_confined)
        return np.arange(first, len(self.is_confined))

    def add_branches(self, branches: list[Branch]) -> None:
        if branches:
            points, is_confined = zip(*branches)
            numbers = self.new_branches(np.array(is_confined))
            self.add(np.concatenate(points), np.repeat(numbers, list(map(len, points))))

    def leads(self, goal: Penalised, queries: Array) -> Array:
        """Return how far each point is beyond each query's goal: (points, queries)."""
        owners = self.owners[:, None]
        allowed = (owners == ANY) | (owners == queries)
        return np.where(allowed, goal.lead(self.x[:, None]), -np.inf)

    def losses(self, goal: Penalised, leads: Array) -> Array:
        """Return how bad a start each point is for each query."""
        return self.deviances[:, None] / 2 + goal.penalty(leads)

    def furthest_likelier(self, leads: Array, deviance: Array) -> Array:
        """Return for each query the index of the furthest point below a deviance."""
        likelier = self.deviances[: len(leads), None] < deviance - BETTER
        return np.where(likelier, leads, -np.inf).argmax(axis=0)

    def best_on(self, branch: int, losses: Array) -> Array:
        """Return the index of each query's best start on one branch."""
        members = np.flatnonzero(self.branches == branch)
        return members[losses[members].argmin(axis=0)]
