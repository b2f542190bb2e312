"""The groups of ``by``, and an answer for each."""

import csv
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._analysis.lives import reliability
from skmixrel._analysis.study import Study
from skmixrel._analysis.tables import column_of
from skmixrel._answers import Answer, ByGroup, Interval, Life, Points
from skmixrel._common import Array, noting, repeat, texts_of
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import LifeData, oldest_time
from skmixrel._reader.cells.grid import listing
from skmixrel.inference._factors.columns import Factor, shown, sort_key
from skmixrel.inference._factors.compare import ratios_to_first
from skmixrel.inference._factors.groups import MOST_GROUPS

SPAN_MARK = ".."  # between the first and the last value of a span
_OTHERS = "other units"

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


def grouping(table: LifeData, by: str | ArrayLike) -> Factor:
    """Return a column's values, some of them and the rest, or each row's group."""
    if not isinstance(by, str):
        if np.shape(by) != (len(table),):
            raise ValueError("by must be one column's name, or a group for each row.")
        return Factor.of("group", by, table.sample_weight, keep_text=True)
    name, _, chosen = (part.strip() for part in by.partition("="))
    header, cells = column_of(table, "by", name)
    factor = Factor.of(header, cells, table.sample_weight, table.source)
    if not chosen:
        if len(factor.values) > MOST_GROUPS:
            first, last = shown(factor.value(0)), shown(factor.value(1))
            example = first + (SPAN_MARK if factor.is_ordered else ",") + last
            raise ValueError(
                f"by needs at most {MOST_GROUPS} groups, and {header!r} has "
                f"{len(factor.values):,} values. Compare some of them with the rest, "
                f"as in by='{header}={example}'."
            )
        return factor
    is_chosen = _chosen_codes(
        factor, chosen, partial(_end_of_span, factor, cells, table)
    )[factor.codes]
    n_chosen = table.sample_weight @ is_chosen
    if n_chosen in (0, table.sample_weight.sum()):
        raise ValueError(
            f"by={by!r} chooses {'all units' if n_chosen else 'no unit'}, "
            "so there is nothing to compare."
        )
    others = np.unique(factor.codes[~is_chosen])
    reference = shown(factor.value(others[0])) if len(others) == 1 else _OTHERS
    names = np.array([reference, chosen.replace(SPAN_MARK, " to ")], object)
    return Factor(header, "levels", names, is_chosen.astype(int))


def _chosen_codes(factor: Factor, chosen: str, read_end: Callable[[str], Any]) -> Array:
    """Return the mask of the codes in a list such as A,B or a span such as 10..20."""
    texts = [shown(factor.value(code)) for code in range(factor.n_codes)]
    if chosen in texts or SPAN_MARK not in chosen:
        listed = next(csv.reader([chosen], skipinitialspace=True))
        wanted = [chosen] if chosen in texts else [text.strip() for text in listed]
        if unknown := [text for text in wanted if text not in texts]:
            raise ValueError(
                f"by must not name {unknown[0]!r}, which {factor.name!r} lacks. "
                f"Its values are {listing(texts[:-1])}."
            )
        return np.isin(texts, wanted)
    low, _, high = (text.strip() for text in chosen.partition(SPAN_MARK))
    values = [sort_key(value) for value in factor.values]
    is_inside = np.ones(len(values), bool)
    if low:
        first = read_end(low)
        is_inside &= [value >= first for value in values]
    if high:
        last = read_end(high)
        if factor.kind == "dates":  # so that a day includes its hours, a month its days
            values = list(factor.values.astype(last.dtype))
        is_inside &= [value <= last for value in values]
    return np.append(is_inside, False)


def _end_of_span(factor: Factor, cells: Array, table: LifeData, text: str) -> Any:
    if factor.kind not in ("numbers", "dates"):
        return sort_key(text)
    with noting():  # The column has given its own cautions.
        # If it is no value by itself, the column may show the order of day and month.
        for column in ([text], [*cells, text]):
            read = Factor.of(factor.name, column, np.ones(len(column)), table.source)
            if read.kind == factor.kind:
                break
    end = read.value(read.codes[-1])
    if read.kind != factor.kind or end is None:
        raise ValueError(
            f"by needs {factor.kind} such as {shown(factor.value(0))} at the ends of "
            f"a span of {factor.name!r}; got {text!r}."
        )
    return end
