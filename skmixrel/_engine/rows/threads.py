"""Long arrays in pieces, on several threads where that pays."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

_T = TypeVar("_T")
_Item = TypeVar("_Item")
_SHORTEST = 2**13  # rows in a piece: with fewer, the overhead of NumPy calls dominates
_LONGEST = 2**16  # with more, a piece's arrays no longer fit in the cache
_N_PIECES = 24  # between those limits: enough to divide evenly among a few threads
_MIN_DIVIDED = 64  # rows in a piece whatever the divisor, so that none is tiny
# Threads take turns at the interpreter lock, so they pay only if each NumPy call lasts
# longer than handing it over. That takes long pieces, and so this many rows.
_FEWEST_ROWS = 900_000


def spans(n_rows: int, divisor: int = 1) -> list[slice]:
    """Cut rows into pieces for the cache, each ``divisor`` times shorter than usual.

    The pieces do not depend on the number of threads, so neither do sums over them.
    """
    usual_size = min(max(n_rows // _N_PIECES, _SHORTEST), _LONGEST)
    size = max(usual_size // divisor, _MIN_DIVIDED)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def useful_threads(n_threads: int, n_rows: int) -> int:
    return n_threads if n_rows >= _FEWEST_ROWS else 1


def in_threads(
    task: Callable[[_Item], _T], items: Sequence[_Item], n_threads: int
) -> list[_T]:
    """Return the task's result for each item, in their order."""
    if n_threads == 1:
        return [task(item) for item in items]
    # A thread does not inherit the handling of floating-point errors.
    quietly = np.errstate(all="ignore")(task)
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(quietly, items))
