"""The search for the best regular maximum: many starts on little data, then few on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._common import Array, Seed, generator
from skmixrel._engine import ranking
from skmixrel._engine.algorithms import Algorithm, joined
from skmixrel._engine.dataset import Dataset
from skmixrel._engine.likelihood import Likelihood
from skmixrel._engine.model import Model
from skmixrel._engine.starts import Starts
from skmixrel.solvers._protocol import Ascent

_WIDE_TOL = 1e-4


@dataclass(frozen=True)
class Options:
    """How to search; the fields mirror the estimators' arguments."""

    algorithm: Algorithm
    init: Any = "auto"  # a name, or a Mixture
    n_init: int | None = None
    tol: float = 1e-8
    max_iter: int = 1000
    random_state: Seed = 0
    verbose: int = 0


@dataclass(frozen=True)
class Maximum:
    """The winning point, with the Hessian there if the algorithm had it."""

    x: Array
    value: float
    converged: bool
    history: list[float]
    gradient: Array | None = None
    hessian: Array | None = None


class Search:
    """One multi-start search of a model's likelihood."""

    def __init__(self, model: Model, data: Dataset, options: Options) -> None:
        self.model, self.data, self.options = model, data, options
        self.algorithm = options.algorithm
        self.starts = Starts(model, data, generator(options.random_state))

    def run(self, floors: Sequence[Array] = ()) -> Maximum:
        """Return the best maximum, which is at least as high as each of ``floors``."""
        model, options, levels = self.model, self.options, self.data.levels
        if not model.n_free:
            x = np.empty((1, 0))
            value = float(Likelihood.of(model, levels[-1]).values(x)[0])
            return Maximum(x[0], value, True, [value])

        likelihood, pool = self._explore(floors)
        for rows in levels[1:] or levels:
            last = rows is levels[-1]
            kept = self._shortlist(likelihood, pool, same_rows=len(levels) == 1)
            likelihood = Likelihood.of(model, rows)
            x = np.array([*pool.x[kept], *(floors if last else ())])
            tol = options.tol if last else max(options.tol, 1e-6)
            spent = (
                max(len(pool.history[k]) for k in kept) - 1 if len(levels) == 1 else 0
            )
            ascent = self.algorithm.resume(likelihood, x, tol, options.max_iter - spent)
            if len(levels) == 1:
                before = [pool.history[k] for k in kept] + [
                    h[:1] for h in ascent.history
                ]
                ascent = joined(
                    replace(
                        pool, history=before[: len(kept)] + before[2 * len(kept) :]
                    ),
                    ascent,
                )
            pool = ascent
            self._report("on all rows" if last else "on a fine summary", pool)

        floor = max((h[0] for h in pool.history[len(kept) :]), default=-np.inf)
        best = self._ranked(likelihood, pool, floor)[0][0]
        return Maximum(
            pool.x[best],
            float(pool.value[best]),
            bool(pool.converged[best]),
            pool.history[best],
            None if pool.gradient is None else pool.gradient[best],
            None if pool.hessian is None else pool.hessian[best],
        )

    def _n_starts(self) -> int:
        if self.options.n_init is not None:
            return self.options.n_init
        if not isinstance(self.options.init, str):
            return 1
        k = self.model.n_components
        if self.options.init == "kmeans":
            return k
        n_guesses = max(kernel.form.n_guesses for kernel in self.model.kernels)
        if self._settled_by_labels():
            return 2 * n_guesses
        n = 16 * min(k - 1, 3) if self.algorithm.batched else 4 * k
        # Many columns separate components well, and make each start dear.
        return max(4, min(n, 600 * k // self.model.n_free // 4))

    def _settled_by_labels(self) -> bool:
        membership = self.data.coarse.membership
        if membership is None:
            return self.model.n_components == 1
        return bool((membership.allowed.sum(axis=1)[membership.group] == 1).all())

    def _first_points(self, likelihood: Likelihood) -> Array:
        init, n = self.options.init, self._n_starts()
        if init == "kmeans":
            return self.starts.kmeans(n)
        if isinstance(init, str):
            return self.starts.windows(n, even_first=init == "auto")
        given = self.model.locate(init)[None]
        if likelihood.values(given)[0] == -np.inf:  # it cannot produce these rows
            return Search(
                self.model, self.data, replace(self.options, init="auto")
            ).starts.windows(16)
        return np.concatenate([given, self.starts.windows(n - 1)]) if n > 1 else given

    def _explore(self, floors: Sequence[Array]) -> tuple[Likelihood, Ascent]:
        """Climb roughly from every start, on the coarsest rows."""
        model, options = self.model, self.options
        likelihood = Likelihood.of(model, self.data.levels[0])
        x = np.array([*self._first_points(likelihood), *floors])
        reach = np.array([p.reach for p in model.parameters])
        likelihood = replace(
            likelihood,
            lower=np.maximum(
                model.lower, np.minimum(np.median(x, axis=0) - reach, x.min(axis=0))
            ),
            upper=np.minimum(
                model.upper, np.maximum(np.median(x, axis=0) + reach, x.max(axis=0))
            ),
        )
        tol = max(options.tol, _WIDE_TOL)
        steps = min(
            options.max_iter,
            40 if self.algorithm.batched or self.algorithm.second_order else 8,
        )
        pool = self.algorithm.begin(likelihood, x, tol, steps)
        self._report("from the starts", pool)

        automatic = options.init == "auto" and options.n_init is None
        if automatic and self.algorithm.batched and not self._settled_by_labels():
            for _ in range(2 * (model.n_components - 2)):
                order, score = self._ranked(likelihood, pool)[:2]
                x = self.starts.moves(pool.x[order[0]], self._n_starts())
                n_before, pool = (
                    len(pool.x),
                    _pooled(pool, self.algorithm.begin(likelihood, x, tol, steps)),
                )
                self._report("after moving a component", pool)
                new_order, new_score = self._ranked(likelihood, pool)[:2]
                if (
                    new_order[0] < n_before
                    or new_score[new_order[0]] < score[order[0]] + 0.01
                ):
                    break
        return likelihood, pool

    def _ranked(
        self, likelihood: Likelihood, pool: Ascent, floor: float = -np.inf
    ) -> tuple[Array, Array, Array]:
        """Return the points from best to worst, their scores, and which are runaways."""
        score, runaway = ranking.scores(
            self.model,
            self.data,
            pool.x,
            pool.value,
            likelihood.lower,
            likelihood.upper,
        )
        short = (pool.value < floor - 1e-9 * abs(floor)) | (pool.value == -np.inf)
        return np.lexsort([-score, runaway, short]), score, runaway

    def _shortlist(
        self, likelihood: Likelihood, pool: Ascent, same_rows: bool
    ) -> list[int]:
        """Choose the distinct points that could still win."""
        order, score, runaway = self._ranked(likelihood, pool)
        # A summary misjudges by more, the more units each of its rows stands for.
        per_row = self.data.n_units / len(likelihood.rows.sample)  # type: ignore[attr-defined]
        margin = 0.05 if same_rows else 2 + 0.02 * per_row
        margin = np.where(pool.converged, margin, margin + 2)
        hopeful = order[(score > score[order[0]] - margin)[order]]
        kept: list[int] = []
        for k in hopeful:
            if all(abs(pool.value[k] - pool.value[j]) > 5 * _WIDE_TOL for j in kept):
                kept.append(k)
        most = 4 if self.algorithm.batched or self.algorithm.second_order else 2
        # A runaway may be a real, very narrow component that the box held back.
        regular = [k for k in kept if not runaway[k]][:most]
        return regular + [k for k in kept if runaway[k]][:1] or [order[0]]

    def _report(self, stage: str, pool: Ascent) -> None:
        if self.options.verbose:
            print(
                f"Climbed {len(pool.x)} point(s) {stage}; {pool.converged.sum()} converged "
                f"within {max(map(len, pool.history)) - 1} iterations."
            )


def _pooled(a: Ascent, b: Ascent) -> Ascent:
    arrays = (
        np.concatenate(p)
        for p in ((a.x, b.x), (a.value, b.value), (a.converged, b.converged))
    )
    return Ascent(*arrays, a.history + b.history)  # type: ignore[call-arg]
