"""A study's prediction: of all units together, by group, or by failure mode."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._analysis.following import basis_of, effects_in
from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.plans import Plan
from skmixrel._analysis.replacements import is_apart
from skmixrel._analysis.study import Study
from skmixrel._common import TINY, Array, noting, warn
from skmixrel._data.tables import fitted_at
from skmixrel.inference._following.basis import latest_of
from skmixrel.inference._forecasts.fleet import entries_of
from skmixrel.inference._forecasts.groups import scaled_prediction, total_of
from skmixrel.inference._forecasts.modes import competing, with_modes
from skmixrel.inference._forecasts.prediction import Prediction


@dataclass(frozen=True)
class Predictor:
    """An earlier forecast is rough, and counts what came into the records."""

    plan: Plan
    horizons: Array
    seeks_factors: bool
    is_earlier: bool = False

    def of(self, study: Study, last_age: Array | None = None) -> Prediction:
        """Predict the total. Each group and each mode is a part, under its number.

        A row counts up to its ``last_age``, by default that of any later removal.
        """
        table, modes = study.table, studies_of(study)
        if last_age is None:
            last_age = np.full(len(table), np.inf)
            if table.later is not None:  # to be compared with what happened
                last_age = table.later.removal_age
        if modes and not table.parts:
            return competing(self._of_modes(modes, last_age), table.sample_weight)
        pace = effects_in(self.seeks_factors, study).pace(self.horizons)
        of_all = self._of_groups if study.by else self._of_one
        total = of_all(study, last_age, pace=pace).doubting(pace)
        if not modes:
            return total
        # Their first failures serve only to divide that total.
        left = (self.plan.warranty or np.inf) - fitted_at(table)
        bare = replace(self, plan=replace(self.plan, planned=None, unsold=None))
        first = bare._of_modes(
            modes, np.minimum(last_age, left).clip(min=0), is_rough=True
        )
        counts = np.array([own.mode.n_failures for own in modes if own.mode])
        return with_modes(total, first, counts)

    def _options(self, study: Study, last_age: Array) -> dict[str, Any]:
        return {
            "level": study.level,
            "warranty": self.plan.warranty,
            "planned": self.plan.deliveries,
            "removal_age": last_age,
            "is_rough": self.is_earlier,
            "counts": "reports" if self.is_earlier else "failures",
            "verbose": study.estimator.verbose,
        }

    def _of_one(self, study: Study, last_age: Array, **given: Any) -> Prediction:
        basis = basis_of(study, effects_in(self.seeks_factors, study))
        options = self._options(study, last_age) | {
            "planned_like": latest_of(study.table)
        }
        return basis.predict(self.horizons, **options | given)

    def _of_modes(
        self, modes: list[Study], last_age: Array, **given: Any
    ) -> dict[str, Prediction]:
        parts = {}
        for k, own in enumerate(modes):
            pace = effects_in(self.seeks_factors, own).pace(self.horizons)
            parts[f"mode {k}"] = self._of_one(
                own, last_age, pace=pace, **given
            ).doubting(pace)
        return parts

    def _of_groups(self, study: Study, last_age: Array, **given: Any) -> Prediction:
        parts, shares = {}, _shares_of_new(study)
        successor = _successor(study)
        for k, (member, share) in enumerate(zip(study.members, shares)):
            group, planned = member.group, self.plan.deliveries
            assert group is not None
            own = given | {"planned": None}
            if planned and share:
                own["planned"] = planned[0], share * planned[1]
            if successor and member is not successor:
                own["successor"] = successor.search.average_.distribution_
            with group.named_in_cautions():
                if group.table.sample_weight @ group.table.in_service or own["planned"]:
                    part = self._of_group(member, last_age[group.rows], own)
                    parts[f"group {k}"] = part, group.rows
                elif not is_apart(study):
                    warn("None of its units is in service.")
        if successor and len(parts) == 2:
            parts = _with_doubt_of_successor(parts, study.members.index(successor))
        return total_of(parts)

    def _of_group(
        self, member: Study, last_age: Array, given: dict[str, Any]
    ) -> Prediction:
        if member.search:
            return self._of_one(member, last_age, **given)
        assert member.group is not None and member.whole is not None
        member.group.warn_of_no_fit(
            "Its forecast takes its failure rate to be a multiple of that of all "
            "units, at every age."
        )
        pooled, options = member.whole.search.average_, self._options(member, last_age)
        return scaled_prediction(pooled, member.table, self.horizons, **options | given)


def _shares_of_new(study: Study) -> list[float]:
    """Divide new units among the groups as the latest are, or as first parts."""
    weight = study.table.sample_weight * latest_of(study.table)
    if is_apart(study):
        weight = study.table.sample_weight * (fitted_at(study.table) == 0)
    return [weight @ m.group.rows / weight.sum() for m in study.members if m.group]


def _successor(study: Study) -> Study | None:
    """Return the study of the later parts, if they have a fit of their own."""
    with noting():  # Its own prediction gives its cautions.
        members = study.members if is_apart(study) else []
        return next(
            (m for m in members if np.all(fitted_at(m.table)) and m.search), None
        )


def _with_doubt_of_successor(
    parts: dict[str, tuple[Prediction, Array]], index: int
) -> dict[str, tuple[Prediction, Array]]:
    """Let the later parts' doubt also cover those that will replace first ones.

    The prediction of the first parts has taken their life as known.
    """
    (later, rows), (first, _) = parts[f"group {index}"], parts[f"group {1 - index}"]
    if later.means is None or first.means is None:
        return parts
    once = first.point(replace(first.units, renewal=None)) @ first.units.weight
    stretch = 1 + (first.expected - entries_of(once)).clip(min=0) / (
        later.expected + TINY
    )
    means = later.means.stretched(stretch, later.expected)
    return parts | {f"group {index}": (replace(later, means=means), rows)}
