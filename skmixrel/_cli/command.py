"""Running the command, with each error as one line and an exit status."""

import io
import os
import sys
from collections.abc import Sequence

from skmixrel._cli.arguments import UsageError, parse
from skmixrel._cli.interrupts import heeding_interrupts
from skmixrel._cli.paths import check_outputs


def run(argv: Sequence[str] | None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A header that the terminal cannot show is no reason to stop.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = parse(argv)
        check_outputs(args)
        with heeding_interrupts():
            # NumPy, SciPy and scikit-learn take seconds to import, so the flags are
            # checked first.
            from skmixrel._cli import calls
        with heeding_interrupts():  # extras are imported along the way
            calls.run(args)
        print(end="", flush=True)
    except SystemExit:  # after --help or --version
        return 0
    except UsageError as error:
        return _fail(str(error), status=2)  # as argparse does
    except OSError as error:
        if error.filename is not None:
            return _fail(f"{error.filename}: {error.strerror}.")
        _abandon_stdout()
        return _fail(f"Cannot write the output: {error.strerror or error}.")
    except MemoryError:
        return _fail("There is not enough memory for this table.")
    except (ValueError, ImportError) as error:
        return _fail(str(error))
    return 0


def _fail(message: str, status: int = 1) -> int:
    print("skmixrel: error:", *message.splitlines(), file=sys.stderr)
    return status


def _abandon_stdout() -> None:
    """Keep Python's last flush from failing again, with a message of its own."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
