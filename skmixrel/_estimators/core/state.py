"""The arguments and fitted attributes that `Recipe` and `Fitted` read and write."""

from typing import Any

from sklearn.utils import Bunch

from skmixrel._common import Array, Seed
from skmixrel._estimators.core.inputs import LifetimeInputMixin
from skmixrel.distributions import Mixture


class EstimatorState(LifetimeInputMixin):
    """What every mixture estimator holds. `EMMixin` adds the methods."""

    n_components: int
    shared: Any
    fixed: Any
    method: str
    algorithm: str
    solver: Any
    init: Any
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
    # Stored for `Fitted`, which is how they are read.
    _error_steps: Array | None
    _flat_steps: Array
    _n_units: float
    _n_failures: float
