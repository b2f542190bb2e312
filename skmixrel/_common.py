"""Small pieces that every layer uses."""

import importlib
import inspect
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None

TINY = 1e-300  # stands in for 0 where a value is divided by, or its log is taken
# With fewer failures for each free parameter, populations cannot be told apart.
FAILURES_PER_PARAMETER = 2
MAJORITY = 0.5  # of the units, or of the weight of an average's models
TEXT_WIDTH = 79  # prose is wrapped to fit a terminal of 80 columns

_T = TypeVar("_T")
# Our own frames, and those of NumPy's errstate, which decorates some of them.
_INSIDE = os.path.dirname(__file__) + os.sep, np.errstate.__call__.__code__.co_filename


def public(module: str) -> Callable[[_T], _T]:
    """Give an object its public module, so that pickles name no private code."""

    def rename(obj: _T) -> _T:
        obj.__module__ = module
        return obj

    return rename


@public("skmixrel")
class DegenerateFitWarning(UserWarning):
    """The likelihood has no regular maximum for this model on this data.

    The fit is still finite and usable for prediction. The estimator's
    ``diagnostics_`` holds one record for each cause.
    """


class NoSuchValueError(ValueError):
    """A distribution lacks the value asked for, as a Lomax may lack a Gini index."""


class Caution(NamedTuple):
    text: str
    category: type[Warning]


# The innermost first. A context variable is local to its thread, as filters are not.
_NOTING: ContextVar[tuple[tuple[type[Warning], list[Caution]], ...]]
_NOTING = ContextVar("noting", default=())


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning at the first caller outside the package, unless it is noted."""
    for kind, notes in _NOTING.get():
        if issubclass(category, kind):
            notes.append(Caution(message, category))
            return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def noting(kind: type[Warning] = Warning) -> Iterator[list[Caution]]:
    """Keep a block's cautions of this kind in a list, in place of warning of them."""
    notes: list[Caution] = []
    token = _NOTING.set(((kind, notes), *_NOTING.get()))
    try:
        yield notes
    finally:
        _NOTING.reset(token)


def repeat(cautions: Iterable[Caution]) -> None:
    """Pass on cautions that were noted."""
    for caution in cautions:
        warn(*caution)


def texts_of(cautions: Iterable[Caution]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(caution.text for caution in cautions))


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which is not installed. Install "
            f"skmixrel's '{extra}' extra: pip install \".[{extra}]\" in its checkout."
        ) from error


def check_option(
    name: str, value: object, allowed: Collection[str], also: str = ""
) -> None:
    """Raise unless ``value`` is one of the ``allowed`` strings."""
    if not (isinstance(value, str) and value in allowed):
        options = ", ".join(map(repr, allowed))
        if also:
            options += f", or {also}"
        raise ValueError(f"{name} must be one of {options}; got {value!r}.")


def check_integer(name: str, value: object, minimum: int = 1, also: str = "") -> int:
    """Return ``value`` as an int, or raise unless it is one from ``minimum`` up."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or int(value) < minimum
    ):
        other = f", or {also}" if also else ""
        raise ValueError(
            f"{name} must be an integer of at least {minimum}{other}; got {value!r}."
        )
    return int(value)


def check_level(level: object) -> float:
    """Return the probability in each tail beyond an interval of this level."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    return (1 - float(level)) / 2


def generator(random_state: Seed) -> np.random.Generator:
    """Return a Generator for anything that scikit-learn or NumPy takes as a seed."""
    if isinstance(random_state, np.random.RandomState):
        # Four draws of 31 bits nearly fill the 128 bits of NumPy's seed pool.
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if not (random_state is None or isinstance(random_state, np.random.Generator)):
        check_integer("random_state", random_state, 0, "a NumPy generator, or None")
    return np.random.default_rng(random_state)


def with_unit(label: str, unit: str | None) -> str:
    """Return the heading of a column or an axis."""
    return f"{label} ({unit})" if unit else label


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out text in columns, the first flush left and the others flush right."""
    lines = [[" ".join(cell.splitlines()) for cell in row] for row in (header, *rows)]
    first_width, *widths = (max(map(len, column)) for column in zip(*lines))

    def aligned(line: Sequence[str]) -> str:
        cells = [line[0].ljust(first_width), *map(str.rjust, line[1:], widths)]
        return "  ".join(cells).rstrip()

    return "\n".join(map(aligned, lines))
