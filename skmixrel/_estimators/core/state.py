"""The arguments and fitted attributes that `Recipe` and `Fitted` read and write."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from sklearn.utils import Bunch

from skmixrel._common import Array, Seed
from skmixrel._estimators.core.inputs import LifetimeInputMixin
from skmixrel.distributions import LifetimeDistribution, Mixture
from skmixrel.distributions._value import Distribution
from skmixrel.solvers import Solver

# The argument ``shared``: parameter names, or {name: the component that gives it}.
Shared: TypeAlias = str | Iterable[str] | Mapping[str, int | None] | None
# The argument ``fixed``: by name, a number or a distribution, or one per component.
Fixed: TypeAlias = Mapping[str, object] | None
# A family as the user gives it: its name, or its class.
FamilyLike: TypeAlias = str | type[LifetimeDistribution]


class EstimatorState(LifetimeInputMixin):
    """What every mixture estimator holds. `EMMixin` adds the methods."""

    n_components: int
    shared: Shared
    fixed: Fixed
    method: str
    algorithm: str
    solver: str | Solver
    init: str | Distribution
    n_init: int | str
    tol: float
    max_iter: int
    warm_start: bool
    verbose: int
    random_state: Seed
    n_jobs: int | None

    n_features_in_: int
    distribution_: Mixture
    weights_: Array
    labels_: Array
    diagnostics_: list[Bunch]
    degenerate_: bool
    converged_: bool
    log_likelihood_: float
    n_parameters_: int
    n_iter_: int
    parameter_names_: list[str]
    components_: list[Any]
    # In the saved format. Other code reads them through `Fitted`.
    _error_steps: Array | None
    _flat_steps: Array
    _n_units: float
    _n_failures: float
