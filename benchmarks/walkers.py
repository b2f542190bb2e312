"""Random walkers in a likelihood region, with no code of the library's.

A *witness* is a set of parameters within the likelihood bound. A confidence limit
is disproved by any witness whose statistic lies beyond it. The walkers look for the
most extreme ones by differential evolution, which needs no derivative.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_ndtr

N_WALKERS, N_STEPS = 24, 700
# The library's own rule: a component is narrow below this spread of log time.
NARROW = 0.11
_QUARTILE_RANGE = {"weibull": 1.5725, "lognormal": 1.349}  # at shape 1 or sigma 1
_FLATTEST = 0.01  # the least shape that a walker may take


class Rows(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    count: np.ndarray
    covariates: np.ndarray  # of shape (n_rows, n_covariates), perhaps with no column


class Life(NamedTuple):
    """One component, for a batch of walkers. A lognormal's shape is 1/sigma."""

    family: str
    shape: np.ndarray
    log_scale: np.ndarray
    threshold: np.ndarray | float

    def log_sf(self, time):
        z = self.shape * (np.log(np.maximum(time - self.threshold, 0)) - self.log_scale)
        return -np.exp(z) if self.family == "weibull" else log_ndtr(-z)

    def log_pdf(self, time):
        log_age = np.log(time - self.threshold)
        z = self.shape * (log_age - self.log_scale)
        if self.family == "weibull":
            standard = z - np.exp(z)
        else:
            standard = -(z**2 + np.log(2 * np.pi)) / 2
        return np.fmax(standard + np.log(self.shape) - log_age, -np.inf)

    def log_median(self):
        centre = np.log(np.log(2)) if self.family == "weibull" else 0.0
        return self.log_scale + centre / self.shape

    def width(self):
        return _QUARTILE_RANGE[self.family] / self.shape

    def log_mean(self):
        if self.family == "weibull":
            own = self.log_scale + gammaln(1 + 1 / self.shape)
        else:
            own = self.log_scale + 0.5 / self.shape**2
        return np.logaddexp(own, np.log(self.threshold))


@dataclass(frozen=True)
class Law:
    """One or two lives, as a mixture or as competing causes.

    A walker holds each life's log shape, log scale and slopes, then any log
    threshold, then any logit of the first life's share and its slopes.
    """

    families: tuple[str, ...]
    competing: bool = False
    has_share: bool = False  # a weight, a share that can fail, or one that is exposed
    has_threshold: bool = False
    n_covariates: int = 0
    share_has_slopes: bool = False

    def unpack(self, x, covariates):
        """Return the lives and the logit, as (walkers, rows) or (walkers, 1)."""
        columns, p = iter(x.T[..., None]), self.n_covariates

        def line(n_slopes):
            return next(columns) + sum(
                next(columns) * covariates[:, j] for j in range(n_slopes)
            )

        parts = [(name, np.exp(next(columns)), line(p)) for name in self.families]
        threshold = np.exp(next(columns)) if self.has_threshold else 0.0
        logit = line(p * self.share_has_slopes) if self.has_share else np.inf
        return [Life(*part, threshold) for part in parts], logit

    def cdf_and_sf(self, lives, logit, time):
        """Return both tails, since each keeps its own digits."""
        log_sf = [life.log_sf(time) for life in lives]
        share, rest = expit(logit), expit(-logit)
        failed, alive = share * -np.expm1(log_sf[0]), share * np.exp(log_sf[0])
        if len(lives) == 1:
            return failed, alive + rest
        other_failed, other_alive = -np.expm1(log_sf[1]), np.exp(log_sf[1])
        if self.competing:
            return failed + (alive + rest) * other_failed, (alive + rest) * other_alive
        return failed + rest * other_failed, alive + rest * other_alive

    def densities(self, lives, logit, time):
        """Return each life's part of the density."""
        share, rest = expit(logit), expit(-logit)
        first = share * np.exp(lives[0].log_pdf(time))
        if len(lives) == 1:
            return [first]
        second = np.exp(lives[1].log_pdf(time))
        if not self.competing:
            return [first, rest * second]
        first_alive = rest + share * np.exp(lives[0].log_sf(time))
        return [first * np.exp(lives[1].log_sf(time)), second * first_alive]

    def log_likelihood(self, x, rows):
        def at(chosen):
            return self.unpack(x, rows.covariates[chosen])

        def total(probability, chosen):
            # Near the least float a probability has lost its digits.
            kept = np.where(probability > 1e-280, probability, np.nan)
            return np.log(kept) @ rows.count[chosen]

        exact, running = rows.lower == rows.upper, rows.upper == np.inf
        between, late = ~exact & ~running, rows.entry > 0
        value = total(sum(self.densities(*at(exact), rows.lower[exact])), exact)
        value += total(self.cdf_and_sf(*at(running), rows.lower[running])[1], running)
        if between.any():
            start, end = (
                self.cdf_and_sf(*at(between), ends[between])
                for ends in (rows.lower, rows.upper)
            )
            inside = np.where(end[0] < 0.5, end[0] - start[0], start[1] - end[1])
            value += total(inside, between)
        if late.any():
            value -= total(self.cdf_and_sf(*at(late), rows.entry[late])[1], late)
        return np.where(np.isfinite(value), value, -np.inf)

    def is_regular(self, x, fit, row):
        """Tell which walkers are no spike, and keep their lives in the fit's roles."""
        lives, fitted = self.unpack(x, row)[0], self.unpack(fit[None], row)[0]
        sound = np.ones((len(x), 1), bool)
        for life, own in zip(lives, fitted):
            sound &= life.shape > _FLATTEST
            if len(lives) > 1:
                sound &= life.width() >= np.minimum(NARROW, own.width())
            if self.has_threshold:  # below 1 the likelihood has a pole
                sound &= life.shape >= 1
        if self.competing and self.has_share:  # the limited cause is the early one
            sound &= lives[0].shape <= lives[1].shape
        return sound[:, 0]

    def keeps_order(self, x, row):
        """Tell which walkers would report their lives in this order: by the median."""
        lives = self.unpack(x, row)[0]
        alike = len(lives) == 2 and self.families[0] == self.families[1]
        if not alike or (self.competing and self.has_share):
            return np.ones(len(x), bool)
        return (lives[0].log_median() <= lives[1].log_median())[:, 0]

    def keeps_failures(self, x, fit, rows):
        """Tell which walkers' first life has the same failures as the fit's first."""
        failed = rows.upper < np.inf

        def share_of_first(walkers):
            lives, logit = self.unpack(walkers, rows.covariates[failed])
            parts = self.densities(lives, logit, rows.upper[failed])
            return parts[0] / sum(parts)

        ours, fits = share_of_first(x), share_of_first(fit[None])[0]
        first, second = rows.count[failed] * [fits, 1 - fits]
        return ours @ first / first.sum() >= ours @ second / second.sum()

    def log_life(self, x, row, share):
        """Return the log time by which a share has failed, by bisection."""
        lives, logit = self.unpack(x, row)
        centre, half = np.zeros((len(x), 1)), 128.0
        for _ in range(26):
            failed = self.cdf_and_sf(lives, logit, np.exp(centre))[0]
            centre, half = centre + np.where(failed < share, half, -half), half / 2
        return centre[:, 0]

    def log_odds_alive(self, x, row, time):
        failed, alive = self.cdf_and_sf(*self.unpack(x, row), time)
        return np.log(alive / failed)[:, 0]

    def log_mean(self, x, row):
        """Return the log of the mean life; with a cure, of the units that fail."""
        lives, logit = self.unpack(x, row)
        if len(lives) == 1:
            return lives[0].log_mean()[:, 0]
        if not self.competing:
            first, second = (life.log_mean() for life in lives)
            both = np.logaddexp(
                first + np.log(expit(logit)), second + np.log(expit(-logit))
            )
            return both[:, 0]
        # The area under the survival curve, back from where a cause has left nothing.
        universal = lives[1:] if self.has_share else lives
        ends = [c.log_scale + np.log(40 + 3 / c.shape) / c.shape for c in universal]
        root = np.linspace(0, 7, 281)
        time = np.exp(np.min(ends, axis=0) - root**2)
        alive = self.cdf_and_sf(lives, logit, time)[1]
        return np.log(np.trapezoid(alive * time * 2 * root, root))


@np.errstate(all="ignore")
def extremes(deviance, statistics, bound, starts, rng):
    """Return each statistic's least and greatest value within the bound, and where.

    Each has a population of its own for either side. A walker outside the bound
    takes any step that brings it nearer. Inside, it may only move outward.
    """
    n_statistics, size = len(statistics), starts.shape[1]
    shape = n_statistics, 2, N_WALKERS
    signs = np.array([[-1.0], [1.0]])

    def judged(x):
        excess = np.maximum(deviance(x.reshape(-1, size)).reshape(shape) - bound, 0)
        values = [f(own.reshape(-1, size)) for f, own in zip(statistics, x)]
        reach = signs * np.reshape(values, shape)
        return np.where(np.isnan(reach), np.inf, excess), reach

    def others(x):
        picks = rng.integers(N_WALKERS, size=(*shape, 1))
        return np.take_along_axis(x, picks, axis=2)

    x = starts[rng.integers(len(starts), size=shape)]
    x[:, :, 0] = starts[0]
    excess, reach = judged(x)
    for step in range(N_STEPS):
        inside = np.where(excess == 0, reach, -np.inf)
        leader = np.take_along_axis(x, inside.argmax(axis=2)[..., None, None], axis=2)
        # They roam at first, to find every branch, and close in on the best later.
        follows = rng.random((*shape, 1)) < (step / N_STEPS) ** 2
        stride = np.exp(rng.uniform(-2.5, 0.3, (*shape, 1)))
        jitter = 10 ** rng.uniform(-4, 0, (*shape, 1)) * rng.standard_normal(x.shape)
        jitter *= rng.random(x.shape) < 0.3
        trial = np.where(follows, leader, x) + stride * (others(x) - others(x)) + jitter
        new_excess, new_reach = judged(trial)
        better = (new_excess < excess) | ((new_excess == 0) & (new_reach > reach))
        x[better] = trial[better]
        excess[better], reach[better] = new_excess[better], new_reach[better]
    inside = np.where(excess == 0, reach, -np.inf)
    best = np.take_along_axis(x, inside.argmax(axis=2)[..., None, None], axis=2)
    return signs.T * inside.max(axis=2), best[:, :, 0]
