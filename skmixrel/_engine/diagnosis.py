"""Why a fit is not a regular maximum, in words that say what to try."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood import endpoints
from skmixrel._engine.likelihood.curvature import MOVES, Curvature
from skmixrel._engine.likelihood.effects import RegressionModel
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import normalise, point_at
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import Sample
from skmixrel._engine.search import ranking
from skmixrel._messages import Advice, Message
from skmixrel.distributions._composites.conditional import WEIGHTS

_FEW_UNITS = 10  # a narrow component on fewer is as likely to be chance
_NO_UNITS = 0.01
_FEWER = (Advice.FEWER_COMPONENTS,)
_SMALLER = (Advice.FEWER_COMPONENTS, Advice.CONSTRAINTS)

# A component, a code, the rest of a sentence about it, and advice.
_Fault = tuple[int, str, str, tuple[Advice, ...]]
FAILURES_PER_PARAMETER = 2


@dataclass(frozen=True)
class Finding:
    """One cause of a degenerate fit; ``component`` is None for the whole model."""

    code: str
    component: int | None
    cause: str
    advice: tuple[Advice, ...] = ()

    @property
    def message(self) -> Message:
        return Message(self.cause, self.advice)


class Diagnosis:
    """Examines one fitted point.

    ``number[k]`` is what the user will call the model's component k.
    """

    def __init__(
        self,
        model: Model,
        data: Resolutions,
        x: Array,
        curvature: Curvature | None,
        number: Array,
    ) -> None:
        self.model, self.data, self.x = model, data, x
        self.curvature, self.number = curvature, number.tolist()
        self.sample = sample = data.fine
        point = point_at(model, x[None])
        self.joint = point.joint(Block(sample))[:, 0]
        self.terms = self.joint - point.log_weights
        self.share = np.nan_to_num(normalise(self.joint.copy())[0])
        self.units = self.share @ sample.weight
        self.failures = self.share @ (sample.weight * sample.failed.any(axis=0))
        width = ranking.widths(model, x[None])
        self.narrow = ranking.narrowness(data, width)[:, 0] > 0
        self.collapsed = ranking.collapsed(width)[:, 0]
        self.loose = (
            np.zeros(model.n_free, bool)
            if curvature is None
            else curvature.undetermined
        )

    def findings(self) -> list[Finding]:
        """Return at most one finding for each component, then those of the model."""
        found: dict[int, Finding] = {}
        for k, code, text, advice in (
            *self._thresholds(),
            *self._by_support(),
            *self._duplicates(),
            *self._limits(),
        ):
            n = self.number[k]
            found.setdefault(n, Finding(code, n, f"Component {n} {text}", advice))
        results = [found[n] for n in sorted(found)] + self._separations(found)
        n_times, n_free = (
            _distinct_failures(self.sample),
            self.model.n_free,
        )
        if n_times < n_free:
            text = (
                f"The data has {n_times} distinct failure time(s) or interval(s), too "
                f"few to determine {n_free} parameters."
            )
            results.append(Finding("too_few_failures", None, text, _SMALLER))
        elif self._is_overdrawn():
            text = (
                f"The data has {self._n_failures:.3g} failures, too few to tell "
                f"populations apart with {n_free} parameters."
            )
            results.append(Finding("too_few_failures", None, text, _SMALLER))
        elif self.loose.any() and not results:
            text = (
                "The data does not determine the weights: the likelihood is flat along "
                "them."
            )
            results.append(Finding("unidentified", None, text, _FEWER))
        return results

    @property
    def _n_failures(self) -> float:
        return float(self.sample.failed.sum(axis=0) @ self.sample.weight)

    def _is_overdrawn(self) -> bool:
        """Tell whether several lives are fitted to too few failures."""
        several = self.model.n_lives > 1
        if known := self.sample.membership:  # labels may tell them apart
            failed = self.sample.failed.any(axis=0)
            several &= known.allowed.sum(axis=1)[known.group[failed]].max() > 1
        return several and self._n_failures < FAILURES_PER_PARAMETER * self.model.n_free

    def _is_within_one_interval(self, k: int) -> bool:
        """Tell whether a component's failures all come from rows that cover it."""
        sample = self.sample
        ranged = sample.failed & (sample.lower < sample.upper)
        covers = ranged.all(axis=0) & (self.terms[k] > np.log(0.99))
        return self.share[k] @ (sample.weight * covers) > 0.95 * self.failures[k]

    def _thresholds(self) -> Iterator[_Fault]:
        touching = endpoints.at_failure(self.model, self.x[None], self.sample)[0]
        for k in np.flatnonzero(touching @ self.model.ownership).tolist():
            text = (
                "has no interior maximum: its likelihood rises without limit as the "
                "threshold nears a failure, so this estimate is arbitrary."
            )
            yield k, "no_maximum", text, (Advice.SPACINGS, Advice.SIMPLER_MODEL)

    @cached_property
    def _flat_slopes(self) -> Array:
        """Return how far each flat direction moves each slope, or nothing."""
        if self.curvature is None or not isinstance(self.model, RegressionModel):
            return np.zeros((0, self.model.n_components, 0, 0))
        return np.abs(self.model.slopes_at(self.curvature.flat))

    def _separations(self, found: dict[int, Finding]) -> list[Finding]:
        """Name the terms whose slopes run away, in components that are sound else."""
        sound = [k for k, n in enumerate(self.number) if n not in found]
        moved = self._flat_slopes[:, sound].max(axis=(0, 1), initial=0.0)
        if not (isinstance(self.model, RegressionModel) and moved.size):
            return []
        design, results = self.model.design, []
        for name, row in zip(design.effects, moved):
            terms = np.flatnonzero(row > max(MOVES, 0.05 * row.max(initial=0.0)))
            if not terms.size or (name == WEIGHTS and len(sound) < len(self.number)):
                continue
            listed = ", ".join(map(repr, design.blame(terms)))
            reason = (
                "it separates the populations"
                if name == WEIGHTS
                else "a level has no failures"
            )
            text = (
                f"The effect of {listed} on the {name} has no finite estimate, as when "
                f"{reason}, so its coefficient is arbitrary."
            )
            results.append(Finding("separation", None, text, (Advice.RIDGE,)))
        return results

    def _by_support(self) -> Iterator[_Fault]:
        owned, n_slopes = self.model.ownership.T > 0, ranking.n_slopes(self.model)
        for k, (units, failures) in enumerate(zip(self.units, self.failures)):
            loose = (self.loose & owned[k]).any()
            if units < _NO_UNITS:
                yield k, "empty", "is empty: it holds no units.", _FEWER
            elif not owned[k].any():
                continue
            elif failures < _NO_UNITS and not self.model.rule.has_populations:
                text = "causes no failure in the data, so its parameters are arbitrary."
                yield k, "never_fails", text, _FEWER
            elif failures < _NO_UNITS:
                text = (
                    f"never fails within the data: it holds {units:.3g} survivors and "
                    "no failure, so its parameters are arbitrary."
                )
                yield k, "never_fails", text, (Advice.CURE, *_FEWER)
            elif loose and (self.collapsed[k] or self.narrow[k]):
                text = (
                    f"has collapsed onto one time or interval, with {failures:.3g} "
                    "failure(s): the likelihood keeps rising as it narrows, so there "
                    "is no finite maximum."
                )
                yield k, "spike", text, (*_FEWER, Advice.FIXED_SHAPE, Advice.ROUNDED)
            elif loose and self._is_within_one_interval(k):
                text = (
                    f"lies wholly within one interval, such as below a detection "
                    f"limit, with {failures:.3g} failure(s). The data does not say "
                    "where, so its parameters, and any life that falls in that "
                    "interval, are arbitrary."
                )
                yield k, "unlocated", text, _FEWER
            elif self.narrow[k] and failures < _FEW_UNITS + n_slopes[k]:
                text = (
                    f"is a narrow spike on about {failures:.2g} failures, which chance "
                    "alone often produces."
                )
                yield k, "spike", text, (*_FEWER, Advice.SHARED_SHAPE)

    def _duplicates(self) -> Iterator[_Fault]:
        for j, k in combinations(np.argsort(self.number), 2):
            # A chi-square distance, and infinite where labels tell the two apart.
            share = self.share[j] + self.share[k]
            gap = np.where(share > 1e-12, self.terms[j] - self.terms[k], 0.0)
            if (share * gap**2) @ self.sample.weight < 0.01:
                text = (
                    f"is a duplicate of component {self.number[j]}, so their weights "
                    "are arbitrary."
                )
                yield k, "duplicate", text, _FEWER

    def _limits(self) -> Iterator[_Fault]:
        if self.curvature is None:
            return
        rising = np.where(self.curvature.heading, self.curvature.heading, self.x) > 0
        # A direction that moves a slope is a separation, whatever else it moves.
        plain = self.curvature.flat
        if self._flat_slopes.size:
            plain = plain[self._flat_slopes.max(axis=(1, 2, 3)) < MOVES]
        loose = np.linalg.norm(plain, axis=0) > MOVES
        for k, owned in enumerate(self.model.ownership.T > 0):
            entries = np.flatnonzero(loose & owned)
            if not entries.size:
                continue
            parameters = [self.model.parameters[i] for i in entries]
            names = " and ".join(dict.fromkeys(repr(p.name) for p in parameters))
            named = [p.limits[int(up)] for p, up in zip(parameters, rising[entries])]
            if limit := next(filter(None, named), None):
                text = (
                    f"has run to {limit}. Its curves are sound, but the likelihood "
                    f"does not determine its {names}."
                )
            else:
                bound = (
                    "a bound" if self.curvature.heading[entries].any() else "a limit"
                )
                text = (
                    f"has {names} running to {bound}, where the likelihood is flat or "
                    "still rising."
                )
            advice = () if limit else (Advice.CONSTRAINTS, Advice.SIMPLER_MODEL)
            yield k, "limit", text, advice


def _distinct_failures(sample: Sample) -> int:
    """Count the failure times and intervals, in each column and each known group."""
    total = 0
    for j in range(sample.times.shape[1]):
        keys = [*sample.covariates, sample.lower[j], sample.upper[j]]
        keys += [sample.membership.group] if sample.membership else []
        failed = np.array(keys)[:, sample.failed[j]]
        if not sample.is_one_plain_column:  # those are merged, and so distinct
            failed = failed[:, np.lexsort(failed)]
        total += bool(failed.size) + (failed[:, 1:] != failed[:, :-1]).any(axis=0).sum()
    return int(total)
