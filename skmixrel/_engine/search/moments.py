"""The method of moments: match as many raw moments as there are free parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import EXACT, Sample, kinds_of
from skmixrel._engine.search.stages import Maximum, Search
from skmixrel._numerics.special import log_sum_exp, softplus

_LOG_ODDS = np.arange(-36.0, 120.0, 0.75)  # trapezoid nodes; the error is about 1e-11
_N_SOLVES = 12
_SOLVED = 1e-5  # residual, in standard errors of the sample moments


def check_complete(sample: Sample) -> None:
    """Raise unless the sample has moments of its own."""
    problems = {
        "one column of times": sample.times.shape[1] + len(sample.covariates) != 1,
        "data without truncation": sample.truncated,
        "data without labels": sample.membership is not None,
        "complete data, with no censored row and no time of 0": (
            kinds_of(sample.lower, sample.upper) != EXACT
        ).any(),
    }
    for need, failed in problems.items():
        if failed:
            raise ValueError(f"method='moments' needs {need}; use method='mle'.")


def _log_moments(form: Any, orders: Array, theta: Array) -> Array:
    """Return log E[T**order], of shape (orders, components, starts)."""
    orders = orders[:, None, None]
    known = form.log_moment(orders, *theta)
    if known is not None:
        return known + np.zeros(theta.shape[1:])
    u = _LOG_ODDS[:, None, None, None]
    terms = orders * form.log_quantile(u, *theta) + u - 2 * softplus(u) + np.log(0.75)
    total = log_sum_exp(terms)
    return np.where(terms[-1] < total - 15, total, np.inf)  # else the tail diverges


def match_moments(search: Search, sample: Sample) -> Maximum:
    """Solve the moment equations from many starts; return the likeliest solution."""
    model: Model = search.model
    data: Resolutions = search.data
    if not model.n_free:
        return search.run()
    likeliest = Search(
        model, replace(data, exact=data.summaries[-1]), search.options
    ).run()
    orders = np.arange(1.0, model.n_free + 1)
    share = sample.weight / sample.weight.sum()
    powers = np.outer(sample.lower[0], orders)
    target = log_sum_exp(powers + np.log(share)[:, None])
    # High moments are almost collinear; whitening them conditions the equations.
    scatter = (np.exp(powers - target) - 1) * np.sqrt(share / data.n_units)[:, None]
    variances, axes = np.linalg.eigh(scatter.T @ scatter)
    whiten = axes / np.sqrt(np.maximum(variances, 1e-14 * max(variances[-1], 1e-6)))

    def residuals(x: Array) -> Array:
        log_weights, thetas = model.unpack(np.clip(x, model.lower, model.upper))
        each = [
            _log_moments(g.kernel.form, orders, t) for g, t in zip(model.groups, thetas)
        ]
        logs = log_sum_exp((np.concatenate(each, axis=1) + log_weights).swapaxes(0, 1))
        return np.nan_to_num(
            (logs.T - target) @ whiten, nan=1e30, posinf=1e30, neginf=1e30
        )

    def slopes(x: Array) -> Array:
        step = 1e-6 * np.eye(len(x))
        up, down = np.split(residuals(np.concatenate([x + step, x - step])), 2)
        return np.clip((up - down).T / 2e-6, -1e15, 1e15)

    # A heavy-tailed guess has no high moments, so scatter the guesses and keep the
    # nearest.
    guesses = np.concatenate([likeliest.x[None], search.starts.windows(_N_SOLVES - 1)])
    noise = np.linspace(0, 1.5, 30)[:, None] * search.starts.rng.standard_normal(
        (30, model.n_free)
    )
    solutions = []
    for guess in guesses:
        misfit = np.abs(residuals(guess + noise)).max(axis=1)
        if misfit.min() < 1e30:
            x0 = guess + noise[0 if misfit[0] < 1e30 else misfit.argmin()]
            found = least_squares(
                lambda x: residuals(x[None])[0], x0, slopes, method="lm", max_nfev=300
            )
            if np.abs(found.fun).max() < _SOLVED:
                solutions.append(np.clip(found.x, model.lower, model.upper))
    if not solutions:
        raise ValueError(
            "method='moments' found no solution: no mixture of these components has "
            f"the data's first {model.n_free} moments. That is common in small "
            "samples, and where a family's higher moments are infinite. Try "
            "method='mle' or 'mps', or share or fix parameters."
        )
    values = Likelihood.of(model, data.exact).values(np.array(solutions))
    best = int(values.argmax())
    return Maximum(solutions[best], float(values[best]), True, [float(values[best])])
