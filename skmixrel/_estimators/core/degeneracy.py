"""Reporting a degenerate fit: as a warning, or to a caller that collects them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from skmixrel._common import DegenerateFitWarning, warn

# A context variable is local to its thread, whereas warning filters are global.
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def report_degenerate(message: str) -> None:
    """Warn of a degenerate fit, unless the caller collects them."""
    collected = _COLLECTED.get()
    if collected is None:
        warn(message, DegenerateFitWarning)
    else:
        collected.append(message)


@contextmanager
def collect_degenerate() -> Iterator[list[str]]:
    """Gather the messages of this thread's degenerate fits, in place of warnings."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)
