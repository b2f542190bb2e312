"""The names of components, which a fit learns from its labels.

Labels become numbers as soon as they come in, so that a part of the rows, or a
resample, numbers its components as the whole does.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel._common import Array, warn
from skmixrel._data.checks import check_labels, refuse
from skmixrel._data.containers import in_memory
from skmixrel._data.names import NamedLabels, causes_named, listed
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe


def learn_names(
    recipes: Sequence[Recipe], training: Training, labels: ArrayLike | None
) -> tuple[Training, Array | None]:
    """Return the training rows with any ``label_names_``, and the labels as numbers."""
    if labels is None:
        return training, None
    data = training.data
    data.check_order("labels", labels)
    n_components = max(len(recipe.families(data)) for recipe in recipes)
    named = NamedLabels.of(labels, len(data))
    if named is None:
        return training, _checked(labels, data, n_components)
    if (numbers := named.as_numerals(n_components)) is not None:
        if len(named.categories) > 1 and not (numbers == 0).any():
            warn(
                f"The labels {listed(list(named.categories))} were read as numbers of "
                "components, which count from 0. To make them names, add a letter."
            )
        return training, _checked(numbers, data, n_components)
    has_causes = any(recipe.kind.has_causes for recipe in recipes)
    named = _on_rows(named, data, has_causes)
    names = named.names(n_components, has_causes)
    if len(names) > n_components:
        argument = "families, one for each cause" if has_causes else "components"
        raise ValueError(
            f"labels has {len(names)} names ({listed(names)}), and the model needs as "
            f"many {argument}; it has {n_components}. Give None for an unknown label."
        )
    if not has_causes:
        named.check_are_groups(_running(data))
    if names:
        attributes = training.attributes | {"label_names_": np.array(names)}
        training = Training(data, attributes)
    return training, named.numbers(names, n_components, has_causes)


def numbered(
    names: Sequence[str],
    data: Observations,
    labels: ArrayLike | None,
    n_components: int,
    has_causes: bool = False,
) -> Array | None:
    """Return labels as the numbers of a fit's components, which have these names."""
    if labels is None:
        return None
    data.check_order("labels", labels)
    named = NamedLabels.of(labels, len(data))
    if named is None:
        return _checked(labels, data, n_components)
    if not names and (numbers := named.as_numerals(n_components)) is not None:
        return _checked(numbers, data, n_components)
    named = _on_rows(named, data, has_causes)
    return named.numbers(list(names), n_components, has_causes)


def names_of(model: BaseEstimator) -> list[str]:
    """Return the names of a fitted model's first components, if it has any."""
    return [str(name) for name in getattr(model, "label_names_", ())]


def with_name(parameter: str, names: Sequence[str]) -> str:
    """Turn "shape[0]" into "shape[seal]", if component 0 has that name."""
    found = re.match(r"\w+\[(\d+)", parameter)
    if found is None or int(found[1]) >= len(names):
        return parameter
    return parameter[: found.start(1)] + names[int(found[1])] + parameter[found.end() :]


def families_with_names(components: Sequence[object], names: Sequence[str]) -> str:
    """Return such as "Weibull (bearing) + Weibull (seal)"."""
    families = [type(component).__name__ for component in components]
    named = [f"{family} ({name})" for family, name in zip(families, names)]
    return " + ".join(named + families[len(named) :])


def _checked(labels: ArrayLike, data: Observations, n_components: int) -> Array:
    given = in_memory("labels", labels)
    if np.ndim(given) == 2:  # sets of causes, which the recipe checks
        return np.asarray(given)
    return check_labels(given, len(data), n_components)


def _on_rows(named: NamedLabels, data: Observations, has_causes: bool) -> NamedLabels:
    """Forget the names of rows without weight, and among causes the survivors'."""
    if data.weight is not None:
        named = named.only_on(data.weight > 0)
    if has_causes:
        named = named.only_on(~_running(data))
        has_cause = [bool(causes_named(cell)) for cell in named.categories]
        causes = np.array(named.categories, str)[has_cause]
        problem = "A survivor has no cause of failure, so its label must be None"
        refuse(
            _running(data) & np.isin(named.rows, causes), "labels", named.rows, problem
        )
    return named


def _running(data: Observations) -> Array:
    return data.upper[:, 0] == np.inf
