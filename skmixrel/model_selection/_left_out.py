"""The warning that the data shows a population which the average does not have."""

import numpy as np

from skmixrel._common import warn
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._messages import Advice, Message, Term
from skmixrel.distributions._registry import name_of
from skmixrel.model_selection._candidates import Candidates
from skmixrel.model_selection._verdict import MAJORITY

MORE_POPULATIONS = "The data shows more populations than the answers allow for"
# These leave a population's parameters arbitrary, but are no sign that it is not real.
# Failures that are too few for a population that never fails may do for a cure.
_UNDETERMINED = {"never_fails", "unlocated", "limit", "too_few_failures"}


def warn_of_missing_population(candidates: Candidates, data: Observations) -> None:
    """Warn if a larger mixture is likelier than the average's, but was left out."""
    results, log_evidence = candidates.results, candidates.log_evidence
    weight, n_components = results["weight"], results["n_components"]
    is_likelier = results["can_win"] & (log_evidence > log_evidence[weight > 0].max())
    for k in np.argsort(-log_evidence):
        as_large = results["can_win"] & (n_components >= n_components[k])
        if not is_likelier[k] or weight[as_large].sum() > MAJORITY:
            continue
        fit = fitted_of(candidates.recipes[k])
        if _stands_for_cure(fit):
            warn(_message(fit, data))
            return


def _stands_for_cure(fit: Fitted) -> bool:
    is_real = fit.estimator.converged_ and fit.codes <= _UNDETERMINED
    return is_real and "never_fails" in fit.codes


def _message(fit: Fitted, data: Observations) -> Message:
    cause = (
        f"{MORE_POPULATIONS}, so those answers may be wrong and their limits too "
        f"narrow. The model {fit.recipe.label} fits better, but was left out because "
        "one of its populations never fails within the data."
    )
    cured = [f.component for f in fit.findings if f.code == "never_fails"]
    families = fit.recipe.families(data)
    names = [name_of(family) for k, family in enumerate(families) if k not in cured]
    if None in names:
        return Message(cause, (Advice.CURE,))
    model = "+".join(filter(None, names))
    advice = f"{model}+cure, where cure is units that never fail."
    return Message(cause, " Try ", Term.FAMILIES, advice)
