"""The kinds of model. Each `Recipe` declares one, and all other code asks that."""

from dataclasses import dataclass
from typing import Literal

from skmixrel.distributions import Minimum
from skmixrel.distributions._family import outcome_of
from skmixrel.distributions._value import Distribution


@dataclass(frozen=True)
class Kind:
    """What a kind of model is called, what it describes, and how it reads its data.

    Attributes
    ----------
    name : str
        For messages.
    outcome : str
        What its distribution is a law of.
    columns : str
        What X holds. Only models that agree on this can be compared.
    has_causes : bool
        Whether its components are causes that every unit faces, and not populations.
    subject : str
        Its outcome in words.
    plot, one_lifetime : str
        Its own plot, and the method of its distribution that gives one lifetime.
    null_model : str
        How to compare it with a model that has none of its covariates.
    """

    name: str
    outcome: Literal["lifetime", "pair", "strength", "conditional"] = "lifetime"
    columns: Literal["lifetimes", "an age and a strength", "covariates"] = "lifetimes"
    has_causes: bool = False
    subject: str = "one lifetime"
    plot: str = "plot_probability"
    one_lifetime: str = "marginal(j)"
    null_model: str = ""

    @property
    def takes_covariates(self) -> bool:
        """Whether X holds covariates, and y the lifetimes."""
        return self.columns == "covariates"


MIXTURE = Kind("a univariate mixture")
COMPETING_RISKS = Kind("competing risks", has_causes=True)
PAIRS = Kind("pairs", "pair", subject="pairs", plot="plot_bivariate")
POWER_LAW = Kind(
    "a power law",
    "strength",
    "an age and a strength",
    subject="strength against age",
    plot="plot_power_law",
    one_lifetime="at(age)",
    null_model="For a strength that does not depend on age, use "
    "WeibullPowerLawMixture(1, fixed={'exponent': 0}).",
)
REGRESSION = Kind(
    "a regression",
    "conditional",
    "covariates",
    subject="life against covariates",
    plot="plot_effect",
    one_lifetime="at(row)",
    null_model="Use MixtureRegression(mixture, covariates={}) for the model without "
    "covariates.",
)


def kind_of(distribution: Distribution) -> Kind:
    """Return the kind of a distribution that comes without its recipe."""
    if isinstance(distribution, Minimum):
        return COMPETING_RISKS
    kinds = MIXTURE, PAIRS, POWER_LAW, REGRESSION
    return next(kind for kind in kinds if kind.outcome == outcome_of(distribution))
