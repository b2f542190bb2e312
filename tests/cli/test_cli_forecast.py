"""skmixrel forecast, as a user runs it."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats
from support import FIXTURES

from benchmarks.backtests import simulated
from skmixrel._cli import main

ONE = "--family weibull --components 1"
RNG = np.random.default_rng(0)
START = RNG.integers(300, size=300)
END = START + np.ceil(900 * RNG.weibull(2, 300)).astype(int)
SERIALS = ["=1+1", "+2", "@a", "-b", "-3", "x;=2", *(f"s{n}" for n in range(294))]
END[:6] = 9999


def date(day):
    return str(np.datetime64("2020-01-01") + np.timedelta64(day, "D"))


@pytest.fixture(autouse=True)
def pumps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        f"{serial},{date(start)},{date(end) if end <= 700 else ''}"
        for serial, start, end in zip(SERIALS, START, END)
    ]
    Path("pumps.csv").write_text("\n".join(["serial,installed,failed", *lines]))


@pytest.fixture
def run(capsys):
    def run(flags, status=0):
        assert main(flags.split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in flags else out

    return run


def risks_by_scipy(today, horizon, warranty=np.inf):
    ages, failed = today - START, today >= END
    data = stats.CensoredData((END - START)[failed], right=ages[~failed])
    law = stats.weibull_min(*stats.weibull_min.fit(data, 2, floc=0, scale=900))
    ends = np.maximum(np.minimum(ages + horizon, warranty), ages)
    return np.where(failed, 0, 1 - law.sf(ends) / law.sf(ages))


def test_a_rewound_forecast_beside_what_happened(run):
    flags = f"forecast pumps.csv --as-of {date(500)} --horizon 300 --periods 3 {ONE}"
    result = run(f"{flags} --warranty 550 --json")
    assert result["expected"] == pytest.approx(
        risks_by_scipy(500, 300, 550).sum(), rel=1e-3
    )
    first, _, last = result["periods"]
    assert first["actual"] == np.sum((END > 500) & (END <= 600) & (END - START <= 550))
    assert first["low"] <= first["actual"] <= first["high"]
    assert last["actual"] is None and result["actual"] is None  # past the records
    text = run(f"{flags} --plot forecast.png")
    assert "happened" in text and "cannot show all that happened" in " ".join(
        text.split()
    )
    assert Path("forecast.png").read_bytes().startswith(b"\x89PNG")


def test_the_file_of_risks(run):
    run(f"forecast pumps.csv --as-of {date(700)} --horizon 90 --risks risks.csv {ONE}")
    rows = list(csv.DictReader(Path("risks.csv").read_text().splitlines()))
    units = np.array([int(row["line"]) - 2 for row in rows])
    risks = [float(row["risk"]) for row in rows]
    assert sorted(units) == np.flatnonzero(END > 700).tolist()
    assert risks == sorted(risks, reverse=True)
    assert risks == pytest.approx(risks_by_scipy(700, 90)[units], rel=1e-3)
    serials = [rows[k]["serial"] for k in units.argsort()[:6]]
    assert serials == ["'=1+1", "'+2", "'@a", "'-b", "-3", "x;'=2"]


def test_removed_units_are_not_forecast(run):
    rows = ["2020-01-01,2020-03-01,,2", "2020-01-01,2020-09-01,,3"]
    rows += ["2020-01-01,,2020-05-01,40", "2020-01-01,,,50"]
    Path("a.csv").write_text("\n".join(["installed,failed,removed,qty", *rows]))
    result = run(
        f"forecast a.csv --as-of 2021-01-01 --horizon 3 --unit months {ONE} --json"
    )
    assert (result["n_survivors"], result["n_at_risk"], result["unit"]) == (
        90,
        50,
        "months",
    )


def test_a_charts_convention_is_stated(run):
    Path("a.csv").write_text(
        "month,shipped,2024-02,2024-03\n2024-01,100,1,3\n2024-02,150,,2"
    )
    text = " ".join(run(f"forecast a.csv --horizon 1 {ONE}").split())
    assert "between the ages k - 1 and k (--rounded up)" in text


def test_install_dates_ask_for_the_as_of_date_and_then_fit(run):
    flags = f"fit {FIXTURES / 'hard' / 'install_dates.csv'} {ONE}"
    assert "Give that with --as-of." in run(flags, 1)
    assert run(f"{flags} --as-of 2023-12-31 --json")["n_units"] == 6


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("pumps.csv", 2, "--horizon"),
        ("pumps.csv --horizon 0", 2, "positive"),
        ("pumps.csv --horizon 1 --periods 0", 2, "from 1 to 120"),
        ("pumps.csv --horizon 1 --life 5", 2, "skmixrel forecast --help"),
        ("pumps.csv --horizon 1 --risks pumps.csv", 2, "already uses"),
        (f"--example aarset --horizon 1 {ONE}", 1, "No unit is still in service"),
        ("a.csv --horizon 1", 1, "Give --day-first or --month-first."),
    ],
)
def test_errors(run, flags, status, message):
    Path("a.csv").write_text("sold,returned\n01/02/2021,03/04/2021")
    assert message in run(f"forecast {flags}", status)


IDENTIFIERS = ["00123", "12E3", "=1+1", "é ", "e\u0301", "1-2"]


@pytest.mark.parametrize("name", ["risks.csv", "risks.xlsx"])
def test_the_list_keeps_every_identifier(run, name):
    serials = [4000123456789045 + k for k in range(43)]
    book = openpyxl.Workbook()
    book.active.append(["hours", "status", "serial", "Risk", "line", "line"])
    for k, serial in enumerate(serials):
        book.active.append([900 + k, "S", serial, "low", IDENTIFIERS[k % 6], k + 0.5])
        book.active.cell(k + 2, 5).data_type = "s"
    for hours in (100, 400, 700):
        book.active.append([hours, "F"])
    book.save("a.xlsx")
    run(f"forecast a.xlsx --horizon 90 --risks {name} {ONE}")
    expected = IDENTIFIERS
    if name.endswith("csv"):
        header, *rows = csv.reader(Path(name).read_text("utf-8-sig").splitlines())
        expected = [text.replace("=", "'=") for text in expected]
    else:
        sheet = openpyxl.load_workbook(name, data_only=True).active
        header, *rows = map(list, sheet.values)
        assert all(0 < row[-1] < 1 for row in rows)
    assert header == [
        *("line", "serial", "Risk (2)", "line (2)", "line (3)"),
        *("units", "age", "risk"),
    ]
    rows.sort(key=lambda row: int(row[0]))
    assert [row[1] for row in rows] == list(map(str, serials))
    assert [row[3] for row in rows[:6]] == expected


def test_time_on_the_shelf_is_mentioned(run):
    flags = f"fit pumps.csv --as-of {date(700)} {ONE}"
    assert "shelf" not in run(flags)
    pumps = Path("pumps.csv")
    pumps.write_text(pumps.read_text().replace("installed", "Ship date"))
    assert "ages include any time on the shelf" in run(flags)
    chart = FIXTURES / "tables" / "chart_numbered.csv"
    assert "  ages in months\n" in run(f"forecast {chart} --horizon 1 {ONE}")


def test_the_record_is_printed_and_a_calendar_effect_widens_the_limits(run):
    simulated(0.5, np.random.default_rng(0)).to_csv("f.csv", index=False)
    flags = f"forecast f.csv --as-of 2023-08-01 --horizon 30 --no-factors {ONE}"
    result, plain = run(f"{flags} --json"), run(f"{flags} --no-backtest --json")
    assert plain["backtest"] is None
    assert (result["model_low"], result["model_high"]) == (plain["low"], plain["high"])
    assert result["low"] < plain["low"] and result["high"] > plain["high"]
    text = " ".join(run(f"{flags} --plot f.png").split())
    assert (
        f"{result['backtest']['n_held']} of 6 earlier forecasts of 30 days held" in text
    )
    assert f"the model's own {plain['low']} to {plain['high']}" in text


def test_errors_on_one_side_are_said(run):
    flags = f"--as-of {date(700)} --horizon 60 --family exponential --components 1"
    assert "Every time, more units failed" in " ".join(
        run(f"forecast pumps.csv {flags}").split()
    )


def test_planned_units_and_decisions(run):
    flags = f"forecast pumps.csv --as-of {date(700)} --horizon 200 --no-backtest {ONE}"
    flags += " --planned 30,50 --replace 1,9 --burn-in 1,5,50 --warranty 900"
    result = run(f"{flags} --json")
    data = stats.CensoredData((END - START)[END <= 700], right=(700 - START)[END > 700])
    law = stats.weibull_min(*stats.weibull_min.fit(data, 2, floc=0, scale=900))
    planned = law.cdf([200, 100]) @ [30, 50]
    assert result["planned"]["expected"] == pytest.approx(planned, rel=1e-3)
    assert result["expected"] == pytest.approx(
        planned + risks_by_scipy(700, 200, 900).sum(), rel=1e-3
    )
    text = " ".join(run(f"{flags} --plot f.png").split())
    assert f"Replacing at {round(result['replacement']['age'], -1):.0f} days" in text
    assert "A burn-in does not pay" in text and "and 80 planned" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("forecast --horizon 9 --planned 1,000", "whole numbers of units"),
        ("forecast --horizon 9 --planned 5,6 --periods 3", "2 numbers for 3 --periods"),
        ("forecast --horizon 9 --planned 12,500", "comma between thousands"),
        ("fit --replace 9,1", "must be above the one before"),
        ("fit --replace 0,1", "planned cost above 0"),
        ("fit --burn-in 1,2", "expected 3 costs"),
        ("fit --burn-in 1,2,3", "needs --warranty"),
        ("fit --warranty 0", "a positive number, or none"),
        ("fit --shelf 5,2", "a median and a larger 90th percentile"),
    ],
)
def test_plans_that_make_no_sense(run, flags, message):
    assert message in run(f"{flags} pumps.csv", status=2)
