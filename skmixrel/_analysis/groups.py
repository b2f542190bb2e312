"""The groups of ``by``, and an answer for each."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from skmixrel._analysis.lives import reliability
from skmixrel._analysis.study import Study
from skmixrel._answers import Answer, ByGroup, Interval, Life, Points
from skmixrel._common import Array, noting, repeat, texts_of
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import oldest_time
from skmixrel.inference._factors.compare import ratios_to_first

_REACHED = 0.9  # A group has reached the age that a tenth of its units have.


def by_group(
    question: Callable[[Study], Any], kind: type[Answer], study: Study
) -> ByGroup:
    """Ask each group. One without a fit has only limits of lives and reliabilities."""
    groups, answers = [], list[Any]()
    for member in study.members:
        assert member.group is not None
        with noting() as cautions, member.group.named_in_cautions():
            groups.append(member.facts)
            answer = None
            if member.search or issubclass(kind, Points):
                answer = question(member)
            else:
                member.group.warn_of_bounds()
        repeat(cautions)
        context = {"level": study.level, "unit": study.unit_of(kind)}
        answers.append(
            answer and replace(answer, **context, cautions=texts_of(cautions))
        )
    assert study.by is not None
    found = ByGroup(
        column=str(study.by.name),
        pvalue=study.comparison.pvalue,
        groups=groups,
        answers=answers,
        kind=kind,
    )
    if kind is not Life:
        return found
    supported = np.stack(list(map(_supported, study.members, answers)), axis=1)
    ratio = Interval(*ratios_to_first(*supported))
    return replace(found, ratio=ratio, **_at_common_age(study))


def _supported(member: Study, life: Life) -> Array:
    """Return a group's lives for a ratio. Past its oldest unit, a search knows no more.

    A young group's models have not seen the wear-out that an old group's have.
    """
    if member.watched.oldest == np.inf:  # no fit, or a model that the user named
        return np.array([life.estimate, life.low, life.high])
    reached = np.minimum(life.low, oldest_time(member.table))
    open_end = np.broadcast_arrays(np.nan, reached, np.inf)
    return np.where(life.beyond_data, open_end, [life.estimate, life.low, life.high])


def _at_common_age(study: Study) -> dict[str, Any]:
    """Return each group's share failed by an age that all have reached."""
    ages = []
    for member in study.members:
        lower, upper = in_time(member.table.data)
        last, weight = (
            np.where(upper < np.inf, upper, lower),
            member.table.sample_weight,
        )
        ages.append(np.quantile(last, _REACHED, weights=weight, method="inverted_cdf"))
    age = min(*ages, oldest_time(study.table))
    if not age > 0:
        return {}
    digit = 10 ** np.floor(np.log10(age) - 1)  # Rounded down, it is easier to quote.
    age = float(f"{digit * np.floor(age / digit + 1e-9):.2g}")
    with noting():  # The lives have given the groups' cautions.
        each = [reliability(np.array(age), member) for member in study.members]
    failed = [Interval(1 - own.estimate, 1 - own.high, 1 - own.low) for own in each]
    return {"common_age": age, "shares_failed": failed}
