"""The columns that --by and --stress name."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils import Bunch

from skmixrel._cli.arguments import SPAN_MARK
from skmixrel._common import Array
from skmixrel._estimators.covariates.laws import LAWS, LINEAR
from skmixrel._reader.cells.grid import Column, is_mostly, is_number, label, listing
from skmixrel._reader.cells.numbers import parse_numbers
from skmixrel.inference._factors.columns import Factor, shown, sort_key, table_columns
from skmixrel.inference._factors.groups import MOST_GROUPS

# An accelerated test has a few levels. With more, each unit has a stress of its own.
MOST_LEVELS = 12
_OTHERS = "other units"


def grouping(args: Namespace, table: Bunch) -> Factor:
    """Return the groups of --by: a column's values, or some of them and the rest."""
    (header,), (_, chosen) = table.factors, args.by
    cells = _cells(table, header, "--by")
    factor = Factor.of(header, cells, table.sample_weight, table.source)
    if chosen is None:
        if len(factor.values) > MOST_GROUPS:
            first, last = shown(factor.value(0)), shown(factor.value(1))
            example = first + (SPAN_MARK if factor.is_ordered else ",") + last
            raise ValueError(
                f"--by takes at most {MOST_GROUPS} groups, and {header!r} has "
                f"{len(factor.values):,} values. Compare some of them with the rest, "
                f"as in --by '{header}={example}'."
            )
        return factor
    is_chosen = _chosen_codes(factor, chosen, table)[factor.codes]
    n_chosen = table.sample_weight @ is_chosen
    if n_chosen in (0, table.sample_weight.sum()):
        raise ValueError(
            f"--by {header}={chosen} chooses {'all units' if n_chosen else 'no unit'}, "
            "so there is nothing to compare."
        )
    names = np.array([_OTHERS, chosen.replace(SPAN_MARK, " to ")], object)
    return Factor(header, "levels", names, is_chosen.astype(int))


def _chosen_codes(factor: Factor, chosen: str, table: Bunch) -> Array:
    """Return the mask of the codes in a list such as A,B or a span such as 10..20."""
    texts = [shown(factor.value(code)) for code in range(factor.n_codes)]
    if chosen in texts or SPAN_MARK not in chosen:
        wanted = [chosen] if chosen in texts else [v.strip() for v in chosen.split(",")]
        if unknown := [text for text in wanted if text not in texts]:
            raise ValueError(
                f"--by names the value {unknown[0]!r}, which {factor.name!r} lacks. "
                f"Its values are {listing(texts[:-1])}."
            )
        return np.isin(texts, wanted)
    low, _, high = (text.strip() for text in chosen.partition(SPAN_MARK))
    values = [sort_key(value) for value in factor.values]
    is_inside = np.ones(len(values), bool)
    if low:
        first = _end_of_span(factor, low, table)
        is_inside &= [value >= first for value in values]
    if high:
        last = _end_of_span(factor, high, table)
        if factor.kind == "dates":  # so that a day includes its hours, a month its days
            values = list(factor.values.astype(last.dtype))
        is_inside &= [value <= last for value in values]
    return np.append(is_inside, False)


def _end_of_span(factor: Factor, text: str, table: Bunch) -> Any:
    if factor.kind not in ("numbers", "dates"):
        return sort_key(text)
    end = Factor.of(factor.name, [text], np.ones(1), table.source)
    if end.kind != factor.kind or not len(end.values):
        raise ValueError(
            f"--by needs {factor.kind} such as {shown(factor.value(0))} at the ends of "
            f"a span of {factor.name!r}; got {text!r}."
        )
    return end.values[0]


@dataclass(frozen=True)
class Stresses:
    """The columns of --stress, as numbers or as text, with their laws.

    ``use`` is the row of --use, which is empty for a forecast.
    """

    columns: dict[str, Array]
    laws: dict[str, str]
    use: dict[str, Any]

    @classmethod
    def of(cls, args: Namespace, table: Bunch) -> Self:
        if len(set(table.factors)) < len(table.factors):
            raise ValueError("--stress names a column twice.")
        laws = {header: law for header, (_, law) in zip(table.factors, args.stress)}
        columns = {header: _stress(table, header, law) for header, law in laws.items()}
        given = vars(args).get("use") or {}
        use = {
            header: _at_use(header, given[name.casefold()], columns[header], law)
            for header, (name, law) in zip(table.factors, args.stress)
            if given
        }
        return cls(columns, laws, use)

    def levels(self, weight: Array) -> tuple[list[dict[str, Any]], Array] | None:
        """Return the distinct rows and each row's number among them, if few."""
        codes = [np.unique(c, return_inverse=True)[1] for c in self.columns.values()]
        inverse = np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1]
        used = np.unique(inverse[weight > 0])
        if len(used) > MOST_LEVELS:
            return None
        first_rows = [np.argmax(inverse == number) for number in used]
        rows = [
            {h: c[row].item() for h, c in self.columns.items()} for row in first_rows
        ]
        # A row without units may join any level.
        return rows, np.searchsorted(used, inverse).clip(max=len(used) - 1)


def conditions(row: dict[str, Any]) -> str:
    return ", ".join(f"{header} = {shown(value)}" for header, value in row.items())


def _cells(table: Bunch, header: str, flag: str) -> Array:
    columns = dict(table_columns(table))
    if header not in columns:
        roles = [role for role, name in table.source.columns.items() if name == header]
        raise ValueError(
            f"{flag} needs a column that describes the units, but {header!r} was read "
            f"as the {roles[0] if roles else 'returns'}."
        )
    return columns[header]


def _stress(table: Bunch, header: str, law: str) -> Array:
    cells = _cells(table, header, "--stress")
    if cells.dtype.kind == "M":
        raise ValueError(f"--stress takes no dates. For {header!r}, use --by.")
    column = Column(
        header, [c if isinstance(c, str) else float(c) for c in cells], table.lines
    )
    texts = np.array(list(map(label, column.cells)))
    column.refuse(texts == "", "needs the unit's stress. Fill it in.")
    values = texts
    if law != LINEAR or is_mostly(is_number, column.cells):
        values = _numbers(column, table.source)
        problem = f"cannot be a stress. {LAWS[law].problem or 'It must be finite'}."
        column.refuse(~((values > LAWS[law].floor) & (values < np.inf)), problem)
    if len(np.unique(values[table.sample_weight > 0])) < 2:
        raise ValueError(
            f"Every unit has the same {header!r}, so its effect cannot be estimated. "
            "Leave it out of --stress."
        )
    return values


def _numbers(column: Column, source: Bunch) -> Array:
    # The times may have had no decimals, and then do not show the mark.
    decimal = "," if source.decimal == "," else None
    return parse_numbers({"stress": column}, decimal, source.delimiter)[0]["stress"]


def _at_use(header: str, text: str, values: Array, law: str) -> str | float:
    subject = f"--use {header}={text}"
    if values.dtype.kind == "U":
        if text not in values:
            known = listing(np.unique(values).tolist())
            raise ValueError(f"{subject} is none of the column's values, {known}.")
        return text
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise ValueError(f"{subject} needs a number, such as {values[0]:g}.")
    if value <= LAWS[law].floor:
        raise ValueError(f"{subject} cannot be a stress. {LAWS[law].problem}.")
    return value
