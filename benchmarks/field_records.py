"""Warranty records as they arrive, simulated from a known truth."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from skmixrel import read_lifetimes
from skmixrel.distributions import Mixture, Weibull

AS_OF = np.datetime64("2025-12-31")
YEAR = 365.25
IN_MILES = Mixture([Weibull(1, 2000), Weibull(2.5, 120_000)], [0.01, 0.99])


@dataclass(frozen=True)
class Design:
    """Units ship evenly. Each pair is a lognormal's median and sigma.

    With a shelf, only the claims show their date of sale. ``told`` has the reader's
    options. ``goodwill`` is the share of later failures that are paid all the same.
    """

    life: object
    n_units: int = 6000
    n_days: int = 1095
    cover: float = np.inf
    miles: float = np.inf
    rate: tuple | None = None
    shelf: tuple | None = None
    lag: tuple | None = None
    wears_by_time: bool = False
    goodwill: float = 0.0
    told: dict = field(default_factory=dict)

    @property
    def is_in_miles(self):
        return bool(self.rate) and not self.wears_by_time

    @property
    def end(self):
        """The end of cover, in the unit of the life."""
        return self.miles if self.is_in_miles else self.cover

    def simulate(self, seed, horizon=365):
        """Return the table, and the failures to come and not yet reported."""
        rng, n = np.random.default_rng(seed), self.n_units

        def lognormal(pair, otherwise):
            if pair is None:
                return np.full(n, otherwise)
            return rng.lognormal(np.log(pair[0]), pair[1], n)

        shipped = -rng.uniform(0, self.n_days, n)  # in days from the end of the records
        sold = shipped + lognormal(self.shelf, 0.0)
        rate, life = lognormal(self.rate, YEAR) / YEAR, self.life.ppf(rng.random(n))
        age = life / rate if self.is_in_miles else life
        failed = sold + age
        reported = failed + lognormal(self.lag, 0.0)
        is_covered = (age <= self.cover) & (age * rate <= self.miles)
        is_claim = (is_covered | (rng.random(n) < self.goodwill)) & (reported <= 0)

        def dates(days, shown=True):
            days = pd.to_timedelta(np.where(shown, np.ceil(days), np.nan), "D")
            return AS_OF + days

        table = {"sold": dates(sold), "failed": dates(failed, is_claim)}
        if self.shelf:
            table |= {"shipped": dates(shipped), "sold": dates(sold, is_claim)}
        if self.lag:
            table["reported"] = dates(reported, is_claim)
        if self.rate:
            table["miles"] = np.where(is_claim, np.ceil(age * rate), np.nan)
        coming = is_covered & (failed > 0) & (failed <= horizon)
        unreported = is_covered & (failed <= 0) & ~is_claim
        return pd.DataFrame(table), int(coming.sum()), int(unreported.sum())

    def read(self, frame, **options):
        return read_lifetimes(frame, as_of=AS_OF, **(self.told | options))


_COVER = {"life": Weibull(2, 1500), "cover": 365, "goodwill": 0.01}
_CARS = {"cover": 1095, "miles": 36_000, "rate": (12_000, 0.6)}
_CARS |= {"n_units": 20_000, "n_days": 730}
_CARS["told"] = {"warranty": 1095, "usage_limit": 36_000}
_YEAR = {"cover": 365, "told": {"warranty": 365}, "n_days": 730}
DESIGNS = {
    "cover, given": Design(**_COVER, told={"warranty": 365}),
    "cover, not given": Design(**_COVER),
    "usage with a limit": Design(IN_MILES, **_CARS),
    "usage, wear follows time": Design(Weibull(1.5, 5000), wears_by_time=True, **_CARS),
    "shelf": Design(Weibull(1, 8000), 10_000, shelf=(75, 0.6), **_YEAR),
    "lag": Design(Weibull(1.5, 2000), lag=(45, 0.5), **_YEAR),
    "all together": Design(IN_MILES, shelf=(50, 0.6), lag=(30, 0.6), **_CARS),
}
