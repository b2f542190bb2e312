"""Seeded awkward inputs for every estimator, and what a fit makes of each."""

import os
import traceback
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import skmixrel as sm
from skmixrel.model_selection import MixtureSearch

PACKAGE = os.path.dirname(sm.__file__)
_ABOUT_INPUT = "y was not used", "exact time(s) of 0", "event flag", "lie on a grid"
ESTIMATORS = {
    "weibull": sm.WeibullMixture,
    "inverse_weibull": sm.InverseWeibullMixture,
    "exponential": sm.ExponentialMixture,
    "lognormal": sm.LognormalMixture,
    "loglogistic": sm.LogLogisticMixture,
    "gamma": sm.GammaMixture,
    "lomax": sm.LomaxMixture,
    "finite_range_beta": sm.FiniteRangeBetaMixture,
    "bwllog": sm.BetaWeibullGMixture,
    "bwe": lambda k: sm.BetaWeibullGMixture(k, baseline="exponential"),
    "mixed": lambda k: sm.LifetimeMixture(("weibull", "cure", "gamma", "lomax")[:k]),
    "bivariate": sm.BivariateWeibullMixture,
    "power_law": sm.WeibullPowerLawMixture,
    "spacings": lambda k: sm.WeibullMixture(k, method="mps"),
    "moments": lambda k: sm.WeibullMixture(min(k, 2), method="moments"),
    "em": lambda k: sm.WeibullMixture(k, algorithm="em", max_iter=60),
    "cem": lambda k: sm.WeibullMixture(k, algorithm="cem", init="kmeans"),
    "shared": lambda k: sm.WeibullMixture(k, shared=("shape",), algorithm="direct"),
    "classifier": lambda k: sm.MixtureDiscriminantAnalysis(
        sm.WeibullMixture(1 + k // 3), shared=("shape",) * (k % 2)
    ),
    "search": lambda k: MixtureSearch(sm.WeibullMixture(), {"n_components": [1, k]}),
    "risks": lambda k: sm.CompetingRisks(
        ("weibull", "lognormal", "weibull")[: 1 + k // 2], limited=(0,) * (k == 3)
    ),
    "threshold": lambda k: sm.LifetimeMixture(
        ("weibull_3p", "lognormal_3p")[k % 2 :][: 1 + k // 4]
    ),
    "dead_on_arrival": lambda k: sm.LifetimeMixture(
        ("dead_on_arrival", "weibull", "cure", "lognormal")[: max(k, 2)]
    ),
    "regression": lambda k: sm.MixtureRegression(
        sm.LifetimeMixture(("weibull", "cure", "lognormal")[: 1 + k // 2]),
        covariates={"scale": "all"} | ({"weights": [0]} if k > 2 else {}),
    ),
}
# These are slow, so each gets only one case in so many.
OCCASIONAL = {
    "generalized_gamma": (
        31,
        lambda k: sm.LifetimeMixture(("generalized_gamma",) * (1 + k // 3)),
    ),
    "bayes": (
        101,
        lambda k: sm.BayesianMixture(sm.WeibullMixture(min(k, 2)), n_draws=200),
    ),
}


def awkward_times(rng, shape):
    time = 100 * rng.weibull(rng.choice([0.5, 1.5, 8]), shape)
    if rng.random() < 0.15:
        time = 10 ** rng.uniform(-6, 6, shape)
    if rng.random() < 0.3:
        step = np.median(time) * rng.choice([0.1, 1, 5])
        time = step * np.ceil(time / step)
    if rng.random() < 0.15:
        time[rng.random(shape) < 0.25] = 0
    if rng.random() < 0.15:
        time.flat[0] = time.max() * 1e6
    return time * rng.choice([1, 1, 1, 1e-9, 1e12])


def awkward_covariates(rng, time):
    """Mix columns that are plain, far off, constant, rare, doubled or tell the life."""
    n = len(time)
    plain = rng.normal(size=n)
    columns = [plain, 2 * plain, 2e3 + 1e-3 * plain, np.ones(n), np.arange(n) == 0]
    columns += [rng.random(n) < 0.5, np.log1p(time), 10 ** rng.uniform(-9, 9, n)]
    return rng.permutation(np.array(columns))[: rng.integers(1, 5)].T


def case(seed, name=None):
    """Return the estimator's name, the estimator, X, y and the weights."""
    rng = np.random.default_rng(seed)
    if name is None:
        name = list(ESTIMATORS)[seed % len(ESTIMATORS)]
        for other, (period, _) in OCCASIONAL.items():
            name = other if seed % period == period - 1 else name
    make = ESTIMATORS[name] if name in ESTIMATORS else OCCASIONAL[name][1]
    n = rng.integers(2, 21) if rng.random() < 0.8 else rng.integers(21, 2000)
    time = awkward_times(rng, (n, 2 if name in ("bivariate", "power_law") else 1))
    weight = rng.choice([0, 1, 3, 1e-3, 1e9], n) if rng.random() < 0.25 else None
    if name == "power_law":
        time[:, 0] = rng.choice(10 ** rng.uniform(-2, 4, rng.integers(1, 6)), n)

    if rng.random() < 0.3:
        X = time.astype(rng.choice([np.float32, np.float64]))
        if time.max() < 1e18 and rng.random() < 0.4:
            X = np.ceil(time).astype(int)
    else:
        share = rng.choice([0.001, 0.1, 0.5, 1])
        limit = np.quantile(np.where(time > 0, time, time.max()), share, axis=0)
        limit = limit * (rng.uniform(1, 3, time.shape) if rng.random() < 0.5 else 1)
        lower, upper = np.minimum(time, limit), np.where(time <= limit, time, np.inf)
        if rng.random() < 0.2:
            lower = lower * rng.choice([0, 0.5, 1], time.shape)
        entry = lower * rng.choice([0, 0.5, 1], time.shape) * (rng.random() < 0.2)
        cutoff = 2 * time.max() + 1 if rng.random() < 0.1 else np.inf
        if name == "power_law":
            lower[:, 0] = upper[:, 0] = time[:, 0]
            entry[:, 0] = 0
        X = sm.lifetimes(lower, upper=upper, entry=entry, cutoff=cutoff)
    X.flags.writeable = False
    model, y = make(int(rng.integers(1, 5))), rng.integers(2, size=n)
    if name == "regression":
        X, y = awkward_covariates(rng, time[:, 0]), X[:, 0]
    return name, model, X, y, weight


def outcome(seed, name=None):
    """Return "clean", "warned" or "refused", or a description of the fault."""
    _, model, X, y, weight = case(seed, name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model.fit(X, y, sample_weight=weight)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            ours = frame.filename.startswith(PACKAGE) and frame.line.startswith("raise")
            # No case has labels or fixed values, so none is impossible.
            if type(error) is not ValueError or not ours or "impossible" in str(error):
                return f"raised {error!r} in {frame.name}"
            result = "half-fitted" if hasattr(model, "n_features_in_") else "refused"
        else:
            try:
                result = fault_of(model, X, y) or ("warned" if caught else "clean")
            except Exception as error:
                return f"raised {error!r} after the fit"
    for warning in caught:
        named = warning.category in (sm.DegenerateFitWarning, ConvergenceWarning)
        if not (named or any(words in str(warning.message) for words in _ABOUT_INPUT)):
            return f"leaked {warning.message!r} at {warning.filename}:{warning.lineno}"
    return result


def fault_of_regression(model, X, y):
    if not np.allclose(model.predict_membership(X, y).sum(axis=1), 1):
        return "probabilities do not sum to 1"
    if np.isnan(model.predict(X)).any() or np.isnan(model.score_samples(X, y)).any():
        return "a prediction or a score is NaN"
    model.summary()
    return (
        None if np.isfinite(model.log_likelihood_) else "the likelihood is not finite"
    )


def fault_of(model, X, y):
    """Return what is wrong with a fitted model, if anything."""
    if isinstance(model, sm.MixtureRegression):
        return fault_of_regression(model, X, y)
    shares = model.predict_proba(X)
    if not np.allclose(shares.sum(axis=1), 1):
        return "probabilities do not sum to 1"
    fit = getattr(model, "best_estimator_", model)
    for mixture in getattr(fit, "distributions_", None) or [fit.distribution_]:
        if not np.isfinite(mixture._coordinates()).all():
            return "a parameter is not finite"
    if hasattr(fit, "summary"):
        fit.summary()
    if hasattr(fit, "score_samples") and np.isnan(fit.score_samples(X)).any():
        return "a score is NaN"
    # Spacings and moments may leave a row outside a fitted range.
    if getattr(fit, "method", "mle") == "mle" and not np.isfinite(
        getattr(fit, "log_likelihood_", 0)
    ):
        return "the log-likelihood is not finite"
    if (getattr(fit, "standard_errors_", np.ones(1)) == 0).any():
        return "a standard error is 0"
    return None
