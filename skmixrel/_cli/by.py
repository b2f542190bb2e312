"""The groups of --by."""

import csv
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._cli.columns import cells_of
from skmixrel._cli.values import SPAN_MARK
from skmixrel._common import Array
from skmixrel._reader.cells.grid import listing
from skmixrel.inference._factors.columns import Factor, shown, sort_key
from skmixrel.inference._factors.groups import MOST_GROUPS

_OTHERS = "other units"


def grouping(args: Namespace, table: Bunch) -> Factor:
    """Return the groups of --by: a column's values, or some of them and the rest."""
    (header,), (_, chosen) = table.named_columns, args.by
    cells = cells_of(table, header, "--by")
    factor = Factor.of(header, cells, table.sample_weight, table.source)
    if chosen is None:
        if len(factor.values) > MOST_GROUPS:
            first, last = shown(factor.value(0)), shown(factor.value(1))
            example = first + (SPAN_MARK if factor.is_ordered else ",") + last
            raise ValueError(
                f"--by takes at most {MOST_GROUPS} groups, and {header!r} has "
                f"{len(factor.values):,} values. Compare some of them with the rest, "
                f"as in --by '{header}={example}'."
            )
        return factor
    is_chosen = _chosen_codes(
        factor, chosen, partial(_end_of_span, factor, cells, table)
    )[factor.codes]
    n_chosen = table.sample_weight @ is_chosen
    if n_chosen in (0, table.sample_weight.sum()):
        raise ValueError(
            f"--by {header}={chosen} chooses {'all units' if n_chosen else 'no unit'}, "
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
                f"--by names the value {unknown[0]!r}, which {factor.name!r} lacks. "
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


def _end_of_span(factor: Factor, cells: Array, table: Bunch, text: str) -> Any:
    if factor.kind not in ("numbers", "dates"):
        return sort_key(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The column has given its own.
        # If it is no value by itself, the column may show the order of day and month.
        for column in ([text], [*cells, text]):
            read = Factor.of(factor.name, column, np.ones(len(column)), table.source)
            if read.kind == factor.kind:
                break
    end = read.value(read.codes[-1])
    if read.kind != factor.kind or end is None:
        raise ValueError(
            f"--by needs {factor.kind} such as {shown(factor.value(0))} at the ends of "
            f"a span of {factor.name!r}; got {text!r}."
        )
    return end
