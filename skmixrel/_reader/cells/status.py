"""Reading which units failed."""

import re
from collections.abc import Collection

import numpy as np

from skmixrel._common import Array
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.codes import check_codes
from skmixrel._reader.cells.grid import Column, Grid, code, is_error, listing

_MEANS_FAILURE = dict.fromkeys(words.FAILED | words.INEXACT, True) | dict.fromkeys(
    words.SURVIVED, False
)


def read_status(
    columns: dict[str, Column], named: bool, codes: object, grid: Grid
) -> tuple[Array, Array] | None:
    """Return `parse_status` of whichever column holds a status, if one does."""
    column = columns.get("status") or columns.get("censored")
    if column is None:
        if codes is not None:
            raise ValueError("failure_codes needs a column: name it with status=.")
        return None
    failure_codes = None if codes is None else check_codes(column, codes, grid)
    return parse_status(
        column,
        one_is_failure="status" in columns,
        named=named,
        failure_codes=failure_codes,
    )


def parse_status(
    column: Column,
    *,
    one_is_failure: bool,
    named: bool,
    failure_codes: Collection[str] | None,
) -> tuple[Array, Array]:
    """Return which rows are failures, and which say that their time is not exact.

    ``named`` is true if the caller chose the column, and so what 1 means in it.
    """
    codes = {cell: code(cell) for cell in dict.fromkeys(column.cells)}
    present = list(dict.fromkeys(codes.values()))
    if failure_codes is None:
        meaning = _MEANS_FAILURE | {
            k: v == one_is_failure for k, v in words.FLAGS.items()
        }
    else:
        meaning = {k: k in failure_codes for k in present if not is_error(k)}

    unsure = failure_codes is None and not named and _is_unsure(column.name, meaning)
    for cell, key in codes.items():
        if key not in meaning and is_error(key):
            column.fail(
                column.cells.index(cell),
                "is not a known status. It is a formula's error: correct the cell.",
            )
        if key not in meaning:
            hint = " If it counts failures, give count=." if key.isdigit() else ""
            column.fail(
                column.cells.index(cell),
                f"is not a known status; the column holds {listing(present)}. Correct "
                f"it, or list the values that mark a failure in failure_codes=.{hint}",
            )
        if unsure and key in words.FLAGS:
            column.fail(
                column.cells.index(cell),
                "may mark a failure or a survivor. Name the column with status= if 1 "
                "or true marks a failure, or with censored= if it marks a survivor.",
            )
    positions = {cell: k for k, cell in enumerate(codes)}
    index = np.fromiter(
        map(positions.__getitem__, column.cells), np.intp, len(column.cells)
    )
    return (
        np.array([meaning[key] for key in codes.values()])[index],
        np.array([key in words.INEXACT for key in codes.values()])[index],
    )


def _is_unsure(header: str, meaning: dict[str, bool]) -> bool:
    """Tell whether a header leaves the sense of 1 open, or gives the opposite one."""
    header = header[: words.LONGEST_NAME]
    # A legend, as in "Status (1 = failed)".
    legend = re.findall(r"\b([01])\s*[=:]\s*(\w+)", header.casefold())
    if legend:
        return any(_MEANS_FAILURE.get(word) != meaning[flag] for flag, word in legend)
    return words.normalized_name(header) in words.AMBIGUOUS_STATUS_NAMES or bool(
        re.search(r"[=:].*[01]|[01] +[a-z]|censor.*[)\]]", header.casefold())
    )
