"""Reading the value of one flag."""

import argparse
import math
import re

# The registry's names, which cannot be imported without NumPy and SciPy.
FAMILIES = (
    "weibull",
    "inverse_weibull",
    "lomax",
    "finite_range_beta",
    "loglogistic",
    "gamma",
    "generalized_gamma",
    "lognormal",
    "exponential",
    "beta_weibull_loglogistic",
    "beta_weibull_exponential",
    "weibull_3p",
    "lognormal_3p",
    "cure",
    "dead_on_arrival",
)
# Likewise the names of the life-stress laws.
LAWS = ("linear", "power", "arrhenius_c", "arrhenius_k", "arrhenius_f")
# Components that only make sense beside a family.
COMPANIONS = ("cure", "dead_on_arrival")
# Far more than data can support, so a larger number is a slip that would run for long.
_MAX_COMPONENTS = 20
# Ten years by the month. Each period adds to the time and to the printed table.
_MAX_PERIODS = 120
# --level also takes a percentage. A lower one is likelier a mistake, such as 5 for 95.
_MIN_LEVEL_PERCENT = 50


def read_items(text: str, separator: str = ",") -> list[str]:
    return [item.strip() for item in text.split(separator)]


def read_selection(text: str) -> str:
    column, mark, values = (part.strip() for part in text.partition("="))
    if not column or (mark and not values):
        raise argparse.ArgumentTypeError(
            f"expected a column, or one with values such as lot=L17; got {text!r}"
        )
    return text


def read_stress(text: str) -> tuple[str, str]:
    column, mark, law = (part.strip() for part in text.rpartition(":"))
    if not mark:
        column, law = law, LAWS[0]
    law = law.lower().replace("-", "_")
    if not column or law not in LAWS:
        raise argparse.ArgumentTypeError(
            f"expected a column and one of {', '.join(LAWS)}, such as "
            f"celsius:arrhenius_c; got {text!r}"
        )
    return column, law


def read_condition(text: str) -> tuple[str, str]:
    column, _, value = (part.strip() for part in text.rpartition("="))
    if not (column and value):
        raise argparse.ArgumentTypeError(
            f"expected a column and its value, such as celsius=40; got {text!r}"
        )
    return column, value


def read_delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def read_families(text: str) -> list[str]:
    sums = [
        tuple(read_items(item, "+"))
        for item in read_items(text.lower().replace("-", "_"))
    ]
    for names in sums:
        if unknown := [name for name in names if name not in FAMILIES]:
            raise argparse.ArgumentTypeError(
                f"{unknown[0]!r} is not one of {', '.join(FAMILIES)}"
            )
        if set(names) <= set(COMPANIONS):
            raise argparse.ArgumentTypeError(
                f"{names[0]} needs a family that fails, as in weibull+{names[0]}"
            )
    return ["+".join(names) for names in sums]


def read_counts(text: str) -> list[int]:
    items = read_items(text)
    if not all(n.isdecimal() and 1 <= int(n) <= _MAX_COMPONENTS for n in items):
        raise argparse.ArgumentTypeError(
            f"expected whole numbers from 1 to {_MAX_COMPONENTS}, such as 2 or "
            f"1,2,3; got {text!r}"
        )
    return list(map(int, items))


def read_numbers(limit: float, expected: str, text: str) -> list[float]:
    """Read numbers above 0 and below the limit."""
    try:
        values = [float(item) for item in read_items(text)]
    except ValueError:
        values = [math.nan]
    if not all(0 < value < limit for value in values):
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return values


def _one_number(limit: float, expected: str, text: str) -> float:
    value, *others = read_numbers(limit, expected, text)
    if others:
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return value


def read_periods(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MAX_PERIODS):
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 1 to {_MAX_PERIODS}; got {text!r}"
        )
    return int(text)


def read_planned(text: str) -> list[int]:
    items = read_items(text)
    # A group such as 000 comes of a comma between thousands.
    if len(items) > _MAX_PERIODS or not all(
        re.fullmatch("0|[1-9][0-9]*", n) for n in items
    ):
        raise argparse.ArgumentTypeError(
            f"expected whole numbers of units, such as 900 or 800,900,950; got {text!r}"
        )
    return list(map(int, items))


def read_costs(names: tuple[str, ...], example: str, text: str) -> dict[str, float]:
    """Read costs, of which the last must be above the one before."""
    try:
        costs = [float(item) for item in read_items(text)]
    except ValueError:
        costs = []
    if len(costs) != len(names) or not all(0 <= cost < math.inf for cost in costs):
        raise argparse.ArgumentTypeError(
            f"expected {len(names)} costs, such as {example}; got {text!r}"
        )
    if costs[-1] <= costs[-2]:
        raise argparse.ArgumentTypeError(
            "the last cost, that of a failure in service, must be above the one "
            f"before it, as in {example}; got {text!r}"
        )
    return dict(zip(names, costs))


def read_positive(text: str) -> float:
    return _one_number(math.inf, "a positive number, such as 1 or 0.5", text)


def read_limit(text: str) -> float | bool:
    if text.casefold() == "none":
        return False
    return _one_number(math.inf, "a positive number, or none", text)


def read_spread(text: str) -> tuple[float, float]:
    expected = "a median and a larger 90th percentile, such as 2.5,5"
    numbers = read_numbers(math.inf, expected, text)
    if len(numbers) != 2 or numbers[0] > numbers[1]:
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return numbers[0], numbers[1]


def read_level(text: str) -> float:
    expected = "a level between 0 and 1, such as 0.9"
    value = _one_number(100, expected, text.removesuffix("%"))
    if 1 <= value < _MIN_LEVEL_PERCENT:
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return value if value < 1 else value / 100
