"""The lives of the groups of --by."""

from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.progress import progress
from skmixrel._cli.results import lives
from skmixrel._cli.results.factors import plain
from skmixrel.inference import compare_groups
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.groups import Group, Groups


def compared(
    args: Namespace, table: Bunch, factor: Factor, search: BaseEstimator
) -> tuple[Bunch, dict[str, Any]]:
    """Return the result of `compare_groups`, and its description."""
    questions = lives.Questions.of(args)
    with progress() as verbose:
        found = compare_groups(
            table,
            factor,
            questions.statistic,
            estimator=search.set_params(verbose=verbose),
            level=args.level,
            labels=table.labels,
            verbose=verbose,
        )
    members = []
    for k, group in enumerate(Groups.of(table, factor, labels=table.labels).members):
        intervals, ratios = (
            lives.intervals_of(*(part[key][k] for key in lives.LIMIT_KEYS))
            for part in (found, found.ratio)
        )
        answers = questions.answers(intervals, lives.oldest_age(group.table))
        ratio_answers = questions.answers(ratios, np.inf)
        for life, ratio in zip(answers["lives"], ratio_answers["lives"]):
            life["ratio"] = {key: ratio[key] for key in lives.LIMIT_KEYS}
        described = member(group, found.models[k]) | answers
        if found.models[k] is not None:
            rows = Bunch(**group.table, labels=group.labels, causes=table.causes)
            with group.named_in_warnings():
                described |= lives.best_model(found.models[k], rows, args.level)
        members.append(described)
    return found, {"column": factor.name, "pvalue": found.pvalue, "members": members}


def member(group: Group, search: BaseEstimator | None) -> dict[str, Any]:
    """Say what a group holds, and which model fits it best, if any."""
    return {
        "name": plain(group.name),
        "n_units": int(group.n_units),
        "n_failures": int(group.n_failures),
        "model": None if search is None else lives.ranking_of(search)[0]["model"],
    }
