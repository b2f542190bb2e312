"""Letting the findings change the answers, by a regression on who is affected.

A finding may mean more weak units, or shorter lives for all. Each is a candidate, on
the mixtures that fit all units best, and the answers average them as usual.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from skmixrel import LifetimeMixture, MixtureRegression
from skmixrel._analysis.findings import findings_of
from skmixrel._analysis.stresses import Stresses
from skmixrel._analysis.study import Study
from skmixrel._answers import Finding, Production
from skmixrel._common import Array, noting, warn
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.labels import label_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.model_selection import MixtureSearch

_N_HEAVIEST = 2  # mixtures, so that the average still doubts the family
_LATEST_SHARE, _FEWEST_LATEST = 0.02, 50  # units that stand for current production
_CHANGES = {"weights": "shares", "scale": "lives"}
_SETTINGS = "criterion", "n_jobs", "verbose"


@dataclass(frozen=True)
class Following:
    """A study whose stresses are the findings, and the rows of current production."""

    study: Study
    findings: list[Finding]
    latest: Array

    def row(self, affected_by: list[Finding]) -> dict[str, float]:
        return {_name(k): float(f in affected_by) for k, f in enumerate(self.findings)}

    @property
    def names(self) -> list[str]:
        """Name each candidate by its mixture, and by what each finding changes."""
        names = []
        for params in self.study.search.results_["params"]:
            model = params["estimator"]
            changes = (
                f"{_CHANGES[effect]} by {', '.join(columns)}"
                for effect, columns in model.covariates.items()
            )
            names.append(f"{label_of(model.estimator)}; {' and '.join(changes)}")
        return names

    @property
    def production(self) -> Production:
        table = self.study.table
        weight = table.sample_weight * self.latest
        shares = {f.units: float(weight @ f.rows / weight.sum()) for f in self.findings}
        since = (
            None if table.start is None else str(_day(table.start[self.latest].min()))
        )
        return Production(n_units=int(weight.sum()), since=since, shares=shares)

    @property
    def kinds(self) -> list[list[Finding]]:
        """The findings of each kind of unit in current production, commonest first."""
        marks = np.column_stack([f.rows[self.latest] for f in self.findings])
        kinds, kind = np.unique(marks, axis=0, return_inverse=True)
        counts = np.bincount(kind.ravel(), self.study.table.sample_weight[self.latest])
        return [
            list(compress(self.findings, kinds[k]))
            for k in np.argsort(-counts, kind="stable")
            if counts[k] > 0
        ]


def following(is_wanted: bool, study: Study) -> Following | None:
    """Return how to follow the findings, if there are any and it is the user's wish."""
    if not is_wanted or study.by or study.stresses or study.causes:
        return None
    return study.remembered("following", partial(_following, study))


def _following(study: Study) -> Following | None:
    findings = findings_of(True, study).findings
    if not findings:
        return None
    columns = {_name(k): f.rows.astype(float) for k, f in enumerate(findings)}
    candidates = [
        regression
        for mixture in _mixtures(study.search)
        for regression in _regressions(mixture, findings)
    ]
    settings = {name: study.estimator.get_params()[name] for name in _SETTINGS}
    own = replace(
        study,
        estimator=MixtureSearch(candidates, **settings),
        stresses=Stresses(columns, dict.fromkeys(columns, "linear"), {}),
    )
    try:
        own.remembered("search", partial(_quiet_fit, own))
    except ValueError as error:
        warn(f"The answers mix the findings' units with the rest. {error}")
        return None
    return Following(own, findings, _latest(study.table))


def _quiet_fit(study: Study) -> MixtureSearch:
    with noting():  # The fit to all units has given its cautions.
        return clone(study.estimator).fit(**study.data)


def _name(index: int) -> str:
    return f"finding {index + 1}"


def _mixtures(search: Any) -> list[BaseEstimator]:
    """Return the heaviest mixtures, and the best of one and of two populations."""
    results, found = search.results_, {}
    kept = search.average_.estimators_
    is_mixture = [not recipe_of(model).kind.has_causes for model in kept]
    for model in [m for m, is_one in zip(kept, is_mixture) if is_one][:_N_HEAVIEST]:
        found[repr(model)] = clone(model)
    if len(results["name"]) > 1 or not found:
        sizes = {len(model.components_) for model in kept if repr(model) in found}
        for size in {1, 2} - sizes:
            found[str(size)] = LifetimeMixture(("weibull",) * size)
    return list(found.values())


def _regressions(
    mixture: BaseEstimator, findings: list[Finding]
) -> list[BaseEstimator]:
    """Put the findings on the weights, on the scale, or each where its failures are."""
    names = list(map(_name, range(len(findings))))
    early = [
        n for n, f in zip(names, findings) if f.failures.startswith(("early", "units"))
    ]
    choices = [[]] if _is_one(mixture) else [[], names, early]
    regressions = []
    for on_weights in dict.fromkeys(map(tuple, choices)):
        effects = {
            "weights": list(on_weights),
            "scale": [n for n in names if n not in on_weights],
        }
        regressions.append(
            MixtureRegression(
                mixture,
                covariates={name: own for name, own in effects.items() if own},
                shared_effects=("scale",) if effects["scale"] else (),
            )
        )
    return regressions


def _is_one(mixture: Any) -> bool:
    families = getattr(mixture, "families", None)
    return (len(families) if families else mixture.n_components) == 1


def _latest(table: LifeData) -> Array:
    """Return the mask of the units that started last."""
    since = table.history.since_start if table.history else in_time(table.data)[0]
    weight = table.sample_weight * (True if table.history else ~table.failed)
    if not weight.any():
        return table.sample_weight > 0
    share = min(max(_LATEST_SHARE, _FEWEST_LATEST / weight.sum()), 1.0)
    oldest = np.quantile(since, share, weights=weight, method="inverted_cdf")
    # Without dates, the failures count only if all units started together.
    return (since <= oldest) & ((weight > 0) | (oldest == since.max()))


def _day(start: Any) -> Any:
    is_instant = start.dtype.kind == "M" and np.datetime_data(start.dtype)[0] != "M"
    return start.astype("M8[D]") if is_instant else start
