"""What a model says about why units fail, and how much weight each such story has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from skmixrel._estimators.core.fitted import Fitted
from skmixrel.distributions import Cure, DeadOnArrival, Shifted
from skmixrel.distributions._family import weights_of

# A gap in log-likelihood that is too small for the data to tell two models apart.
_SAME_STORY = 1.0
_WORTH_TELLING = 0.01  # of the weight
_NUMBERS = "no", "one", "two", "three", "four", "five", "six", "seven", "eight"


@dataclass(frozen=True)
class Story:
    """What models of different families have in common.

    Attributes
    ----------
    n_lives : int
        The populations that fail in service, or with ``has_modes`` the failure modes.
    is_limited : bool
        Whether a mode threatens only some units.
    has_threshold : bool
        Whether it is one population with a failure-free period.
    """

    n_lives: int
    has_modes: bool = False
    is_limited: bool = False
    has_threshold: bool = False
    has_cure: bool = False
    has_dead_on_arrival: bool = False

    @classmethod
    def of(cls, fit: Fitted) -> Self:
        kinds = [type(component) for component in fit.distribution.components]
        if fit.recipe.kind.has_causes:
            is_limited = bool((weights_of(fit.distribution) < 1).any())
            return cls(len(kinds), has_modes=True, is_limited=is_limited)
        return cls(
            n_lives=sum(kind not in (Cure, DeadOnArrival) for kind in kinds),
            has_threshold=kinds == [Shifted],
            has_cure=Cure in kinds,
            has_dead_on_arrival=DeadOnArrival in kinds,
        )

    @property
    def is_mixture(self) -> bool:
        return not (self.has_modes or self.has_threshold)

    def __str__(self) -> str:
        n = self.n_lives
        number, plural = _NUMBERS[n] if n < len(_NUMBERS) else n, "s" * (n > 1)
        if self.is_limited and n == 2:
            return "an early failure mode in some units and another in all"
        if self.has_modes:
            where = "with some units spared" if self.is_limited else "in every unit"
            return f"{number} failure mode{plural} {where}"
        words = f"{number} population{plural}"
        if self.has_threshold:
            words += " with a failure-free period"
        if self.has_dead_on_arrival:
            words += " and units dead on arrival"
        if self.has_cure:
            words += " and units with no sign of failing"
        return words


def restated(fit: Fitted, rivals: Sequence[Fitted]) -> Story | None:
    """Return the story of a mixture whose weak population a limited mode only restates.

    If the weak units are gone before the others begin to fail, the two are one model.
    """
    own = Story.of(fit)
    if not own.is_limited:
        return None
    as_mixture = Story(own.n_lives)
    alike = [rival.log_likelihood for rival in rivals if Story.of(rival) == as_mixture]
    is_restated = alike and fit.log_likelihood < max(alike) + _SAME_STORY
    return as_mixture if is_restated else None


def weights_of_stories(
    fits: Sequence[Fitted], weights: Sequence[float]
) -> dict[Story, float]:
    """Add up the models' weights by story, and put the heaviest first."""
    totals: dict[Story, float] = {}
    for fit, weight in zip(fits, weights):
        read_alike = [rival for rival in fits if rival.rounding == fit.rounding]
        story = restated(fit, read_alike) or Story.of(fit)
        totals[story] = totals.get(story, 0.0) + float(weight)
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


def division(weights: Mapping[Any, float]) -> str:
    """Say in one sentence how the weight divides among the stories."""
    shares = [
        f"{story}, {weight:.0%}"
        for story, weight in weights.items()
        if weight >= _WORTH_TELLING
    ]
    return f"Weight by explanation: {'; '.join(shares)}."
