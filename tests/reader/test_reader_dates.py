"""read_lifetimes on tables of dates and on warranty charts."""

import datetime as dt
import io
import traceback

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.problems import EXTERNAL
from skmixrel import WeibullMixture, lifetimes, read_lifetimes
from skmixrel.inference import forecast

ROWS = [
    (dt.date(2021, 1, 5), dt.date(2021, 9, 14)),
    (dt.date(2021, 2, 11), None),
    (dt.date(2021, 3, 2), dt.date(2022, 6, 30)),
    (dt.date(2021, 3, 20), None),
]
AS_OF = "2022-12-31"
EXPECTED = lifetimes([252, 688, 485, 651], event=[1, 0, 1, 0])
SPELLINGS = [
    *[
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d-%m-%y",
        "%m/%d/%y",
    ],
    *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %dth, %Y", "%Y-%b-%d", "%d%b%Y"),
    *("%Y-%m-%dT00:00:00", "%d/%m/%Y 00:00", "%m/%d/%Y 12:00:00 AM"),
    *("%Y-%m-%dT00:00:00.000Z", "%Y-%m-%d 00:00+05:30"),
]
CHART = """month,shipped,2024-02,2024-03,2024-04
2024-01,100,1,3,-
2024-02,150,,2,4
2024-03,80,,,1
"""


def read(text, **options):
    return read_lifetimes(io.StringIO(text), **options)


def as_csv(spelling="%Y-%m-%d", header="installed,failed_on", rows=ROWS):
    lines = [",".join(f'"{d:{spelling}}"' if d else "" for d in row) for row in rows]
    return "\n".join([header, *lines])


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_as_text_and_in_a_workbook(spelling):
    assert_array_equal(read(as_csv(spelling), as_of=AS_OF).data, EXPECTED)
    cells = [[d and f"{d:{spelling}}" for d in row] for row in ROWS]
    assert_array_equal(read_lifetimes(xlsx(cells), as_of=AS_OF).data, EXPECTED)


def xlsx(rows, header=("In service", "Date failed"), **options):
    file = io.BytesIO()
    with xlsxwriter.Workbook(
        file, {"default_date_format": "d-mmm-yy"} | options
    ) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([["Pump returns"], header, *rows]):
            sheet.write_row(index, 0, row)
    return io.BytesIO(file.getvalue())


def xls(rows, date_1904):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904, sheet = date_1904, book.add_sheet("a")
    for index, row in enumerate([["shipped", "returned"], *rows]):
        for place, cell in enumerate(row):
            style = "General" if isinstance(cell, str) else "D-MMM-YY"
            sheet.write(index, place, cell, xlwt.easyxf(num_format_str=style))
    book.save(file)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_workbooks_dates_in_both_epochs(write, date_1904):
    table = read_lifetimes(write(ROWS, date_1904=date_1904), as_of=AS_OF)
    assert_array_equal(table.data, EXPECTED)


def test_data_frames():
    frame = pd.DataFrame(ROWS, columns=["Install date", "FailureDate"]).apply(
        pd.to_datetime
    )
    other = pl.DataFrame(ROWS, ["sold", "returned"], orient="row")
    for source in (frame, other):
        assert_array_equal(
            read_lifetimes(source, as_of=dt.date(2022, 12, 31)).data, EXPECTED
        )


@pytest.mark.parametrize("spelling", ["%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y-%m-01"])
def test_year_and_month_alone(spelling):
    table = read(as_csv(spelling), as_of="2022-12-01", unit="months")
    assert_array_equal(table.data["lower"], [8, 22, 15, 21])


def test_the_order_is_asked_for_unless_a_date_shows_it():
    text = "sold,returned\n01/02/2021,03/04/2021\n"
    with pytest.raises(ValueError, match=r"Line 2.*day_first=True or day_first=False"):
        read(text)
    assert [read(text, day_first=d).data["upper"] for d in (True, False)] == [61, 61]
    table = read(text + "01/03/2021,13/03/2021\n05/06/2021,", as_of="01/07/2021")
    assert table.source.day_first and table.data["lower"].tolist() == [61, 12, 26]


def test_an_end_with_a_status():
    table = read(
        "id,start,end,status,qty\n"
        "a,2021-01-01,2021-01-11,failed,1\n"
        "b,2021-01-01,2021-01-21,suspended,2\n"
        "c,2021-01-01,2021-01-26,running,3\n"
        "d,2021-01-01,2021-01-31,suspended,4\n"
    )
    assert_array_equal(
        table.data,
        lifetimes([10, 20, 25, 30], event=[1, 0, 0, 0], removed=[0, 1, 0, 0]),
    )
    assert table.in_service.tolist() == [False, False, True, True]
    assert table.sample_weight.tolist() == [1, 2, 3, 4]
    assert table.source.as_of == "2021-01-31"


REMOVALS = """installed,failed,removed
2021-01-01,2021-01-11,2021-01-12
2021-01-01,,2021-01-21
2021-03-01,2021-03-05,
2021-01-01,2021-02-10,
2021-01-01,,2021-02-20
"""


def test_removals_and_rewinding():
    table = read(REMOVALS, as_of="2021-01-31")
    assert_array_equal(
        table.data,
        lifetimes([10, 20, 30, 30], event=[1, 0, 0, 0], removed=[0, 1, 0, 0]),
    )
    assert table.lines.tolist() == [2, 3, 5, 6]
    assert table.in_service.tolist() == [False, False, True, True]
    assert (table.source.n_not_started, table.source.n_later_failures) == (1, 2)
    assert (table.later.wait, table.later.age, table.later.span) == (10, 40, 33)
    assert table.later.removal_age[-2:].tolist() == [np.inf, 50]


def test_removals_alone_need_not_be_failures():
    text = as_csv(header="installed,removed")
    with pytest.raises(
        ValueError, match=r"'removed' need not be failures.*status=False"
    ):
        read(text, as_of=AS_OF)
    assert_array_equal(read(text, as_of=AS_OF, status=False).data, EXPECTED)


def test_a_column_of_ages_wins_unless_dates_are_named():
    text = "hours,installed,failed on\n7,2021-01-01,2021-01-04\n"
    assert read(text, status=False).data["upper"] == 7
    assert read(text, start="installed").data["upper"] == 3
    assert (
        read(as_csv(header="a,b"), start="a", end="b", as_of=AS_OF, status=False).data[
            "lower"
        ][0]
        == 252
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("2021-01-05,", {}, "Line 2.*as_of="),
        (
            "2021-01-05,2021-02-01\n2021-03-05,2021-03-01",
            {},
            "Line 3.*before the unit's start",
        ),
        ("2021-01-05,2021-02-01\n,2021-03-01", {}, "Line 3.*start date"),
        ("2021-01-05,2021-02-01\n2021-01-05,2021-02-30", {}, "Line 3.*not a date"),
        ("2021-01-05,2021-02-01\n2021-01-05,9021-03-04", {}, "Line 3.*not a date"),
        ("2021-01-05,2021-02-01\n2021-01-05,unknown", {}, "Line 3.*not a date"),
        ("2021-01-05,2021-02-01\n2021-01-05,2021-03", {}, "Line 2.*only a month"),
        ("13/01/2021,01/14/2021", {}, "'01/14/2021' is no date with the day first"),
        ("21-01-05,21-09-14\n21-02-28,22-01-20", {}, "may have the year first"),
        ("44201,44453", {}, "1900 or from 1904"),
        ("2021-01-05,", {"as_of": "01/02/2022"}, "as_of must be a date"),
        (
            "2021-01-05,",
            {"as_of": AS_OF, "start": "A", "time": "B"},
            "time= is for ages",
        ),
    ],
)
def test_what_is_refused(rows, options, message):
    with pytest.raises(ValueError, match=message):
        read(f"installed,date failed\n{rows}", **options)


def test_options_for_dates_are_not_ignored():
    with pytest.raises(ValueError, match="unit= is for dates"):
        read("hours\n3\n4", unit="days")


@pytest.mark.parametrize(
    ("rounded", "before", "after", "served"),
    [
        (None, 1, 0, 0),
        ("exact", 0, 0, 0),
        ("nearest", 0.5, 0.5, 0.5),
        ("down", 0, 1, 1),
    ],
)
def test_a_charts_conventions(rounded, before, after, served):
    table = read(CHART, rounded=rounded)
    failed, k = table.data[~table.in_service], np.array([1, 2, 1, 2, 1])
    assert_allclose([failed["lower"], failed["upper"]], [k - before, k + after])
    assert_allclose(table.data["lower"][table.in_service], np.add([3, 2, 1], served))
    assert table.sample_weight.tolist() == [1, 3, 96, 2, 4, 144, 1, 79]
    assert table.source.rounded == (rounded or "up")


def test_a_chart_in_other_forms():
    expected = read(CHART)
    months = [dt.date(2024, month, 1) for month in range(1, 5)]
    rows = [
        [100, months[0], 1, 3, 0],
        [150, months[1], None, 2, 4],
        [80, months[2], None, None, 1],
    ]
    named = (
        "Claims\nShip month;Qty;Feb-24;Mar-24;Apr-24;Total returns\nJan-24;100;1;3;;4\n"
    )
    named += "Feb-24;150;;2;4;6\nMar-24;80;;;1;1\nTotal;330;1;5;5;11"
    with pytest.warns(UserWarning, match="Line 6 is a total"):
        tables = [read(named), read_lifetimes(xlsx(rows, ["", "", *months[1:]]))]
    mirrored = (",".join(line.split(",")[::-1]) for line in CHART.splitlines())
    for table in (*tables, read("\n".join(mirrored))):
        assert_array_equal(table.data, expected.data)
        assert_array_equal(table.sample_weight, expected.sample_weight)


@pytest.mark.parametrize("as_of", ["2024-03", "2024-03-31", "2024-04-29"])
def test_a_chart_rewinds_to_whole_months(as_of):
    table = read(CHART, as_of=as_of)
    assert table.sample_weight.tolist() == [1, 3, 96, 2, 148, 80]
    assert (table.later.count.sum(), table.later.span) == (5, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2024-04", "2024-05", "not the month after"),
        ("80,,,1", "80,1,,1", "Line 4.*before the shipment"),
        ("80,,,1", "80,,,81", "Line 4.*less than the returns"),
        ("80,,,1", "80,,,0.5", "Line 4.*whole number"),
        ("100,1", "n/a,1", "Line 2.*not a number"),
        ("80,,,1", ",,,1", "Line 4.*whole number"),
        ("2024-01,", "2023-11,", "Line 2.*more than a month before"),
        ("2024-04\n", "2024-04,2024-05\n", "2024-05.*no entries.*as_of="),
    ],
)
def test_charts_that_are_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(CHART.replace(old, new))


@pytest.mark.skipif(not EXTERNAL.is_dir(), reason="needs the published tables")
@pytest.mark.parametrize(
    ("rounded", "total", "returns"),
    [("exact", -85.909170, 28.592), (None, -94.071734, 15.400)],
)
def test_reliasofts_chart(rounded, total, returns):
    table = read_lifetimes(EXTERNAL / "nevada_chart.csv", rounded=rounded)
    model = WeibullMixture(1, tol=1e-12)
    model.fit(table.data, sample_weight=table.sample_weight)
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-5)
    found = forecast(model, table.data, 1, sample_weight=table.sample_weight)
    assert found.expected == pytest.approx(returns, abs=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("text", [CHART, REMOVALS, as_csv("%d %b %y %H:%M+01")])
def test_damage_gives_a_table_or_our_own_error(text):
    rng, outcomes = np.random.default_rng(0), set()
    pieces = [*',\n-/:. 019TZ"', "", "inf", "²", "٣", "Jan", "total", "2024-03", "1e99"]
    for _ in range(300):
        damaged = text
        for at in rng.integers(len(text), size=rng.integers(1, 4)):
            rest = damaged[at + rng.choice([0, 1, 8]) :]
            damaged = damaged[:at] + rng.choice(pieces) + rest
        try:
            table = read(damaged, as_of=[None, "2024-03-31"][rng.integers(2)])
        except ValueError as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            assert "skmixrel" in last.filename and last.line.startswith("raise"), (
                damaged
            )
            outcomes.add("refused")
        else:
            assert len(table.data) == len(table.lines) == len(table.in_service)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
