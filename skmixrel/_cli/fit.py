"""``skmixrel fit``."""

from argparse import Namespace
from functools import partial

from skmixrel import save
from skmixrel._cli import outputs, report, text
from skmixrel._cli.steps import Study


def run(args: Namespace) -> None:
    """Fit the table's candidates, write the files and print the result."""
    study = Study.of(args)
    search, table = study.search, study.table
    result = report.of_search(search, table, args.life, args.at or [], args.level)
    ranking = text.of_ranking(search, everything=args.all)
    study.finish(
        args,
        result,
        partial(text.of_search, ranking),
        (args.save, lambda: save(search.best_estimator_, args.save)),
        (args.plot, lambda: outputs.draw(search, table, result["model"], args.plot)),
    )
