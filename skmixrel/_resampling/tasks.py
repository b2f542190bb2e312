"""Many independent fits, in parallel and with progress."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

from skmixrel._estimators.core.arguments import check_verbose
from skmixrel._resampling.progress import counted

_T = TypeVar("_T")
_Item = TypeVar("_Item")


def run_all(
    task: Callable[[_Item], _T],
    items: Sequence[_Item],
    what: str,
    n_jobs: int | None,
    verbose: int,
) -> list[_T]:
    """Apply ``task`` to each item, and return the results in the items' order."""
    return run_in_batches(
        partial(_each, task), items, size=1, what=what, n_jobs=n_jobs, verbose=verbose
    )


def _each(task: Callable[[_Item], _T], items: Sequence[_Item]) -> list[_T]:
    return [task(item) for item in items]


def run_in_batches(
    task: Callable[[Sequence[_Item]], list[_T]],
    items: Sequence[_Item],
    size: int,
    what: str,
    n_jobs: int | None,
    verbose: int,
) -> list[_T]:
    """Do as `run_all`, with a task that takes ``size`` items at a time."""
    config = get_config()
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    calls = (delayed(_configured)(config, task, batch) for batch in batches)
    # scikit-learn's validation saves and restores the warning filters. Threads that
    # do so at once restore each other's, and would leave them changed.
    with warnings.catch_warnings() if effective_n_jobs(n_jobs) > 1 else nullcontext():
        if not check_verbose(verbose):
            return list(chain.from_iterable(Parallel(n_jobs)(calls)))
        results = chain.from_iterable(_as_they_come(calls, len(batches), n_jobs))
        return list(counted(results, len(items), what))


def _as_they_come(
    calls: Iterator[Any], total: int, n_jobs: int | None
) -> Iterator[Any]:
    """Yield results in order: one by one, or in tenths if the backend cannot."""
    try:
        streaming = Parallel(n_jobs, return_as="generator")
    except ValueError:  # such as the multiprocessing backend
        streaming = None
    if streaming is not None:
        yield from streaming(calls)
        return
    size = max(total // 10, effective_n_jobs(n_jobs))
    with Parallel(n_jobs) as parallel:
        while batch := list(islice(calls, size)):
            yield from parallel(batch)


def _configured(config: dict[str, Any], task: Callable[[_Item], _T], item: _Item) -> _T:
    # scikit-learn's Parallel would do this, but it also copies the warning
    # filters, and fails on the kind that surpyval installs.
    with config_context(**config):
        return task(item)
