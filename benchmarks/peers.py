"""The fits of reliability and surpyval, on our right-censored rows."""

import numpy as np
import surpyval
from reliability.Fitters import Fit_Weibull_Mixture

from skmixrel.distributions import Mixture, Weibull

# These take up to 100 s on one sample of field data.
_SLOW = ["GeneralizedF", "GeneralizedGamma", "ExpoWeibull"]


def reliability(X, fitter=Fit_Weibull_Mixture):
    failed = X["upper"] < np.inf
    return fitter(
        failures=X["lower"][failed],
        right_censored=X["lower"][~failed],
        show_probability_plot=False,
        print_results=False,
    )


def surpyvals(X, family=surpyval.Weibull, n_components=2):
    model = surpyval.MixtureModel(dist=family, m=n_components)
    model.fit(x=X["lower"], c=(X["upper"] == np.inf).astype(int), em="squarem")
    return model


def surpyvals_likelihood(model, X):
    """Return the log-likelihood at the parameters of surpyval's Weibull mixture."""
    law = Mixture([Weibull(*p[::-1]) for p in model.params], model.w)
    time = X["lower"]
    return np.where(X["upper"] < np.inf, law.logpdf(time), law.logsf(time)).sum()


def surpyvals_best_b10(X):
    """Return the 95% bounds of B10 from the model that surpyval chooses, or NaN."""
    X, count = np.unique(X, return_counts=True)
    try:
        running = (X["upper"] == np.inf).astype(int)
        model = surpyval.fit_best(X["lower"], running, count, exclude=_SLOW)
        return np.ravel(model.quantile_cb(0.1))
    except (ValueError, AttributeError):  # it refuses, or no candidate fits
        return np.nan, np.nan
