"""When to replace, and how long to burn in."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.utils import Bunch

from skmixrel import inference
from skmixrel._analysis.following import basis_of, effects_in, following, production_of
from skmixrel._analysis.study import Study
from skmixrel._answers import BurnIn, KindOfUnit, Replacement
from skmixrel.inference._following.basis import Effects


def _decided(
    decide: Callable[..., Bunch],
    costs: dict[str, Any],
    is_following: bool,
    study: Study,
) -> Bunch:
    """Decide for all units together, under an even calendar."""
    effects = effects_in(is_following, study)
    basis = basis_of(study, Effects(dated=effects.dated))
    return decide(
        basis.evidence, row=study.use, level=study.level, **basis.data, **costs
    )


def replacement(is_following: bool, costs: dict[str, Any], study: Study) -> Replacement:
    found = _decided(inference.replacement_age, costs, is_following, study)
    return Replacement(**found, **costs)


def burn_in(is_following: bool, costs: dict[str, Any], study: Study) -> BurnIn:
    """Decide for each kind of unit in current production, the commonest first."""
    followed = None if study.stresses else following(is_following, study)
    if not (followed and followed.findings):
        return BurnIn(
            **_decided(inference.burn_in, costs, is_following, study), **costs
        )
    basis, kinds = followed.basis, followed.kinds
    decide = partial(
        inference.burn_in, basis.evidence, level=study.level, **basis.data, **costs
    )
    results = [decide(row=followed.row(kind)) for kind in kinds]
    for_kinds = [
        KindOfUnit(
            findings=[finding.units for finding in kind],
            verdict=result.verdict,
            duration=result.duration,
        )
        for kind, result in zip(kinds, results)
    ]
    return BurnIn(
        **results[0],
        **costs,
        production=production_of(study.table, followed.findings),
        kinds=for_kinds,
    )
