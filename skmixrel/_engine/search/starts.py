"""Starting points: soft partitions of the rows, from which each family guesses.

Each kind of start (`windows`, `tails`, `broad`, `kmeans`, `moves`) takes three steps:

1. Fill in the censored log times. That gives ``y``, and ``fill_variance``, the
   variance of each that was filled in. Both have the shape (columns, starts, rows).
2. Choose responsibilities, of shape (components, starts, rows). Most come from a
   *window*: a bell-shaped function of the rows' ranks, which run from 0 to 1. These
   windows have nothing to do with truncation.
3. Let each component's family guess its parameters from the rows, so weighted.

The result is an array with one point x in each row.
"""

import warnings
from functools import cached_property

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._engine.kernels.base import SoftPartition
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import normalise, point_at
from skmixrel._engine.likelihood.rules import MIXTURE
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.resolutions import Resolutions

# The sizes of rare population that `tails` tries, in failures. Each is about four times
# the one before, so that a few starts cover all sizes.
_TAIL_FAILURES = np.array([30, 120, 500, 2000, 8000])
_MAX_TAIL_FRACTION = 0.02  # of all failures: the windows find a larger population
# A weak population of a dozen units shows among the first failures of a smaller
# sample too, once the narrowest window holds many more. Fewer of these counts missed
# some in the benchmark `optimum`.
_FIRST_FAILURES = np.array([3, 6, 12, 25])
_MIN_FAILURES = 150  # with fewer, the narrowest window already holds only a few

# A window's width is its standard deviation in rank.
_MIN_WIDTH = 0.04  # of a random window: it then holds about a tenth of the failures
_MIN_MOVED_WIDTH = 0.02  # narrower, since what a good fit has missed tends to be small
_WIDTH_RANGE = 15.0  # the widest over the narrowest: the widest spans nearly all rows
_EVEN_WIDTH = 0.3  # of the distance between evenly spaced windows: they overlap little
_PEAK_RESPONSIBILITY = 0.9  # of a tail or a moved window: other components keep a part
_MIN_RESPONSIBILITY = 1e-9  # so that every component has some rows to guess from
_RULED_OUT_RESPONSIBILITY = 1e-200  # where a label rules it out; 0 could give 0 / 0

_MAX_SURVIVOR_MASS = 0.25  # relative to the failures', so that windows fall on failures
_MIN_SPREAD = 1e-9  # of log time: below this all times are equal, and give no scale
# How far beyond its known end a censored time is put, in spreads of log time. Nothing
# tells how far is right, so the starts try from about 0.3 to 2.
_LOG_FILL_DISTANCES = (-1.2, 0.7)
_FIRST_FILL_DISTANCE = 0.7  # near the middle of those, for the start that is not random


class Starts:
    """Makes starts for one model on the coarse summary of its data."""

    def __init__(
        self, model: Model, data: Resolutions, rng: np.random.Generator
    ) -> None:
        self.model, self.data, self.rng = model, data, rng
        self.sample = data.coarse
        spread = data.frame.spread
        self.spread = np.where(spread > _MIN_SPREAD, spread, 1.0)
        self.block = Block(self.sample)

    @cached_property
    def _mass(self) -> Array:
        """Return row weights that sum to 1, for placing components.

        Survivors count for less, since they say little about where failures lie.
        """
        weight, failed = self.sample.weight, self.sample.failed.all(axis=0)
        if failed.all() or not failed.any():
            return weight / weight.sum()
        scale = min(
            1.0, _MAX_SURVIVOR_MASS * weight[failed].sum() / weight[~failed].sum()
        )
        mass = weight * np.where(failed, 1.0, scale)
        return mass / mass.sum()

    def _filled(self, n: int) -> tuple[Array, Array]:
        """Fill in censored times, differently for each start; also give variances."""
        lower, upper = self.sample.lower[:, None], self.sample.upper[:, None]
        distance = np.exp(self.rng.uniform(*_LOG_FILL_DISTANCES, (n, 1)))
        distance[0] = _FIRST_FILL_DISTANCE
        step = self.spread[:, None, None] * distance
        # +1 for a right-censored time, -1 for a left-censored one, and otherwise 0.
        direction = (upper == np.inf).astype(float) - (lower == -np.inf)
        points = self.data.points
        points = np.where(np.isfinite(points), points, self.data.frame.centre[:, None])
        y = points[:, None] + direction * step
        width = upper - lower
        # A time is taken as uniform within a finite interval.
        fill_variance = np.where(width < np.inf, width**2 / 12, step**2)
        return y, fill_variance

    def _features(self, y: Array) -> Array:
        """Return what the rows are ranked by; as a rule, their log times."""
        kernel, covariates = self.model.kernels[0], self.sample.covariates
        return kernel.features(y, covariates, self._mass, self.rng)

    def _ranks(self, y: Array) -> Array:
        """Return each feature's mid-rank: the fraction of the mass that lies below."""
        features = self._features(y)
        order = np.argsort(features, axis=-1, kind="stable")
        mass = self._mass[order]
        ranks = np.empty(features.shape)
        np.put_along_axis(ranks, order, mass.cumsum(axis=-1) - mass / 2, axis=-1)
        return ranks

    def _squared_distances(self, ranks: Array, centres: Array) -> Array:
        """Return each row's squared distance in rank from each window's centre.

        ``centres`` are ranks of the first feature. With several features, a window is
        centred on the row that is nearest to that rank.
        """
        gaps = (ranks[0] - centres[..., None]) ** 2
        if len(ranks) == 1:
            return gaps
        nearest = gaps.argmin(axis=-1)[None, ..., None]
        centre_ranks = np.take_along_axis(ranks[:, None], nearest, axis=-1)
        return ((ranks[:, None] - centre_ranks) ** 2).mean(axis=0)

    def _latin_hypercube(self, n_rows: int, n: int) -> Array:
        """Return rows of uniform draws, each with one in every n-th of (0, 1)."""
        strata = self.rng.permuted(np.tile(np.arange(n), (n_rows, 1)), axis=1)
        return (strata + self.rng.random((n_rows, n))) / n

    def _normalised(self, responsibility: Array) -> Array:
        """Make each row's sum 1, with a little for each component its label allows."""
        responsibility = responsibility + _MIN_RESPONSIBILITY
        if self.block.ruled_out is not None:
            responsibility = np.where(
                self.block.ruled_out, _RULED_OUT_RESPONSIBILITY, responsibility
            )
        return responsibility / responsibility.sum(axis=0)

    def _guess(self, responsibility: Array, y: Array, fill_variance: Array) -> Array:
        """Let each family guess. ``y`` may have a second axis, of components."""
        model, weight = self.model, self.sample.weight
        responsibility = self._normalised(responsibility)
        is_likeliest = responsibility == responsibility.max(axis=0)
        informative = model.rule.informative(responsibility, self.sample)
        thetas = []
        for group in model.groups:
            members = group.members
            partition = SoftPartition(
                y=y[:, members] if y.ndim > 3 else y,
                fill_variance=fill_variance,
                responsibility=informative[members],
                weight=weight,
                covariates=self.sample.covariates,
                spread=self.spread,
                is_likeliest=is_likeliest[members],
            )
            thetas.append(group.kernel.guess(partition))
        x = model.pack(np.log(responsibility @ weight / weight.sum()), thetas)
        if model.rule == MIXTURE:
            return x
        return self._adjusted_by_rule(x, units=informative @ weight)

    def _adjusted_by_rule(self, x: Array, units: Array) -> Array:
        """Let the rule adjust guesses that each component made as if it were alone."""
        model, tables = self.model, self.model.unpack(x)[1]
        forms = [kernel.form for kernel in model.kernels]
        # These are views, which the rule changes in place.
        thetas = [theta for table in tables for theta in table.swapaxes(0, 1)]
        log_weights = model.rule.settle(forms, units, self.block, thetas)
        return model.pack(log_weights, tables)

    def pooled(self) -> Array:
        """Return the point at which every component is the guess for all the rows."""
        responsibility = np.ones((self.model.n_components, 1, len(self.sample)))
        return self._guess(responsibility, *self._filled(1))[0]

    def windows(self, n: int, even_first: bool = True) -> Array:
        """Give each component a bell-shaped window of random place and width.

        Windows of similar width cut the data into stretches, and a narrow one
        within a wide one starts a component inside another. With ``even_first``, the
        first start has equal windows that are evenly spaced.
        """
        k = self.model.n_components
        y, fill_variance = self._filled(n)
        centres = self._latin_hypercube(k, n)
        widths = _MIN_WIDTH * _WIDTH_RANGE ** self._latin_hypercube(k, n)
        if even_first:
            centres[:, 0] = (np.arange(k) + 0.5) / k
            widths[:, 0] = _EVEN_WIDTH / k
        widths = widths[..., None]
        squares = self._squared_distances(self._ranks(y), centres)
        log_density = -0.5 * squares / widths**2 - np.log(widths)
        responsibility, _ = normalise(log_density)
        return self._guess(responsibility, y, fill_variance)

    def tails(self) -> Array:
        """Give one component the first or the last few failures of a large sample.

        A rare population shows only there, and the narrowest window is far wider.
        """
        failed = self.sample.failed.all(axis=0)
        failures = self.sample.weight * failed
        # There is one start for each of these numbers of first, and of last, failures.
        last = _TAIL_FAILURES[_MAX_TAIL_FRACTION * failures.sum() >= _TAIL_FAILURES]
        first = np.union1d(_FIRST_FAILURES, last)
        movable = np.flatnonzero(self.model.ownership.any(axis=0))  # not fixed
        if failures.sum() < _MIN_FAILURES or len(movable) < 2:
            return np.empty((0, self.model.n_free))

        k, n = self.model.n_components, len(first) + len(last)
        y, fill_variance = self._filled(n)
        ranks = self._ranks(y)
        tails = []
        for sign, counts in ((1, first), (-1, last)):
            order = np.argsort(sign * ranks[0, 0], kind="stable")
            before = np.empty(len(order))
            before[order] = np.cumsum(failures[order]) - failures[order]
            # The fraction of each row that is among so many failures from this end.
            inside = (counts[:, None] - before) / np.maximum(failures, TINY)
            tails.append(np.clip(inside, 0, 1) * failed)
        tail = _PEAK_RESPONSIBILITY * np.concatenate(tails)

        # The first movable component takes an early tail, and the last a late one.
        rare = np.repeat(movable[[0, -1]], [len(first), len(last)])
        # The other k - 1 components divide the rest evenly, in their order.
        component = np.arange(k)[:, None]
        position = np.where(component > rare, component - 1, component)
        squares = self._squared_distances(ranks, (position + 0.5) / (k - 1))
        log_density = -0.5 * squares / (_EVEN_WIDTH / (k - 1)) ** 2
        log_density[rare, np.arange(n)] = -np.inf
        responsibility = normalise(log_density)[0] * (1 - tail)
        responsibility[rare, np.arange(n)] = tail
        return self._guess(responsibility, y, fill_variance)

    def broad(self, n: int, late: bool = False) -> Array:
        """Make every component as wide as the data, so that no row is impossible.

        A light tail may not reach a far outlier even so. For that case ``late``
        moves every component later, by the range of the log times.
        """
        y, fill_variance = self._filled(n)
        if late:
            y = y + np.ptp(y)
        responsibility = self.rng.dirichlet(
            np.ones(self.model.n_components), (n, len(self.sample))
        )
        return self._guess(
            np.moveaxis(responsibility, -1, 0), y, fill_variance + np.ptp(y) ** 2
        )

    def kmeans(self, n: int) -> Array:
        """Cluster the kernel's features; components take the clusters in turn."""
        from sklearn.cluster import KMeans  # slow to import, and rarely needed

        k = self.model.n_components
        y, fill_variance = self._filled(n)
        points = self._features(y)[:, 0].T
        responsibility = np.zeros((k, n, len(points)))
        for first in range(0, n, k):
            clusters = KMeans(
                min(k, len(points)), n_init=1, random_state=self.rng.integers(2**31)
            )
            with warnings.catch_warnings():
                # Too few distinct points: diagnosed later.
                warnings.simplefilter("ignore")
                labels = clusters.fit_predict(points, sample_weight=self._mass)
            for start in range(first, min(first + k, n)):
                responsibility[(labels + start) % k, start, np.arange(len(points))] = 1
        return self._guess(responsibility, y, fill_variance)

    def moves(self, x: Array, n: int) -> Array:
        """Take one component out of a fit, and start it again in a random window.

        With many components, a fresh start rarely places all of them well.
        """
        k = self.model.n_components
        y, fill_variance = self._filled(n)
        log_joint = point_at(self.model, x[None]).joint(self.block)
        log_joint = np.repeat(log_joint, n, axis=1)
        moved, starts = np.arange(n) % k, np.arange(n)
        # Keep these finite, for a row that only the moved component could produce.
        log_joint = np.maximum(log_joint, -1e300)
        log_joint[moved, starts] = -np.inf
        centres, width_exponents = self._latin_hypercube(2, n)
        widths = (_MIN_MOVED_WIDTH * _WIDTH_RANGE**width_exponents)[:, None]
        squares = self._squared_distances(self._ranks(y), centres[None])[0]
        window = _PEAK_RESPONSIBILITY * np.exp(-0.5 * squares / widths**2)
        responsibility = normalise(log_joint)[0] * (1 - window)
        responsibility[moved, starts] = window
        return self._guess(responsibility, y, fill_variance)
