"""Files as engineers save them: read with no flag, or refused with the one to give."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import FIXTURES

from benchmarks.problems import EXTERNAL
from skmixrel import WeibullMixture, read_lifetimes

TABLES = FIXTURES / "tables"
INF = np.inf


def read(text, **options):
    return read_lifetimes(io.BytesIO(text.encode()), **options)


def totals(table):
    return table.sample_weight.sum(), table.sample_weight @ table.failed


def weibull(table):
    return WeibullMixture(1).fit(table).distribution_


@pytest.mark.skipif(not EXTERNAL.exists(), reason="Meeker's files are not bundled")
@pytest.mark.parametrize(
    ("name", "n_units", "n_failures", "unit"),
    [
        ("AlloyT7987", 72, 67, "thousand cycles"),
        ("BackblazeDrive14", 4704, 1707, "hours"),
        ("Berkson200", 200, 200, None),
        ("CeramicBearing02", 40, 40, "million revolutions"),
        ("ComponentB", 64, 0, "thousand cycles"),
        ("DeviceC", 50, 23, "thousand hours"),
        ("DeviceG", 30, 22, "thousand cycles"),
        ("DeviceN", 526_298, 7586, "months"),
        ("LEDLife", 180, 163, "thousand hours"),
        ("PhotoDetector", 28, 7, "thousand hours"),
        ("ProductE", 880, 163, "weeks"),
        ("Snubber", 106, 34, "cycles"),
        ("TireDataSet", 34, 11, None),
    ],
)
def test_meekers_files(name, n_units, n_failures, unit):
    table = read_lifetimes(EXTERNAL / "smrd2" / f"{name}.csv")
    assert (*totals(table), table.unit) == (n_units, n_failures, unit)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mode_with_censored", (17, 7)),
        ("thousands_of_cycles", (13, 4)),
        ("digit_in_header", (5, 5)),
        ("category_fc", (56, 4)),
    ],
)
def test_units_and_failures(name, expected):
    assert totals(read_lifetimes(TABLES / f"{name}.csv")) == expected


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [("left_one_column", 2.42720, 38.4547), ("left_equal_ends", 1.33345, 299.652)],
)
def test_left_means_failed_before(name, shape, scale):
    fitted = weibull(read_lifetimes(TABLES / f"{name}.csv"))
    expected = scale * np.array([-np.log(0.9), 1]) ** (1 / shape)
    assert_allclose(fitted.ppf([0.1, 1 - 1 / np.e]), expected, rtol=1e-4)


def test_truncation_is_late_entry():
    table = read_lifetimes(TABLES / "truncation_ignored.csv")
    assert weibull(table).ppf(0.1) == pytest.approx(351.1, abs=0.05)


def test_l_u_t_is_refused_until_named():
    path = TABLES / "l_u_t.csv"
    with pytest.raises(ValueError, match=r"'L', 'U'.*lower= and upper=.*entry="):
        read_lifetimes(path)
    table = read_lifetimes(path, lower="L", upper="U", entry="T")
    assert weibull(table).ppf(0.5) == pytest.approx(56.29, abs=0.005)


@pytest.mark.parametrize(
    ("text", "upper", "unit"),
    [
        ("Tire Age,Status\n3,F\n4,S", [3, INF], None),
        (
            "Hundreds of Hours Lower,Hundreds of Hours Upper\n1,2\n3,NA",
            [2, INF],
            "hundred hours",
        ),
        ("Pump Cycles Lower,Pump Cycles Upper\n1,2\n3,", [2, INF], "cycles"),
        ("hours,Failure Code\n3,E17\n4,Suspended", [3, INF], "hours"),
        ("Labor hours,Odometer,status\n1,300,F\n2,400,S", [300, INF], None),
        ("hours,mode\n3,Unknown\n4,Censored", [3, INF], "hours"),
        ("hours,kind\n3,F\n4,C", [3, INF], "hours"),
        ("hours,supplier\n3,Acme\n4,Borg\n5,Acme", [3, 4, 5], "hours"),
    ],
)
def test_headers_and_words(text, upper, unit):
    table = read(text)
    assert (table.data["upper"].tolist(), table.unit) == (upper, unit)


def test_a_survivor_has_no_mode():
    assert read("t,mode\n3,Seal\n4,Censored").target.tolist() == ["Seal", ""]


def test_removed_units_have_left_service():
    table = read("hours,status\n3,failed\n4,removed\n5,running")
    assert table.in_service.tolist() == [False, False, True]
    dated = "start,end,status\n2024-01-01,2024-02-01,failed\n2024-01-01,{},removed"
    assert not read(dated.format("2024-03-01")).in_service.any()
    with pytest.raises(ValueError, match="date on which the unit left service"):
        read(dated.format(""), as_of="2024-12-31")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours,status\n3,removed\n4,running", "failure_codes="),
        ("hours,mode\n3,Seal\n4,Censored\n5,", "Line 4"),
        ("hours,status,Age at start\n3,F,1\n4,S,2\n5,S,0", "entry="),
        ("hours,Truncation Hours,Truncation Type\n3,3,Right", "cutoff"),
        ("hours,mode\n3,Seal\n4,Censored\n5,Still in service", "Line 4"),
        ("hours,mode\n3,Seal\n4,Cens", "may say which units failed"),
        ("hours,mode\n3,Engine\n4,Suspension", "may say which units failed"),
        ("hours,mode\n3,Front\n4,Right", "may say which units failed"),
        ("hours,status,mode\n3,F,Censored", "marks a survivor"),
        ("sold,failed,mode\n2024-01-01,2024-02-01,Censored", "marks a survivor"),
        ("Age (years),Entry age (months)\n12,6", "different units"),
        ("hours,status,Start Age\n30,F,0\n40,S,20", "entry=False"),
        (
            "sold,failed,Truncation date\n2024-01-01,2024-03-01,2024-02-01",
            "entry=False",
        ),
        ("start,end,status\n2024-01-01,2024-02-01,left", "lower and upper"),
        ("installed,failed\n2020/015,2020/016", "date_format="),
        ('hours,status,note,by\n10,F,a,x\n20,F,"bent,x\n30,S\n40,S', "quotation mark"),
        ('hours,status,note,by\n10,F,a,x\n20,F,"b,x\n30,S\n40,S,6"', "quotation mark"),
        ("Warranty months,x\n12,3.5\n24,4.5", "time="),
        ("Pump hours,Motor hours,status\n1,2,F", "could each be the time"),
        ("start,end\n2024-01-01,2024-02-01", "status=False"),
        ("sold,failed\n2024-01-02,\n2024-03-04,\n25/01/2024,", "swapped"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, **({"as_of": "2024-12-31"} if "2024" in text else {}))


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Disposal date", ["", "2020-01-15", ""]), ("Removed", ["no", "yes", "no"])],
)
def test_removals_beside_ages(name, cells):
    text = "hours,status,{}\n3,F,{}\n4,S,{}\n5,S,{}".format(name, *cells)
    assert read(text).in_service.tolist() == [False, False, True]
    assert read(text, removed=False).in_service.tolist() == [False, True, True]


def test_modes_that_are_named_as_the_status():
    table = read("hours,mode\n3,Seal\n4,\n5,None", status="mode")
    assert table.failed.tolist() == [True, False, False]
    assert table.target[0] == "Seal"


def test_na_is_empty_except_among_regions():
    assert read("t,group\n1,a\n2,NA\n3,b").target.tolist() == ["a", "", "b"]
    assert read("t,group\n1,EU\n2,NA").target.tolist() == ["EU", "NA"]


@pytest.mark.parametrize("encoding", ["cp850", "shift_jis"])
def test_another_code_page_in_an_unused_column(encoding):
    note = "Müller" if encoding == "cp850" else "東京、故障"
    content = f"hours,note\n3,{note}\n4,a\n5,b".encode(encoding)
    assert read_lifetimes(io.BytesIO(content)).data["upper"].tolist() == [3, 4, 5]


def test_a_column_of_lists_is_passed_over():
    frame = pd.DataFrame({"hours": [1, 2], "tags": [[1, 2], [1, 2]]})
    assert len(read_lifetimes(frame).data) == 2


@pytest.mark.parametrize("pattern", ["%Y-W%W", "%d/%M/%Y", "%d/%m/%Y %H:%m", 3])
def test_a_date_format_must_fix_the_month(pattern):
    with pytest.raises(ValueError, match="date_format must"):
        read("sold,failed\n2020-W10,2021-W05", date_format=pattern)


def test_date_format():
    text = "sold,failed\n2024/031,2024/060\n2024/001,"
    table = read(text, date_format="%Y/%j", as_of="2024/101")
    assert table.data["lower"].tolist() == [29, 100]
    with pytest.raises(ValueError, match=r"Line 3.*does not fit date_format"):
        read("sold,failed\n02/01/2024,\n01/25/2024,", date_format="%d/%m/%Y")
    with pytest.raises(ValueError, match="No cell fits"):
        read(text, date_format="%d%b%Y")


@pytest.mark.filterwarnings("ignore:Line .* is a total")
@pytest.mark.parametrize("flaw", ["", "title", "gap", "remark", "total", "semicolon"])
def test_a_long_table_is_read_as_a_short_one(flaw):
    rng = np.random.default_rng(0)
    n = 12_000
    frame = pd.DataFrame(
        {
            "serial": [f"{k:07d}" for k in range(n)],
            "hours": rng.weibull(2, n).round(4) + 1,
            "status": rng.choice(["F", "S"], n),
            "note": "",
        }
    )
    frame.loc[n - 5, "note"] = "worn,\nleaks" * (flaw == "remark")
    style = {"sep": ";", "decimal": ","} if flaw == "semicolon" else {}
    text = "Pumps\n\n" * (flaw == "title") + frame.to_csv(index=False, **style)
    text = text.replace("\n0011000", "\n" * (1 + (flaw == "gap")) + "0011000")
    table = read(text + f"Total,{frame.hours.sum()},,\n" * (flaw == "total"))
    assert_array_equal(table.data["lower"], frame.hours)
    assert_array_equal(table.failed, frame.status == "F")
    assert dict(table.cells)["serial"].tolist() == frame.serial.tolist()
    assert table.lines[-1] == n + 1 + {"title": 2, "gap": 1, "remark": 1}.get(flaw, 0)
