"""Rows of an age and a strength, whose scale is a power of the age."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels.base import Kernel, SoftPartition
from skmixrel._engine.kernels.censoring import column_terms
from skmixrel._engine.rows.blocks import Block
from skmixrel.distributions._families.location_scale import WeibullForm

_WEIBULL = WeibullForm()
_PIVOTS = np.sinh(np.linspace(-2.9, 2.9, 41))  # in standard deviations of log age


class PowerLawKernel(Kernel):
    """The likelihood of strength given its one covariate, the log age."""

    def log_terms(self, block: Block, theta: Sequence[Any]) -> Any:
        log_shape, exponent, pivot_age, pivot_strength = theta
        age = block.sample.covariates[0]
        return column_terms(
            _WEIBULL,
            block,
            0,
            lambda rows: (
                log_shape,
                pivot_strength + exponent * (pivot_age - age[rows]),
            ),
        )

    def features(
        self, y: Array, covariates: Array, weight: Array, rng: np.random.Generator
    ) -> Array:
        """Return each row's slope as seen from a trial pivot.

        The pooled line passes through the pivot, and the scatter about it is
        least there.
        """
        age, strength = covariates[0], y[0, 0]
        u = (age - np.average(age, weights=weight)) / age.std()
        powers = np.vander(u, 3, increasing=True) * np.sqrt(weight)[:, None]
        line = np.linalg.lstsq(powers[:, :2], strength * powers[:, 0])[0]
        residual = strength - line[0] - line[1] * u
        _, b, a = np.linalg.lstsq(powers, residual**2 * powers[:, 0])[0]
        waist = np.clip(-b / (2 * a), -4, 4) if a > 0 else -4 * np.sign(b)
        distance = u - waist - 0.5 * rng.standard_normal((y.shape[1], 1))
        return (residual * distance / (distance**2 + 0.1))[None]

    def guess(self, split: SoftPartition) -> Sequence[Array]:
        """Fit lines through a common pivot by least squares, for a grid of pivots."""
        weight, age, y = (
            split.responsibility * split.weight,
            split.covariates[0],
            split.y[0],
        )
        centre, level = age.mean(), y.mean()
        u, v = age - centre, y - level
        n, su, suu, sv, suv, svv = (
            np.vecdot(weight, x)
            for x in (u**0, u, u * u, v, u * v, v * v + split.slack[0])
        )
        pivot = (age.std() * _PIVOTS)[:, None, None]
        sd, sdv = su - pivot * n, suv - pivot * sv
        sdd = suu - 2 * pivot * su + pivot**2 * n + 1e-9 * n

        def over_groups(x: Array) -> Array:
            return x.sum(axis=1, keepdims=True)

        height = over_groups(sv - sd * sdv / sdd) / over_groups(n - sd * sd / sdd)
        slope = (sdv - height * sd) / sdd
        error = over_groups(svv - 2 * height * sv + height**2 * n - slope**2 * sdd)
        best = np.argmin(error, axis=0)[None]
        pivot, height, slope, error = (
            np.take_along_axis(x + np.zeros_like(slope), best, axis=0)[0]
            for x in (pivot, height, slope, error)
        )
        variance = np.maximum(error / n.sum(axis=0), (0.02 * split.spread[0]) ** 2)
        shape = _WEIBULL.sd / np.sqrt(variance)
        return (
            np.log(shape),
            -slope,
            centre + pivot,
            level + height - _WEIBULL.mean / shape,
        )

    def widths(self, theta: Sequence[Array]) -> Array:
        # All groups have one shape, so none can shrink onto a few rows alone.
        return np.full((1, *theta[0].shape), np.inf)
