"""The skmixrel command, as a user runs it."""

import io
import json
import os
import pickle
import re
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import FIXTURES

import skmixrel
from skmixrel._cli import arguments, main
from skmixrel._messages import Advice, Message, Term, text_of
from skmixrel._presentation import wording
from skmixrel.distributions._registry import FAMILIES
from skmixrel.model_selection import MixtureSearch

TABLES = FIXTURES / "tables"
ONE = "--family weibull --components 1"
RETURNS = """Pump returns
Hours;Status;Qty;Site
120,5;failed;1;North
860;failed;2;South
1500;failed;1;South
2000;suspended;6;North
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("returns.csv").write_text(RETURNS)


@pytest.fixture
def run(capsys):
    def run(flags, status=0):
        assert main(["fit", *flags.split()]) == status
        out, err = capsys.readouterr()
        if status:
            assert err.startswith("skmixrel: error: ") and err.count("\n") == 1
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in flags else out

    return run


def test_json_agrees_with_scipy(run):
    result = run(f"returns.csv {ONE} --json")
    failures = [120.5, 860, 860, 1500]
    data = stats.CensoredData(failures, right=[2000] * 6)
    law = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    assert (result["n_units"], result["n_failures"]) == (10, 4)
    assert result["log_likelihood"] == pytest.approx(
        law.logpdf(failures).sum() + 6 * law.logsf(2000)
    )
    assert result["weights"] == [1]
    shape = result["components"][0]["parameters"]["shape"]
    assert shape["estimate"] == pytest.approx(law.args[0], rel=1e-4)
    assert 0 < shape["low"] < shape["estimate"] < shape["high"]
    assert result["median_life"]["estimate"] == pytest.approx(law.median(), rel=1e-4)


def test_text_starts_with_how_the_file_was_read(run):
    assert run(f"returns.csv {ONE}").splitlines()[:6] == [
        "Read returns.csv",
        "  format: encoding 'utf-8', delimiter ';', decimal ','",
        "  columns: time = 'Hours', status = 'Status', count = 'Qty'",
        "  not used: 'Site'",
        "  lines skipped as titles: 1",
        "  10 units on 4 rows: 4 failures, 6 survivors",
    ]


def test_text_gives_parameters_and_lives(run):
    out = run(f"--example aarset {ONE}")
    assert re.search(r"Weibull +-241.00 +489.83 +100.0%", out)
    assert re.search(r"shape +0.95 +0.73 to 1.21", out)
    assert "B10 life: 4.2 (95% interval: 1.7 to 7.9)" in out
    assert "Median life: 31 (" in out
    assert (
        out.index("B10 life") < out.index("best single") < out.index("log-likelihood")
    )


def test_the_answers_are_averaged_and_say_what_the_data_cannot(run, external):
    external("bearing_cage").to_csv("cage.csv", index=False)
    out = run("cage.csv").replace(",", "")
    life = re.search(r"B10 life: \d+ hours \(95% interval: (\d+) to (\d+)\)\.\*", out)
    assert int(life[1]) < 2200 < 3903 < 22_144 < int(life[2])
    assert "oldest age is 2050" in out and "* Beyond the oldest unit" in out
    assert "3 gamma" not in out
    assert "--all lists them" in out


def test_lives_reliabilities_and_level(run):
    flags = "returns.csv --components 1 --life 1,5 --at 1000,5000 --level 0.9"
    result = run(f"{flags} --json")
    table = skmixrel.read_lifetimes("returns.csv")
    given = {"sample_weight": table.sample_weight}
    grid = {"families": [(row["model"],) for row in result["ranking"]]}
    average = MixtureSearch(param_grid=grid).fit(table.data, **given).average_
    expected = skmixrel.inference.confidence_interval(
        average,
        table.data,
        lambda d: [*d.ppf([0.01, 0.05, 0.1]), *d.sf([1000, 5000])],
        level=0.9,
        **given,
    )
    answers = [*result["lives"], result["b10_life"], *result["reliability"]]
    for key in ("estimate", "low", "high"):
        assert [a[key] for a in answers] == pytest.approx(expected[key], rel=1e-3)
    assert [a["beyond_data"] for a in result["reliability"]] == [False, True]
    assert sum(row["weight"] for row in result["ranking"]) == pytest.approx(1)
    out = run(flags)
    assert re.search(
        r"B5 life: .* hours \(90%.*\n  Reliability at 1,000 hours: 7\d%", out
    )
    assert "B10" not in out


def test_an_open_upper_limit_is_said_in_words_and_all_lists_the_rest(run):
    flags = "--example circuits --family weibull,weibull+cure --components 1 --life 0.5"
    assert re.search(r"B0.5 life: about \d+ hours, and at least", run(flags))
    assert re.search(r"\n  Weibull +-303.03 .* 0.0%", run(f"{flags} --all"))


@pytest.mark.parametrize(
    "flag", ["--life 0", "--life 100", "--at -1", "--level 1", "--step 1"]
)
def test_bad_questions(run, flag):
    assert flag.split()[0] in run(f"returns.csv {flag}", status=2)


def test_rounding_is_applied_where_its_direction_is_plain(run):
    days = np.ceil(stats.weibull_min(0.7, scale=100).rvs(2000, 0))
    np.savetxt("t.csv", days, header="days", comments="")
    assert "read as rounded up to a multiple of 1," in run(f"t.csv {ONE}")
    guessed, told, exact = (
        run(f"t.csv {ONE} --json {flag}")
        for flag in ("", "--rounded up --step 1", "--rounded exact")
    )
    assert guessed["rounding_applied"] == {
        "rounded": "up",
        "directions": ["up"],
        "step": 1,
    }
    assert guessed["bic"] == told["bic"] != exact["bic"]
    assert not (told["rounding_applied"] or exact["warnings"] or guessed["warnings"])


def test_rounding_in_an_unknown_direction_is_allowed_for(run):
    months = np.ceil(stats.weibull_min(6, scale=14).rvs(500, 0))
    np.savetxt("t.csv", months, header="age", comments="")
    assert "their limits allow for each" in " ".join(run(f"t.csv {ONE}").split())
    result = run(f"t.csv {ONE} --json")
    assert result["rounding_applied"]["rounded"] is None and not result["warnings"]
    up, down = (run(f"t.csv {ONE} --json --rounded {way}") for way in ("up", "down"))
    ends = [result["b10_life"][end] for end in ("low", "high")]
    outermost = [up["b10_life"]["low"], down["b10_life"]["high"]]
    assert ends == pytest.approx(outermost, rel=1e-3)


def test_a_life_that_is_never_reached(run):
    flags = "--example circuits --family weibull+cure"
    assert "Median life: not reached within the data.\n" in run(flags)
    result = run(f"{flags} --json")
    assert result["median_life"] == {"estimate": None, "low": None, "high": None}
    cured = result["components"][1]["weight"]
    assert 0.98 < cured["low"] < cured["estimate"] < cured["high"] < 1


def test_default_is_the_default_search(run):
    X = skmixrel.datasets.load_leukemia().data
    search = MixtureSearch().fit(X)
    ranking = run("--example leukemia --json")["ranking"]
    names = search.results_["name"][np.argsort(search.results_["rank"])]
    assert [row["model"] for row in ranking] == names.tolist()


@pytest.mark.parametrize(
    ("flags", "models"),
    [
        ("--family Weibull", "weibull, 2 weibull, 3 weibull"),
        ("--family gamma,lomax --family gamma --components 1", "gamma, lomax"),
        ("--family weibull+cure,gamma --components 2", "2 gamma, weibull + cure"),
        ("--components 1", "weibull, lognormal, loglogistic, gamma"),
    ],
)
def test_narrowing(run, flags, models):
    ranking = run(f"--example turbine_wheel --json {flags}")["ranking"]
    assert {row["model"] for row in ranking} == set(models.split(", "))


def test_reader_flags(run):
    Path("t.csv").write_text("306\t2\t9\n1010\t1\t9\n455\t2\t9\n")
    flags = "--time A --status B --failure-codes 2,3 --no-count --delimiter tab"
    result = run(f"t.csv {flags} --family exponential --components 1 --json")
    scale = result["components"][0]["parameters"]["scale"]["estimate"]
    assert scale == pytest.approx((306 + 1010 + 455) / 2)


def test_warnings_are_in_plain_words(run):
    Path("t.csv").write_text("time,group\n0,a\n3,b\n5,A\n9,b\n")
    first, second = run(f"t.csv {ONE} --json")["warnings"]
    assert first.startswith("In 'group', other spellings were merged")
    assert second.startswith("The table has 1 exact time(s) of 0.")
    assert run(f"t.csv {ONE}").count("Warning: ") == 2


def test_the_command_has_its_own_words_for_every_term_and_advice():
    assert set(wording.WORDS) == {*Term, *Advice}
    message = Message(Term.X, " is odd.", (Advice.FIXED_SHAPE, Advice.CURE))
    assert message.startswith("X is odd. Try a fixed shape, or LifetimeMixture")
    error = pickle.loads(pickle.dumps(ValueError(message)))
    assert (
        wording.in_flags(text_of(error))
        == "The table is odd. Try --family weibull+cure."
    )


def test_degenerate_fit(run):
    flags = "--example aarset --family exponential --components 3"
    assert "not determined" in run(f"{flags} --plot p.svg")
    result = run(f"{flags} --json")
    assert result["status"] == "degenerate"
    assert "Try fewer components" in result["warnings"][0]


def test_plot_and_save(run):
    result = run(f"--example turbine_wheel {ONE} --plot p.png --save m.json --json")
    assert (result["n_units"], result["n_interval_failures"]) == (432, 106)
    assert (
        skmixrel.load("m.json").best_estimator_.log_likelihood_
        == result["log_likelihood"]
    )
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("time;status\n1.234;1\n2.345;1\n", "", '--decimal "." or --decimal ",".'),
        ("time,removed\n1,4\n2,5\n", "", '--count "removed" if it does, or --no-count'),
        ("time\n1\n2\n", "--time age", '--time "age" names no column'),
        ("time\n1\ntime=2\n", "", "'time=2' is not a number"),
        ("time\n1\n2\n", "--failure-codes 1", "--failure-codes needs a column"),
        ("time\n1\n2\n", "--encoding klingon", "--encoding must name"),
        ("time,status\n1,0\n2,0\n", "", "The table has no failures"),
        ("time,count\n1,0\n2,0\n", "", "every count is 0"),
        ("time\n1\n2\n", "--components 3", "fewer rows than components"),
        ("", "", "The file is empty"),
    ],
)
def test_bad_table(run, content, flags, message):
    Path("t.csv").write_text(content)
    assert message in run(f"t.csv {flags}", status=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "FILE --example is required"),
        ("returns.csv --colour", "unrecognized arguments"),
        ("returns.csv --example aarset", "not allowed with"),
        ("--example aarset --time A", "need a FILE"),
        ("returns.csv --family weibul", "'weibul' is not one of weibull"),
        ("returns.csv --family cure", "as in weibull+cure"),
        ("returns.csv --components 0", "from 1 to 20"),
        ("returns.csv --plot p.doc", "ending in .png"),
        ("returns.csv --plot no/p.png", "folder does not exist"),
        ("returns.csv --save .", "it is a folder"),
        ("returns.csv --save ./returns.csv", "already uses that file"),
        ("returns.csv --plot p.png --save p.png", "already uses that file"),
    ],
)
def test_bad_flags_stop_before_the_fit(run, monkeypatch, flags, message):
    monkeypatch.delattr(MixtureSearch, "fit")
    assert message in run(flags, status=2)


def test_missing_file(run):
    assert "absent.csv: No such file" in run("absent.csv", status=1)


def test_without_extras(run, monkeypatch):
    for name in ("matplotlib.figure", "python_calamine", "charset_normalizer"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "B10 life" in run(f"--example aarset {ONE}")
    assert "'plot' extra" in run("--example aarset --plot p.png", status=1)
    Path("t.xlsx").write_bytes(b"PK\x03\x04")
    assert "'io' extra" in run("t.xlsx", status=1)


def test_interrupt(run, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(MixtureSearch, "fit", interrupt)
    assert "Interrupted" in run("returns.csv", status=130)


def python(script, *flags):
    command = [sys.executable, "-c", script, *flags]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("module", "reaction"),
    [
        ("argparse", "raise"),
        ("numpy", "raise"),
        ("sklearn", "raise ImportError('failed to load') from None"),
        ("sklearn", "pass"),
    ],
)
def test_interrupt_during_the_imports(module, reaction):
    script = f"""import runpy, signal, sys
class Finder:
    def find_spec(self, name, *rest):
        if name == "{module}":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {reaction}
sys.meta_path.insert(0, Finder())
runpy.run_module("skmixrel", run_name="__main__")"""
    result = python(script, "fit", "returns.csv")
    assert (result.returncode, result.stdout) == (130, "")
    assert result.stderr == "skmixrel: error: Interrupted.\n"


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("--version", 0),
        ("fit --help", 0),
        ("fit returns.csv --family weibul", 2),
        ("fit returns.csv --plot p.doc", 2),
    ],
)
def test_flags_are_answered_without_the_heavy_imports(flags, status):
    script = """import sys
sys.modules.update(numpy=None, scipy=None, sklearn=None)
from skmixrel._cli import main
sys.exit(main())"""
    assert python(script, *flags.split()).returncode == status


def test_the_flag_knows_every_family():
    assert tuple(FAMILIES) == arguments.FAMILIES


@pytest.mark.parametrize("name", ["returns.csv", TABLES / "returns.ods"])
def test_standard_input(run, monkeypatch, name):
    piped = io.TextIOWrapper(io.BytesIO(Path(name).read_bytes()))
    monkeypatch.setattr(sys, "stdin", piped)
    first, *report = run(f"- {ONE}").splitlines()
    assert first == "Read standard input"
    Path("copy").write_bytes(Path(name).read_bytes())
    assert report == run(f"copy {ONE}").splitlines()[1:]


def test_closed_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    assert "Standard input is closed" in run("-", status=1)


def test_a_row_of_totals_is_reported(run):
    Path("t.csv").write_text(RETURNS + "Total;;10;\n")
    out = run(f"t.csv {ONE}")
    assert "lines skipped: 1, 7" in out and "Warning: Line 7 is a total" in out


@pytest.mark.parametrize("flag", ["", "--json"])
@pytest.mark.parametrize("error", [OSError(28, "No space"), RuntimeError("No font")])
def test_failed_plot_keeps_the_picture_and_the_report(capsys, monkeypatch, error, flag):
    def write_half(figure, file, **options):
        (Path(file).write_bytes if isinstance(file, str) else file.write)(b"half")
        raise error

    monkeypatch.setattr(Figure, "savefig", write_half)
    Path("p.png").write_text("old")
    assert main(f"fit returns.csv {ONE} --plot p.png --save m.json {flag}".split()) == 1
    out, err = capsys.readouterr()
    assert ("b10_life" if flag else "Wrote m.json\n") in out
    assert re.fullmatch(r"skmixrel: error: p.png: No (space|font).\n", err)
    assert Path("p.png").read_text() == "old"
    assert sorted(os.listdir()) == ["m.json", "p.png", "returns.csv"]


def test_full_disk_keeps_both_files_and_the_report(capsys, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space")

    monkeypatch.setattr(os, "fsync", full_disk)
    for name in ("p.svg", "m.json"):
        Path(name).write_text("old")
    assert main(f"fit returns.csv {ONE} --plot p.svg --save m.json".split()) == 1
    out, err = capsys.readouterr()
    assert "B10 life" in out and "Wrote" not in out
    assert err == "skmixrel: error: m.json: No space. p.svg: No space.\n"
    assert Path("p.svg").read_text() == Path("m.json").read_text() == "old"


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_only_on_a_terminal(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert main(f"fit returns.csv {ONE} --json".split()) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["n_units"] == 10
    if not terminal:
        assert not err
        return
    assert "Candidates: 0 of 1 |" in err
    assert "Limits: 0 of 1 |" in err
    assert not err.split("\r")[-2].strip()  # the bar is wiped out


def test_ascii_terminal(monkeypatch):
    Path("t.csv").write_text("time (µs)\n1\n2\n4\n", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(f"fit t.csv {ONE}".split()) == 0
    assert rb"time (\xb5s)" in sys.stdout.buffer.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_broken_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "skmixrel", "fit", "returns.csv"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert result.returncode == 1
    assert result.stderr == b"skmixrel: error: Cannot write the output: Broken pipe.\n"


def test_help_and_entry_point(run):
    assert "--failure-codes CODES" in run("--help")
    assert entry_points(group="console_scripts")["skmixrel"].load() is main


@pytest.fixture
def modes():
    """Write a table of two modes, some masked, and return its lives and causes."""
    rng = np.random.default_rng(0)
    lives = np.column_stack([900 * rng.weibull(1, 200), 500 * rng.weibull(4, 200)])
    time, cause = lives.min(axis=1).round(3), lives.argmin(axis=1)
    failed = time < 500
    names = np.array(["seal", "spring"], object)[cause]
    names[:30] = np.resize(["unknown", "", "seal|spring"], 30)
    cause[:30] = -1
    lines = [
        f"{t},failed,{name}" if ended else "500,suspended,"
        for t, ended, name in zip(time, failed, names)
    ]
    Path("modes.csv").write_text("\n".join(["hours,status,failure mode", *lines]))
    return skmixrel.lifetimes(time.clip(max=500), event=failed), np.where(
        failed, cause, -1
    )


def test_causes_are_fitted_and_named(run, modes):
    result = run("modes.csv --causes --family weibull --json")
    model = skmixrel.CompetingRisks().fit(modes[0], labels=modes[1])
    assert result["log_likelihood"] == pytest.approx(model.log_likelihood_)
    seal, spring = result["components"]
    assert (seal["cause"], spring["cause"]) == ("seal", "spring")
    for mode, shape in ((seal, 1), (spring, 4)):
        assert mode["parameters"]["shape"]["low"] < shape
        assert mode["parameters"]["shape"]["high"] > shape
    text = run("modes.csv --causes")
    assert "seal" in text and "spring" in text


def test_a_mode_column_is_used_or_else_mentioned(run, modes):
    assert "B10 life of 'seal' alone" in run(f"modes.csv {ONE}")
    assert "--causes" in run(f"modes.csv {ONE} --no-causes")
    assert "--causes" not in run(f"returns.csv {ONE}")


def test_causes_that_cannot_be_fitted(run, modes):
    assert "column of failure modes" in run("returns.csv --causes", status=1)
    assert "that fail" in run("modes.csv --causes --family weibull+cure", status=2)
    assert "seal, spring" in run(
        "modes.csv --causes --family gamma+gamma+gamma", status=1
    )


def test_a_family_with_a_threshold(run):
    time = 300 + 200 * np.random.default_rng(0).weibull(2.5, 150)
    Path("late.csv").write_text("\n".join(["hours", *map(str, time)]))
    result = run("late.csv --family weibull_3p --components 1 --json")
    fitted = result["components"][0]["parameters"]["threshold"]["estimate"]
    start = stats.weibull_min.fit(time, 2.5, loc=300, scale=200)[1]
    assert fitted == pytest.approx(start, rel=1e-3)


def write_times(life, age=np.inf):
    rows = (f"{min(t, age):.6g},{int(t <= age)}" for t in life)
    Path("life.csv").write_text("\n".join(["hours,failed", *rows]))


def test_the_mean_life_has_the_limits_of_the_likelihood(run):
    life = stats.expon.ppf(np.linspace(0.05, 0.95, 12), scale=100)
    write_times(life)
    flags = "life.csv --family exponential --components 1"
    mean = run(f"{flags} --json")["mean_life"]
    assert mean["estimate"] == pytest.approx(life.mean(), rel=1e-5)
    ratios = life.mean() / np.array([mean["low"], mean["high"]])
    assert 24 * (ratios - 1 - np.log(ratios)) == pytest.approx(3.84, abs=0.02)
    assert f"Mean life (MTTF): {life.mean():.0f} hours (95% interval: " in run(flags)


@pytest.mark.parametrize(
    ("family", "age", "reason", "words"),
    [
        ("weibull,gamma", 0.1, "extrapolation", "within the ages"),
        ("weibull+cure", 30, "cure", "no sign of failing"),
        ("loglogistic", np.inf, "heavy_tail", "is infinite"),
    ],
)
def test_the_command_says_why_it_gives_no_mean_life(run, family, age, reason, words):
    write_times(stats.fisk.ppf(np.linspace(0.02, 0.98, 40), 0.5), age)
    flags = f"life.csv --family {family} --components 1"
    mean = run(f"{flags} --json")["mean_life"]
    assert (mean["estimate"], mean["reason"]) == (None, reason)
    assert words in " ".join(run(flags).split())


def test_models_without_a_mean_life_open_its_upper_limit(run):
    life = stats.weibull_min.ppf(np.linspace(0.02, 0.98, 30), 2)
    write_times(np.where(life < 1.3, life, np.inf), age=1.45)
    flags = "life.csv --family weibull,weibull+cure --components 1 --json"
    mean = run(flags)["mean_life"]
    assert 0.025 < mean["infinite_weight"] < 0.5
    assert mean["low"] < mean["estimate"] == pytest.approx(0.95, abs=0.05)
    assert mean["high"] is None


def test_ages_before_any_entry_do_not_support_a_mean_life(run):
    life = 300 + stats.expon.ppf(np.linspace(0.02, 0.98, 30), scale=100)
    rows = (f"300,{min(t, 400):.5g},{int(t < 400)}" for t in life)
    Path("late.csv").write_text("\n".join(["entry,hours,failed", *rows]))
    result = run("late.csv --family exponential,gamma --components 1 --json")
    assert result["mean_life"]["reason"] == "late_entry"
