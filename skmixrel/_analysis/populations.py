"""The best model's populations or failure modes, and its rivals."""

from collections import Counter

import numpy as np

from skmixrel._analysis.study import Study
from skmixrel._answers import (
    Candidate,
    Component,
    FailureMode,
    Interval,
    Models,
    Populations,
)
from skmixrel._common import Array
from skmixrel._data.tables import includes_shelf, oldest_age
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.view import view_of
from skmixrel._numerics.responsibilities import log_responsibilities
from skmixrel.distributions import Cure, DeadOnArrival, Minimum, Mixture
from skmixrel.distributions._family import Family, parameters_of, weights_of
from skmixrel.distributions._registry import name_of
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._stories import Story, weights_of_stories

_WITHOUT_LIFE = {
    Cure: "units with no sign of failing",
    DeadOnArrival: "units dead on arrival",
}
_BY_STRENGTH = {
    1: ["units that fail in service"],
    2: ["weak units", "strong units"],
    3: ["weak units", "middling units", "strong units"],
}
_STEADY = 0.8, 1.25  # a failure rate that changes by such a factor is nearly constant


def models_of(
    search: MixtureSearch, names: list[tuple[str, str]] | None = None
) -> Models:
    results, view, rounding = search.results_, view_of(search), search.rounding_
    figures = "log_likelihood", "aic", "bic", "weight"
    ranking = [
        Candidate(
            model=names[k][0] if names else str(results["name"][k]),
            changes=names[k][1] if names else None,
            status=str(results["status"][k]),
            **{name: float(results[name][k]) for name in figures},
        )
        for k in np.argsort(results["rank"])
    ]
    stories = weights_of_stories(view.fits, view.weights.tolist())
    if rounding:
        directions = list(rounding.directions)
        rounded = directions[0] if len(directions) == 1 else None
        rounding = {"rounded": rounded, "directions": directions, "step": rounding.step}
    return Models(
        ranking=ranking,
        stories=[{"story": str(story), "weight": w} for story, w in stories.items()],
        rounding_applied=rounding,
    )


def populations(lists_all: bool, study: Study) -> Populations:
    model, table = study.search.best_estimator_, study.table
    (fit,), law = view_of(model).fits, study.at_use(model.distribution_)
    weights = law.weights if study.stresses else model.weights_
    limits = study.remembered("parts", lambda: study.limits_at_use(_parameters, model))
    found = map(Interval, *limits)  # in the order of `_parameters`
    names, seen = names_of_parts(law, study), _shares_seen(fit, study)
    components = []
    for k, part in enumerate(law.components):
        weight = next(found)
        parameters = {name: next(found) for name in parameters_of(part)}
        component = Component(
            name=names[k],
            family=name_of(Family(part)) or type(part).__name__,
            weight=weight,
            median_life=part.median(),
            parameters=parameters,
            share_seen=seen[k],
        )
        if isinstance(law, Minimum):
            cause = names[k] if study.causes else f"mode {k}"
            own = vars(component)
            component = FailureMode(**own, cause=cause, share_of_failures=weights[k])
        components.append(component)
    return Populations(
        story=str(Story.of(fit)),
        n_parameters=fit.n_parameters,
        weights=weights.tolist(),
        components=components,
        models=models_of(study.search),
        lists_all=lists_all,
        has_causes=study.causes is not None,
        conditions=study.use or {},
        n_failures=float(table.sample_weight @ table.failed),
        entry=study.watched.entry,
        includes_shelf=includes_shelf(table.source),
        watched=(study.seen.inspection, oldest_age(table)),
    )


def _parameters(law: Mixture) -> list[float]:
    """Return each component's weight and parameters."""
    parts = zip(weights_of(law), law.components)
    return [x for weight, c in parts for x in (weight, *parameters_of(c).values())]


@np.errstate(all="ignore")
def _shares_seen(fit: Fitted, study: Study) -> Array:
    """Return each component's share of the failures in the data."""
    joint = fit.log_joint(study.evidence.data, study.labels, relative=True)
    failures = study.table.sample_weight * study.table.failed
    return np.exp(log_responsibilities(joint, fit.weights)) @ failures / failures.sum()


@np.errstate(all="ignore")
def names_of_parts(law: Mixture | Minimum, study: Study) -> list[str]:
    """Name populations by how soon they fail, and modes by how their rate changes."""
    parts = law.components
    if study.causes:
        return study.causes.names
    if isinstance(law, Minimum):
        rates = [part.hazard(part.ppf([0.01, 0.1])) for part in parts]
        kinds = "early failures", "chance failures", "wear-out"
        names = [kinds[np.searchsorted(_STEADY, late / early)] for early, late in rates]
        counts = Counter(names)
        return [f"{n} {k + 1}" if counts[n] > 1 else n for k, n in enumerate(names)]
    if len(parts) == 1:
        return ["all units"]
    failing = [k for k, part in enumerate(parts) if type(part) not in _WITHOUT_LIFE]
    failing.sort(key=lambda k: parts[k].median())
    numbered = [f"population {rank + 1}" for rank in range(len(failing))]
    named = dict(zip(failing, _BY_STRENGTH.get(len(failing), numbered)))
    return [named.get(k) or _WITHOUT_LIFE[type(part)] for k, part in enumerate(parts)]
