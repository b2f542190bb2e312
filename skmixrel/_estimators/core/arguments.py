"""The estimators' arguments, checked and turned into what the engine takes."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from skmixrel._common import check_integer, check_option, generator
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.search.algorithms import Algorithm
from skmixrel._engine.search.stages import SearchOptions
from skmixrel._estimators.core.state import EstimatorState
from skmixrel.distributions import Minimum, Mixture
from skmixrel.distributions._family import (
    Family,
    column_shape,
    parameters_of,
)
from skmixrel.distributions._value import Distribution
from skmixrel.solvers import BFGS, Continuation, NelderMead, Newton, Solver

_SOLVERS: dict[Any, Any] = {
    "newton": Newton(),
    "bfgs": BFGS(),
    "nelder-mead": NelderMead(),
    "continuation": Continuation(),
}


def search_options(
    estimator: EstimatorState,
    families: Sequence[Family],
    n_columns: int,
    seed: int | None = None,
) -> SearchOptions:
    """Check the arguments that steer the search."""
    check_option("method", estimator.method, ("mle", "mps", "moments"))
    check_option("algorithm", estimator.algorithm, ("hybrid", "em", "cem", "direct"))
    if estimator.method == "moments" and estimator.algorithm in ("em", "cem"):
        raise ValueError(
            "method='moments' solves equations and has no EM step; algorithm must be "
            "'hybrid' or 'direct' with it."
        )
    solver = estimator.solver
    if isinstance(solver, type) or not isinstance(solver, Solver):
        check_option(
            "solver", solver, _SOLVERS, "an object with maximize(objective, x0)"
        )
        solver = _SOLVERS[solver]
    tol, n_init = estimator.tol, estimator.n_init
    if not (isinstance(tol, Real) and 0 <= float(tol) < np.inf):
        raise ValueError(f"tol must be a number from 0 up; got {tol!r}.")
    if not isinstance(estimator.warm_start, bool | np.bool_):
        raise ValueError(
            f"warm_start must be True or False; got {estimator.warm_start!r}."
        )
    automatic = isinstance(n_init, str) and n_init == "auto"
    rng = generator(estimator.random_state if seed is None else seed)
    return SearchOptions(
        Algorithm(estimator.algorithm, solver),
        _init(estimator, families, n_columns),
        None if automatic else check_integer("n_init", n_init, also="'auto'"),
        float(tol),
        check_integer("max_iter", estimator.max_iter),
        int(rng.integers(2**63)),
        check_verbose(estimator.verbose),
    )


def check_verbose(verbose: Any) -> int:
    """Return ``verbose``, which may be a bool, as an int."""
    return (
        int(verbose)
        if isinstance(verbose, bool)
        else check_integer("verbose", verbose, 0)
    )


def _init(estimator: EstimatorState, families: Sequence[Family], n_columns: int) -> Any:
    def fits(mixture: Mixture | Minimum) -> bool:
        forms = [getattr(Family(c), "form", None) for c in mixture.components]
        return forms == [p.form for p in families] and column_shape(mixture) in (
            (),
            (n_columns,),
        )

    init = estimator.init
    if isinstance(init, Distribution):
        init = init if isinstance(init, Mixture | Minimum) else Mixture((init,), [1.0])
        if not fits(init):
            names = ", ".join(p.name for p in families)
            raise ValueError(
                f"init must be a Mixture of ({names}); got {estimator.init!r}."
            )
    else:
        check_option("init", init, ("auto", "kmeans", "random"), "a distribution")
    previous = getattr(estimator, "distribution_", None)
    return previous if estimator.warm_start and previous and fits(previous) else init


def parameter_names(families: Iterable[Family]) -> list[str]:
    """Return the names of all parameters that any component has."""
    return list(dict.fromkeys(name for p in families for name in p.parameter_names))


def _expand(argument: str, name: Any, names: Sequence[str]) -> list[str]:
    """Return the parameters that a name stands for; 'baseline' is several."""
    parts = [n for n in names if n == name] or [
        n for n in names if n.startswith(f"{name}_")
    ]
    if not parts:
        check_option(f"A name in {argument}", name, names)
    return parts


def shared_names(shared: Any, families: Sequence[Family]) -> dict[str, int | None]:
    """Map each shared parameter to the component that gives it, or None if joint."""
    names = parameter_names(families)
    if shared is None or isinstance(shared, str):
        shared = () if shared is None else (shared,)
    if not isinstance(shared, Iterable):
        raise ValueError(
            f"shared must be parameter names or {{name: k}}; got {shared!r}."
        )
    sources = (
        shared.items() if isinstance(shared, Mapping) else ((n, None) for n in shared)
    )
    result = {}
    for given, k in sources:
        for name in _expand("shared", given, names):
            owners = [j for j, p in enumerate(families) if name in p.parameter_names]
            if (
                k is not None
                and check_integer(f"shared[{given!r}]", k, 0) not in owners
            ):
                raise ValueError(
                    f"shared[{given!r}] must be one of the components {owners}; got "
                    f"{k}."
                )
            result[name] = k
    return result


def staged(shared: Any, families: Sequence[Family]) -> dict[str, int]:
    """Return the parameters that take their common value from one component."""
    return {n: k for n, k in shared_names(shared, families).items() if k is not None}


def _fixed_values(
    fixed: Any, families: Sequence[Family], n_columns: int
) -> list[dict[str, Any]]:
    values: list[dict[str, Any]] = [{} for _ in families]
    if fixed is None:
        return values
    if not isinstance(fixed, Mapping):
        raise ValueError(
            f"fixed must be a dict from parameter names to values; got {fixed!r}."
        )
    names = parameter_names(families)
    for given, setting in fixed.items():
        parts = _expand("fixed", given, names)
        each = isinstance(setting, list | tuple) or np.ndim(setting) > 0
        if each and len(setting) != len(families):
            raise ValueError(
                f"fixed[{given!r}] must be one value, or one value or None for each of "
                f"the {len(families)} components; got {setting!r}."
            )
        for k, family in enumerate(families):
            value, own = (
                setting[k] if each else setting,
                [n for n in parts if n in family.parameter_names],
            )
            if value is None or not (own or each):
                continue
            named = _named(given, own, value, k)
            for name, number in named.items():
                values[k][name] = family.checked(name, number)
                if values[k][name].shape not in ((), (n_columns,)):
                    raise ValueError(
                        f"fixed[{given!r}] must give component {k} one value, or one "
                        f"for each of the {n_columns} columns; got {value!r}."
                    )
    return values


def _named(given: str, own: Sequence[str], value: Any, k: int) -> dict[str, Any]:
    """Assign a number, or a distribution's parameters, to the names it is meant for."""
    if not own:
        raise ValueError(
            f"fixed[{given!r}] must be None for component {k}, which has none."
        )
    if not isinstance(value, Distribution):
        return {own[0]: value}
    named = {f"{given}_{name}": v for name, v in parameters_of(value).items()}
    if list(named) != list(own):
        raise ValueError(
            f"fixed[{given!r}] must have the parameters {list(own)}; got {value!r}."
        )
    return named


def constrained(
    families: Sequence[Family], shared: Any, fixed: Any, n_columns: int
) -> list[Component]:
    """Give each component its fixed values and its jointly shared parameters."""
    sources, values = (
        shared_names(shared, families),
        _fixed_values(fixed, families, n_columns),
    )
    for name, source in sources.items():
        free = [
            name not in v for p, v in zip(families, values) if name in p.parameter_names
        ]
        if not (any(free) if source is None else all(free)):
            raise ValueError(
                f"{name!r} is both shared and fixed; it may be only one of them."
            )
    joint = [name for name, source in sources.items() if source is None]
    return [Component(p, own).tied(joint, "shared") for p, own in zip(families, values)]
