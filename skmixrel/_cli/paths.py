"""Checking the paths that the command is to write."""

import os
from argparse import Namespace
from pathlib import Path

from skmixrel._cli.arguments import UsageError

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_outputs(args: Namespace) -> None:
    """Refuse an output that cannot be written, before any time goes into a fit."""
    source = "/dev/stdin" if args.file == "-" else args.file
    taken = [name for name in (source, args.claims) if name]
    for flag in ("--plot", "--save", "--risks", "--report"):
        if (name := getattr(args, flag.removeprefix("--"))) is None:
            continue
        if problem := _obstacle(name, taken):
            raise UsageError(f"{flag} cannot write {name!r}: {problem}.")
        taken.append(name)
    if args.risks and args.risks.lower().endswith((".xls", ".xlsb", ".xlsm", ".ods")):
        raise UsageError("--risks needs a name ending in .csv or .xlsx.")
    if args.plot and Path(args.plot).suffix.lower() not in _PICTURES:
        raise UsageError(f"--plot needs a name ending in {', '.join(_PICTURES)}.")
    if args.report and Path(args.report).suffix.lower() not in (".html", ".htm"):
        raise UsageError(
            "--report needs a name ending in .html. A browser prints it as PDF."
        )


def _obstacle(name: str, taken: list[str]) -> str | None:
    path = Path(os.path.realpath(name))
    if path.is_dir() or not os.path.basename(name):
        return "it is a folder"
    if not path.parent.is_dir():
        return "its folder does not exist"
    if any(_is_same(path, other) for other in taken):
        return "the command already uses that file"
    if path.exists() and not path.is_file():
        return "it is not a regular file"
    if not all(os.access(p, os.W_OK) for p in (path, path.parent) if p.exists()):
        return "permission denied"
    return None


def _is_same(path: Path, other: str) -> bool:
    if path.exists() and os.path.exists(other):
        return path.samefile(other)
    return str(path) == os.path.realpath(other)
