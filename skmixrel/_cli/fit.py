"""``skmixrel fit``."""

from argparse import Namespace

from skmixrel import save
from skmixrel._cli import outputs, report, text
from skmixrel._cli.steps import Study


def run(args: Namespace) -> None:
    """Fit the table's candidates, write the files and print the result."""
    study = Study.of(args)
    search, table = study.search, study.table
    result = report.of_search(search, table, args.life, args.at or [], args.level)
    written, problems = outputs.write(
        (args.save, lambda: save(search.best_estimator_, args.save)),
        (args.plot, lambda: outputs.draw(search, table, result["model"], args.plot)),
    )
    if args.json:
        study.print_json(result)
    else:
        ranking = text.of_ranking(search, everything=args.all)
        print(text.of_search(ranking, study.facts | result, study.cautions, written))
    if problems:
        raise ValueError(" ".join(problems))
