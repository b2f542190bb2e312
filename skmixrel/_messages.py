"""Messages whose cause and advice stay apart, so the command can use its terms."""

from collections.abc import Mapping
from enum import Enum
from typing import Self, TypeAlias


class Term(Enum):
    """Words of a cause that belong to the Python interface."""

    X = "X"
    N_SAMPLES = "n_samples="
    N_COMPONENTS = "n_components="
    IN_TIME = "within max_iter iterations"
    BEST_MODEL = "The best model: "


class Advice(Enum):
    """Something to try."""

    FEWER_COMPONENTS = "fewer components"
    CONSTRAINTS = "sharing or fixing parameters"
    FIXED_SHAPE = "a fixed shape"
    SHARED_SHAPE = "a shared shape"
    SIMPLER_MODEL = "a simpler model"
    MORE_ITERATIONS = "a higher max_iter or tol"
    SPACINGS = "method='mps'"
    RIDGE = "merging levels, or a penalty such as alpha=1"
    CURE = "LifetimeMixture with a 'cure' component"
    DEAD_ON_ARRIVAL = "a 'dead_on_arrival' component if they never worked"
    ROUNDED = "lifetimes(t, event=e, rounded='up') if the times are rounded"


Fragment: TypeAlias = str | Term | tuple[Advice, ...]


class Message(str):
    """A string that keeps its parts. A tuple of advice becomes one sentence."""

    parts: tuple[Fragment, ...]

    def __new__(cls, *given: Fragment) -> Self:
        flattened: list[Fragment] = []
        for part in given:
            if isinstance(part, Message):
                flattened.extend(part.parts)
            else:
                flattened.append(part)
        parts = tuple(flattened)
        self = super().__new__(cls, _render(parts, {}))
        self.parts = parts
        return self

    def __getnewargs__(self) -> tuple[Fragment, ...]:  # type: ignore[override]
        return self.parts

    @classmethod
    def joined(cls, messages: list[str]) -> Self:
        """Put messages one after another, with spaces between."""
        parts: list[str] = []
        for message in messages:
            if parts:
                parts.append(" ")
            parts.append(message)
        return cls(*parts)

    def in_words(self, words: Mapping[Term | Advice, str | None]) -> str:
        """Say it with other words for terms and advice; None drops that advice."""
        return _render(self.parts, words)


def _render(
    parts: tuple[Fragment, ...], words: Mapping[Term | Advice, str | None]
) -> str:
    text = ""
    for part in parts:
        if isinstance(part, tuple):
            worded = (words.get(advice, advice.value) for advice in part)
            options = [option for option in worded if option]
            if options:
                text += f" Try {', or '.join(options)}."
        elif isinstance(part, Term):
            text += words.get(part, part.value) or ""
        else:
            text += part
    return text


def text_of(error: BaseException) -> str:
    """Return an error's text, as the `Message` that it may be."""
    first = error.args[0] if error.args else None
    return first if isinstance(first, Message) else str(error)
