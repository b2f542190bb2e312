"""`analyze`, and the questions that its result answers."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel import _presentation as views
from skmixrel._analysis import forecasts, lives
from skmixrel._analysis.acceleration import acceleration
from skmixrel._analysis.affected import affected
from skmixrel._analysis.causes import causes_in, check_not_groups, mode_column, modes_in
from skmixrel._analysis.decisions import burn_in, replacement
from skmixrel._analysis.figures import pictures_of
from skmixrel._analysis.findings import findings_of
from skmixrel._analysis.grouping import grouping, pair_in
from skmixrel._analysis.groups import by_group
from skmixrel._analysis.modes import failure_modes, studies_of
from skmixrel._analysis.plans import Plan
from skmixrel._analysis.populations import populations
from skmixrel._analysis.replacements import generations
from skmixrel._analysis.searches import (
    search_of_estimator,
    search_of_modes,
    search_of_options,
)
from skmixrel._analysis.stresses import Stresses, laws_in
from skmixrel._analysis.study import Study
from skmixrel._analysis.tables import ended_by, reading_of, table_from
from skmixrel._answers import (
    Acceleration,
    Affected,
    Answer,
    BurnIn,
    ByGroup,
    FailureModes,
    Findings,
    Forecast,
    Life,
    MeanLife,
    Populations,
    Reading,
    Reliability,
    Replacement,
    kind_of,
)
from skmixrel._common import check_level, noting, public, repeat, texts_of, warn
from skmixrel._data.columns import headers_in

_A = TypeVar("_A", bound=Answer)
_OF_THE_CALL = (
    "causes",
    "uses_modes",
    "mode_column",
    "factor_columns",
    "level",
    "origin",
    "cautions",
)
_Path = str | os.PathLike[str]


@public("skmixrel")
def analyze(
    table: Any,
    *,
    estimator: BaseEstimator | Sequence[BaseEstimator] | None = None,
    family: str | Sequence[str] | None = None,
    components: int | Sequence[int] | None = None,
    by: str | ArrayLike | None = None,
    stress: str | Sequence[str] | Mapping[str, str] | None = None,
    use: Mapping[str, Any] | None = None,
    causes: bool | None = None,
    factors: bool = True,
    level: float = 0.95,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> "Analysis":
    """Start an analysis of a table of lifetimes. The options are the command's flags.

    Parameters
    ----------
    table : LifeData, lifetimes, path or data frame
        Anything but the first two is read by `read_lifetimes`, without options.
    estimator : estimator, list of them, or MixtureSearch, optional
        The models to weigh. By default those of ``MixtureSearch()``.
    family : str or list of str, optional
        In place of ``estimator``: families such as "weibull", or models such as
        "weibull+cure".
    components : int or list of int, optional
        In place of ``estimator``: the numbers of populations to try.
    by : str, two of them or array-like, optional
        Fits each group by itself: a column, such as "lot"; some of its values against
        the rest, as "lot=L17,L20" or "lot=L17..L20"; or a group for each row. Two
        columns give a group for each pair of their values, and two with values compare
        the units that have both with the rest.
    stress : str, list of str or dict, optional
        Columns on which the life depends, with their laws, as "heat:arrhenius_c" or
        ``{"heat": "arrhenius_c"}``.
    use : dict, optional
        Each stress's value in use, at which lives and decisions are given.
    causes : bool, optional
        By default, each of a table's failure modes gets its own lives, findings and
        forecast. True fits one model of competing risks, and False ignores the modes.
    factors : bool, default=True
        Search the other columns for units that fail more than the rest. Forecasts and
        a burn-in then follow what is found.
    level : float, default=0.95
        The confidence of every interval.
    n_jobs : int, optional
        Parallel jobs. The answers do not depend on it.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> from skmixrel import analyze
    >>> from skmixrel.datasets import load_aarset
    >>> print(analyze(load_aarset(), family="weibull", components=1).life(10))
    How long do they last?
      B10 life: 4.2 (95% interval: 1.7 to 7.9).
    """
    check_level(level)
    if estimator is not None and not (family is None and components is None):
        raise ValueError("Give estimator, or else family and components.")
    laws = laws_in(stress)
    if laws and (causes or by is not None):
        raise ValueError(
            "stress must come without by and causes. Groups can be a stress too."
        )
    if use is not None and not isinstance(use, Mapping):
        raise ValueError(f"use must be a dict such as {{'celsius': 40}}; got {use!r}.")
    if use and not laws:
        raise ValueError("use needs stress, which names the columns.")
    kept = headers_in(by if isinstance(by, str) else pair_in(by)) or list(laws)
    with noting() as cautions:
        table = table_from(table, kept)
        factor, by_columns = (None, ()) if by is None else grouping(table, by)
        stresses = Stresses.of(table, laws, use or {}) if laws else None
        named = {"by": list(by_columns)} if factor else {}
        named |= {"stress": list(stresses.columns)} if stresses else {}
        headers = [header for headers in named.values() for header in headers]
        check_not_groups(table, headers, bool(causes))
        risks = causes_in(table) if causes else None
        if estimator is None:
            search = search_of_options(table, family, components, stresses, risks)
        else:
            search = search_of_estimator(estimator, stresses, risks)
        search.set_params(
            n_jobs=n_jobs or search.n_jobs, verbose=verbose or search.verbose
        )
        is_plain, modes = not (headers or causes), None
        if is_plain and causes is None and mode_column(table, headers):
            is_default = estimator is None and family is None and components is None
            modes = modes_in(table, search_of_modes(search) if is_default else search)
        factor = generations(table, may_divide=is_plain) or factor
    reading = reading_of(
        table,
        causes=risks and list(risks.names),
        uses_modes=modes is not None,
        mode_column=mode_column(table, headers),
        factor_columns=named,
        level=level,
        origin=uuid4().hex,
        cautions=table.cautions + texts_of(cautions),
    )
    study = Study(
        table, search, level, stresses, risks, factor, by_columns, modes=modes
    )
    return Analysis(study, reading, factors)


@public("skmixrel")
class Analysis:
    """A table with its models, as `analyze` returns it.

    It fits once, when that is first needed. Each question returns a frozen answer. That
    prints as the command's text, shows as HTML in a notebook, and has ``cautions``,
    ``to_dict()`` and ``to_frame()``. With ``by`` it holds an answer for each group, as
    in ``analysis.life(10)["A"]``.

    Attributes
    ----------
    reading : answer
        How the table was read, and its counts.
    """

    def __init__(self, study: Study, reading: Reading, seeks_factors: bool) -> None:
        self._study, self.reading, self._seeks_factors = study, reading, seeks_factors
        self._under_warranty: dict[float | None, Analysis] = {}

    @property
    def table(self) -> Any:
        """The `LifeData`."""
        return self._study.table

    @property
    def search(self) -> Any:
        """The fitted `MixtureSearch`. With ``by`` it is that of all units together."""
        with noting():
            return self._study.search

    @property
    def findings(self) -> Findings:
        """A sequence of the groups of units that fail more than the rest."""
        return self._answer(partial(findings_of, self._seeks_factors))

    @property
    def cautions(self) -> tuple[str, ...]:
        """What you should know of the table, the fit and the findings."""
        of_groups = self.life().cautions if self._study.by else ()
        return tuple(dict.fromkeys(of_groups + self.findings.cautions))

    def life(self, percent: ArrayLike = lives.USUAL_PERCENTS) -> Life | ByGroup:
        """Return the age by which each percentage of the units fails.

        ``life(10)`` is the B10 life, with its ``estimate``, ``low`` and ``high``.
        """
        points = lives.checked_points("percent", percent, 100, "10")
        return self._of_each(partial(lives.life, points), Life)

    def reliability(self, age: ArrayLike) -> Reliability | ByGroup:
        """Return the share of the units that outlast each age."""
        points = lives.checked_points("age", age, np.inf, "1000")
        return self._of_each(partial(lives.reliability, points), Reliability)

    def mean_life(self) -> MeanLife | ByGroup:
        """Return the mean life, or the ``reason`` why it is unknown."""
        return self._of_each(lives.mean_life, MeanLife)

    def populations(self, *, all: bool = False) -> Populations | ByGroup:
        """Return the best model's ``components``. ``all`` prints every rival too."""
        return self._of_each(partial(populations, all), Populations)

    def affected(self) -> Affected:
        """Return the B10 ``lives`` of each finding's units, and of the rest.

        If the finding is a test's ``condition``, they are those at each of its levels.
        """
        return self._answer(partial(affected, self._seeks_factors))

    def modes(self, percent: ArrayLike = lives.USUAL_PERCENTS) -> FailureModes:
        """Return each failure mode's ``n_failures``, and its ``life`` by itself."""
        points = lives.checked_points("percent", percent, 100, "10")
        return self._answer(partial(failure_modes, points))

    def acceleration(self) -> Acceleration:
        """Return the stresses' ``effects``, their ``levels``, and tests of the law."""
        return self._answer(acceleration)

    def forecast(
        self,
        horizon: float,
        *,
        periods: int | None = None,
        warranty: float | None = None,
        planned: ArrayLike | None = None,
        cost: float | str | None = None,
        backtest: bool = True,
    ) -> Forecast:
        """Return the failures to come: ``expected``, ``low`` and ``high``.

        Parameters
        ----------
        horizon : float
            How far ahead, in the table's unit of time.
        periods : int, optional
            Splits the horizon into so many equal ones, up to 120.
        warranty : float, optional
            The age after which a failure does not count. By default the table's
            ``cover``. Unless failures plainly carry on past it, the records end there.
        planned : int or list of int, optional
            Units that enter service at the start of every period, or of each.
        cost : float or str, optional
            That of one failure, or the column of the claims' costs. The answer then has
            the ``cost`` to come, whose upper limit is the reserve.
        backtest : bool, default=True
            Check the forecast on earlier dates, and widen its limits if need be.
        """
        plan = Plan.of(horizon, periods, warranty, planned)
        own = self._under(plan.warranty)
        return own._answer(
            partial(forecasts.forecast, plan, cost, backtest, self._seeks_factors)
        )

    def replacement_age(
        self, *, planned_cost: float, failure_cost: float
    ) -> Replacement | ByGroup:
        """Return the best ``age`` to replace a unit, as `inference.replacement_age`."""
        costs = {"planned_cost": planned_cost, "failure_cost": failure_cost}
        question = partial(replacement, self._seeks_factors, costs)
        return self._of_each(question, Replacement)

    def burn_in(
        self,
        *,
        warranty: float,
        cost_per_time: float,
        test_failure_cost: float,
        field_failure_cost: float,
    ) -> BurnIn | ByGroup:
        """Return the best ``duration`` of a burn-in, as `inference.burn_in`."""
        costs = {
            "warranty": warranty,
            "cost_per_time": cost_per_time,
            "test_failure_cost": test_failure_cost,
            "field_failure_cost": field_failure_cost,
        }
        return self._under(warranty)._of_each(
            partial(burn_in, self._seeks_factors, costs), BurnIn
        )

    def summary(self, *answers: Answer) -> str:
        """Return the command's text, with these answers and the usual ones."""
        return views.as_text(self._for(answers)._completed(answers))

    def to_dict(self, *answers: Answer) -> dict[str, Any]:
        """Return the command's JSON: that of ``forecast`` if one is passed."""
        return views.as_dict(self._for(answers)._completed(answers))

    def to_frame(self) -> pd.DataFrame:
        """Return the B10, median and mean life as a table."""
        return views.as_frame([self.life(), self.mean_life()])

    def report(self, path: _Path, *answers: Answer, command: str = "") -> None:
        """Write the HTML report, with these answers and the usual ones.

        ``command`` is shown as the way to reproduce it. This needs the ``plot`` extra.
        """
        own = self._for(answers)
        study = own._study
        if not (study.by or study.stresses or Life in map(kind_of, answers)):
            answers = (*answers, own.life())
        shown = own._completed(answers)
        views.write_report(os.fspath(path), shown, pictures_of(study, shown), command)

    def plot(self, path: _Path, *answers: Answer) -> None:
        """Draw the lives, or else a forecast, and any decisions, into an image."""
        own = self._for(answers)
        shown = [a for a in own._completed(answers) if not isinstance(a, Findings)]
        if any(isinstance(answer, Forecast) for answer in shown):
            shown = [answer for answer in shown if kind_of(answer) is not Life]
        with noting() as cautions:
            views.write_plot(os.fspath(path), pictures_of(own._study, shown))
        known = {text for answer in shown for text in answer.cautions}
        repeat(caution for caution in cautions if caution.text not in known)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Analysis of {self.table!r}>"

    def _repr_html_(self) -> str:
        return views.as_html(self._completed(()))

    def _under(self, warranty: float | None) -> "Analysis":
        """Return the analysis of records that end with a warranty, if these do."""
        study = self._study

        def ended() -> Analysis:
            table = ended_by(study.table, warranty)
            if table is study.table:
                return self
            own, labels = study, study.labels
            kept = {name: getattr(self.reading, name) for name in _OF_THE_CALL}
            if (table.data != study.table.data).any():
                if labels is not None:  # A failure that is set aside has no cause.
                    labels = labels | ~table.failed[:, None]
                own = study.of_rows(table, np.arange(len(table)), labels)
                kept["origin"] += f" under {warranty}"
            return Analysis(own, reading_of(table, **kept), self._seeks_factors)

        if warranty not in self._under_warranty:
            self._under_warranty[warranty] = ended()
        return self._under_warranty[warranty]

    def _for(self, answers: Sequence[Answer]) -> "Analysis":
        """Return the analysis under any warranty that some answers were asked with."""
        members = [
            m for a in answers for m in (a.answers if isinstance(a, ByGroup) else [a])
        ]
        warranties = (getattr(answer, "warranty", None) for answer in members)
        own = self._under(next(filter(None, warranties), None))
        origins = {getattr(answer, "origin", None) for answer in answers}
        if own.reading.origin != self.reading.origin in origins:
            raise ValueError(
                "The warranty ends the records, and some of these answers were given "
                "without it. Give warranty to read_lifetimes, so that all have it."
            )
        return own

    def _answer(self, question: Callable[[Study], _A]) -> _A:
        study = self._study
        with noting() as cautions:
            if not study.by:
                study.search  # noqa: B018  Every answer has the cautions of the fit.
            answer = question(study)
        texts = tuple(dict.fromkeys(self.reading.cautions + texts_of(cautions)))
        return replace(
            answer,
            level=study.level,
            unit=study.unit_of(kind_of(answer)),
            cautions=texts,
            origin=self.reading.origin,
        )

    def _of_each(self, question: Callable[[Study], _A], kind: type[_A]) -> _A | ByGroup:
        if self._study.by:
            return self._answer(partial(by_group, question, kind))
        return self._answer(question)

    def _completed(self, answers: Sequence[Answer]) -> list[Answer]:
        """Add the usual answers. Beside a forecast, lives come only if one is asked."""
        if any(getattr(a, "origin", None) != self.reading.origin for a in answers):
            raise ValueError(
                "Pass answers of this analysis, such as its forecast(365)."
            )
        kinds, stresses = set(map(kind_of, answers)), self._study.stresses
        usual: dict[type[Answer], Callable[[], Answer]] = {}
        if Forecast not in kinds or Life in kinds:
            usual = {
                Life: self.life,
                MeanLife: self.mean_life,
                Populations: self.populations,
            }
            usual |= {Acceleration: self.acceleration} if stresses else {}
        if usual and stresses and not stresses.use:
            usual = {Answer: partial(self._answer, _without_use)}
        usual[Findings] = lambda: self.findings
        if Life in usual and self.affected().lives:
            usual[Affected] = self.affected
        if Life in usual and studies_of(self._study):
            asked = [answer.percent for answer in answers if isinstance(answer, Life)]
            usual[FailureModes] = partial(self.modes, *asked[:1])
        added = [ask() for kind, ask in usual.items() if kind not in kinds]
        return [self.reading, *sorted([*answers, *added], key=_place)]


def _place(answer: Answer) -> int:
    """Put lives first, and before them those at each level of a test."""
    if isinstance(answer, Affected) and answer.condition:
        return 0
    return 1 if kind_of(answer) is Life else 2


def _without_use(study: Study) -> Answer:
    warn("There are no lives, since use does not say at which conditions to give them.")
    return Answer()
