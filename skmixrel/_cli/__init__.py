"""The ``skmixrel`` command."""

import sys
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        # Imported here, so that Ctrl-C is caught from the start.
        from skmixrel._cli.command import run

        return run(argv)
    except KeyboardInterrupt:
        print("skmixrel: error: Interrupted.", file=sys.stderr)
        return 130  # the shell's status for Ctrl-C: 128 + SIGINT
