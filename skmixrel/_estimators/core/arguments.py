"""The estimators' arguments, checked and turned into what the engine takes."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from skmixrel._common import check_integer, check_option, generator
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.search.algorithms import Algorithm
from skmixrel._engine.search.stages import SearchOptions
from skmixrel._estimators.core.state import EstimatorState, Fixed, Shared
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
    rng = generator(estimator.random_state if seed is None else seed)
    init = _checked_init(estimator, families, n_columns)
    is_auto = isinstance(n_init, str) and n_init == "auto"
    return SearchOptions(
        algorithm=Algorithm(estimator.algorithm, solver),
        init=init,
        n_init=None if is_auto else check_integer("n_init", n_init, also="'auto'"),
        tol=float(tol),
        max_iter=check_integer("max_iter", estimator.max_iter),
        random_state=int(rng.integers(2**63)),
        verbose=check_verbose(estimator.verbose),
    )


def check_verbose(verbose: object) -> int:
    """Return ``verbose``, which may be a bool, as an int."""
    if isinstance(verbose, bool):
        return int(verbose)
    return check_integer("verbose", verbose, minimum=0)


def _checked_init(
    estimator: EstimatorState, families: Sequence[Family], n_columns: int
) -> str | Distribution:
    """Return how to start: by a named method, from ``init``, or from the last fit."""

    def matches_model(mixture: Mixture | Minimum) -> bool:
        forms = [getattr(Family(c), "form", None) for c in mixture.components]
        same_families = forms == [family.form for family in families]
        return same_families and column_shape(mixture) in ((), (n_columns,))

    init = estimator.init
    if isinstance(init, Distribution):
        if not isinstance(init, Mixture | Minimum):
            init = Mixture((init,), [1.0])
        if not matches_model(init):
            names = ", ".join(family.name for family in families)
            raise ValueError(
                f"init must be a Mixture of ({names}); got {estimator.init!r}."
            )
    else:
        check_option("init", init, ("auto", "kmeans", "random"), "a distribution")
    previous = getattr(estimator, "distribution_", None)
    if estimator.warm_start and previous is not None and matches_model(previous):
        return previous
    return init


def parameter_names(families: Iterable[Family]) -> list[str]:
    """Return the names of all parameters that any component has."""
    names = (name for family in families for name in family.parameter_names)
    return list(dict.fromkeys(names))


def _expand(argument: str, name: str, names: Sequence[str]) -> list[str]:
    """Return the parameters that a name stands for; 'baseline' is several."""
    matches = [n for n in names if n == name]
    if not matches:
        matches = [n for n in names if n.startswith(f"{name}_")]
    if not matches:
        check_option(f"A name in {argument}", name, names)  # raises
    return matches


def shared_names(shared: Shared, families: Sequence[Family]) -> dict[str, int | None]:
    """Map each shared parameter to the component that gives it, or None if joint."""
    names = parameter_names(families)
    if shared is None:
        return {}
    if isinstance(shared, str):
        shared = (shared,)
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
            owners = [
                j for j, family in enumerate(families) if name in family.parameter_names
            ]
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


def staged(shared: Shared, families: Sequence[Family]) -> dict[str, int]:
    """Return the parameters that take their common value from one component.

    They need two stages: a free fit, and then one with all components at that value.
    """
    return {n: k for n, k in shared_names(shared, families).items() if k is not None}


def _fixed_values(
    fixed: object, families: Sequence[Family], n_columns: int
) -> list[dict[str, Any]]:
    """Check ``fixed``, and return each component's fixed values by name."""
    values: list[dict[str, Any]] = [{} for _ in families]
    if fixed is None:
        return values
    if not isinstance(fixed, Mapping):
        raise ValueError(
            f"fixed must be a dict from parameter names to values; got {fixed!r}."
        )
    names = parameter_names(families)
    for given, setting in fixed.items():
        expanded = _expand("fixed", given, names)
        per_component = isinstance(setting, list | tuple) or np.ndim(setting) > 0
        if per_component and len(setting) != len(families):
            raise ValueError(
                f"fixed[{given!r}] must be one value, or one value or None for each of "
                f"the {len(families)} components; got {setting!r}."
            )
        for k, family in enumerate(families):
            value = setting[k] if per_component else setting
            targets = [name for name in expanded if name in family.parameter_names]
            # One value for all components skips those that lack the parameter.
            if value is None or (not targets and not per_component):
                continue
            for name, number in _values_by_name(given, targets, value, k).items():
                values[k][name] = family.checked(name, number)
                if values[k][name].shape not in ((), (n_columns,)):
                    raise ValueError(
                        f"fixed[{given!r}] must give component {k} one value, or one "
                        f"for each of the {n_columns} columns; got {value!r}."
                    )
    return values


def _values_by_name(
    given: str, targets: Sequence[str], value: object, k: int
) -> dict[str, Any]:
    """Assign a number, or a distribution's parameters, to the names it is meant for."""
    if not targets:
        raise ValueError(
            f"fixed[{given!r}] must be None for component {k}, which has none."
        )
    named: dict[str, Any] = {targets[0]: value}
    if isinstance(value, Distribution):
        named = {f"{given}_{name}": v for name, v in parameters_of(value).items()}
    if list(named) != list(targets):
        raise ValueError(
            f"fixed[{given!r}] must have the parameters {list(targets)}; got {value!r}."
        )
    return named


def constrained(
    families: Sequence[Family], shared: Shared, fixed: Fixed, n_columns: int
) -> list[Component]:
    """Give each component its fixed values and its jointly shared parameters."""
    sources = shared_names(shared, families)
    fixed_values = _fixed_values(fixed, families, n_columns)
    for name, source in sources.items():
        is_free = [
            name not in values
            for family, values in zip(families, fixed_values)
            if name in family.parameter_names
        ]
        # Joint sharing needs one free component; two stages overwrite them all.
        can_be_shared = any(is_free) if source is None else all(is_free)
        if not can_be_shared:
            raise ValueError(
                f"{name!r} is both shared and fixed; it may be only one of them."
            )
    joint = [name for name, source in sources.items() if source is None]
    return [
        Component(family, values).tied(joint, "shared")
        for family, values in zip(families, fixed_values)
    ]
