"""The command's flags."""

import argparse
import math
import re
import shlex
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from skmixrel import __version__

# The registry's names, which cannot be imported without NumPy and SciPy.
FAMILIES = (
    "weibull",
    "inverse_weibull",
    "lomax",
    "finite_range_beta",
    "loglogistic",
    "gamma",
    "lognormal",
    "exponential",
    "beta_weibull_loglogistic",
    "beta_weibull_exponential",
    "weibull_3p",
    "lognormal_3p",
    "cure",
    "dead_on_arrival",
)
# Likewise the names of the life-stress laws.
LAWS = ("linear", "power", "arrhenius_c", "arrhenius_k", "arrhenius_f")
SPAN_MARK = ".."  # between the first and the last value of a span
# Components that only make sense beside a family.
COMPANIONS = ("cure", "dead_on_arrival")
# The bundled data sets that have one column of times.
EXAMPLES = ("aarset", "cancer", "circuits", "leukemia", "turbine_wheel")
# Far more than data can support, so a larger number is a slip that would run for long.
_MAX_COMPONENTS = 20
# Ten years by the month. Each period adds to the time and to the printed table.
_MAX_PERIODS = 120
# --level also takes a percentage. A lower one is likelier a mistake, such as 5 for 95.
_MIN_LEVEL_PERCENT = 50

COLUMNS = {
    "time": "failure times and survivors' ages",
    "status": "1 marks a failure",
    "censored": "1 marks a survivor",
    "count": "the number of units on each row",
    "lower": "the start of the interval in which a unit failed",
    "upper": "the end of that interval",
    "entry": "the age at which observation began",
    "target": "failure modes, for --causes; groups go in --by",
    "start": "the date on which a unit went into service",
    "end": "the date on which it failed; with a status, also a survivor's",
}
_OPTIONAL_COLUMNS = ("status", "count", "entry", "target")
FORMAT = (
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
)
READER_OPTIONS = (*COLUMNS, *FORMAT)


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
        _add_decision_flags(command)
        _add_factor_flags(command, has_use=command is fit)
        _add_model_flags(command)
        _add_reader_flags(command)

    args, unknown = parser.parse_known_args(argv)
    error = commands.choices[args.command].error
    if unknown:
        error(f"unrecognized arguments: {' '.join(unknown)}")
    if args.example and any(vars(args)[name] is not None for name in READER_OPTIONS):
        error("the flags for columns and format need a FILE, not --example")
    if args.causes and (args.example or args.components):
        error("--causes takes its number of causes from the failure modes of a FILE")
    if args.step is not None and args.rounded in (None, "exact"):
        error("--step needs --rounded up, down or nearest")
    if problem := _problem_with_factors(args) or _problem_with_plans(args):
        error(problem)
    return args


def _problem_with_factors(args: argparse.Namespace) -> str | None:
    """Check --by, --stress and --use. The first becomes a pair, the last a dict."""
    flags = vars(args)
    args.by, *further = args.by or [None]
    if further:
        return "--by takes one column; for two, join them in a column of the table"
    if args.example and (args.by or args.stress):
        return "--by and --stress need the columns of a FILE, not --example"
    if args.stress and (args.by or args.causes):
        return "--stress goes with neither --by nor --causes, but it takes text too"
    if args.by and flags.get("save"):
        return "--save keeps one model, and --by fits one for each group"
    if "use" not in flags:
        return None
    pairs, names = args.use or [], [name for name, _ in args.stress or []]
    args.use = {name.casefold(): value for name, value in pairs}
    if len(args.use) < len(pairs):
        return "--use names a column twice"
    if other := [n for n, _ in pairs if n.casefold() not in map(str.casefold, names)]:
        return f"--use names {other[0]!r}, which is not among the columns of --stress"
    if missing := [name for name in names if name.casefold() not in args.use]:
        wanted = " ".join(f"--use {shlex.quote(f'{name}=VALUE')}" for name in missing)
        return f"at which conditions will the units be used? Add {wanted}"
    return None


def _problem_with_plans(args: argparse.Namespace) -> str | None:
    """Check the decisions and --planned, which gets a number for each period."""
    if args.burn_in and not args.warranty:
        return "--burn-in needs --warranty, the time for which a field failure counts"
    if args.replace and not args.replace["planned_cost"]:
        return "--replace needs a planned cost above 0"
    if args.command == "fit":
        is_idle = args.warranty and not args.burn_in
        return "in a fit, --warranty needs --burn-in; or try --at" if is_idle else None
    if (args.replace or args.burn_in) and (args.by or args.stress):
        return "with --by or --stress, ask skmixrel fit for --replace and --burn-in"
    args.periods = args.periods or len(args.planned or [0])
    if args.planned is None:
        return None
    if args.by or args.stress:
        return "--planned units have no group or stress, so leave out --by and --stress"
    if len(args.planned) == 1:
        args.planned *= args.periods
    if len(args.planned) != args.periods:
        return (
            f"--planned has {len(args.planned)} numbers for {args.periods} --periods; "
            "give one for all, or one for each, without commas between thousands"
        )
    return None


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
        type=_level,
        default=0.95,
        help="the confidence of every interval (default: 0.95)",
    )
    command.add_argument(
        "--json", action="store_true", help="print JSON in place of text"
    )
    return command


def _add_forecast_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("forecast").add_argument
    add(
        "--horizon",
        type=_positive,
        required=True,
        metavar="H",
        help="how far ahead, in the table's unit of time or in --unit",
    )
    add(
        "--periods",
        type=_periods,
        metavar="N",
        help="split the horizon into so many equal periods (default: 1)",
    )
    add(
        "--planned",
        type=_planned,
        metavar="N[,N...]",
        help="units that enter service at the start of each period: one number for "
        "all periods, or one for each",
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
        type=partial(_numbers, 100, "percentages between 0 and 100, such as 1,5,10"),
        action="extend",
        metavar="PERCENT",
        help="B-lives: the ages by which these percentages fail (default: 10,50)",
    )
    add(
        "--at",
        type=partial(_numbers, math.inf, "positive ages, such as 1000,5000"),
        action="extend",
        metavar="AGE",
        help="the reliability at these ages",
    )


def _add_decision_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("warranty and decisions").add_argument
    add(
        "--warranty",
        type=_positive,
        metavar="AGE",
        help="the age after which a failure does not count, in a forecast or a burn-in",
    )
    add(
        "--replace",
        type=partial(_costs, ("planned_cost", "failure_cost"), "100,900"),
        metavar="PLANNED,FAILURE",
        help="find the best age to replace, given all that a planned replacement "
        "costs, and all that a failure does",
    )
    add(
        "--burn-in",
        type=partial(
            _costs,
            ("cost_per_time", "test_failure_cost", "field_failure_cost"),
            "0.2,100,2000",
        ),
        metavar="BENCH,TEST,FIELD",
        help="find the best burn-in, given the costs of a unit of time on the bench, "
        "of a failure there, and of one within --warranty",
    )


def _add_factor_flags(parser: argparse.ArgumentParser, has_use: bool) -> None:
    add = parser.add_argument_group("groups and stresses").add_argument
    add(
        "--by",
        type=_selection,
        action="append",
        metavar="COLUMN",
        help="fit each group by itself; COLUMN=A,B or COLUMN=FIRST..LAST compares "
        "those units with the rest",
    )
    add(
        "--stress",
        type=_stress,
        action="append",
        metavar="COLUMN[:LAW]",
        help=f"let the life depend on a column, by a law: {', '.join(LAWS)}; repeat it "
        "for several columns",
    )
    if has_use:
        add(
            "--use",
            type=_condition,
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
        type=_families,
        action="extend",
        metavar="NAME",
        help=f"{', '.join(name for name in FAMILIES if name not in COMPANIONS)}; "
        "or one model as a sum, such as weibull+lognormal, weibull+cure or "
        "dead_on_arrival+weibull",
    )
    add(
        "--components",
        type=_counts,
        action="extend",
        metavar="N",
        help="numbers of components (default: 1,2,3)",
    )
    add(
        "--causes",
        action="store_true",
        help="fit the table's failure modes as competing risks, in place of mixtures",
    )


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="draw the best model, as PNG, PDF, SVG or JPEG")
    add("--save", metavar="FILE", help="save the best model for skmixrel.load")
    add("--all", action="store_true", help="also list the models that carry no weight")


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
    add = parser.add_argument_group("format").add_argument
    add(
        "--failure-codes",
        type=_items,
        action="extend",
        metavar="CODES",
        help="the status values that mark a failure; all others mark a survivor",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or 'tab'")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--rounded",
        choices=("up", "down", "nearest", "exact"),
        help="how failure times were rounded to whole days, months or other steps",
    )
    add(
        "--step", type=_positive, help="the step of that rounding, if the times hide it"
    )
    add = parser.add_argument_group("dates").add_argument
    add("--as-of", metavar="DATE", help="the day up to which the records are complete")
    add(
        "--unit",
        choices=("hours", "days", "weeks", "months", "years"),
        help="of all ages and horizons (default: days; months for a warranty chart)",
    )
    for first, value in (("day", True), ("month", False)):
        add(
            f"--{first}-first",
            dest="day_first",
            action="store_const",
            const=value,
            help=f"in a date such as 01/02/2024, the {first} comes first",
        )


def _items(text: str, separator: str = ",") -> list[str]:
    return [item.strip() for item in text.split(separator)]


def _selection(text: str) -> tuple[str, str | None]:
    column, mark, values = (part.strip() for part in text.partition("="))
    if not column or (mark and not values):
        raise argparse.ArgumentTypeError(
            f"expected a column, or one with values such as lot=L17; got {text!r}"
        )
    return column, values or None


def _stress(text: str) -> tuple[str, str]:
    column, mark, law = (part.strip() for part in text.rpartition(":"))
    if not mark:
        column, law = law, LAWS[0]
    law = law.lower().replace("-", "_")
    if not column or law not in LAWS:
        raise argparse.ArgumentTypeError(
            f"expected a column and one of {', '.join(LAWS)}, such as "
            f"celsius:arrhenius_c; got {text!r}"
        )
    return column, law


def _condition(text: str) -> tuple[str, str]:
    column, _, value = (part.strip() for part in text.rpartition("="))
    if not (column and value):
        raise argparse.ArgumentTypeError(
            f"expected a column and its value, such as celsius=40; got {text!r}"
        )
    return column, value


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _families(text: str) -> list[tuple[str, ...]]:
    sums = [tuple(_items(item, "+")) for item in _items(text.lower().replace("-", "_"))]
    for names in sums:
        if unknown := [name for name in names if name not in FAMILIES]:
            raise argparse.ArgumentTypeError(
                f"{unknown[0]!r} is not one of {', '.join(FAMILIES)}"
            )
        if set(names) <= set(COMPANIONS):
            raise argparse.ArgumentTypeError(
                f"{names[0]} needs a family that fails, as in weibull+{names[0]}"
            )
    return sums


def _counts(text: str) -> list[int]:
    items = _items(text)
    if not all(n.isdecimal() and 1 <= int(n) <= _MAX_COMPONENTS for n in items):
        raise argparse.ArgumentTypeError(
            f"expected whole numbers from 1 to {_MAX_COMPONENTS}, such as 2 or "
            f"1,2,3; got {text!r}"
        )
    return list(map(int, items))


def _numbers(limit: float, expected: str, text: str) -> list[float]:
    """Read numbers above 0 and below the limit."""
    try:
        values = [float(item) for item in _items(text)]
    except ValueError:
        values = [math.nan]
    if not all(0 < value < limit for value in values):
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return values


def _one_number(limit: float, expected: str, text: str) -> float:
    value, *others = _numbers(limit, expected, text)
    if others:
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return value


def _periods(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MAX_PERIODS):
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 1 to {_MAX_PERIODS}; got {text!r}"
        )
    return int(text)


def _planned(text: str) -> list[int]:
    items = _items(text)
    # A group such as 000 comes of a comma between thousands.
    if len(items) > _MAX_PERIODS or not all(
        re.fullmatch("0|[1-9][0-9]*", n) for n in items
    ):
        raise argparse.ArgumentTypeError(
            f"expected whole numbers of units, such as 900 or 800,900,950; got {text!r}"
        )
    return list(map(int, items))


def _costs(names: tuple[str, ...], example: str, text: str) -> dict[str, float]:
    """Read costs, of which the last must be above the one before."""
    try:
        costs = [float(item) for item in _items(text)]
    except ValueError:
        costs = []
    if len(costs) != len(names) or not all(0 <= cost < math.inf for cost in costs):
        raise argparse.ArgumentTypeError(
            f"expected {len(names)} costs from 0, such as {example}; got {text!r}"
        )
    if costs[-1] <= costs[-2]:
        raise argparse.ArgumentTypeError(
            "the last cost, that of a failure in service, must be above the one "
            f"before it, as in {example}; got {text!r}"
        )
    return dict(zip(names, costs))


def _positive(text: str) -> float:
    return _one_number(math.inf, "a positive number, such as 1 or 0.5", text)


def _level(text: str) -> float:
    expected = "a level between 0 and 1, such as 0.9"
    value = _one_number(100, expected, text.removesuffix("%"))
    if 1 <= value < _MIN_LEVEL_PERCENT:
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")
    return value if value < 1 else value / 100
