"""Open limits for what a regression's data does not determine."""

import numpy as np

from skmixrel._common import Array
from skmixrel._estimators.core.confounding import Confounding
from skmixrel.distributions import Mixture
from skmixrel.distributions._composites.conditional import Conditional
from skmixrel.distributions._family import coordinates_of, moved
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import Statistic, evaluate, value_or_nan

_SHIFTS = (-5.0, -0.5, 0.5, 5.0)  # of the coordinates, to change even a saturated value
# Each coordinate moves by a random fraction of a shift, so that no two moves cancel.
_MIN_FRACTION = 0.2


class _Perturbed:
    """A regression's distribution, which gives other answers at undetermined rows."""

    def __init__(
        self, real: Conditional, confounding: Confounding, shift: float
    ) -> None:
        self._real, self._confounding, self._shift = real, confounding, shift
        self.undetermined: list[Array] = []  # the terms of such rows that were asked

    def __getattr__(self, name: str) -> object:
        return getattr(self._real, name)

    def at(self, row: object) -> Mixture:
        law, terms = self._real.at(row), self._real.coding(row)
        if not self._confounding.is_undetermined(terms[None])[0]:
            return law
        self.undetermined.append(terms)
        centre = np.array(coordinates_of(law))
        rng = np.random.default_rng(len(self.undetermined))
        fractions = rng.uniform(_MIN_FRACTION, 1, len(centre))
        return moved(law, centre + self._shift * fractions)


def undetermined_entries(evidence: Evidence, statistic: Statistic) -> Array:
    """Tell which entries depend on a row outside the data's span, and warn of them."""
    found = np.zeros((), bool)
    for fit, confounding in evidence.confounded:
        value = evaluate(statistic, fit.distribution)
        trials = [_Perturbed(fit.distribution, confounding, s) for s in _SHIFTS]
        changed = np.zeros(value.shape, bool)
        for trial in trials:
            changed |= value_or_nan(statistic, trial) != value
        if rows := trials[0].undetermined:
            if not found.any():
                confounding.warn_if_undetermined(np.unique(rows, axis=0))
            if not changed.any():  # there is no telling which entry asked for the row
                changed = np.ones(value.shape, bool)
            found = found | changed
    return found
