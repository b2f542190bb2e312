"""Priors, as densities of the engine's free vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skmixrel._common import Array, check_option
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search.starts import Starts

RECIPROCAL = "1/theta"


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
    def of(cls, setting: Any, model: Model, data: Resolutions) -> Self:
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
        # Centred on the family's guess for all rows together, so no unit comes in.
        mean = Starts(model, data, np.random.default_rng(0)).pooled()
        wide = 2.5 + 2 * data.frame.spread
        bounded = [p.upper - p.lower < 50 for p in model.parameters]
        sd = np.where(bounded, 2.0, wide[[p.column for p in model.parameters]])
        zeros = np.zeros((3, model.n_free))
        precision = model.ownership.any(axis=1) / sd**2
        return cls(model, mean, precision, *zeros, np.ones(model.n_components))  # type: ignore[call-arg]

    def _set(self, key: str, value: Any) -> None:
        model, k = self.model, self.model.n_components
        # Beta-Weibull-G's alpha is sampled through a stand-in, and keeps the weak
        # prior.
        names = [
            p.name
            for p, own in zip(model.parameters, model.ownership)
            if own.any() and p.name != "alpha"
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
                self.precision[i], self.power[i] = (
                    0.0,
                    -1 if key.startswith("1/") else 1,
                )
                self.shape[i], self.rate[i] = table[owners[0]]

    def key(self, k: int) -> tuple[float, ...]:
        """Return what tells component k's prior from another's."""
        own = self.model.ownership[:, k] > 0
        return self.concentration[k], *self.shape[own], *self.rate[own]

    def log_density(self, x: Array) -> Array:
        """Return the log density of each row of x, up to a constant."""
        model = self.model
        logs = self.power * (x + model.offset[model.spread.argmax(axis=1)])
        gamma = self.shape * logs - self.rate * np.exp(logs)
        normal = -0.5 * self.precision * (x - self.mean) ** 2
        inside = ((x >= model.lower) & (x <= model.upper)).all(axis=1)
        total = (gamma + normal).sum(axis=1) + self.concentration @ model.unpack(x)[0]
        return np.where(inside, total, -np.inf)


def _check_proper(model: Model, data: Resolutions) -> None:
    """Raise unless the 1/theta prior gives a posterior that integrates."""
    sample, known = data.fine, data.fine.membership
    free = {p.name for p, own in zip(model.parameters, model.ownership) if own.any()}
    exact = (sample.lower == sample.upper).all(axis=0)
    allowed = (
        known.allowed[known.group[exact]]
        if known
        else np.ones((exact.sum(), model.n_components))
    )
    seen = allowed[allowed.sum(axis=1) == 1].any(axis=0)
    for problem, present in {
        f"{', '.join(sorted(free - {'shape', 'sigma'}))} is not fixed": free
        - {"shape", "sigma"},
        "some group has no labelled, exact failure": not seen[
            model.ownership.any(axis=0)
        ].all(),
        "the data is truncated": sample.truncated,
    }.items():
        if present:
            raise ValueError(
                f"prior={RECIPROCAL!r} gives an improper posterior here, because "
                f"{problem}. It needs known scales and a labelled failure in every "
                "group. Use the default prior, or gamma priors."
            )
