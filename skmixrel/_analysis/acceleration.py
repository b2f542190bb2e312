"""An accelerated test: the effects, each level's factor, and checks of the model."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2
from sklearn.base import BaseEstimator

from skmixrel import LifetimeMixture, MixtureRegression
from skmixrel._analysis.stresses import Stresses
from skmixrel._analysis.study import Study
from skmixrel._answers import Acceleration, Effect, Interval, StressLevel
from skmixrel._common import Array, noting
from skmixrel._estimators.covariates.laws import LAWS
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import Family, parameters_of
from skmixrel.distributions._registry import name_of

_Row = dict[str, Any]
_FEWEST_FAILURES = 3  # for a level to have a shape of its own
_LARGEST_LOG = 700.0  # beyond which a factor is as good as infinite, and would overflow


def acceleration(study: Study) -> Acceleration:
    if (stresses := study.stresses) is None or (use := study.use) is None:
        raise ValueError("An acceleration needs an analysis with stress and use.")
    compute = partial(_acceleration, study, stresses, use)
    return deepcopy(study.remembered("acceleration", compute))


def _acceleration(study: Study, stresses: Stresses, use: _Row) -> Acceleration:
    table = study.table
    rows, numbers = stresses.levels(table.sample_weight) or ([], np.zeros(0, int))
    numeric = [h for h, value in use.items() if not isinstance(value, str)]
    steps = [_step(stresses, header) for header in numeric]
    pairs = [(high, low) for low, high, _ in steps] + [(use, row) for row in rows]
    limits = _log_ratios(study, stresses, pairs)

    effects, levels = [], []
    for header, (_, _, size), log_ratio in zip(numeric, steps, limits):
        law, (estimate, *ends) = LAWS[stresses.laws[header]], log_ratio / size
        effect = Effect(
            column=header,
            law=stresses.laws[header],
            name=law.slope_name,
            unit=law.slope_unit or None,
            estimate=estimate,
            low=min(ends),
            high=max(ends),
        )
        effects.append(effect)
    for k, (row, log_ratio) in enumerate(zip(rows, limits[len(steps) :])):
        counts = table.sample_weight * (numbers == k)
        factor = np.exp(np.where(log_ratio > _LARGEST_LOG, np.inf, log_ratio))
        level = StressLevel(
            conditions=row,
            n_units=int(counts.sum()),
            n_failures=int(counts @ table.failed),
            acceleration_factor=Interval(*factor),
        )
        levels.append(level)
    n_failures = np.array([level.n_failures for level in levels])
    return Acceleration(
        effects=effects,
        conditions=use,
        levels=levels,
        is_mixture=len(study.search.best_estimator_.distribution_.components) > 1,
        **_checks(study, stresses, numbers, n_failures),
    )


def _step(stresses: Stresses, header: str) -> tuple[_Row, _Row, float]:
    """Return two rows that differ only in one column, and the gap in its term."""
    values, law = stresses.columns[header], LAWS[stresses.laws[header]]
    ends = np.array([values.min(), values.max()])
    low, high = (stresses.use | {header: end} for end in ends.tolist())
    return low, high, float(np.diff(law.function(ends))[0])


def _log_ratios(
    study: Study, stresses: Stresses, pairs: list[tuple[_Row, _Row]]
) -> Array:
    """Return the estimate and limits of the log of each first life over the second."""

    def limits(asked: list[tuple[_Row, _Row]]) -> Array:
        return np.column_stack(study.limits(partial(_statistic, asked)))

    (header, law), *others = stresses.laws.items()
    if not others and not isinstance(stresses.use[header], str):
        # All are multiples of the one slope, so one interval gives them all.
        terms = LAWS[law].function(
            np.array([[row[header] for row in p] for p in pairs])
        )
        gaps = terms[:, :1] - terms[:, 1:]
        with np.errstate(invalid="ignore"):  # an open limit at the use conditions
            multiples = np.where(gaps == 0, 0.0, gaps / gaps[0] * limits(pairs[:1]))
        return np.column_stack([multiples[:, 0], np.sort(multiples[:, 1:])])
    result = np.zeros((len(pairs), len(Interval._fields)))
    differ = [k for k, (first, second) in enumerate(pairs) if first != second]
    result[differ] = limits([pairs[k] for k in differ])
    return result


def _statistic(pairs: Sequence[tuple[_Row, _Row]], regression: Any) -> Array:
    if isinstance(regression, Mixture):  # an average
        each = [_statistic(pairs, model) for model in regression.components]
        return regression.weights @ np.array(each)
    scales = [[_scale(regression.at(row)) for row in pair] for pair in pairs]
    return -np.diff(np.log(scales)).ravel()


def _scale(mixture: Mixture) -> float:
    """Return any component's scale, since the stresses act alike on all of them."""
    each = (parameters_of(component) for component in mixture.components)
    return next(values["scale"] for values in each if "scale" in values)


def _checks(
    study: Study, stresses: Stresses, numbers: Array, n_failures: Array
) -> dict[str, Any]:
    """Test the common shape and the law by likelihood ratios, on the larger levels."""
    checks: dict[str, float | None] = {"shape_pvalue": None, "law_pvalue": None}
    usable = np.flatnonzero(n_failures >= _FEWEST_FAILURES)
    if len(usable) < 2:
        return checks
    parts = study.at_use(study.search.best_estimator_.distribution_).components
    first = next(filter(parameters_of, parts))
    single = LifetimeMixture((name_of(Family(first)) or type(first),))

    def maximum(model: BaseEstimator, X: dict[str, Array], rows: Array) -> Array:
        columns = {name: values[rows] for name, values in X.items()}
        model.fit(columns, study.table[rows])
        return np.array([model.log_likelihood_, model.n_parameters_])

    rows, by_level = np.isin(numbers, usable), {"level": numbers.astype(str)}
    with noting():  # Only the likelihoods are used.
        alone = MixtureRegression(single, covariates={})
        free = sum(maximum(alone, by_level, numbers == k) for k in usable)
        one_shape = maximum(MixtureRegression(single), by_level, rows)
        law = MixtureRegression(single, laws=stresses.laws)
        under_law = maximum(law, stresses.columns, rows)
    gains = {"shape_pvalue": free - one_shape, "law_pvalue": one_shape - under_law}
    for name, (gain, n_parameters) in gains.items():
        if n_parameters > 0:
            checks[name] = float(chi2.sf(2 * gain, n_parameters))
    return checks
