"""The method of moments: match as many raw moments as there are free parameters."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import EXACT, Sample, kinds_of
from skmixrel._engine.search.stages import Maximum, Search
from skmixrel._numerics.special import log_sum_exp, softplus
from skmixrel.distributions._form import Form

# A moment with no formula is integrated by the trapezoid rule, over the log odds of the
# probability of failure.
_NODE_SPACING = 0.75  # the error is about 1e-11
_LOG_ODDS = np.arange(-36.0, 120.0, _NODE_SPACING)  # high moments need the upper tail
# In logs: unless the last term is so far below the sum, it diverges.
_NEGLIGIBLE_TAIL = 15

_N_GUESSES = 12  # the equations may have several solutions; each guess costs a solve
_N_JITTERS = 30  # random points around a guess, in case it has no finite moments
_MAX_JITTER = 1.5  # their largest standard deviation: enough to leave a heavy tail
_MAX_EVALUATIONS = 300  # limits the time spent on a guess that leads to no solution
_SOLVED = 1e-5  # the residual that counts as 0, in standard errors of the moments
_DIFFERENCE_STEP = 1e-6  # of central differences: balances truncation against rounding
_INFINITE_RESIDUAL = 1e30  # stands for inf and NaN, which least_squares refuses
_MAX_DERIVATIVE = 1e15  # tames a difference that is taken across an infinite residual
_MIN_VARIANCE_RATIO = 1e-14  # an eigenvalue so far below the largest is rounding error
_MIN_LARGEST_VARIANCE = 1e-6  # keeps that limit above 0 if all times are equal


def check_complete(sample: Sample) -> None:
    """Raise unless the sample has raw moments: one column of exact times."""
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


def _log_moments(form: Form, orders: Array, theta: Array) -> Array:
    """Return log E[T**order], of shape (orders, components, starts)."""
    orders = orders[:, None, None]
    known = form.log_moment(orders, *theta)
    if known is not None:
        return known + np.zeros(theta.shape[1:])
    u = _LOG_ODDS[:, None, None, None]
    log_quantiles = form.log_quantile(u, *theta)
    # u - 2 softplus(u) is the log of dp/du, where u is the log odds of p.
    terms = orders * log_quantiles + u - 2 * softplus(u) + np.log(_NODE_SPACING)
    total = log_sum_exp(terms)
    return np.where(terms[-1] < total - _NEGLIGIBLE_TAIL, total, np.inf)


def match_moments(search: Search, sample: Sample) -> Maximum:
    """Solve the moment equations from many starts; return the likeliest solution."""
    model: Model = search.model
    data: Resolutions = search.data
    if not model.n_free:
        return search.run()
    summary = replace(data, exact=data.summaries[-1])
    likeliest = Search(model, summary, search.options).run()
    orders = np.arange(1.0, model.n_free + 1)
    probability = sample.weight / sample.weight.sum()
    log_powers = np.outer(sample.lower[0], orders)
    target = log_sum_exp(log_powers + np.log(probability)[:, None])
    # High moments are almost collinear; whitening them conditions the equations.
    deviations = np.exp(log_powers - target) - 1
    scatter = deviations * np.sqrt(probability / data.n_units)[:, None]
    variances, axes = np.linalg.eigh(scatter.T @ scatter)
    min_variance = _MIN_VARIANCE_RATIO * max(variances[-1], _MIN_LARGEST_VARIANCE)
    whiten = axes / np.sqrt(np.maximum(variances, min_variance))

    def residuals(x: Array) -> Array:
        log_weights, thetas = model.unpack(np.clip(x, model.lower, model.upper))
        by_group = [
            _log_moments(group.kernel.form, orders, theta)
            for group, theta in zip(model.groups, thetas)
        ]
        weighted = np.concatenate(by_group, axis=1) + log_weights
        log_moments = log_sum_exp(weighted.swapaxes(0, 1))
        return np.nan_to_num(
            (log_moments.T - target) @ whiten,
            nan=_INFINITE_RESIDUAL,
            posinf=_INFINITE_RESIDUAL,
            neginf=_INFINITE_RESIDUAL,
        )

    def jacobian(x: Array) -> Array:
        step = _DIFFERENCE_STEP * np.eye(len(x))
        up, down = np.split(residuals(np.concatenate([x + step, x - step])), 2)
        derivatives = (up - down).T / (2 * _DIFFERENCE_STEP)
        return np.clip(derivatives, -_MAX_DERIVATIVE, _MAX_DERIVATIVE)

    windows = search.starts.windows(_N_GUESSES - 1)
    guesses = np.concatenate([likeliest.x[None], windows])
    noise = search.starts.rng.standard_normal((_N_JITTERS, model.n_free))
    jitters = np.linspace(0, _MAX_JITTER, _N_JITTERS)[:, None] * noise  # the first is 0
    solutions = []
    for guess in guesses:
        misfit = np.abs(residuals(guess + jitters)).max(axis=1)
        if not misfit.min() < _INFINITE_RESIDUAL:
            continue
        # A heavy-tailed guess has no high moments, so its best jitter replaces it.
        chosen = 0 if misfit[0] < _INFINITE_RESIDUAL else misfit.argmin()
        found = least_squares(
            lambda x: residuals(x[None])[0],
            guess + jitters[chosen],
            jacobian,
            method="lm",  # Levenberg–Marquardt
            max_nfev=_MAX_EVALUATIONS,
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
    value = float(values[best])
    return Maximum(solutions[best], value, converged=True, history=[value])
