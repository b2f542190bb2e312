"""The search for the best regular maximum: many starts on little data, then few on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._common import Array, Seed, generator
from skmixrel._engine import endpoints, ranking
from skmixrel._engine.algorithms import EM_STEPS, Algorithm
from skmixrel._engine.dataset import Dataset
from skmixrel._engine.likelihood import Likelihood
from skmixrel._engine.model import Model
from skmixrel._engine.starts import Starts
from skmixrel.solvers._protocol import Ascent

_WIDE_TOL = 1e-4
_WIDE_STEPS = 40
_LEG = 50
_MOST_TURNS = 60
_MOST_DISTINCT = 16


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
        self.exact = Likelihood.of(model, data.exact)

    def run(self, floors: Sequence[Array] = ()) -> Maximum:
        """Return the best maximum, which is at least as high as each of ``floors``."""
        if not self.model.n_free:
            value = float(self.exact.values(np.empty((1, 0)))[0])
            return Maximum(np.empty(0), value, True, [value])

        wide, pool = self._explore(floors)
        final = self._finish(wide, pool)
        order, _, runaway = self._ranked(self.exact, final)
        if runaway[order[0]] or final.value[order[0]] == -np.inf:
            # The favourites collapsed on the way, so the others get their turn.
            final += self._finish(wide, pool, margin=np.inf)
            order = self._ranked(self.exact, final)[0]

        if (
            final.value[order[0]] == -np.inf
        ):  # the summary hid a row that rules them all out
            pool = self.algorithm.begin(
                self.exact, self.starts.broad(2), _WIDE_TOL, EM_STEPS
            )
            final = self._converge(self.exact, pool)
            order = self._ranked(self.exact, final)[0]

        if len(floors):
            heights = self.exact.values(np.array(floors))
            if final.value[order[0]] < heights.max():
                x = floors[int(heights.argmax())][None]
                final += self.algorithm.resume(
                    self.exact, x, self.options.tol, self.options.max_iter
                )
                order = self._ranked(self.exact, final, heights.max())[0]
        best = self._place_endpoints(final.take(order[:1]))
        return Maximum(
            best.x[0],
            float(best.value[0]),
            bool(best.converged[0]),
            best.history[0],
            None if best.gradient is None else best.gradient[0],
            None if best.hessian is None else best.hessian[0],
        )

    def _n_starts(self) -> int:
        if self.options.n_init is not None:
            return self.options.n_init
        if not isinstance(self.options.init, str):
            return 1
        k = self.model.n_components
        if self.options.init == "kmeans":
            return k
        if self._settled_by_labels():
            return 2 * max(kernel.form.n_guesses for kernel in self.model.kernels)
        n = 16 * min(k - 1, 3) if self.algorithm.batched else 4 * k
        # Many columns separate components well, and make each start dear.
        return max(4, min(n, 150 * k // self.model.n_free))

    def _settled_by_labels(self) -> bool:
        membership = self.data.coarse.membership
        if membership is None:
            return self.model.n_components == 1
        return bool((membership.allowed.sum(axis=1)[membership.group] == 1).all())

    def _first_points(self) -> Array:
        init, n = self.options.init, self._n_starts()
        if isinstance(init, str):
            if init == "kmeans":
                return self.starts.kmeans(n)
            return self.starts.windows(n, even_first=init == "auto")
        given = self.model.locate(init)[None]
        return np.concatenate([given, self.starts.windows(n - 1)]) if n > 1 else given

    def _explore(self, floors: Sequence[Array]) -> tuple[Likelihood, Ascent]:
        """Climb roughly from every start, on the coarsest rows and in a smaller box."""
        model, options = self.model, self.options
        wide = Likelihood.of(model, self.data.levels[0])
        x = np.array(
            [*self._first_points(), *(floors if isinstance(options.init, str) else ())]
        )
        reach, middle = np.array([p.reach for p in model.parameters]), x.mean(axis=0)
        wide = replace(
            wide,
            lower=np.maximum(model.lower, np.minimum(middle - reach, x.min(axis=0))),
            upper=np.minimum(model.upper, np.maximum(middle + reach, x.max(axis=0))),
        )
        tol = max(options.tol, _WIDE_TOL)
        steps = min(options.max_iter, _WIDE_STEPS if self.algorithm.nimble else 8)
        pool = self.algorithm.begin(wide, x, tol, steps)
        if (
            pool.value.max() == -np.inf
        ):  # a far outlier, or a start that misses some rows
            wide = Likelihood.of(model, wide.rows)
            x = np.concatenate([self.starts.broad(4), self.starts.windows(8)])
            pool = self.algorithm.begin(wide, x, tol, steps)
        self._report("from the starts", pool)

        automatic = options.init == "auto" and options.n_init is None
        if automatic and self.algorithm.batched and not self._settled_by_labels():
            best = -np.inf
            for _ in range(2 * (model.n_components - 2)):
                order, score, _ = self._ranked(wide, pool)
                if not score[order[0]] > best + 0.01:
                    break
                best = score[order[0]]
                x = self.starts.moves(pool.x[order[0]], self._n_starts())
                pool += self.algorithm.begin(wide, x, tol, steps)
                self._report("after moving a component", pool)
        return wide, pool

    def _finish(
        self, likelihood: Likelihood, pool: Ascent, margin: float = 0.05
    ) -> Ascent:
        """Take the points that could win up through the finer rows, to convergence."""
        levels = self.data.levels
        for rows in levels[1:] or levels:
            last = rows is self.data.exact
            finer = self.exact if last else Likelihood.of(self.model, rows)
            pool = self._shortlist(likelihood, pool, finer, margin)
            if (
                rows is not likelihood.rows
            ):  # values on other rows are no part of the history
                pool = replace(pool, history=[[] for _ in pool.history])
            pool = self._converge(finer, pool)
            self._report("on all rows" if last else "on a fine summary", pool)
            likelihood = finer
        return pool

    def _converge(self, likelihood: Likelihood, pool: Ascent) -> Ascent:
        """Climb in legs, and give up on points that crawl too slowly to catch up."""
        ended, tol = None, self.options.tol
        while True:
            left = self.options.max_iter - max(1, *map(len, pool.history)) + 1
            leg = self.algorithm.resume(likelihood, pool.x, tol, min(left, _LEG))
            gain = leg.value - [history[len(history) // 2] for history in leg.history]
            leg = leg.after(pool)
            everyone = leg if ended is None else leg + ended
            going = ~leg.converged & (leg.value > -np.inf) & (left > _LEG)
            if going.any():
                order, score, runaway = self._ranked(likelihood, everyone)
                hopeful = score[: len(leg)] + 20 * gain >= score[order[0]]
                going &= hopeful | runaway[order[0]]
            if not going.any():
                return everyone
            pool = leg.take(np.flatnonzero(going))
            ended = everyone.take(
                np.setdiff1d(np.arange(len(everyone)), np.flatnonzero(going))
            )

    def _place_endpoints(self, point: Ascent) -> Ascent:
        """Move steep endpoints to the best places tried, and refit the rest, in turn."""
        idle = 0
        for turn in range(_MOST_TURNS if point.converged[0] else 0):
            x, value = point.x[0], point.value[0]
            for i, places in endpoints.trials(
                self.model, self.exact.rows.sample, x, 17 ** (turn * 0.382 % 1)
            ):
                tried = np.where(np.arange(len(x)) == i, places[:, None], x)
                values = np.concatenate(
                    list(map(self.exact.values, np.array_split(tried, 4)))
                )
                if values.max() > value:
                    x, value = tried[values.argmax()], values.max()
            idle = 0 if value > point.value[0] + 1e-5 else idle + 1
            if value > point.value[0]:
                held = self.exact.rough(x[None])[0]
                rest = replace(
                    self.exact,
                    lower=np.where(held, x, self.exact.lower),
                    upper=np.where(held, x, self.exact.upper),
                )
                moved = self.algorithm.resume(
                    rest, x[None], self.options.tol, self.options.max_iter
                )
                point = moved.after(point)
            if idle == 2:
                break
        return point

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
        short = (pool.value < floor - 1e-12 * abs(floor)) | (pool.value == -np.inf)
        return np.lexsort([-score, runaway, short]), score, runaway

    def _shortlist(
        self, likelihood: Likelihood, pool: Ascent, finer: Likelihood, margin: float
    ) -> Ascent:
        """Choose the distinct points that could still win on the ``finer`` rows."""
        order, score, runaway = self._ranked(likelihood, pool)
        distinct = order[:1].tolist()
        for k in order[pool.value[order] > -np.inf].tolist():
            if all(
                abs(pool.value[k] - pool.value[j]) > 5 * _WIDE_TOL for j in distinct
            ):
                distinct.append(k)
        kept = np.array(distinct[:_MOST_DISTINCT])
        pool, score, runaway = pool.take(kept), score[kept], runaway[kept]
        if len(pool) == 1:
            return pool

        # A runaway may be a real, very narrow component that the box held back.
        suspects = np.flatnonzero(runaway & (score > score[0] - margin))[:1]
        if finer.rows is not likelihood.rows:
            # A bin looks like a tie, so only the finer rows can tell a spike from a find.
            score, margin = score - pool.value + finer.values(pool.x), margin + 2
            if likelihood.rows is not self.data.levels[0]:
                suspects = suspects[score[suspects] > score[0] - margin]
        regular = np.flatnonzero(~runaway)
        regular = regular[np.argsort(-score[regular], kind="stable")]
        slack = margin + 2 * ~pool.converged[regular]
        hopeful = regular[score[regular] > score[regular[:1]] - slack]
        return pool.take(
            np.unique([0, *hopeful[: 4 if self.algorithm.nimble else 2], *suspects])
        )

    def _report(self, stage: str, pool: Ascent) -> None:
        if self.options.verbose:
            print(
                f"Climbed {len(pool)} point(s) {stage}; {pool.converged.sum()} converged "
                f"within {max(map(len, pool.history)) - 1} iterations."
            )
