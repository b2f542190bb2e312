"""Factors, --by and --stress, as a user runs them."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skmixrel as sm
from skmixrel._cli import main

ONE = "--family weibull --components 1"
FLEET = f"fleet.csv --as-of 2025-12-31 {ONE}"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(sm.datasets.make_fleet()).to_csv("fleet.csv", index=False)
    heat = np.repeat([60, 90, 120], 12)
    quantiles = np.sqrt(-np.log((np.arange(12) + 0.5) / 12))  # of a Weibull of shape 2
    hours = np.exp(8000 / (heat + 273) - 15) * np.tile(quantiles, 3)
    test = {"hours": hours.clip(max=5000), "failed": hours < 5000, "heat": heat}
    pd.DataFrame(test | {"volts": heat / 10}).to_csv("test.csv", index=False)


@pytest.fixture
def run(capsys):
    def run(flags, status=0):
        assert main(shlex.split(flags)) == status
        out, err = capsys.readouterr()
        if "--json" in flags and not status:
            return json.loads(out)
        return " ".join((err if status else out).split())

    return run


@pytest.fixture
def published(external):
    return lambda name: external(name).to_csv(f"{name}.csv", index=False)


def test_every_default_names_the_dates_and_the_supplier_in_a_workbook(run):
    pd.DataFrame(sm.datasets.make_fleet()).to_excel("fleet.xlsx", index=False)
    text = run("fit fleet.xlsx --as-of 2025-12-31")
    assert (
        "245 units whose 'built' is from 2025-03-04 to 2025-04-18 had 47 early" in text
    )
    assert "'supplier' is Cedar" in text and "'plant' is" not in text
    assert "--by supplier" in text and "an association" in text


def test_the_advised_flag_and_the_list_mark_the_findings_units(run):
    result = run(f"forecast {FLEET} --horizon 100 --risks risks.csv --json")
    finding = next(f for f in result["factors"]["findings"] if f["column"] == "built")
    risks = pd.read_csv("risks.csv")
    marked = risks.affected.str.contains("built from", na=False)
    assert (marked == risks.built.between(*finding["span"])).all()
    groups = run(f"fit {FLEET} {finding['flag']} --no-factors --json")["groups"]
    assert groups["members"][1]["n_units"] == finding["n_units"]


def test_a_forecast_by_group_adds_up(run):
    fleet = pd.read_csv("fleet.csv")
    fleet.loc[fleet.failed.isna() & (fleet.index % 20 == 0), "supplier"] = "Dove"
    fleet.to_csv("fleet.csv", index=False)
    flags = "--horizon 300 --no-factors --no-backtest --json"
    total = run(f"forecast {FLEET} --by supplier {flags}")
    parts = total["groups"]["members"]
    fleet[fleet.supplier == "Cedar"].to_csv("fleet.csv", index=False)
    alone = run(f"forecast {FLEET} {flags}")
    for key in ("expected", "low", "high"):
        assert parts[2][key] == pytest.approx(alone[key])
    assert total["expected"] == pytest.approx(sum(part["expected"] for part in parts))
    assert sum(p["low"] for p in parts) < total["low"] < total["expected"]
    assert total["high"] < sum(p["high"] for p in parts)
    assert parts[3]["model"] is None and parts[3]["high"] > 0


def test_two_designs(run, published):
    published("two_designs")
    result = run(f"fit two_designs.csv --by design {ONE} --json --plot groups.png")
    first, second = result["groups"]["members"]
    assert first["b10_life"]["estimate"] == pytest.approx(1890.4, abs=0.1)
    assert second["b10_life"]["estimate"] == pytest.approx(5222.4, abs=0.1)
    shape = second["components"][0]["parameters"]["shape"]
    assert shape["estimate"] == pytest.approx(7.361703, rel=1e-5)
    assert not result["warnings"] and Path("groups.png").exists()
    for flags in ("--target design", "--target design --causes"):
        assert '--by "design"' in run(f"fit two_designs.csv {flags} --family weibull")


def test_snubber(run, published, capsys):
    published("snubber")
    assert "no evidence that the lives differ" in run(
        f"fit snubber.csv --by design {ONE}"
    )
    result = run(f"fit snubber.csv --stress design --use design=New {ONE} --json")
    factor = result["use"]["levels"][1]["acceleration_factor"]
    assert list(factor.values()) == pytest.approx([1.18, 0.80, 1.75], abs=0.006)
    assert main(["fit", "snubber.csv", "--target", "design", "--causes"]) == 1
    assert "Survivors have a value in 'design' too" in capsys.readouterr().err


def test_device_a(run, published):
    published("device_a")
    flags = "--stress celsius:arrhenius_c --use celsius=10 --family lognormal"
    result = run(f"fit device_a.csv {flags} --components 1 --json")
    assert result["b10_life"]["estimate"] == pytest.approx(60536, abs=1)
    assert result["effects"][0]["estimate"] == pytest.approx(0.62785, abs=5e-5)
    factor = result["use"]["levels"][-1]["acceleration_factor"]
    assert factor["estimate"] == pytest.approx(164.13, abs=0.01)
    assert "--stress celsius:LAW" in run(f"fit device_a.csv {ONE}")


def test_a_stress_saves_plots_and_forecasts_each_unit_at_its_own(run):
    flags = f"test.csv --stress heat:arrhenius_c {ONE}"
    text = run(f"fit {flags} --use heat=40 --save model.json --plot test.png")
    assert "The levels seem to share one shape" in text and Path("test.png").exists()
    coolest = sm.load("model.json").best_estimator_.distribution_at({"heat": 60})
    running = (~pd.read_csv("test.csv").failed).sum()
    expected = running * (1 - coolest.sf(6000) / coolest.sf(5000))
    result = run(f"forecast {flags} --horizon 1000 --json")
    assert result["expected"] == pytest.approx(expected)


def test_unlike_shapes_are_noticed(run):
    quantiles = -np.log((np.arange(20) + 0.5) / 20)
    hours = np.append(900 * quantiles ** (1 / 5), 100 * quantiles)
    pd.DataFrame({"hours": hours, "v": np.repeat([1, 2], 20)}).to_csv(
        "test.csv", index=False
    )
    text = run(f"fit test.csv --stress v:power --use v=0.5 {ONE}")
    assert "do not seem to share one shape" in text and "Warning" not in text


def test_stresses_that_change_together_leave_the_limits_open(run):
    flags = "--stress heat:arrhenius_c --stress volts --use heat=40 --use volts=5"
    table = pd.read_csv("test.csv")
    table[table.heat > 60].to_csv("test.csv", index=False)
    result = run(f"fit test.csv {flags} {ONE} --json")
    assert (result["b10_life"]["low"], result["b10_life"]["high"]) == (0, None)
    assert all(effect["low"] is None for effect in result["effects"])


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("test.csv --stress heat", 2, "Add --use heat=VALUE"),
        ("test.csv --use heat=3", 2, "not among the columns of --stress"),
        ("test.csv --stress heat:eyring", 2, "one of linear, power"),
        ("test.csv --by heat --by volts --by lot", 2, "one or two columns"),
        ("test.csv --by heat --save m.json", 2, "one for each group"),
        ("test.csv --by colour", 1, '--by "colour" names no column'),
        ("test.csv --by hours", 1, "was read as the time"),
        ("test.csv --by heat=70", 1, "which 'heat' lacks"),
        ("test.csv --by heat=61..70", 1, "chooses no unit"),
        ("test.csv --by heat=a..b", 1, "needs numbers"),
        ("test.csv --stress heat:power --use heat=0", 1, "must be above 0"),
        ("test.csv --stress heat --use heat=hot", 1, "needs a number"),
        (f"{FLEET} --by built", 1, "at most 30 groups"),
        (f"{FLEET} --stress plant:power --use plant=1", 1, "Line 2, column 'plant'"),
    ],
)
def test_refusals(run, flags, status, message):
    assert message in run(f"fit {flags}", status)


@pytest.mark.parametrize(
    ("command", "stress", "values"),
    [
        ("forecast --horizon 9", "", [f"Acme {k}, Inc" for k in range(8)]),
        ("forecast --horizon 9", "", ["1.1", "1.10", "1.2", "1.3"]),
        ("forecast --horizon 9", "", [-5, -4, -3, -2, -1, 0, 1, 2]),
        ("forecast --horizon 9", "--stress heat", ["12E3", "13E3", "14E3", "15E3"]),
        ("fit", "--stress heat", ["old", "new"]),
    ],
)
def test_every_advised_flag_runs(run, command, stress, values):
    rng = np.random.default_rng(0)
    codes = rng.integers(len(values), size=200)
    hours = np.where(codes < len(values) / 4, 30, 200) * rng.weibull(2, 200)
    ages = rng.uniform(0, 250, 200)
    table = {
        "hours": np.minimum(hours, ages),
        "failed": hours < ages,
        "heat": hours * 1e4 % 2 > 1,
    }
    pd.DataFrame(table | {"a b": np.array(values)[codes]}).to_csv("t.csv", index=False)
    flags = f"{command} t.csv {ONE} {stress} --json"
    flags += " --use heat=True" if stress and command == "fit" else ""
    finding = run(flags)["factors"]["findings"][0]
    assert values[0] in (finding["levels"] or finding["span"])
    if finding["flag"]:
        members = run(f"{flags} --no-factors {finding['flag']}")["groups"]["members"]
        assert finding["n_units"] in [member["n_units"] for member in members]
    if finding["stress_flag"]:
        filled = finding["stress_flag"].replace("LAW", "linear")
        run(f"{flags} --no-factors {filled.replace('VALUE', str(values[0]))}")


def test_a_rewound_table_still_shows_its_give_aways(run):
    fleet = pd.read_csv("fleet.csv")
    fleet.assign(ticket=np.where(fleet.failed.isna(), "", "A")).to_csv(
        "f.csv", index=False
    )
    result = run(
        f"forecast f.csv --as-of 2025-06-30 --horizon 90 --by plant {ONE} --json"
    )
    assert list(result["factors"]["skipped"]) == ["ticket"]
    soon = fleet.failed.between("2025-07-01", "2025-09-28") & (fleet.built < "2025-07")
    actual = [member["actual"] for member in result["groups"]["members"]]
    assert actual == soon.groupby(fleet.plant).sum().tolist()


def test_factors_are_sought_within_the_groups(run):
    table = pd.read_csv("test.csv")
    assert run(f"fit test.csv {ONE} --json")["factors"]["findings"]
    table.assign(oven=table.heat.map(str) + "x").to_csv("test.csv", index=False)
    assert not run(f"fit test.csv --by heat {ONE} --json")["factors"]["findings"]


def test_dates_as_a_factor_take_their_order_from_the_flag(run):
    table = pd.read_csv("test.csv")
    table.assign(made=[f"0{h // 30}/01/2024" for h in table.heat]).to_csv(
        "t.csv", index=False
    )
    assert "--day-first or --month-first" in run(f"fit t.csv {ONE}")
    result = run(f"fit t.csv {ONE} --day-first --by made=03/01/2024.. --json")
    assert result["groups"]["members"][1]["n_units"] == 24


def test_decisions_by_group_and_at_use_conditions(run):
    flags = f"fit test.csv {ONE} --no-factors --replace 1,9"
    text = run(f"{flags} --by heat --plot by.svg")
    assert "120: Replacing at" in text and text.count("9 on failure") == 1
    assert "The data cannot tell whether replacing" in text
    assert Path("by.svg").read_text().count("Age at replacement (hours)") == 3
    text = run(f"{flags} --stress heat:arrhenius_c --use heat=20")
    assert "hours pays. It saves" in text and "%).* Anything from" in text
