"""The command's two searches: over models, and over the table's other columns."""

import warnings
from argparse import Namespace

from sklearn.model_selection import ParameterGrid
from sklearn.utils import Bunch

from skmixrel import LifetimeMixture, MixtureRegression
from skmixrel._cli import causes
from skmixrel._cli.arguments import COMPANIONS
from skmixrel._data.observations import observe
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.inference._factors.columns import table_columns
from skmixrel.inference._factors.find import find_within
from skmixrel.model_selection import MixtureSearch

_FACTOR_LEVEL = 0.95  # whatever --level is, which is for the intervals
_NO_LEVELS = "the stresses have too many levels to compare units within each"


def unfitted(
    args: Namespace, table: Bunch, modes: causes.Causes | None
) -> MixtureSearch:
    """Return the search that the flags ask for."""
    if modes is not None:
        return MixtureSearch(causes.candidates(args, modes))
    if table.stresses:
        # An acceleration factor needs the stresses to act alike on all populations.
        regression = MixtureRegression(
            laws=table.stresses.laws, shared_effects=("scale",)
        )
        mixtures = [LifetimeMixture(names) for names in _candidates(args, table)]
        return MixtureSearch(regression, {"estimator": mixtures})
    if args.family or args.components:
        return MixtureSearch(param_grid={"families": _candidates(args, table)})
    return MixtureSearch()


def _candidates(args: Namespace, table: Bunch) -> list[tuple[str, ...]]:
    """Return the default search's models, narrowed by --family and --components."""
    data = observe(table.data, table.sample_weight)
    grid = ParameterGrid(recipe_of(LifetimeMixture()).default_grid(data))
    default_models = [entry["families"] for entry in grid]
    counts = args.components or sorted(set(map(len, default_models)))
    families = args.family or [
        names
        for names in default_models
        if len(names) == 1 or (set(names) & set(COMPANIONS) and len(names) in counts)
    ]
    # A single family is tried with each number of components, and a sum as it stands.
    repeated = [names * k for k in counts for names in families if len(names) == 1]
    sums = [names for names in families if len(names) > 1]
    return list(dict.fromkeys(repeated + sums))


def factors(search: MixtureSearch, table: Bunch) -> Bunch | None:
    """Search the columns that the model has not used, within its groups or levels."""
    used = list(table.stresses.columns) if table.stresses else []
    if table.groups:
        used = table.factors
    if table.causes:
        used = [*used, table.source.columns["target"]]
    columns = [
        (name, cells) for name, cells in table_columns(table) if name not in used
    ]
    if not columns:
        return None
    strata = table.groups.codes if table.groups else None
    if table.stresses:
        if not (levels := table.stresses.levels(table.sample_weight)):
            skipped = {name: _NO_LEVELS for name, _ in columns}
            return Bunch(findings=[], pvalue=1.0, skipped=skipped, tables={})
        strata = levels[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # It only weighs the failures.
        model = search
        if table.stresses:  # whose populations would only be the levels
            model = LifetimeMixture(("weibull",))
            model.fit(table.data, sample_weight=table.sample_weight)
        rest = Bunch(**table | {"cells": columns})
        if table.source.columns.get("start") in used:
            rest.start = None
        return find_within(
            strata, model, rest, None, level=_FACTOR_LEVEL, labels=table.labels
        )
