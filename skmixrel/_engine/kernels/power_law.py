"""Rows of an age and a strength, whose scale is a power of the age.

On log-log axes each component is a line, and all lines pass through one *pivot*.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels.base import MIN_RELATIVE_SD, Kernel, SoftPartition
from skmixrel._engine.kernels.censoring import column_terms
from skmixrel._engine.rows.blocks import Block
from skmixrel.distributions._families.location_scale import WeibullForm

_WEIBULL = WeibullForm()
# The next four are in standard deviations of log age, or their squares.
# The pivots that a guess tries: close together within the data, and out to about 9.
_PIVOTS = np.sinh(np.linspace(-2.9, 2.9, 41))
# From further away, all rows lie in much the same direction.
_FARTHEST_TRIAL_PIVOT = 4
_PIVOT_JITTER = 0.5  # makes the starts differ, since the estimated pivot is rough
_SLOPE_DAMPING = 0.1  # keeps a row's slope finite where its age is the pivot's
_RIDGE = 1e-9  # keeps a line's slope finite if all its rows are at the pivot's age


class PowerLawKernel(Kernel):
    """The likelihood of strength given its one covariate, the log age."""

    def log_terms(self, block: Block, theta: Sequence[Any]) -> Any:
        log_shape, exponent, pivot_age, pivot_strength = theta
        age = block.sample.covariates[0]

        def theta_at(rows: slice | Array) -> Sequence[Any]:
            log_scale = pivot_strength + exponent * (pivot_age - age[rows])
            return log_shape, log_scale

        return column_terms(_WEIBULL, block, 0, theta_at)

    def features(
        self, y: Array, covariates: Array, weight: Array, rng: np.random.Generator
    ) -> Array:
        """Return each row's slope as seen from a trial pivot.

        The pooled line passes through the pivot, and the scatter about it is
        least there.
        """
        age, strength = covariates[0], y[0, 0]
        u = (age - np.average(age, weights=weight)) / age.std()
        # Weighted least squares: a line for strength, a parabola for its scatter.
        root_weight = np.sqrt(weight)
        design = np.vander(u, 3, increasing=True) * root_weight[:, None]
        intercept, slope = np.linalg.lstsq(design[:, :2], strength * root_weight)[0]
        residual = strength - intercept - slope * u
        _, linear, quadratic = np.linalg.lstsq(design, residual**2 * root_weight)[0]
        if quadratic > 0:
            vertex = -linear / (2 * quadratic)
            pivot = np.clip(vertex, -_FARTHEST_TRIAL_PIVOT, _FARTHEST_TRIAL_PIVOT)
        else:  # no minimum, so go to the side on which the scatter falls
            pivot = -_FARTHEST_TRIAL_PIVOT * np.sign(linear)
        n_starts = y.shape[1]
        distance = u - pivot - _PIVOT_JITTER * rng.standard_normal((n_starts, 1))
        return (residual * distance / (distance**2 + _SLOPE_DAMPING))[None]

    def guess(self, split: SoftPartition) -> Sequence[Array]:
        """Fit lines through a common pivot by least squares, for a grid of pivots."""
        weight = split.responsibility * split.weight
        age, strength = split.covariates[0], split.y[0]
        mean_age, mean_strength = age.mean(), strength.mean()
        u, v = age - mean_age, strength - mean_strength
        # Weighted sums, of shape (components, starts): s_uv is that of u * v.
        n, s_u, s_uu, s_v, s_uv, s_vv = (
            np.vecdot(weight, x)
            for x in (
                np.ones_like(u),
                u,
                u * u,
                v,
                u * v,
                v * v + split.fill_variance[0],
            )
        )
        # The same with d = u - pivot_u, and a first axis of pivots.
        pivot_u = (age.std() * _PIVOTS)[:, None, None]
        s_d, s_dv = s_u - pivot_u * n, s_uv - pivot_u * s_v
        s_dd = s_uu - 2 * pivot_u * s_u + pivot_u**2 * n + _RIDGE * n

        def pooled(x: Array) -> Array:
            """Sum over the components."""
            return x.sum(axis=1, keepdims=True)

        # Solve the normal equations of v = pivot_v + slope * d, with one pivot_v.
        pivot_v = pooled(s_v - s_d * s_dv / s_dd) / pooled(n - s_d * s_d / s_dd)
        slope = (s_dv - pivot_v * s_d) / s_dd
        squared_error = pooled(
            s_vv - 2 * pivot_v * s_v + pivot_v**2 * n - slope**2 * s_dd
        )
        # Keep each start's best pivot. The zeros broadcast all four to one shape.
        best = np.argmin(squared_error, axis=0)[None]
        pivot_u, pivot_v, slope, squared_error = (
            np.take_along_axis(x + np.zeros_like(slope), best, axis=0)[0]
            for x in (pivot_u, pivot_v, slope, squared_error)
        )
        min_variance = (MIN_RELATIVE_SD * split.spread[0]) ** 2
        variance = np.maximum(squared_error / n.sum(axis=0), min_variance)
        shape = _WEIBULL.sd / np.sqrt(variance)
        # The lines give the mean of log strength, which is not the log of the scale.
        pivot_strength = mean_strength + pivot_v - _WEIBULL.mean / shape
        return np.log(shape), -slope, mean_age + pivot_u, pivot_strength

    def widths(self, theta: Sequence[Array]) -> Array:
        # All components have one shape, so none can shrink onto a few rows alone.
        return np.full((1, *theta[0].shape), np.inf)
