"""Numbers, counts and models in words. A number shows only what its limits support."""

import math
import re
from collections.abc import Callable
from typing import Any

from skmixrel._answers import Interval
from skmixrel.inference._factors.columns import shown

_SMALLEST_P = 0.001  # the least that resampling resolves
_STEPS_IN_ARM = 3  # The way to the nearer limit has so many last digits, at least.
_FAR_ARM = 3  # A limit that is so many times further away may have fewer digits.
_IN_FULL = 1e-4, 1e9  # Other numbers get an exponent.
_FINEST = -8  # the last decimal of a percentage, however near it is to 0 or to 100
_NOISE = 1e-9  # so that rounding error does not push a round limit outwards
_FAMILIES = {
    "weibull": "Weibull",
    "inverse_weibull": "inverse Weibull",
    "lomax": "Lomax",
    "finite_range_beta": "finite-range beta",
    "generalized_gamma": "generalized gamma",
    "beta_weibull_loglogistic": "beta-Weibull-loglogistic",
    "beta_weibull_exponential": "beta-Weibull-exponential",
    "weibull_3p": "3-parameter Weibull",
    "lognormal_3p": "3-parameter lognormal",
}
_COMPANIONS = {"cure": "units that last", "dead_on_arrival": "dead on arrival"}
_LABEL = re.compile(
    r"(competing )?((?:\d+ )?\w+(?: \+ (?:\d+ )?\w+)*)(, limited=\(0,\))?"
)
_LAWS = {"linear": "a linear law", "power": "a power law"}


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _at_place(value: float, place: int, whole: Callable[[float], int] = round) -> str:
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else f"{'-' if value < 0 else ''}infinity"
    steps = value / 10.0**place
    steps = (
        round(steps)
        if abs(steps - round(steps)) < _NOISE * abs(steps)
        else whole(steps)
    )
    value = steps * 10.0**place
    if value and not _IN_FULL[0] <= abs(value) < _IN_FULL[1]:
        return f"{value:.{_power(value) - place}e}"
    return f"{value:,.{max(-place, 0) if value else 0}f}"


def number(value: float, digits: int = 3, whole: Callable[[float], int] = round) -> str:
    """Show so many digits, without zeros after the decimal point."""
    has_digits = math.isfinite(value) and value
    text = _at_place(value, _power(value) + 1 - digits if has_digits else 0, whole)
    return re.sub(r"(\.\d*[1-9])0+$|\.0+$", r"\1", text)


def exact(value: float) -> str:
    """Show a number that the user gave, or that the data holds."""
    return number(value, 6)


def figures(found: Any, is_share: bool = False, outwards: bool = True) -> Interval:
    """Show an estimate and its limits, each with two digits at least."""
    scale = 100 if is_share else 1
    estimate, low, high = (
        scale * float(getattr(found, key)) for key in Interval._fields
    )

    if low == high and not is_share:
        return Interval(*[number(low, 4)] * 3)
    centre = estimate if math.isfinite(estimate) else (low + high) / 2
    arms = [
        arm if 0 < arm < math.inf else math.inf for arm in (centre - low, high - centre)
    ]

    def show(value: float, arm: float, whole: Callable[[float], int]) -> str:
        if not (math.isfinite(value) and value):
            return _at_place(value, 0) + "%" * (is_share and not value)
        place = _power(value) - 1
        if (arm := max(min(arms), arm / _FAR_ARM)) < math.inf:
            place = min(place, _power(arm / _STEPS_IN_ARM))
        if is_share and value < 100:  # what is left must not be rounded away
            place = max(min(place, _power(100 - value)), _FINEST)
        text = _at_place(value, place, whole)
        return re.sub(r"^100\.0+$", "100", text) + "%" if is_share else text

    down, up = (math.floor, math.ceil) if outwards else (math.ceil, math.floor)
    return Interval(
        show(estimate, 0, round), show(low, arms[0], down), show(high, arms[1], up)
    )


def span(found: Any, is_share: bool = False) -> str:
    """Show the limits of an interval."""
    _, low, high = figures(found, is_share)
    if not found.low > -math.inf or (found.low, found.high) == (0, math.inf):
        return "not determined"
    if found.low == found.high:
        return "fixed" if 0 < found.low < math.inf else low
    return f"at least {low}" if found.high == math.inf else f"{low} to {high}"


def share(probability: float) -> str:
    return figures(Interval(probability, math.nan, math.nan), is_share=True).estimate


def duration(time: str, unit: str | None) -> str:
    if unit is None:
        return time
    is_singular = time == "1" and " " not in unit  # and not as in "1 hundred hours"
    return f"{time} {unit.removesuffix('s') if is_singular else unit}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def confidence(level: float, noun: str = "interval") -> str:
    return f"{100 * level:g}% {noun}"


def p_value(p: float) -> str:
    """Write it without spaces, so that it is not wrapped."""
    return f"p={p:.2g}" if p > _SMALLEST_P else f"p<={_SMALLEST_P:g}"


def conditions(row: dict[str, Any]) -> str:
    return ", ".join(f"{header} = {shown(value)}" for header, value in row.items())


def family_name(family: str) -> str:
    return _FAMILIES.get(family, family)


def law_name(law: str) -> str:
    return _LAWS.get(law, "the Arrhenius law")


def model_name(label: str) -> str:
    """Put a search's label for a model in words. Any other label stays as it is."""
    if not (match := _LABEL.fullmatch(label)):
        return label
    is_competing, terms, is_limited = match.groups()
    if is_limited and terms == "2 weibull":
        return "early failures in some, wear-out in all"
    pairs = [term.rpartition(" ")[::2] for term in terms.split(" + ")]
    lives = [f"{n} {family_name(f)}".strip() for n, f in pairs if f not in _COMPANIONS]
    name = " and ".join(lives)
    if is_competing or len(lives) > 1 or any(n for n, _ in pairs):
        name += " failure modes" if is_competing else " populations"
    if is_limited:
        name += ", the first in only some units"
    return ", and ".join(
        [name, *(_COMPANIONS[f] for _, f in pairs if f in _COMPANIONS)]
    )
