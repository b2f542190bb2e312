"""Second-order forward differentiation of NumPy formulas.

A family writes each formula once. Given arrays it returns values, and given
jets it returns values with exact gradients and Hessians.

Such a formula takes `ArrayOrJet`. Its result is a jet if any argument is one, and
is annotated ``Any``, since a union would make each caller test what it knows.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skmixrel._common import Array
from skmixrel._numerics.differences import HESSIAN_STEP

Floats: TypeAlias = Array | float  # plain values, without derivatives
_Key = TypeVar("_Key")

# A variable's derivative by itself. `_times` knows this very object, and skips the
# multiplication.
_ONE = 1.0


class Jet:
    """A value with its derivatives.

    Derivatives are sparse and keep their own broadcast shape, so work on
    parameters alone stays small and a structural zero costs nothing.

    Parameters
    ----------
    value : ndarray
    grad : dict
        First derivatives by variable index.
    hess : dict
        Second derivatives by ``(i, j)`` with ``i <= j``.
    """

    __slots__ = ("grad", "hess", "value")

    def __init__(
        self, value: Floats, grad: dict[int, Any], hess: dict[tuple[int, int], Any]
    ) -> None:
        self.value: Any = value  # the formula that made it knows if it is an array
        self.grad, self.hess = grad, hess

    def map(self, linear: Callable[[Any], Any]) -> "Jet":
        """Apply a linear function to the value and to every derivative."""
        return Jet(
            linear(self.value),
            {key: linear(d) for key, d in self.grad.items()},
            {key: linear(d) for key, d in self.hess.items()},
        )

    def __neg__(self) -> "Jet":
        return self.map(np.negative)

    def __add__(self, other: "ArrayOrJet") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.grad, self.hess)
        grad, hess = dict(self.grad), dict(self.hess)
        for key, d in other.grad.items():
            _accumulate(grad, key, d)
        for pair, d in other.hess.items():
            _accumulate(hess, pair, d)
        return Jet(self.value + other.value, grad, hess)

    def __sub__(self, other: "ArrayOrJet") -> "Jet":
        return self + -other

    def __rsub__(self, other: "ArrayOrJet") -> "Jet":
        return -self + other

    def __mul__(self, other: "ArrayOrJet") -> "Jet":
        if not isinstance(other, Jet):
            return self.map(lambda d: _times(d, other))
        return compose(
            self.value * other.value,
            inputs=(self, other),
            first=(other.value, self.value),
            second={(0, 1): _ONE},
        )

    def __truediv__(self, other: "ArrayOrJet") -> "Jet":
        return self * other**-1.0

    def __rtruediv__(self, other: "ArrayOrJet") -> "Jet":
        return self**-1.0 * other

    def __pow__(self, power: "ArrayOrJet") -> "Jet":
        if isinstance(power, Jet):
            return np.exp(power * np.log(self))
        x = self.value
        second = power * (power - 1) * x ** (power - 2.0)
        return chain(self, x**power, power * x ** (power - 1.0), second)

    def __rpow__(self, base: Floats) -> "Jet":
        return np.exp(self * np.log(base))

    __radd__ = __add__
    __rmul__ = __mul__

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *args: "ArrayOrJet", **kwargs: object
    ) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        if ufunc in _DERIVATIVES:
            value = ufunc(self.value)
            return chain(self, value, *_DERIVATIVES[ufunc](self.value, value))
        if ufunc is np.negative:
            return -self
        if ufunc in _OPERATORS:
            name = _OPERATORS[ufunc]
            if args[0] is self:
                return getattr(self, f"__{name}__")(args[1])
            return getattr(self, f"__r{name}__")(args[0])
        return NotImplemented


ArrayOrJet: TypeAlias = Floats | Jet


def _log_derivatives(x: Array) -> tuple[Array, Array]:
    inverse = 1 / x
    return inverse, -inverse * inverse


# The first and second derivative of a ufunc, from its argument x and its value f.
_DERIVATIVES: dict[Any, Callable[[Array, Array], tuple[Array, Array]]] = {
    np.exp: lambda x, f: (f, f),
    np.expm1: lambda x, f: (np.exp(x),) * 2,  # both are exp(x)
    np.log: lambda x, f: _log_derivatives(x),
    np.log1p: lambda x, f: _log_derivatives(1 + x),
    np.sqrt: lambda x, f: (0.5 / f, -0.25 / (f * x)),
    special.gammaln: lambda x, f: (special.digamma(x), special.zeta(2, x)),
}
_OPERATORS = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.divide: "truediv",
    np.power: "pow",
}


def _times(a: Floats, b: Floats) -> Floats:
    if a is _ONE:
        return b
    if b is _ONE:
        return a
    return a * b


def _accumulate(sums: dict[_Key, Any], key: _Key, term: Floats) -> None:
    sums[key] = sums[key] + term if key in sums else term


def variable(value: Floats, index: int) -> Jet:
    """Return the independent variable number ``index``."""
    return Jet(value, {index: _ONE}, {})


def value_of(x: ArrayOrJet) -> Any:
    """Return the value of a jet, or an array as it is."""
    return x.value if isinstance(x, Jet) else x


def compose(
    value: Floats,
    inputs: Sequence[ArrayOrJet],
    first: Sequence[Floats] | Mapping[int, Floats] | Array,
    second: Mapping[tuple[int, int], Floats],
) -> Any:
    """Apply the chain rule to a function with known partial derivatives.

    ``first[a]`` and ``second[a, b]``, with ``a <= b``, are taken with respect
    to ``inputs``. An input that is not a jet is a constant.
    """
    grad: dict[int, Any] = {}
    hess: dict[tuple[int, int], Any] = {}
    for a, x in enumerate(inputs):
        if isinstance(x, Jet):
            for i, d in x.grad.items():
                _accumulate(grad, i, _times(first[a], d))
            for pair, d in x.hess.items():
                _accumulate(hess, pair, _times(first[a], d))
    for (a, b), second_derivative in second.items():
        left, right = inputs[a], inputs[b]
        if not (isinstance(left, Jet) and isinstance(right, Jet)):
            continue
        for i, di in left.grad.items():
            scaled = _times(second_derivative, di)
            for j, dj in right.grad.items():
                if a == b and j < i:
                    continue  # the Hessian is symmetric, and (j, i) has this term
                term = _times(scaled, dj)
                if a != b and i == j:
                    term = 2 * term  # second[b, a] is not listed, and adds the same
                _accumulate(hess, (min(i, j), max(i, j)), term)
    return Jet(value, grad, hess) if grad else value


def chain(x: Jet, value: Floats, first: Floats, second: Floats) -> Jet:
    """Apply the chain rule to a function of one argument."""
    return compose(value, (x,), (first,), {(0, 0): second})


def combine(linear: Callable[..., Any], *parts: ArrayOrJet) -> Any:
    """Apply a function that is linear in all its arguments to jets or arrays.

    The function sees each derivative in the shape of its value, so it may
    select, reorder or concatenate.
    """
    jets = [x if isinstance(x, Jet) else Jet(x, {}, {}) for x in parts]
    shapes = [np.shape(x.value) for x in jets]

    def combined(derivatives: list[dict[_Key, Any]]) -> dict[_Key, Array]:
        """Apply the function to each derivative, which is 0 where a part lacks it."""
        keys = dict.fromkeys(key for of_part in derivatives for key in of_part)
        return {
            key: linear(
                *(
                    _filled(of_part.get(key, 0.0), shape)
                    for of_part, shape in zip(derivatives, shapes)
                )
            )
            for key in keys
        }

    value = linear(*(x.value for x in jets))
    grad = combined([x.grad for x in jets])
    if not grad:
        return value
    return Jet(value, grad, combined([x.hess for x in jets]))


def _filled(x: Floats, shape: tuple[int, ...]) -> Floats:
    return x if getattr(x, "shape", None) == shape else np.full(shape, x)


def where(condition: ArrayLike, x: ArrayOrJet, y: ArrayOrJet) -> Any:
    """Choose between two jets or arrays, like ``numpy.where``."""
    return combine(lambda a, b: np.where(condition, a, b), x, y)


def of_rows(x: ArrayOrJet, rows: Array | slice) -> Any:
    """Select along the last axis, where a parameter differs from row to row."""
    if isinstance(x, Jet):
        return x.map(lambda d: of_rows(d, rows)) if np.shape(x.value)[-1] > 1 else x
    if isinstance(x, np.ndarray) and x.ndim > 0 and x.shape[-1] > 1:
        return x[..., rows]
    return x


def concatenate(parts: Sequence[ArrayOrJet]) -> Any:
    """Join jets or arrays along their last axis."""
    if len(parts) == 1:
        return parts[0]
    return combine(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)


def differences(
    function: Callable[..., Array],
    inputs: Sequence[ArrayOrJet],
    step: float = HESSIAN_STEP,
) -> Any:
    """Differentiate an opaque, broadcasting function by central differences."""
    active = [a for a, x in enumerate(inputs) if isinstance(x, Jet)]
    if not active:
        return function(*inputs)
    pairs = list(combinations(active, 2))
    axes = np.eye(len(inputs))
    moves = np.array([axes[a] for a in active] + [axes[a] + axes[b] for a, b in pairs])
    shifts = step * np.concatenate([0 * axes[:1], moves, -moves])
    # All shifted points go along a new first axis, for one call.
    ndim = max(np.ndim(value_of(x)) for x in inputs)
    shifts = shifts.T.reshape(len(inputs), -1, *(1,) * ndim)
    values = function(
        *(x.value + d if isinstance(x, Jet) else x for x, d in zip(inputs, shifts))
    )
    centre, up, down = values[0], values[1 : len(moves) + 1], values[len(moves) + 1 :]
    # The second derivative along each move: an axis, or the sum of two axes.
    curvature = (up + down - 2 * centre) / step**2
    first = {a: (up[n] - down[n]) / (2 * step) for n, a in enumerate(active)}
    second = {(a, a): curvature[n] for n, a in enumerate(active)}
    for n, (a, b) in enumerate(pairs, start=len(active)):
        second[a, b] = (curvature[n] - second[a, a] - second[b, b]) / 2
    return compose(centre, inputs, first, second)
