"""read_lifetimes on open files and data frames, totals, and inspection tables."""

import datetime
import io
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from skmixrel import datasets, lifetimes, read_lifetimes

INF = np.inf
TEXT = "id,hours,failed,qty\na,1.25,1,2\nb,80,0,30\nc,9,1,1\n"
COLUMNS = pd.read_csv(io.StringIO(TEXT)).to_dict("list")
EXPECTED = lifetimes([1.25, 80, 9], event=[1, 0, 1])


def read(text, **options):
    return read_lifetimes(io.StringIO(text), **options)


class Trickle(io.BytesIO):
    def read(self, size):
        return super().read(min(size, 7))


SOURCES = {
    "text": lambda: io.StringIO(TEXT),
    "bytes": lambda: io.BytesIO(TEXT.encode("utf-16")),
    "pipe": lambda: Trickle(TEXT.encode()),
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "categories": lambda: pd.DataFrame(COLUMNS).astype({"failed": "category"}),
    "booleans": lambda: pd.DataFrame(COLUMNS).astype({"failed": bool}),
    "strings": lambda: pd.DataFrame(COLUMNS).astype(str),
    "index": lambda: pd.DataFrame(COLUMNS).set_index(["id", "hours"]),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "arrow": lambda: pa.table(COLUMNS),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_the_same_table(name):
    source = SOURCES[name]()
    table = read_lifetimes(path=source)
    assert_array_equal(table.data, EXPECTED)
    assert table.sample_weight.tolist() == [2, 30, 1]
    assert table.source.unused_columns == ["id"]
    assert not getattr(source, "closed", False)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_gaps_and_dates_in_frames(frame):
    table = read_lifetimes(frame({"lower": [1, 2], "upper": [3.0, None]}))
    assert table.data["upper"].tolist() == [3, INF]
    with pytest.raises(ValueError, match="Line 3, column 't': the empty cell"):
        read_lifetimes(frame({"t": [1.0, None]}))
    for value in (datetime.datetime(2024, 2, 1), datetime.timedelta(days=3)):
        with pytest.raises(ValueError, match="is a date or a clock time"):
            read_lifetimes(frame({"t": [value]}))


def closed_file():
    with io.StringIO(TEXT) as file:
        return file


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (lambda: [1, 2], {}, "open file or a data frame; got list"),
        (closed_file, {}, "is closed"),
        (lambda: io.TextIOWrapper(io.BytesIO(b"t\xff"), "utf-8"), {}, "mode 'rb'"),
        (SOURCES["text"], {"encoding": "cp1252"}, "mode 'rb'"),
        (SOURCES["pandas"], {"sheet": "Data"}, "sheet= is for files"),
        (pd.DataFrame, {}, "is empty"),
        (lambda: pl.LazyFrame(COLUMNS), {}, "is lazy"),
        (lambda: dd.from_pandas(pd.DataFrame(COLUMNS), 1), {}, "is lazy"),
    ],
)
def test_bad_sources(source, options, message):
    with pytest.raises(ValueError, match=message):
        read_lifetimes(source(), **options)


@pytest.mark.parametrize(
    "rows",
    [
        "Total,90.25,2,33",
        "TOTAL:,,,33",
        "Grand total,2411.5,,",
        "Total units,,,33",
        ",Sum,2,33",
        "Total",
        ",,,33",
        "Mean,30.1,0.67,11",
        "Total,90.25,2,33\nMin,1.25,0,1\nMax,80,1,30",
    ],
)
def test_last_rows_of_totals_are_left_out(rows):
    with pytest.warns(UserWarning, match=r"Line \d is a total.*left out") as caught:
        table = read(TEXT + rows)
    assert_array_equal(table.data, EXPECTED)
    assert table.sample_weight.tolist() == [2, 30, 1]
    assert len(caught) == rows.count("\n") + 1
    assert table.source.skipped_lines == list(range(5, 5 + len(caught)))


def test_totals_in_a_frames_index():
    frame = pd.DataFrame(COLUMNS).drop(columns="id")
    frame.loc["Total"] = frame.sum()
    with pytest.warns(UserWarning, match="Line 5 is a total"):
        assert_array_equal(read_lifetimes(frame).data, EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "by,t,status\nAnn,3,F\nBob,9,S\nMax,9,S",
        "t,unit\n3,min\n9,min\n3,min",
        "t,n,note\n3,1,worn\n4,1,\n9,2,total loss",
    ],
)
def test_units_that_only_sound_like_totals(text):
    assert len(read(text).data) == 3


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Max,80,0,1", "Line 5.*may mark a summary"),
        ("d,,1,1", "Line 5.*needs a number"),
        (
            "North total,90.25,1,33\nd,4,1,1\nTotal,94.25,3,34",
            "Line 5.*among the units",
        ),
    ],
)
def test_doubtful_totals_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        read(TEXT + rows)


def test_inspections_agree_with_the_bundled_table():
    table = read_lifetimes(Path(datasets.__file__).parent / "data/turbine_wheel.csv")
    bundled = datasets.load_turbine_wheel()
    assert sorted(zip(table.data.tolist(), table.sample_weight)) == sorted(
        zip(bundled.data.tolist(), bundled.sample_weight)
    )


@pytest.mark.parametrize(
    "names", ["inspected,failed", "No. tested,# failures", "Units examined,Cracked"]
)
def test_inspections_keep_their_groups(names):
    table = read(f"group,age,{names}\na,3,20,0\nb,4,30,1\nc,5,2,2")
    assert_array_equal(table.data, lifetimes([3, 0, 4, 0], upper=[INF, 4, INF, 5]))
    assert table.sample_weight.tolist() == [20, 1, 29, 2]
    assert table.target.tolist() == ["a", "b", "b", "c"]


def test_a_named_count_is_no_inspection():
    table = read("t,inspected,failed\n3,20,0\n4,30,1", count="inspected")
    assert_array_equal(table.data, lifetimes([3, 4], event=[0, 1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("failed\n3,20,21", "Line 2.*more than the number inspected"),
        ("failed\n3,20,1.5", "Line 2.*whole number"),
        ("failed\n3,20,", "Line 2.*needs a number"),
        ("failed\n3,20,2\n4,18,3\n5,15,1", "Line 3.*would count twice"),
        ("failed (%)\n3,20,10", "'inspected' may hold"),
        ("failed\n3,1,1\n4,0,0", "'inspected' may hold"),
    ],
)
def test_bad_inspections(text, message):
    with pytest.raises(ValueError, match=message):
        read(f"t,inspected,{text}")


def test_inspections_that_may_be_of_the_same_units():
    text = "t,inspected,failed\n1,50,2\n2,45,3\n3,40,1\n4,39,2\n5,30,4"
    with pytest.raises(ValueError, match=r"inspected once.*status="):
        read(text)
    assert read(text, status="failed").sample_weight.sum() == 204
