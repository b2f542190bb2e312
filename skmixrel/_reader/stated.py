"""The reader's options about cover, usage and the shelf."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.known import Stated
from skmixrel._data.exposure.terms import Law
from skmixrel.distributions import LifetimeDistribution, Lognormal

Limit: TypeAlias = float | Literal[False, "none"] | None
Spread: TypeAlias = tuple[float, float] | LifetimeDistribution | None


@dataclass(frozen=True)
class _Scaled:
    law: Law
    factor: float

    def ppf(self, q: Any) -> Any:
        return self.factor * self.law.ppf(q)


def stated(
    warranty: Limit,
    usage_limit: Limit,
    usage_rate: Spread,
    shelf: Spread | Literal[False],
) -> Stated:
    """Check the options. The rate is still for a year."""
    return Stated(
        warranty=_limit("warranty", warranty),
        usage_limit=_limit("usage_limit", usage_limit),
        usage_rate=_law("usage_rate", usage_rate),
        shelf=False if shelf is False else _law("shelf", shelf),
    )


def for_each(unit: str, yearly: Law) -> Law:
    """Return the usage in one unit of time, from that in a year."""
    return _Scaled(yearly, DAYS[unit] / DAYS["years"])


def _limit(name: str, value: object) -> float | Literal[False] | None:
    if value is None:
        return None
    if value is False or (isinstance(value, str) and value == "none"):
        return False
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ValueError(f"{name} must be a number above 0, or 'none'; got {value!r}.")
    return float(value) if float(value) < np.inf else False


def _law(name: str, value: Any) -> Law | None:
    if value is None:
        return None
    if isinstance(value, LifetimeDistribution):
        quantiles = np.asarray(value.ppf([0.5, 1 - 1e-7]))
        if quantiles.shape == (2,) and quantiles[0] > 0 and quantiles[1] < np.inf:
            return value
    elif np.shape(value) == (2,) and all(isinstance(x, Real) for x in value):
        median, p90 = value
        if 0 < median <= p90 < np.inf:
            return Lognormal(max(np.log(p90 / median) / ndtri(0.9), 1e-6), median)
    raise ValueError(
        f"{name} must be a median above 0 and a 90th percentile that is no smaller, or "
        f"a distribution of finite values; got {value!r}."
    )
