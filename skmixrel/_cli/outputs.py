"""The files that the command writes."""

import io
from argparse import Namespace
from pathlib import Path
from typing import Any

from sklearn.utils import Bunch

from skmixrel import plotting, save
from skmixrel._common import require
from skmixrel._storage.atomic import write_whole


def check(args: Namespace) -> None:
    """Report a missing extra before any time goes into a fit."""
    if args.plot:
        require("matplotlib.pyplot", "plot")


def write(
    args: Namespace, search: Any, table: Bunch, title: str
) -> tuple[list[str], list[str]]:
    """Return the files that were written, and why each of the others was not."""
    tasks = (
        (args.save, lambda: save(search.best_estimator_, args.save)),
        (args.plot, lambda: draw(search, table, title, args.plot)),
    )
    written, problems = [], []
    for name, task in tasks:
        if not name:
            continue
        try:
            task()
        except Exception as error:  # No failure here may cost the user the report.
            reason = getattr(error, "strerror", None) or str(error) or repr(error)
            problems.append(f"{name}: {reason.rstrip('.')}.")
        else:
            written.append(name)
    return written[::-1], problems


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
        plot(
            model,
            table.data,
            sample_weight=table.sample_weight,
            labels=table.labels,
            ax=ax,
        )
    if table.labels is not None:
        names = (f"{k}: {name}" for k, name in enumerate(table.causes))
        title += f" ({', '.join(names)})"
    figure.suptitle(f"Best model: {title}", parse_math=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(name).suffix[1:].lower(), dpi=120)
    write_whole(name, picture.getvalue())
