"""A table with its search, and what has been found out about them so far."""

from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from skmixrel._analysis.causes import Causes, Modes
from skmixrel._analysis.stresses import Stresses
from skmixrel._answers import (
    Acceleration,
    Answer,
    Decision,
    GroupFacts,
    Interval,
    ModeFacts,
    Populations,
)
from skmixrel._common import Array, Caution, noting, repeat
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.watched import Watched
from skmixrel.inference import confidence_interval
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.compare import compared
from skmixrel.inference._factors.groups import Group, Groups
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import Statistic
from skmixrel.model_selection import MixtureSearch

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Study:
    """What a question is asked of. All is computed when it is first needed, and once.

    Attributes
    ----------
    estimator : MixtureSearch
        Not fitted. With stresses it is over regressions.
    by : Factor or None
        Divides the rows into the groups of `members`. It is made from ``by_columns``.
    group : Group or None
        Of one such member, whose ``whole`` is the study of all groups.
    modes : Modes or None
        Divide the failures, for answers by mode.
    mode : ModeFacts or None
        Of the study of one of those, which also has a ``whole``.
    """

    table: LifeData
    estimator: MixtureSearch
    level: float
    stresses: Stresses | None = None
    causes: Causes | None = None
    by: Factor | None = None
    by_columns: tuple[str, ...] = ()
    group: Group | None = None
    whole: "Study | None" = None
    modes: Modes | None = None
    mode: ModeFacts | None = None
    _memo: dict[Hashable, tuple[Any, list[Caution]]] = field(
        default_factory=dict, init=False
    )

    def remembered(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Compute a value once, and give its cautions to each question that uses it."""
        if key not in self._memo:
            with noting() as cautions:
                self._memo[key] = compute(), cautions
        value, cautions = self._memo[key]
        repeat(cautions)
        return value

    @property
    def is_by_generation(self) -> bool:
        """Whether the groups are the first and the later parts, and from no column."""
        return self.by is not None and not self.by_columns

    @property
    def labels(self) -> Array | None:
        return None if self.causes is None else self.causes.possible

    @property
    def data(self) -> dict[str, Any]:
        """The arguments by which a fit or a tool is given the table."""
        if self.stresses:
            return {"X": self.stresses.columns, "y": self.table, "labels": self.labels}
        return {"X": self.table, "labels": self.labels}

    @property
    def search(self) -> Any:
        """The fitted search, or None for a group with too few failures."""
        if self.group:
            return self.remembered("search", partial(self.group.fit, self.estimator))
        # Beside groups, the pooled fit only serves theirs, and its faults are no news.
        with noting() if self.by or self.mode else nullcontext():
            return self.remembered("search", self._fit)

    def _fit(self) -> MixtureSearch:
        return clone(self.estimator).fit(**self.data)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.search, **self.data)

    @property
    def use(self) -> dict[str, Any] | None:
        """The row of stresses at which lives are given."""
        if self.stresses and not self.stresses.use:
            wanted = ", ".join(f"{header!r}: ..." for header in self.stresses.columns)
            raise ValueError(
                f"At which conditions will the units be used? Give use={{{wanted}}}."
            )
        return dict(self.stresses.use) if self.stresses else None

    def at_use(self, law: Any) -> Any:
        return law.at(self.use) if self.stresses else law

    @property
    def watched(self) -> Watched:
        """The ages for which the models answer."""
        if self.search is None:
            return Watched()
        return self.evidence.watched.at(self.evidence.fits[0], self.use)

    @cached_property
    def seen(self) -> Watched:
        """The ages in the data. A model that the user names answers beyond them."""
        if self.search is None:
            return Watched()
        evidence = self.evidence
        seen = Watched.of(evidence.fits, evidence.weights, evidence.data, False)
        return seen.at(evidence.fits[0], self.use)

    def unit_of(self, kind: type[Answer]) -> str | None:
        """Return an answer's unit. Where lives follow usage, a few are in that."""
        is_of_model = issubclass(kind, Populations | Decision | Acceleration)
        return self.table.unit if is_of_model else self.table.time_unit

    def limits(self, statistic: Statistic, model: object = None) -> Interval:
        """Return a statistic's interval, by default under the average of the models."""
        if self.group and self.search is None:
            return Interval(*self.group.limits_without_fit(statistic, self.level))
        found = confidence_interval(
            model or self.evidence,
            statistic=statistic,
            level=self.level,
            n_jobs=self.estimator.n_jobs,
            verbose=self.estimator.verbose,
            **self.data,
        )
        return Interval(found.estimate, found.low, found.high)

    def limits_at_use(self, statistic: Statistic, model: object = None) -> Interval:
        return self.limits(partial(_at_row, self.use, statistic), model)

    @cached_property
    def _groups(self) -> tuple[Groups, list[Self]]:
        assert self.by is not None
        groups = Groups.of(self.table, self.by, labels=self.labels)
        members = [
            replace(
                self.of_rows(g.table, g.rows, g.labels),
                by=None,
                modes=None,
                group=g,
                whole=self,
            )
            for g in groups.members
        ]
        with noting():  # The first with a fit moves to the front, as the reference.
            first = next((k for k, member in enumerate(members) if member.search), 0)
        members.insert(0, members.pop(first))
        return replace(groups, members=[m.group for m in members if m.group]), members

    @property
    def members(self) -> list[Self]:
        return self._groups[1]

    @cached_property
    def comparison(self) -> Bunch:
        """The groups' fits, and the test of any difference between them."""
        with noting():  # Each group's answers have its cautions.
            models = [member.search for member in self.members]
        return compared(self._groups[0], models, self.estimator)

    @property
    def facts(self) -> GroupFacts:
        assert self.group is not None
        return GroupFacts(
            name=self.group.name,
            n_units=int(self.group.n_units),
            n_failures=int(self.group.n_failures),
            model=self.best_model,
        )

    @property
    def best_model(self) -> str | None:
        search = self.search
        return search and str(search.results_["name"][search.best_index_])

    def of_rows(self, table: LifeData, rows: Array, labels: Array | None) -> Self:
        """Return the same study of another table, which is made from some rows."""
        by = self.by and replace(self.by, codes=self.by.codes[rows])
        if by and len(np.unique(by.codes[table.sample_weight > 0])) == 1:
            by = None
        causes = None
        if self.causes and labels is not None:
            causes = Causes(self.causes.names, labels)
        stresses = self.stresses and self.stresses.of_rows(rows)
        modes = self.modes and self.modes._replace(codes=self.modes.codes[rows])
        return replace(
            self, table=table, by=by, causes=causes, stresses=stresses, modes=modes
        )


def _at_row(row: dict[str, Any] | None, statistic: Statistic, law: Any) -> Any:
    return statistic(law if row is None else law.at(row))
