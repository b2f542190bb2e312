"""Checking the caller's failure codes, since any cell that misses them survives."""

from collections.abc import Iterable

from skmixrel._common import warn
from skmixrel._reader.cells.grid import CODE_PAGES, Column, Grid, code, listing


def check_codes(column: Column, given: object, grid: Grid) -> set[str]:
    """Return the codes in their one spelling, once they are seen to fit the column."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        texts = [str(value) for value in given]
    else:
        texts = [str(given)]
    codes = set(map(code, texts))
    keys = {cell: code(cell) for cell in dict.fromkeys(column.cells)}
    present = list(dict.fromkeys(keys.values()))
    absent = sorted(codes.difference(present))

    garbled = {form for text in texts for form in _garbled_forms(text, grid.encoding)}
    lacks_non_ascii_code = not all(map(str.isascii, absent))
    for cell, key in keys.items():
        if key in codes or str(cell).isascii():
            continue
        ascii_part = code(str(cell).encode("ascii", "ignore").decode())
        resembles_code = ascii_part != "" and ascii_part in codes
        may_be_misread = grid.encoding_is_guess and (
            lacks_non_ascii_code or resembles_code
        )
        is_undecodable = "\ufffd" in key and not all(map(str.isascii, codes))
        if may_be_misread or is_undecodable or key in garbled:
            how = f", which was read as {grid.encoding}" if grid.encoding else ""
            column.fail(
                column.cells.index(cell),
                f"may be one of failure_codes, garbled in this table{how}. Give the "
                "file's encoding with encoding=, or correct the cell.",
            )

    if len(absent) == len(codes):
        raise ValueError(
            f"Column {column.name!r} holds none of failure_codes, but "
            f"{listing(present)}."
        )
    if absent:
        survivors = [key for key in present if key not in codes]
        rest = ""
        if survivors:
            rest = f" These were read as survivors: {listing(survivors)}."
        warn(
            f"Column {column.name!r} does not hold {listing(absent)} of "
            f"failure_codes.{rest}"
        )
    return codes


def _garbled_forms(text: str, encoding: str | None) -> set[str]:
    """Return what a code becomes when it is written one way and read another."""
    if text.isascii():
        return set()
    forms = set()
    for spelling in {text, text.lower(), text.upper(), text.capitalize()}:
        for written in ("utf-8", *CODE_PAGES):
            content = spelling.encode(written, "replace")
            for read in {"cp1252", "latin-1", encoding or "utf-8"}:
                forms.add(code(content.decode(read, "replace")))
    return forms
