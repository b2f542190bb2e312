"""All that is known of the formats in which earlier releases stored models.

`load` and pickles both bring an object's attributes up to date here, so that no other
code meets an old one. Format 4 is the first whose pickles state their format. Each step
therefore looks for what is missing, and not at a number.
"""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.utils import Bunch

from skmixrel._common import Array, warn

VERSION = 4
_LAST_UNMARKED = 3  # the last format whose pickles do not state it
_FORMAT_KEY = "_format"
_CLEAR_WINNER = 0.9  # of the weight; with less, the other models could move a limit

_State = dict[str, Any]


class Versioned:
    """Makes pickles state their format, and brings earlier ones up to date."""

    def __getstate__(self) -> _State:
        return vars(self) | {_FORMAT_KEY: VERSION}

    def __setstate__(self, state: _State) -> None:
        state = dict(state)
        version = state.pop(_FORMAT_KEY, _LAST_UNMARKED)
        if version > VERSION:
            raise ValueError(
                f"This was pickled in format {version}, and this release reads up to "
                f"{VERSION}. Upgrade skmixrel."
            )
        vars(self).update(upgraded(type(self), state, version))


def has_checksum(version: int) -> bool:
    """Tell whether a file's hash is of the canonical form. Earlier ones were not."""
    return version >= 4


def upgraded(cls: type, state: _State, version: int) -> _State:
    """Return an object's attributes as the present format has them."""
    if version >= VERSION:
        return state
    state = dict(state)
    if "diagnostics_" in state:  # Format 1 has only the messages.
        state["diagnostics_"] = [
            Bunch(**{"cause": record.message, "advice": []} | record)
            for record in state["diagnostics_"]
        ]
    for base in cls.__mro__:
        if step := _STEPS.get(base.__name__):
            step(state)
    return state


def removed_in_old_rows(rows: Array) -> Array:
    """Tell which survivors are out of service, in lifetimes without that field."""
    return np.signbit(rows["entry"]) & (rows["upper"] == np.inf)


def check_removals_known(rows: Any) -> None:
    """Refuse old lifetimes that say only that some late entrants were removed."""
    if not isinstance(rows, np.ndarray):
        return
    is_marked = "out_of_service" in (rows.dtype.metadata or ())
    if is_marked and ((rows["entry"] > 0) & (rows["upper"] == np.inf)).any():
        raise ValueError(
            "These lifetimes were stored by an earlier release, which noted that some "
            "survivors are out of service, but not which. Read the table again, or "
            "say which with lifetimes(X, removed=...)."
        )


def _coding(state: _State) -> None:
    if not state.get("laws"):  # format 2, in which all were linear
        state["laws"] = [["linear"] for _ in state["names"]]


def _regression(state: _State) -> None:
    if state["estimator"] is None:  # The default had two populations.
        state["estimator"] = _public("WeibullMixture")(2)
    state.setdefault("laws", None)
    if "_coding" in state:
        coding = state["_coding"] = dict(state["_coding"])
        _coding(coding)
        state.setdefault("_laws", ["linear"] * len(coding["names"]))
        state.setdefault("_aliases", np.empty((0, len(coding["centre"]))))


def _average(state: _State) -> None:
    if roles := state.pop("_roles", None):
        state["_priors"] = {label: prior for label, (_, prior) in roles.items()}
    if len(state["estimators"]) > 1:
        _mark_as_chosen(state.get("estimators_", ()))


def _mark_as_chosen(models: Iterable[Any]) -> None:
    """What such models have watched is found when they next meet their data."""
    for model in models:
        vars(model).setdefault("_watched", None)


def _search(state: _State) -> None:
    state.setdefault("max_components", None)
    if "results_" not in state:
        return
    results = state["results_"] = dict(state["results_"])
    n_candidates = len(results["rank"])
    results.pop("can_win", None)
    results.setdefault("prior", np.ones(n_candidates))
    if "average_" not in state:
        results["weight"] = 1.0 * (np.arange(n_candidates) == state["best_index_"])
        state["average_"] = _average_of_winner(state)
    if n_candidates > 1:
        _mark_as_chosen([state["best_estimator_"], *state["average_"].estimators_])


def _average_of_winner(search: _State) -> Any:
    """Return the average of a search of format 1, which kept no other model."""
    winner, results = search["best_estimator_"], search["results_"]
    penalty = np.log(vars(winner)["_n_failures"]) * results["n_parameters"] / 2
    is_sound = np.isin(results["status"], ("ok", "limit"))
    evidence = np.where(is_sound, results["log_likelihood"] - penalty, -np.inf)
    if is_sound.any() and softmax(evidence)[search["best_index_"]] < _CLEAR_WINNER:
        warn(
            "This search was saved in format 1, which kept only the winner. Other "
            "models fitted about as well, so its limits are too narrow. Fit it again."
        )
    average = _public("model_selection.ModelAverage")(
        [clone(winner)], criterion=search["criterion"]
    )
    inputs = "n_features_in_", "feature_names_in_", "_zero_threshold"
    vars(average).update({name: search[name] for name in inputs if name in search})
    vars(average).update(estimators_=[winner], model_weights_=np.ones(1))
    return average


def _public(name: str) -> Any:
    """Find a class by its public name, as a pickle does. All lie above this module."""
    return resolve_name(f"skmixrel:{name}")


_STEPS = {
    "Coding": _coding,
    "MixtureRegression": _regression,
    "MixtureSearch": _search,
    "ModelAverage": _average,
}
