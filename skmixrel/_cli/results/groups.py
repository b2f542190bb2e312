"""The lives of the groups of --by."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.progress import progress
from skmixrel._cli.results import decisions, intervals, lives
from skmixrel._cli.results.factors import plain
from skmixrel.inference._factors.compare import Comparison
from skmixrel.inference._factors.groups import Group, Groups
from skmixrel.inference._intervals.interval import LIMIT_KEYS


def fitted_groups(
    table: Bunch, search: BaseEstimator
) -> tuple[Groups, list[BaseEstimator | None]]:
    """Search each group. The first with a fit moves to the front, as the reference."""
    groups = Groups.of(table, table.groups, labels=table.labels)
    with progress():
        pairs = [(group, group.fit(search)) for group in groups.members]
    first = next((k for k, (_, model) in enumerate(pairs) if model), 0)
    pairs.insert(0, pairs.pop(first))
    members = [group for group, _ in pairs]
    return replace(groups, members=members), [model for _, model in pairs]


def compared(
    args: Namespace, table: Bunch, search: BaseEstimator
) -> tuple[Bunch, dict[str, Any]]:
    """Return the result of `compare_groups` with any decisions, and its summary."""
    questions = lives.Questions.of(args)
    groups, models = fitted_groups(table, search)
    with progress() as verbose:
        comparison = Comparison(
            questions.statistic, search, args.level, verbose=verbose
        )
        found = comparison.of(groups, models)
    members: list[dict[str, Any]] = []
    found.decisions = []
    for k, group in enumerate(groups.members):
        estimates, ratios = (
            intervals.intervals_of(*(part[key][k] for key in LIMIT_KEYS))
            for part in (found, found.ratio)
        )
        rows = Bunch(
            **group.table, labels=group.labels, causes=table.causes, unit=table.unit
        )
        with group.named_in_warnings():
            answers = questions.answers(estimates, rows, found.models[k], args.level)
        life_ratios = questions.lives(ratios)
        for life in answers["lives"]:
            life["ratio"] = life_ratios[life["percent"]]
        described = member(group, found.models[k]) | answers
        if found.models[k] is not None:
            with group.named_in_warnings():
                described |= lives.best_model(found.models[k], rows, args.level)
                decided = decisions.decide(args, found.models[k], rows)
                described |= decisions.of_decisions(args, decided)
            found.decisions += [(group.name, result) for result in decided.values()]
        members.append(described)
    return found, {
        "column": groups.factor.name,
        "pvalue": found.pvalue,
        "members": members,
    }


def member(group: Group, search: BaseEstimator | None) -> dict[str, Any]:
    """Say what a group holds, and which model fits it best, if any."""
    return {
        "name": plain(group.name),
        "n_units": int(group.n_units),
        "n_failures": int(group.n_failures),
        "model": None if search is None else lives.ranking_of(search)[0]["model"],
    }
