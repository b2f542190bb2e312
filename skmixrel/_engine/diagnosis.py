"""Why a fit is not a regular maximum, in words that say what to try."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from skmixrel._common import FAILURES_PER_PARAMETER, Array
from skmixrel._engine.likelihood import endpoints
from skmixrel._engine.likelihood.curvature import MIN_LOADING, Curvature
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import normalise, point_at
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import Sample
from skmixrel._engine.search import ranking
from skmixrel._messages import Advice, Message
from skmixrel.distributions._composites.conditional import WEIGHTS
from skmixrel.distributions._form import Parameter

_FEW_FAILURES = 10  # a narrow component on fewer is as likely to be chance
# An expected count below this is none: responsibilities are seldom exactly 0.
_NO_UNITS = 0.01
# An interval covers a component if it holds this much of its probability: all but
# the tails, which never quite end.
_COVERING_PROBABILITY = 0.99
# A component is unlocated if this fraction of its failures are in such intervals. The
# rest allows for the little responsibility that it has for other rows.
_COVERED_FRACTION = 0.95
# A slope that moves less than this fraction of the most is only being dragged along.
_MIN_RELATIVE_MOVE = 0.05
# Two components are duplicates within this chi-square distance, far below the 1 or
# so that the data could detect.
_DUPLICATE_DISTANCE = 0.01
# Rows with less responsibility are skipped, since their log terms may be infinite.
_NO_RESPONSIBILITY = 1e-12

_UNLOCATED = (
    "lies wholly within one interval, such as below a detection limit, with {:.3g} "
    "failure(s). The data shows how many but not when, so its parameters, and any life "
    "that falls in that interval, are arbitrary."
)
_FEWER = (Advice.FEWER_COMPONENTS,)
_SMALLER = (Advice.FEWER_COMPONENTS, Advice.CONSTRAINTS)

# A component, a code, the rest of a sentence about it, and advice.
_Fault = tuple[int, str, str, tuple[Advice, ...]]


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
        joint = point.joint(Block(sample))[:, 0]
        self.log_terms = joint - point.log_weights
        self.responsibility = np.nan_to_num(normalise(joint.copy())[0])
        # The expected numbers in each component.
        self.units = self.responsibility @ sample.weight
        self.failures = self.responsibility @ (
            sample.weight * sample.failed.any(axis=0)
        )
        width = ranking.widths(model, x[None])
        self.narrow = ranking.narrowness(data, width)[:, 0] > 0
        self.collapsed = ranking.collapsed(width)[:, 0]
        if curvature is None:
            self.undetermined = np.zeros(model.n_free, bool)
        else:
            self.undetermined = curvature.undetermined
            self.undetermined[model.gap_entries] = (
                False  # They matter only to the lives.
            )

    def findings(self) -> list[Finding]:
        """Return at most one finding for each component, then those of the model."""
        found: dict[int, Finding] = {}
        for k, code, text, advice in (
            *self._thresholds(),
            *self._unsupported(),
            *self._duplicates(),
            *self._limits(),
        ):
            n = self.number[k]
            found.setdefault(n, Finding(code, n, f"Component {n} {text}", advice))
        results = [found[n] for n in sorted(found)] + self._separations(found)
        n_times, n_free = _distinct_failures(self.sample), self.model.n_of_lives
        if n_times < n_free:
            text = (
                f"The data has {n_times} distinct failure time(s) or interval(s), too "
                f"few to determine {n_free} parameters."
            )
            results.append(Finding("too_few_failures", None, text, _SMALLER))
        elif self._is_overparameterised():
            text = (
                f"The data has {self._n_failures:.3g} failures, too few to tell "
                f"populations apart with {n_free} parameters."
            )
            results.append(Finding("too_few_failures", None, text, _SMALLER))
        elif self.undetermined.any() and not results:
            text = (
                "The data does not determine the weights: the likelihood is flat along "
                "them."
            )
            results.append(Finding("unidentified", None, text, _FEWER))
        return results

    @property
    def _n_failures(self) -> float:
        return float(self.sample.failed.sum(axis=0) @ self.sample.weight)

    def _is_overparameterised(self) -> bool:
        """Tell whether several lives are fitted to too few failures."""
        if self.model.n_lives <= 1:
            return False
        if membership := self.sample.membership:
            failed = self.sample.failed.any(axis=0)
            n_allowed = membership.allowed.sum(axis=1)[membership.group[failed]]
            if n_allowed.max() <= 1:  # labels give every failure's component
                return False
        return self._n_failures < FAILURES_PER_PARAMETER * self.model.n_of_lives

    def _is_within_one_interval(self, k: int, from_zero: bool = False) -> bool:
        """Tell whether a component's failures all come from rows that cover it."""
        sample = self.sample
        is_interval = (sample.failed & (sample.lower < sample.upper)).all(axis=0)
        if from_zero:
            is_interval &= (sample.lower == -np.inf).all(axis=0)
        covers = is_interval & (self.log_terms[k] > np.log(_COVERING_PROBABILITY))
        n_covered = self.responsibility[k] @ (sample.weight * covers)
        return n_covered > _COVERED_FRACTION * self.failures[k]

    def _thresholds(self) -> Iterator[_Fault]:
        """Find the components whose threshold has run onto a failure."""
        touching = endpoints.at_failure(self.model, self.x[None], self.sample)[0]
        for k in np.flatnonzero(touching @ self.model.ownership).tolist():
            text = (
                "has no interior maximum: its likelihood rises without limit as the "
                "threshold nears a failure, so this estimate is arbitrary."
            )
            yield k, "no_maximum", text, (Advice.SPACINGS, Advice.SIMPLER_MODEL)

    @cached_property
    def _flat_slopes(self) -> Array:
        """Return how far each flat direction moves each slope.

        The shape is (directions, components, effects, terms).
        """
        if self.curvature is None:
            flat = np.empty((0, self.model.n_free))
        else:
            flat = self.curvature.flat
        return np.abs(self.model.slopes_at(flat))

    def _separations(self, found: dict[int, Finding]) -> list[Finding]:
        """Name the terms whose slopes diverge, in components with no other finding."""
        sound = [k for k, n in enumerate(self.number) if n not in found]
        moves_by_effect = self._flat_slopes[:, sound].max(axis=(0, 1), initial=0.0)
        results = []
        for name, moves in zip(self.model.effect_names, moves_by_effect):
            if name == WEIGHTS and len(sound) < len(self.number):
                continue  # a degenerate component leaves the weights arbitrary anyway
            least = max(MIN_LOADING, _MIN_RELATIVE_MOVE * moves.max(initial=0.0))
            terms = np.flatnonzero(moves > least)
            if not terms.size:
                continue
            listed = ", ".join(map(repr, self.model.covariates_behind(terms)))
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

    def _unsupported(self) -> Iterator[_Fault]:
        """Find the components with too few units or failures to determine them."""
        owned, n_slopes = self.model.ownership.T > 0, ranking.n_slopes(self.model)
        for k, (units, failures) in enumerate(zip(self.units, self.failures)):
            undetermined = (self.undetermined & owned[k]).any()
            if units < _NO_UNITS:
                yield k, "empty", "is empty: it holds no units.", _FEWER
            elif not owned[k].any():  # it has no free parameter
                continue
            elif failures < _NO_UNITS and not self.model.rule.has_populations:
                text = "causes no failure in the data, so its parameters are arbitrary."
                yield k, "never_fails", text, _FEWER
            elif failures < _NO_UNITS:
                text = (
                    f"never fails within the data: it holds {units:,.0f} survivors "
                    "and no failure, so its parameters are arbitrary."
                )
                yield k, "never_fails", text, (Advice.CURE, *_FEWER)
            elif undetermined and self._is_within_one_interval(k, from_zero=True):
                # That interval is endless in log time, so narrowness earns nothing.
                yield k, "unlocated", _UNLOCATED.format(failures), ()
            elif undetermined and (self.collapsed[k] or self.narrow[k]):
                text = (
                    f"has collapsed onto one time or interval, with {failures:.3g} "
                    "failure(s): the likelihood keeps rising as it narrows, so there "
                    "is no finite maximum."
                )
                yield k, "spike", text, (*_FEWER, Advice.FIXED_SHAPE, Advice.ROUNDED)
            elif undetermined and self._is_within_one_interval(k):
                yield k, "unlocated", _UNLOCATED.format(failures), ()
            elif self.narrow[k] and failures < _FEW_FAILURES + n_slopes[k]:
                text = (
                    f"is a narrow spike on about {failures:.2g} failures, which chance "
                    "alone often produces."
                )
                yield k, "spike", text, (*_FEWER, Advice.SHARED_SHAPE)

    def _duplicates(self) -> Iterator[_Fault]:
        """Find the components that give the rows the same likelihood as another."""
        for j, k in combinations(np.argsort(self.number), 2):
            # A chi-square distance, and infinite where labels tell the two apart.
            responsibility = self.responsibility[j] + self.responsibility[k]
            log_ratio = np.where(
                responsibility > _NO_RESPONSIBILITY,
                self.log_terms[j] - self.log_terms[k],
                0.0,
            )
            distance = (responsibility * log_ratio**2) @ self.sample.weight
            if distance < _DUPLICATE_DISTANCE:
                text = (
                    f"is a duplicate of component {self.number[j]}, so their weights "
                    "are arbitrary."
                )
                yield k, "duplicate", text, _FEWER

    def _limits(self) -> Iterator[_Fault]:
        """Find the components with a parameter that runs to a limit or a bound."""
        if self.curvature is None:
            return
        # A parameter runs towards the bound that it is on, or else away from 0.
        active_bound = self.curvature.active_bound
        rising = np.where(active_bound != 0, active_bound, self.x) > 0
        # A direction that moves a slope is a separation, whatever else it moves.
        flat = self.curvature.flat
        if self._flat_slopes.size:
            flat = flat[self._flat_slopes.max(axis=(1, 2, 3)) < MIN_LOADING]
        undetermined = np.linalg.norm(flat, axis=0) > MIN_LOADING
        for k, owned in enumerate(self.model.ownership.T > 0):
            entries = np.flatnonzero(undetermined & owned)
            if not entries.size:
                continue
            parameters = [self.model.parameters[i] for i in entries]
            names = " and ".join(dict.fromkeys(repr(p.name) for p in parameters))
            if limit := _limiting_case(parameters, rising[entries]):
                text = (
                    f"has run to {limit}. Its curves are sound, but the likelihood "
                    f"does not determine its {names}."
                )
                yield k, "limit", text, ()
            else:
                bound = "a bound" if active_bound[entries].any() else "a limit"
                text = (
                    f"has {names} running to {bound}, where the likelihood is flat or "
                    "still rising."
                )
                yield k, "limit", text, (Advice.CONSTRAINTS, Advice.SIMPLER_MODEL)


def _limiting_case(parameters: list[Parameter], rising: Array) -> str | None:
    """Name what a component turns into as these parameters run on, if it has a name."""
    for parameter, is_rising in zip(parameters, rising):
        at_lower, at_upper = parameter.limits
        name = at_upper if is_rising else at_lower
        if name:
            return name
    return None


def _distinct_failures(sample: Sample) -> int:
    """Count the failure times and intervals, in each column and each known group."""
    total = 0
    for j in range(sample.times.shape[1]):
        keys = [*sample.covariates, sample.lower[j], sample.upper[j]]
        if sample.membership:
            keys.append(sample.membership.group)
        failed = np.array(keys)[:, sample.failed[j]]
        if not failed.size:
            continue
        if not sample.is_one_plain_column:  # one plain column is in order already
            failed = failed[:, np.lexsort(failed)]
        differs_from_previous = (failed[:, 1:] != failed[:, :-1]).any(axis=0)
        total += 1 + differs_from_previous.sum()
    return int(total)
