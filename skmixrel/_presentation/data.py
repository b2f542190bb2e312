"""Answers as data: the command's JSON, and a data frame."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from skmixrel import _answers as a
from skmixrel._answers import kind_of, shown_fields
from skmixrel._presentation.sections.findings import flags_of
from skmixrel._presentation.sections.groups import ratios_of
from skmixrel._presentation.sections.lives import points_of
from skmixrel._presentation.wording import warnings_of
from skmixrel.inference._factors.columns import shown

_Keys = dict[str, Any]
_NO_DECISIONS = dict.fromkeys(("replacement", "burn_in"))
_UNASKED = (
    dict.fromkeys(
        (
            "groups",
            "effects",
            "use",
            "rounding_applied",
            "affected",
            "modes",
            "usage",
            "shelf",
            "lag",
        )
    )
    | _NO_DECISIONS
)
_OF_FIT = (
    a.Life,
    a.Reliability,
    a.MeanLife,
    a.Populations,
    a.Acceleration,
    a.Affected,
    a.FailureModes,
)


def as_dict(answers: Sequence[a.Answer]) -> _Keys:
    """Join the answers' keys. Beside a forecast, those of the fit go under "fit"."""
    kinds = list(map(kind_of, answers))
    if any(kinds.count(kind) > 1 for kind in kinds if not issubclass(kind, a.Points)):
        raise ValueError("The JSON holds one forecast, and one decision of each kind.")
    document = dict(_UNASKED)
    for answer, kind in zip(answers, kinds):
        keys = _keys(answer, answers) | {"level": answer.level}
        is_aside = a.Forecast in kinds and kind in _OF_FIT
        document = _joined(document, _plain({"fit": keys} if is_aside else keys))
    return document | {"warnings": warnings_of(answers)}


def keys_of(answer: a.Answer) -> _Keys:
    common = {"level": answer.level, "unit": answer.unit}
    return _plain(_keys(answer, ()) | common) | {"warnings": warnings_of([answer])}


def _keys(answer: Any, among: Sequence[a.Answer]) -> _Keys:
    own = shown_fields(answer) if answer is not None else {}
    match answer:
        case a.Reading():
            return own | {
                "unit": answer.unit,
                "cover": answer.cover and asdict(answer.cover),
            }
        case a.Life():
            usual = "b10_life", "median_life", "first_inspection"
            named = {name: getattr(answer, name) for name in usual}
            return _points(answer) | named | _gaps(answer.gaps, answer.usage)
        case a.Reliability():
            return _points(answer)
        case a.MeanLife():
            return {"mean_life": own}
        case a.Populations():
            return (
                shown_fields(answer.models.ranking[0])
                | shown_fields(answer.models)
                | own
            )
        case a.Acceleration():
            return {"effects": answer.effects, "use": own}
        case a.Affected():
            return {"affected": answer.lives}
        case a.FailureModes():
            modes = [shown_fields(m) | _of_mode(m.life) for m in answer.modes]
            return {"modes": modes, "n_unnamed_failures": answer.n_unnamed}
        case a.Findings():
            findings = [shown_fields(f) | flags_of(f, among) for f in answer]
            has_looked = answer.tried or answer.skipped or answer.periods
            return {"factors": own | {"findings": findings} if has_looked else None}
        case a.Decision():
            saving = a.Interval(answer.saving, answer.low, answer.high)
            name = "burn_in" if isinstance(answer, a.BurnIn) else "replacement"
            return {name: own | {"saving": saving}}
        case a.Forecast():
            return (
                own
                | shown_fields(answer.models)
                | _parts(answer)
                | _gaps(answer.gaps, None)
            )
        case a.ByGroup():
            members = list(_members(answer))
            return {
                "groups": {
                    "column": answer.column,
                    "pvalue": answer.pvalue,
                    "common_age": answer.common_age,
                }
                | {"members": members}
            }
    return {}


def _points(answer: a.Points) -> _Keys:
    def listed(found: a.Points) -> _Keys:
        key = "lives" if isinstance(found, a.Life) else "reliability"
        names = *a.Interval._fields, "before_data", "beyond_data"
        rows = [
            p.asked | {name: getattr(p, name) for name in names}
            for p in points_of(found)
        ]
        return {"lives": [], "reliability": []} | {key: rows}

    given = answer.given and {"age": answer.given.entry} | listed(answer.given)
    return listed(answer) | {"given": given}


def _of_mode(life: a.Life) -> _Keys:
    in_usage = _points(life.usage)["lives"] if life.usage else None
    points = _points(life)
    return {"lives": points["lives"], "given": points["given"], "usage_lives": in_usage}


def _gaps(gaps: a.Gaps | None, in_usage: a.Life | None) -> _Keys:
    if gaps is None:
        return {}
    lives = _points(in_usage)["lives"] if in_usage else []
    usage = gaps.rate and {"unit": gaps.usage_unit, "rate": gaps.rate, "lives": lives}
    return {"usage": usage, "shelf": gaps.shelf, "lag": gaps.lag}


def _parts(found: a.Forecast) -> _Keys:
    members = [shown_fields(group) | shown_fields(part) for group, part in found.groups]
    return {
        "groups": found.by and {"column": found.by, "members": members},
        "planned": found.planned
        and shown_fields(found.planned) | {"numbers": found.numbers_planned},
    }


def _members(found: a.ByGroup) -> Iterator[_Keys]:
    for k, (group, answer) in enumerate(zip(found.groups, found.answers)):
        member: _Keys = _NO_DECISIONS | shown_fields(group) | _keys(answer, ())
        if found.shares_failed:
            member["share_failed"] = found.shares_failed[k]
        if found.kind is a.Life:
            for life, ratio in zip(member["lives"], ratios_of(found)[k]):
                life["ratio"] = ratio
        yield member


def _joined(first: Any, second: Any, key: str = "") -> Any:
    """Merge two answers' keys. Their lives add up, and their groups are the same."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, dict):
        return first | {k: _joined(first.get(k), v, k) for k, v in second.items()}
    if key == "members":
        return list(map(_joined, first, second))
    if key in ("lives", "reliability"):
        return first + [point for point in second if point not in first]
    return second


def _plain(value: Any) -> Any:
    """Return what JSON can hold. It has no infinity and no NaN, and a date is text."""
    if isinstance(value, a.Record):
        return _plain(shown_fields(value))
    if isinstance(value, a.Interval):
        return _plain(value._asdict())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist()) if value.dtype.kind in "biuf" else shown(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_frame(answers: Sequence[a.Answer]) -> pd.DataFrame:
    return pd.DataFrame([row for answer in answers for row in _rows(answer)])


def _rows(answer: Any) -> list[_Keys]:
    match answer:
        case a.Estimate():
            names = *a.Interval._fields, "before_data", "beyond_data"
            rows = [
                {"quantity": p.name} | {n: getattr(p, n) for n in names}
                for p in points_of(answer)
            ]
            if in_usage := getattr(answer, "usage", None):
                return [
                    row | {"unit": x.unit}
                    for x, own in ((answer, rows), (in_usage, _rows(in_usage)))
                    for row in own
                ]
            given = getattr(answer, "given", None)
            return rows + [
                row | {"given": given.entry} for row in _rows(given) if given
            ]
        case a.ByGroup():
            pairs = zip(answer.groups, answer.answers)
            return [
                {answer.column: g.name} | row for g, own in pairs for row in _rows(own)
            ]
        case a.Forecast() if answer.by:
            return [
                {answer.by: g.name} | row
                for g, own in answer.groups
                for row in _rows(own)
            ]
        case a.Part():
            rows = [{"end": period.end} | _flat(period) for period in answer.periods]
            unasked = [n for n, v in rows[0].items() if v is None and "actual" not in n]
            return [{n: v for n, v in row.items() if n not in unasked} for row in rows]
        case a.Populations():
            return list(map(_flat, answer.components))
        case a.Acceleration():
            return list(map(_flat, answer.levels))
        case a.FailureModes():
            return [
                {"mode": mode.name, "n_failures": mode.n_failures} | row
                for mode in answer.modes
                for row in _rows(mode.life)
            ]
        case a.Affected():
            return list(map(_flat, answer.lives))
        case a.Findings():
            return [
                _flat(f) | {"alternatives": [s.units for s in f.alternatives]}
                for f in answer
            ]
        case a.Decision():
            return [
                _flat(answer)
                | {key: getattr(answer, key) for key in ("saving", "low", "high")}
            ]
    return [] if answer is None else [_flat(answer)]


def _flat(value: Any, prefix: str = "") -> _Keys:
    """Return a record as one row. An interval's estimate has the interval's name."""
    if isinstance(value, a.Interval):
        return dict(zip((prefix, f"{prefix}_low", f"{prefix}_high"), value))
    if isinstance(value, dict):
        return {
            k: v for name, item in value.items() for k, v in _flat(item, name).items()
        }
    if not isinstance(value, a.Record):
        return {prefix: value}
    prefix += "_" * bool(prefix)
    return _flat({prefix + name: item for name, item in shown_fields(value).items()})
