"""The files that the command writes."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sklearn.utils import Bunch

from skmixrel import plotting
from skmixrel._cli.arguments import UsageError
from skmixrel._common import require

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check(args: Namespace) -> None:
    """Refuse an output that cannot be written, before any time goes into a fit."""
    taken = [args.file] if args.file else []
    for flag, name in (("--plot", args.plot), ("--save", args.save)):
        if name is None:
            continue
        if problem := _obstacle(name, taken):
            raise UsageError(f"{flag} cannot write {name!r}: {problem}.")
        taken.append(name)
    if args.plot:
        if Path(args.plot).suffix.lower() not in _PICTURES:
            raise UsageError(f"--plot needs a name ending in {', '.join(_PICTURES)}.")
        require("matplotlib.pyplot", "plot")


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


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Name the file in an error that lacks it, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), name) from error


def draw(model: Any, table: Bunch, title: str, name: str) -> None:
    """Write four views of the model against the data."""
    # A bare Figure needs no display.
    figure = require("matplotlib.figure", "plot").Figure((11, 8), layout="constrained")
    plots = (
        plotting.plot_probability,
        plotting.plot_survival,
        plotting.plot_density,
        plotting.plot_hazard,
    )
    for plot, ax in zip(plots, figure.subplots(2, 2).flat):
        plot(model, table.data, sample_weight=table.sample_weight, ax=ax)
    figure.suptitle(f"Best model: {title}")
    figure.savefig(name, dpi=120)
