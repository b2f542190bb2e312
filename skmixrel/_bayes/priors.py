"""Priors, as densities of the engine's free vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from skmixrel._common import Array, check_option
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search.starts import Starts

RECIPROCAL = "1/theta"
# `BayesianMixture`'s ``prior``: None, `RECIPROCAL`, or hyperparameters by name.
PriorSetting: TypeAlias = str | Mapping[str, object] | None

# The default prior is normal on each log parameter. Shapes are told from scales by
# their bounds: those of a log shape are less than this far apart.
_WIDEST_SHAPE_RANGE = 50
# The standard deviation of a log shape: 95% within a factor of 50 of the guess.
_SHAPE_SD = 2.0
# That of any other is at least this, so that a scale may lie far beyond the data, ...
_LEAST_SCALE_SD = 2.5
# ... plus this many spreads of the log times, so that it covers all of the data.
_SCALE_SD_PER_SPREAD = 2


@dataclass(frozen=True)
class Prior:
    """Independent priors on the entries of x, and a Dirichlet prior on the weights.

    An entry has a normal prior (``precision`` above 0), or the gamma prior with
    ``shape`` and ``rate`` on its parameter to the power ``power``.
    """

    model: Model
    mean: Array
    precision: Array
    power: Array
    shape: Array
    rate: Array
    concentration: Array

    @classmethod
    def of(cls, setting: PriorSetting, model: Model, data: Resolutions) -> Self:
        """Read `BayesianMixture`'s ``prior`` argument."""
        prior = cls._weak(model, data)
        if isinstance(setting, Mapping):
            for name, value in setting.items():
                prior._set(name, value)
        elif setting is not None:
            check_option("prior", setting, (RECIPROCAL,), "None, or a dict")
            _check_proper(model, data)
            prior.precision[:] = 0.0
        return prior

    @classmethod
    def _weak(cls, model: Model, data: Resolutions) -> Self:
        """Return the default: wide normal priors, and uniform weights."""
        # Centred on the family's guess for all rows, so the time unit cannot matter.
        mean = Starts(model, data, np.random.default_rng(0)).pooled()
        scale_sd = _LEAST_SCALE_SD + _SCALE_SD_PER_SPREAD * data.frame.spread
        is_shape = [p.upper - p.lower < _WIDEST_SHAPE_RANGE for p in model.parameters]
        columns = [p.column for p in model.parameters]
        sd = np.where(is_shape, _SHAPE_SD, scale_sd[columns])
        # The weights' logits belong to no component, and have the Dirichlet prior only.
        has_normal_prior = model.ownership.any(axis=1)
        return cls(
            model,
            mean=mean,
            precision=np.where(has_normal_prior, 1 / sd**2, 0.0),
            power=np.zeros(model.n_free),
            shape=np.zeros(model.n_free),
            rate=np.zeros(model.n_free),
            concentration=np.ones(model.n_components),
        )

    def _set(self, key: str, value: object) -> None:
        """Check one entry of a dict of priors, and put it in place of the default."""
        model, k = self.model, self.model.n_components
        # Beta-Weibull-G's alpha is sampled in another parametrisation, so it keeps the
        # default prior. So does a parameter that may be negative.
        excluded = {"alpha"}.union(*(c.family.signed for c in model.components))
        names = [
            p.name
            for p, owners in zip(model.parameters, model.ownership)
            if owners.any() and p.name not in excluded
        ]
        allowed = dict.fromkeys(["weights", *names, *(f"1/{name}" for name in names)])
        check_option("A key of prior", key, allowed)
        shape = (k,) if key == "weights" else (k, 2)
        try:
            table = np.array(value, dtype=float)
            valid = (
                table.shape in (shape, shape[1:])
                and ((table > 0) & (table < np.inf)).all()
            )
        except (TypeError, ValueError):
            valid = False
        if not valid:
            what = (
                "a Dirichlet concentration"
                if key == "weights"
                else "a gamma (shape, rate)"
            )
            raise ValueError(
                f"prior[{key!r}] must be {what}, or one for each component, with every "
                f"number positive; got {value!r}."
            )
        table = np.broadcast_to(table, shape)
        if key == "weights":
            self.concentration[:] = table
            return
        for i, (parameter, owners) in enumerate(zip(model.parameters, model.owners)):
            if parameter.name == key.removeprefix("1/"):
                self.precision[i] = 0.0
                self.power[i] = -1 if key.startswith("1/") else 1
                self.shape[i], self.rate[i] = table[owners[0]]

    def key(self, k: int) -> tuple[float, ...]:
        """Return what tells component k's prior from another's."""
        entries = self.model.ownership[:, k] > 0
        return self.concentration[k], *self.shape[entries], *self.rate[entries]

    def log_density(self, x: Array) -> Array:
        """Return the log density of each row of x, up to a constant."""
        model = self.model
        # The gamma priors are in the user's time unit, which the offset restores.
        logs = self.power * (x + model.offset[model.spread.argmax(axis=1)])
        gamma = self.shape * logs - self.rate * np.exp(logs)
        normal = -0.5 * self.precision * (x - self.mean) ** 2
        log_weights = model.unpack(x)[0]
        dirichlet = self.concentration @ log_weights
        inside = ((x >= model.lower) & (x <= model.upper)).all(axis=1)
        total = (gamma + normal).sum(axis=1) + dirichlet
        return np.where(inside, total, -np.inf)


def _check_proper(model: Model, data: Resolutions) -> None:
    """Raise unless the 1/theta prior gives a posterior that integrates."""
    sample, membership = data.fine, data.fine.membership
    free = {
        p.name for p, owners in zip(model.parameters, model.ownership) if owners.any()
    }
    free_scales = free - {"shape", "sigma"}

    # The components that each exact failure may belong to.
    exact = (sample.lower == sample.upper).all(axis=0)
    if membership is None:
        allowed = np.ones((exact.sum(), model.n_components))
    else:
        allowed = membership.allowed[membership.group[exact]]
    has_labelled_failure = allowed[allowed.sum(axis=1) == 1].any(axis=0)
    has_free_parameter = model.ownership.any(axis=0)

    if free_scales:
        reason = f"{', '.join(sorted(free_scales))} is not fixed"
    elif not has_labelled_failure[has_free_parameter].all():
        reason = "some group has no labelled, exact failure"
    elif sample.truncated:
        reason = "the data is truncated"
    else:
        return
    raise ValueError(
        f"prior={RECIPROCAL!r} gives an improper posterior here, because "
        f"{reason}. It needs known scales and a labelled failure in every "
        "group. Use the default prior, or gamma priors."
    )
