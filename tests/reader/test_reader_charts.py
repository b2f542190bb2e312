"""Warranty charts whose columns are ages, months' names or numbers."""

import calendar
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import FIXTURES

from skmixrel import read_lifetimes

DATED = """month,shipped,2024-02,2024-03,2024-04
2024-01,900,4,6,9
2024-02,1200,,7,11
2024-03,1500,,,8
"""
SAME = [
    *(
        (FIXTURES / "tables" / f"chart_{name}.csv").read_text()
        for name in ("by_age", "month_names", "numbered")
    ),
    "Month,Ship,12,1,2\n11,900,4,6,9\n12,1200,,7,11\n1,1500,,,8",
    "Ship,1.0,2.0,3.0\n900,4,6,9\n1200,,7,11\n1500,,,8",
    "Apr,Mar,Feb,Shipped,\n9,6,4,900,Jan\n11,7,,1200,Feb\n8,,,1500,Mar",
    "Ship,M1,M2,M3\n900,4,6,9\n1200,0,7,11\n1500,0,0,8",
    "Month,Sold,1,2,3\n1,900,4,6,9\n2,1200,,7,11\n3,1500,,,8",
    "Month,Qty,2,3,4\nMonth 1,900,4,6,9\nMonth 2,1200,-,7,11\nMonth 3,1500,-,-,8",
    ",Shipped,Dec,Jan,Feb\nNov,900,4,6,9\nDec,1200,,7,11\nJan,1500,,,8",
    ",Shipped,Feb,Mar,Apr\n2024-01,900,4,6,9\n2024-02,1200,,7,11\n2024-03,1500,,,8",
    "Shipped,2024-02,2024-03,2024-04\n900,4,6,9\n1200,,7,11\n1500,,,8",
    ",n,Age 1,Age 2,Age 3\nDec,900,4,6,9\nJan,1200,7,11,\nFeb,1500,8,,",
    "Month,Shipments,0,1,2,3\n2024-01,900,0,4,6,9\n2024-02,1200,0,7,11,\n"
    "2024-03,1500,0,8,,",
    "Returns 2024\nMonth;Shipments;1;2;3\nmonth;pcs;pcs;pcs;pcs\n"
    "Jan-24;900;4;6;9\nFeb-24;1.200;7;11;\nMar-24;1.500;8;;",
]


def read(text, **options):
    return read_lifetimes(io.StringIO(text), **options)


def assert_same(table, expected):
    for name in ("data", "sample_weight", "in_service"):
        assert_array_equal(getattr(table, name), getattr(expected, name))


@pytest.mark.parametrize("text", SAME)
def test_the_same_chart(text):
    table = read(text)
    assert_same(table, read(DATED))
    assert table.sample_weight.sum() == 3600
    assert table.sample_weight[~table.in_service].sum() == 45
    assert table.source.as_of == ("2024-04" if "24" in text else None)


@given(st.integers(1, 30), st.integers(0, 5), st.integers(0, 11), st.integers(0, 99))
def test_every_layout_of_a_random_chart(n_rows, n_more, january, seed):
    n_columns, rng = n_rows + n_more + (n_rows == 1), np.random.default_rng(seed)
    by_age = [
        list(
            map(
                str,
                rng.poisson(1, n_columns - row) + np.eye(n_columns - row, dtype=int)[0],
            )
        )
        for row in range(n_rows)
    ]
    dates = (np.datetime64("2020-01") + np.arange(january, 60).astype("m8[M]")).astype(
        str
    )
    names = [calendar.month_abbr[int(date[5:])] for date in dates]
    numbers = list(map(str, range(60)))

    def chart(starts, headings, is_by_age=False):
        lines = [["Month", "Shipped", *headings[1 : n_columns + 1]]]
        for row, cells in enumerate(by_age):
            cells = cells + [""] * row if is_by_age else [""] * row + cells
            lines.append([starts[row], "500", *cells])
        return read("\n".join(map(",".join, lines)))

    expected = chart(dates, dates)
    for starts in (dates, names):
        assert_same(chart(starts, names), expected)
    for starts in (dates, names, numbers[1:]):
        assert_same(chart(starts, numbers), expected)
        assert_same(chart(starts, numbers, is_by_age=True), expected)


def test_ages_lose_sight_of_old_shipments():
    table = read("Month,Sold,1,2\n2024-01,900,4,6\n2024-02,1200,7,11\n2024-03,1500,8,")
    running = table.data["upper"] == np.inf
    assert table.data["lower"][running].tolist() == [2, 2, 1]
    assert table.in_service[running].tolist() == [False, True, True]
    assert table.source.by_age and not table.source.from_shipment


def test_a_chart_of_ages_rewinds():
    table, expected = (read(text, as_of="2024-03") for text in (SAME[0], DATED))
    assert_same(table, expected)
    for name, value in vars(expected.later).items():
        assert_array_equal(getattr(table.later, name), value)


def test_months_are_those_of_the_local_calendar():
    frame = pd.read_csv(io.StringIO(DATED))
    frame["month"] = pd.to_datetime(frame["month"]).dt.tz_localize("Europe/Berlin")
    assert_same(read_lifetimes(frame), read(DATED))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Ship,1,2,3\n900,4,6,9\n1200,,7,\n1500,,,", {}, "ages or calendar months"),
        ("Ship,1,2,3\n900,4,6,9\n1200,0,7,0\n1500,0,0,0", {}, "ages or calendar"),
        ("Ship,1,2,3\n900,4,6,9\n1200,,7,11\n1500,2,,8", {}, "ages or calendar"),
        ("Ship,1,2,3\n900,4,6,9\n1200,7,11,0\n1500,8,0,0", {}, "zeros at the chart's"),
        ("Ship,1,2,4\n900,4,6,9\n1200,,7,11", {}, "'4' is not the month after"),
        ("Ship,Day 1,Day 2\n900,4,6\n1200,,7", {}, "by weeks, months or quarters"),
        ("Year,Sold,1,2\n2020,900,4,6\n2021,1200,7,", {}, "month"),
        ("Date,Sold,1,2\n2024-01-01,900,4,6\n2024-01-11,1200,7,", {}, "a month apart"),
        (",Ship,Apr,May\nFeb,500,0,0\nMar,100,1,1", {}, "'Feb' is more than a month"),
        ("Month,Ship,4,5\n1,500,1,2\n2,100,,1", {}, "'1' is more than a month"),
        (DATED + "9999-12-31,70,,,", {}, "'9999-12-31' needs the month"),
        (SAME[0] + "TBD,70,,,", {}, "'TBD' is a placeholder"),
        ("Ship,1,2,3\n1500,0,0,8\n1200,0,7,11\n900,4,0,9", {}, "oldest shipment first"),
        (SAME[1], {"as_of": "2024-03-31"}, "as_of= needs.*years"),
        (SAME[0], {"as_of": "2024-12-31"}, "entries end in 2024-04"),
    ],
)
def test_what_is_asked(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_the_answers_to_those_questions_work():
    zeros = (
        "Month,Ship,1,2,3\n2024-01,900,4,6,9\n2024-02,1200,7,11,0\n2024-03,1500,8,0,0"
    )
    assert_same(read(zeros, as_of="2024-04"), read(DATED))
    for rows, by_age in (("1200,0,7,\n1500,0,,", True), ("1200,,7,0\n1500,,,0", False)):
        assert read(f"Ship,1,2,3\n900,4,6,9\n{rows}").source.by_age == by_age


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ship,1,2,3\n900,4,,9\n1200,7,11,\n1500,8,,", "Write 0 in each month"),
        ("Ship,1,2,3\n900,,6,9\n1200,,,11", "month of shipment, remove the first"),
    ],
)
def test_weak_readings_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_returns_in_the_month_of_shipment_show_that_units_ship_all_through_it():
    text = "month,shipped,2024-01,2024-02\n2024-01,100,1,3\n2024-02,150,,2"
    table = read(text)
    assert table.source.rounded == "nearest"
    assert table.data["upper"][table.failed].tolist() == [0.5, 1.5, 0.5]
    assert read(text, rounded="up").data["upper"].min() == 0


def test_numbered_columns_beside_lifetimes_are_no_chart():
    assert (
        read("hours,qty,1,2\n5,1,0.3,0.4\n7,2,0.1,0.2\n9,1,3,4").source.layout == "ages"
    )
    for ends in ("lower,upper", "from,to", "Start,End"):
        text = f"{ends},qty,M1,M2\n0,100,10,3,4\n100,200,20,1,1\n200,,70,2,2"
        assert read(text).source.layout == "ages"
    text = "installed,failed,qty,m1,m2\n2021-01-01,2021-01-05,1,3,4"
    assert read(text).source.layout == "dates"


@pytest.mark.parametrize("months", ["1,2,3", "4,5,6"])
def test_rows_and_columns_that_are_numbered_alike(months):
    def chart(names):
        rows = map("{},100,{}".format, names.split(","), ["1,2,3", ",2,1", ",,4"])
        return read("\n".join([f"month,shipped,{names}", *rows]), rounded="nearest")

    assert_same(chart(months), chart("Apr,May,Jun"))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Monat,Ship,1,2\nJänner,900,4,6\nFeber,1200,,7", "Monat"),
        ("Ship,1,2,3+\n900,4,6,9\n1200,7,,", "3+"),
    ],
)
def test_a_doubtful_column_is_refused_until_it_is_kept(text, name):
    with pytest.raises(ValueError, match=re.escape(f"keep={name!r}")):
        read(text)
    assert read(text, keep=name).sample_weight.sum() == 2100
