"""Many independent fits, in parallel and with progress."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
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
    if not check_verbose(verbose):
        return Parallel(n_jobs)(calls)
    results, total, terminal = [], len(items), sys.stdout.isatty()
    for done, result in enumerate(
        Parallel(n_jobs, return_as="generator")(calls), start=1
    ):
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
