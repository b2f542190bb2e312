"""`analyze`, its answers and their views."""

import dataclasses
import json
import pickle
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skmixrel as sm
from skmixrel import analyze
from skmixrel._answers import Interval
from skmixrel._cli import main
from skmixrel._presentation import words
from skmixrel.inference import compare_groups, confidence_interval
from skmixrel.model_selection import MixtureSearch

ONE = {"family": "weibull", "components": 1}
AS_OF = "2025-12-31"
COSTS = {"planned_cost": 1, "failure_cost": 9}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    pd.DataFrame(sm.datasets.make_fleet(1200)).to_csv("fleet.csv", index=False)
    volts = np.repeat([2, 4, 8], 30)
    seal, spring = 3000 * rng.weibull(1, 90), 4000 / volts * rng.weibull(3, 90)
    hours = np.minimum(seal, spring).clip(max=1800).round(2)
    mode = np.where(hours == 1800, "", np.where(seal < spring, "seal", "spring"))
    test = {"hours": hours, "failed": hours < 1800, "volts": volts, "mode": mode}
    pd.DataFrame(test).to_csv("test.csv", index=False)


def fleet(**options):
    return analyze(sm.read_lifetimes("fleet.csv", as_of=AS_OF), **options)


def test_a_newcomers_whole_job_agrees_with_scipy():
    rows = pd.read_csv("test.csv")
    data = stats.CensoredData(rows.hours[rows.failed], right=rows.hours[~rows.failed])
    law = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    analysis = analyze("test.csv", **ONE)
    b10 = analysis.life(10)
    assert b10.low < b10.estimate == pytest.approx(law.ppf(0.1), rel=1e-4)
    assert_allclose(analysis.reliability([100, 900]).estimate, law.sf([100, 900]), 1e-4)
    assert analysis.mean_life().estimate == pytest.approx(law.mean(), rel=1e-4)
    assert (np.ndim(b10.high), b10.unit) == (0, "hours")
    with pytest.raises(dataclasses.FrozenInstanceError):
        b10.estimate = 1


@pytest.mark.parametrize(
    ("flags", "options", "ask"),
    [
        ("fit test.csv", {}, lambda a: []),
        (
            "fit test.csv --life 1 --at 50,900 --replace 1,9 --causes --level 0.9",
            {"causes": True, "level": 0.9},
            lambda a: [
                a.life([1]),
                a.reliability([50, 900]),
                a.replacement_age(**COSTS),
            ],
        ),
        (
            "fit test.csv --by volts --at 50 --replace 1,9",
            {"by": "volts"},
            lambda a: [a.reliability(50), a.replacement_age(**COSTS)],
        ),
        (
            "fit test.csv --stress volts:power --use volts=1",
            {"stress": "volts:power", "use": {"volts": 1}},
            lambda a: [],
        ),
        (
            "forecast FLEET --horizon 90 --periods 3 --planned 50 --warranty 600",
            {},
            lambda a: [a.forecast(90, periods=3, planned=50, warranty=600)],
        ),
        (
            "forecast FLEET --horizon 90 --by plant --no-backtest --no-factors",
            {"by": "plant", "factors": False},
            lambda a: [a.forecast(90, backtest=False)],
        ),
    ],
)
def test_python_and_the_command_give_the_same(flags, options, ask, capsys):
    options = options | {"family": "weibull"}
    argv = shlex.split(flags.replace("FLEET", f"fleet.csv --as-of {AS_OF}"))
    argv += ["--family", "weibull"]
    if "causes" not in options:
        argv, options = [*argv, "--components", "1"], options | ONE
    analysis = fleet(**options) if "FLEET" in flags else analyze("test.csv", **options)
    answers = ask(analysis)
    assert main([*argv, "--json"]) == 0
    assert analysis.to_dict(*answers) == json.loads(capsys.readouterr().out)
    assert main(argv) == 0
    assert capsys.readouterr().out == analysis.summary(*answers) + "\n"
    for answer in [analysis.reading, *answers]:
        assert len(answer.to_frame())
        assert re.search(r"<(li|p|td)>[^<]*\d", answer._repr_html_())
        assert json.loads(json.dumps(answer.to_dict(), allow_nan=False))
        assert str(pickle.loads(pickle.dumps(answer))) == str(answer)


def test_it_fits_once_and_the_order_of_questions_does_not_matter(monkeypatch):
    calls, fit = [], MixtureSearch.fit
    monkeypatch.setattr(
        MixtureSearch, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k)
    )
    questions = [
        lambda a: a.life(1),
        lambda a: a.reliability(365),
        lambda a: a.forecast(90, backtest=False),
        lambda a: a.replacement_age(**COSTS),
    ]
    options = {"family": "weibull", "components": [1, 2]}
    first, second = fleet(**options), fleet(**options)
    forwards = [ask(first).to_dict() for ask in questions]
    assert forwards == [ask(second).to_dict() for ask in questions[::-1]][::-1]
    assert len(calls) == 4  # Each fits all units, and then the findings.
    alone = confidence_interval(first.search, first.table, lambda d: d.sf([365]))
    assert first.reliability(365).low == alone.low[0]


def test_answers_carry_their_cautions_and_nothing_warns():
    analysis = analyze(sm.datasets.load_aarset(), family="exponential", components=3)
    for cautions in (
        analysis.cautions,
        analysis.life().cautions,
        analysis.life().cautions,
    ):
        assert "fewer components" in cautions[0]
    assert str(analysis).count("Try fewer components") == 1


def test_groups_are_those_of_compare_groups():
    analysis = analyze("test.csv", by="volts", estimator=sm.WeibullMixture(1))
    found = analysis.life(10)
    expected = compare_groups(analysis.table, "volts", estimator=sm.WeibullMixture(1))
    assert_allclose(
        [found.low, found.ratio.high], [expected.low, expected.ratio.high], 1e-3
    )
    assert found[4].estimate == found.estimate[1] and found.pvalue == expected.pvalue
    assert found.to_frame().volts.tolist() == [2, 4, 8]
    by_row = analyze(analysis.table.data, by=np.repeat([2, 4, 8], 30), **ONE)
    assert_allclose(by_row.life(10).estimate, found.estimate)


def test_failure_modes_have_their_shares_of_the_failures_seen():
    analysis = analyze("test.csv", causes=True, family="weibull")
    seen = pd.read_csv("test.csv")["mode"].value_counts(normalize=True)
    for mode in analysis.populations().components:
        assert mode.share_seen == pytest.approx(seen[mode.name])
    assert f"seal: {seen.seal:.0%} of the failures seen" in str(analysis)


def test_a_conclusion_is_short_and_a_caveat_is_said_once():
    analysis = fleet(family="weibull", components=2)
    answers = analysis.life([20, 50]), analysis.forecast(400, backtest=False)
    assert analysis.summary(*answers).count("no new way to fail") == 1
    conclusions = re.findall("<li>(.*)</li>", analysis._repr_html_())
    assert len(conclusions) > 5
    assert all(len(re.findall(r"\.\*?( |$)", text)) <= 3 for text in conclusions)


def test_users_text_stays_text_in_a_notebook():
    lots = np.repeat(["<img src=x>", "b"], 45)
    page = analyze(
        pd.read_csv("test.csv").assign(lot=lots), by="lot", **ONE
    )._repr_html_()
    assert "&lt;img src=x&gt;" in page and "<img" not in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analyze("test.csv", by="colour"), "by='colour' names no column"),
        (lambda: analyze("test.csv", family="weibul"), "family must be one of"),
        (lambda: analyze("test.csv", use={"volts": 1}), "use needs stress"),
        (lambda: analyze("test.csv", stress="volts").life(), "Give use="),
        (lambda: analyze("test.csv", stress="volts", use={"v": 1}), "each of 'volts'"),
        (lambda: analyze("test.csv").life(100), "above 0 and below 100"),
        (lambda: analyze("test.csv").forecast([1, 2]), "one time each"),
        (lambda: analyze("test.csv").report("r.html", 5), "Pass answers"),
        (lambda: analyze("test.csv").to_dict(analyze("test.csv").reading), "of this"),
        (lambda: analyze("test.csv").forecast(9, warranty=0), "above 0"),
        (
            lambda: analyze("test.csv", causes=True, estimator=sm.WeibullMixture()),
            "Comp",
        ),
        (lambda: analyze(sm.datasets.load_shafts()), "one column of lifetimes"),
        (lambda: analyze("test.csv", estimator=sm.MixtureRegression()), "stress"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("numbers", "is_share", "shown"),
    [
        ((826.3, 738.4, np.inf), False, ("830", "730", "infinity")),
        ((411415, 90321, 2.1e6), False, ("410,000", "90,000", "2,100,000")),
        ((0.016821, 0.01302, 0.02127), True, ("1.7%", "1.3%", "2.2%")),
        ((0.99993, 0.9981, 0.999996), True, ("99.993%", "99.81%", "99.9996%")),
        ((60.2, 0, 100.00000000000004), False, ("60", "0", "100")),
    ],
)
def test_numbers_show_what_their_limits_support(numbers, is_share, shown):
    assert words.figures(Interval(*numbers), is_share) == shown


def test_limits_are_rounded_outwards_and_not_by_much():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        estimate, arms = 10 ** rng.uniform(-6, 12), 10 ** rng.uniform(-4, 1, 2)
        given = Interval(estimate, estimate / (1 + arms[0]), estimate * (1 + arms[1]))
        centre, low, high = (float(t.replace(",", "")) for t in words.figures(given))
        assert low <= given.low < given.high <= high and low < centre < high
        assert high - low < 1.34 * (given.high - given.low)


def test_changing_an_answer_changes_no_other():
    test = analyze("test.csv", stress="volts:power", use={"volts": 1}, **ONE)
    units = fleet(family="weibull", components=2)
    before = test.to_dict(), units.to_dict()
    test.life().conditions["volts"] = 9
    test.life().estimate[:] = 0
    test.acceleration().levels.clear()
    units.findings[0].rows[:] = False
    assert (test.to_dict(), units.to_dict()) == before and units.findings[0].rows.any()


def test_a_groups_answer_has_its_own_cautions():
    rows = pd.read_csv("test.csv")
    found = analyze(rows.assign(lot=np.where(rows.failed, "a", "b")), by="lot", **ONE)
    lives = found.life(10)
    assert list(lives) == ["a", "b"] and not lives["a"].cautions
    assert "no fit" in lives["b"].cautions[0] == found.cautions[0]
    assert np.isnan(found.replacement_age(**COSTS).age).tolist() == [False, True]


def test_the_list_of_risks_never_replaces_the_table():
    coming = analyze("test.csv", **ONE).forecast(100)
    with pytest.raises(ValueError, match="the table itself"):
        coming.risks("./test.csv")
    coming.risks("risks.csv")
    assert pd.read_csv("risks.csv").risk.sum() == pytest.approx(coming.expected, 1e-4)


def test_a_mean_beyond_the_data_says_so():
    X = sm.lifetimes([100, 300, 700, 1000], event=[1, 1, 1, 0], count=[1, 1, 1, 500])
    assert "* Beyond the oldest unit" in str(analyze(X, **ONE).mean_life())
