"""The calls that the flags stand for, as a Python user would make them."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

from skmixrel import Analysis, analyze, datasets, read_lifetimes, save
from skmixrel._cli.arguments import READER_OPTIONS
from skmixrel._common import noting, require
from skmixrel._data.columns import headers_in
from skmixrel._messages import text_of
from skmixrel._presentation.wording import in_flags
from skmixrel._quoting import quoted
from skmixrel._resampling.progress import is_terminal


def run(args: Namespace) -> None:
    """Print the answers, and then write the files."""
    try:
        _check_extras(args)
        analysis = _analysis(args)
        reading = f"{analysis.reading}\n\n"
        if not args.json:  # to be checked while the models are fitted
            print(reading, end="", flush=True)
        with redirect_stdout(sys.stderr):  # for the progress
            answers = _answers(analysis, args)
            result = (analysis.to_dict if args.json else analysis.summary)(*answers)
    except ValueError as error:
        raise ValueError(in_flags(text_of(error))) from error
    if isinstance(result, str):
        print(result.removeprefix(reading), flush=True)
    else:
        print(json.dumps(result, indent=2, allow_nan=False), flush=True)
        _warn(result["warnings"])
    _write_files(analysis, answers, args)


def _check_extras(args: Namespace) -> None:
    """Report a missing extra before any time goes into a fit."""
    if args.plot or args.report:
        require("matplotlib.figure", "plot")
    if (args.risks or "").lower().endswith(".xlsx"):
        require("xlsxwriter", "io")


def _analysis(args: Namespace) -> Analysis:
    return analyze(
        _table(args),
        family=args.family,
        components=args.components,
        by=args.by,
        stress=args.stress,
        use=args.use,
        causes=args.causes,
        factors=not args.no_factors,
        level=args.level,
        verbose=int(is_terminal(sys.stderr)),
    )


def _table(args: Namespace) -> Any:
    if args.example:
        table = getattr(datasets, f"load_{args.example}")()
        table.name = args.example
        return table
    source = args.file
    if source == "-":
        if sys.stdin is None or not sys.stdin.readable():
            raise ValueError(
                "Standard input is closed. Pipe a table in, or name a file."
            )
        source = getattr(sys.stdin, "buffer", sys.stdin)
    keep = headers_in(args.by) or list(args.stress or ())
    keep += [*(args.keep or []), *filter(None, [args.cost])]
    options = {name: getattr(args, name) for name in READER_OPTIONS}
    with noting():  # The table keeps its cautions.
        table = read_lifetimes(source, keep=keep, warranty=args.warranty, **options)
    return replace(table, name="standard input") if args.file == "-" else table


def _answers(analysis: Analysis, args: Namespace) -> list[Any]:
    """Return the answers that were asked for. A forecast comes first."""
    answers: list[Any] = []
    if args.command == "forecast":
        options = {"periods": args.periods, "planned": args.planned, "cost": args.cost}
        options["warranty"] = args.warranty or None
        answers += [
            analysis.forecast(args.horizon, backtest=not args.no_backtest, **options)
        ]
        if args.report and args.json and not (args.by or args.stress):
            answers.append(analysis.life())
    else:
        answers += [analysis.life(list(dict.fromkeys(args.life)))] if args.life else []
        answers += [analysis.reliability(args.at)] if args.at else []
        answers += [analysis.populations(all=True)] if args.all else []
    if args.replace:
        answers.append(analysis.replacement_age(**args.replace))
    if args.burn_in:
        answers.append(analysis.burn_in(warranty=args.warranty, **args.burn_in))
    return answers


def _write_files(analysis: Analysis, answers: list[Any], args: Namespace) -> None:
    command = " ".join(map(quoted, ["skmixrel", *args.argv]))
    tasks: list[tuple[str | None, Callable[[str], None]]] = [
        (args.save, lambda name: save(analysis.search, name)),
        (args.risks, lambda name: answers[0].risks(name)),
        (args.plot, lambda name: analysis.plot(name, *answers)),
        (args.report, lambda name: analysis.report(name, *answers, command=command)),
    ]
    written, problems = [], []
    with noting() as cautions, redirect_stdout(sys.stderr):
        for name, task in tasks:
            try:
                if name:
                    task(name)
                    written.append(name)
            except (
                Exception
            ) as error:  # No failure here may cost the user another file.
                reason = getattr(error, "strerror", None) or str(error) or repr(error)
                problems.append(f"{name}: {reason.rstrip('.')}.")
    _warn([f"In the plot's bands: {in_flags(caution.text)}" for caution in cautions])
    if written and not args.json:
        print(f"\nWrote {' and '.join(written)}")
    if problems:
        raise ValueError(" ".join(problems))


def _warn(messages: list[str]) -> None:
    for message in dict.fromkeys(messages):
        print("skmixrel: warning:", message, file=sys.stderr)
