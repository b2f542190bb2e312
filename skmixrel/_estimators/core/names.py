"""The names of components, which a fit learns from its labels.

Labels become numbers as soon as they come in, so that a part of the rows, or a
resample, numbers its components as the whole does.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel._common import Array
from skmixrel._data.checks import check_labels
from skmixrel._data.names import NamedLabels, are_numerals, listed
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe


def learn_names(
    recipes: Sequence[Recipe], training: Training, labels: ArrayLike | None
) -> tuple[Training, ArrayLike | None]:
    """Return the training rows with any ``label_names_``, and the labels as numbers."""
    if labels is None:
        return training, None
    data = training.data
    data.check_order("labels", labels)
    n_components = max(len(recipe.families(data)) for recipe in recipes)
    named = NamedLabels.of(labels)
    if named is None or are_numerals(labels, n_components):
        return training, _checked(labels, data, n_components)
    has_causes = any(recipe.kind.has_causes for recipe in recipes)
    named = _on_rows(named, data, has_causes)
    names = named.names()
    if len(names) > n_components:
        argument = "families, one for each cause" if has_causes else "components"
        raise ValueError(
            f"labels has {len(names)} names ({listed(names)}), and the model needs as "
            f"many {argument}; it has {n_components}. Give None for an unknown label."
        )
    named.warn_if_doubtful(_running(data))
    if len(names):
        training = Training(data, training.attributes | {"label_names_": names})
    return training, named.numbers(names)


def numbered(
    names: Sequence[str],
    data: Observations,
    labels: ArrayLike | None,
    n_components: int,
    has_causes: bool = False,
) -> ArrayLike | None:
    """Return labels as the numbers of a fit's components, which have these names."""
    if labels is None:
        return None
    data.check_order("labels", labels)
    named = NamedLabels.of(labels)
    if named is None or (not names and are_numerals(labels, n_components)):
        return _checked(labels, data, n_components)
    return _on_rows(named, data, has_causes).numbers(np.array(names, str))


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


def _checked(labels: ArrayLike, data: Observations, n_components: int) -> ArrayLike:
    if getattr(labels, "ndim", None) == 2 or _is_nested_list(labels):
        return labels  # sets of causes, which the recipe checks
    return check_labels(labels, len(data), n_components)


def _is_nested_list(labels: ArrayLike) -> bool:
    return isinstance(labels, list | tuple) and np.ndim(labels[:1]) == 2


def _on_rows(named: NamedLabels, data: Observations, has_causes: bool) -> NamedLabels:
    named = named.checked(len(data))
    return named.without_statuses(_running(data)) if has_causes else named


def _running(data: Observations) -> Array:
    return data.upper[:, 0] == np.inf
