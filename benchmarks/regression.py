"""Whether a regression finds its maximum, and how often its intervals cover."""

import numpy as np

from benchmarks.problems import censor
from benchmarks.regression_problems import Truth, climb, random_regression
from benchmarks.tools import repeat, report, table
from skmixrel import MixtureRegression, WeibullMixture
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval

N_PROBLEMS, N_SAMPLES = 200, 400
NARROWEST = 40  # a shape above it is a spike through a few points
NEW_ROW = [0.5, 1.0]
TWO_LINES = Truth(
    np.array([1.5, 4.0]),
    np.array([[3.0, 0.5, -0.3], [5.0, -0.3, 0.2]]),
    np.array([[-0.5], [0.0]]),
)


def shortfall(seed):
    """Return how far the fit ends below the reference; NaN if that is a spike."""
    truth, X, y = random_regression(seed)
    reference, shapes = climb(truth, X, y)
    mixture = WeibullMixture(len(truth.shapes))
    model = MixtureRegression(mixture, covariates=truth.covariates).fit(X, y)
    return reference - model.log_likelihood_ if shapes.max() < NARROWEST else np.nan


def optimum_table(shortfalls):
    gaps = np.array(shortfalls)
    missed = np.sum(gaps > 0.01)
    report("at most 2% end more than 0.01 below", missed <= 0.02 * len(gaps))
    print("seeds missed:", np.flatnonzero(gaps > 0.01))
    header = ["problems", "reference is a spike", "more than 0.01 below", "above"]
    row = [len(gaps), np.isnan(gaps).sum(), missed, np.sum(gaps < -0.01)]
    return table([*header, "largest shortfall"], [[*row, f"{np.nanmax(gaps):.2f}"]])


def b10(distribution):
    return distribution.at(NEW_ROW).ppf(0.1)


def covers(seed):
    """Say whether default intervals hold the weak population's slope, and B10."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=500), rng.random(500) < 0.5])
    y = censor(TWO_LINES.lives(X, rng), rng.uniform(0, 500, 500))
    model = MixtureRegression(WeibullMixture(2)).fit(X, y)
    weak = model.intercept_["scale"].argmin()

    def both(distribution):
        rows = [1.0, 0.0], [0.0, 0.0]
        high, low = (distribution.at(row).components[weak].scale for row in rows)
        return np.array([np.log(high / low), b10(distribution)])

    scales = np.exp(TWO_LINES.scales @ [1, *NEW_ROW])
    odds = np.exp(TWO_LINES.logits[:, 0])
    law = Mixture(list(map(Weibull, TWO_LINES.shapes, scales)), odds / odds.sum())
    true = np.array([TWO_LINES.scales[0, 1], law.ppf(0.1)])
    found = confidence_interval(model, X, both, y=y)
    return (found.low <= true) & (true <= found.high)


def run():
    optimum = optimum_table(repeat(shortfall, N_PROBLEMS))
    shares = np.mean(repeat(covers, N_SAMPLES), axis=0)
    report("92% to 98% covered", np.all(abs(shares - 0.95) <= 0.03))
    row = [N_SAMPLES, *(f"{share:.1%}" for share in shares)]
    return optimum, table(["samples", "slope", "B10 at a new row"], [row])
