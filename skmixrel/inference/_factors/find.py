"""Which columns mark the units that fail more than the rest."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import (
    Array,
    Seed,
    check_integer,
    check_level,
    generator,
    public,
)
from skmixrel._data.exposure.terms import LAG, Gap
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._data.tables import (
    LifeData,
    start_column,
    still_running,
    table_columns,
    table_of,
)
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._numerics.responsibilities import log_responsibilities
from skmixrel.distributions._family import is_one_lifetime, parameters_of
from skmixrel.inference._factors.columns import Factor, named_columns
from skmixrel.inference._factors.dates import Dates, cohorts_of
from skmixrel.inference._factors.risk_sets import RiskSets
from skmixrel.inference._factors.scans import equal_bins
from skmixrel.inference._factors.screen import Choice, Column, Excess, Screen, Tally
from skmixrel.inference._factors.spells import Spells
from skmixrel.inference._factors.unusable import Outcomes
from skmixrel.inference._forecasts.history import History
from skmixrel.model_selection import MixtureSearch

N_RESAMPLES = 999  # which resolves a p-value of 0.001
# A failure counts for a population only from this probability, so that a rare
# population's few failures are not lost among very many that are nearly ruled out.
_MIN_RESPONSIBILITY = 0.02
_MIN_FAILURES = 0.5  # a population with fewer, such as a cure, has nothing to explain
_N_TABLE_BINS = 24  # of an ordered column: few enough that each expects some failures
_LEVEL_ROUNDING = 1e-12  # since 1 - 0.9 is just below 0.1


@public("skmixrel.inference")
def find_factors(
    model: BaseEstimator,
    X: Lifetimes,
    factors: Mapping[Any, ArrayLike] | ArrayLike | None = None,
    *,
    level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = N_RESAMPLES,
    random_state: Seed = 0,
) -> Bunch:
    """Find the supplier, lots or build dates whose units fail more than the rest.

    Each failure is weighed by its probability of belonging to each population, so a
    few early failures are not lost among many from wear-out. Units are compared only
    with those that were at risk at the same age. After a finding it looks again
    among units that are alike in that respect. In a table with dates, it also looks
    for spans of the calendar and for a yearly season, and allows for them.

    A finding is an association, and its ratio tends to be too large, because it was
    chosen for being large.

    Parameters
    ----------
    model : fitted mixture, CompetingRisks or MixtureSearch
        A search stands for its winner. If that has one population, the heaviest
        model with several populations or causes stands in.
    X : array-like or LifeData
        The lifetimes, with any censoring and late entry.
    factors : data frame or dict of columns, optional
        What was known of each row of X when its life began. Text and categories are
        tried by level, and so is a missing value. Numbers, dates and serial numbers
        are tried by span. A table from `read_lifetimes` brings its other columns as
        the default, and always adds its start dates.
    level : float, default=0.95
        If no column matters, the chance of any finding is ``1 - level``.
    sample_weight : array-like of shape (n_samples,), optional
        The number of units on each row.
    labels : array-like of shape (n_samples,), optional
        Known populations or causes, as in the fit.
    n_resamples : int, default=999
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    Bunch
        With these attributes:

        findings : list of Bunch
            The strongest first. Each has its ``column``; its ``levels``, in which
            None is a missing value, or else its ``span``, the first and the last
            value; ``within``, the same three of a second column if only units in
            both fail more, and else None;
            its ``component`` of ``model``; ``rows``, a mask of X, with
            ``n_units``; that component's ``observed`` failures there, those
            ``expected`` if the column did not matter, their ``ratio``, and the
            ``total`` among all units; a
            ``pvalue`` that allows for all that was tried; and ``alternatives``, the
            ``column``, ``levels`` and ``span`` of others that the data cannot tell
            from it.
        periods : list of Bunch
            When all units failed more. Each has the ``first`` and the ``last`` date of
            a span, or else the ``months`` of a season, from 1 for January; the
            ``observed`` failures, those ``expected`` at the rate of other dates, and
            their ``ratio``; and a ``pvalue``. A span also tells whether it
            ``has_ended``, and has the ``chance_yearly`` that it comes every year.
        pvalue : float
            That of the strongest candidate, or 1 if no column could be tried.
        skipped : dict
            Each unusable column, with the reason.
        model : estimator
            The fit whose components weighed the failures.
        dated : object or None
            What a forecast needs of the periods. Its attributes may change.
        tables : dict of Bunch
            For each column that was tried, the ``first`` and ``last`` value of each
            level or bin, its ``n_units``, and its ``observed`` and ``expected``
            failures, of shape (n_components, n_bins).

    Examples
    --------
    >>> from skmixrel import WeibullMixture, read_lifetimes
    >>> from skmixrel.datasets import make_fleet
    >>> from skmixrel.inference import find_factors
    >>> table = read_lifetimes(make_fleet(), as_of="2025-12-31")
    >>> model = WeibullMixture(2).fit(table.data)
    >>> sorted(finding.column for finding in find_factors(model, table).findings)
    ['built', 'supplier']
    """
    return find_within(
        None,
        model,
        X,
        factors,
        level=level,
        sample_weight=sample_weight,
        labels=labels,
        n_resamples=n_resamples,
        random_state=random_state,
    )


def find_within(
    strata: Array | None,
    model: BaseEstimator,
    X: Lifetimes,
    factors: object,
    *,
    level: float,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = N_RESAMPLES,
    random_state: Seed = 0,
) -> Bunch:
    """Run `find_factors`, and compare only rows with the same number in ``strata``."""
    significance = _significance(level, n_resamples)
    rng, fit = generator(random_state), _fit_of(model)
    data, table = fit.read(X, None, sample_weight), table_of(X)
    data.check_order("factors", factors)
    labels = fit.numbered(data, labels)
    fit.recipe.membership(labels, data, len(fit.weights))  # which checks the labels
    outcomes = _outcomes(data.on_calendar(), table)
    usable, skipped = _usable(table, factors, outcomes)
    result = Bunch(findings=[], periods=[], pvalue=1.0, skipped=skipped, tables={})
    result.update(model=fit.estimator, dated=None)
    lag = _lag_of(fit, data)
    cohorts = cohorts_of(table, outcomes.age, lag) if table and table.history else None
    if not (usable or cohorts):
        return result

    strata = np.zeros(len(data), int) if strata is None else strata
    keys = [strata, *(factor.codes for factor in usable)]
    keys += [cohorts.codes] if cohorts else []

    def screened(spells: Spells) -> list[Excess]:
        """Look through the columns, and put what is found into the result."""
        weightings, own = _weightings(fit, spells, labels), strata[spells.source]
        columns = [Column.of(factor, spells) for factor in usable]
        if not columns:
            return []
        n_failures = weightings @ spells.weight[spells.failures]
        components = np.flatnonzero(n_failures >= min(_MIN_FAILURES, n_failures.max()))
        tried = weightings[components]
        if (usual := spells.zones == 0).any() and not usual.all():
            # A span's many failures would drown a batch that was young at the time.
            tried, components = (
                np.vstack([tried, tried * usual]),
                np.tile(components, 2),
            )
            has_failures = tried.any(axis=1)
            tried, components = tried[has_failures], components[has_failures]
        screen = Screen(spells, columns, tried, n_resamples, rng)
        found, result.pvalue = screen.run(own, significance)
        result.findings = [_finding(excess, components, spells) for excess in found]
        result.tables = _tables(columns, RiskSets.of(spells, own), weightings)
        return found

    found = screened(spells := Spells.of(data, keys, fit, labels, rng))
    if not (table and cohorts):
        return result
    if (
        lag
    ):  # The calendar acts on the date of a failure, and not on that of its report.
        data = _reported_at_once(data)
        spells = Spells.of(data, keys, fit, labels, rng)
    if dates := Dates.search(spells, cohorts, strata, found):
        dates = dates.given(screened(dates.allowed_for(spells)))
        result.periods = dates.described(History.of(table))
        result.dated = dates.of_rows(
            _outcomes(data.on_calendar(), table).age, table.failed
        )
    return result


def _lag_of(fit: Fitted, data: Observations) -> Gap | None:
    if data.records is None or LAG not in data.records.terms.gaps:
        return None
    return fit.with_gaps(data.records).taken_as_known().gaps[LAG]


def _reported_at_once(data: Observations) -> Observations:
    assert data.records is not None
    rows = data.records.rows.copy()
    rows[LAG] = 0.0
    return replace(data, records=replace(data.records, rows=rows))


def _significance(level: float, n_resamples: int) -> float:
    significance = 2 * check_level(level) + _LEVEL_ROUNDING
    fewest = int(np.ceil(1 / significance)) - 1
    if check_integer("n_resamples", n_resamples) < fewest:
        raise ValueError(
            f"n_resamples={n_resamples} could find nothing at level={level}, which "
            f"needs at least {fewest}."
        )
    return significance


def _fit_of(model: BaseEstimator) -> Fitted:
    """Return the fit whose components weigh the failures."""
    fit = fitted_of(recipe_of(model))
    if fit.recipe.kind.takes_covariates or not is_one_lifetime(fit.distribution):
        raise ValueError(
            "find_factors needs a mixture or competing risks for one column of "
            "lifetimes, fitted without the factors, such as MixtureSearch().fit(X); "
            f"got {fit.estimator!r}."
        )
    if isinstance(model, MixtureSearch):
        for candidate in (model.best_estimator_, *model.average_.estimators_):
            if sum(bool(parameters_of(c)) for c in candidate.components_) > 1:
                return fitted_of(recipe_of(candidate))
    return fit


def _outcomes(data: Observations, table: LifeData | None) -> Outcomes:
    lower, upper = data.lower[:, 0], data.upper[:, 0]
    weight = np.ones(len(data)) if data.weight is None else data.weight
    failed = upper < np.inf
    if not weight @ failed:
        raise ValueError("X has no failures, so there is nothing to explain.")
    past = None if table is None else table.history
    return Outcomes(
        age=np.where(failed, upper, lower),
        entry=np.zeros(len(data)) if data.window is None else data.window[0][:, 0],
        weight=weight,
        failed=failed,
        running=~failed if table is None else still_running(table),
        since_start=past.since_start + past.head_start if past else None,
    )


def _usable(
    table: LifeData | None, factors: object, outcomes: Outcomes
) -> tuple[list[Factor], dict[Hashable, str]]:
    """Return the columns to try, sorted by name, and the others' faults."""
    source, start = (table.source, start_column(table)) if table else (None, None)
    if factors is not None:
        columns = named_columns(factors)
        if start and start[0] not in dict(columns):
            columns.append(start)
    elif table:
        columns = table_columns(table)
    else:
        raise ValueError(
            "factors is needed, unless X is a table from read_lifetimes. Pass a data "
            "frame of the columns that describe the units."
        )
    names = _distinct_names([name for name, _ in columns])
    read = [
        Factor.of(name, values, outcomes.weight, source)
        for name, (_, values) in zip(names, columns)
    ]
    skipped = {}
    for factor in read:
        if start and factor.name == start[0]:
            reason = outcomes.why_constant(factor)
        else:
            reason = outcomes.why_unusable(factor, read)
        if reason:
            skipped[factor.name] = reason
    usable = [factor for factor in read if factor.name not in skipped]
    return sorted(usable, key=lambda factor: str(factor.name)), skipped


def _distinct_names(names: list[Hashable]) -> list[Hashable]:
    """Number the later ones of columns that have the same name."""
    numbers = [names[: place + 1].count(name) for place, name in enumerate(names)]
    return [name if n == 1 else f"{name} ({n})" for name, n in zip(names, numbers)]


@np.errstate(all="ignore")
def _weightings(fit: Fitted, spells: Spells, labels: ArrayLike | None) -> Array:
    """Return each failure's probability of belonging to each component."""
    if labels is not None:
        labels = np.asarray(labels)[spells.source[spells.failures]]
    joint = fit.log_joint(spells.lives, labels, relative=True)
    weightings = np.exp(log_responsibilities(joint, fit.weights))
    return np.where(weightings >= _MIN_RESPONSIBILITY, weightings, 0.0)


def _described(choice: Choice) -> Bunch:
    factor, codes = choice.column.factor, np.flatnonzero(choice.codes)
    if factor.is_ordered and not choice.codes[-1]:
        span = factor.value(codes[0]), factor.value(codes[-1])
        return Bunch(column=factor.name, levels=None, span=span)
    return Bunch(column=factor.name, levels=list(map(factor.value, codes)), span=None)


def _finding(excess: Excess, components: Array, spells: Spells) -> Bunch:
    choice, tally = excess.choice, excess.tally
    observed, expected = tally.observed @ choice.rows, tally.expected @ choice.rows
    return Bunch(
        **_described(choice),
        component=int(components[excess.index]),
        within=choice.within and _described(choice.within),
        rows=choice.table_rows,
        n_units=float(spells.weight @ choice.rows),
        observed=float(observed),
        expected=float(expected),
        ratio=float(observed / expected),
        total=float(tally.observed.sum()),
        pvalue=excess.pvalue,
        alternatives=list(map(_described, excess.alternatives)),
    )


def _tables(
    columns: Sequence[Column], risk_sets: RiskSets, weightings: Array
) -> dict[Hashable, Bunch]:
    with np.errstate(invalid="ignore"):  # the dispersion of a cure, which is not used
        tallies = [Tally.of(risk_sets, weighting) for weighting in weightings]
    return {column.factor.name: _table(column, tallies) for column in columns}


def _table(column: Column, tallies: Sequence[Tally]) -> Bunch:
    factor, present = column.factor, np.flatnonzero(column.n_units)
    bins = np.arange(len(present))
    if factor.is_ordered:
        n_values = np.count_nonzero(column.n_units[:-1])
        bins[:n_values] = equal_bins(column.n_units[present[:n_values]], _N_TABLE_BINS)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))

    def binned(by_code: Array) -> Array:
        return np.add.reduceat(by_code[present], starts)

    return Bunch(
        is_ordered=factor.is_ordered,
        first=list(map(factor.value, present[starts])),
        last=list(map(factor.value, np.maximum.reduceat(present, starts))),
        n_units=binned(column.n_units),
        observed=np.array([binned(column.by_code(t.observed)) for t in tallies]),
        expected=np.array([binned(column.by_code(t.expected)) for t in tallies]),
    )
