"""A study's prediction: of all units together, by group, or by failure mode."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._analysis.following import basis_of, effects_in
from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.plans import Plan
from skmixrel._analysis.study import Study
from skmixrel._common import TINY, Array, noting, warn
from skmixrel._data.tables import fitted_at
from skmixrel.inference._following.basis import latest_of
from skmixrel.inference._forecasts.fleet import entries_of
from skmixrel.inference._forecasts.groups import group_key, scaled_prediction, total_of
from skmixrel.inference._forecasts.modes import (
    competing,
    replacing,
    with_modes,
)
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
        n_failures = np.array([own.mode.n_failures for own in modes if own.mode])
        if _successor(study):
            return with_modes(total, _by_generation(total, study), n_failures)
        # The modes' first failures serve only to divide that total.
        left = (self.plan.warranty or np.inf) - fitted_at(table)
        bare = replace(self, plan=replace(self.plan, planned=None, unsold=None))
        first = bare._of_modes(
            modes, np.minimum(last_age, left).clip(min=0), is_rough=True
        )
        return with_modes(total, replacing(total, first), n_failures)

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
    ) -> list[Prediction]:
        parts = []
        for own in modes:
            pace = effects_in(self.seeks_factors, own).pace(self.horizons)
            parts.append(self._of_one(own, last_age, pace=pace, **given).doubting(pace))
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
                    parts[group_key(k)] = part, group.rows
                elif not study.is_by_generation:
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
    if study.is_by_generation:
        weight = study.table.sample_weight * (fitted_at(study.table) == 0)
    return [weight @ m.group.rows / weight.sum() for m in study.members if m.group]


def _successor(study: Study) -> Study | None:
    """Return the study of the later parts, if they have a fit of their own."""
    with noting():  # Its own prediction gives its cautions.
        members = study.members if study.is_by_generation else []
        return next(
            (m for m in members if np.all(fitted_at(m.table)) and m.search), None
        )


def _with_doubt_of_successor(
    parts: dict[str, tuple[Prediction, Array]], index: int
) -> dict[str, tuple[Prediction, Array]]:
    """Let the later parts' doubt also cover those that will replace first ones.

    The prediction of the first parts has taken their life as known.
    """
    (later, rows), (first, _) = parts[group_key(index)], parts[group_key(1 - index)]
    if later.means is None or first.means is None:
        return parts
    replacements = (first.expected - _first_failures(first)).clip(min=0)
    stretch = 1 + replacements / (later.expected + TINY)
    means = later.means.stretched(stretch, later.expected)
    return parts | {group_key(index): (replace(later, means=means), rows)}


def _first_failures(parts: Prediction) -> Array:
    """Return the expected failures, were none of these parts replaced."""
    once = replace(parts.units, renewal=None)
    return entries_of(parts.point(once) @ once.weight) if len(once) else parts.expected


def _by_generation(total: Prediction, study: Study) -> Array:
    """Divide first and later parts' failures among the modes, each as so far."""
    table, is_first = study.table, fitted_at(study.table) == 0
    index = next(
        k for k, m in enumerate(study.members) if not np.any(fitted_at(m.table))
    )
    of_first = total.parts.get(group_key(index))
    first = _first_failures(of_first) if of_first else 0 * total.expected
    failures = [table.sample_weight * own.table.failed for own in studies_of(study)]
    so_far = np.array(failures) @ np.column_stack([is_first, ~is_first]) + TINY
    return so_far / so_far.sum(axis=0) @ [first, (total.expected - first).clip(min=0)]
