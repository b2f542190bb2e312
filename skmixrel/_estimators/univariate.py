"""Mixtures of one family, or of one family for each component."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, clone

from skmixrel._common import Seed, check_integer, public
from skmixrel._data.observations import Observations
from skmixrel._engine.likelihood.model import Component
from skmixrel._estimators.core.labels import label_by_families
from skmixrel._estimators.core.recipe import (
    COMPONENT_COUNTS,
    ParameterLists,
    Recipe,
    recipe_of,
)
from skmixrel._estimators.core.state import FamilyLike, Fixed, Shared
from skmixrel._estimators.docstrings import documented
from skmixrel._estimators.mixin import EMMixin
from skmixrel.distributions import BetaWeibullG, LifetimeDistribution
from skmixrel.distributions._family import Family, parameters_of
from skmixrel.distributions._registry import FAMILIES, member_of, name_of
from skmixrel.distributions._value import Distribution
from skmixrel.solvers import Solver

# The candidates of a default search. Those with a cure need survivors.
_USUAL_FAMILIES = "weibull", "lognormal", "loglogistic", "gamma"
_WITH_CURE = ("weibull", "cure"), ("lognormal", "cure"), ("weibull", "weibull", "cure")


class _OneFamily(EMMixin, ClusterMixin, BaseEstimator):
    _family: ClassVar[str]


@public("skmixrel")
@documented
class WeibullMixture(_OneFamily):
    """Mixture of Weibull distributions, each with a ``shape`` and a ``scale``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Examples
    --------
    >>> from skmixrel import WeibullMixture
    >>> from skmixrel.datasets import load_turbine_wheel
    >>> wheels = load_turbine_wheel()
    >>> model = WeibullMixture(1).fit(wheels.data, sample_weight=wheels.sample_weight)
    >>> round(model.components_[0].shape, 3)
    2.176
    """

    _family = "weibull"


@public("skmixrel")
@documented
class InverseWeibullMixture(_OneFamily):
    """Mixture of inverse Weibull distributions, each with a ``shape`` and a ``scale``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "inverse_weibull"


@public("skmixrel")
@documented
class ExponentialMixture(_OneFamily):
    """Mixture of exponential distributions, each with a ``scale``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "exponential"


@public("skmixrel")
@documented
class LognormalMixture(_OneFamily):
    """Mixture of lognormal distributions, each with a ``sigma`` and a ``scale``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "lognormal"


@public("skmixrel")
@documented
class LogLogisticMixture(_OneFamily):
    """Mixture of log-logistic distributions, each with a ``shape`` and a ``scale``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "loglogistic"


@public("skmixrel")
@documented
class GammaMixture(_OneFamily):
    """Mixture of gamma distributions, each with a ``shape`` and a ``scale``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "gamma"


@public("skmixrel")
@documented
class LomaxMixture(_OneFamily):
    """Mixture of Lomax (Pareto II) laws, each with a ``shape`` and a ``scale``.

    On light-tailed data a component runs to the exponential limit. That is
    common and harmless, and is reported with the code ``"limit"``.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "lomax"


@public("skmixrel")
@documented
class FiniteRangeBetaMixture(_OneFamily):
    """Mixture of finite-range betas, each with a ``shape`` and an endpoint ``scale``.

    Maximum likelihood keeps each shape at 1 or more, since below that the
    likelihood is unbounded. ``method="mps"`` has no such limit.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    _family = "finite_range_beta"


@public("skmixrel")
@documented
class BetaWeibullGMixture(EMMixin, ClusterMixin, BaseEstimator):
    """Mixture of Beta-Weibull-G distributions.

    The parameters are ``a``, ``b``, ``alpha``, ``beta`` and the baseline's:
    ``baseline_scale`` and so on, or ``baseline`` for all of those. With the
    log-logistic baseline, ``alpha`` has the unit time**-beta, so fixing or
    sharing it gives a model that depends on the time unit.

    Parameters
    ----------
    %(n_components)s
    baseline : str, family class or distribution, default="loglogistic"
        The baseline's family, or one distribution to hold it at. A log-logistic
        baseline is absorbed by ``alpha`` and ``beta``, and so is held at shape 1
        and scale 1 unless ``fixed`` says otherwise.
    %(parameters)s

    Attributes
    ----------
    %(attributes)s
    """

    baseline: FamilyLike | LifetimeDistribution

    def __init__(
        self,
        n_components: int = 2,
        *,
        baseline: FamilyLike | LifetimeDistribution = "loglogistic",
        shared: Shared = (),
        fixed: Fixed = None,
        method: str = "mle",
        algorithm: str = "hybrid",
        solver: str | Solver = "newton",
        init: str | Distribution = "auto",
        n_init: int | str = "auto",
        tol: float = 1e-8,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.baseline = baseline
        self.shared = shared
        self.fixed = fixed
        self.method = method
        self.algorithm = algorithm
        self.solver = solver
        self.init = init
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


@public("skmixrel")
@documented
class LifetimeMixture(EMMixin, ClusterMixin, BaseEstimator):
    """Mixture with a family of its own for each component.

    A name in ``shared`` or ``fixed`` applies to the components that have it.

    Parameters
    ----------
    families : sequence, default=("weibull", "weibull")
        For each component, a subclass of `LifetimeDistribution` or one of
        "weibull", "inverse_weibull", "lomax", "finite_range_beta",
        "loglogistic", "gamma", "lognormal", "exponential",
        "beta_weibull_loglogistic", "beta_weibull_exponential", "weibull_3p" and
        "lognormal_3p" with a failure-free period, "cure" for units that never
        fail, and "dead_on_arrival" for those that fail at 0.
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Examples
    --------
    >>> from skmixrel import LifetimeMixture
    >>> from skmixrel.datasets import load_circuits
    >>> circuits = load_circuits()
    >>> model = LifetimeMixture(("weibull", "cure"))
    >>> model.fit(circuits.data, sample_weight=circuits.sample_weight).weights_.round(4)
    array([0.0067, 0.9933])
    """

    families: Sequence[FamilyLike]

    def __init__(
        self,
        families: Sequence[FamilyLike] = ("weibull", "weibull"),
        *,
        shared: Shared = (),
        fixed: Fixed = None,
        method: str = "mle",
        algorithm: str = "hybrid",
        solver: str | Solver = "newton",
        init: str | Distribution = "auto",
        n_init: int | str = "auto",
        tol: float = 1e-8,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.families = families
        self.shared = shared
        self.fixed = fixed
        self.method = method
        self.algorithm = algorithm
        self.solver = solver
        self.init = init
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


class _UnivariateRecipe(Recipe):
    def with_cure(self, k: int, data: Observations) -> Recipe | None:
        names: list[Any] = [name_of(f) or type(f.member) for f in self.families(data)]
        names[k] = "cure"
        taken = LifetimeMixture().get_params()
        given = clone(self.estimator).get_params(deep=False)
        params = {name: value for name, value in given.items() if name in taken}
        params |= {"families": tuple(names), "fixed": _without(k, params["fixed"])}
        if not isinstance(params["init"], str):
            params["init"] = "auto"
        return recipe_of(LifetimeMixture(**params))


def _without(k: int, fixed: Fixed) -> Fixed:
    """Drop the values that are fixed for component k alone."""
    if not fixed:
        return fixed
    settings: dict[str, Any] = dict(fixed)
    for name, values in settings.items():
        if isinstance(values, list | tuple | np.ndarray):
            settings[name] = [None if j == k else v for j, v in enumerate(values)]
    return settings


class _OneFamilyRecipe(_UnivariateRecipe):
    estimator: _OneFamily

    def families(self, data: Observations) -> list[Family]:
        size = check_integer("n_components", self.estimator.n_components)
        return [Family(FAMILIES[self.estimator._family])] * size


class _BetaWeibullGRecipe(_UnivariateRecipe):
    estimator: BetaWeibullGMixture

    def families(self, data: Observations) -> list[Family]:
        baseline = self.estimator.baseline
        if not isinstance(baseline, LifetimeDistribution):
            baseline = member_of("baseline", baseline)
        family = Family(BetaWeibullG(1, 1, 1, 1, baseline))
        return [family] * check_integer("n_components", self.estimator.n_components)

    def components(self, data: Observations) -> list[Component]:
        components = super().components(data)
        if not isinstance(self.estimator.baseline, LifetimeDistribution):
            return components
        held = {
            f"baseline_{name}": v
            for name, v in parameters_of(self.estimator.baseline).items()
        }
        return [replace(c, fixed={**held, **c.fixed}) for c in components]

    def with_cure(self, k: int, data: Observations) -> Recipe | None:
        # A LifetimeMixture has no name for other baselines.
        is_named = self.estimator.baseline in ("loglogistic", "exponential")
        return super().with_cure(k, data) if is_named else None


class _MixedRecipe(_UnivariateRecipe):
    estimator: LifetimeMixture

    @property
    def label(self) -> str:
        return label_by_families(self.estimator)

    def default_grid(self, data: Observations) -> ParameterLists:
        """Try each usual family, and cure or dead-on-arrival parts where they fit."""
        families: list[tuple[Any, ...]] = [
            (name,) * n for n in COMPONENT_COUNTS for name in _USUAL_FAMILIES
        ]
        if data.weight is not None:
            data = data.take(data.weight > 0)
        has_survivors = (data.upper == np.inf).all(axis=1).any()
        if has_survivors:
            families += _WITH_CURE
        has_failures_at_zero = (data.with_zeros().upper == 0).all(axis=1).any()
        if has_failures_at_zero:
            smaller = [
                names for names in families if len(names) < max(COMPONENT_COUNTS)
            ]
            families += [("dead_on_arrival", *names) for names in smaller]
        given = self.estimator.families
        if isinstance(given, list | tuple) and tuple(given) not in families:
            families.append(tuple(given))
        return {"families": families}

    def with_one_more(self, data: Observations) -> Recipe:
        given = tuple(self.estimator.families)
        failing = [k for k, f in enumerate(self.families(data)) if f.parameter_names]
        return self.fresh(families=given[: failing[-1] + 1] + given[failing[-1] :])

    def families(self, data: Observations) -> list[Family]:
        given = self.estimator.families
        if not (isinstance(given, list | tuple) and given):
            raise ValueError(
                "families must be a tuple with one family for each component, such as "
                f"('weibull', 'cure'); got {given!r}."
            )
        families = [Family(member_of("A name in families", f)) for f in given]
        if not any(family.parameter_names for family in families):
            raise ValueError(
                "families needs a component that can fail in service, beside 'cure' "
                "and 'dead_on_arrival'."
            )
        return families


@recipe_of.register
def _(estimator: _OneFamily, name: str = "") -> Recipe:
    return _OneFamilyRecipe(estimator)


@recipe_of.register
def _(estimator: BetaWeibullGMixture, name: str = "") -> Recipe:
    return _BetaWeibullGRecipe(estimator)


@recipe_of.register
def _(estimator: LifetimeMixture, name: str = "") -> Recipe:
    return _MixedRecipe(estimator)
