"""The default path on data that leads a plain fit to a confident, wrong answer."""

from functools import partial

import numpy as np

from benchmarks.problems import censor
from benchmarks.tools import repeat, report, table
from skmixrel import MixtureRegression, WeibullMixture, lifetimes
from skmixrel.distributions import Exponential, Minimum, Mixture, Weibull
from skmixrel.inference import confidence_interval, forecast, replacement_age
from skmixrel.model_selection import MixtureSearch

N_SAMPLES, FIRST_SEED = 40, 1000
RANDOM_AND_WORN = Minimum([Exponential(5000), Weibull(5, 1500)])
FOUR = Mixture(
    [Weibull(3, 10), Weibull(4, 100), Weibull(5, 600), Weibull(6, 3000)],
    [0.08, 0.17, 0.3, 0.45],
)
YOUNG = Mixture([Weibull(1.5, 40), Weibull(5, 3000)], [0.023, 0.977])
WORN = Weibull(2.5, 1500)
HIDDEN = Mixture([Weibull(1.5, 80), Weibull(3, 2000)], [0.15, 0.85])
LONG_TAIL = Mixture([Weibull(3, 500), Weibull(1, 20000)], [0.3, 0.7])
LATE_WEAR = Mixture([Weibull(2, 200), Weibull(4, 3000)], [0.05, 0.95])
MOSTLY_WEAK = Mixture([Weibull(3, 500), Weibull(1, 20000)], [0.7, 0.3])


def judged(model, X, truth, statistic, **data):
    """Return whether the limits hold, and whether the estimate is unknown."""
    found = confidence_interval(model, X, statistic, **data)
    return found.low <= statistic(truth) <= found.high, np.isnan(found.estimate)


def tested(truth, n_units, age, statistic, rng, estimator=None):
    X = censor(truth.rvs(n_units, rng), age)
    return judged(MixtureSearch(estimator).fit(X), X, truth, statistic)


def b10(d):
    return d.ppf(0.1)


def rounded(n_units, step, cut, rng):
    X = lifetimes(step * cut(WORN.rvs(n_units, rng) / step))
    return judged(MixtureSearch().fit(X), X, WORN, b10)


def entered_late(statistic, rng):
    lives = HIDDEN.rvs(1000, rng)
    X = lifetimes(censor(lives[lives > 500], 2000), entry=500)
    return judged(MixtureSearch().fit(X), X, HIDDEN, statistic)


def bare_regression(rng):
    heat = np.repeat([60.0, 80.0, 100.0], 20)
    y = censor(np.exp(12 - 0.06 * heat) * rng.weibull(2, 60), 5000)
    model = MixtureRegression().fit(heat[:, None], y)
    found = confidence_interval(model, heat[:, None], lambda d: b10(d.at([40])), y=y)
    return found.low <= b10(Weibull(2, np.exp(12 - 0.06 * 40))) <= found.high, False


def partly_removed(rng):
    lives, ages = WORN.rvs(600, rng), rng.uniform(100, 900, 600)
    removed = (lives > ages) & (rng.random(600) < 0.45)
    X = lifetimes(censor(lives, ages), removed=removed)
    found = forecast(MixtureSearch().fit(X), X, 200)
    happened = np.sum((lives > ages) & ~removed & (lives <= ages + 200))
    return found.low <= happened <= found.high, False


def replaced(truth, n_units, age, rng):
    X = censor(truth.rvs(n_units, rng), age)
    found = replacement_age(MixtureSearch().fit(X), X, planned_cost=1, failure_cost=10)
    if found.verdict == "cannot tell":
        return True, True
    ages = np.array([found.age])
    if found.verdict == "does not pay":
        ages = truth.ppf(np.linspace(0.01, 0.99, 99))
    rate = np.min((1 + 9 * truth.cdf(ages)) / truth.restricted_mean(ages))
    return (rate < 0.99 * 10 / truth.mean()) == (found.verdict == "pays"), False


DESIGNS = {
    "Random and wear-out, 1,500 to 1,150: R(2000)": partial(
        tested, RANDOM_AND_WORN, 1500, 1150, lambda d: d.sf(2000)
    ),
    "Four populations, 1,000 complete: B5": partial(
        tested, FOUR, 1000, np.inf, lambda d: d.ppf(0.05)
    ),
    "2.3% weak, 3,000 to 400, Weibulls only: B1": partial(
        tested, YOUNG, 3000, 400, lambda d: d.ppf(0.01), estimator=WeibullMixture()
    ),
    "2.3% weak, 3,000 to 400: B10": partial(tested, YOUNG, 3000, 400, b10),
    "A bare regression, 60 units: B10 at use": bare_regression,
    "Rounded up to 500, 200 units: B10": partial(rounded, 200, 500, np.ceil),
    "Rounded down to 500, 200 units: B10": partial(rounded, 200, 500, np.floor),
    "Rounded up to 100, 100 units: B10": partial(rounded, 100, 100, np.ceil),
    "45% of survivors removed: forecast": partly_removed,
    "Entry at 500, 15% gone before: B10": partial(entered_late, b10),
    "The same: B10 of those that reach 500": partial(
        entered_late, lambda d: d.given(500).ppf(0.1)
    ),
    "Weibull(2, 2000), 40 to 2,200: mean": partial(
        tested, Weibull(2, 2000), 40, 2200, lambda d: d.mean()
    ),
    "30% weak, 300 to 450: replacement": partial(replaced, LONG_TAIL, 300, 450),
    "5% weak, 1,000 to 700: replacement": partial(replaced, LATE_WEAR, 1000, 700),
    "70% weak, 300 to 600: replacement": partial(replaced, MOSTLY_WEAK, 300, 600),
}


def trial(name, seed):
    return DESIGNS[name](np.random.default_rng(FIRST_SEED + seed))


def run():
    rows = []
    for name in DESIGNS:
        n_held, n_unknown = np.sum(repeat(trial, N_SAMPLES, name), axis=0)
        report(f"{name}: holds in 85%", n_held >= 0.85 * N_SAMPLES)
        rows.append([name, n_held, n_unknown])
    return [table(["design and question", "holds", 'of which "unknown"'], rows)]
