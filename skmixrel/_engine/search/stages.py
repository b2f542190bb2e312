"""The search for the best maximum: many starts on little data, then few on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skmixrel._common import Array, Seed, generator
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search import endpoints
from skmixrel._engine.search.algorithms import EM_STEPS, Algorithm
from skmixrel._engine.search.ranking import WIDE_TOL, Ranker
from skmixrel._engine.search.regression_starts import starts_for
from skmixrel._engine.search.stragglers import Stragglers
from skmixrel.solvers._protocol import Ascent, Referee

_WIDE_STEPS = 40  # for every start
# Steps between looks at which points are still worth climbing.
_FIRST_LEG, _LEG = 10, 30
_SAME_MAXIMUM = 0.01  # in log-likelihood, between roughly placed points
_IDLE, _CLOSER_STARTS = np.log(0.03), 8


@dataclass(frozen=True)
class SearchOptions:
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


class Opening(NamedTuple):
    """The coarsest rows in a smaller box, and how far the starts got there."""

    wide: Likelihood
    pool: Ascent


class _Floor(NamedTuple):
    """A point that the result must be no lower than."""

    x: Array
    value: float


class Search:
    """One multi-start search of a model's likelihood."""

    def __init__(self, model: Model, data: Resolutions, options: SearchOptions) -> None:
        self.model, self.data, self.options = model, data, options
        self.algorithm = options.algorithm
        self.starts = starts_for(model, data, generator(options.random_state))
        self.ranker = Ranker(model, data)
        self.exact = Likelihood.of(model, data.exact)

    def run(
        self, floors: Sequence[Array] = (), opening: Opening | None = None
    ) -> Maximum:
        """Return the best maximum, which is at least as high as each of ``floors``.

        ``opening`` is the first climb, if that has been made along with others.
        """
        if not self.model.n_free:
            value = float(self.exact.values(np.empty((1, 0)))[0])
            return Maximum(np.empty(0), value, True, [value])

        floor = self._highest(floors)
        wide, pool = self._explore(opening or self._open(floors))
        finalists = self._finish(wide, pool)
        finalists = self._widen_if_collapsed(finalists, wide, pool)
        finalists = self._restart_if_impossible(finalists)
        finalists = self._look_closer_if_idle(finalists)
        best = self._best_above(finalists, floor)
        best = self._resume_if_cut_short(best)
        best = self._return_if_narrowed(best, wide, pool, floor.value)
        best = endpoints.place(self.exact, self._climb, best)
        return Maximum(
            best.x[0],
            float(best.value[0]),
            bool(best.converged[0]),
            best.history[0],
            None if best.gradient is None else best.gradient[0],
            None if best.hessian is None else best.hessian[0],
        )

    def maxima(self, with_spikes: bool) -> Array:
        """Return distinct maxima, roughly placed, the best first."""
        wide, pool = self._explore(self._open((), everyone=True))
        order, score, runaway = self.ranker.rank(wide, pool)
        wanted = score > -np.inf
        if not with_spikes:
            wanted &= (score == pool.value) & ~runaway
        kept = order[wanted[order]]
        gaps = np.abs(np.diff(pool.value[kept], prepend=np.inf))
        # Mirror images are equally high, but so are the fits of symmetric data.
        heaviest = self.model.unpack(pool.x[kept])[0].max(axis=0)
        other = np.abs(np.diff(heaviest, prepend=np.inf)) > 0.02
        return pool.x[kept[(gaps > 10 * WIDE_TOL) | other]]

    def _highest(self, floors: Sequence[Array]) -> _Floor:
        if not floors:
            return _Floor(np.empty(0), -np.inf)
        heights = self.exact.values(np.array(floors))
        return _Floor(floors[int(heights.argmax())], heights.max())

    def _widen_if_collapsed(
        self, finalists: Ascent, wide: Likelihood, pool: Ascent
    ) -> Ascent:
        """If the favourites collapsed on the way, give the others their turn."""
        if not self.ranker.rank(self.exact, finalists).unsound:
            return finalists
        return finalists + self._finish(wide, pool, margin=np.inf)

    def _restart_if_impossible(self, finalists: Ascent) -> Ascent:
        """If the summary hid a row that rules them all out, start broad on all rows."""
        for late in (False, True):
            if finalists.value.max() > -np.inf:
                break
            x = self.starts.broad(2, late)
            broad = self.algorithm.begin(self.exact, x, WIDE_TOL, EM_STEPS)
            finalists = self._converge(self.exact, broad)
        return finalists

    def _look_closer_if_idle(self, finalists: Ascent) -> Ascent:
        """Start again on finer rows if a regression's winner has a component to spare.

        The coarsest rows may be too few to show that one line is really two.
        """
        levels = self.data.levels
        if not (self.model.slopes and len(levels) > 1 and self._is_automatic()):
            return finalists
        best = finalists.x[self.ranker.rank(self.exact, finalists).order[:1]]
        if not self.algorithm.batched or self.model.unpack(best)[0].min() > _IDLE:
            return finalists
        closer = Likelihood.of(self.model, levels[1])
        x = self.starts.windows(_CLOSER_STARTS)
        pool = self.algorithm.begin(closer, x, WIDE_TOL, _WIDE_STEPS)
        return finalists + self._finish(closer, pool)

    def _best_above(self, finalists: Ascent, floor: _Floor) -> Ascent:
        """Choose the winner, which must not lose to a simpler model within this one."""
        best = finalists.take(self.ranker.rank(self.exact, finalists).order[:1])
        if best.value[0] >= floor.value:
            return best
        finalists += self._climb(self.exact, floor.x[None])
        ranking = self.ranker.rank(self.exact, finalists, floor.value)
        return finalists.take(ranking.order[:1])

    def _resume_if_cut_short(self, best: Ascent) -> Ascent:
        """Finish a winner that was given up on while another still led."""
        if best.converged[0] or len(best.history[0]) > self.options.max_iter:
            return best
        return self._converge(self.exact, best)

    def _climb(self, likelihood: Likelihood, x: Array) -> Ascent:
        return self.algorithm.resume(
            likelihood, x, self.options.tol, self.options.max_iter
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
        n_parameters = sum(p.term is None for p in self.model.parameters)
        return max(4, min(n, 150 * k // n_parameters))

    def _settled_by_labels(self) -> bool:
        membership = self.data.coarse.membership
        if membership is None:
            return self.model.n_components == 1
        return bool((membership.allowed.sum(axis=1)[membership.group] == 1).all())

    def _is_automatic(self) -> bool:
        """Tell whether the starts are ours to choose, and there is much to find."""
        default = self.options.init == "auto" and self.options.n_init is None
        return default and not self._settled_by_labels()

    def _first_points(self) -> Array:
        init, n = self.options.init, self._n_starts()
        if isinstance(init, str):
            if init == "kmeans":
                return self.starts.kmeans(n)
            windows = self.starts.windows(n, even_first=init == "auto")
            if not self._is_automatic():
                return windows
            return np.concatenate([windows, self.starts.tails()])
        given = self.model.locate(init)[None]
        return np.concatenate([given, self.starts.windows(n - 1)]) if n > 1 else given

    def first_starts(self, floors: Sequence[Array]) -> tuple[Likelihood, Array]:
        """Return the coarsest rows' likelihood in a smaller box, and every start."""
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
        return wide, x

    def climb_roughly(
        self, wide: Any, x: Array, referee: Referee | None = None
    ) -> Ascent:
        """Climb far enough to tell which starts could win."""
        tol = max(self.options.tol, WIDE_TOL)
        steps = min(
            self.options.max_iter, _WIDE_STEPS if self.algorithm.has_cheap_steps else 8
        )
        return self.algorithm.begin(wide, x, tol, steps, referee)

    def _open(self, floors: Sequence[Array], everyone: bool = False) -> Opening:
        """Make the first climb. Unless ``everyone`` must finish, stragglers stop."""
        wide, x = self.first_starts(floors)
        # With three components, a start may rest at a fit of two and still win.
        everyone |= self.model.n_components > 2
        referee = None if everyone else Stragglers(self.ranker, wide)
        return Opening(wide, self.climb_roughly(wide, x, referee))

    def _explore(self, opening: Opening) -> Opening:
        """Add the starts that the first climb shows a need for."""
        model, (wide, pool) = self.model, opening
        if pool.value.max() == -np.inf:
            # A far outlier, or a given start that cannot produce some row.
            wide = Likelihood.of(model, wide.rows)
            x = np.concatenate([self.starts.broad(4), self.starts.windows(8)])
            pool = self.climb_roughly(wide, x)
        self._report("from the starts", pool)

        if self._is_automatic() and self.algorithm.batched:
            best = -np.inf
            for _ in range(2 * (model.n_components - 2)):
                order, score, _ = self.ranker.rank(wide, pool)
                if not score[order[0]] > best + 0.01:
                    break
                best = score[order[0]]
                x = self.starts.moves(pool.x[order[0]], self._n_starts())
                pool += self.climb_roughly(wide, x)
                self._report("after moving a component", pool)
        return Opening(wide, pool)

    def _finish(
        self, likelihood: Likelihood, pool: Ascent, margin: float = 0.05
    ) -> Ascent:
        """Take the points that could win up through the finer rows, to convergence."""
        levels = self.data.levels
        for rows in levels[1:] or levels:
            last = rows is self.data.exact
            finer = self.exact if last else Likelihood.of(self.model, rows)
            most = 4 if self.algorithm.has_cheap_steps else 2
            pool = self.ranker.shortlist(likelihood, pool, finer, margin, most)
            if rows is not likelihood.rows:
                # Values on other rows are no part of the history.
                pool = replace(pool, history=[[] for _ in pool.history])
            pool = self._converge(finer, pool)
            self._report("on all rows" if last else "on a fine summary", pool)
            likelihood = finer
        return pool

    def _return_if_narrowed(
        self, best: Ascent, wide: Likelihood, pool: Ascent, floor: float
    ) -> Ascent:
        """Return to a maximum in ``pool`` if the winner has narrowed and fallen behind.

        The winner may have displaced it on a score that it lost: by climbing further,
        or on finer rows, if the bins had kept it from narrowing.
        """
        if not self.ranker.rank(self.exact, best).score[0] < best.value[0]:
            return best
        order, _, runaway = self.ranker.rank(wide, pool)
        others = pool.converged & ~runaway
        if others[order[0]]:
            others &= np.abs(pool.value - pool.value[order[0]]) > _SAME_MAXIMUM
        if not others.any():
            return best
        both = best + self._finish(wide, pool.take(order[others[order]]))
        order, score, _ = self.ranker.rank(self.exact, both, floor)
        return both.take(order[:1]) if score[order[0]] > score[0] else best

    def _converge(self, likelihood: Likelihood, pool: Ascent) -> Ascent:
        """Climb in legs, and give up on points that crawl too slowly to catch up."""
        ended, tol = None, self.options.tol
        while True:
            left = self.options.max_iter - max(1, *map(len, pool.history)) + 1
            steps = _FIRST_LEG if ended is None and len(pool) > 1 else _LEG
            leg = self.algorithm.resume(likelihood, pool.x, tol, min(left, steps))
            gain = leg.value - [history[len(history) // 2] for history in leg.history]
            leg = leg.after(pool)
            everyone = leg if ended is None else leg + ended
            going = ~leg.converged & (leg.value > -np.inf) & (left > steps)
            if going.any():
                order, score, runaway = self.ranker.rank(likelihood, everyone)
                hopeful = score[: len(leg)] + 20 * gain >= score[order[0]]
                going &= hopeful | runaway[order[0]]
            if not going.any():
                return everyone
            pool = leg.take(np.flatnonzero(going))
            ended = everyone.take(
                np.setdiff1d(np.arange(len(everyone)), np.flatnonzero(going))
            )

    def _report(self, stage: str, pool: Ascent) -> None:
        if self.options.verbose:
            print(
                f"Climbed {len(pool)} point(s) {stage}; {pool.converged.sum()} "
                f"converged within {max(map(len, pool.history)) - 1} iterations."
            )
