"""Where the library's progress goes while a command runs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from skmixrel._resampling.progress import is_terminal


@contextmanager
def progress() -> Iterator[int]:
    """Send it to standard error, and yield a ``verbose`` that is on for a terminal."""
    with redirect_stdout(sys.stderr):
        yield int(is_terminal(sys.stderr))
