"""What both commands do: read the table, search the models, and finish."""

import json
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Bunch

from skmixrel import LifetimeMixture, datasets, lifetimes, read_lifetimes
from skmixrel._cli import causes, outputs, report, text
from skmixrel._cli.arguments import COMPANIONS, READER_OPTIONS
from skmixrel._cli.progress import progress
from skmixrel._cli.wording import reword
from skmixrel._data.observations import observe
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._rounding import TimeGrid


class Study(NamedTuple):
    """A table with its fitted search.

    ``facts`` says how the table was read and what it holds. ``cautions`` collects the
    warnings of every step after the reading.
    """

    table: Bunch
    search: MixtureSearch
    facts: dict[str, Any]
    reader_warnings: list[str]
    cautions: list[str]

    @classmethod
    def of(cls, args: Namespace) -> "Study":
        """Read the table, say how, and fit the candidates."""
        outputs.check(args)
        with collected_warnings() as reader_warnings:
            table = _read(args)
        rounding = _apply_plain_rounding(table)
        facts = report.of_table(table) | {"rounding_applied": rounding}
        modes = causes.causes_in(table) if args.causes else None
        table.causes, table.labels = modes or (None, None)
        facts |= {"causes": table.causes, "mode_column": causes.mode_column(table)}
        if not args.json:
            source = args.example or args.file
            name = "standard input" if source == "-" else source
            print(text.of_table(name, facts, reader_warnings), flush=True)
        with collected_warnings() as cautions:
            search = _search(args, table, modes)
        return cls(table, search, facts, reader_warnings, cautions)

    def finish(
        self,
        args: Namespace,
        result: dict[str, Any],
        as_text: Callable[[dict[str, Any], list[str], list[str]], str],
        *files: tuple[str | None, Callable[[], None]],
    ) -> None:
        """Write the files, and print the result even if some cannot be written."""
        with collected_warnings() as cautions:
            written, problems = outputs.write(*files)
        new = [caution for caution in cautions if caution not in self.cautions]
        self.cautions.extend(f"In the plot's bands: {caution}" for caution in new)
        if args.json:
            self._print_json(result)
        else:
            print(as_text(self.facts | result, self.cautions, written))
        if problems:
            raise ValueError(" ".join(problems))

    def _print_json(self, result: dict[str, Any]) -> None:
        messages = self.reader_warnings + self.cautions
        document = self.facts | result | {"warnings": messages}
        print(json.dumps(document, indent=2, allow_nan=False))
        for message in messages:
            print("skmixrel: warning:", message, file=sys.stderr)


def _read(args: Namespace) -> Bunch:
    if args.example:
        table = getattr(datasets, f"load_{args.example}")()
        table.in_service, table.later = table.data["upper"] == np.inf, None
        table.lines, table.cells = 1 + np.arange(len(table.data)), []
        return table
    options = {name: vars(args)[name] for name in READER_OPTIONS}
    table = read_lifetimes(_stdin() if args.file == "-" else args.file, **options)
    if not table.sample_weight.any():
        raise ValueError("The table has no units: every count is 0.")
    return table


def _stdin() -> IO[Any]:
    if sys.stdin is None or not sys.stdin.readable():
        raise ValueError("Standard input is closed. Pipe a table in, or name a file.")
    return getattr(sys.stdin, "buffer", sys.stdin)


def _apply_plain_rounding(table: Bunch) -> dict[str, Any] | None:
    """Read coarse times as rounded if the data shows how, and return what was done."""
    grid = TimeGrid.of(observe(table.data, table.sample_weight))
    if not (grid and grid.is_coarse and (rounded := grid.evident_direction())):
        return None
    table.data = lifetimes(table.data, rounded=rounded, step=grid.step)
    return {"rounded": rounded, "step": grid.step}


def _search(
    args: Namespace, table: Bunch, modes: causes.Causes | None
) -> MixtureSearch:
    search = MixtureSearch()
    if modes is not None:
        search.set_params(estimator=causes.candidates(args, modes))
    elif args.family or args.components:
        search.set_params(param_grid={"families": _candidates(args, table)})
    with progress() as verbose:
        return search.set_params(verbose=verbose).fit(
            table.data, sample_weight=table.sample_weight, labels=table.labels
        )


def _candidates(args: Namespace, table: Bunch) -> list[tuple[str, ...]]:
    """Return the default search's models, narrowed by --family and --components."""
    data = observe(table.data, table.sample_weight)
    grid = ParameterGrid(recipe_of(LifetimeMixture()).default_grid(data))
    default_models = [entry["families"] for entry in grid]
    counts = args.components or sorted(set(map(len, default_models)))
    families = args.family or [
        names
        for names in default_models
        if len(names) == 1 or (set(names) & set(COMPANIONS) and len(names) in counts)
    ]
    # A single family is tried with each number of components, and a sum as it stands.
    repeated = [names * k for k in counts for names in families if len(names) == 1]
    sums = [names for names in families if len(names) > 1]
    return list(dict.fromkeys(repeated + sums))


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that holds the block's warnings, in plain words, once it ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    raised = [r.message for r in caught if isinstance(r.message, Warning)]
    messages.extend(dict.fromkeys(map(reword, raised)))
