"""The confidence region: the parameters around a fit that its data does not rule out.

A mixture's likelihood is unbounded where a component narrows, so there are three
boxes of bounds on the parameters, each inside the one before:

- The model's, whose far bounds stand in for infinity.
- That of `Region.likelihood`, in which a component may be narrow but not collapse.
  Most climbs keep to this one.
- That of `Region.regular`, in which no component is narrow unless the fit's is.
  Climbs that would otherwise end at a spike are *confined* to it.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.adapted import adapted_summary
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.matching import Matcher
from skmixrel._engine.problem import Problem
from skmixrel._engine.rows.binning import can_average
from skmixrel._engine.rows.blocks import Blocks
from skmixrel._engine.search import ranking
from skmixrel._engine.search.regression_starts import starts_for
from skmixrel.distributions._value import Distribution
from skmixrel.inference._limits.penalty import AugmentedLagrangian
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.inference._limits.survey import survey
from skmixrel.solvers import Newton

_MIN_CURVATURE = 0.25  # caps a standard error at 2, where the likelihood is flat
# The root deviance may miss z by this fraction of it on the axes of a quadratic region.
# It is a first screen: `Tails` checks each entry more closely before it takes Wald.
_QUADRATIC_TOLERANCE = 0.1

# A component may narrow to the plausible width divided by this, short of a collapse,
_PLAUSIBLE_NARROWING = 2
# or to its fitted width divided by this, so that a narrow fit has room too.
_FITTED_NARROWING = 5
# Where those bounds are looked for along each axis: steps of 8% in a positive
# parameter, up to a factor of 3,000.
_BOUND_DISTANCES = np.arange(0, 8, 1 / 12)
_ON_BOUND = 1e-6  # x is on a bound if this near to it, which allows for rounding
_FAR_BOUND = 5.0  # a nearer one is part of the model, as a finite range's shape of 1

# Another maximum counts if its deviance is at most this beyond z². One just outside the
# region may still be the best start under a constraint.
_RIVAL_MARGIN = 4.0
_RIVAL_TOL = 1e-3  # a rival is only a start, so a loose climb will do
_RIVAL_STEPS = 10  # few, since it begins at a maximum or on its flank
_SAME_MAXIMUM = 0.5  # in standard errors on every axis; nearer is the fit itself
_SAME_RIDGE = 0.05  # in deviance; maxima this alike are taken as one flat ridge
_MAX_SURVEYED = 4  # maxima; each costs two paths for every parameter
_SPIKE_TOL = 1e-2  # loose, since only the kind of maximum matters
_SPIKE_STEPS = 15  # few, for the same reason
_N_FRESH_STARTS = 16  # as many as a fit of two components takes
_CLOUD_RADII = np.array([1, 2, 4, 10, 30])  # standard errors: inside, to far outside


class Branch(NamedTuple):
    """Points that lead to one another. Climbs from a spike's flank are confined."""

    points: Array
    is_confined: bool


class Region:
    """A likelihood near its maximum, out to ``z`` standard errors.

    Attributes
    ----------
    x : ndarray of shape (n_free,)
        The fit.
    steps : ndarray of shape (n_free, n_free)
        Each row is one standard error along a principal axis, or 2 where that is less.
    likelihood : Likelihood
        On a summary of the data whose deviances are within ``tolerance`` of the data's.
    regular : Likelihood
        The same, where no component is narrow unless the fit's is.
    log_likelihood : float
        Its value at the fit.
    rivals : ndarray of shape (n_rivals, n_free)
        The other regular maxima that are nearly as high, the best first, with their
        components in the order of the fit's. A light model is not searched for any.
    is_quadratic : bool
        Whether the region is about the Hessian's ellipsoid, and has no rival.
    branches : list of Branch
        The rivals, and paths to the region's edge from them and from the fit.
    """

    def __init__(
        self,
        problem: Problem,
        fitted: Distribution,
        z: float,
        tolerance: float,
        is_light: bool,
    ) -> None:
        self.problem, self.model, self.z = problem, problem.model, z
        self.data = problem.objective_data
        self.x = self.model.locate(fitted)
        fine = Likelihood.of(self.model, self.data.finest)
        hessian = fine.derivatives(self.x[None])[2][0] * self.data.unit
        curvature, axes = np.linalg.eigh(-hessian)
        self.steps = axes.T / np.sqrt(np.maximum(curvature, _MIN_CURVATURE))[:, None]

        axis_ends = self.x + z * np.concatenate([self.steps, -self.steps])
        axis_ends = np.clip(axis_ends, self.model.lower, self.model.upper)
        self._widths = ranking.widths(self.model, self.x[None])
        maxima = np.empty((0, len(self.x)))
        if self.model.n_components > 1 and not is_light:
            maxima = Matcher.of(problem, self.x).matched(
                problem.maxima(with_spikes=True)
            )
        near = self.x + z * self._rays(n_oblique=len(self.x))
        near = np.clip(near, self.model.lower, self.model.upper)
        test_points = np.concatenate([near, maxima])
        self._summarise(test_points, tolerance)

        self.rivals = self._rivals_among(maxima)
        axis_roots = np.sqrt(self.deviance(axis_ends))
        is_near = np.abs(axis_roots - z) < _QUADRATIC_TOLERANCE * z
        self.is_quadratic = bool(is_near.all()) and not len(self.rivals)
        self.branches: list[Branch] = []
        if not (is_light or self.is_unimodal or self.is_quadratic):
            self.branches = self._branches()
        if self.branches and self.likelihood.rows is not self.data.exact:
            # The region's arms lead to places where the summary has not been tested.
            tips = [branch.points[-1] for branch in self.branches]
            self._summarise(np.concatenate([test_points, tips]), tolerance)

    def _summarise(self, test_points: Array, tolerance: float) -> None:
        """Set the likelihoods, on rows that are accurate at these points."""
        likelihood = Likelihood.of(
            self.model, self._fewest_rows(test_points, tolerance)
        )
        plausible = ranking.plausible_width(self.data)
        narrowest = np.minimum(
            plausible / _PLAUSIBLE_NARROWING, self._widths / _FITTED_NARROWING
        )
        self.likelihood = self._no_narrower_than(narrowest, likelihood)
        narrowest = np.where(self._widths < plausible, 0.0, plausible)
        self.regular = self._no_narrower_than(narrowest, self.likelihood)
        at_fit = float(self.likelihood.values(self.x[None])[0])
        self.log_likelihood = at_fit * self.data.unit

    def deviance(self, x: Array) -> Array:
        """Return twice the fall of the log-likelihood from the fit to each x, or 0."""
        return np.maximum(self.signed_deviance(x), 0.0)

    def signed_deviance(self, x: Array) -> Array:
        """Return the deviance also where it is negative, as on the flank of a spike."""
        if not len(x):
            return np.empty(0)
        return 2 * (self.log_likelihood - self.data.unit * self.likelihood.values(x))

    def constrained(
        self, quantity: Quantity, entries: Array, **constraint: Array
    ) -> AugmentedLagrangian:
        """Return the objective for a climb under each entry's constraint."""
        likelihood, one_for_each = self.likelihood, (len(entries), 1)
        return AugmentedLagrangian(
            likelihood,
            self.data.unit,
            quantity,
            entries,
            lower=np.tile(likelihood.lower, one_for_each),
            upper=np.tile(likelihood.upper, one_for_each),
            **constraint,
        )

    def inside_box(self, x: Array) -> Array:
        return np.clip(x, self.likelihood.lower, self.likelihood.upper)

    def is_narrower_than_fit(self, x: Array) -> Array:
        """Tell which rows of x have more narrow components than the fit.

        Those that the model's rule rejects count too, unless it rejects the fit.
        """
        if self.model.n_components == 1:
            return np.zeros(len(x), bool)
        width = ranking.widths(self.model, np.concatenate([self.x[None], x]))
        n_narrow = (ranking.narrowness(self.data, width) > 0).sum(axis=0)
        unwanted = ranking.Ranker(self.model, self.data).is_unwanted(width)
        return (n_narrow[1:] > n_narrow[0]) | (unwanted[1:] > unwanted[0])

    def _rivals_among(self, x: Array) -> Array:
        if not len(x):
            return x
        # A narrow maximum is left out, but its flank may be regular and likely.
        x = climb(self.regular, x, tol=_RIVAL_TOL, max_iter=_RIVAL_STEPS)
        deviances = self.signed_deviance(x)
        order = np.argsort(deviances)
        x = x[order[deviances[order] < self.z**2 + _RIVAL_MARGIN]]
        x = x[~self.is_narrower_than_fit(x)]
        distance = np.abs(np.linalg.solve(self.steps.T, (x - self.x).T)).max(axis=0)
        return x[distance > _SAME_MAXIMUM]

    @property
    def is_unimodal(self) -> bool:
        """Whether every climb ends at the same point, as for one plain family."""
        return self.model.n_components == 1 and not self.model.has_endpoints

    def _branches(self) -> list[Branch]:
        maxima = np.concatenate([self.x[None], self.rivals])
        is_flank = np.append(False, self.is_flank(self.rivals))
        branches = [
            Branch(x[None], flank) for x, flank in zip(maxima[1:], is_flank[1:])
        ]

        deviances = self.signed_deviance(maxima)
        # Points of one flat ridge are about equally likely, and give the same paths.
        distinct = np.abs(np.diff(deviances, prepend=np.inf)) > _SAME_RIDGE
        chosen = np.flatnonzero(distinct & (deviances < self.z**2))[:_MAX_SURVEYED]
        errors = np.linalg.norm(self.steps, axis=0)
        paths = survey(self.regular, self.deviance, maxima[chosen], errors, edge=self.z)
        for origin, path in paths:
            if len(points := path[~self.is_narrower_than_fit(path)]):
                branches.append(Branch(points, is_flank[chosen[origin]]))
        return branches

    def leads_to_spike(self, x: Array) -> Array:
        """Tell from which rows of x an unconstrained climb ends at a spike."""
        maxima = climb(self.likelihood, x, tol=_SPIKE_TOL, max_iter=_SPIKE_STEPS)
        return self.is_narrower_than_fit(maxima)

    def is_flank(self, x: Array) -> Array:
        """Tell which rows of x would narrow further, if `regular` let them."""
        sides = _bound_sides(x, self.regular, outer=self.likelihood)
        return np.asarray(sides.any(axis=1))

    def spike_bounds(self, x: Array) -> Array:
        """Return 1 or -1 where a bound keeps a component of x from narrowing."""
        on_regular = _bound_sides(x, self.regular, outer=self.likelihood)
        return on_regular + _bound_sides(x, self.likelihood, outer=self.model)

    def far_bounds(self, x: Array) -> Array:
        """Return 1 or -1 where x rests on a bound that only stands in for infinity."""
        return np.where(np.abs(x) > _FAR_BOUND, _bound_sides(x, self.model), 0)

    @property
    def axis_points(self) -> Array:
        """Return regular points one and z standard errors from the fit, on its axes."""
        rays = self._rays(n_oblique=0)
        x = self.inside_box(self.x + np.concatenate([rays, self.z * rays]))
        return x[~self.is_narrower_than_fit(x)]

    @cached_property
    def cloud(self) -> Array:
        """Return points near and far from the fit, on the axes and on random rays."""
        moves = _CLOUD_RADII[:, None, None] * self._rays(n_oblique=2 * len(self.x))
        return self.inside_box(self.x + moves.reshape(-1, len(self.x)))

    @cached_property
    def fresh_starts(self) -> Array:
        """Return starts that do not depend on the fit, as a new search makes them."""
        starts = starts_for(self.model, self.data, np.random.default_rng(0))
        return self.inside_box(starts.windows(_N_FRESH_STARTS))

    def _fewest_rows(self, test_points: Array, tolerance: float) -> Blocks:
        """Return a small summary that has the data's deviances at these points."""
        data, points = self.data, np.concatenate([self.x[None], test_points])

        def deviances(rows: Blocks) -> Array:
            values = Likelihood.of(self.model, rows).values(points) * data.unit
            return 2 * (values[0] - values[1:])

        def allowed(true: Array) -> Array:
            # Far outside the region only the order of magnitude matters.
            return tolerance * np.maximum(true / self.z**2, 1.0) ** 2

        if data.finest is not data.exact:
            if not can_average(data.fine):
                return data.exact
            true = deviances(data.exact)
            if (np.abs(deviances(data.finest) - true) > allowed(true)).any():
                return data.exact
        per_unit = 2 * data.unit  # of deviance, for each unit of log-likelihood
        return adapted_summary(
            self.model,
            data.finest,
            points,
            lambda fall: allowed(per_unit * fall) / per_unit,
        )

    def _rays(self, n_oblique: int) -> Array:
        """Return steps of one standard error both ways: on the axes, and at random."""
        oblique = np.random.default_rng(0).standard_normal((n_oblique, len(self.x)))
        oblique /= np.linalg.norm(oblique, axis=1, keepdims=True)
        rays = np.concatenate([np.eye(len(self.x)), oblique]) @ self.steps
        return np.concatenate([rays, -rays])

    def _no_narrower_than(
        self, min_widths: Array, likelihood: Likelihood
    ) -> Likelihood:
        """Bound each parameter where moving it alone makes a component narrower."""
        if self.model.n_lives < 2:  # a single life cannot leave its failures to another
            return likelihood
        size = len(self.x)
        bounds = []
        for sign in (-1, 1):
            moves = sign * _BOUND_DISTANCES[:, None, None] * np.eye(size)
            width = ranking.widths(self.model, (self.x + moves).reshape(-1, size))
            # A row for each distance, and a column for each parameter.
            too_narrow = (width < min_widths).any(axis=(0, 1)).reshape(-1, size)
            last_wide = _BOUND_DISTANCES[too_narrow.argmax(axis=0) - 1]
            distance = np.where(too_narrow.any(axis=0), last_wide, np.inf)
            bounds.append(self.x + sign * distance)
        return replace(
            likelihood,
            lower=np.maximum(likelihood.lower, bounds[0]),
            upper=np.minimum(likelihood.upper, bounds[1]),
        )


def climb(
    objective: Likelihood | AugmentedLagrangian, x: Array, *, tol: float, max_iter: int
) -> Array:
    """Return where Newton's method ends, from each row of x."""
    return Newton().maximize_batch(objective, x, tol=tol, max_iter=max_iter).x


def _bound_sides(
    x: Array, box: Likelihood | Model, outer: Likelihood | Model | None = None
) -> Array:
    """Return 1 where x is on the box's upper bound, -1 on its lower, and else 0.

    Bounds that ``outer`` has too are ignored.
    """
    on_upper = np.abs(x - box.upper) < _ON_BOUND
    on_lower = np.abs(x - box.lower) < _ON_BOUND
    if outer is not None:
        on_upper &= box.upper < outer.upper
        on_lower &= box.lower > outer.lower
    return on_upper.astype(int) - on_lower.astype(int)
