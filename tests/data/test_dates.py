"""lifetimes_from_dates."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import pytz
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skmixrel import lifetimes, lifetimes_from_dates

START = [dt.datetime(2024, 1, 10), dt.datetime(2024, 2, 1), dt.datetime(2024, 2, 20)]
FAILED = [dt.datetime(2024, 3, 1), None, dt.datetime(2025, 2, 1)]
EXPECTED = lifetimes([51, 334, 315], event=[1, 0, 0])
AS_OF, BERLIN = "2024-12-31", "Europe/Berlin"
TOKYO = ZoneInfo("Asia/Tokyo")
CONTAINERS = {
    "datetimes": list,
    "dates": lambda v: [x and x.date() for x in v],
    "text": lambda v: [x and x.isoformat() for x in v],
    "aware": lambda v: [x and x.replace(tzinfo=TOKYO) for x in v],
    "numpy days": lambda v: np.array(v, "datetime64[D]"),
    "numpy nanoseconds": lambda v: np.array(v, "datetime64[ns]"),
    "pandas": pd.Series,
    "pandas index": pd.DatetimeIndex,
    "pandas objects": lambda v: pd.Series(v).dt.date,
    "pandas periods": lambda v: pd.Series(v).dt.to_period("D"),
    "pandas aware": lambda v: pd.Series(v).dt.tz_localize("Asia/Tokyo"),
    "polars": pl.Series,
    "polars dates": lambda v: pl.Series(v).dt.date(),
    "polars aware": lambda v: pl.Series(v).dt.replace_time_zone("Asia/Tokyo"),
}


@pytest.mark.parametrize(
    "as_of", ["2024-12-31", dt.date(2024, 12, 31), np.datetime64("2024-12-31")]
)
@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container(make, as_of):
    assert_array_equal(
        lifetimes_from_dates(make(START), make(FAILED), as_of=as_of), EXPECTED
    )


def test_time_zones_give_the_time_that_passed():
    berlin = ZoneInfo("Europe/Berlin")
    start, end = (
        dt.datetime(2024, 3, 30, tzinfo=berlin),
        dt.datetime(2024, 4, 1, tzinfo=berlin),
    )
    X = lifetimes_from_dates([start], [end.astimezone(TOKYO)], as_of=end, unit="hours")
    assert X["upper"] == 47  # the clocks went forward


@pytest.mark.parametrize(
    ("unit", "days"),
    [("hours", 1 / 24), ("weeks", 7), ("months", 30.4375), ("years", 365.25)],
)
def test_units_and_rounding(unit, days):
    X = lifetimes_from_dates(START, FAILED, as_of="2024-12-31", unit=unit, rounded="up")
    assert_allclose(X["lower"] * days, [50, 334, 315])
    assert_allclose(X["upper"] * days, [51, np.inf, np.inf])


def test_months_alone_are_those_of_the_calendar():
    start, failed = np.array(
        [["2024-01", "2024-02"], ["2024-03", "NaT"]], "datetime64[M]"
    )
    X = lifetimes_from_dates(
        start, failed, as_of="2025-02", unit="months", rounded="up"
    )
    assert_array_equal(X, lifetimes([1, 12], upper=[2, np.inf]))


def test_removals_late_entry_and_units_yet_to_start():
    X = lifetimes_from_dates(
        ["2024-01-01", "2024-01-21", "2024-01-01", "2024-06-01", None],
        [None, "2024-01-25", None, "2024-07-01", None],
        removed=["2024-01-15", None, "2024-09-01", None, None],
        observed_from="2024-01-11",
        as_of="2024-01-31",
    )
    expected = lifetimes(
        [14, 4, 30, 0, 0], event=[0, 1, 0, 0, 0], entry=[10, 0, 10, 0, 0]
    )
    assert_array_equal(X, lifetimes(expected, removed=[1, 0, 0, 1, 1]))


@given(
    st.lists(st.tuples(st.integers(0, 900), st.integers(0, 900)), min_size=1),
    st.integers(900, 1800),
)
def test_rewinding_is_censoring(units, today):
    start, life = np.transpose(units)
    zero = np.datetime64("2020-01-01")
    start_dates, ends, as_of = (
        zero + np.array(n, "m8[D]") for n in (start, start + life, today)
    )
    X = lifetimes_from_dates(start_dates, ends, as_of=as_of)
    limit = today - start
    assert_array_equal(X, lifetimes(np.minimum(life, limit), event=life <= limit))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"failed": ["2024-01-09", None, None]},
            "Row 0: failed, 2024-01-09, is before",
        ),
        ({"start": [None, *START[1:]]}, "Row 0: failed.*has no start"),
        ({"failed": FAILED[:2]}, "one length"),
        ({"failed": [1.0, 2.0, 3.0]}, "failed must hold dates.*row 0"),
        ({"start": ["01/02/2024"] * 3}, "start must hold dates"),
        ({"start": CONTAINERS["aware"](START)}, "time zone in start"),
        ({"as_of": None}, "as_of must be one date"),
        ({"as_of": "2024-12"}, "as_of needs a day"),
        ({"as_of": "2020-01-01"}, "No unit had started"),
        ({"removed": ["2024-02-01", None, None]}, "Row 0.*after the unit's removal"),
        ({"observed_from": "2024-04-01"}, "Row 0.*before observed_from"),
        ({"unit": "fortnights"}, "unit must be"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        lifetimes_from_dates(
            **{"start": START, "failed": FAILED, "as_of": "2024-12-31"} | change
        )


@pytest.mark.parametrize("make", [list, lambda v: np.array(v, "datetime64[s]")])
@pytest.mark.parametrize("stand_in", ["9999-12-31", "2099-12-31", "1753-01-01"])
def test_placeholders(make, stand_in):
    failed = make(["2024-03-01", stand_in, "2025-02-01"])
    with pytest.warns(
        UserWarning, match=f"Row 1: failed, {stand_in}, is a placeholder"
    ):
        X = lifetimes_from_dates(START, failed, as_of="2024-12-31")
    assert_array_equal(X, EXPECTED)
    with pytest.raises(ValueError, match=r"Row 0: start.*age is unknown"):
        lifetimes_from_dates(make(["1753-01-01", *START[1:]]), FAILED, as_of=AS_OF)
    with pytest.raises(ValueError, match=r"as_of.*placeholder"):
        lifetimes_from_dates(START, FAILED, as_of=make(["9999-12-31"])[0])


def test_a_far_start_warns():
    start = np.array(["0224-01-10", *START[1:]], "datetime64[D]")
    with pytest.warns(UserWarning, match="Row 0: start, 0224-01-10, is far"):
        lifetimes_from_dates(start, FAILED, as_of=AS_OF)


@pytest.mark.parametrize("name", ["datetimes", "text", "aware", "polars aware"])
@pytest.mark.parametrize("as_of", [AS_OF, pd.Timestamp(AS_OF), dt.date(2024, 12, 31)])
def test_the_as_of_day_is_whole(name, as_of):
    start = CONTAINERS[name]([dt.datetime(2024, 12, 30, 6)] * 3)
    ends = [dt.datetime(2024, 12, 31, 23), dt.datetime(2025, 1, 1), None]
    X = lifetimes_from_dates(start, CONTAINERS[name](ends), as_of=as_of, unit="hours")
    assert_array_equal(X, lifetimes([41, 42, 42], event=[1, 0, 0]))


ZONED = {
    "zoneinfo": lambda v: [x and x.replace(tzinfo=ZoneInfo(BERLIN)) for x in v],
    "pytz": lambda v: [x and pytz.timezone(BERLIN).localize(x) for x in v],
    "pandas, pytz": lambda v: pd.Series(v).dt.tz_localize(pytz.timezone(BERLIN)),
    "polars": lambda v: pl.Series(v).dt.replace_time_zone(BERLIN),
    "arrow": lambda v: pa.array(pd.Series(v).dt.tz_localize("+01:00")).cast(
        pa.timestamp("us", "+01:00")
    ),
    "text": lambda v: [x and f"{x:%Y-%m-%dT%H:%M}+01:00" for x in v],
}


@pytest.mark.parametrize("make", ZONED.values(), ids=ZONED)
def test_zones_keep_their_own_calendar(make):
    X = lifetimes_from_dates(make(START), make(FAILED), as_of=AS_OF)
    assert_array_equal(X, EXPECTED)
    start = [dt.datetime(2024, 1, 1), dt.datetime(2024, 2, 1)]
    ends = [dt.datetime(2024, 7, 1), None]
    options = {"as_of": "2024-12-01", "unit": "months"}
    X = lifetimes_from_dates(make(start), make(ends), **options)
    assert X["lower"].tolist() == [6, 10]


@pytest.mark.parametrize(
    ("frequency", "unit", "step"),
    [
        ("ME", "months", 1),
        ("MS", "months", 1),
        ("QE", "months", 3),
        ("YS", "years", 1),
        ("W", "days", 7),
        ("D", "days", 1),
    ],
)
def test_the_step_is_that_of_the_dates(frequency, unit, step):
    dates = pd.date_range("2010-01-01", periods=10, freq=frequency)
    X = lifetimes_from_dates(
        dates[:5], dates[5:], as_of=dates[-1], unit=unit, rounded="up"
    )
    assert_allclose([X["lower"], X["upper"]], np.outer([4 * step, 5 * step], [1] * 5))


def test_years_alone():
    start, failed = np.array([["2019", "2020"], ["2022", "NaT"]], "datetime64[Y]")
    X = lifetimes_from_dates(
        start, failed, as_of=np.datetime64("2024"), unit="years", rounded="up"
    )
    assert_array_equal(X, lifetimes([2, 4], upper=[3, np.inf]))


@pytest.mark.parametrize("dtype", [str, object, "datetime64[D]"])
def test_a_masked_date_has_not_happened(dtype):
    failed = np.ma.array(np.array(["2024-03-01"] * 3, dtype), mask=[0, 1, 1])
    assert_array_equal(lifetimes_from_dates(START, failed, as_of=AS_OF), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "20240131T120000",
        "20240131120000",
        "20240131T1200",
        "2024-01-31T12",
        "31JAN2024:12:00:00",
    ],
)
def test_compact_times(text):
    assert lifetimes_from_dates("2024-01-30", [text], as_of=AS_OF)["upper"] == 1.5


def test_the_as_of_day_may_have_23_hours():
    start, failed = (
        [pd.Timestamp(text, tz=BERLIN)]
        for text in ("2024-03-30 12:00", "2024-04-01 00:30")
    )
    for as_of in ("2024-03-31", pd.Timestamp("2024-03-31", tz=BERLIN)):
        X = lifetimes_from_dates(start, failed, as_of=as_of, unit="hours")
        assert_array_equal(X, lifetimes([35], event=[0]))


def test_other_dates_that_may_be_placeholders_warn():
    with pytest.warns(UserWarning, match="as_of, 2099-12-31, looks like a placeholder"):
        lifetimes_from_dates(START, FAILED, as_of="2099-12-31")
    first = [None, "9999-12-31", None]
    with pytest.warns(UserWarning, match="Row 1: observed_from, 9999-12-31, is far"):
        lifetimes_from_dates(START, FAILED, as_of=AS_OF, observed_from=first)


def test_a_fleet_may_have_started_in_1970():
    X = lifetimes_from_dates("1970-01-01", ["1990-01-01", None], as_of="1991-01-01")
    assert X["lower"].tolist() == [7305, 7670]


def test_dates_in_mid_month_keep_their_days():
    dates = pd.date_range("2010-01-01", periods=10, freq="MS") + pd.Timedelta(days=14)
    X = lifetimes_from_dates(dates[:5], dates[5:], as_of=dates[-1], unit="months")
    assert_allclose(X["upper"] * 30.4375, (dates[5:] - dates[:5]).days)
