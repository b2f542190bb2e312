"""Showing how far long work has come."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

_T = TypeVar("_T")
_WIDTH = 24


def counted(results: Iterable[_T], total: int, what: str) -> Iterator[_T]:
    """Pass the results on, and print a bar on a terminal, or else each tenth."""
    terminal = sys.stdout.isatty()
    if terminal:
        _draw(0, total, what)
    for done, result in enumerate(results, start=1):
        if terminal:
            _draw(done, total, what)
        elif 10 * done // total > 10 * (done - 1) // total:
            print(f"{what}: {done} of {total}", flush=True)
        yield result


def _draw(done: int, total: int, what: str) -> None:
    bar = "#" * (_WIDTH * done // max(total, 1))
    end = "\r" if done < total else "\n"
    print(f"[{bar:<{_WIDTH}}] {what}: {done} of {total}", end=end, flush=True)
