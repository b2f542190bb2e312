"""The limits of many points of one curve at once, to the accuracy of a picture.

They are close to the limits that `solve` finds one by one, with two savings.

Every x that a climb has reached is a *witness* for all entries: a model's root deviance
at a position cannot exceed that of an x at or beyond it. Witnesses are kept, so that
neighbouring entries, and other curves of the same fit, start close to their limits.

And no climb is repeated until it meets its position exactly. Wherever it ends is a
point of the profile, with a known slope. Each round solves for the limits along those
tangents, and climbs again only where a tangent has been followed too far. The few
entries that never settle are reported, so that the caller can hand them to `solve`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from skmixrel._common import Array
from skmixrel.inference._limits.quantities import TimeCurve
from skmixrel.inference._limits.tails import Member
from skmixrel.inference._limits.tangents import Tangents, normal_density

_MAX_ROUNDS = 12  # steps triple, so this reaches an open end and still converges
_SPARSE_ROUNDS = 2  # these come first, and their climbs serve the entries between
_SPARSE_STEP = 3  # they take every so many entries
_MAX_CHALLENGES = 2  # a second tries the branches that the first has found
_SCORE_TOLERANCE = 0.012  # of each model's part in the averaged normal score
# A limit is sought from rounding to outside any picture: so far below the estimate,
# or above the top of the whole curve.
_NEAREST, _FURTHEST = 1e-9, 25.0
_BISECTIONS = 18  # of the log of that distance, which leaves 0.01% of it


def can_trace(members: Sequence[Member], curve: TimeCurve) -> bool:
    """Tell whether the models have data, and curves whose positions lead somewhere.

    Outside its range, a lone family's curve is flat. `solve` then follows its quantile.
    Failures found at a first inspection may all have come at once, which opens the
    lower limit of a hazard or density on a branch that only `solve` reaches.
    """
    if not all(member.problem and member.fit.n_parameters for member in members):
        return False
    is_rate = not curve.is_probability().all()
    if is_rate and np.isneginf(members[0].region.data.fine.lower).any():
        return False
    return len(members) > 1 or not members[0].region.model.has_endpoints


def band_limits(
    members: Sequence[Member],
    curve: TimeCurve,
    centre: Array,
    top: float,
    targets: Array,
    is_explored: bool = False,
) -> tuple[Array, Array]:
    """Return the positions at the normal scores ``targets``: (n_targets, n_entries).

    The second result marks the entries whose climbs did not settle, and which may
    therefore fall short.

    ``centre`` is the averaged curve, and ``top`` its highest position in the picture.
    If the entries lie between some that were solved before, the curve ``is_explored``,
    and no other branches are sought.
    """
    entries = np.tile(np.arange(len(curve)), len(targets))
    scores = np.repeat(targets, len(curve))
    models = [Tangents(member, curve, entries) for member in members]
    tolerance = _SCORE_TOLERANCE * normal_density(scores)  # as a tail area

    def crossing() -> Array:
        return _crossing(models, scores, centre[entries], top)

    def improved(n_rounds: int, wanted: Array | bool = True) -> Array:
        """Climb wherever a model's tail area is in doubt, and return the limits."""
        position = crossing()
        for _ in range(n_rounds):
            doubts = [
                wanted & model.can_climb & (model.doubt(position) > tolerance)
                for model in models
            ]
            if not np.any(doubts):
                break
            for model, queries in zip(models, map(np.flatnonzero, doubts)):
                if queries.size:
                    model.climb(queries, position[queries])
            position = crossing()
        return position

    if not is_explored:
        improved(_SPARSE_ROUNDS, wanted=entries % _SPARSE_STEP == 0)
    position = improved(_MAX_ROUNDS)
    for _ in range(0 if is_explored else _MAX_CHALLENGES):
        beaten = [model.challenge(position) for model in models]
        if not any(beaten):
            break
        position = improved(_MAX_ROUNDS)
    in_doubt = np.any([model.doubt(position) > tolerance for model in models], axis=0)
    found = np.clip(position.reshape(len(targets), -1), *curve.ends())
    return found, in_doubt.reshape(found.shape).any(axis=0)


def _crossing(
    models: Sequence[Tangents], scores: Array, centre: Array, top: float
) -> Array:
    """Return where the averaged tail area falls to each score's, by bisection."""
    side, area = np.sign(scores), ndtr(-np.abs(scores))
    inner = np.full(len(scores), np.log(_NEAREST))
    outer = np.log(_FURTHEST + np.where(side > 0, top - centre, 0))
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        position = centre + side * np.exp(middle)
        beyond = sum(m.member.weight * ndtr(-side * m.score(position)) for m in models)
        inner, outer = np.where(beyond > area, (middle, outer), (inner, middle))
    return centre + side * np.exp(inner)
