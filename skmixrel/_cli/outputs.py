"""The files that the command writes."""

from argparse import Namespace
from collections.abc import Callable

from skmixrel._cli import risks
from skmixrel._common import require


def check(args: Namespace) -> None:
    """Report a missing extra before any time goes into a fit."""
    if args.report:
        require("jinja2", "plot")
    if args.plot or args.report:
        require("matplotlib.figure", "plot")
    if risks.is_workbook(vars(args).get("risks") or ""):
        require("xlsxwriter", "io")


def write(*tasks: tuple[str | None, Callable[[], None]]) -> tuple[list[str], list[str]]:
    """Return the files that were written, and why each of the others was not."""
    written, problems = [], []
    for name, task in tasks:
        if not name:
            continue
        try:
            task()
        except Exception as error:  # No failure here may cost the user the answers.
            reason = getattr(error, "strerror", None) or str(error) or repr(error)
            problems.append(f"{name}: {reason.rstrip('.')}.")
        else:
            written.append(name)
    return written[::-1], problems
