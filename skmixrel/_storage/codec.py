"""Values to plain JSON and back. Only the classes listed here are ever built."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel import distributions, solvers
from skmixrel._bayes.estimator import BayesianMixture
from skmixrel._common import Array
from skmixrel._data.lazy import is_lazy
from skmixrel._discriminant import MixtureDiscriminantAnalysis
from skmixrel._estimators import bivariate, power_law, univariate
from skmixrel._estimators.competing import CompetingRisks
from skmixrel._estimators.regression import MixtureRegression
from skmixrel._migrations import upgraded
from skmixrel._storage.checksum import MAX_EXACT_INTEGER, are_short_integers
from skmixrel._storage.document import Json
from skmixrel.distributions._composites.joint_mixtures import (
    PairMixture,
    StrengthMixture,
)
from skmixrel.model_selection import MixtureSearch, ModelAverage

_ESTIMATORS = (
    *(
        c
        for c in vars(univariate).values()
        if getattr(c, "__module__", "") == "skmixrel"
    ),
    bivariate.BivariateWeibullMixture,
    power_law.WeibullPowerLawMixture,
    MixtureDiscriminantAnalysis,
    BayesianMixture,
    CompetingRisks,
    MixtureRegression,
    MixtureSearch,
    ModelAverage,
)
_CLASSES: dict[str, type] = {
    c.__name__: c
    for c in (
        *(c for c in _ESTIMATORS if issubclass(c, BaseEstimator)),
        *(getattr(distributions, name) for name in distributions.__all__),
        *(solvers.Newton, solvers.BFGS, solvers.NelderMead, solvers.Continuation),
    )
}
_KINDS_OF_MIXTURE = (PairMixture, StrengthMixture)
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
# NumPy pads strings to the longest, so a small file could ask for a huge array. At
# four bytes a character, this allows 400 MB.
_MAX_CHARACTERS = 100_000_000
_MT19937_STATE_SIZE = 624  # words, and so the largest valid "pos"
_PHILOX_BUFFER_SIZE = 4  # words, and so the largest valid "buffer_pos"
_DTYPES = {
    "b": bool,
    "i": np.int64,
    "u": np.uint64,
    "f": np.float64,
    "U": str,
    "O": object,
}


class MissingClassError(ValueError):
    """The file names a class of the user's own, which `load` was not given."""


def encode(value: Any) -> Json:
    """Return JSON data. Every object in it has a ``type``."""
    if is_lazy(value):  # the labels_ of a fit to a Dask collection
        value = value.compute()
    if isinstance(value, np.generic) and value.dtype.kind in _DTYPES:
        value = value.item()
    # JSON has no word for inf or NaN, and other tools turn 2.0 into 2 or round an int.
    if isinstance(value, float) and (value.is_integer() or not math.isfinite(value)):
        return {"type": "float", "value": repr(value)}
    if isinstance(value, int) and abs(value) >= MAX_EXACT_INTEGER:
        return {"type": "int", "value": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple | range | set | frozenset):
        return {"type": "tuple", "items": encode(list(value))}
    if isinstance(value, np.ndarray) and value.dtype.kind in _DTYPES:
        kind, items = value.dtype.kind, value.ravel().tolist()
        plain = kind in "bU" or are_short_integers(items)
        plain = plain or (kind == "f" and bool(np.isfinite(value).all()))
        return {
            "type": "array",
            "kind": kind,
            "shape": list(value.shape),
            "items": items if plain else encode(items),
        }
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {
            "type": "bunch" if isinstance(value, Bunch) else "dict",
            "items": _map_values(value),
        }
    if isinstance(value, Mapping):  # JSON's keys are text, so these are kept as pairs
        return {"type": "pairs", "items": [encode(list(p)) for p in value.items()]}
    if isinstance(value, np.random.RandomState):
        return {"type": "random_state", "state": encode(value.get_state(legacy=False))}
    if isinstance(value, np.random.Generator):
        return {"type": "generator", "state": encode(value.bit_generator.state)}
    if isinstance(value, type) and issubclass(
        value, distributions.LifetimeDistribution
    ):
        return {"type": "class", "name": _name(value)}
    if isinstance(value, BaseEstimator) and _is_listed(type(value)):
        # Metadata requests are settings of one pipeline, not part of the model.
        state = {k: v for k, v in vars(value).items() if k != "_metadata_request"}
        return {
            "type": "object",
            "name": _name(type(value)),
            "state": _map_values(state),
        }
    if is_dataclass(value) and not isinstance(value, type):
        state = {field.name: getattr(value, field.name) for field in fields(value)}
        cls = (
            distributions.Mixture
            if isinstance(value, _KINDS_OF_MIXTURE)
            else type(value)
        )
        return {"type": "object", "name": _name(cls), "state": _map_values(state)}
    if hasattr(value, "maximize"):  # a solver
        return {
            "type": "object",
            "name": _name(type(value)),
            "state": _map_values(vars(value)),
        }
    raise ValueError(
        f"A value of type {type(value).__name__} cannot be saved as JSON: {value!r}. "
        "Use plain numbers, strings and lists in the estimator's arguments, or pickle "
        "it."
    )


def _map_values(items: Mapping[str, Any]) -> dict[str, Any]:
    return {key: encode(item) for key, item in items.items()}


def _is_listed(cls: type) -> bool:
    return _CLASSES.get(cls.__name__) is cls


def _name(cls: type) -> str:
    """Mark a user's class, so that it cannot be taken for one of ours."""
    return cls.__name__ if _is_listed(cls) else f"user:{cls.__name__}"


class Decoder:
    """Inverts `encode`, given the user's own classes and the file's format version."""

    def __init__(self, classes: Iterable[type], version: int) -> None:
        self.version = version
        self.classes = _CLASSES | {_name(cls): cls for cls in classes}
        self.n_characters = 0

    def __call__(self, data: Json) -> Any:
        if isinstance(data, list):
            return [self(item) for item in data]
        if not isinstance(data, dict):
            return data
        match data["type"]:
            case "float":
                return float(data["value"])
            case "int":
                return int(data["value"])
            case "tuple":
                return tuple(self(data["items"]))
            case "dict":
                return self._map_values(data["items"])
            case "pairs":
                return dict(self(data["items"]))
            case "bunch":
                return Bunch(**self._map_values(data["items"]))
            case "array":
                return self._array(data["kind"], data["items"]).reshape(data["shape"])
            case "random_state":
                return np.random.RandomState(_bit_generator(self(data["state"])))
            case "generator":
                return np.random.Generator(_bit_generator(self(data["state"])))
            case "class":
                return self._class(data["name"])
            case "object":
                cls, state = self._class(data["name"]), self._map_values(data["state"])
                return self._object(cls, upgraded(cls, state, self.version))
        raise ValueError(f"unknown type {data['type']!r}")

    def _map_values(self, items: dict[str, Any]) -> dict[str, Any]:
        return {key: self(item) for key, item in items.items()}

    def _array(self, kind: str, items: list[Any]) -> Array:
        if kind == "U":
            # NumPy pads every string to the longest.
            self.n_characters += len(items) * max(map(str.__len__, items), default=0)
            if self.n_characters > _MAX_CHARACTERS:
                raise ValueError(
                    f"its arrays are past the limit of {_MAX_CHARACTERS:,} characters"
                )
        return np.array(self(items), _DTYPES[kind])

    def _class(self, name: str) -> type:
        if name not in self.classes and name.startswith("user:"):
            user_class = name.removeprefix("user:")
            raise MissingClassError(
                f"The model uses {user_class}, which is not part of skmixrel. A file "
                "cannot import code, so pass the class in: "
                f"load(path, classes=[{user_class}])."
            )
        return self.classes[name]

    @staticmethod
    def _object(cls: Any, state: dict[str, Any]) -> Any:
        if is_dataclass(cls):
            return cls(**state)  # type: ignore[operator]
        # A file must not replace a method or a property.
        shadowing = [key for key in state if hasattr(cls, key)]
        if issubclass(cls, BaseEstimator) and shadowing:
            raise ValueError(
                f"{cls.__name__} has no attribute to set called {shadowing[0]!r}"
            )
        obj = object.__new__(cls)
        vars(obj).update(state)
        return obj


def _bit_generator(state: dict[str, Any]) -> np.random.BitGenerator:
    # index() raises a ValueError for any name that is not listed.
    name = _BIT_GENERATORS[_BIT_GENERATORS.index(state["bit_generator"])]
    if (
        not 0 <= state["state"].get("pos", 0) <= _MT19937_STATE_SIZE
        or not 0 <= state.get("buffer_pos", 0) <= _PHILOX_BUFFER_SIZE
    ):
        # NumPy would use the position as an index without checking it.
        raise ValueError("a random generator's position is out of range")
    source = getattr(np.random, name)()
    source.state = state
    return source
