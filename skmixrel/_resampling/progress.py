"""Showing how far long work has come."""

import sys
from collections.abc import Iterable
from typing import Any, TypeVar

from tqdm import tqdm

_T = TypeVar("_T")
_LINE = "{desc}: {n} of {total}"
_LOG_INTERVAL = 10  # seconds between two reports, where each stays in a log


def counted(results: Iterable[_T], total: int, what: str) -> Iterable[_T]:
    """Pass the results on, with a bar. On a terminal, it is erased at the end."""
    if sys.stdout is None:
        return results
    style: dict[str, Any] = {"bar_format": _LINE, "mininterval": _LOG_INTERVAL}
    if is_terminal(sys.stdout):
        style = {"bar_format": _LINE + " |{bar}| {remaining}", "leave": False}
    return tqdm(results, what, total, file=sys.stdout, **style)


def is_terminal(stream: object) -> bool:
    """Allow for a program without a console, whose streams are None or stand-ins."""
    return hasattr(stream, "isatty") and bool(stream.isatty())
