"""Flags that depend on each other. Each function completes them, or says why not."""

import argparse
import re

from skmixrel._quoting import quoted


def settle_factors(args: argparse.Namespace) -> str | None:
    """Check --by, --stress and --use. The last two become dicts."""
    if args.by and len(args.by) > 2:
        return "--by takes one or two columns; for more, join them in the table"
    if args.by and len(args.by) == 1:
        (args.by,) = args.by
    if args.example and (args.by or args.stress):
        return "--by and --stress need the columns of a FILE, not --example"
    if args.stress and (args.by or args.causes):
        return "--stress goes with neither --by nor --causes, but it takes text too"
    if args.by and args.save:
        return "--save keeps one model, and --by fits one for each group"
    pairs, names = args.use or [], [name for name, _ in args.stress or []]
    args.stress = dict(args.stress or [])
    if len(args.stress) < len(names):
        return "--stress names a column twice"
    if args.command != "fit":
        return None
    args.use = {name.casefold(): value for name, value in pairs}
    if len(args.use) < len(pairs):
        return "--use names a column twice"
    if other := [n for n, _ in pairs if n.casefold() not in map(str.casefold, names)]:
        return f"--use names {other[0]!r}, which is not among the columns of --stress"
    if missing := [name for name in names if name.casefold() not in args.use]:
        wanted = " ".join(f"--use {quoted(f'{name}=VALUE')}" for name in missing)
        return f"at which conditions will the units be used? Add {wanted}"
    return None


def settle_plans(args: argparse.Namespace) -> str | None:
    """Check the decisions and --planned, which becomes one list."""
    if args.burn_in and not args.warranty:
        return "--burn-in needs --warranty, the time for which a field failure counts"
    if args.replace and not args.replace["planned_cost"]:
        return "--replace needs a planned cost above 0"
    if args.command == "fit":
        return None
    if (args.replace or args.burn_in) and (args.by or args.stress):
        return "with --by or --stress, ask skmixrel fit for --replace and --burn-in"
    if args.planned is None:
        return None
    if args.periods is None and any(map(_may_be_one_number, args.planned)):
        return (
            "--planned may be one number with a comma between thousands. Leave the "
            "comma out, or give --periods if it is a list"
        )
    args.planned = [number for numbers in args.planned for number in numbers]
    if args.periods and len(args.planned) not in (1, args.periods):
        return (
            f"--planned has {len(args.planned)} numbers for {args.periods} --periods; "
            "give one for all, or one for each, without commas between thousands"
        )
    return None


def _may_be_one_number(numbers: list[int]) -> bool:
    return bool(re.fullmatch(r"\d\d?(,\d{3})+", ",".join(map(str, numbers))))
