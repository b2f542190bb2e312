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
from skmixrel.model_selection._search import MAX_COMPONENTS


def unfitted(
    args: Namespace, table: Bunch, modes: causes.Causes | None
) -> MixtureSearch:
    """Return the search that the flags ask for."""
    if modes is not None:
        return MixtureSearch(causes.candidates(args, modes))
    # A sum of families is tried as it stands.
    has_single = any(len(names) == 1 for names in args.family or [("any",)])
    most = MAX_COMPONENTS if has_single and not args.components else None
    if table.stresses:
        # An acceleration factor needs the stresses to act alike on all populations.
        regression = MixtureRegression(
            laws=table.stresses.laws, shared_effects=("scale",)
        )
        mixtures = [LifetimeMixture(names) for names in _candidates(args, table)]
        return MixtureSearch(regression, {"estimator": mixtures}, max_components=most)
    if args.family or args.components:
        grid = {"families": _candidates(args, table)}
        return MixtureSearch(param_grid=grid, max_components=most)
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
