"""The lives of many rows of covariates at once, when new or from an age."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from skmixrel._common import Array
from skmixrel._data.checks import as_floats, refuse
from skmixrel._numerics.special import log1mexp
from skmixrel.distributions._composites.conditional import Conditional


@dataclass(frozen=True)
class RowLives:
    """A regression at some rows. In its methods the rows are the last axis.

    Attributes
    ----------
    terms : ndarray of shape (n_rows, n_terms)
    age, log_survival : ndarray of shape (n_rows,) or None
        The age that each row has reached, and the log probability of that.
    """

    distribution: Conditional
    terms: Array
    age: Array | None = None
    log_survival: Array | None = None

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, distribution: Conditional, terms: Array, age: ArrayLike | None) -> Self:
        if age is None:
            return cls(distribution, terms)
        ages = as_floats("age", age)
        if ages.shape not in ((), (len(terms),)):
            raise ValueError(
                f"age must be a number, or have one for each of the {len(terms)} rows "
                f"of X; got shape {ages.shape}."
            )
        ages = np.broadcast_to(ages, len(terms))
        is_valid = (ages >= 0) & (ages < np.inf)
        refuse(~is_valid, "age", ages, "An age must be finite and not negative")
        log_survival = distribution.log_tail("logsf", terms, ages)
        refuse(log_survival == -np.inf, "age", ages, "No unit survives to such an age")
        return cls(distribution, terms, ages, log_survival)

    @np.errstate(all="ignore")
    def quantiles(self, fractions: Array) -> Array:
        if self.age is None:
            return self.distribution.quantiles(self.terms, logit(fractions))
        log_sf = self.log_survival + np.log1p(-fractions)
        lives = self.distribution.quantiles(self.terms, log1mexp(log_sf) - log_sf)
        # At 0, the difference would leave a rounding error.
        return np.where(fractions == 0, 0.0, np.maximum(lives - self.age, 0.0))

    @np.errstate(all="ignore")
    def survival(self, times: Array) -> Array:
        if self.age is None:
            return np.exp(self.distribution.log_tail("logsf", self.terms, times))
        log_sf = self.distribution.log_tail("logsf", self.terms, self.age + times)
        return np.exp(np.minimum(log_sf - self.log_survival, 0.0))

    def survival_functions(self) -> Array:
        rows = (RowLives(self.distribution, row[None]) for row in self.terms)
        return np.array([partial(_survival_of_one, row) for row in rows])


def _survival_of_one(row: RowLives, times: ArrayLike) -> Array:
    return row.survival(as_floats("times", times)[..., None])[..., 0][()]
