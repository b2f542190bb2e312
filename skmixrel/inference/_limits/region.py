"""The parameters around a fit that its data does not rule out."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.matching import Matcher
from skmixrel._engine.problem import Problem
from skmixrel._engine.search import ranking
from skmixrel._engine.search.regression_starts import starts_for
from skmixrel.distributions import Mixture
from skmixrel.inference._limits.survey import survey
from skmixrel.solvers import Newton

_FAITHFUL = 0.004  # how far a summary's deviances may be from the data's
_QUADRATIC = 0.1  # how far the root deviance may be from z, as a share of it
_RIVAL = 4.0  # another maximum counts if its deviance is at most this beyond z²
_N_STARTS = 16
_MAX_SURVEYED = 4  # maxima
_TOUCHING = 1e-6
_FAR_BOUND = 5.0  # a nearer one is the model's own, such as a finite range's shape of 1
_SAME_RIDGE = 0.05  # in deviance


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
        One standard error along each principal axis, or 2 where that is less.
    likelihood : Likelihood
        On the fewest rows that give the data's own deviances.
    """

    def __init__(self, problem: Problem, mixture: Mixture, z: float) -> None:
        self.problem, self.model, self.z = problem, problem.model, z
        self.data = problem.objective_data
        self.x = self.model.locate(mixture)
        fine = Likelihood.of(self.model, self.data.finest)
        hessian = fine.derivatives(self.x[None])[2][0] * self.data.unit
        curvature, axes = np.linalg.eigh(-hessian)
        self.steps = axes.T / np.sqrt(np.maximum(curvature, 0.25))[:, None]

        around = self.x + z * np.concatenate([self.steps, -self.steps])
        around = np.clip(around, self.model.lower, self.model.upper)
        self.likelihood = self._cheapest(around)
        self._widths = ranking.widths(self.model, self.x[None])
        plausible = ranking.plausible_width(self.data)
        self.likelihood = self._no_narrower(np.minimum(plausible / 2, self._widths / 5))
        self.top = float(self.likelihood.values(self.x[None])[0]) * self.data.unit
        self._axis_roots = np.sqrt(self.deviance(around))

    def deviance(self, x: Array) -> Array:
        """Return twice the fall of the log-likelihood from the fit to each x."""
        return np.maximum(self._signed_deviance(x), 0.0)

    def _signed_deviance(self, x: Array) -> Array:
        """Return it also where it is negative, as on the flank of a spike."""
        if not len(x):
            return np.empty(0)
        return 2 * (self.top - self.data.unit * self.likelihood.values(x))

    def inside_box(self, x: Array) -> Array:
        return np.clip(x, self.likelihood.lower, self.likelihood.upper)

    def is_spike(self, x: Array) -> Array:
        """Tell which rows of x are narrow or unwanted, as the fit is not."""
        if self.model.n_components == 1:
            return np.zeros(len(x), bool)
        width = ranking.widths(self.model, np.concatenate([self.x[None], x]))
        n_narrow = (ranking.narrowness(self.data, width) > 0).sum(axis=0)
        unwanted = ranking.Ranker(self.model, self.data).is_unwanted(width)
        return (n_narrow[1:] > n_narrow[0]) | (unwanted[1:] > unwanted[0])

    @cached_property
    def regular(self) -> Likelihood:
        """Return the likelihood where no component is narrow, unless the fit's is."""
        plausible = ranking.plausible_width(self.data)
        return self._no_narrower(np.where(self._widths < plausible, 0.0, plausible))

    @cached_property
    def is_quadratic(self) -> bool:
        """Whether the region is the ellipsoid that the curvature says, and no more."""
        near = np.abs(self._axis_roots - self.z) < _QUADRATIC * self.z
        return bool(near.all()) and not len(self.rivals)

    @cached_property
    def rivals(self) -> Array:
        """Return other regular maxima that are nearly as high, labelled as the fit."""
        if self.model.n_components == 1:
            return np.empty((0, len(self.x)))
        x = self.problem.maxima(with_spikes=True)
        x = Matcher.of(self.problem, self.x).matched(x)
        # A narrow maximum is left out, but its flank may be regular and likely.
        x = Newton().maximize_batch(self.regular, x, tol=1e-3, max_iter=10).x
        deviances = self._signed_deviance(x)
        order = np.argsort(deviances)
        x = x[order[deviances[order] < self.z**2 + _RIVAL]]
        x = x[~self.is_spike(x)]
        distance = np.abs(np.linalg.solve(self.steps.T, (x - self.x).T)).max(axis=0)
        return x[distance > 0.5]

    @property
    def is_unimodal(self) -> bool:
        """Whether every climb ends at the same point, as for one plain family."""
        return self.model.n_components == 1 and not self.model.has_endpoints

    @cached_property
    def branches(self) -> list[Branch]:
        """Return the rivals, and paths to the region's edge from them and the fit."""
        if self.is_unimodal or self.is_quadratic:
            return []
        maxima = np.concatenate([self.x[None], self.rivals])
        is_flank = np.append(False, self.is_flank(self.rivals))
        branches = [Branch(*rival) for rival in zip(maxima[1:, None], is_flank[1:])]

        deviances = self._signed_deviance(maxima)
        # Points of one flat ridge are about equally likely, and have the same arms.
        distinct = np.abs(np.diff(deviances, prepend=np.inf)) > _SAME_RIDGE
        chosen = np.flatnonzero(distinct & (deviances < self.z**2))[:_MAX_SURVEYED]
        errors = np.linalg.norm(self.steps, axis=0)
        paths = survey(self.regular, self.deviance, maxima[chosen], errors, self.z)
        for origin, path in paths:
            if len(points := path[~self.is_spike(path)]):
                branches.append(Branch(points, is_flank[chosen[origin]]))
        return branches

    def leads_to_spike(self, x: Array) -> Array:
        """Tell from which rows of x a free climb ends at a spike."""
        top = Newton().maximize_batch(self.likelihood, x, tol=1e-2, max_iter=15).x
        return self.is_spike(top)

    def is_flank(self, x: Array) -> Array:
        """Tell which rows of x would narrow further, if `regular` let them."""
        return np.asarray(_sides(x, self.regular, self.likelihood).any(axis=1))

    def spike_bounds(self, x: Array) -> Array:
        """Return 1 or -1 where a bound keeps a component of x from narrowing."""
        inner = _sides(x, self.regular, self.likelihood)
        return inner + _sides(x, self.likelihood, self.model)

    def far_bounds(self, x: Array) -> Array:
        """Return 1 or -1 where x rests on a bound that only stands in for infinity."""
        return _sides(x, self.model) * (np.abs(x) > _FAR_BOUND)

    @cached_property
    def cloud(self) -> Array:
        """Return points all around the fit, from near to very far."""
        rng = np.random.default_rng(0)
        size = len(self.x)
        slanted = rng.standard_normal((2 * size, size))
        slanted /= np.linalg.norm(slanted, axis=1, keepdims=True)
        rays = np.concatenate([np.eye(size), slanted]) @ self.steps
        radii = np.array([1, 2, 4, 10, 30])[:, None, None]
        moves = (radii * np.concatenate([rays, -rays])).reshape(-1, size)
        return self.inside_box(self.x + moves)

    @cached_property
    def fresh_starts(self) -> Array:
        """Return starts that owe nothing to the fit, as a search makes them."""
        starts = starts_for(self.model, self.data, np.random.default_rng(0))
        return self.inside_box(starts.windows(_N_STARTS))

    def _cheapest(self, around: Array) -> Likelihood:
        exact = Likelihood.of(self.model, self.data.exact)
        if not self.data.stand_ins:
            return exact
        points = np.concatenate([self.x[None], around])

        def deviances(likelihood: Likelihood) -> Array:
            values = likelihood.values(points) * self.data.unit
            return 2 * (values[0] - values[1:])

        true = deviances(exact)
        # Far outside the region only the order of magnitude matters.
        allowed = _FAITHFUL * np.maximum(true / self.z**2, 1.0) ** 2
        for rows in self.data.stand_ins:
            summary = Likelihood.of(self.model, rows)
            if not (np.abs(deviances(summary) - true) > allowed).any():
                return summary
        return exact

    def _no_narrower(self, least: Array) -> Likelihood:
        """Bound the parameters short of these widths, as spikes have no maximum."""
        likelihood = self.likelihood
        if self.model.n_lives < 2:
            return likelihood
        distances = np.arange(0, 8, 1 / 12)
        bounds = []
        for sign in (-1, 1):
            moves = sign * distances[:, None, None] * np.eye(len(self.x))
            width = ranking.widths(
                self.model, (self.x + moves).reshape(-1, len(self.x))
            )
            spiked = (width < least).any(axis=(0, 1)).reshape(len(distances), -1)
            last_wide = distances[spiked.argmax(axis=0) - 1]
            bounds.append(
                self.x + sign * np.where(spiked.any(axis=0), last_wide, np.inf)
            )
        return replace(
            likelihood,
            lower=np.maximum(likelihood.lower, bounds[0]),
            upper=np.minimum(likelihood.upper, bounds[1]),
        )


def _sides(
    x: Array, box: Likelihood | Model, outer: Likelihood | Model | None = None
) -> Array:
    """Return 1 or -1 where x rests on a bound of a box that ``outer`` does not have."""
    high, low = np.abs(x - box.upper) < _TOUCHING, np.abs(x - box.lower) < _TOUCHING
    if outer is not None:
        high, low = high & (box.upper < outer.upper), low & (box.lower > outer.lower)
    return 1 * high - low
