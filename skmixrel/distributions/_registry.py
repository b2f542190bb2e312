"""Families by name."""

from dataclasses import is_dataclass

from skmixrel._common import check_option
from skmixrel.distributions._base import LifetimeDistribution
from skmixrel.distributions._composites.minimum import Minimum
from skmixrel.distributions._composites.mixture import Mixture
from skmixrel.distributions._families.beta_weibull import BetaWeibullG
from skmixrel.distributions._families.cure import Cure
from skmixrel.distributions._families.dead_on_arrival import DeadOnArrival
from skmixrel.distributions._families.finite_range import FiniteRangeBeta
from skmixrel.distributions._families.gamma import Gamma
from skmixrel.distributions._families.generalized_gamma import GeneralizedGamma
from skmixrel.distributions._families.location_scale import (
    Exponential,
    InverseWeibull,
    LogLogistic,
    Lognormal,
    Weibull,
)
from skmixrel.distributions._families.lomax import Lomax
from skmixrel.distributions._families.shifted import Shifted
from skmixrel.distributions._family import Family

FAMILIES: dict[str, LifetimeDistribution] = {
    "weibull": Weibull(1, 1),
    "inverse_weibull": InverseWeibull(1, 1),
    "lomax": Lomax(1, 1),
    "finite_range_beta": FiniteRangeBeta(1, 1),
    "loglogistic": LogLogistic(1, 1),
    "gamma": Gamma(1, 1),
    "generalized_gamma": GeneralizedGamma(1, 1, 1),
    "lognormal": Lognormal(1, 1),
    "exponential": Exponential(1),
    "beta_weibull_loglogistic": BetaWeibullG(1, 1, 1, 1, LogLogistic(1, 1)),
    "beta_weibull_exponential": BetaWeibullG(1, 1, 1, 1, Exponential(1)),
    "weibull_3p": Shifted(Weibull(1, 1), 1),
    "lognormal_3p": Shifted(Lognormal(1, 1), 1),
    "cure": Cure(),
    "dead_on_arrival": DeadOnArrival(),
}


def member_of(argument: str, family: object) -> LifetimeDistribution:
    """Return a member of the family that a name or a class stands for."""
    if not (isinstance(family, type) and issubclass(family, LifetimeDistribution)):
        check_option(argument, family, FAMILIES, "a subclass of LifetimeDistribution")
        assert isinstance(family, str)  # or check_option would have raised
        return FAMILIES[family]
    is_composite = issubclass(family, Mixture | Minimum)
    has_parameters = is_dataclass(family) and bool(family._field_names())
    if family not in (Cure, DeadOnArrival) and (is_composite or not has_parameters):
        raise ValueError(
            f"{argument}: {family.__name__} is not a family. A family is decorated "
            "with @dataclass(frozen=True) and has one field for each parameter."
        )
    return family._prototype()


def name_of(family: Family) -> str | None:
    """Return the name by which users ask for a family, if it has one."""
    names = (name for name, m in FAMILIES.items() if Family(m).form == family.form)
    return next(names, None)
