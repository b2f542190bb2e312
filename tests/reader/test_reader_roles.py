"""Which column gets which role, whatever the order of the rows, and what is left."""

import datetime as dt
import io
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import FIXTURES

from skmixrel import lifetimes, read_lifetimes

TABLES, INF = FIXTURES / "tables", np.inf
AS_OF = {"as_of": "2024-12-31"}


def read(text, **options):
    return read_lifetimes(io.StringIO(text), **options)


def fixture(name):
    return (TABLES / f"{name}.csv").read_text()


def outcome(text, options):
    """Return the rows as a set, or the refusal, and the warnings, without places."""

    def general(message):
        return re.sub(r"Line \d+|: ('[^']*'|the empty cell)", "", str(message))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = read(text, **options)
        except ValueError as error:
            return general(error)
    rows = zip(table.data.tolist(), table.sample_weight, table.in_service)
    said = sorted(general(warning.message) for warning in caught)
    return sorted(rows), table.source.columns, said


# Each has a row that misleads a reader who looks only at the first.
LAYOUTS = {
    "ages": ("hours,status,Anzahl,note\n5,F,1,\n9,F,2,x\n20,S,300,7\n30,S,90,", {}),
    "ages like dates": (
        "sold,hours,status\n2021-03-04,2021.05,F\n2021-03-05,7,S\n2021-03-06,9,S",
        {},
    ),
    "unknown header": (
        "id,x,y,note\nP1,5,1,\nP2,7,0,a\nP3,8,1,b\nP4,9,1,c",
        {"time": "B", "status": "C"},
    ),
    "intervals": (fixture("worksheet"), {}),
    "inspections": ("hours,inspected,failed\n400,39,0\n1000,53,4\n1400,33,2", {}),
    "placeholders": (fixture("placeholder_first"), AS_OF),
    "zeros and words": (
        "id,installed,failed,retired\nT,2021-03-04,0000-00-00,TBD\n"
        "Miles,2021-03-05,0,2021-09-01\nLife,2021-03-06,2022-01-02,",
        AS_OF,
    ),
    "a word among dates": (
        "installed,failed,retired\n2021-03-04,2022-01-01,lost\n2021-03-05,,2021-09-01",
        AS_OF,
    ),
    "no as-of date": (fixture("far_future"), {}),
    "a total": (fixture("dates_with_total"), AS_OF),
    "offsets": (
        "installed,failed on\n2024-01-05T00:00+01:00,\n2024-07-05T00:00+02:00,\n"
        "2024-02-05T00:00+01:00,2024-08-01T00:00+02:00",
        AS_OF,
    ),
    "dates without a header": (
        "2021-03-04,2022-01-01\n2021-03-05,\n2021-03-06,2021-09-01",
        {"start": "A", "end": "B"} | AS_OF,
    ),
    "chart": (
        "month,shipped,2024-02,2024-03\n2024-01,100,1,3\n2024-02,150,,2\nTotal,250,1,5",
        {},
    ),
    **{name: (fixture(name), {}) for name in ("chart_by_age", "chart_month_names")},
    "chart filled with zeros": ("Ship,1,2,3\n900,4,6,9\n1200,0,7,11\n1500,0,0,8", {}),
    "chart across New Year": (
        "month,shipped,Age 1,Age 2,Age 3\n11,100,1,2,3\n12,100,1,2,\n1,100,4,,",
        {},
    ),
    "units in cells": ("time,status,shift\n5 h,F,day\n7 h,F,night\n9 h,S,night", {}),
    "a unit without dates": (
        "owner,installed,failed\nMax,,\nAl,2021-01-02,2021-03-01\nBo,2021-01-02,",
        AS_OF,
    ),
    "chart_numbered": (fixture("chart_numbered"), {}),
    "chart of ages without months": ("Ship,1,2,3\n900,4,6,9\n1200,7,11,\n1500,8,,", {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
@given(data=st.data())
def test_the_order_of_rows_has_no_say(name, data):
    text, options = LAYOUTS[name]
    lines = text.splitlines()
    n_headers = 0 if "without a header" in name else 1
    shuffled = lines[:n_headers] + data.draw(st.permutations(lines[n_headers:]))
    expected = outcome(text, options)
    assert isinstance(expected, str) == (
        name in ("a word among dates", "no as-of date", "a unit without dates")
    )
    assert outcome("\n".join(shuffled), options) == expected


def test_no_row_is_taken_for_a_header():
    for name, n_rows in (("unknown header", 4), ("dates without a header", 3)):
        text, options = LAYOUTS[name]
        assert len(read(text, **options).data) == n_rows


@pytest.mark.parametrize(
    "stand_in",
    [
        *("9999-12-31", "12/31/9999", "99991231", "2099-12-31", "2999-01-01", "TBD"),
        *("9999-12-31T23:59:59.9999999Z", "0000-00-00", "0000-00-00 00:00:00", "0"),
        *("00.00.0000", "1900-01-00", "1900-01-01", "1753-01-01", "1970-01-01"),
        *("1899-12-30", "0001-01-01", "2079-06-06", "00:00:00"),
    ],
)
def test_a_placeholder_for_an_end_is_empty(stand_in):
    text = fixture("placeholder_first").replace("9999-12-31", stand_in)
    with pytest.warns(UserWarning, match=r"Line 2.*'retired'.*placeholder.*3 rows"):
        table = read(text, **AS_OF)
    assert_array_equal(
        table.data,
        lifetimes([529, 153, 1331, 588], event=[1, 0, 0, 1], removed=[0, 1, 0, 0]),
    )
    assert table.in_service.tolist() == [False, False, True, False]


def test_a_far_future_failure_asks_for_the_as_of_date():
    with pytest.raises(ValueError, match=r"Line 3.*'2099-12-31'.*placeholder.*as_of="):
        read(fixture("far_future"))
    with pytest.warns(UserWarning, match="placeholder"):
        table = read(fixture("far_future"), **AS_OF)
    assert table.data["upper"].tolist() == [529, INF, INF, 588]
    assert table.later is None and table.source.n_later_failures == 0


def test_a_column_of_placeholders_still_marks_failures():
    text = "installed,failed,removed\n2021-01-01,9999-12-31,2021-01-05"
    with pytest.warns(UserWarning, match="placeholder"):
        assert read(text).data["upper"] == INF
    text = "start,end,removed,status\n2021-01-01,2021-01-05,9999-12-31,F"
    assert read(text).data["upper"] == 4


@pytest.mark.parametrize("stand_in", ["1900-01-01", "1753-01-01", "1970-01-01", "0"])
def test_an_unknown_start_is_refused(stand_in):
    text = fixture("placeholder_first").replace("2021-05-10", stand_in)
    with pytest.raises(ValueError, match=r"Line 4.*'commissioned'.*age is unknown"):
        read(text, **AS_OF)


@pytest.mark.parametrize(
    ("old", "new"), [("2021-05-10", "2012-05-10"), ("2023-01-30", "2093-01-30")]
)
def test_a_far_date_warns(old, new):
    text = fixture("far_future").replace("2099-12-31", "").replace(old, new)
    with pytest.warns(UserWarning, match=f"'{new}' is far from the other dates"):
        read(text, **AS_OF)


def test_an_old_fleet_may_start_in_1970():
    rows = [f"{year}-01-01,{year + 30}-06-01" for year in range(1970, 1990, 3)]
    assert len(read("\n".join(["installed,failed", *rows])).data) == 7


def test_a_named_column_without_dates_is_refused():
    text = "installed,failed,retired\n2021-03-04,2022-01-01,no\n2021-03-05,,yes"
    with pytest.raises(ValueError, match=r"'retired' holds no dates.*keep="):
        read(text, **AS_OF)
    assert len(read(text, keep="retired", **AS_OF).data) == 2


def test_minitabs_worksheet():
    table = read(fixture("worksheet"))
    expected = lifetimes([0, 1, 2, 1, 2, 3], upper=[1, 2, 3, INF, INF, INF])
    assert_array_equal(table.data, expected)
    assert table.sample_weight.tolist() == [41, 37, 16, 2900, 2400, 1700]
    # These ages look like a spreadsheet's day numbers.
    miles = "Tyres\nStart,End,Quantities\nmiles,miles,pcs\n*,10000,8\n10000,20000,10\n"
    table = read(miles + "20000,*,71")
    assert table.data["upper"].tolist() == [10000, 20000, INF]
    assert table.sample_weight.sum() == 89


@pytest.mark.parametrize(
    "text", ["start,end\n0,1200\n1200,3400\n3400,", "start,stop,event\n0,5,1\n5,9,1"]
)
def test_a_start_and_an_end_need_not_be_an_interval(text):
    with pytest.raises(ValueError, match=r"lower= and upper=.*entry= and time="):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "n_units"),
    [
        (fixture("worksheet").replace("Frequencies", "x"), {}, 7094),
        ("hours,status,x\n5,F,1\n9,F,2\n20,S,40", {}, 43),
        ('hours,status,x\n5.5,F,\n9,F,\n20,S,"1,400"\n30,S,600', {}, 2000),
        ("hours,status,x\n5,F,-\n9,F,2\n20,S,4000", {}, 4002),
        ("hours,status,x\n5,F,2\n9,F,4\n15,S,1\n17,S,2\n20,S,4000", {}, 4009),
        ("hours,status,x\n5,F,2\n9,F,3\n20,S,100\n20,S,200\n20,S,150", {}, 455),
        ("hours,status,x\n5,F,\n9,F,\n15,S,\n20,S,4000", {}, 4000),
        ("hours,x\n5,1\n9,1\n20,3\n31,1\n40,2", {}, 8),
        ("from,to,x\n0,10,14\n10,20,31\n20,50,9", {}, 54),
        ("months,x\n1,14\n2,31\n3,9\n4,12", {}, 66),
        ("sold,returned,x\n2024-01-05,2024-03-01,2\n2024-01-05,,500", AS_OF, 502),
    ],
)
def test_counts_are_known_by_their_values(text, options, n_units):
    with pytest.raises(
        ValueError, match=f"'x' looks like numbers of units, {n_units:,}"
    ):
        read(text, **options)
    read(text, count=False, **options)


@pytest.mark.parametrize(
    "column",
    [
        "serial 1 2 3 4 5 6 7 8",
        "heat 80 80 60 80 40 40 60 40",
        "unit 1 2 4 5 7 9 12 13",
        "line 1 2 1 1 2 2 1 2",
        "odometer_km 90 400 800 950 9000 9500 8800 9900",
        "year 2019 2020 2019 2021 2022 2022 2021 2020",
    ],
)
def test_other_whole_numbers_pass(column):
    rows = [
        "hours,status",
        *map("{},{}".format, (5, 9, 20, 31, 50, 51, 52, 60), "FFFFSSSS"),
    ]
    table = read("\n".join(map(",".join, zip(rows, column.split()))))
    assert table.source.unused_columns == column.split()[:1]


@pytest.mark.parametrize("label", ["Total", "Grand total:", "Sum of qty", ""])
def test_a_total_below_dates(label):
    with pytest.warns(UserWarning, match="Line 6 is a total"):
        table = read(fixture("dates_with_total").replace("Total", label), **AS_OF)
    assert table.sample_weight.tolist() == [1, 1250, 2, 640]
    assert table.source.skipped_lines == [6]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("L3,,,7", "Line 6.*start date"),
        ("total loss,,2023-05-09,1", "Line 6.*start date"),
        ("Total,2023-01-16,,1893", "Line 6.*sum of the others.*may mark a summary"),
    ],
)
def test_a_unit_is_not_taken_for_a_total(last, message):
    with pytest.raises(ValueError, match=message):
        read(fixture("dates_with_total").replace('Total,,,"1,893"', last), **AS_OF)


@pytest.mark.parametrize("units", [",yyyy-mm-dd,yyyy-mm-dd,", "-,(date),(date),pcs"])
def test_a_title_and_units_above_dates(units):
    header, *rows, _ = fixture("dates_with_total").splitlines()
    table = read("\n".join(["Pumps, 2024", header, units, *rows]), **AS_OF)
    assert (table.sample_weight.sum(), table.source.skipped_lines) == (1893, [1, 3])


def test_a_separator_in_counts():
    for counts in ("1,250 2", "1.250 2", "1,000 252"):
        text = "t;status;n\n5;S;{}\n7;F;{}".format(*counts.split())
        assert read(text).sample_weight.sum() == 1252
    with pytest.raises(ValueError, match="decimal="):  # or three decimals each
        read("t;status;n\n5;S;1,000\n7;F;2,000")


def test_mileage_for_failures_only():
    text = "sold,failed,mileage\n2021-03-04,2022-01-01,900\n2021-03-05,,"
    with pytest.raises(ValueError, match=r"Only 1 failure.*usage_rate=.*usage=False"):
        read(text, **AS_OF)
    assert read(text, usage=False, **AS_OF).unit == "days"
    assert read(text, usage_rate=(1000, 2000), **AS_OF).data["lower"][
        0
    ] == pytest.approx(900)
    with pytest.raises(ValueError, match=r"far too short\.$"):
        read("status,mileage\nF,900\nS,")
    with pytest.raises(ValueError, match="'mileage' has 0 for every survivor"):
        read("status,mileage\nF,900\nS,0\nS,0")


@pytest.mark.parametrize(
    ("text", "options", "useless"),
    [
        ("hours\n3\n4", AS_OF, "start="),
        ("sold,x\n2021-03-04,5\n2021-03-05,7", {}, "end="),
        ("hours,failed\n3,2021-03-04\n4,", {}, "failure_codes="),
        ("t\n12:30", {}, "start="),
        ("month,2024-02,2024-03,returns\n2024-01,1,3,4", {}, "start="),
        ("Ship,M1,M2,M3\n900,4,6,\n1200,,7,\n1500,,,", {}, "as_of=|time="),
        ("Ship,Day 1,Day 2\n900,4,6\n1200,,7", {}, "time=|unit="),
    ],
)
def test_no_advice_that_cannot_work(text, options, useless):
    with pytest.raises(ValueError, match=r"\w") as error:
        read(text, **options)
    assert not re.search(useless, str(error.value))


def test_the_whole_as_of_day_counts():
    table = read(fixture("as_of_day"), **AS_OF)
    hours = 24 * 330 + np.array([2.75, 16.5])
    assert_array_equal(table.data, lifetimes(hours / 24, event=[1, 0]))
    assert table.source.as_of == "2024-12-31"
    assert read(fixture("as_of_day"), as_of="2024-12-31 00:00").in_service.all()


def test_units_last_seen_on_the_last_day_are_in_service():
    rows = "2024-01-05,2024-12-31 09:00,S\n2024-01-05,2024-12-31 15:00,S\n"
    text = f"installed,last seen,status\n{rows}2024-01-05,2024-10-30 15:00,S"
    for options in ({}, AS_OF):
        assert read(text, **options).in_service.tolist() == [True, True, False]


def test_units_that_report_in_turn_are_in_service():
    header, row = "installed,last seen,status", "\n2024-01-05,2024-{},S"
    in_turn = header + "".join(map(row.format, ["12-10", "12-30", "12-31", "06-30"]))
    assert read(in_turn).in_service.tolist() == [True, True, True, False]
    daily = header + "".join(map(row.format, ["12-31", "12-30", "12-31"]))
    assert read(daily).in_service.tolist() == [True, False, True]
    assert read(daily.replace(",S", ",running")).in_service.all()


def test_a_column_that_says_which_units_are_active():
    table = read("hours,status,Active\n10,F,N\n20,S,Y\n30,S,N")
    assert table.in_service.tolist() == [False, True, False]
    dates = "sold,failed,Active\n2024-01-05,2024-03-01,N\n2024-01-05,,N\n2024-02-05,,Y"
    with pytest.raises(ValueError, match="'Active' holds no dates"):
        read(dates, as_of="2024-12-31")


@pytest.mark.parametrize(
    "name", ["decommission date", "Out of service", "disposal date", "x"]
)
def test_removals_under_another_name(name):
    rows = "2023-01-10,2023-09-01,\n2023-01-10,,2024-01-01\n2023-01-10,,"
    text, options = f"installed,failed,{name}\n{rows}", {}
    if name == "x":
        with pytest.raises(ValueError, match=r"removed='x'.*removed=False"):
            read(text, **AS_OF)
        options = {"removed": "x"}
    table = read(text, **options, **AS_OF)
    assert table.data["lower"][1] == 356
    assert table.in_service.tolist() == [False, False, True]
    assert read(text, removed=False, **AS_OF).in_service.tolist() == [False, True, True]


def test_a_population_may_be_a_count():
    with pytest.raises(ValueError, match="'population' looks like numbers of units"):
        read("hours,status,population\n100,F,1\n250,F,2\n500,S,1250")


def test_a_customer_may_be_called_total():
    text = "customer,installed,failed\nShell,2023-01-10,2023-09-01\nTotal,2023-01-11,"
    assert len(read(text, **AS_OF).data) == 2


@pytest.mark.parametrize(
    ("odd", "usual"), [("2003-01-10", "2023-01-10"), ("1970-01-01", "1979-03-04")]
)
def test_a_far_start_beside_one_batch_warns(odd, usual):
    text = f"installed,failed\n{usual},2024-01-05\n{usual},\n{odd},"
    with pytest.warns(UserWarning, match=f"Line 4.*'{odd}' is far"):
        read(text, **AS_OF)


def test_an_unknown_spelling_is_what_is_refused():
    with pytest.raises(ValueError, match=r"Line 2.*'5. Okt 2023' is not a date"):
        read("installed,failed\n2023-01-01,5. Okt 2023\n2023-01-01,", **AS_OF)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("delimiter", "thousands"), [(",", ""), (";", "."), ("\t", ",")]
)
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y"])
def test_dates_and_charts_as_they_are_saved(encoding, delimiter, thousands, spelling):
    january, february, march = (dt.date(2024, month, 29) for month in (1, 2, 3))
    dates = [
        ["lot", "installed", "failed", "qty"],
        ["", "date", "date", "pcs"],
        ["a", january, march, 2],
        ["b", february, "", 1250],
        ["Total", "", "", 1252],
    ]
    chart = [
        ["month", "shipped", february, march],
        ["month", "pcs", "pcs", "pcs"],
        [january, 1250, 1, 3],
        [february, 900, "", 2],
        ["Total", 2150, 1, 5],
    ]

    def spelt(cell):
        if isinstance(cell, int):
            return f"{cell:,}".replace(",", thousands)
        return cell if isinstance(cell, str) else cell.strftime(spelling)

    for rows in (dates, chart):
        clean = "\n".join(",".join(map(str, rows[k])) for k in (0, 2, 3))
        lines = ["Rückläufer 2024", *(delimiter.join(map(spelt, row)) for row in rows)]
        saved = io.BytesIO("\r\n".join(lines).encode(encoding))
        with pytest.warns(UserWarning, match="Line 6 is a total"):
            table = read_lifetimes(saved, as_of="2024-03-31")
        expected = read(clean, as_of="2024-03-31")
        assert_array_equal(table.data, expected.data)
        assert_array_equal(table.sample_weight, expected.sample_weight)


def test_dates_under_a_name_for_counts_are_no_counts():
    table = {"hours": [3, 5, 8], "tested": ["14.10.2022", "15.10.2022", "16.10.2022"]}
    assert read_lifetimes(table).source.unused_columns == ["tested"]
