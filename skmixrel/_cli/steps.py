"""What both commands do: read the table, search the models, and finish."""

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
from sklearn.utils import Bunch

from skmixrel import datasets
from skmixrel._cli import causes, outputs, pictures, searches
from skmixrel._cli.arguments import COLUMNS, FORMAT
from skmixrel._cli.by import grouping
from skmixrel._cli.progress import progress
from skmixrel._cli.report import page
from skmixrel._cli.results import intervals, lives
from skmixrel._cli.results.factors import of_factors, search_columns
from skmixrel._cli.stresses import Stresses
from skmixrel._cli.text.reading import of_table
from skmixrel._cli.wording import reword
from skmixrel._reader.cells.units import unit_in
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.read import read_with
from skmixrel.model_selection import MixtureSearch


class Study(NamedTuple):
    """A table with its fitted search.

    Attributes
    ----------
    table : Bunch
        The reader's result, with the ``causes`` and ``labels`` of --causes, the
        ``groups`` of --by and the ``stresses``, each None without its flag.
    search : MixtureSearch
        With --stress it is over regressions. With --by it pools the groups.
    factors : Bunch or None
        From `find_factors`.
    facts : dict
        How the table was read, and what it holds.
    cautions : list of str
        The warnings of every step after the reading.
    """

    table: Bunch
    search: MixtureSearch
    factors: Bunch | None
    facts: dict[str, Any]
    reader_warnings: list[str]
    cautions: list[str]

    @classmethod
    def of(cls, args: Namespace) -> "Study":
        """Read the table, say how, fit the candidates and look for factors."""
        outputs.check(args)
        with collected_warnings() as reader_warnings:
            table = _read(args)
            causes.check_not_groups(args, table)
            table.groups = grouping(args, table) if args.by else None
        table.stresses = Stresses.of(args, table) if args.stress else None
        modes = causes.causes_in(table) if args.causes else None
        table.causes, table.labels = modes or (None, None)
        role = "by" if args.by else "stress"
        facts = lives.of_table(table) | {
            "causes": table.causes,
            "mode_column": causes.mode_column(table),
            "factor_columns": {role: table.named_columns}
            if "named_columns" in table
            else {},
        }
        if not args.json:
            print(of_table(_name_of_source(args), facts, reader_warnings), flush=True)
        search = searches.unfitted(args, table, modes)
        is_needed = not (args.by and args.no_factors and args.command == "fit")
        with collected_warnings() as cautions, progress() as verbose:
            search.set_params(verbose=verbose)
            if is_needed:
                search.fit(**intervals.data_of(table))
        if args.by:  # The pooled fit only serves the groups', and is not shown.
            cautions = []
        with collected_warnings() as doubts:
            found = None if args.no_factors else search_columns(search, table)
        return cls(table, search, found, facts, reader_warnings, cautions + doubts)

    @contextmanager
    def noting_warnings(self) -> Iterator[None]:
        with collected_warnings() as cautions:
            yield
        self.cautions.extend(c for c in cautions if c not in self.cautions)

    def finish(
        self,
        args: Namespace,
        result: dict[str, Any],
        as_text: Callable[[dict[str, Any], list[str], list[str]], str],
        reported: Callable[[], list[pictures.Picture]],
        *files: tuple[str | None, Callable[[], None]],
    ) -> None:
        """Write the files, and print the result even if some cannot be written."""
        factors = self.factors and of_factors(args, self.factors, self.table)
        unasked = dict.fromkeys(("groups", "effects", "use", "rounding_applied"))
        document = self.facts | unasked | result | {"factors": factors}

        def with_warnings() -> dict[str, Any]:
            return document | {"warnings": self.reader_warnings + self.cautions}

        def write_report() -> None:
            with self._noting_warnings_of_plots():
                drawn = page.drawings(reported() + pictures.of_factors(self.factors))
            source = os.path.basename(_name_of_source(args))
            page.write_report(args.report, source, args.argv, with_warnings(), drawn)

        with self._noting_warnings_of_plots():
            written, problems = outputs.write(*files)
        report, report_problems = outputs.write((args.report, write_report))
        if args.json:
            _print_json(with_warnings())
        else:
            print(as_text(document, self.cautions, report + written))
        if problems or report_problems:
            raise ValueError(" ".join(problems + report_problems))

    @contextmanager
    def _noting_warnings_of_plots(self) -> Iterator[None]:
        with collected_warnings() as cautions:
            yield
        new = (f"In the plot's bands: {c}" for c in cautions if c not in self.cautions)
        self.cautions.extend(c for c in new if c not in self.cautions)


def _print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
    for message in document["warnings"]:
        print("skmixrel: warning:", message, file=sys.stderr)


def _name_of_source(args: Namespace) -> str:
    source = args.example or args.file
    return "standard input" if source == "-" else source


def _read(args: Namespace) -> Bunch:
    if args.example:
        table = getattr(datasets, f"load_{args.example}")()
        table.in_service, table.later = table.data["upper"] == np.inf, None
        table.history, table.unit = None, unit_in(table.feature_names[0])
        table.lines, table.cells = 1 + np.arange(len(table.data)), []
        return table
    flags = vars(args)
    factors = [("stress", name) for name, _ in args.stress or ()]
    options = ReaderOptions(
        choices={role: flags[role] for role in COLUMNS},
        factors=(("by", args.by[0]),) if args.by else tuple(factors),
        **{name: flags[name] for name in FORMAT},
    )
    table = read_with(_stdin() if args.file == "-" else args.file, options)
    if not table.sample_weight.any():
        raise ValueError("The table has no units: every count is 0.")
    return table


def _stdin() -> IO[Any]:
    if sys.stdin is None or not sys.stdin.readable():
        raise ValueError("Standard input is closed. Pipe a table in, or name a file.")
    return getattr(sys.stdin, "buffer", sys.stdin)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that holds the block's warnings, in plain words, once it ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    raised = [r.message for r in caught if isinstance(r.message, Warning)]
    messages.extend(dict.fromkeys(map(reword, raised)))
