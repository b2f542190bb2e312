"""The search for the best maximum: many starts on few rows, then a few on all rows.

A mixture's likelihood has many local maxima, and it is unbounded wherever a component
narrows onto a few failures. So the search climbs from many starts, and compares the
points by a *score*: the log-likelihood less a penalty on narrow components
(`ranking`). For speed, most climbing is done on binned summaries of the data, which
`Resolutions.levels` lists from the coarsest to the exact rows.

`Search.run` has these stages. The rescues do nothing in most fits.

Find candidates
    1. `_open` climbs from every start (`starts`) on the coarsest rows, for a few steps
       and to a loose tolerance.
    2. `_explore` starts again if no start has a finite likelihood. With three or more
       components, it also restarts from the best point with one component moved.
       These moves, and the starts on the first and last failures, are made only if the
       user has set neither ``init`` nor ``n_init``.
    3. `_finish` takes the few points that could still win through each finer level,
       to convergence on the exact rows. These are the *finalists*.
Rescue the finalists
    4. `_finish_more_if_no_maximum`: if all are runaways, finish what stage 3 dropped.
    5. `_restart_if_impossible`: if none has a finite likelihood, start from very wide
       components on the exact rows.
    6. `_look_closer_if_idle`: if a regression's best has a component of almost no
       weight, start again on the second coarsest rows.
Choose
    7. `_best_above` picks the winner, which must be at least as high as the *floor*.
Rescue the winner
    8. `_resume_if_cut_short`: converge, if stage 3 stopped it early.
    9. `_return_if_narrowed`: if it has a narrow component, finish the other maxima of
       stage 2 as well, and take one that scores better.
    10. `endpoints.place`: where a family's range ends abruptly, place that end by
        trial, since no gradient can.

A *point* is a vector x of free parameters, and its *value* is the log-likelihood there.
A *pool* is an `Ascent`: a batch of points, with the values and histories of their
climbs. A *floor* is a point that is known beforehand: the fit of a simpler model nested
in this one, or the user's start. A *runaway* is a point that is presumed to be no
maximum: a narrow component has a parameter on a bound, or a threshold is on a failure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skmixrel._common import Array, Seed, generator
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.likelihood.stacked import Stacked
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search import endpoints
from skmixrel._engine.search.algorithms import EM_STEPS, Algorithm
from skmixrel._engine.search.ranking import ROUGH_TOL, Ranker
from skmixrel._engine.search.regression_starts import starts_for
from skmixrel._engine.search.stragglers import Stragglers
from skmixrel.solvers._protocol import Ascent, Referee

# The numbers of starts. More of them miss fewer maxima, and take longer.
# For each component after the first, if all starts climb in one batch at little cost.
_BATCHED_STARTS = 16
_MAX_BATCHED_STARTS = 48  # caps the cost; from five components, moves take over
_SERIAL_STARTS = 4  # for each component, if each start costs a whole climb
_STARTS_PER_GUESS = 2  # if labels leave only a family's few ways to guess to be tried
# The most starts times parameters of a component. Many columns separate components
# well, and make each start expensive.
_STARTS_BUDGET = 150
_MIN_STARTS = 4  # whatever the budget, so that one poor start cannot decide the fit
_RETRY_BROAD_STARTS = 4  # if all starts were impossible: these can produce any row
_RETRY_WINDOW_STARTS = 8  # beside those, since broad starts hardly separate components
_EXACT_BROAD_STARTS = 2  # few, since each step is a pass over all rows
_CLOSER_STARTS = 8  # fewer than at first, since the rows are finer
_MOVE_ROUNDS = 2  # for each component after the second, as each may be misplaced

# The numbers of steps.
_ROUGH_STEPS = 40  # enough for Newton to converge from most starts
_EXPENSIVE_ROUGH_STEPS = 8  # where each step runs a solver to its end, start by start
# Steps between checks of which points are still worth climbing. The first round is
# short, so that a ridge that loses anyway costs few passes over the data.
_FIRST_ROUND_STEPS = 10
_ROUND_STEPS = 30  # longer, since each round begins with a new trust region
# A point is given up if this many times its recent gain would not take it to the lead.
# That is generous, since a climb can speed up again.
_CATCH_UP_FACTOR = 20

# Which points go on to finer rows, where each step costs more.
_MAX_FINALISTS = 4  # the coarse rows can misorder the best few
_MAX_EXPENSIVE_FINALISTS = 2  # where each step runs a solver to its end
_FINALIST_MARGIN = 0.05  # in score: a converged point further behind cannot overtake

# Within this difference in log-likelihood or score, a move has gained nothing and a
# rival is the leader again. It is loose, since it only decides on further work.
_SAME_MAXIMUM = 0.01
# `maxima` is stricter, since a maximum that it leaves out is lost to its caller.
_DISTINCT_VALUE = 10 * ROUGH_TOL
_DISTINCT_LOG_WEIGHT = 0.02  # the same for the largest weight: 2% is no rounding error
# A component below this weight does so little that the fit may have missed a line.
_IDLE_LOG_WEIGHT = np.log(0.03)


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
    """The likelihood of the coarsest rows, and where the starts ended on it."""

    coarse: Likelihood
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

        ``opening`` is the result of stage 1, if `together.open_all` has already made
        it in one batch with other searches.
        """
        if not self.model.n_free:
            value = float(self.exact.values(np.empty((1, 0)))[0])
            return Maximum(np.empty(0), value, converged=True, history=[value])

        floor = self._highest(floors)
        if opening is None:
            opening = self._open(floors)
        coarse, pool = self._explore(opening)
        finalists = self._finish(coarse, pool)

        finalists = self._finish_more_if_no_maximum(finalists, coarse, pool)
        finalists = self._restart_if_impossible(finalists)
        finalists = self._look_closer_if_idle(finalists)

        best = self._best_above(finalists, floor)

        best = self._resume_if_cut_short(best)
        best = self._return_if_narrowed(best, coarse, pool, floor.value)
        best = endpoints.place(self.exact, self._climb, best)
        return Maximum(
            x=best.x[0],
            value=float(best.value[0]),
            converged=bool(best.converged[0]),
            history=best.history[0],
            gradient=None if best.gradient is None else best.gradient[0],
            hessian=None if best.hessian is None else best.hessian[0],
        )

    def maxima(self, with_spikes: bool) -> Array:
        """Return the distinct points that stages 1 and 2 reach, the best first.

        A spike is a runaway, or a point whose score has a penalty.
        """
        coarse, pool = self._explore(self._open((), everyone=True))
        order, score, runaway = self.ranker.rank(coarse, pool)
        wanted = score > -np.inf
        if not with_spikes:
            wanted &= (score == pool.value) & ~runaway
        kept = order[wanted[order]]
        # Drop each point that repeats the one before it, perhaps with its components
        # in another order. Symmetric data has different fits of equal value, so the
        # largest weight is compared too.
        value_gaps = np.abs(np.diff(pool.value[kept], prepend=np.inf))
        log_weights, _ = self.model.unpack(pool.x[kept])
        weight_gaps = np.abs(np.diff(log_weights.max(axis=0), prepend=np.inf))
        distinct = (value_gaps > _DISTINCT_VALUE) | (weight_gaps > _DISTINCT_LOG_WEIGHT)
        return pool.x[kept[distinct]]

    # Stages 1 to 3: find candidates.

    def _open(self, floors: Sequence[Array], everyone: bool = False) -> Opening:
        """Make the first climb. Unless ``everyone`` must finish, stragglers stop."""
        coarse, x = self.first_starts(floors)
        # With three components, a start may rest at a fit of two and still win.
        everyone |= self.model.n_components > 2
        referee = None if everyone else Stragglers(self.ranker, coarse)
        return Opening(coarse, self.climb_roughly(coarse, x, referee))

    def first_starts(self, floors: Sequence[Array]) -> tuple[Likelihood, Array]:
        """Return the coarsest rows' likelihood, with tighter bounds, and every start.

        Each parameter stays within its ``reach`` of the mean start, or within the range
        of the starts. That stops a runaway early. Later stages have the model's bounds.
        """
        model = self.model
        points = list(self._first_points())
        if isinstance(self.options.init, str):  # else the floor is among them already
            points.extend(floors)
        x = np.array(points)
        reach, middle = np.array([p.reach for p in model.parameters]), x.mean(axis=0)
        coarse = replace(
            Likelihood.of(model, self.data.levels[0]),
            lower=np.maximum(model.lower, np.minimum(middle - reach, x.min(axis=0))),
            upper=np.minimum(model.upper, np.maximum(middle + reach, x.max(axis=0))),
        )
        return coarse, x

    def _first_points(self) -> Array:
        """Return the starts that ``init`` and ``n_init`` ask for."""
        init, n = self.options.init, self._n_window_starts()
        if isinstance(init, str):
            if init == "kmeans":
                return self.starts.kmeans(n)
            windows = self.starts.windows(n, even_first=init == "auto")
            if not self._is_automatic():
                return windows
            return np.concatenate([windows, self.starts.tails()])
        given = self.model.locate(init)[None]
        return np.concatenate([given, self.starts.windows(n - 1)]) if n > 1 else given

    def _n_window_starts(self) -> int:
        if self.options.n_init is not None:
            return self.options.n_init
        if not isinstance(self.options.init, str):
            return 1
        k = self.model.n_components
        if self.options.init == "kmeans":
            return k
        if self._memberships_are_known():
            n_guesses = max(kernel.form.n_guesses for kernel in self.model.kernels)
            return _STARTS_PER_GUESS * n_guesses
        if self.algorithm.batched:
            wanted = min(_BATCHED_STARTS * (k - 1), _MAX_BATCHED_STARTS)
        else:
            wanted = _SERIAL_STARTS * k
        n_parameters = max(self.model.gap_entries.start, 1)  # no gaps, and no slopes
        affordable = _STARTS_BUDGET * k // n_parameters
        return max(_MIN_STARTS, min(wanted, affordable))

    def _memberships_are_known(self) -> bool:
        """Tell whether each row can belong to one component only."""
        membership = self.data.coarse.membership
        if membership is None:
            return self.model.n_components == 1
        return bool((membership.allowed.sum(axis=1)[membership.group] == 1).all())

    def _is_automatic(self) -> bool:
        """Tell whether to add starts: the user chose none, and rows are unassigned."""
        default = self.options.init == "auto" and self.options.n_init is None
        return default and not self._memberships_are_known()

    def climb_roughly(
        self, coarse: Likelihood | Stacked, x: Array, referee: Referee | None = None
    ) -> Ascent:
        """Climb far enough to tell which starts could win."""
        cheap = self.algorithm.has_cheap_steps
        steps = _ROUGH_STEPS if cheap else _EXPENSIVE_ROUGH_STEPS
        return self.algorithm.begin(
            coarse,
            x,
            tol=max(self.options.tol, ROUGH_TOL),
            max_iter=min(self.options.max_iter, steps),
            referee=referee,
        )

    def _explore(self, opening: Opening) -> Opening:
        """Replace impossible starts, then move components for as long as that helps."""
        coarse, pool = opening
        if pool.value.max() == -np.inf:
            # The cause is a far outlier, or a given start that cannot produce some row.
            # The tighter bounds were set around those starts, so they go too.
            coarse = Likelihood.of(self.model, coarse.rows)
            broad = self.starts.broad(_RETRY_BROAD_STARTS)
            windows = self.starts.windows(_RETRY_WINDOW_STARTS)
            pool = self.climb_roughly(coarse, np.concatenate([broad, windows]))
        self._report("from the starts", pool)

        if self._is_automatic() and self.algorithm.batched:
            best_score = -np.inf
            for _ in range(_MOVE_ROUNDS * (self.model.n_components - 2)):
                order, score, _ = self.ranker.rank(coarse, pool)
                leader = order[0]
                if not score[leader] > best_score + _SAME_MAXIMUM:
                    break
                best_score = score[leader]
                x = self.starts.moves(pool.x[leader], self._n_window_starts())
                pool += self.climb_roughly(coarse, x)
                self._report("after moving a component", pool)
        return Opening(coarse, pool)

    def _finish(
        self, likelihood: Likelihood, pool: Ascent, margin: float = _FINALIST_MARGIN
    ) -> Ascent:
        """Take the points that could win up through the finer rows, to convergence.

        ``pool`` was climbed on ``likelihood``. `Ranker.shortlist` explains ``margin``.
        """
        levels = self.data.levels
        # Small data has one level only, on which the rough climbs still have to end.
        finer_levels = levels[1:] if len(levels) > 1 else levels
        cheap = self.algorithm.has_cheap_steps
        max_points = _MAX_FINALISTS if cheap else _MAX_EXPENSIVE_FINALISTS
        for rows in finer_levels:
            is_exact = rows is self.data.exact
            finer = self.exact if is_exact else Likelihood.of(self.model, rows)
            pool = self.ranker.shortlist(
                likelihood, pool, finer, margin=margin, max_points=max_points
            )
            if rows is not likelihood.rows:
                # Values on other rows are not comparable, so the history starts anew.
                pool = replace(pool, history=[[] for _ in pool.history])
            pool = self._converge(finer, pool)
            self._report("on all rows" if is_exact else "on a fine summary", pool)
            likelihood = finer
        return pool

    def _converge(self, likelihood: Likelihood, pool: Ascent) -> Ascent:
        """Climb in rounds, and give up on points that rise too slowly to catch up.

        All points are returned, those that were given up as not converged.
        """
        stopped: Ascent | None = None  # the points that left ``pool`` in earlier rounds
        round_steps = _FIRST_ROUND_STEPS if len(pool) > 1 else _ROUND_STEPS
        while True:
            # A history holds the first value, and one more for each step.
            steps_taken = max(1, *map(len, pool.history)) - 1
            steps_left = self.options.max_iter - steps_taken
            climbed = self.algorithm.resume(
                likelihood, pool.x, self.options.tol, min(steps_left, round_steps)
            )
            halfway = [history[len(history) // 2] for history in climbed.history]
            recent_gain = climbed.value - halfway
            climbed = climbed.after(pool)
            all_points = climbed if stopped is None else climbed + stopped

            continuing = ~climbed.converged & (climbed.value > -np.inf)
            continuing &= steps_left > round_steps
            if continuing.any():
                order, score, runaway = self.ranker.rank(likelihood, all_points)
                leader = order[0]
                if not runaway[leader]:  # a runaway's score sets no standard
                    reachable = score[: len(climbed)] + _CATCH_UP_FACTOR * recent_gain
                    continuing &= reachable >= score[leader]
            if not continuing.any():
                return all_points
            active = np.flatnonzero(continuing)
            pool = climbed.take(active)
            stopped = all_points.take(np.setdiff1d(np.arange(len(all_points)), active))
            round_steps = _ROUND_STEPS

    # Stages 4 to 6: rescue the finalists.

    def _finish_more_if_no_maximum(
        self, finalists: Ascent, coarse: Likelihood, pool: Ascent
    ) -> Ascent:
        """If no finalist is a maximum, also finish points that were further behind."""
        if not self.ranker.rank(self.exact, finalists).has_no_maximum:
            return finalists
        return finalists + self._finish(coarse, pool, margin=np.inf)

    def _restart_if_impossible(self, finalists: Ascent) -> Ascent:
        """If every finalist gives some row no probability, start broad on all rows.

        The summaries had hidden that row.
        """
        for late in (False, True):
            if finalists.value.max() > -np.inf:
                break
            x = self.starts.broad(_EXACT_BROAD_STARTS, late=late)
            pool = self.algorithm.begin(self.exact, x, tol=ROUGH_TOL, max_iter=EM_STEPS)
            finalists = self._converge(self.exact, pool)
        return finalists

    def _look_closer_if_idle(self, finalists: Ascent) -> Ascent:
        """Start again on finer rows if a regression's best has an unused component.

        The coarsest rows may be too few to show that one line is really two.
        """
        levels = self.data.levels
        if not (self.model.has_slopes and len(levels) > 1 and self._is_automatic()):
            return finalists
        if not self.algorithm.batched:
            return finalists
        log_weights, _ = self.model.unpack(self._best_of(finalists).x)
        if log_weights.min() > _IDLE_LOG_WEIGHT:
            return finalists
        finer = Likelihood.of(self.model, levels[1])
        x = self.starts.windows(_CLOSER_STARTS)
        pool = self.algorithm.begin(finer, x, tol=ROUGH_TOL, max_iter=_ROUGH_STEPS)
        return finalists + self._finish(finer, pool)

    # Stage 7: choose.

    def _highest(self, floors: Sequence[Array]) -> _Floor:
        if not floors:
            return _Floor(np.empty(0), -np.inf)
        values = self.exact.values(np.array(floors))
        return _Floor(floors[int(values.argmax())], values.max())

    def _best_above(self, finalists: Ascent, floor: _Floor) -> Ascent:
        """Choose the winner. If it is below the floor, climb from the floor as well."""
        best = self._best_of(finalists)
        if best.value[0] >= floor.value:
            return best
        finalists += self._climb(self.exact, floor.x[None])
        return self._best_of(finalists, floor.value)

    def _best_of(self, finalists: Ascent, floor: float = -np.inf) -> Ascent:
        """Return the point that ranks first on the exact rows, as a pool of one."""
        return finalists.take(self.ranker.rank(self.exact, finalists, floor).order[:1])

    # Stages 8 and 9: rescue the winner.

    def _resume_if_cut_short(self, best: Ascent) -> Ascent:
        """Finish a winner that `_converge` gave up while another point still led."""
        out_of_steps = len(best.history[0]) > self.options.max_iter
        if best.converged[0] or out_of_steps:
            return best
        return self._converge(self.exact, best)

    def _return_if_narrowed(
        self, best: Ascent, coarse: Likelihood, pool: Ascent, floor: float
    ) -> Ascent:
        """If the winner has a narrow component, try the other maxima in ``pool``.

        They may have been dropped because the winner scored better at the time. It can
        have narrowed since, and so lost that score: by climbing further, or on finer
        rows, if the bins had kept it wide.
        """
        is_penalised = self.ranker.rank(self.exact, best).score[0] < best.value[0]
        if not is_penalised:
            return best
        order, _, runaway = self.ranker.rank(coarse, pool)
        leader = order[0]
        is_rival = pool.converged & ~runaway
        if is_rival[leader]:  # its maximum has been finished already
            is_rival &= np.abs(pool.value - pool.value[leader]) > _SAME_MAXIMUM
        if not is_rival.any():
            return best
        rivals = pool.take(order[is_rival[order]])
        candidates = best + self._finish(coarse, rivals)  # the winner is at index 0
        order, score, _ = self.ranker.rank(self.exact, candidates, floor)
        return candidates.take(order[:1]) if score[order[0]] > score[0] else best

    def _climb(self, likelihood: Likelihood, x: Array) -> Ascent:
        """Climb from each row of x to convergence, and give none up."""
        return self.algorithm.resume(
            likelihood, x, tol=self.options.tol, max_iter=self.options.max_iter
        )

    def _report(self, stage: str, pool: Ascent) -> None:
        if self.options.verbose:
            print(
                f"Climbed {len(pool)} point(s) {stage}; {pool.converged.sum()} "
                f"converged within {max(map(len, pool.history)) - 1} iterations."
            )
