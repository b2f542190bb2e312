"""Showing how far long work has come."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

_T = TypeVar("_T")
# Characters of the bar, which leaves room for its text on an 80-column line.
_WIDTH = 24


def counted(results: Iterable[_T], total: int, what: str) -> Iterator[_T]:
    """Pass the results on, with a bar on a terminal, or else a line for each tenth."""
    if is_terminal(sys.stdout):
        yield from _with_bar(results, total, what)
        return
    for done, result in enumerate(results, start=1):
        tenths, tenths_before = 10 * done // total, 10 * (done - 1) // total
        if tenths > tenths_before:
            print(f"{what}: {done} of {total}", flush=True)
        yield result


def is_terminal(stream: object) -> bool:
    """Allow for a program without a console, whose streams are None or stand-ins."""
    return hasattr(stream, "isatty") and bool(stream.isatty())


def _with_bar(results: Iterable[_T], total: int, what: str) -> Iterator[_T]:
    def line(done: int) -> str:
        bar = "#" * (_WIDTH * done // max(total, 1))
        return f"[{bar:<{_WIDTH}}] {what}: {done} of {total}"

    print(line(0), end="\r", flush=True)
    try:
        for done, result in enumerate(results, start=1):
            print(line(done), end="\r", flush=True)
            yield result
    finally:  # so that the result, or an error, starts on a clean line
        print(" " * len(line(total)), end="\r", flush=True)
