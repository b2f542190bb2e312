"""``skmixrel fit``."""

from argparse import Namespace
from functools import partial

from skmixrel import save
from skmixrel._cli import outputs, report, text
from skmixrel._cli.steps import Study, collected_warnings
from skmixrel.model_selection._search import averaged_view


def run(args: Namespace) -> None:
    """Fit the table's candidates, write the files and print the result."""
    study = Study.of(args)
    search, table = study.search, study.table
    with collected_warnings() as cautions:
        result = report.of_search(
            search, table, percents=args.life, ages=args.at or [], level=args.level
        )
    study.cautions.extend(cautions)
    ranking = text.of_ranking(search, everything=args.all)
    described = result["better_explanation"] or result
    if args.save and result["better_explanation"]:
        study.cautions.append(
            f"--save keeps the best mixture, {result['model']}, whose lives may be far "
            "from these. To keep all the models, save a MixtureSearch from Python."
        )
    draw = partial(outputs.draw, averaged_view(search), table, described["model"])
    study.finish(
        args,
        result,
        partial(text.of_search, ranking),
        (args.save, lambda: save(search.best_estimator_, args.save)),
        (args.plot, lambda: draw(args.plot)),
    )
