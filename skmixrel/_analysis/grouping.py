"""From the option ``by`` to a group for each row."""

import csv
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._analysis.tables import column_of
from skmixrel._common import Array, noting
from skmixrel._data.tables import LifeData, table_columns
from skmixrel._reader.cells.grid import listing
from skmixrel.inference._factors.columns import Factor, shown, sort_key
from skmixrel.inference._factors.groups import MOST_GROUPS

SPAN_MARK = ".."  # between the first and the last value of a span
_OTHERS = "other units"
_MOST_COLUMNS = 2


def pair_in(by: object) -> list[str] | None:
    """Return a list of one or two texts, which may name columns."""
    if not isinstance(by, list | tuple) or len(by) > _MOST_COLUMNS:
        return None
    return list(by) if all(isinstance(text, str) for text in by) else None


def grouping(table: LifeData, by: str | ArrayLike) -> tuple[Factor, tuple[str, ...]]:
    """Return each row's group, and the headers of the columns that give it."""
    headers = [str(header) for header, _ in table_columns(table)]
    if isinstance(by, str):
        is_pair = "=" not in by and by not in headers and by.count(",") == 1
        texts = by.split(",") if is_pair else [by]
    else:
        texts = (pair_in(by) if np.shape(by) != (len(table),) else None) or []
    if not texts:
        if np.shape(by) != (len(table),):
            raise ValueError(
                "by must name one or two columns, or give each row's group."
            )
        return Factor.of("group", by, table.sample_weight, keep_text=True), ("group",)
    factors = [_of_column(table, text) for text in texts]
    names = tuple(str(factor.name) for factor in factors)
    if len(factors) == 1:
        return factors[0], names
    if names[0] == names[1]:
        raise ValueError(f"by must not name {names[0]!r} twice.")
    are_chosen = all(text.partition("=")[2].strip() for text in texts)
    return _crossed(factors, are_chosen, table), names


def _crossed(factors: list[Factor], are_chosen: bool, table: LifeData) -> Factor:
    """Return the pairs of two columns' values, or the chosen pair and the rest."""
    first, second = factors
    name = f"{first.name} and {second.name}"
    if are_chosen:
        in_both = first.codes & second.codes
        if not table.sample_weight @ in_both:
            raise ValueError(f"No unit has the chosen values of both {name}.")
        chosen = f"{first.value(1)} and {second.value(1)}"
        return Factor(name, "levels", np.array([_OTHERS, chosen], object), in_both)
    pairs, codes = np.unique(
        first.codes * second.n_codes + second.codes, return_inverse=True
    )
    if len(pairs) > MOST_GROUPS:
        raise ValueError(
            f"by needs at most {MOST_GROUPS} groups, and {name} give {len(pairs):,}. "
            f"Choose some values, as in by='{first.name}={shown(first.value(0))}'."
        )
    values = [
        f"{shown(first.value(a))} and {shown(second.value(b))}"
        for a, b in zip(*np.divmod(pairs, second.n_codes))
    ]
    return Factor(name, "levels", np.array(values, object), codes)


def _of_column(table: LifeData, by: str) -> Factor:
    """Return a column's values, or some of them and the rest."""
    name, _, chosen = (part.strip() for part in by.partition("="))
    header, cells = column_of(table, "by", name)
    factor = Factor.of(header, cells, table.sample_weight, table.source)
    if not chosen:
        if len(factor.values) > MOST_GROUPS:
            first, last = shown(factor.value(0)), shown(factor.value(1))
            example = first + (SPAN_MARK if factor.is_ordered else ",") + last
            raise ValueError(
                f"by needs at most {MOST_GROUPS} groups, and {header!r} has "
                f"{len(factor.values):,} values. Compare some of them with the rest, "
                f"as in by='{header}={example}'."
            )
        return factor
    is_chosen = _chosen_codes(
        factor, chosen, partial(_end_of_span, factor, cells, table)
    )[factor.codes]
    n_chosen = table.sample_weight @ is_chosen
    if n_chosen in (0, table.sample_weight.sum()):
        raise ValueError(
            f"by={by!r} chooses {'all units' if n_chosen else 'no unit'}, "
            "so there is nothing to compare."
        )
    others = np.unique(factor.codes[~is_chosen])
    reference = shown(factor.value(others[0])) if len(others) == 1 else _OTHERS
    names = np.array([reference, chosen.replace(SPAN_MARK, " to ")], object)
    return Factor(header, "levels", names, is_chosen.astype(int))


def _chosen_codes(factor: Factor, chosen: str, read_end: Callable[[str], Any]) -> Array:
    """Return the mask of the codes in a list such as A,B or a span such as 10..20."""
    texts = [shown(factor.value(code)) for code in range(factor.n_codes)]
    if chosen in texts or SPAN_MARK not in chosen:
        listed = next(csv.reader([chosen], skipinitialspace=True))
        wanted = [chosen] if chosen in texts else [text.strip() for text in listed]
        if unknown := [text for text in wanted if text not in texts]:
            raise ValueError(
                f"by must not name {unknown[0]!r}, which {factor.name!r} lacks. "
                f"Its values are {listing(texts[:-1])}."
            )
        return np.isin(texts, wanted)
    low, _, high = (text.strip() for text in chosen.partition(SPAN_MARK))
    values = [sort_key(value) for value in factor.values]
    is_inside = np.ones(len(values), bool)
    if low:
        first = read_end(low)
        is_inside &= [value >= first for value in values]
    if high:
        last = read_end(high)
        if factor.kind == "dates":  # so that a day includes its hours, a month its days
            values = list(factor.values.astype(last.dtype))
        is_inside &= [value <= last for value in values]
    return np.append(is_inside, False)


def _end_of_span(factor: Factor, cells: Array, table: LifeData, text: str) -> Any:
    if factor.kind not in ("numbers", "dates"):
        return sort_key(text)
    with noting():  # The column has given its own cautions.
        # If it is no value by itself, the column may show the order of day and month.
        for column in ([text], [*cells, text]):
            read = Factor.of(factor.name, column, np.ones(len(column)), table.source)
            if read.kind == factor.kind:
                break
    end = read.value(read.codes[-1])
    if read.kind != factor.kind or end is None:
        raise ValueError(
            f"by needs {factor.kind} such as {shown(factor.value(0))} at the ends of "
            f"a span of {factor.name!r}; got {text!r}."
        )
    return end
