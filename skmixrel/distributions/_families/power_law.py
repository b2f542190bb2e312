"""A Weibull strength that falls with age as a power law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._numerics.special import LOG_RANGE
from skmixrel.distributions._composites.joint_mixtures import StrengthMixture
from skmixrel.distributions._families.location_scale import Weibull
from skmixrel.distributions._form import SHAPE, Coordinates, Parameter
from skmixrel.distributions._value import Distribution

_MAX_EXPONENT = 1e3  # doubling the age then moves the strength by 300 decades


class PowerLawForm(Coordinates):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        parallel = "parallel lines, which meet at no pivot"
        return (
            SHAPE,
            Parameter("exponent", lower=-_MAX_EXPONENT, upper=_MAX_EXPONENT),
            Parameter("pivot_age", covariate=0, limits=(parallel, parallel)),
            Parameter("pivot_strength", timed=True),
        )


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class WeibullPowerLaw(Distribution):
    """One group of `WeibullPowerLawMixture`.

    The strength at an age is Weibull with this ``shape`` and the scale
    ``pivot_strength * (age/pivot_age)**-exponent``.

    Parameters
    ----------
    shape : float
    exponent : float
        Positive where strength falls with age.
    pivot_age, pivot_strength : float
        A point of the line, on log-log axes.
    """

    shape: Any
    exponent: Any
    pivot_age: Any
    pivot_strength: Any

    _outcome, _mixed_as = "strength", StrengthMixture
    _signed = ("exponent",)
    _form = PowerLawForm()

    def at(self, age: ArrayLike) -> Weibull:
        """Return the distribution of strength at ``age``."""
        if not np.all((np.asarray(age) > 0) & np.isfinite(age)):
            raise ValueError(f"age must be positive and finite; got {age!r}.")
        drop = self.exponent * (np.log(age) - np.log(self.pivot_age))
        log_scale = np.clip(np.log(self.pivot_strength) - drop, -LOG_RANGE, LOG_RANGE)
        return Weibull(self.shape, np.exp(log_scale))

    def _rank(self) -> float:
        return float(self.exponent)

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        raise ValueError("A strength depends on the age. Take .at(age) first.")
