"""A fit on a Dask cluster on loopback: the client's memory, and a lost worker."""

import logging
import os
import tracemalloc
from contextlib import contextmanager

import dask.array as da
import numpy as np
from dask import delayed
from distributed import Client, LocalCluster

import skmixrel as sm
from benchmarks.problems import fleet
from benchmarks.tools import report, table, timed
from skmixrel.solvers import Newton

ROWS = 250_000


def partitions(count):
    """Let the workers make the rows, so that the client never holds any."""
    dtype = fleet(1).dtype
    return da.concatenate(
        [da.from_delayed(delayed(fleet)(ROWS, s), (ROWS,), dtype) for s in range(count)]
    )


class LosesAWorker(Newton):
    """Ends a worker when the search begins, which is after the rows are loaded."""

    def __init__(self, client):
        object.__setattr__(self, "pending", [client])

    def maximize_batch(self, *arguments, **settings):
        if self.pending:
            client = self.pending.pop()
            held = client.has_what()
            client.run(
                os._exit,
                1,
                workers=[max(held, key=lambda w: len(held[w]))],
                on_error="ignore",
            )
        return super().maximize_batch(*arguments, **settings)


@contextmanager
def two_workers():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def run():
    with two_workers() as client:
        sm.WeibullMixture().fit(partitions(2))  # imports
        rows = []
        for count in (4, 16, 64):
            X = partitions(count)
            seconds = timed(lambda X=X: sm.WeibullMixture().fit(X), 1)[0]
            tracemalloc.start()
            sm.WeibullMixture().fit(X)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                [
                    count,
                    f"{count * ROWS:,}",
                    f"{X.nbytes / 1e6:,.0f}",
                    f"{peak / 1e6:.1f}",
                    f"{seconds:.1f}",
                ]
            )

        local = sm.WeibullMixture().fit(
            np.concatenate([fleet(ROWS, s) for s in range(8)])
        )
        whole = sm.WeibullMixture().fit(partitions(8))
        before = set(client.nthreads())
        lost = sm.WeibullMixture(solver=LosesAWorker(client)).fit(partitions(8))
        gone = len(before - set(client.nthreads()))
    gap = abs(whole.log_likelihood_ / local.log_likelihood_ - 1)
    same = gone == 1 and lost.distribution_ == whole.distribution_
    report("within 1e-8 of the fit in memory", gap < 1e-8)
    report("identical parameters with a lost worker", same)
    return (
        table(["partitions", "rows", "data, MB", "client's peak, MB", "seconds"], rows),
        "On 8 partitions the log-likelihood differs from the in-memory fit's by "
        f"{gap:.0e}, relative. With {gone} worker lost "
        f"during the fit, the parameters {'are identical' if same else 'differ'}.",
    )
