"""Long arrays in pieces, on several threads where that pays."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")
_SHORTEST, _LONGEST = 2**13, 2**16
# Threads take turns at the interpreter, so each NumPy call must outlast a handover.
_FEWEST_ROWS = 900_000


def spans(n_rows: int, divisor: int = 1) -> list[slice]:
    """Cut rows into pieces for the cache. The number of threads has no say in them."""
    size = max(min(max(n_rows // 24, _SHORTEST), _LONGEST) // divisor, 64)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def useful_threads(n_threads: int, n_rows: int) -> int:
    return n_threads if n_rows >= _FEWEST_ROWS else 1


def in_threads(
    task: Callable[[Any], _T], items: Sequence[Any], n_threads: int
) -> list[_T]:
    """Return the task's result for each item, in their order."""
    if n_threads == 1:
        return [task(item) for item in items]
    # A thread does not inherit the handling of floating-point errors.
    quietly = np.errstate(all="ignore")(task)
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(quietly, items))
