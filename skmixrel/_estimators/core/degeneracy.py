"""Where the news of a degenerate fit goes: to a warning, or to whoever counts them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from skmixrel._common import DegenerateFitWarning, warn

# Unlike the warning filters, this belongs to one thread.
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
