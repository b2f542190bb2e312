"""When to replace, and how long to burn in."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from sklearn.utils import Bunch

from skmixrel import inference
from skmixrel._analysis.following import following
from skmixrel._analysis.study import Study
from skmixrel._answers import BurnIn, Decision, KindOfUnit

_D = TypeVar("_D", bound=Decision)


def decided(
    kind: type[_D], decide: Callable[..., Bunch], costs: dict[str, Any], study: Study
) -> _D:
    """Return the result of one of the decisions in `inference`, with its costs."""
    found = decide(
        study.evidence, row=study.use, level=study.level, **study.data, **costs
    )
    return kind(**found, **costs)


def burn_in(is_following: bool, costs: dict[str, Any], study: Study) -> BurnIn:
    """Decide for each kind of unit in current production, the commonest first."""
    if not (followed := following(is_following, study)):
        return decided(BurnIn, inference.burn_in, costs, study)
    own, kinds = followed.study, followed.kinds
    decide = partial(
        inference.burn_in, own.evidence, level=own.level, **own.data, **costs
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
        **results[0], **costs, production=followed.production, kinds=for_kinds
    )
