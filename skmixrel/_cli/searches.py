"""The search over the models that the flags ask for."""

from argparse import Namespace

from sklearn.model_selection import ParameterGrid
from sklearn.utils import Bunch

from skmixrel import LifetimeMixture, MixtureRegression
from skmixrel._cli import causes
from skmixrel._cli.values import COMPANIONS
from skmixrel._data.observations import observe
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.model_selection import MixtureSearch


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
