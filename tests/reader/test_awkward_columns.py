"""One table with awkward columns gives one result, as a file and as any frame."""

import csv
import datetime as dt
import io
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from skmixrel import (
    MixtureRegression,
    WeibullMixture,
    analyze,
    lifetimes,
    read_lifetimes,
)
from skmixrel.inference import compare_groups, find_factors
from skmixrel.inference._factors.columns import shown

N = 300
RNG = np.random.default_rng(0)
IS_BAD = RNG.random(N) < 0.3
HOURS = (np.where(IS_BAD, 30, 100) * RNG.weibull(2, N) + 1).round(3)
LIVES = lifetimes(HOURS)
ZONE = ZoneInfo("Asia/Tokyo")


def two(bad, good):
    return [bad if is_bad else good for is_bad in IS_BAD]


def with_gaps(cells):
    return [None if k % 50 == 7 else cell for k, cell in enumerate(cells)]


# Each column tells the bad units from the good ones, and must be named as stated.
COLUMNS = {
    "dictionary": (pa.array(two("Acme", "Borg")).dictionary_encode(), "Acme"),
    "nulls": (pa.array(with_gaps(two("Acme", "Borg"))).dictionary_encode(), "Acme"),
    "spellings": (
        pa.array(
            [
                ("Müller", "Müller", "Mu\u0308ller", " MÜLLER")[k % 4]
                if bad
                else "Borg"
                for k, bad in enumerate(IS_BAD)
            ]
        ),
        "Müller",
    ),
    "days": (
        pa.array(two(dt.date(2024, 2, 1), dt.date(2024, 3, 1))).dictionary_encode(),
        "2024-02-01",
    ),
    "zoned": (
        pa.array(two(*(dt.datetime(2024, m, 1, tzinfo=ZONE) for m in (2, 3)))),
        "2024-02-01",
    ),
    "waits": (
        pa.array(two(dt.timedelta(days=3), dt.timedelta(days=9))).dictionary_encode(),
        "3 days",
    ),
    "long numbers": (
        pa.array(two(2**53 + 1, 2**53)).dictionary_encode(),
        str(2**53 + 1),
    ),
    "serials": (pa.array(with_gaps(two(2**53 + 1, 2**53))), str(2**53 + 1)),
}
FRAMES = {
    "arrow": lambda table: table,
    "polars": pl.from_arrow,
    "pandas": lambda table: table.to_pandas(integer_object_nulls=True),
    "pandas on arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}


def as_file(table):
    rows = zip(*(column.to_pylist() for column in table.columns))
    text = io.StringIO()
    csv.writer(text).writerows([table.column_names, *rows])
    return io.BytesIO(text.getvalue().replace(", 0:00:00", "").encode())


@pytest.fixture(autouse=True)
def _allow_notes_on_spellings_and_gaps():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(spellings were merged|no group|missing)")
        yield


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("kind", [*FRAMES, "file"])
def test_every_tool_sees_the_same_units(name, kind):
    column, bad_name = COLUMNS[name]
    is_known = np.array([cell is not None for cell in column.to_pylist()])
    whole = pa.table({"hours": HOURS, "maker": column})
    source = as_file(whole) if kind == "file" else FRAMES[kind](whole)
    table = read_lifetimes(source, keep="maker")
    model = WeibullMixture(1).fit(LIVES)
    findings = [find_factors(model, table, random_state=0).findings[0]]
    if kind != "file":
        frame = FRAMES[kind](whole.select(["maker"]))
        findings.append(find_factors(model, LIVES, frame, random_state=0).findings[0])
    for finding in findings:
        assert (
            shown((finding.levels or finding.span)[0]).removesuffix(" 00:00:00")
            == bad_name
        )
        assert (finding.rows == IS_BAD)[is_known].all()
        assert not finding.rows[~is_known].any()
    if not is_known.all():
        return

    n_units = sorted([IS_BAD.sum(), (~IS_BAD).sum()])
    by_name = analyze(table, by="maker", family="weibull", components=1).life()
    assert sorted(group.n_units for group in by_name.groups) == n_units
    if kind == "file":
        return
    assert sorted(compare_groups(LIVES, frame["maker"]).n_units) == n_units
    # polars has categories only of text, so that these are a plain covariate.
    if (name, kind) == ("long numbers", "polars"):
        return
    if name == "zoned" or (name in ("days", "waits") and kind == "polars"):
        with pytest.raises(ValueError, match="holds dates or durations"):
            MixtureRegression().fit(frame, LIVES)
        return
    expected = MixtureRegression().fit(IS_BAD[:, None] * 1.0, LIVES)
    fitted = MixtureRegression().fit(frame, LIVES)
    assert_allclose(
        fitted.predict(frame), expected.predict(IS_BAD[:, None] * 1.0), rtol=1e-4
    )


@pytest.mark.parametrize("kind", FRAMES)
def test_groups_keep_a_declared_order(kind):
    order = ["low", "high"]
    column = pa.DictionaryArray.from_arrays(IS_BAD.astype("i1"), order, ordered=True)
    groups = FRAMES[kind](pa.table({"load": column}))["load"]
    if kind == "polars":
        groups = groups.cast(str).cast(pl.Enum(order))
    assert list(compare_groups(LIVES, groups).names) == order
