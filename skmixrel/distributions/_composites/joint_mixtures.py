"""What a `Mixture` becomes when its components are not laws of one lifetime."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions._composites.mixture import Mixture
from skmixrel.distributions._value import quiet


class _NoLifetime(Mixture):
    """A mixture without the functions of a lifetime, which says where they are."""

    _advice: str  # the error's advice on how to get a mixture of lifetimes

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        cls.__qualname__ = "Mixture"  # in the repr
        cls._mixed_as = cls

    def _refuse(self) -> NoReturn:
        raise ValueError(f"This is a mixture of {self._outcome}s. {self._advice}")

    @property
    def _batches(self) -> NoReturn:  # type: ignore[override]
        """Refuse here, since every function of a lifetime reads the batches."""
        self._refuse()

    def marginal(self, column: int) -> Mixture:
        self._refuse()

    def at(self, age: object) -> Mixture:
        self._refuse()

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles name public classes only.
        return Mixture, (self.components, self.weights)


class PairMixture(_NoLifetime):
    _outcome = "pair"
    _advice = "Take .marginal(0) or .marginal(1) first."

    @quiet
    def logpdf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        return self._mixed("logpdf", t, *second)

    @quiet
    def logsf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        return self._mixed("logsf", t, *second)

    def marginal(self, column: int) -> Mixture:
        return Mixture([c.marginal(column) for c in self.components], self.weights)

    def _mixed(self, method: str, *x: ArrayLike) -> Array:
        parts = zip(self.components, np.log(self.weights))
        return log_sum_exp(np.array([getattr(c, method)(*x) + w for c, w in parts]))

    @property
    def _draw_shape(self) -> tuple[int, ...]:
        return (2,)


class StrengthMixture(_NoLifetime):
    _outcome = "strength"
    _advice = "Take .at(age) first."

    def logpdf(self, t: ArrayLike, *second: ArrayLike) -> Array:
        self._refuse()

    logsf = logpdf

    def at(self, age: object) -> Mixture:
        return Mixture([c.at(age) for c in self.components], self.weights)


class ConditionalMixture(StrengthMixture):
    """An average of regressions."""

    _outcome = "conditional"
    _advice = "Take .at(row) first."
