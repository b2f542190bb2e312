"""Answers as text, as the command prints them."""

import textwrap
from collections.abc import Iterator, Sequence

from skmixrel._answers import Answer, Reading
from skmixrel._common import TEXT_WIDTH, table
from skmixrel._presentation.sections import sections_of
from skmixrel._presentation.sections.reading import facts_of
from skmixrel._presentation.sections.section import Section, Table, Verbatim
from skmixrel._presentation.wording import warnings_of

_INDENT = "  "


def as_text(answers: Sequence[Answer]) -> str:
    """Say how the table was read, then any warnings, and then the answers."""
    paragraphs, said = [], []
    if isinstance(reading := answers[0], Reading):
        facts = (_wrapped(fact, _INDENT) for fact in facts_of(reading))
        said = warnings_of([reading])
        paragraphs += [
            "\n".join([f"Read {reading.name}", *facts]),
            *map(_warning, said),
        ]
    paragraphs += [_warning(text) for text in warnings_of(answers) if text not in said]
    paragraphs += ["\n".join(_lines(section)) for section in sections_of(answers)]
    return "\n\n".join(paragraphs) or "There is nothing to report."


def _lines(section: Section) -> Iterator[str]:
    yield section.question
    said = [*section.conclusions, *section.caveats]
    yield from (_wrapped(line, _INDENT) for line in said)
    is_apart = bool(said)  # A table, and the first detail, get an empty line.
    for k, block in enumerate(section.details):
        if is_apart or (k and isinstance(block, Table)):
            yield ""
        is_apart = isinstance(block, Table)
        if isinstance(block, Table):
            yield textwrap.indent(table(*block), _INDENT)
        else:
            yield (
                _INDENT + block
                if isinstance(block, Verbatim)
                else _wrapped(block, _INDENT)
            )


def _warning(text: str) -> str:
    return _wrapped(f"Warning: {text}", "")


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text,
        TEXT_WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
