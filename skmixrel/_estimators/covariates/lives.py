"""The lives of many rows of covariates at once, when new or from an age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from skmixrel._common import Array, warn
from skmixrel._data.checks import as_floats, refuse
from skmixrel._estimators.core.view import View
from skmixrel._estimators.core.watched import Watched
from skmixrel._estimators.covariates.coding import Covariates, new_terms
from skmixrel._estimators.covariates.recipe import confounding_of
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import log1mexp, log_sum_exp
from skmixrel.distributions._base import probabilities
from skmixrel.distributions._composites.conditional import Conditional


@dataclass(frozen=True)
class RowLives:
    """A regression, or an average of them, at some rows. What is unknown is NaN.

    Attributes
    ----------
    terms : ndarray of shape (n_rows, n_terms)
    age : ndarray of shape (n_rows,) or None
        The age that each row has reached.
    is_undetermined : ndarray of shape (n_rows,)
        The rows that break a pattern of the training rows.
    """

    models: Sequence[Conditional]
    weights: Array
    watched: Watched
    terms: Array
    is_undetermined: Array
    age: Array | None = None

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, view: View, X: Covariates, age: ArrayLike | None) -> Self:
        models, first = [fit.distribution for fit in view.fits], view.fits[0]
        terms = new_terms(first.estimator, models[0].coding, X)
        patterns = [confounding_of(fit.estimator) for fit in view.fits]
        broken = np.array([pattern.is_undetermined(terms) for pattern in patterns])
        patterns[broken.sum(axis=1).argmax()].warn_if_undetermined(terms)
        watched = view.watched or Watched()
        lives = cls(models, view.weights, watched, terms, broken.max(axis=0))
        if age is None:
            return lives
        ages = as_floats("age", age)
        if ages.shape not in ((), (len(terms),)):
            raise ValueError(
                f"age must be a number, or have one for each of the {len(terms)} rows "
                f"of X; got shape {ages.shape}."
            )
        ages = np.broadcast_to(ages, len(terms))
        is_valid = (ages >= 0) & (ages < np.inf)
        refuse(~is_valid, "age", ages, "An age must be finite and not negative")
        is_too_old = lives._log_tail("logsf", ages) == -np.inf
        refuse(is_too_old, "age", ages, "No unit survives to such an age")
        return replace(lives, age=ages)

    @np.errstate(all="ignore")
    def quantiles(self, q: ArrayLike) -> Array:
        """Return the times by which fractions fail: (n_rows, *q.shape)."""
        fractions = probabilities(q)
        column = fractions.reshape(-1, 1)
        if self.age is None:
            lives = self._quantiles(logit(column))
        else:
            log_sf = self._log_tail("logsf", self.age) + np.log1p(-column)
            lives = self._quantiles(log1mexp(log_sf) - log_sf) - self.age
            # At 0, the difference would leave a rounding error.
            lives = np.where(column == 0, 0.0, np.maximum(lives, 0.0))
        known = self._if_known(lives, times=lives)
        return known.T.reshape(len(self.terms), *fractions.shape)

    @np.errstate(all="ignore")
    def survival(self, times: ArrayLike) -> Array:
        """Return the chance of outliving each time: (n_rows, n_times)."""
        column = as_floats("times", times).reshape(-1, 1)
        if self.age is None:
            log_sf = self._log_tail("logsf", column)
        else:
            log_sf = self._log_tail("logsf", self.age + column)
            log_sf = np.minimum(log_sf - self._log_tail("logsf", self.age), 0.0)
        return self._if_known(np.exp(log_sf), times=column).T

    def survival_functions(self) -> Array:
        rows = (
            replace(self, terms=terms[None], is_undetermined=is_undetermined[None])
            for terms, is_undetermined in zip(self.terms, self.is_undetermined)
        )
        return np.array([partial(_survival_of_one, row) for row in rows])

    def _log_tail(self, method: str, times: Array) -> Array:
        each = [model.log_tail(method, self.terms, times) for model in self.models]
        if len(each) == 1:
            return each[0]
        return log_sum_exp(
            np.array([t + np.log(w) for t, w in zip(each, self.weights)])
        )

    def _quantiles(self, log_odds: Array) -> Array:
        each = np.array([m.quantiles(self.terms, log_odds) for m in self.models])
        if len(each) == 1:
            return each[0]

        def log_odds_at(log_time: Array) -> Array:
            time = np.exp(log_time)
            return self._log_tail("logcdf", time) - self._log_tail("logsf", time)

        lives = np.exp(bisect(log_odds_at, log_odds))
        lives = np.where(log_odds_at(np.array(np.inf)) <= log_odds, np.inf, lives)
        lives = np.where(log_odds_at(np.array(-np.inf)) >= log_odds, 0.0, lives)
        return np.clip(lives, each.min(axis=0), each.max(axis=0))

    def _if_known(self, values: Array, times: Array) -> Array:
        """Blank the values whose times the data says nothing of. Rows are last."""
        watched = self.watched.scaled(self.models[0].time_scales(self.terms))
        age = 0.0 if self.age is None else self.age
        is_unwatched = watched.is_before_entry(age) | (age + times < watched.inspection)
        is_unwatched &= times > 0
        if is_unwatched.any():
            warn(
                "Some predictions are NaN, since they rest on ages before any unit was "
                "watched or inspected. Give age= for units that are older, or fit one "
                "model that you take to hold at all ages."
            )
        return np.where(is_unwatched | self.is_undetermined, np.nan, values)


def _survival_of_one(row: RowLives, times: ArrayLike) -> Array:
    return row.survival(times).reshape(np.shape(times))[()]
