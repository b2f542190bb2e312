"""Two tables, repeated units, further charts, and the end of cover."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.field_records import DESIGNS, Design
from skmixrel import read_lifetimes
from skmixrel.distributions import Cure, Mixture, Weibull

AS_OF = {"as_of": "2024-12-31"}
UNITS = """VIN,Build Date,Sale Date,Plant
A1,2024-01-01,2024-02-01,N
A2,2024-01-01,2024-03-01,S
007,2024-02-01,2024-03-01,N
A4,2024-12-20,,S
"""
CLAIMS = """vin,Claim Date,Failure Code
a1 ,2024-06-01,pump
A1,2024-02-11,seal
7,2024-03-21,pump
A2,2024-02-20,paint
Z9,2024-05-05,pump
"""


def read(text, claims=None, **options):
    claims = claims and io.StringIO(claims)
    return read_lifetimes(io.StringIO(text), claims=claims, **options)


def ends(table):
    return table.data[["lower", "upper"]].tolist()


def test_claims_are_joined_and_counted():
    table = read(UNITS, CLAIMS, **AS_OF)
    assert ends(table) == [(10, 10), (305, np.inf), (20, 20)]
    assert table.target.tolist() == ["seal", "", "pump"]
    assert table.lines.tolist() == [2, 3, 4]
    counts = "n_claims", "n_unmatched_claims", "n_early_claims", "n_repeat_failures"
    assert [table.source[name] for name in counts] == [5, 1, 1, 1]
    assert table.unsold.n_units == 1
    # It has waited 11 days, and the others waited 29, 31 and 60.
    assert_allclose(table.unsold.times @ table.unsold.counts, 40 - 11)


def test_files_frames_and_sheets_agree(tmp_path):
    frames = [pd.read_csv(io.StringIO(text), dtype=str) for text in (UNITS, CLAIMS)]
    with pd.ExcelWriter(path := tmp_path / "both.xlsx", engine="xlsxwriter") as book:
        for frame, name in zip(frames, ("Cars", "Claims")):
            frame.to_excel(book, sheet_name=name, index=False)
    expected = ends(read(UNITS, CLAIMS, **AS_OF))
    assert ends(read_lifetimes(frames[0], claims=frames[1], **AS_OF)) == expected
    assert ends(read_lifetimes(path, claims="Claims", **AS_OF)) == expected
    other_names = CLAIMS.replace("vin,Claim Date", "Serial No,Date")
    assert ends(read(UNITS, other_names, **AS_OF)) == expected
    with pytest.raises(ValueError, match="name it with claims="):
        read_lifetimes(path, **AS_OF)


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        (CLAIMS.replace("2024-03-21", ""), "Line 4.*needs the claim's date"),
        (CLAIMS.replace("2024-03-21", "soon"), "Line 4, column 'Claim Date': 'soon'"),
        (CLAIMS.replace("A", "B"), "a claim for no unit in 'VIN', like 3 of 5"),
        (CLAIMS.replace("2024-0", "2023-0"), "is not after its unit's start"),
        (CLAIMS.replace("paint", "Rejected"), "Line 5.*keep='Failure Code'"),
        (CLAIMS.replace("vin", "dealer"), "No column names the units in both"),
    ],
)
def test_claims_that_are_refused(claims, message):
    with pytest.raises(ValueError, match=message):
        read(UNITS, claims, **AS_OF)


def test_sales_that_only_the_claims_know_are_a_shelf():
    design = DESIGNS["shelf"]
    frame = design.simulate(0)[0].rename_axis("serial").reset_index()
    claims = frame.dropna()[["serial", "sold", "failed"]]
    joined = design.read(frame[["serial", "shipped"]], claims=claims)
    assert joined.source.gaps == ["shelf"]
    assert joined.unsold is None
    assert_array_equal(joined.data, design.read(frame).data)
    with pytest.raises(ValueError, match="which most rows lack"):
        design.read(frame.drop(columns="shipped"))


ORDERS = """{},commissioned,failure date
M1,2024-01-01,2024-05-01
M1,2024-01-01,2024-01-11
M2,2024-01-01,
M3,2024-02-01,
M4,2024-03-01,
"""


@pytest.mark.parametrize("name", ["machine", "Serial No", "turbine"])
def test_a_repeated_unit_counts_to_its_first_failure(name):
    table = read(ORDERS.format(name), **AS_OF)
    assert ends(table)[0] == (10, 10)
    assert (len(table), table.source.id, table.source.n_repeat_failures) == (4, name, 1)
    assert len(read(ORDERS.format(name), id=False, **AS_OF)) == 5


def test_lots_and_new_parts_are_lives_of_their_own():
    assert len(read(ORDERS.format("lot"), **AS_OF)) == 5
    assert len(read(ORDERS.format("machine").replace("M3", "M2"), **AS_OF)) == 5
    parts = "serial,installed,failed\nM1,2024-01-01,2024-05-01\nM1,2024-05-01,"
    assert len(read(parts, **AS_OF)) == 2
    with pytest.raises(ValueError, match=r"lives that overlap.*id=False"):
        read(parts.replace("M1,2024-05-01", "M1,2024-04-01"), **AS_OF)


def test_a_repair_log():
    log = "Engine,Days,Event\nA,70,Repair\nA,30,Replacement\nA,90,End\nB,80,End"
    assert ends(read(log)) == [(30, 30), (80, np.inf)]
    unclear = "serial,hours,status\nA,70,F\nA,30,F\nB,80,S"
    with pytest.raises(ValueError, match=r"id='serial'.*id=False"):
        read(unclear)
    assert [len(read(unclear, id=choice)) for choice in ("serial", False)] == [2, 3]


def test_an_age_at_entry_beside_dates():
    text = "first seen,failed,hours at entry\n2024-01-01,2024-01-11,240\n2024-12-01,,0"
    table = read(text, **AS_OF)
    assert table.data[["entry", "lower"]].tolist() == [(10, 20), (0, 30)]
    assert table.history.head_start.tolist() == [10, 0]


LONG = "ship period,qty,return period,returns\n"
MONTHS = "period,shipped,{1},{2}\n{0},100,1,3\n{1},150,,2"


@pytest.mark.parametrize(
    ("periods", "unit", "length"),
    [
        (("2024-01-01", "2024-01-08", "2024-01-15"), "weeks", 1),
        (("2024-W52", "2025-W01", "2025-W02"), "weeks", 1),
        (("2023-Q4", "2024-Q1", "2024-Q2"), "months", 3),
        (("Q4 2023", "Q1 2024", "Q2 2024"), "months", 3),
        (("2023-12-31", "2024-03-31", "2024-06-30"), "months", 3),
        (("2023-12", "2024-01", "2024-02"), "months", 1),
    ],
)
def test_charts_by_any_period_wide_or_long(periods, unit, length):
    long = LONG + "{0},100,{2},3\n{0},100,{1},1\n{1},150,{2},2"
    for form in (MONTHS, long):
        table = read(form.format(*periods))
        assert table.unit == unit
        assert table.sample_weight.tolist() == [1, 3, 96, 2, 148]
        assert_allclose(table.data["lower"], length * np.array([0, 1, 2, 0, 1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,shipped,returns\n2024-01,100,1\n2024-02,150,4", "holds totals"),
        (
            LONG + "2024-01,9,2024-02,1\n2024-01,8,2024-03,1",
            "Line 3.*differs from another row",
        ),
        (
            LONG + "2024-01,9,2024-02,1\n2024-01,9,2024-02,1",
            "Line 3.*listed twice",
        ),
        (LONG + "2024-01,9,2024-02,1\n2024-03,9,2024-04,1", "shipment of 2024-02"),
    ],
)
def test_long_charts_that_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(("told", "how"), [({"warranty": 365}, "given"), ({}, "found")])
def test_the_cover_ends_the_watching(told, how):
    design = replace(DESIGNS["cover, not given"], n_units=20_000)
    frame = design.simulate(0)[0]
    table, ages = design.read(frame, **told), (frame["failed"] - frame["sold"]).dt.days
    assert (table.cover.age, getattr(table.cover, how)) == (365, ["age"])
    assert table.cover.n_set_aside == (ages > 365).sum() > 0
    assert table.failed.sum() == (ages <= 365).sum()
    assert table.data["lower"].max() == 365
    assert design.read(frame, warranty="none").data["lower"].max() > 1000


def test_records_that_end_before_the_given_warranty():
    design = replace(DESIGNS["cover, not given"], n_units=20_000)
    assert design.read(design.simulate(0)[0], warranty=730).cover.found == ["age"]


@pytest.mark.parametrize("shape", [0.6, 1, 3])
def test_failures_that_carry_on_past_the_warranty(shape):
    design = Design(Weibull(shape, 3000))
    frame = design.simulate(0)[0]
    assert design.read(frame, warranty=365).cover is None
    assert design.read(frame).cover is None


def test_a_weak_population_that_runs_out_is_seldom_an_end():
    lives = [Mixture([Weibull(4, s), Cure()], [0.04, 0.96]) for s in range(200, 400, 5)]
    designs = [Design(life, 3000) for life in lives]
    covers = [d.read(d.simulate(seed)[0]).cover for seed, d in enumerate(designs)]
    assert sum(cover is not None for cover in covers) <= 2


def test_a_limit_on_usage_is_found_and_slips_are_not_believed():
    design = DESIGNS["usage with a limit"]
    frame = design.simulate(0)[0]
    frame.loc[frame["miles"].nlargest(2).index, "miles"] = 0, 3e6
    table = design.read(frame, usage_limit=None)
    assert (table.cover.usage, table.cover.found) == (36_000, ["usage"])
    assert (table.source.n_without_usage, table.cover.n_set_aside) == (2, 0)
    assert (table.unit, table.time_unit) == ("miles", "days")


def test_a_claim_that_was_reported_after_the_as_of_date_is_not_known():
    design = DESIGNS["lag"]
    frame = design.simulate(0)[0]
    table = read_lifetimes(frame, as_of="2025-06-30")
    assert table.failed.sum() == (frame["reported"] <= "2025-06-30").sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warranty": -1}, "warranty must be a number above 0"),
        ({"usage_limit": 5}, "needs a column named with usage="),
        ({"shelf": (5, 2)}, "shelf must be a median"),
        ({"shelf": (2, 5)}, "'Sale Date' is when they went into use"),
        ({"id": "chassis"}, "id='chassis' names no column"),
    ],
)
def test_options_that_make_no_sense(options, message):
    with pytest.raises(ValueError, match=message):
        read(UNITS, CLAIMS, **AS_OF, **options)


def test_claims_come_out_of_their_lots():
    lots = "lot,installed,quantity\nL1,2024-01-01,1000\nL2,2024-12-01,500"
    claims = "lot,failed\nL1,2024-01-11\nL1,2024-01-21"
    table = read(lots, claims, **AS_OF)
    assert table.sample_weight.tolist() == [1, 1, 998, 500]
    assert table.data["lower"].tolist() == [10, 20, 365, 30]
    counted = "lot,failed,qty\nL1,2024-01-11,7"
    assert read(lots, counted, **AS_OF).sample_weight.tolist() == [7, 993, 500]


def test_a_claims_own_number_is_not_its_unit():
    units = "id,sold\n1,2024-01-01\n2,2024-01-01\n3,2024-02-01"
    table = read(units, "id,unit_id,failed\n1,3,2024-03-01", **AS_OF)
    assert table.failed.tolist() == [False, False, True]
    assert table.source.joined_by == "unit_id"


@pytest.mark.parametrize(
    ("units", "claims", "message"),
    [
        (UNITS, CLAIMS.replace("paint", "Preventive"), "was no failure"),
        (UNITS, "vin,failed,approved\nA1,2024-06-01,N", "was no failure"),
        (
            UNITS.replace("Plant", "Status").replace(",S\n", ",scrapped\n"),
            CLAIMS,
            "left service",
        ),
    ],
)
def test_columns_that_would_change_the_join(units, claims, message):
    with pytest.raises(ValueError, match=message):
        read(units, claims, **AS_OF)


def test_routine_work_in_a_log_is_no_failure():
    log = "unit,Days,Event\nA,10,PM\nA,30,{}\nA,90,End\nB,20,PM\nB,80,End"
    expected = [(30, 30), (80, np.inf)]
    assert ends(read(log.format("Repair"))) == expected
    assert ends(read(log.format("Leak"), failure_codes="Leak")) == expected


@pytest.fixture(scope="module")
def cars():
    frame = DESIGNS["usage with a limit"].simulate(0)[0]
    return frame.rename_axis("vin").reset_index()


def test_only_a_meter_is_taken_for_usage(cars):
    design = replace(DESIGNS["usage with a limit"], told={})
    labour = cars["miles"] * 0 + np.random.default_rng(0).lognormal(1, 0.5, len(cars))
    others = cars.drop(columns="miles")
    for name in ("Repair Hours", "Tow miles"):
        assert design.read(others.assign(**{name: labour})).unit == "days"
    assert design.read(others.assign(hours=cars["miles"])).unit == "hours"
    assert design.read(cars.assign(hours=labour)).unit == "miles"
    sparse = (
        cars["miles"]
        .where(cars.index % 3 == 0)
        .map("{:.0f} mi".format, na_action="ignore")
    )
    assert design.read(cars.assign(miles=sparse)).unit == "miles"


def test_the_claims_odometer_wins_over_that_at_delivery(cars):
    design = DESIGNS["usage with a limit"]
    claims = cars.dropna()[["vin", "failed", "miles"]]
    joined = design.read(cars[["vin", "sold"]].assign(miles=12), claims=claims)
    assert_array_equal(joined.data, design.read(cars).data)


def test_a_warranty_in_another_unit_is_refused():
    design = replace(DESIGNS["cover, not given"], n_units=20_000)
    frame = design.simulate(0)[0]
    with pytest.raises(ValueError, match=r"stop at 12 months\. Give unit='months'"):
        design.read(frame, warranty=12)
    with pytest.warns(UserWarning, match="past the warranty of 20"):
        assert design.read(frame, warranty=20).cover.age == 365


def test_a_column_of_cover_is_used_or_refused():
    design = replace(DESIGNS["cover, not given"], n_units=300, goodwill=0.0)
    frame = design.simulate(0)[0]
    ends_on = frame["sold"] + pd.Timedelta(days=365)
    assert design.read(frame.assign(warranty_end=ends_on)).cover.age == 365
    assert design.read(frame.assign(warranty_months=12), unit="months").cover.age == 12
    mixed = frame.assign(warranty_months=np.resize([12, 36], len(frame)))
    with pytest.raises(ValueError, match="different covers"):
        design.read(mixed)
    assert design.read(mixed, warranty="none").cover is None


def test_units_without_a_sale_that_fail_are_not_unsold(cars):
    design = DESIGNS["usage with a limit"]
    blank = cars.assign(sold=cars["sold"].where(cars.index % 7 > 0))
    claims = cars.dropna()[["vin", "failed", "miles"]]
    with pytest.raises(ValueError, match="so they are not unsold"):
        design.read(blank[["vin", "sold"]], claims=claims)
    with pytest.warns(UserWarning, match="14% of the rows have no 'sold'"):
        design.read(blank[blank["sold"].notna() | blank["failed"].isna()])


def test_claims_that_end_months_before_the_as_of_date():
    design = Design(Weibull(1.5, 3000))
    frame = design.simulate(0)[0]
    old = frame.assign(failed=frame["failed"].where(frame["failed"] < "2025-07-01"))
    with pytest.raises(
        ValueError, match=r"in the last 18\d days, where about \d+ were"
    ):
        design.read(old)
    assert design.read(old, reported=False).failed.sum() == old["failed"].count()
