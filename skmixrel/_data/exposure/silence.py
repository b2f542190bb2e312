"""Whether the failures stop well before the date up to which the records should run."""

import numpy as np

from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.cover import Experience
from skmixrel._data.tables import LifeData

# Real fleets have quiet spells, so a silence must be long, and far from chance.
_SHORTEST_DAYS, _TIMES_THE_LONGEST, _FEWEST_EXPECTED = 60, 3, 30
_N_AGES = 40  # classes, each with a failure rate of its own


def check_runs_to_the_end(table: LifeData) -> None:
    """Refuse a table of dates whose export of failures seems to be an older one."""
    past, weight, failed = table.history, table.sample_weight, table.failed
    if past is None or table.later is not None or not failed.any():
        return
    times = np.unique(past.since_end[failed])
    silence, unit = times[0], table.time_unit or "days"
    longest = np.diff(times).max(initial=0.0)
    if silence < max(_SHORTEST_DAYS / DAYS[unit], _TIMES_THE_LONGEST * longest):
        return
    lower, upper, entry = (table.data[name] for name in ("lower", "upper", "entry"))
    then = np.clip(past.since_start + past.head_start - silence, entry, lower)
    edges = np.linspace(0, lower.max(), _N_AGES + 1)
    before = Experience(np.where(failed, lower, then), upper, weight, entry)
    failures, watched = before.tally(edges)
    since = Experience(lower, upper, weight, entry).tally(edges)[1] - watched
    # A class that was hardly watched before says too little of its rate.
    rates = failures / np.maximum(watched, since / _TIMES_THE_LONGEST).clip(min=1e-300)
    if (expected := rates @ since) > _FEWEST_EXPECTED:
        raise ValueError(
            f"No failure is on record in the last {silence:.4g} {unit}, where about "
            f"{expected:.0f} were due. Give as_of= the day up to which the failures "
            "are complete, or reported=False if none is missing."
        )
