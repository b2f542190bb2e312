"""Whether random walkers can disprove the default confidence limits of one model."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit
from scipy.stats import chi2

from benchmarks.problems import censor, inspected
from benchmarks.tools import repeat, report, table
from benchmarks.walkers import Law, Rows, extremes
from skmixrel import CompetingRisks, LifetimeMixture, MixtureRegression, lifetimes
from skmixrel.distributions import Cure, Lognormal, Minimum, Mixture, Shifted, Weibull
from skmixrel.inference import confidence_interval

N_PROBLEMS, FIRST_SEED = 600, 24_000  # lower seeds served to build the search
STATISTICS = "B0.1", "B10", "far reliability", "shape", "mean"
TOLERANCE = 0.05  # of the interval's width
BOUND = chi2.ppf(0.95, 1)
# Beyond these, in log time or log odds, a limit is as good as open.
_FAR_TIME, _FAR_ODDS = 45.0, 30.0

TWO = "weibull", "weibull"


class Problem(NamedTuple):
    law: Law
    model: Any
    lives: np.ndarray
    covariates: np.ndarray | None = None


def spread(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def observed(rng, truth, n, share):
    """Draw n units, watched until this share has failed, or up to then in steps."""
    end = truth.ppf(share)
    limit = end * (rng.integers(1, 11, n) / 7 if rng.random() < 0.5 else 1)
    return censor(truth.rvs(round(n), rng), limit)


def two_weibulls(rng, weights=(0.1, 0.6)):
    early = Weibull(spread(rng, 0.6, 3), 100)
    late = Weibull(spread(rng, 1.5, 6), spread(rng, 250, 2000))
    weight = spread(rng, *weights)
    return Mixture([early, late], [weight, 1 - weight])


def few_failures(rng):
    n, family = round(spread(rng, 20, 5000)), rng.choice(["weibull", "lognormal"])
    share = min(spread(rng, 8, 30) / n, 0.9)
    X = observed(rng, Weibull(spread(rng, 0.6, 4), 1000), n, share)
    return Problem(Law((family,)), LifetimeMixture((family,)), X)


def mixture(rng):
    families = TWO if rng.random() < 0.7 else ("lognormal", "weibull")
    n, share = round(spread(rng, 50, 300)), rng.uniform(0.6, 0.99)
    X = observed(rng, two_weibulls(rng), n, share)
    return Problem(Law(families, has_share=True), LifetimeMixture(families), X)


def rare_early(rng):
    weight, n = spread(rng, 0.005, 0.03), round(spread(rng, 1500, 5000))
    parts = Weibull(spread(rng, 0.5, 1.5), 100), Weibull(spread(rng, 2.5, 5), 2800)
    truth = Mixture(parts, [weight, 1 - weight])
    X = observed(rng, truth, n, weight + spread(rng, 0.005, 0.03))
    return Problem(Law(TWO, has_share=True), LifetimeMixture(TWO), X)


def cure(rng):
    weight, family = spread(rng, 0.02, 0.4), rng.choice(["weibull", "lognormal"])
    life = (
        Weibull(spread(rng, 0.6, 3), 500) if family == "weibull" else Lognormal(1, 500)
    )
    truth = Mixture([life, Cure()], [weight, 1 - weight])
    n = round(spread(rng, 25, 100) / weight)
    X = observed(rng, truth, n, weight * rng.uniform(0.6, 0.99))
    return Problem(Law((family,), has_share=True), LifetimeMixture((family, "cure")), X)


def threshold(rng):
    truth = Shifted(Weibull(spread(rng, 1.3, 4), 500), spread(rng, 100, 1500))
    X = observed(rng, truth, round(spread(rng, 20, 150)), rng.uniform(0.6, 0.99))
    law = Law(("weibull",), has_threshold=True)
    return Problem(law, LifetimeMixture(("weibull_3p",)), X)


def competing(rng):
    early = Weibull(spread(rng, 0.5, 1.2), spread(rng, 2000, 20000))
    truth = Minimum([early, Weibull(spread(rng, 3, 6), 1200)])
    X = observed(rng, truth, round(spread(rng, 80, 400)), rng.uniform(0.3, 0.9))
    return Problem(Law(TWO, competing=True), CompetingRisks(), X)


def limited(rng):
    causes = Weibull(spread(rng, 0.5, 1.5), 80), Weibull(spread(rng, 2.5, 5), 1500)
    exposed = spread(rng, 0.02, 0.2)
    n = round(spread(rng, 12, 40) / exposed)
    X = observed(rng, Minimum(causes, [exposed, 1]), n, exposed * rng.uniform(2, 4))
    law = Law(TWO, competing=True, has_share=True)
    return Problem(law, CompetingRisks(limited=(0,)), X)


def late_entry(rng):
    truth, n = two_weibulls(rng, (0.2, 0.6)), round(spread(rng, 80, 250))
    time = truth.rvs(4 * n, rng)
    entry = truth.ppf(rng.uniform(0.1, 0.5)) * rng.integers(1, 11, 4 * n) / 10
    seen = np.flatnonzero(time > entry)[:n]
    X = lifetimes(censor(time[seen], truth.ppf(0.95)), entry=entry[seen])
    return Problem(Law(TWO, has_share=True), LifetimeMixture(TWO), X)


def intervals(rng):
    truth, n = two_weibulls(rng), round(spread(rng, 100, 1000))
    stop = truth.ppf(rng.uniform(0.7, 0.98))
    step = stop / rng.choice([12, 20, 33], n)
    X = inspected(truth.rvs(n, rng), step, stop * 1.001)
    return Problem(Law(TWO, has_share=True), LifetimeMixture(TWO), X)


def covariates(rng, n):
    return np.column_stack([rng.random(n) < 0.5, rng.standard_normal(n)])


def regression(rng):
    X = covariates(rng, round(spread(rng, 30, 120)))
    time = 100 * np.exp(X @ rng.normal(0, 0.5, 2)) * rng.weibull(2, len(X))
    y = censor(time, np.quantile(time, rng.uniform(0.4, 0.9)))
    model = MixtureRegression(LifetimeMixture(("weibull",)))
    return Problem(Law(("weibull",), n_covariates=2), model, y, X)


def cure_regression(rng):
    X = covariates(rng, round(spread(rng, 100, 300)))
    time = 100 * np.exp(X @ rng.normal(0, 0.4, 2)) * rng.weibull(1.3, len(X))
    weak = rng.logistic(size=len(X)) < X @ rng.normal(0, 0.6, 2) - 0.5
    y = censor(np.where(weak, time, np.inf), rng.uniform(100, 500, len(X)))
    model = MixtureRegression(
        LifetimeMixture(("weibull", "cure")),
        covariates={"scale": "all", "weights": "all"},
    )
    law = Law(("weibull",), has_share=True, n_covariates=2, share_has_slopes=True)
    return Problem(law, model, y, X)


def mixture_regression(rng):
    X = covariates(rng, round(spread(rng, 100, 250)))[:, 1:]
    time = two_weibulls(rng, (0.2, 0.6)).rvs(len(X), rng) * np.exp(0.5 * X[:, 0])
    y = censor(time, np.quantile(time, rng.uniform(0.75, 0.99)))
    model = MixtureRegression(LifetimeMixture(TWO))
    return Problem(Law(TWO, has_share=True, n_covariates=1), model, y, X)


KINDS = {
    "one life, 8 to 30 failures": few_failures,
    "two populations": mixture,
    "rare early failures": rare_early,
    "cure": cure,
    "threshold": threshold,
    "competing risks": competing,
    "a limited cause": limited,
    "late entry": late_entry,
    "intervals": intervals,
    "regression": regression,
    "cure regression": cure_regression,
    "two populations on a covariate": mixture_regression,
}


def problem_of(seed):
    draw = list(KINDS.values())[seed % len(KINDS)]
    return draw(np.random.default_rng(seed))


def walker_of(problem):
    """Return the fit as a walker, from its public attributes."""
    law, model = problem.law, problem.model
    p = law.n_covariates
    whole = model.distribution_at(np.zeros(p)) if p else model.distribution_
    x = []
    for k, family in enumerate(law.families):
        life = whole.components[k].base if law.has_threshold else whole.components[k]
        x += [np.log(life.shape if family == "weibull" else 1 / life.sigma)]
        x += [np.log(life.scale), *(model.coef_["scale"][k] if p else ())]
    if law.has_threshold:
        x.append(np.log(whole.components[0].threshold))
    if law.has_share:
        share = whole.exposed[0] if law.competing else whole.weights[0]
        x.append(np.clip(logit(share), -40, 40))
    if law.share_has_slopes:
        x += list(model.coef_["weights"][0])
    return np.array(x)


def rows_of(problem):
    y, X = problem.lives, problem.covariates
    if X is not None:
        return Rows(y["lower"], y["upper"], y["entry"], np.ones(len(y)), X)
    y, count = np.unique(y, return_counts=True)
    return Rows(y["lower"], y["upper"], y["entry"], count, np.empty((len(y), 0)))


def far_age(problem):
    return 2 * problem.lives["lower"].max()


def our_limits(problem):
    """Fit, and return each statistic's low, estimate and high, as logs or log odds."""
    law, age = problem.law, far_age(problem)

    def at_zero(whole):
        return whole.at([0.0] * law.n_covariates) if law.n_covariates else whole

    def curves(whole):
        return [*at_zero(whole).ppf([0.001, 0.1]), at_zero(whole).sf(age)]

    def shape_and_mean(whole):
        distribution = at_zero(whole)
        first = distribution.components[0]
        life = first.base if law.has_threshold else first
        cured = law.has_share and len(law.families) == 1
        return [
            life.shape if law.families[0] == "weibull" else 1 / life.sigma,
            first.mean() if cured else distribution.mean(),
        ]

    X, y = problem.lives, None
    if problem.covariates is not None:
        X, y = problem.covariates, problem.lives
    model = problem.model.fit(X, y)
    found = (confidence_interval(model, X, f, y=y) for f in (curves, shape_and_mean))
    values = np.hstack([[one.low, one.estimate, one.high] for one in found]).T
    with np.errstate(divide="ignore"):
        return np.vstack([np.log(values[:2]), logit(values[2]), np.log(values[3:])])


def witnesses(problem, rng, by_failures=False):
    """Return each statistic's extremes among regular walkers, and those walkers."""
    law, rows, fit = problem.law, rows_of(problem), walker_of(problem)
    row = np.zeros((1, law.n_covariates))
    with np.errstate(all="ignore"):
        top = law.log_likelihood(fit[None], rows)[0]
    assert abs(top - problem.model.log_likelihood_) < 1e-4, "the likelihoods differ"

    def deviance(x):
        fall = 2 * (top - law.log_likelihood(x, rows))
        return np.where(law.is_regular(x, fit, row), fall, np.inf)

    def log_shape(x):
        # Which life is the first is settled at the mean of the covariates.
        centre = rows.covariates.mean(axis=0, keepdims=True)
        is_same = law.keeps_order(x, centre)
        if by_failures:
            is_same &= law.keeps_failures(x, fit, rows)
        return np.where(is_same, x[:, 0], np.nan)

    statistics = [
        lambda x: law.log_life(x, row, 0.001),
        lambda x: law.log_life(x, row, 0.1),
        lambda x: law.log_odds_alive(x, row, far_age(problem)),
        log_shape,
        lambda x: law.log_mean(x, row),
    ]
    reach = np.append(0, np.geomspace(0.05, 3, 199))[:, None]
    starts = fit + reach * rng.standard_normal((len(reach), len(fit)))
    return extremes(deviance, statistics, BOUND, starts, rng)


def shortfalls(problem, limits, found):
    """Return how far witnesses lie beyond each limit, in widths of its interval."""
    times = np.log(problem.lives["lower"][problem.lives["lower"] > 0])
    time = times.min() - _FAR_TIME, times.max() + _FAR_TIME
    least, most = np.array([time, time, (-_FAR_ODDS, _FAR_ODDS), (-9, 9), time]).T
    low, estimate, high = np.clip(limits.T, least, most)
    found = np.clip(found.T, least, most)
    # An open end would make any shortfall look small, so the other arm counts twice.
    below, above = estimate - low, high - estimate
    width = np.where(low == least, 0, below) + np.where(high == most, 0, above)
    width *= 1 + ((low == least) | (high == most))
    beyond = np.column_stack([low - found[0], found[1] - high])
    return np.where(np.isnan(beyond), np.inf, beyond) / np.maximum(width, 0.01)[:, None]


def trial(seed):
    """Return each statistic's worse shortfall, and whether a limit was in doubt."""
    problem = problem_of(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        limits = our_limits(problem)
    doubted = any("could not be established" in str(w.message) for w in caught)
    found = witnesses(problem, np.random.default_rng(seed))[0]
    short = shortfalls(problem, limits, found).max(axis=1)
    shape = STATISTICS.index("shape")
    if short[shape] > TOLERANCE and len(problem.law.families) == 2:
        # Where two medians cross, the first life becomes the other one, whose shape
        # is no witness. Telling them apart by their failures is slow, so it comes last.
        found = witnesses(problem, np.random.default_rng(seed), by_failures=True)[0]
        short[shape] = shortfalls(problem, limits, found)[shape].max()
    return short, doubted


def run():
    results = repeat(lambda n: trial(FIRST_SEED + n), N_PROBLEMS)
    short, doubted = map(np.array, zip(*results))
    disproved = short > TOLERANCE
    kinds = (FIRST_SEED + np.arange(N_PROBLEMS)) % len(KINDS)
    groups = {name: kinds == k for k, name in enumerate(KINDS)} | {"All": kinds >= 0}
    rows = [
        [name, own.sum(), *disproved[own].sum(axis=0), doubted[own].sum()]
        for name, own in groups.items()
    ]
    for n in np.flatnonzero(disproved.any(axis=1)):
        print(f"seed {FIRST_SEED + n} falls short by", short[n].round(2))
    report("at most 0.5% of the problems", disproved.any(axis=1).mean() <= 0.005)
    # An open limit cannot be disproved, so giving up must stay rare.
    report("at most 1% with a limit in doubt", doubted.mean() <= 0.01)
    return [
        table(["kind", "problems", *STATISTICS, "warned of a limit"], rows),
        f"Some limit is disproved in {disproved.any(axis=1).sum()} of the {N_PROBLEMS} "
        f"problems, and in {disproved.sum()} of their {disproved.size:,} intervals.",
    ]
