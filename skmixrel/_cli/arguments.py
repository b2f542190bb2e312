"""The command's flags."""

import argparse
import math
import sys
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from skmixrel import __version__
from skmixrel._cli import values
from skmixrel._cli.combinations import settle_factors, settle_plans
from skmixrel._cli.values import COMPANIONS, FAMILIES, LAWS

# The bundled data sets that have one column of times.
EXAMPLES = ("aarset", "cancer", "circuits", "leukemia", "turbine_wheel")

COLUMNS = {
    "time": "failure times and survivors' ages",
    "status": "whether a unit has failed; 1 marks a failure",
    "censored": "whether a unit is still running; 1 marks a survivor",
    "count": "the number of units on each row",
    "lower": "the start of the interval in which a unit failed",
    "upper": "the end of that interval",
    "entry": "the age at which observation began; beside dates, that at the start",
    "target": "failure modes; groups go in --by",
    "start": "the date on which a unit went into service",
    "end": "the date on which it failed; with a status, also a survivor's",
    "removed": "the date on which it left service without having failed",
    "id": "what names a unit; one on several rows counts to its first failure",
    "usage": "the odometer or hour meter of the failed units",
    "reported": "the date on which a failure came into the records",
}
_OPTIONAL_COLUMNS = (
    "status",
    "count",
    "entry",
    "target",
    "removed",
    "id",
    "usage",
    "reported",
)
_FORMAT = (
    "failure_codes",
    "decimal",
    "delimiter",
    "encoding",
    "sheet",
    "rounded",
    "step",
    "as_of",
    "unit",
    "day_first",
    "date_format",
)
READER_OPTIONS = (
    *COLUMNS,
    *_FORMAT,
    "claims",
    "usage_limit",
    "usage_rate",
    "shelf",
    "replaced",
)


class UsageError(Exception):
    """A mistake in the flags."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the flags' values, or raise a `UsageError`."""
    parser = _Parser(
        prog="skmixrel", description="Fit mixture models to lifetime data."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    fit = _add_command(
        commands,
        "fit",
        "Estimate lives from a table of lifetimes, and describe its populations.",
    )
    _add_question_flags(fit)
    _add_output_flags(fit)
    forecast = _add_command(
        commands,
        "forecast",
        "Forecast the failures among the units that are still in service.",
        required_flags=" --horizon H",
    )
    _add_forecast_flags(forecast)
    for command in (fit, forecast):
        command.set_defaults(use=None, save=None, risks=None, cost=None)
        _add_warranty_flags(command)
        _add_decision_flags(command)
        _add_factor_flags(command, has_use=command is fit)
        _add_model_flags(command)
        _add_reader_flags(command)

    args, unknown = parser.parse_known_args(argv)
    args.argv = list(sys.argv[1:] if argv is None else argv)
    error = commands.choices[args.command].error
    if unknown:
        error(f"unrecognized arguments: {' '.join(unknown)}")
    if args.example and any(vars(args)[name] is not None for name in READER_OPTIONS):
        error("the flags for columns and format need a FILE, not --example")
    if args.causes and (args.example or args.components):
        error("--causes takes its number of causes from the failure modes of a FILE")
    if args.causes and any(name in "".join(args.family or ()) for name in COMPANIONS):
        error("with --causes, --family needs families that fail")
    if args.step is not None and args.rounded in (None, "exact"):
        error("--step needs --rounded up, down or nearest")
    if problem := settle_factors(args) or settle_plans(args):
        error(problem)
    return args


def _add_command(
    commands: "argparse._SubParsersAction[_Parser]",
    name: str,
    summary: str,
    required_flags: str = "",
) -> argparse.ArgumentParser:
    command: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=summary,
        usage=f"skmixrel {name} (FILE | --example NAME){required_flags} [options]",
        prog=f"skmixrel {name}",
        allow_abbrev=False,  # a later flag must not break a script's short form
    )
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a CSV or TSV file or a workbook; - is standard input",
    )
    source.add_argument(
        "--example", choices=EXAMPLES, metavar="NAME", help=", ".join(EXAMPLES)
    )
    command.add_argument(
        "--level",
        type=values.read_level,
        default=0.95,
        help="the confidence of every interval (default: 0.95)",
    )
    command.add_argument(
        "--json", action="store_true", help="print JSON in place of text"
    )
    command.add_argument(
        "--report",
        metavar="FILE.html",
        help="also write a report with conclusions and pictures, to mail or print",
    )
    return command


def _add_forecast_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("forecast").add_argument
    add(
        "--horizon",
        type=values.read_positive,
        required=True,
        metavar="H",
        help="how far ahead, in the table's unit of time or in --unit",
    )
    add(
        "--periods",
        type=values.read_periods,
        metavar="N",
        help="split the horizon into so many periods (default: 1); with --unit months, "
        "they are the calendar's",
    )
    add(
        "--planned",
        type=values.read_planned,
        action="append",
        metavar="N[,N...]",
        help="units that enter service at the start of each period: one number for "
        "all periods, or one for each",
    )
    add(
        "--cost",
        metavar="AMOUNT|COLUMN",
        help="that of one failure, or the column of the claims' costs; gives a reserve",
    )
    add(
        "--no-backtest",
        action="store_true",
        help="do not check the forecast on earlier dates, nor widen its limits",
    )
    add("--plot", metavar="FILE", help="draw the forecast, as PNG, PDF, SVG or JPEG")
    add(
        "--risks",
        metavar="FILE",
        help="write each survivor's risk, highest first, as CSV or xlsx",
    )


def _add_question_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("answers").add_argument
    add(
        "--life",
        type=partial(
            values.read_numbers, 100, "percentages between 0 and 100, such as 1,5,10"
        ),
        action="extend",
        metavar="PERCENT",
        help="B-lives: the ages by which these percentages fail (default: 10,50)",
    )
    add(
        "--at",
        type=partial(values.read_numbers, math.inf, "positive ages, such as 1000,5000"),
        action="extend",
        metavar="AGE",
        help="give the reliability at these ages",
    )


def _add_warranty_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("warranty").add_argument
    add("--claims", metavar="FILE", help="a table of the units' claims, or its sheet")
    add(
        "--warranty",
        type=values.read_limit,
        metavar="AGE",
        help="the age up to which failures are recorded and counted, or none (default: "
        "where they stop abruptly)",
    )
    add(
        "--usage-limit",
        type=values.read_limit,
        metavar="AMOUNT",
        help="the same for the usage, such as 36000",
    )
    add(
        "--usage-rate",
        type=values.read_spread,
        metavar="MEDIAN,P90",
        help="the fleet's usage in a year, if known: its median and 90th percentile",
    )
    add(
        "--shelf",
        type=values.read_spread,
        metavar="MEDIAN,P90",
        help="the time from shipment to use, if the table cannot show it",
    )
    add(
        "--no-shelf",
        dest="shelf",
        action="store_const",
        const=False,
        help="units are used from the day of their shipment",
    )
    add(
        "--replaced",
        action=argparse.BooleanOptionalAction,
        help="each failed part is replaced by a new one, which can fail too (default: "
        "if a unit's next row starts on the day that its last one failed)",
    )


def _add_decision_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("decisions").add_argument
    add(
        "--replace",
        type=partial(values.read_costs, ("planned_cost", "failure_cost"), "100,900"),
        metavar="PLANNED,FAILURE",
        help="find the best age to replace a unit, given the full cost of a planned "
        "replacement and the full cost of a failure",
    )
    add(
        "--burn-in",
        type=partial(
            values.read_costs,
            ("cost_per_time", "test_failure_cost", "field_failure_cost"),
            "0.2,100,2000",
        ),
        metavar="BENCH,TEST,FIELD",
        help="find the best length of a burn-in, given three costs: a unit of time on "
        "the bench, a failure on the bench, and a failure within --warranty",
    )


def _add_factor_flags(parser: argparse.ArgumentParser, has_use: bool) -> None:
    add = parser.add_argument_group("groups and stresses").add_argument
    add(
        "--by",
        type=values.read_selection,
        action="append",
        metavar="COLUMN",
        help="fit each group by itself; COLUMN=A,B or COLUMN=FIRST..LAST compares "
        "those units with the rest; give it twice for two columns",
    )
    add(
        "--stress",
        type=values.read_stress,
        action="append",
        metavar="COLUMN[:LAW]",
        help=f"let the life depend on a column, by a law: {', '.join(LAWS)}; repeat it "
        "for several columns",
    )
    if has_use:
        add(
            "--use",
            type=values.read_condition,
            action="append",
            metavar="COLUMN=VALUE",
            help="the stress at which to give the lives",
        )
    add(
        "--no-factors",
        action="store_true",
        help="do not search the other columns for units that fail more than the rest",
    )


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "models", "Repeat a flag, or separate its values with commas."
    ).add_argument
    add(
        "--family",
        type=values.read_families,
        action="extend",
        metavar="NAME",
        help=f"{', '.join(name for name in FAMILIES if name not in COMPANIONS)}; "
        "or one model as a sum, such as weibull+lognormal, weibull+cure or "
        "dead_on_arrival+weibull",
    )
    add(
        "--components",
        type=values.read_counts,
        action="extend",
        metavar="N",
        help="the numbers of populations to try (default: 1,2,3, and more "
        "while the most fit best)",
    )
    add(
        "--causes",
        action=argparse.BooleanOptionalAction,
        help="fit the table's failure modes as one model of competing risks, or ignore "
        "them (default: answers for each mode)",
    )


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--plot",
        metavar="FILE",
        help="draw the fit against the data, as PNG, PDF, SVG or JPEG",
    )
    add("--save", metavar="FILE", help="save the search for skmixrel.load")
    add(
        "--all",
        action="store_true",
        help="also list the models that the data does not support",
    )


def _add_reader_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "columns", "Give a header or a letter such as B. Usual names need no flag."
    ).add_argument
    for name, meaning in COLUMNS.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
    for name in _OPTIONAL_COLUMNS:
        add(
            f"--no-{name}",
            dest=name,
            action="store_const",
            const=False,
            help=f"the table has no {name} column",
        )
    add(
        "--keep",
        action="append",
        metavar="COLUMN",
        help="a column that only describes the units, whatever it looks like",
    )
    add = parser.add_argument_group("format").add_argument
    add(
        "--failure-codes",
        type=values.read_items,
        action="extend",
        metavar="CODES",
        help="the status values that mark a failure; all others mark a survivor",
    )
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark: '.' or ','",
    )
    add(
        "--delimiter",
        type=values.read_delimiter,
        metavar="CHAR",
        help="what separates the cells: one character, or 'tab'",
    )
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--rounded",
        choices=("up", "down", "nearest", "exact"),
        help="how failure times were rounded to whole days, months or other steps",
    )
    add(
        "--step",
        type=values.read_positive,
        help="the step of that rounding, if it is not evident from the times",
    )
    add = parser.add_argument_group("dates").add_argument
    add("--as-of", metavar="DATE", help="the day up to which the records are complete")
    add(
        "--unit",
        choices=("hours", "days", "weeks", "months", "years"),
        help="the unit of all ages and horizons (default: days; months for a "
        "warranty chart)",
    )
    add("--date-format", metavar="FORMAT", help="that of the dates, such as %%d%%b%%Y")
    for first, value in (("day", True), ("month", False)):
        add(
            f"--{first}-first",
            dest="day_first",
            action="store_const",
            const=value,
            help=f"in a date such as 01/02/2024, the {first} comes first",
        )
