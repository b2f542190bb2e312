"""One question with what is said about it, apart from any layout."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# The questions, in the order in which they are answered, with the report's headings.
TEST = "Does the test fit the model?"
GROUPS = "Do the groups differ?"
LIFE = "How long do they last?"
FORECAST = "What is coming?"
MODES = "How do they fail?"
DECISIONS = "What pays?"
FACTORS = "Which units fail more?"
POPULATIONS = "How many populations?"
MODELS = "Which models?"
HEADINGS = {
    TEST: "The test",
    GROUPS: "Groups",
    LIFE: "Life",
    FORECAST: "Forecast",
    MODES: "Failure modes",
    DECISIONS: "Decisions",
    FACTORS: "Which units fail",
    POPULATIONS: "Populations",
    MODELS: "Models",
}

# Caveats that several answers share. Such an answer gets the mark at their start.
BEYOND = "* Beyond the oldest unit, this assumes that no new way to fail begins."
BEFORE = (
    "^ Before the first age that was watched or inspected, this rests on the model "
    "that you named."
)


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Verbatim(str):
    """A line that may be copied, and so is not wrapped."""


@dataclass(frozen=True)
class Section:
    """Conclusions lead with their number. A caveat is said where it first applies."""

    question: str
    conclusions: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    details: list[str | Table] = field(default_factory=list)
