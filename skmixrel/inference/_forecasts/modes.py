"""Forecasts of failure modes that were fitted apart, and of their total.

With known causes the likelihood of competing risks is a product over the modes, so each
can have a search of its own. Its forecast takes it as the only mode. A unit fails of
the first, so the modes then share that unit's risk by their hazards.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import beta

from skmixrel._common import TINY, Array
from skmixrel.inference._forecasts.fleet import Fleet, entries_of
from skmixrel.inference._forecasts.groups import sum_of
from skmixrel.inference._forecasts.prediction import Prediction

# Of the horizon. Within each step, the modes' hazards are taken as proportional.
_STEPS = np.geomspace(1e-4, 1, 60)
_N_ROWS = 300  # enough for the modes' shares, which competition changes little


def mode_key(index: int) -> str:
    """Return the name of a mode among a prediction's parts."""
    return f"mode {index}"


def competing(alone: list[Prediction], weight: Array) -> Prediction:
    """Return the total, with each mode as a part. ``weight`` is of the table's rows."""
    risk = 1 - np.prod([1 - mode.risk for mode in alone], axis=0)
    existing = [mode.parts.get("existing", mode) for mode in alone]
    expected = _shared(existing, risk @ weight)
    kinds = {}
    if "planned" in alone[0].parts:
        planned = [mode.parts["planned"] for mode in alone]
        of_planned = _shared_by_new(planned)
        kinds["existing"] = _total(existing, expected)
        kinds["planned"] = _total(planned, of_planned)
        expected = expected + of_planned
    if "unreported" in alone[0].parts:
        late = [mode.parts["unreported"] for mode in alone]
        kinds["unreported"] = replace(sum_of(late), n_units=late[0].n_units)
    named = {
        mode_key(k): mode.rescaled(own).with_parts(_late_part(mode))
        for k, (mode, own) in enumerate(zip(alone, expected))
    }
    return replace(_total(alone, expected), risk=risk, parts=kinds | named)


def replacing(total: Prediction, alone: list[Prediction]) -> Array:
    """Divide the failures of replaced parts, given each mode's first failures alone."""
    horizons = total.horizons.ravel()
    if total.means is None or not len(alone[0].units):
        return np.ones((len(alone), len(total.expected)))
    steps = _steps(horizons)
    first = _crude(*_sampled(alone, steps))[:, steps.searchsorted(horizons)]
    new = [mode.point(_one_new(mode.units, steps)) for mode in alone]
    of_new, first = _crude(np.array(new), np.ones(1))[:, -1], entries_of(first)
    later = (total.expected - first.sum(axis=0)).clip(min=0)
    return first + np.outer(of_new / (of_new.sum() + TINY), later)


def with_modes(total: Prediction, counts: Array, n_failures: Array) -> Prediction:
    """Divide a total in proportion to ``counts``, of shape (n_modes, n_entries).

    A mode's share is as sure as its ``n_failures`` so far make it.
    """
    names = list(map(mode_key, range(len(counts))))
    if total.means is None:
        return total.with_parts(dict.fromkeys(names, total))
    parts, shares = {}, (counts + TINY) / (counts + TINY).sum(axis=0)
    for name, share, n in zip(names, shares, n_failures):
        doubt = beta(n, max(n_failures.sum() - n, 1))
        part = total.rescaled(total.expected * share)
        assert part.means is not None and total.dispersion is not None
        means = part.means.scaled(partial(_log_error, doubt), part.chance.most)
        dispersion = 1 + share * (total.dispersion - 1)
        risk = total.risk * share[: len(total.risk), None]
        parts[name] = replace(part, means=means, dispersion=dispersion, risk=risk)
    return total.with_parts(parts)


def _log_error(share: Any, marks: Array) -> Array:
    return np.log(share.ppf(marks) / share.mean())


def _late_part(mode: Prediction) -> dict[str, Prediction]:
    return {name: part for name, part in mode.parts.items() if name == "unreported"}


def _total(modes: list[Prediction], expected: Array) -> Prediction:
    parts = [mode.rescaled(own) for mode, own in zip(modes, expected)]
    return replace(sum_of(parts), n_units=modes[0].n_units)


def _steps(horizons: Array) -> Array:
    return np.union1d(horizons, horizons[-1] * _STEPS)


def _one_new(units: Fleet, steps: Array) -> Fleet:
    youngest = units.take(np.argsort(units.age)[:1], np.ones(1))
    return replace(youngest, age=np.zeros(1), horizons=steps)


def _sampled(modes: list[Prediction], steps: Array) -> tuple[Array, Array]:
    """Return each mode's risks by each step for some of the rows, and their units."""
    units = modes[0].units
    cumulative = np.cumsum(units.weight)
    marks = (np.arange(_N_ROWS) + 0.5) * cumulative[-1] / _N_ROWS
    rows, repeats = np.unique(cumulative.searchsorted(marks), return_counts=True)
    risks = [m.point(replace(m.units.take(rows), horizons=steps)) for m in modes]
    return np.array(risks), repeats * cumulative[-1] / _N_ROWS


def _crude(risks: Array, weight: Array) -> Array:
    """Turn each mode's risks by itself into its failures beside the others."""
    hazards = -np.log1p(-np.minimum(risks, np.nextafter(1, 0)))
    rises = np.diff(hazards, axis=1, prepend=0.0).clip(min=0)
    failing = np.diff(-np.expm1(-hazards.sum(axis=0)), axis=0, prepend=0.0)
    return np.cumsum((failing * rises / (rises.sum(axis=0) + TINY)) @ weight, axis=1)


def _shared(modes: list[Prediction], total: Array) -> Array:
    """Divide the total by each horizon among the modes: (n_modes, n_entries)."""
    horizons = modes[0].horizons.ravel()
    if not len(modes[0].units):
        return np.array([mode.expected for mode in modes])
    risks, weight = _sampled(modes, steps := _steps(horizons))
    places = steps.searchsorted(horizons)
    # The sample says only what competition takes from each mode.
    kept = (_crude(risks, weight) + TINY) / (risks @ weight + TINY)
    counts = kept[:, places] * [mode.expected[: len(horizons)] for mode in modes]
    return entries_of(counts * total / (counts.sum(axis=0) + TINY))


def _shared_by_new(modes: list[Prediction]) -> Array:
    """Do the same for planned units, by what competition takes from a typical one."""
    horizons, units = modes[0].horizons.ravel(), modes[0].units
    if not len(units):
        return np.array([mode.expected for mode in modes])
    steps, risks = _steps(horizons), []
    for mode in modes:
        new = replace(mode.units, age=np.zeros(len(mode.units)), horizons=steps)
        risks.append(np.average(mode.point(new), axis=1, weights=new.weight))
    in_use = horizons[:, None] + units.age

    def summed(curves: Array) -> Array:
        each = [np.interp(in_use, steps, curve, left=0.0) for curve in curves]
        return np.array(each) @ units.weight + TINY

    alone = np.array(risks)
    kept = summed(_crude(alone[..., None], np.ones(1))) / summed(alone)
    return entries_of(kept * [mode.expected[: len(horizons)] for mode in modes])
