"""Life-stress laws: the function of a stress in which the log of a life is linear."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.checks import refuse

LINEAR = "linear"
_KELVIN_PER_EV = 11604.518  # the inverse of Boltzmann's constant
_COLDEST_USUAL = 230.0  # K, or about -40 °C; a test's hottest level is seldom colder


@dataclass(frozen=True)
class Law:
    """How a column becomes a term.

    Attributes
    ----------
    slope_name, slope_unit : str
        What engineers call the term's effect on the scale.
    formula : str
        The term, with a place for the column's name.
    floor : float
        The column's values must be above it, or else ``problem`` says why.
    """

    function: Callable[[Array], Array]
    slope_name: str
    formula: str
    slope_unit: str = ""
    floor: float = -np.inf
    problem: str = ""
    is_kelvin: bool = False

    def term(self, name: str, values: Array) -> Array:
        """Return the term for these values. ``name`` is what an error blames."""
        refuse(values <= self.floor, name, values, self.problem)
        return self.function(values)

    def warn_if_doubtful(self, name: str, values: Array) -> None:
        """Warn of kelvins that are more likely degrees Celsius."""
        if self.is_kelvin and values.max() < _COLDEST_USUAL:
            warn(
                f"{name} was read as kelvins, and its highest value is only "
                f"{values.max():g}. For degrees Celsius the law is arrhenius_c."
            )


def _inverse_energy(zero: float, degrees_per_kelvin: float, values: Array) -> Array:
    return _KELVIN_PER_EV * degrees_per_kelvin / (values - zero)


def _arrhenius(unit: str, zero: float, degrees_per_kelvin: float = 1.0) -> Law:
    return Law(
        partial(_inverse_energy, zero, degrees_per_kelvin),
        slope_name="activation energy",
        formula=f"1/kT, with T from {{}} in {unit}",
        slope_unit="eV",
        floor=zero,
        is_kelvin=zero == 0,
        problem=f"A temperature must be above absolute zero, which is {zero:g} {unit}",
    )


LAWS = {
    LINEAR: Law(np.asarray, slope_name="slope", formula="{}"),
    "power": Law(
        np.log,
        slope_name="exponent",
        formula="the log of {}",
        floor=0.0,
        problem="Under a power law a stress must be above 0",
    ),
    "arrhenius_c": _arrhenius("°C", -273.15),
    "arrhenius_k": _arrhenius("K", 0.0),
    "arrhenius_f": _arrhenius("°F", -459.67, degrees_per_kelvin=1.8),
}
