"""Resamples from a fitted mixture, observed as the data was and fitted as it was."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, Seed, check_integer, generator, warn
from skmixrel._data.checks import check_labels, refuse
from skmixrel._data.exposure.records import NAMES
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._resampling.plans import Plan, infer_plan
from skmixrel._resampling.refits import Refitter, Resample
from skmixrel._resampling.tasks import run_in_batches

_T = TypeVar("_T")
_EARLIEST = 1e-300  # stands for a drawn time of 0, so that its log is finite
_MAX_UNITS = 50_000_000  # each unit becomes a row, so this limits the memory
_N_PILOTS = 4  # resamples that get a full search, to choose how the rest are fitted
_MAX_BATCH = 40  # resamples fitted together: more save calls, fewer spread over jobs
_MAX_BATCH_ROWS = 400_000  # of all resamples in a batch, which limits its memory
# Pairs cannot be drawn directly within a truncation window, so they need rejection
# sampling. After this many rounds, the window is taken to be out of the model's reach.
_MAX_ROUNDS = 40
_DRAWS_GROWTH = 4  # of a unit's draws in each round, so that a rare window takes few
_MAX_DRAWS = 2_000_000  # in one round, which limits its memory


def unit_rows(weight: Array | None, n_rows: int) -> Array:
    """Return an index that repeats each row for each of its units."""
    if weight is None:
        return np.arange(n_rows)
    problem = "Resampling draws whole units, and weights that are not counts have none"
    refuse(weight != np.round(weight), "sample_weight", weight, problem)
    if weight.sum() > _MAX_UNITS:
        raise ValueError(
            f"Resampling is limited to {_MAX_UNITS:,} units; got {weight.sum():g}."
        )
    return np.repeat(np.arange(n_rows), weight.astype(np.intp))


def sort_keys(data: Observations, labels: Array | None) -> Array:
    """Return keys for a canonical order, so that row order cannot change resamples."""
    window = data.window or ()
    shown = [data.records.rows[name] for name in NAMES] if data.records else []
    tables = (
        *shown,
        data.repairs,
        data.covariates,
        data.lower,
        data.upper,
        *window,
        data.zero,
        labels,
    )
    return np.vstack([table.T for table in tables if table is not None])


@dataclass(frozen=True)
class Simulator:
    """Repeats a study on a fitted model: same units, censoring, windows and labels."""

    fit: Fitted
    units: Observations
    plans: Sequence[Plan]
    labelled: Array | None
    labelled_on_failure: bool

    @classmethod
    def of(cls, fit: Fitted, data: Observations, labels: ArrayLike | None) -> Self:
        data.check_order("labels", labels)
        data.refuse_gaps("A bootstrap that repeats the study")
        if labels is not None and np.ndim(labels) > 1:
            raise ValueError(
                "Sets of possible causes cannot be reproduced in a bootstrap: the rows "
                "do not show how each was narrowed down. Use BIC to compare models."
            )
        known = check_labels(labels, len(data), len(fit.weights))
        rows = unit_rows(data.weight, len(data))
        rows = rows[np.lexsort(sort_keys(data, known)[:, rows])]
        units = replace(data.take(rows), weight=None, repairs=None)
        plans = []
        for j in range(units.n_columns):
            entry = None if units.window is None else units.window[0][:, j]
            plans.append(infer_plan(units.lower[:, j], units.upper[:, j], entry))
        labelled = None if known is None else known[rows] >= 0
        failed = (units.upper < np.inf).any(axis=1)
        on_failure = (
            labelled is not None and not failed.all() and (labelled == failed).all()
        )
        return cls(fit, units, plans, labelled, labelled_on_failure=bool(on_failure))

    @cached_property
    def _cumulative_probabilities(self) -> Array:
        """Return the components' cumulative probabilities, given each unit's window."""
        units = self.units
        if units.window is None and units.covariates is None:
            return np.cumsum(self.fit.weights)[:-1, None]
        anywhere = np.zeros(units.lower.shape), np.full(units.lower.shape, np.inf)
        entry, cutoff = units.window or anywhere
        windows = Observations(entry, cutoff, covariates=units.covariates)
        return np.cumsum(np.exp(self.fit.log_responsibilities(windows)), axis=0)[:-1]

    def _lifetimes(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw each unit's component and times, given that they lie in its window."""
        units = self.units
        times = np.empty(units.lower.shape)
        components = (rng.random(len(units)) > self._cumulative_probabilities).sum(
            axis=0
        )
        waiting, copies = np.arange(len(units)), 1
        for _ in range(_MAX_ROUNDS):
            rows = np.repeat(waiting, copies)
            is_each_unit_once = copies == 1 and len(rows) == len(units)
            candidates = units if is_each_unit_once else units.take(rows)
            drawn, causes = self.fit.recipe.draw(components[rows], rng, candidates)
            drawn = np.maximum(drawn, _EARLIEST)
            entry, cutoff = candidates.window or (0.0, np.inf)
            inside = ((drawn >= entry) & (drawn <= cutoff)).all(axis=1)
            if candidates is units and inside.all():
                return drawn, causes
            times[rows[inside]] = drawn[inside]
            components[rows[inside]] = causes[inside]
            waiting = waiting[~inside.reshape(-1, copies).any(axis=1)]
            if not waiting.size:
                return times, components
            copies = max(1, min(_DRAWS_GROWTH * copies, _MAX_DRAWS // waiting.size))
        raise ValueError(
            "The truncation of X cannot be reproduced in a bootstrap: the fitted model "
            "almost never puts a unit inside some row's window."
        )

    @np.errstate(all="ignore")
    def draw(self, seed: int) -> Resample:
        rng = np.random.default_rng(seed)
        times, components = self._lifetimes(rng)
        lower, upper = times.copy(), times.copy()
        for j, plan in enumerate(self.plans):
            lower[:, j], upper[:, j] = plan.observe(times[:, j], rng)
        labelled = self.labelled
        failed = np.any(upper < np.inf, axis=1)
        if self.labelled_on_failure:
            labelled = failed
        elif labelled is not None and self.fit.recipe.kind.has_causes:
            # Only a failure has a cause, which is found as often as in the data.
            n_failed = (self.units.upper < np.inf).any(axis=1).sum()
            probability_known = labelled.sum() / n_failed
            labelled = failed & (rng.random(len(upper)) < probability_known)
        labels = None if labelled is None else np.where(labelled, components, -1)
        zero = None if self.units.zero is None else times <= _EARLIEST
        rows = replace(self.units, lower=lower, upper=upper, zero=zero, plain=False)
        return Resample(rows, labels, seed % 2**32)

    def run(
        self,
        task: Callable[..., _T],
        models: Sequence[Fitted],
        n_resamples: int,
        random_state: Seed,
        n_jobs: int | None,
        verbose: int,
    ) -> list[_T]:
        """Do `attempt_all`; warn of the resamples that could not be fitted."""
        size = check_integer("n_resamples", n_resamples)
        seeds = generator(random_state).integers(2**63, size=size).tolist()
        outcomes = attempt_all(
            task, models, seeds, n_jobs=n_jobs, verbose=verbose, draw=self.draw
        )
        return kept(outcomes)


def attempt_all(
    task: Callable[..., _T],
    models: Sequence[Fitted],
    seeds: Sequence[int],
    n_jobs: int | None,
    verbose: int,
    draw: Callable[[int], Resample],
) -> list[_T | ValueError]:
    """Return ``task(resample, *refits)`` for each seed, or why there is no result."""
    pilots = [r for r in _drawn(draw, seeds[:_N_PILOTS]) if isinstance(r, Resample)]
    refitters = [Refitter.of(model, pilots) for model in models]
    size = 1
    if all(refitter.frame for refitter in refitters):
        size = int(np.clip(_MAX_BATCH_ROWS // len(pilots[0].data), 1, _MAX_BATCH))
    attempt = partial(_attempt, task, refitters, draw)
    return run_in_batches(
        attempt, seeds, size=size, what="Resamples", n_jobs=n_jobs, verbose=verbose
    )


def _or_error(function: Callable[..., _T], *arguments: object) -> _T | ValueError:
    """Call the function, but return any ValueError that it is given or raises."""
    for argument in arguments:
        if isinstance(argument, ValueError):
            return argument
    try:
        return function(*arguments)
    except ValueError as error:
        return error


def _drawn(
    draw: Callable[[int], Resample], seeds: Sequence[int]
) -> list[Resample | ValueError]:
    return [_or_error(draw, seed) for seed in seeds]


def _attempt(
    task: Callable[..., _T],
    refitters: Sequence[Refitter],
    draw: Callable[[int], Resample],
    seeds: Sequence[int],
) -> list[_T | ValueError]:
    drawn = _drawn(draw, seeds)
    resamples = [each for each in drawn if isinstance(each, Resample)]
    refits = zip(*(refitter.fit_all(resamples) for refitter in refitters))
    outcomes: list[_T | ValueError] = []
    for resample in drawn:
        if isinstance(resample, Resample):
            outcomes.append(_or_error(task, resample, *next(refits)))
        else:
            outcomes.append(resample)  # the error that its draw raised
    return outcomes


def kept(outcomes: Sequence[_T | ValueError]) -> list[_T]:
    """Return the results among the outcomes, and warn of the others."""
    errors = [o for o in outcomes if isinstance(o, ValueError)]
    if len(errors) == len(outcomes):
        raise ValueError(f"No resample could be fitted. The first error: {errors[0]}")
    if errors:
        warn(
            f"{len(errors)} of {len(outcomes)} resamples could not be fitted and are "
            f"left out. The first error: {errors[0]}"
        )
    return [o for o in outcomes if not isinstance(o, ValueError)]


def p_value(observed: float, simulated: Array) -> float:
    """Count the data as one more resample, which makes the test's level exact."""
    return float((1 + np.sum(simulated >= observed)) / (1 + len(simulated)))
