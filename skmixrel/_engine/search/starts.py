"""Starting points: soft partitions of the rows, from which each family guesses."""

import warnings
from functools import cached_property

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels.base import SoftPartition
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import normalise, point_at
from skmixrel._engine.likelihood.rules import MIXTURE
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.resolutions import Resolutions

_TAIL_FAILURES = np.array([30, 120, 500, 2000, 8000])
_TAIL_SHARE = 0.02
# A weak population of a dozen units shows among the first failures of a smaller
# sample too, once the narrowest window holds many more. Fewer of these counts missed
# some in the benchmark `optimum`.
_FIRST_FAILURES = np.array([3, 6, 12, 25])
_MIN_FAILURES = 150


class Starts:
    """Makes starts for one model on the coarse summary of its data."""

    def __init__(
        self, model: Model, data: Resolutions, rng: np.random.Generator
    ) -> None:
        self.model, self.data, self.rng = model, data, rng
        self.sample = data.coarse
        spread = data.frame.spread
        self.spread = np.where(spread > 1e-9, spread, 1.0)
        self.block = Block(self.sample)

    @cached_property
    def _mass(self) -> Array:
        """Weigh rows for placing components: survivors say little about where."""
        weight, failed = self.sample.weight, self.sample.failed.all(axis=0)
        if failed.all() or not failed.any():
            return weight / weight.sum()
        scale = min(1.0, 0.25 * weight[failed].sum() / weight[~failed].sum())
        mass = weight * np.where(failed, 1.0, scale)
        return mass / mass.sum()

    def _filled(self, n: int) -> tuple[Array, Array]:
        """Fill in censored times, differently for each start; also give variances."""
        lower, upper = self.sample.lower[:, None], self.sample.upper[:, None]
        stretch = np.exp(self.rng.uniform(-1.2, 0.7, (n, 1)))
        stretch[0] = 0.7
        step = self.spread[:, None, None] * stretch
        side = 1.0 * (upper == np.inf) - (lower == -np.inf)
        points = self.data.points
        points = np.where(np.isfinite(points), points, self.data.frame.centre[:, None])
        width = upper - lower
        return points[:, None] + side * step, np.where(
            width < np.inf, width**2 / 12, step**2
        )

    def _features(self, y: Array) -> Array:
        kernel, covariates = self.model.kernels[0], self.sample.covariates
        return kernel.features(y, covariates, self._mass, self.rng)

    def _ranks(self, y: Array) -> Array:
        """Return the features as shares of the mass that lies below."""
        features = self._features(y)
        order = np.argsort(features, axis=-1, kind="stable")
        mass = self._mass[order]
        ranks = np.empty(features.shape)
        np.put_along_axis(ranks, order, mass.cumsum(axis=-1) - mass / 2, axis=-1)
        return ranks

    def _distances(self, ranks: Array, levels: Array) -> Array:
        """Return squared distances in rank from the rows nearest to ``levels``."""
        gaps = (ranks[0] - levels[..., None]) ** 2
        if len(ranks) == 1:
            return gaps
        rows = gaps.argmin(axis=-1)[None, ..., None]
        centres = np.take_along_axis(ranks[:, None], rows, axis=-1)
        return ((ranks[:, None] - centres) ** 2).mean(axis=0)

    def _stratified(self, n_rows: int, n: int) -> Array:
        """Return rows of uniform draws, each with one in every n-th of (0, 1)."""
        strata = self.rng.permuted(np.tile(np.arange(n), (n_rows, 1)), axis=1)
        return (strata + self.rng.random((n_rows, n))) / n

    def _allowed(self, share: Array) -> Array:
        """Normalise shares, with a little for every component that a label allows."""
        share = share + 1e-9
        if self.block.barred is not None:
            share = np.where(self.block.barred, 1e-200, share)
        return share / share.sum(axis=0)

    def _guess(self, share: Array, y: Array, slack: Array) -> Array:
        """Let each family guess. ``y`` may have a second axis, of components."""
        model, weight, share = self.model, self.sample.weight, self._allowed(share)
        decisive = share == share.max(axis=0)
        own = model.rule.informative(share, self.sample)
        thetas = []
        for group in model.groups:
            members = group.members
            split = SoftPartition(
                y[:, members] if y.ndim > 3 else y,
                slack,
                own[members],
                weight,
                self.sample.covariates,
                self.spread,
                decisive[members],
            )
            thetas.append(group.kernel.guess(split))
        x = model.pack(np.log(share @ weight / weight.sum()), thetas)
        return x if model.rule == MIXTURE else self._settled(x, own @ weight)

    def _settled(self, x: Array, units: Array) -> Array:
        """Let the rule adjust guesses that each component made as if it were alone."""
        model, tables = self.model, self.model.unpack(x)[1]
        forms = [kernel.form for kernel in model.kernels]
        # These are views, which the rule changes in place.
        thetas = [theta for table in tables for theta in table.swapaxes(0, 1)]
        return model.pack(model.rule.settle(forms, units, self.block, thetas), tables)

    def pooled(self) -> Array:
        """Return the point at which every component is the guess for all the rows."""
        share = np.ones((self.model.n_components, 1, len(self.sample)))
        return self._guess(share, *self._filled(1))[0]

    def windows(self, n: int, even_first: bool = True) -> Array:
        """Give each component a bell-shaped window of random place and width.

        Windows of similar width cut the data into stretches, and a narrow one
        within a wide one starts a component inside another.
        """
        k = self.model.n_components
        y, slack = self._filled(n)
        levels = self._stratified(k, n)
        widths = 0.04 * 15.0 ** self._stratified(k, n)
        if even_first:
            levels[:, 0], widths[:, 0] = (np.arange(k) + 0.5) / k, 0.3 / k
        widths = widths[..., None]
        log_share = -0.5 * self._distances(self._ranks(y), levels) / widths**2 - np.log(
            widths
        )
        return self._guess(normalise(log_share)[0], y, slack)

    def tails(self) -> Array:
        """Give one component the first or the last few failures of a large sample.

        A rare population shows only there, and the narrowest window is far wider.
        """
        failed = self.sample.failed.all(axis=0)
        failures = self.sample.weight * failed
        last = _TAIL_FAILURES[_TAIL_SHARE * failures.sum() >= _TAIL_FAILURES]
        first = np.union1d(_FIRST_FAILURES, last)
        movable = np.flatnonzero(self.model.ownership.any(axis=0))
        if failures.sum() < _MIN_FAILURES or len(movable) < 2:
            return np.empty((0, self.model.n_free))

        k, n = self.model.n_components, len(first) + len(last)
        y, slack = self._filled(n)
        ranks = self._ranks(y)
        tails = []
        for sign, counts in ((1, first), (-1, last)):
            order = np.argsort(sign * ranks[0, 0], kind="stable")
            before = np.empty(len(order))
            before[order] = np.cumsum(failures[order]) - failures[order]
            # The share of each row that is among the first so many failures.
            inside = (counts[:, None] - before) / np.maximum(failures, 1e-300)
            tails.append(np.clip(inside, 0, 1) * failed)
        tail = 0.9 * np.concatenate(tails)

        # The other components divide the rest evenly.
        rare = np.repeat(movable[[0, -1]], [len(first), len(last)])
        place = np.arange(k)[:, None] - (np.arange(k)[:, None] > rare)
        distances = self._distances(ranks, (place + 0.5) / (k - 1))
        log_share = -0.5 * distances / (0.3 / (k - 1)) ** 2
        log_share[rare, np.arange(n)] = -np.inf
        share = normalise(log_share)[0] * (1 - tail)
        share[rare, np.arange(n)] = tail
        return self._guess(share, y, slack)

    def broad(self, n: int, late: bool = False) -> Array:
        """Make every component as wide as the data, so that no row is impossible.

        A light tail may not reach a far outlier even so, unless it starts ``late``.
        """
        y, slack = self._filled(n)
        y = y + late * np.ptp(y)
        share = self.rng.dirichlet(
            np.ones(self.model.n_components), (n, len(self.sample))
        )
        return self._guess(np.moveaxis(share, -1, 0), y, slack + np.ptp(y) ** 2)

    def kmeans(self, n: int) -> Array:
        """Cluster the kernel's features; components take the clusters in turn."""
        from sklearn.cluster import KMeans  # slow to import, and rarely needed

        k = self.model.n_components
        y, slack = self._filled(n)
        points = self._features(y)[:, 0].T
        share = np.zeros((k, n, len(points)))
        for first in range(0, n, k):
            clusters = KMeans(
                min(k, len(points)), n_init=1, random_state=self.rng.integers(2**31)
            )
            with warnings.catch_warnings():
                # Too few distinct points: diagnosed later.
                warnings.simplefilter("ignore")
                labels = clusters.fit_predict(points, sample_weight=self._mass)
            for start in range(first, min(first + k, n)):
                share[(labels + start) % k, start, np.arange(len(points))] = 1
        return self._guess(share, y, slack)

    def moves(self, x: Array, n: int) -> Array:
        """Take one component out of a fit, and start it again in a random window.

        With many components, a fresh start rarely places all of them well.
        """
        k = self.model.n_components
        y, slack = self._filled(n)
        joint = np.repeat(point_at(self.model, x[None]).joint(self.block), n, axis=1)
        moved, starts = np.arange(n) % k, np.arange(n)
        joint = np.maximum(joint, -1e300)
        joint[moved, starts] = -np.inf
        levels, widths = self._stratified(2, n)
        widths = (0.02 * 15.0**widths)[:, None]
        window = 0.9 * np.exp(
            -0.5 * self._distances(self._ranks(y), levels[None])[0] / widths**2
        )
        share = normalise(joint)[0] * (1 - window)
        share[moved, starts] = window
        return self._guess(share, y, slack)
