"""A summary of a large sample, on which candidates show whether they have a chance."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._data.observations import Observations
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import Sample
from skmixrel._estimators.core.recipe import Recipe

# On fewer rows, full fits are too quick for screening to save much.
_FEWEST_ROWS = 50_000
# The summary must be this many times smaller than the data, since the candidates that
# pass are fitted twice.
_LEAST_SAVING = 5


@np.errstate(all="ignore")
def summary_of(data: Observations, labels: ArrayLike | None) -> Observations | None:
    """Return far fewer weighted rows with nearly the same likelihood, or None."""
    if len(data) < _FEWEST_ROWS or labels is not None:
        return None
    if data.n_columns > 1 or data.covariates is not None or data.records:
        return None
    if data.zero is None:
        return _reduced(data)
    # Candidates read a time of 0 in two ways, so those rows keep their mark.
    zero = data.zero[:, 0]
    if data.window is not None or zero.all():
        return None
    rest = _reduced(data.take(~zero))
    if rest is None:
        return None
    # All the zeros become one last row, with their total weight.
    zeros = data.take(zero)
    is_last = np.arange(len(rest) + 1) == len(rest)
    return Observations(
        np.vstack([rest.lower, zeros.lower[:1]]),
        np.vstack([rest.upper, zeros.upper[:1]]),
        weight=np.append(rest.weight, zeros.n_units),  # type: ignore[arg-type]
        zero=is_last[:, None],
    )


def _reduced(data: Observations) -> Observations | None:
    """Return the engine's summary of the rows, if it is small enough to be of use."""
    rows = Resolutions.of(Sample.of(data).merged())
    sample = rows.faithful.sample
    if not 0 < _LEAST_SAVING * len(sample) < len(data):
        return None
    lower, upper, *window = np.exp(sample.times.swapaxes(1, 2))
    summary = Observations(lower, upper, weight=sample.weight * rows.unit)
    return replace(summary, window=(window[0], window[1])) if window else summary


def can_screen(recipe: Recipe, summary: Observations) -> bool:
    """Tell whether a candidate's fit to the summary stands for its fit to the data."""
    try:
        return (
            recipe.is_default_search(summary)
            and recipe.problem(summary, None).is_smooth
        )
    except ValueError:
        return False  # the full fit will raise it again, and report it
