"""``skmixrel fit``."""

from argparse import Namespace
from functools import partial

from skmixrel import save
from skmixrel._cli import pictures
from skmixrel._cli.results import decisions, groups, lives, stresses
from skmixrel._cli.steps import Study
from skmixrel._cli.text.groups import of_groups
from skmixrel._cli.text.lives import of_ranking, of_search
from skmixrel._estimators.core.view import view_of


def run(args: Namespace) -> None:
    """Fit the table's candidates, write the files and print the result."""
    study = Study.of(args)
    if args.by:
        _compare(study, args)
    else:
        _describe(study, args)


def _describe(study: Study, args: Namespace) -> None:
    search, table = study.search, study.table
    with study.noting_warnings():
        result = lives.of_search(args, search, table)
        if table.stresses:
            result |= stresses.of_stresses(args, search, table)
        decided = decisions.decide(args, search, table)
    result |= decisions.of_decisions(args, decided)
    if table.stresses:
        shown, title = pictures.of_stresses(search.average_, table), ""
    else:
        view = view_of(search)
        shown = pictures.of_lives(view, table)
        title = pictures.title_of_lives(view, result["model"])
    shown += pictures.of_decisions(decided)
    study.finish(
        args,
        result,
        partial(of_search, of_ranking(search, everything=args.all)),
        lambda: shown,
        (args.save, lambda: save(search, args.save)),
        (args.plot, lambda: pictures.write_plot(args.plot, shown, title)),
    )


def _compare(study: Study, args: Namespace) -> None:
    table = study.table
    with study.noting_warnings():
        found, described = groups.compared(args, table, study.search)
    shown, title = (
        pictures.of_groups(found),
        f"By {described['column']}, with 95% bands",
    )
    draw = partial(pictures.write_plot, args.plot, shown, title)
    result = {"groups": described, "level": args.level}
    study.finish(args, result, of_groups, lambda: shown, (args.plot, draw))
