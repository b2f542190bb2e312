"""Many independent fits, in parallel and with progress."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import islice
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

from skmixrel._estimators.arguments import check_verbose

_T = TypeVar("_T")


def run_all(
    task: Callable[[Any], _T],
    items: Sequence[Any],
    what: str,
    n_jobs: int | None,
    verbose: int,
) -> list[_T]:
    """Apply ``task`` to each item, and return the results in the items' order."""
    config = get_config()
    calls = (delayed(_configured)(config, task, item) for item in items)
    # scikit-learn's validation saves and restores the warning filters. Threads that
    # do so at once restore each other's, and would leave them changed.
    with warnings.catch_warnings() if effective_n_jobs(n_jobs) > 1 else nullcontext():
        if not check_verbose(verbose):
            return Parallel(n_jobs)(calls)
        return _counted(_as_they_come(calls, len(items), n_jobs), len(items), what)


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


def _counted(outcomes: Iterable[_T], total: int, what: str) -> list[_T]:
    """Gather the results, and print how many there are so far."""
    results, terminal = [], sys.stdout.isatty()
    for done, result in enumerate(outcomes, start=1):
        results.append(result)
        # A terminal gets one line that counts up; a log gets a line for each tenth.
        if terminal or 10 * done // total > 10 * (done - 1) // total:
            end = "\r" if terminal and done < total else "\n"
            print(f"{what}: {done} of {total}", end=end, flush=True)
    return results


def _configured(config: dict[str, Any], task: Callable[[Any], _T], item: Any) -> _T:
    # scikit-learn's Parallel would do this, but it also copies the warning
    # filters, and fails on the kind that surpyval installs.
    with config_context(**config):
        return task(item)
