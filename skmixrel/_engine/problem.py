"""A model and its data together, from the search to a described result."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.diagnosis import Diagnosis, Finding
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.likelihood.curvature import Curvature, jacobian
from skmixrel._engine.likelihood.effects import Design, RegressionModel
from skmixrel._engine.likelihood.model import Component, Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.likelihood.rules import MIXTURE, Rule
from skmixrel._engine.rows.blocks import LocalBlocks
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import Sample
from skmixrel._engine.rows.spacings import spacings
from skmixrel._engine.search.algorithms import Algorithm
from skmixrel._engine.search.moments import check_complete, match_moments
from skmixrel._engine.search.stages import Maximum, Search, SearchOptions
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import parameters_of, sort_key
from skmixrel.solvers import Newton


@dataclass(frozen=True)
class Fit:
    """A finished fit, with the components in their final order.

    Attributes
    ----------
    free : ndarray of int
        One coordinate of the mixture for each free parameter.
    shared : ndarray of bool
        Which of those all components have in common.
    factor, flat : ndarray of shape (n_directions, n_coordinates)
        As in `Curvature`, in the mixture's coordinates. ``factor`` is None
        where the method gives no standard errors.
    """

    distribution: Any
    log_likelihood: float
    history: Array
    converged: bool
    findings: list[Finding]
    free: Array
    shared: Array
    factor: Array | None
    flat: Array

    @property
    def names(self) -> list[str]:
        """Name the free parameters. A shared one has no component in its name."""
        every, names = list(parameters_of(self.distribution)), []
        for index, shared in zip(self.free, self.shared):
            stem, _, place = every[index].partition("[")
            column = place.partition(",")[2]
            names.append(
                every[index] if not shared else f"{stem}[:,{column}" if column else stem
            )
        return names


def order_within(mixture: Mixture, signatures: Sequence[Hashable]) -> Array:
    """Sort the components that could trade places, each set within its own places."""
    places: dict[Hashable, list[int]] = {}
    for k, signature in enumerate(signatures):
        places.setdefault(signature, []).append(k)
    order = np.arange(len(signatures))
    for members in places.values():
        if len(members) > 1:
            order[members] = sorted(
                members, key=lambda k: sort_key(mixture.components[k])
            )
    return order


@dataclass(frozen=True)
class Problem:
    """Components, data and an estimation method."""

    components: Sequence[Component]
    kernel_type: type[Kernel]
    data: Resolutions
    method: str = "mle"
    rule: Rule = MIXTURE
    design: Design | None = None

    def __post_init__(self) -> None:
        if self.design is not None and self.rule != MIXTURE:
            raise ValueError("Covariates need a mixture, and not competing risks.")

    @cached_property
    def model(self) -> Model:
        parts = self.components, self.kernel_type, self.data
        if self.design is not None:
            return RegressionModel(*parts, self.design)
        return Model(*parts, self.method == "mle", self.rule)

    @property
    def n_columns(self) -> int:
        return len(self.data.frame.centre)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(self.model, self.data.exact)

    @cached_property
    def objective_data(self) -> Resolutions:
        """Return the rows whose likelihood the method maximises."""
        if self.method != "mps":
            return self.data
        gaps = Resolutions.of(spacings(self._sample, 1.0))
        return replace(gaps, unit=gaps.unit * self.data.unit)

    @property
    def _sample(self) -> Sample:
        if not isinstance(self.data.exact, LocalBlocks):
            raise ValueError(
                f"method={self.method!r} needs the rows in memory; use 'mle'."
            )
        return self.data.exact.sample

    def solve(
        self, options: SearchOptions, staged: Mapping[str, int] | None = None
    ) -> Fit:
        """Find the best maximum, and describe it.

        ``staged`` names parameters that then take one component's fitted value
        in all components, for a second fit.
        """
        if staged:
            return self._second_stage(self.solve(options), options, staged)
        maximum = self._maximum(options)
        if maximum.value == -np.inf:
            raise ValueError(
                "Some row is impossible under every component that it may belong to. "
                "Check the labels and the fixed parameters against the data."
            )
        regular = self.method != "moments" and options.algorithm.name != "cem"
        return self.described(maximum, regular)

    def maxima(self, with_spikes: bool = False) -> Array:
        """Return the maxima that a default search passes, the best first."""
        options = SearchOptions(Algorithm("hybrid", Newton()))
        return Search(self.model, self.objective_data, options).maxima(with_spikes)

    def _second_stage(
        self, first: Fit, options: SearchOptions, staged: Mapping[str, int]
    ) -> Fit:
        pinned = [c.pinned_to(first.distribution, staged) for c in self.components]
        fit = replace(self, components=pinned).solve(options)
        # The common values were estimated too, which the second stage's curvature
        # ignores.
        tied = [c.tied(staged, "shared") for c in self.components]
        free, shared = replace(self, components=tied).model.free_coordinates()
        converged = first.converged and fit.converged
        return replace(fit, free=free, shared=shared, factor=None, converged=converged)

    @cached_property
    def signatures(self) -> list[Hashable]:
        """Return a key for each component, equal where two could trade places."""
        known = self.data.coarse.membership
        return self.model.signatures(
            known.allowed[np.unique(known.group)] if known else None
        )

    def _maximum(self, options: SearchOptions) -> Maximum:
        search = Search(self.model, self.objective_data, options)
        if self.method == "moments":
            check_complete(self._sample)
            return match_moments(search, self._sample)
        floors = []
        if isinstance(options.init, str) and options.init == "auto":
            for special in self._special_cases():
                found = special._maximum(replace(options, verbose=0))
                floors.append(self._lifted(special.model.distribution_at(found.x)))
        elif not isinstance(options.init, str) and options.algorithm.name != "cem":
            floors.append(self.model.locate(options.init))
        return search.run(floors)

    def _lifted(self, special: Any) -> Array:
        """Return the x of a simpler problem's fit."""
        base: Any = special.base if self.design else special
        pairs = zip(self.components, base.components)
        lifted = replace(base, components=[c.family.lift(d) for c, d in pairs])
        return self.model.locate(
            lifted if base is special else replace(special, base=lifted)
        )

    def _special_cases(self) -> list[Self]:
        """Return the simpler problems within this one."""
        cases = [
            c.family.special_cases(c.constrained, {**c.pinned, **c.fixed})
            for c in self.components
        ]
        problems: list[Self] = []
        if self.design is not None and self.design.effects:
            # Its effects are on this family's parameters, which others may lack.
            cases = [
                [case for case in own if case[0] is c.family]
                for c, own in zip(self.components, cases)
            ]
        for n in range(max(map(len, cases))):
            components = list(self.components)
            for k, (component, own) in enumerate(zip(self.components, cases)):
                if own:
                    family, fixed = own[min(n, len(own) - 1)]
                    same = family is component.family
                    simpler = replace(component, fixed={**component.fixed, **fixed})
                    components[k] = simpler if same else Component(family, fixed)
            problems.append(replace(self, components=components))
        return problems

    @property
    def is_smooth(self) -> bool:
        """Whether it is a plain mixture's likelihood, with no end that moves."""
        model = self.model
        return model.is_plain and not model.has_endpoints and self.method == "mle"

    @property
    def stacks(self) -> bool:
        """Whether its search is one that `together` can share with other samples."""
        return self.is_smooth and self.model.n_free > 0 and not self._special_cases()

    @np.errstate(all="ignore")
    def log_likelihood_of(self, model: Model, maximum: Maximum) -> float:
        """Return the log-likelihood of a maximum of a problem that `stacks`."""
        offset = Likelihood.of(model, self.data.faithful).log_jacobian()
        return (maximum.value + offset) * self.data.unit

    def described(self, maximum: Maximum, regular: bool) -> Fit:
        """Order and diagnose a maximum. If ``regular``, its curvature gives errors."""
        model, data, x = self.model, self.objective_data, maximum.x
        mixture = model.distribution_at(x)
        order = order_within(mixture, self.signatures)
        number = np.argsort(order)

        curvature = None
        if regular:
            objective = Likelihood.of(model, data.exact)
            gradient, hessian = maximum.gradient, maximum.hessian
            if gradient is None or hessian is None:
                derivatives = objective.derivatives(x[None])
                gradient, hessian = derivatives[1][0], derivatives[2][0]
            curvature = Curvature.at(objective, x, gradient, hessian, data.n_units)
        # Short of convergence, a flat or convex direction says nothing of the maximum.
        judged = curvature if maximum.converged else None
        findings = Diagnosis(model, data, x, judged, number).findings()

        permutation = model.permuted(order.tolist())
        slopes = jacobian(model, x)[:, permutation]
        factor, flat = None, slopes[:0]
        if curvature is not None:
            # A spike, a twin or an idle component has curvature, but it means nothing.
            void = [
                order[f.component]
                for f in findings
                if f.code != "limit" and f.component is not None
            ]
            voided = model.ownership[:, void].any(axis=1)
            flat = np.concatenate([curvature.flat, np.eye(len(x))[voided]]) @ slopes
            factor = curvature.factor @ slopes / np.sqrt(data.unit)

        offset = self.likelihood.log_jacobian()
        value, history = maximum.value, np.array(maximum.history)
        if data is self.data:
            history += offset
        else:
            value = float(self.likelihood.values(x[None])[0])
        return Fit(
            model.distribution(model.coordinates(x[None])[0, permutation]),
            (value + offset + model.ridge_penalty(x[None])[0]) * self.data.unit,
            history * data.unit,
            maximum.converged,
            findings,
            *model.free_coordinates(),
            factor,
            flat,
        )
