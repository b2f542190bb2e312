"""The HTML report."""

import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from docs.examples import chromium, chromium_page
from skmixrel import analyze
from skmixrel._cli import main
from skmixrel.datasets import make_fleet

ONE = "--family", "weibull", "--components", "1"
NAMES = '<img src="x.png">', "供应商 $a$ & _b", "unbroken" * 12


class Page(HTMLParser):
    """The tags of a file, and its text within and outside the pictures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.drawn, self.is_drawing = [], "", "", False
        self.feed(Path(path).read_text("utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.is_drawing |= tag == "svg"

    def handle_endtag(self, tag):
        self.is_drawing &= tag != "svg"

    def handle_data(self, data):
        if self.is_drawing:
            self.drawn += data
        else:
            self.text += f" {data}"

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Return a report whose groups have names that are markup, foreign or long."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    rows = {"hours": 100 * rng.weibull(2, 45), "<b>lot": np.repeat(NAMES, 15)}
    pd.DataFrame(rows).to_csv(folder / "<i>.csv", index=False)
    files = str(folder / "<i>.csv"), "--report", str(folder / "report.html")
    assert main(["fit", *files, "--by", "<b>lot", "--replace", "1,9", *ONE]) == 0
    return folder / "report.html"


def test_users_text_stays_text(awkward):
    page = Page(awkward)
    assert all(name in page.text and name in page.drawn for name in NAMES[:2])
    assert "<i>.csv" in page.text and "'<b>lot'" in page.text
    assert not any(map(page.count, ("img", "i", "script")))
    assert "Glyph" not in page.text and "layout" not in page.text
    assert "What pays?" in page.text
    links = [v for _, tag in page.tags for k, v in tag.items() if k.endswith("href")]
    ids = [tag["id"] for _, tag in page.tags if "id" in tag]
    assert len(ids) == len(set(ids))
    assert set(links) <= {"data:,", *(f"#{name}" for name in ids)}


@pytest.mark.skipif(not chromium(), reason="Chromium is not installed")
def test_in_a_browser_nothing_overflows_and_nothing_is_fetched(awkward):
    overflow = "document.documentElement.scrollWidth - window.innerWidth"
    with chromium_page(awkward, {"width": 1200, "height": 800}) as (page, requests):
        assert page.locator("figure > svg").first.bounding_box()["height"] > 200
        # 672 pixels are what the margins leave of A4, which is narrower than Letter.
        for media, width in ("screen", 1200), ("screen", 340), ("print", 672):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(overflow) <= 0, (media, width)
        assert requests == [awkward.as_uri()]


def test_the_report_agrees_with_the_json(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(make_fleet(1500)).to_csv("my fleet.csv", index=False)
    flags = ["my fleet.csv", "--as-of", "2025-12-31", "--horizon", "180"]
    flags += ["--family", "weibull", "--components", "2", "--replace", "1,50", "--json"]
    assert main(["forecast", *flags, "--report", "r.html"]) == 0
    result, page = json.loads(capsys.readouterr().out), Page("r.html")
    top = page.text[page.text.index("Conclusions") : page.text.index("Weibull plot.")]
    assert f"95% limits: {result['low']} to {result['high']}" in top
    b10 = float(re.search(r"B10 life: ([\d.]+) days", top)[1])
    assert b10 == pytest.approx(result["fit"]["b10_life"]["estimate"], abs=5)
    findings = result["factors"]["findings"]
    assert "Two populations" in top and findings[0]["span"][0] in top
    assert all(date["as_of"] in page.text for date in result["backtest"]["dates"])
    # Four of the life, the forecast, the backtest, the cost, and each finding.
    assert page.count("figure") == page.count("figcaption") == 7 + len(findings)
    assert 'skmixrel forecast "my fleet.csv" --as-of 2025-12-31' in page.text


def test_a_report_that_fails_leaves_the_old_one_and_the_answers(
    tmp_path, capsys, monkeypatch
):
    path = tmp_path / "r.html"
    path.write_text("old")
    monkeypatch.setattr("os.replace", lambda *_: 1 / 0)
    assert main(["fit", "--example", "aarset", *ONE, "--report", str(path)]) == 1
    assert "B10 life" in capsys.readouterr().out
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["r.pdf", "missing/r.html"])
def test_a_bad_name_is_refused_before_the_fit(name, tmp_path, capsys):
    assert main(["fit", "--example", "aarset", "--report", str(tmp_path / name)]) == 2
    assert not capsys.readouterr().out


def test_a_picture_that_fails_leaves_the_forecast(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("skmixrel.plotting.plot_forecast", lambda *_: 1 / 0)
    flags = "--example", "circuits", "--horizon", "1000", *ONE
    files = "--plot", str(tmp_path / "p.png"), "--report", str(tmp_path / "r.html")
    assert main(["forecast", *flags, *files]) == 1
    assert " failures in the next 1,000 hours" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("fit --family weibull+cure", "B10 life: not reached within the data"),
        ("fit --family weibull --components 1", "* Beyond the oldest unit"),
        ("fit --family weibull+cure", "failing, in the model that you named"),
        ("fit --life 0.5", "One population and units with no sign of"),
        (
            "forecast --family weibull+cure --horizon 900",
            "in service.* * Beyond the oldest unit",
        ),
    ],
)
def test_a_conclusion_has_its_caveat(flags, said, capsys):
    assert said in text_of(capsys, *flags.split(), "--example", "circuits")


def text_of(capsys, *flags):
    assert main(list(flags)) == 0
    return " ".join(capsys.readouterr().out.split())


def test_the_number_of_populations_follows_the_weights(tmp_path, capsys):
    # So many survivors that BIC ranks one population first.
    early, late = np.geomspace(3, 60, 12), np.linspace(550, 990, 14)
    rows = {"hours": [*early, *late, 1000], "failed": [1] * 26 + [0]}
    pd.DataFrame(rows | {"count": [1] * 26 + [10**6]}).to_csv(
        tmp_path / "t.csv", index=False
    )
    flags = "fit", str(tmp_path / "t.csv"), "--family", "weibull", "--components", "1,2"
    assert main([*flags, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["model"] == "weibull" and result["weight"] < 0.1
    assert "How many populations? Two populations, with" in text_of(capsys, *flags)
    found = analyze(flags[1], family="weibull", components=[1, 2]).populations()
    found.models.stories[0]["weight"] = 0.3
    assert "The data does not settle it" in str(found)
    one = pd.read_csv(tmp_path / "t.csv")
    pd.concat([one.assign(lot=lot) for lot in "ab"]).to_csv(flags[1], index=False)
    assert text_of(capsys, *flags, "--by", "lot").count(": Two populations") == 2


def test_a_family_gets_the_cure_that_it_lacks(capsys):
    assert main(["fit", "--example", "circuits", "--family", "weibull", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["model"] == "weibull + cure" and not result["warnings"]
    assert result["log_likelihood"] == pytest.approx(-293.0329, abs=1e-4)


def test_an_answer_before_the_first_inspection_says_so(tmp_path, capsys):
    rows = {"lower": [0, 100, 200] * 2, "upper": [100, 200, 300] * 2}
    rows |= {"count": [9, 12, 8, 7, 9, 9], "lot": list("aaabbb")}
    pd.DataFrame(rows).to_csv(tmp_path / "t.csv", index=False)
    flags = "fit", str(tmp_path / "t.csv"), *ONE, "--at", "50,100"
    assert main([*flags, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    expected = [True, False, True, False]  # B10, the median, and the two ages
    answers = result["lives"] + result["reliability"]
    assert [answer["before_data"] for answer in answers] == expected
    sentences = re.findall(r"interval: [^)]*\)\.(\^?)", text_of(capsys, *flags))
    assert list(map(bool, sentences[:4])) == expected
    assert main([*flags[:2], "--at", "50,100", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    answers = result["lives"] + result["reliability"]
    assert [answer["estimate"] is None for answer in answers] == expected
    assert (result["b10_life"]["low"], result["b10_life"]["high"]) == pytest.approx(
        (0, 100)
    )
    assert main([*flags[:2], "--at", "50,100"]) == 0
    assert capsys.readouterr().out.count(": unknown (") == 2


def test_a_life_that_could_be_anywhere_is_given_no_figure(tmp_path, capsys):
    edges = np.array([0, 100, 400, 600, 800, 1000, 1300, np.inf])
    rows = pd.DataFrame({"lower": edges[:-1], "upper": edges[1:]})
    rows["count"] = [60, 0, 9, 58, 137, 125, 11]
    rows.query("count > 0").to_csv(path := tmp_path / "t.csv", index=False)
    flags = "fit", str(path), "--family", "weibull+weibull", "--life", "10"
    text = text_of(capsys, *flags)
    assert "B10 life: unknown (95% interval: 0 to 100)" in text
    assert "with a median life under 100." in text
    pd.concat([pd.read_csv(path).assign(lot=lot) for lot in "ab"]).to_csv(
        path, index=False
    )
    assert main([*flags, "--by", "lot", "--json"]) == 0
    _, second = json.loads(capsys.readouterr().out)["groups"]["members"]
    assert second["lives"][0]["ratio"]["estimate"] is None


def before_data(rows, folder, capsys, *flags):
    pd.DataFrame(rows).to_csv(folder / "t.csv", index=False)
    assert main(["fit", str(folder / "t.csv"), *ONE, "--json", *flags]) == 0
    found = json.loads(capsys.readouterr().out)["reliability"]
    return [answer["before_data"] for answer in found]


@pytest.mark.parametrize("n_dated, expected", [(1, True), (12, False)])
def test_only_many_dated_failures_make_up_for_a_late_inspection(
    n_dated, expected, tmp_path, capsys
):
    rows = {"lower": [90, 0, 100, 200], "upper": [90, 100, 200, 300]}
    rows["count"] = [n_dated, 10, 12, 8]
    assert before_data(rows, tmp_path, capsys, "--at", "50") == [expected]


@pytest.mark.parametrize("volts, ages", [(1, "150,260"), (8, "18,33")])
def test_the_first_inspection_is_taken_to_the_use_conditions(
    volts, ages, tmp_path, capsys
):
    # Life is inverse to the voltage, so 100 hours at 2 volts are 200 at 1, and 25 at 8.
    edges = np.array([0, 100, 200, 400, np.inf])
    counts = [-np.diff(np.exp(-edges * v / 800)) * 300 for v in (2, 4)]
    rows = {"lower": [*edges[:-1]] * 2, "upper": [*edges[1:]] * 2}
    rows |= {"count": np.round(counts).ravel(), "volts": np.repeat([2, 4], 4)}
    flags = "--stress", "volts:power", "--use", f"volts={volts}", "--at", ages
    assert before_data(rows, tmp_path, capsys, *flags) == [True, False]


def test_a_broken_law_comes_before_the_lives(tmp_path, capsys):
    life = np.repeat([900, 100, 800], 15) * np.random.default_rng(0).weibull(3, 45)
    rows = pd.DataFrame({"hours": life, "heat": np.repeat([80, 100, 120], 15)})
    rows.to_csv(tmp_path / "test.csv", index=False)
    flags = "--stress", "heat", "--use", "heat=40", *ONE
    first = text_of(capsys, "fit", str(tmp_path / "test.csv"), *flags).split("B10")[0]
    assert "under a linear law" in first and "do not seem to follow the law" in first


def test_groups_that_differ_are_compared_at_a_life_that_shows_it():
    quantiles = -np.log((np.arange(60) + 0.5) / 60)
    # The B10 lives are alike, and the medians are not.
    lives = np.append(
        100 * (quantiles / 0.105) ** (1 / 4), 100 * (quantiles / 0.105) ** (1 / 1.5)
    )
    found = analyze(
        lives, by=np.repeat(["A", "B"], 60), family="weibull", components=1
    ).life()
    assert "Median life of B: 2.2 times that of A" in str(found)
    assert "Median life of B" not in str(replace(found, pvalue=0.2))
