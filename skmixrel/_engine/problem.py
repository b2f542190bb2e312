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
    distribution : Mixture, Minimum or Conditional
    free : ndarray of int
        One coordinate of the mixture for each free parameter.
    shared : ndarray of bool
        Which of those all components have in common.
    factor, flat : ndarray of shape (n_directions, n_coordinates)
        As in `Curvature`, in the mixture's coordinates. ``factor`` is None
        where the method gives no standard errors.
    gaps : ndarray
        The coordinates of the gaps that were estimated.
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
    gaps: Array

    @property
    def names(self) -> list[str]:
        """Name the free parameters. A shared one has no component in its name."""
        all_names, names = list(parameters_of(self.distribution)), []
        for index, shared in zip(self.free, self.shared):
            name = all_names[index]
            if shared:  # "shape[0]" becomes "shape", and "shape[0,1]" "shape[:,1]"
                stem, _, subscript = name.partition("[")
                column_and_bracket = subscript.partition(",")[2]
                name = f"{stem}[:,{column_and_bracket}" if column_and_bracket else stem
            names.append(name)
        return names


def order_within(mixture: Mixture, signatures: Sequence[Hashable]) -> Array:
    """Return the order that sorts each set of interchangeable components.

    A set keeps the positions that it has, so no other component moves.
    """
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
        if self.data.hidden and self.method != "mle":
            raise ValueError(
                f"method={self.method!r} cannot allow for usage, shelf time or late "
                "reports; use 'mle'."
            )

    @cached_property
    def model(self) -> Model:
        if self.design is not None:
            return RegressionModel(
                self.components, self.kernel_type, self.data, self.design
            )
        return Model(
            self.components,
            self.kernel_type,
            self.data,
            by_density=self.method == "mle",
            rule=self.rule,
        )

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
                "Check the labels and the fixed parameters against the data. Names go "
                "to the components in sorted order."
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
        """Fit again, with the ``staged`` parameters held at values from ``first``."""
        pinned = [c.pinned_to(first.distribution, staged) for c in self.components]
        fit = replace(self, components=pinned).solve(options)
        # The held values were estimated too, so they count as free parameters. The
        # second stage's Hessian ignores that, so it gives no standard errors.
        tied = [c.tied(staged, "shared") for c in self.components]
        free, shared = replace(self, components=tied).model.free_coordinates()
        converged = first.converged and fit.converged
        return replace(fit, free=free, shared=shared, factor=None, converged=converged)

    @cached_property
    def signatures(self) -> list[Hashable]:
        """Return a key for each component, equal where two could trade places."""
        membership = self.data.coarse.membership
        if membership is None:
            return self.model.signatures(None)
        return self.model.signatures(membership.allowed[np.unique(membership.group)])

    def _maximum(self, options: SearchOptions) -> Maximum:
        search = Search(self.model, self.objective_data, options)
        if self.method == "moments":
            check_complete(self._sample)
            return match_moments(search, self._sample)
        floors = []  # points that the result must be at least as good as
        if isinstance(options.init, str) and options.init == "auto":
            for special in self._special_cases():
                found = special._maximum(replace(options, verbose=0))
                floors.append(self._lifted(special.model, found.x))
        elif not isinstance(options.init, str) and options.algorithm.name != "cem":
            floors.append(self.model.locate(options.init))
        return search.run(floors)

    def _lifted(self, special_model: Model, x: Array) -> Array:
        """Convert an x of one of the `_special_cases` to an x of this problem."""
        special = special_model.distribution_at(x)
        base = special if self.design is None else special.base
        pairs = zip(self.components, base.components)
        lifted = replace(base, components=[c.family.lift(d) for c, d in pairs])
        if self.design is not None:
            lifted = replace(special, base=lifted)
        return self.model.locate(lifted)

    def _special_cases(self) -> list[Self]:
        """Return the simpler problems nested within this one.

        The n-th gives each component its n-th special case, or else its last.
        """
        cases_by_component = []
        for component in self.components:
            cases = component.family.special_cases(
                component.constrained, {**component.pinned, **component.fixed}
            )
            if self.design is not None and self.design.effects:
                # The effects are on this family's parameters, which others may lack.
                cases = [case for case in cases if case[0] is component.family]
            cases_by_component.append(cases)

        problems: list[Self] = []
        for n in range(max(map(len, cases_by_component))):
            components = list(self.components)
            for k, cases in enumerate(cases_by_component):
                if not cases:
                    continue
                component = self.components[k]
                family, fixed = cases[min(n, len(cases) - 1)]
                if family is component.family:
                    components[k] = replace(
                        component, fixed={**component.fixed, **fixed}
                    )
                else:
                    components[k] = Component(family, fixed)
            problems.append(replace(self, components=components))
        return problems

    @property
    def is_smooth(self) -> bool:
        """Whether it is a plain mixture's likelihood, with no free endpoint."""
        model = self.model
        is_plain = model.is_plain and not model.hidden
        return is_plain and not model.has_endpoints and self.method == "mle"

    @property
    def is_stackable(self) -> bool:
        """Whether `together` can run its search in one batch with other samples'."""
        return self.is_smooth and self.model.n_free > 0 and not self._special_cases()

    @np.errstate(all="ignore")
    def log_likelihood_of(self, model: Model, maximum: Maximum) -> float:
        """Return the log-likelihood of a maximum of a problem that `is_stackable`."""
        log_jacobian = Likelihood.of(model, self.data.faithful).log_jacobian()
        return (maximum.value + log_jacobian) * self.data.unit

    def described(self, maximum: Maximum, regular: bool) -> Fit:
        """Order and diagnose a maximum. If ``regular``, its curvature gives errors."""
        model, data, x = self.model, self.objective_data, maximum.x
        mixture = model.distribution_at(x)
        order = order_within(mixture, self.signatures)
        number = np.argsort(order)  # what the user will call each component

        curvature = None
        if regular:
            objective = Likelihood.of(model, data.exact)
            gradient, hessian = maximum.gradient, maximum.hessian
            if gradient is None or hessian is None:
                derivatives = objective.derivatives(x[None])
                gradient, hessian = derivatives[1][0], derivatives[2][0]
            curvature = Curvature.at(objective, x, gradient, hessian, data.n_units)
        # Short of convergence, a flat or convex direction says nothing of the maximum.
        trusted = curvature if maximum.converged else None
        findings = Diagnosis(model, data, x, trusted, number).findings()

        permutation = model.permuted(order.tolist())
        # The delta method: this carries directions in x to the reported coordinates.
        to_coordinates = jacobian(model, x)[:, permutation]
        factor, flat = None, np.empty((0, len(permutation)))
        if curvature is not None:
            # A spike, a duplicate or an empty component has curvature, but it means
            # nothing, so its parameters count as flat.
            degenerate = [
                order[f.component]
                for f in findings
                if f.code != "limit" and f.component is not None
            ]
            is_arbitrary = model.ownership[:, degenerate].any(axis=1)
            flat_in_x = np.concatenate([curvature.flat, np.eye(len(x))[is_arbitrary]])
            flat = flat_in_x @ to_coordinates
            factor = curvature.factor @ to_coordinates / np.sqrt(data.unit)

        log_jacobian = self.likelihood.log_jacobian()
        value, history = maximum.value, np.array(maximum.history)
        if data is self.data:
            history += log_jacobian
        else:  # the method maximised the spacings, but the likelihood is reported
            value = float(self.likelihood.values(x[None])[0])
        unpenalised = value + log_jacobian + model.ridge_penalty(x[None])[0]
        free, shared = model.free_coordinates()
        return Fit(
            distribution=model.distribution(model.coordinates(x[None])[0, permutation]),
            log_likelihood=unpenalised * self.data.unit,
            history=history * data.unit,
            converged=maximum.converged,
            findings=findings,
            free=free,
            shared=shared,
            factor=factor,
            flat=flat,
            gaps=model.gap_coordinates(x),
        )
