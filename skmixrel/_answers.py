"""The answers of an analysis, which `_analysis` finds and `_presentation` shows.

A field has the name of its key in the JSON, unless it is `hidden` from that. An unknown
number is NaN, and an open end is infinite.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from types import ModuleType
from typing import Any, NamedTuple, Self, dataclass_transform

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel._data.tables import Cover, LifeData


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Record:
    """Its subclasses are frozen dataclasses."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)

    def __repr__(self) -> str:
        listed = ", ".join(
            f"{name}={value!r}" for name, value in shown_fields(self).items()
        )
        return f"{type(self).__name__}({listed})"


def hidden(**default: Any) -> Any:
    return field(repr=False, **default)


def shown_fields(record: Any) -> dict[str, Any]:
    return {
        item.name: getattr(record, item.name) for item in fields(record) if item.repr
    }


class Interval(NamedTuple):
    estimate: Any
    low: Any
    high: Any


class Answer(Record):
    """What all answers have: a level, the unit of time, cautions, and four views."""

    level: float = hidden(default=0.95)
    unit: str | None = hidden(default=None)
    cautions: tuple[str, ...] = hidden(default=())
    origin: str = hidden(default="")  # tells the analysis that it is from

    def __repr__(self) -> str:
        return _views().as_text([self])

    def _repr_html_(self) -> str:
        return _views().as_html([self])

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that this answer has in the command's JSON."""
        return _views().keys_of(self)

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers as a table."""
        return _views().as_frame([self])


def _views() -> ModuleType:
    from skmixrel import _presentation  # which itself imports these classes

    return _presentation


class Reading(Answer):
    """How the table was read, and what it holds."""

    name: str = hidden()
    source: dict[str, Any]
    n_rows: int
    n_units: int
    n_failures: int
    n_interval_failures: int
    n_survivors: int
    n_in_service: int
    n_late_entries: int
    oldest_age: float
    causes: list[str] | None
    mode_column: str | None
    factor_columns: dict[str, list[str]]
    cover: Cover | None
    n_unsold: int
    replaced: bool
    uses_modes: bool = hidden()
    has_repairs: bool = hidden()
    stated_warranty: float | None = hidden()


class Spread(Record):
    median: float
    p90: float
    is_given: bool = hidden()


class Gaps(Record):
    """What the records hide. The ``rate`` of usage is that in a year."""

    usage_unit: str | None
    rate: Spread | None
    shelf: Spread | None
    lag: Spread | None


class Estimate(Answer):
    """Numbers with their limits. With stresses they are at the use ``conditions``."""

    estimate: Any
    low: Any
    high: Any
    conditions: dict[str, Any] = hidden()


class Points(Estimate):
    """Points of the life's curve, and whether they lie outside the watched ages.

    With a late entry, ``given`` has the same for the units that reach its ``entry``.
    Where lives follow usage, a life's ``usage`` has the same in that unit.
    """

    before_data: Any
    beyond_data: Any
    entry: float = hidden(default=0.0)
    is_late_entry: bool = hidden()
    given: Self | None = hidden(default=None)
    gaps: Gaps | None = hidden(default=None)


class Life(Points):
    percent: Any
    b10_life: Interval = hidden()
    median_life: Interval = hidden()
    first_inspection: float | None = hidden()
    usage: Self | None = hidden(default=None)


class Reliability(Points):
    age: Any


class MeanLife(Estimate):
    beyond_data: bool
    reason: str | None
    share_observed: float
    infinite_weight: float


class Candidate(Record):
    """In a regression on the findings, ``changes`` says what each of them does."""

    model: str
    changes: str | None
    status: str
    log_likelihood: float
    aic: float
    bic: float
    weight: float


class Models(Record):
    """The candidates from best to worst, and the weight of each explanation."""

    ranking: list[Candidate]
    stories: list[dict[str, Any]]
    rounding_applied: dict[str, Any] | None


class Component(Record):
    name: str
    family: str
    weight: Interval
    median_life: float
    parameters: dict[str, Interval]
    share_seen: float  # of the failures in the data


class FailureMode(Component):
    """Its ``weight`` is the share of the units that are exposed to it."""

    cause: str
    share_of_failures: float  # of those in the end


class Populations(Answer):
    """The best model's components, and its rivals."""

    story: str
    n_parameters: int
    weights: list[float]
    components: list[Component]
    models: Models = hidden()
    lists_all: bool = hidden()
    has_causes: bool = hidden()  # that the table names
    conditions: dict[str, Any] = hidden()
    n_failures: float = hidden()
    entry: float = hidden()
    includes_shelf: bool = hidden()  # of a length that is not known
    watched: tuple[float, float] = hidden()  # the first inspection and the oldest age


class Effect(Record):
    column: str
    law: str
    name: str
    unit: str | None
    estimate: float
    low: float
    high: float


class StressLevel(Record):
    conditions: dict[str, Any]
    n_units: int
    n_failures: int
    acceleration_factor: Interval


class Acceleration(Answer):
    """The effects of the stresses, and tests of the model on their levels."""

    effects: list[Effect] = hidden()
    conditions: dict[str, Any]
    levels: list[StressLevel]
    shape_pvalue: float | None
    law_pvalue: float | None
    is_mixture: bool = hidden()


class Selection(Record):
    """Some ``levels`` or a ``span`` of a column, which ``units`` puts in words."""

    column: str
    levels: list[Any] | None
    span: tuple[Any, Any] | None
    units: str


class Finding(Selection):
    """As in `find_factors`. ``by`` and ``stress`` are options that allow for it."""

    within: Selection | None
    mode: str | None
    component: int
    failures: str
    n_units: int
    observed: float
    expected: float
    ratio: float
    pvalue: float
    alternatives: list[Selection]
    rows: Array = hidden()
    n_failures: float = hidden()  # of its kind, among all units
    by: str | list[str] | None = hidden()
    stress: str | None = hidden()
    search: Bunch = hidden()  # from `find_factors`, for the picture

    @property
    def title(self) -> str:
        """What tells it from another mode's finding of the same units."""
        return f"{self.mode} in {self.units}" if self.mode else self.units


class CalendarPeriod(Record):
    """A span of dates or a season, as in `find_factors`."""

    first: Any
    last: Any
    months: list[int] | None
    has_ended: bool | None
    chance_yearly: float | None
    mode: str | None
    observed: float
    expected: float
    ratio: float
    pvalue: float


class Findings(Answer):
    """A sequence of the findings, and the columns that were tried."""

    findings: list[Finding]
    periods: list[CalendarPeriod]
    pvalue: float
    model: str | None
    tried: list[str]
    skipped: dict[str, str]
    may_be_causes: list[str]

    def __len__(self) -> int:
        return len(self.findings)

    def __getitem__(self, index: int) -> Finding:
        return self.findings[index]

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)


class Production(Record):
    """The latest units, which stand for current production; each finding's share."""

    n_units: int
    since: str | None
    shares: dict[str, float]


class GroupLife(Record):
    """``units`` are those of one finding and no other, or None for the rest."""

    units: str | None
    b10_life: Interval
    beyond_data: bool


class Affected(Answer):
    """The lives of the units that the findings name, and of the rest.

    If the finding is a test's ``condition``, they are those at each of its levels.
    """

    lives: list[GroupLife]
    condition: str | None = None
    without_spans: bool = False  # of the calendar


class ModeFacts(Record):
    """A failure mode, or under "other" the ``codes`` that have too few failures."""

    name: str
    n_failures: int
    codes: list[str]


class ModeLives(ModeFacts):
    """``life`` is that of a unit which could fail in no other way."""

    model: str | None
    life: Life = hidden()


class FailureModes(Answer):
    """A sequence of the modes. ``n_unnamed`` failures were given one by their age."""

    modes: list[ModeLives]
    n_unnamed: int

    def __len__(self) -> int:
        return len(self.modes)

    def __getitem__(self, key: int | str) -> ModeLives:
        if isinstance(key, str):
            return {mode.name: mode for mode in self.modes}[key]
        return self.modes[key]


class Decision(Answer):
    """What `replacement_age` and `burn_in` have in common."""

    baseline: float
    saving: float = hidden()
    low: float = hidden()
    high: float = hidden()
    near: tuple[float, float]
    verdict: str
    unknown: str | None
    beyond_data: bool
    curve: Bunch = hidden()


class Replacement(Decision):
    planned_cost: float
    failure_cost: float
    age: float
    cost_rate: float
    cure_weight: float


class KindOfUnit(Record):
    """The burn-in of the units that are in these findings, and in no other."""

    findings: list[str]
    verdict: str
    duration: float


class BurnIn(Decision):
    cost_per_time: float
    test_failure_cost: float
    field_failure_cost: float
    warranty: float
    duration: float
    cost: float
    lost: float
    production: Production | None = None
    kinds: list[KindOfUnit] | None = None


class GroupFacts(Record):
    name: Any
    n_units: int
    n_failures: int
    model: str | None


class ByGroup(Answer):
    """An answer for each group, or None. ``ratio`` compares lives with the first's.

    Beside lives, ``shares_failed`` are by the ``common_age``, which all groups reach.
    """

    column: str
    pvalue: float
    groups: list[GroupFacts]
    answers: list[Any]
    kind: type[Answer]
    ratio: Interval | None = None
    common_age: float | None = None
    shares_failed: list[Interval] | None = None

    def __getitem__(self, name: object) -> Any:
        return dict(zip(self.keys(), self.answers))[name]

    def keys(self) -> list[Any]:
        return [group.name for group in self.groups]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __getattr__(self, name: str) -> Array:
        """Return one of the answers' numbers for all groups, with NaN for no answer."""
        kind: Any = vars(self).get("kind")  # which a pickle has not set yet
        if kind is None or name not in (item.name for item in fields(kind)):
            raise AttributeError(f"These answers have no attribute {name!r}.")
        return np.array([getattr(answer, name, np.nan) for answer in self.answers])


class Cost(Record):
    """What some failures will cost. ``high`` is the reserve for them."""

    expected: float
    low: float
    high: float


class CostBasis(Record):
    """A given amount, or the ``mean`` of a column's, without its empty cells."""

    column: str | None
    currency: str | None
    mean: float
    n_claims: int
    n_empty: int
    n_zero: int
    is_divided: bool = hidden(default=False)  # by mode or by group


class Counts(Record):
    """Failures to come. ``actual`` is known only for a rewound table."""

    expected: Any
    low: Any
    high: Any
    model_low: Any
    model_high: Any
    actual: Any
    cost: Any


class Period(Counts):
    end: float
    first_day: str | None
    last_day: str | None
    cumulative: Counts


class Part(Counts):
    """The forecast for some of the units."""

    n_at_risk: int
    periods: list[Period]

    @property
    def n_units(self) -> int:
        return self.n_at_risk

    @property
    def period(self) -> Counts:
        """The counts of each period, as arrays."""
        names = [item.name for item in fields(Counts)]  # type: ignore[arg-type]
        return Counts(
            **{n: np.array([getattr(p, n) for p in self.periods]) for n in names}
        )


class ModeForecast(ModeFacts, Part):
    model: str | None
    mean_cost: float | None


class Unreported(Record):
    """Failures that have happened, and are not yet in the records."""

    expected: float
    low: int
    high: int
    cost: Cost | None


class EarlierForecast(Record):
    as_of: str
    expected: float
    low: int
    high: int
    actual: int


class Backtest(Record):
    """``always`` is "more" or "fewer" if every count lay on that side."""

    horizon: float
    spread: float
    n_held: int
    always: str | None
    dates: list[EarlierForecast]
    result: Bunch = hidden()  # from `backtest`, for the picture


class Forecast(Answer, Part):
    """The total, and its parts. ``risk`` is that of a unit on each row of the table.

    If failed parts are ``replaced``, it is the unit's expected number of failures.
    """

    horizon: float
    warranty: float | None
    replaced: bool
    existing: Part | None
    planned: Part | None
    unreported: Unreported | None
    modes: list[ModeForecast] | None
    cost_basis: CostBasis | None
    expected_by_finding: dict[str, float] | None
    production: Production | None
    backtest: Backtest | None
    beyond_data: bool
    records_reach: float | None
    n_removed_later: int | None
    numbers_planned: list[float] | None = hidden()
    n_unsold: int = hidden()  # of which those that are due to be sold are planned
    gaps: Gaps | None = hidden()
    by: str | None = hidden()
    groups: list[tuple[GroupFacts, Part]] = hidden()
    models: Models = hidden()
    risk: Array = hidden()
    table: LifeData = hidden()
    findings: list[Finding] = hidden()
    # Gives the totals at enough horizons for a picture, and what happened by each.
    curve: Callable[[], tuple[Bunch, list[int | None]]] = hidden()

    def risks(self, path: str | os.PathLike[str]) -> None:
        """Write each unit in service with its risk, as CSV or xlsx by the name."""
        _views().write_risks(self, os.fspath(path))


def kind_of(answer: Answer) -> type[Answer]:
    """Return the class of an answer, or of those that it holds for groups."""
    return answer.kind if isinstance(answer, ByGroup) else type(answer)
