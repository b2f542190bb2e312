"""Maximum product of spacings, as the likelihood of the gaps between failures."""

from dataclasses import replace

import numpy as np

from skmixrel._engine.rows.sample import EXACT, Sample, kinds_of, varies


def spacings(sample: Sample, unit: float) -> Sample:
    """Replace each exact time of a merged sample by the interval since the one before.

    m tied times have the same gap, which gives m * log(gap) up to a constant. The
    gap after the last failure counts as one unit. Censored rows stay as they
    are, and each known group has gaps of its own.
    """
    if sample.times.shape[1] != 1 or len(sample.covariates):
        raise ValueError("method='mps' needs one column of times; use method='mle'.")
    exact = kinds_of(sample.lower[0], sample.upper[0]) == EXACT
    if not exact.any():
        raise ValueError(
            "method='mps' needs exact failure times, and X has none. For intervals, "
            "method='mle' already maximises their probabilities."
        )
    start, end = -np.inf, np.inf
    if sample.truncated:
        if any(map(varies, sample.times[2:, 0])):
            raise ValueError(
                "method='mps' needs the same entry and cutoff in every row; use "
                "method='mle'."
            )
        start, end = sample.times[2:, 0, 0]

    group = sample.membership.group if sample.membership else np.zeros(len(sample))
    parts = [sample.take(np.flatnonzero(~exact))]
    for label in np.unique(group[exact]):
        rows = np.flatnonzero(exact & (group == label))
        gaps = sample.take(
            np.append(rows, rows[-1]), np.append(sample.weight[rows], unit)
        )
        edges = np.concatenate([[start], sample.lower[0, rows], [end]])
        gaps.times[:2, 0] = edges[:-1], edges[1:]
        # A failure on the edge of the window leaves no gap there, and keeps its
        # density. So an empty last gap gets no weight.
        is_empty = gaps.lower[0, -1] == gaps.upper[0, -1]
        last_weight = 0.0 if is_empty else unit
        parts.append(replace(gaps, weight=np.append(gaps.weight[:-1], last_weight)))
    return Sample.join(parts).merged()
