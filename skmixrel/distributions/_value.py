"""What every distribution object is: an immutable set of named parameters."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, wraps
from typing import Any, ClassVar, Self, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._numerics.jet import ArrayOrJet

# One entry for each parameter. Only a user's family with autodiff is given jets.
CoordinateValues: TypeAlias = Sequence[ArrayOrJet] | Array

_AGREEMENT_RTOL = 1e-12  # exp(log(value)) misses the value by less, at any size

_F = TypeVar("_F", bound=Callable[..., Any])


@cache
def _positional_fields(kind: type["Distribution"]) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if not field.kw_only)


def quiet(method: _F) -> _F:
    """Silence the overflows that tails cause, and return 0-d results as scalars."""

    @wraps(method)
    def wrapper(*args: object, **kwargs: object) -> Any:
        with np.errstate(all="ignore"):
            result = method(*args, **kwargs)
        return result[()] if isinstance(result, np.ndarray) else result

    return cast(_F, wrapper)


def _floats(given: object) -> Array:
    """Return a copy as floats, or NaN for what is no number."""
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


@dataclass(frozen=True, eq=False)
class Distribution:
    """A frozen dataclass whose fields are parameters.

    Other packages use its private methods through `_family` only.
    """

    _outcome: ClassVar[str] = "lifetime"  # or "pair", "strength" or "conditional"
    _mixed_as: ClassVar[type | None] = None  # the kind of Mixture, if not the usual
    _signed: ClassVar[tuple[str, ...]] = ()  # parameters that may be negative
    _may_vanish: ClassVar[tuple[str, ...]] = ()  # parameters that may be 0

    def __init_subclass__(cls, **kwargs: object) -> None:
        # A plain @dataclass would write versions that fail on array parameters.
        super().__init_subclass__(**kwargs)
        for name in ("__eq__", "__hash__"):
            if name not in vars(cls):
                setattr(cls, name, getattr(cls, name))

    def __post_init__(self) -> None:
        for name in self._field_names():
            self._check(name)
        self._check_columns(map(np.shape, self._values().values()))

    def _check_columns(self, shapes: Iterable[tuple[int, ...]]) -> None:
        found = sorted(set(shapes) - {()})
        if len(found) > 1 or any(len(s) > 1 or s == (0,) for s in found):
            raise ValueError(
                f"{type(self).__name__}: each parameter must be a number or hold one "
                f"value for each column; got shapes {', '.join(map(str, found))}."
            )

    def _check(self, name: str) -> None:
        self._set(name, self._checked(name, getattr(self, name)))

    def _checked(self, name: str, given: object) -> Array:
        """Return a parameter's value as floats, or raise if it is out of range."""
        value = _floats(given)
        if name in self._signed:
            in_range, requirement = np.isfinite(value), "finite"
        elif name in self._may_vanish:
            in_range, requirement = value >= 0, "finite and not negative"
        else:
            in_range, requirement = value > 0, "finite and positive"
        if not (np.isfinite(value) & in_range).all():
            raise ValueError(
                f"{type(self).__name__}: {name} must be {requirement}; got {given!r}."
            )
        return value

    def _set(self, name: str, value: object) -> None:
        """Set a frozen field, with a scalar as a float and an array read-only."""
        if isinstance(value, np.ndarray | np.generic):
            value = float(value) if value.ndim == 0 else value.view()
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    @classmethod
    def _field_names(cls) -> tuple[str, ...]:
        return _positional_fields(cls)  # type: ignore[arg-type]

    @classmethod
    def _unchecked(cls, **values: object) -> Self:
        """Return an instance with these fields, without validating them."""
        self = object.__new__(cls)
        for name, value in values.items():
            self._set(name, value)
        return self

    @classmethod
    def _prototype(cls) -> Self:
        """Return any one member of the family."""
        return cls._unchecked(**dict.fromkeys(cls._field_names(), 1.0))

    def _values(self) -> dict[str, Any]:
        """Return the parameters by name, in the order of the coordinates."""
        return {name: getattr(self, name) for name in self._field_names()}

    def _coordinates(self) -> list[Any]:
        return [self._encode(name, value) for name, value in self._values().items()]

    def _encode(self, name: str, value: ArrayLike) -> Any:
        """Return the coordinate of a parameter's value."""
        return value if name in self._signed else np.log(value)

    def _decode(self, name: str, coordinate: ArrayOrJet) -> Any:
        """Return the parameter's value at a coordinate."""
        return coordinate if name in self._signed else np.exp(coordinate)

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        """Return the family's member at these coordinates.

        ``exact`` gives the values of fixed parameters, which exp(log(value))
        could miss in the last digit.
        """
        pairs = zip(self._field_names(), coordinates)
        values = {name: self._decode(name, coordinate) for name, coordinate in pairs}
        return self._unchecked(**(values | exact))

    def _shape(self) -> tuple[int, ...]:
        """Return ``()``, or ``(d,)`` with one set of parameters for each column."""
        return np.broadcast_shapes(*map(np.shape, self._values().values()))

    def _special_cases(
        self, constrained: Collection[str], fixed: Mapping[str, Any]
    ) -> list[tuple["Distribution", dict[str, float]]]:
        """Return simpler families within this one, each with values to fix.

        Their fits become starts, so that this family's fit is never worse.
        """
        return []

    def _lift(self, special: "Distribution") -> "Distribution":
        """Return a member of one of the `_special_cases` as a member of this family."""
        return special

    def _rank(self) -> float:
        """Return what fitted components are sorted by: as a rule, the log median."""
        raise NotImplementedError

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        # Cached helpers are private, and must stay out of pickles.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self._set(name, value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution) or type(other) is not type(self):
            return False
        return all(
            a == b if isinstance(a, tuple | Distribution) else np.array_equal(a, b)
            for a, b in zip(self.__getstate__().values(), other.__getstate__().values())
        )

    def __hash__(self) -> int:
        values = self._values().values()
        return hash((type(self), *(x for v in values for x in np.ravel(v).tolist())))


def as_shape(size: int | tuple[int, ...] | None) -> tuple[int, ...]:
    """Return the ``size`` of a random draw as a shape."""
    return () if size is None else tuple(np.atleast_1d(size))


class KeepsLogs(Distribution):
    """A distribution with parameters in the unit time**-shape.

    Such a parameter leaves the range of a float when the shape is large and
    the time unit is far from the data. The keyword field ``log_<name>`` then
    holds its value, and every formula reads the log.
    """

    def _reconcile(self, name: str) -> None:
        """Keep the given log if it agrees with the value, or else take the value's."""
        value, log = (_floats(getattr(self, n)) for n in (name, f"log_{name}"))
        with np.errstate(all="ignore"):
            agree = log.shape == value.shape and np.allclose(
                np.exp(log), value, rtol=_AGREEMENT_RTOL, atol=0
            )
            if not (agree and np.isfinite(log).all()):
                self._check(name)
                log = np.log(value)
        self._set(name, value)
        self._set(f"log_{name}", log)
