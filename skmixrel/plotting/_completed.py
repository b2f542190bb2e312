"""Points for records with gaps: each hidden exposure, drawn as the fit expects it.

The Kaplan-Meier estimate of those rows follows the data, and takes from the model only
what the records hide.
"""

from typing import Any

import numpy as np
from scipy.special import softmax

from skmixrel._common import Array
from skmixrel._data.exposure.records import BITS, Records
from skmixrel._data.exposure.terms import SHELF, USAGE
from skmixrel._data.observations import Observations

_SURVIVORS, _CLAIMS = 4000, 2000  # rows that stand for all the hidden ones
# Each row is chosen among so many draws, by their likelihood. Few draws fit a claim.
_TRIES = {False: 12, True: 100}
_NO_CHANCE = -1e3


@np.errstate(all="ignore")
def completed(data: Observations, law: Any) -> Observations:
    """Return rows without gaps. ``law`` is the life's distribution."""
    if (records := data.records) is None:
        return data
    weight = np.ones(len(data)) if data.weight is None else data.weight
    shown, rng = ~records.is_hidden, np.random.default_rng(0)
    parts = [(data.lower[shown, 0], data.upper[shown, 0], weight[shown])]
    for failed, size in ((False, _SURVIVORS), (True, _CLAIMS)):
        rows = np.flatnonzero(~shown & (records.failed == failed))
        if not (total := weight[rows].sum()):
            continue
        rows = rows[np.argsort(records.rows["since"][rows], kind="stable")]
        size = min(size, int(np.ceil(total))) if failed else size
        marks = (np.arange(size) + 0.5) * total / size
        picked = records.take(rows[np.cumsum(weight[rows]).searchsorted(marks)])
        lives = _drawn(picked, law, failed, rng)
        upper = lives if failed else np.full(size, np.inf)
        parts.append((lives, upper, np.full(size, total / size)))
    lower, upper, weight = map(np.concatenate, zip(*parts))
    return Observations(lower[:, None], upper[:, None], weight=weight)


def _drawn(records: Records, law: Any, failed: bool, rng: np.random.Generator) -> Array:
    rows, terms = records.rows, records.terms
    shape, values = (_TRIES[failed], len(rows)), {}
    for name, gap in terms.gaps.items():
        draws = gap.at(
            rng.standard_normal(shape), records.coordinates[terms.place(name)]
        )
        otherwise = 1.0 if name == USAGE else 0.0
        values[name] = np.where(rows["hidden"] & BITS[name], draws, otherwise)
    times = rows["since"] + np.zeros(shape)
    if failed:
        times += rng.random(shape) * (rows["until"] - rows["since"])
    lives = terms.exposure(times, values)
    if failed:
        ages, rates = times - values.get(SHELF, 0.0), values.get(USAGE, 1.0)
        is_covered = (ages > 0) & (ages <= terms.cover) & (lives < terms.usage_limit)
        logs = np.where(is_covered, law.logpdf(lives) + np.log(rates), _NO_CHANCE)
    else:
        logs = law.logsf(lives)
    cumulative = softmax(np.fmax(logs, _NO_CHANCE), axis=0).cumsum(axis=0)
    chosen = (cumulative[:-1] < rng.random(len(rows))).sum(axis=0)
    return lives[chosen, np.arange(len(rows))]
