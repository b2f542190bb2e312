"""Outputs under other people's spreadsheets, styles, fonts and shells."""

import datetime as dt
import io
import shlex
import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pytest

from skmixrel import WeibullMixture, analyze, lifetimes
from skmixrel._common import table
from skmixrel._data.columns import typed
from skmixrel._quoting import quoted
from skmixrel.plotting import plot_survival

HOURS = (100 * np.random.default_rng(0).weibull(2, 40)).round(1) + 1
ONE_WEIBULL = {"family": "weibull", "components": 1}


@pytest.fixture(scope="module")
def forecast():
    rows = [
        f"00{k};{t};{'FS'[k % 2]};2.5;{13 + k % 9}/01/2024" for k, t in enumerate(HOURS)
    ]
    text = "\n".join(["serial;hours;status;load;checked", *rows]).replace(".", ",")
    return analyze(io.StringIO(text), **ONE_WEIBULL).forecast(10, backtest=False)


def test_risks_keep_the_dialect(forecast, tmp_path):
    forecast.risks(tmp_path / "risks.csv")
    text = (tmp_path / "risks.csv").read_text()
    assert text.startswith("line;serial;load;checked;units;age;risk")
    assert "." not in text


def test_risks_keep_the_types(forecast, tmp_path):
    forecast.risks(tmp_path / "risks.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "risks.xlsx").active
    _, serial, load, checked, *_ = (cell.value for cell in sheet[2])
    assert serial.startswith("00")
    assert (load, checked) == (2.5, dt.datetime(2024, 1, 13 + int(serial) % 9))
    with pytest.raises(ValueError, match=r"\.csv or \.xlsx"):
        forecast.risks(tmp_path / "risks.xls")


def test_thirty_models_have_thirty_kinds_of_line():
    model, ax = WeibullMixture(1).fit(lifetimes(HOURS)), mpl.figure.Figure().subplots()
    for k in range(30):
        plot_survival(model, label=f"group {k}", color=f"C{k}", ax=ax)
    kinds = {(mpl.colors.to_hex(line.get_color()), line.get_ls()) for line in ax.lines}
    assert len(kinds) == 30


def test_a_dark_style_shows_the_model():
    with plt.style.context("dark_background"):
        ax = mpl.figure.Figure().subplots()
        plot_survival(WeibullMixture(1).fit(lifetimes(HOURS)), ax=ax)
    assert mpl.colors.to_hex(ax.lines[-1].get_color()) == "#ffffff"


def test_tex_does_not_lose_the_report(tmp_path):
    with mpl.rc_context({"text.usetex": True}):
        analyze(lifetimes(HOURS), **ONE_WEIBULL).report(tmp_path / "report.html")
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_missing_letters_give_one_warning(tmp_path):
    frame = {"hours": HOURS, "site": ["東京工場", "大阪工場"] * 20}
    analysis = analyze(frame, by="site", **ONE_WEIBULL)
    with warnings.catch_warnings(record=True, action="always") as caught:
        analysis.plot(tmp_path / "plot.png")
    assert sum("font" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("name", ["my site", "it's", "a&b", "$HOME", 'say "no"'])
def test_quotes_suit_both_shells(name):
    assert shlex.split(quoted(name)) == [name]


def test_cmd_gets_double_quotes():
    assert quoted(r"my data\fleet.csv") == r'"my data\fleet.csv"'


def test_points_are_thousands_beside_decimal_commas():
    values = typed(["1.200", "2.500,5", "900"], {"decimal": ","}).values
    assert values.tolist() == [1200, 2500.5, 900]


def test_a_line_break_stays_in_its_cell():
    assert table(["name", "n"], [["a\nb", "1"]]).splitlines() == ["name  n", "a b   1"]
