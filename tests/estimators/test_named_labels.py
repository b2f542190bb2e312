"""Labels that are names."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import draw

import skmixrel as sm
from skmixrel import inference
from skmixrel.model_selection import MixtureSearch, ModelAverage
from skmixrel.plotting import plot_survival

X, GROUPS = draw(n=120)
RUNNING = X["upper"] == np.inf
# The later population's name comes first, so that the order is the names' doing.
NUMBERS = np.where(RUNNING, -1, 1 - GROUPS)
NAMES = [("bearing", "seal", None)[k] for k in NUMBERS]


@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        [name or np.nan for name in NAMES],
        [name or -1 for name in NAMES],
        np.array([name or np.nan for name in NAMES]),
        np.array([f" {name or ''}" for name in NAMES]),
        pd.Series(NAMES, dtype="string"),
        pd.Categorical(NAMES, categories=["seal", "bearing"]),
        pl.Series(NAMES),
    ],
)
def test_every_container_of_names_fits_as_the_numbers_do(labels):
    model = sm.WeibullMixture().fit(X, labels=labels)
    assert model.label_names_.tolist() == ["bearing", "seal"]
    assert model.distribution_ == model.fit(X, labels=NUMBERS).distribution_
    assert not hasattr(model, "label_names_")


@pytest.mark.parametrize(
    "labels",
    [
        NUMBERS.astype(str),
        np.where(RUNNING, np.nan, NUMBERS),
        np.where(RUNNING, None, NUMBERS.astype(str)),
    ],
)
def test_numerals_are_numbers_and_nan_is_unknown(labels):
    model = sm.WeibullMixture().fit(X, labels=labels)
    assert not hasattr(model, "label_names_")
    assert model.distribution_ == model.fit(X, labels=NUMBERS).distribution_


@pytest.mark.parametrize(
    "model",
    [
        sm.WeibullMixture(),
        sm.CompetingRisks(),
        MixtureSearch(sm.WeibullMixture(), {"n_components": [1, 2]}),
        ModelAverage([sm.WeibullMixture(), sm.LognormalMixture()]),
    ],
)
def test_rows_that_lack_a_name_keep_the_others_numbers(model, tmp_path):
    sm.save(model.fit(X, labels=NAMES), tmp_path / "model.json")
    model, seals = sm.load(tmp_path / "model.json"), NUMBERS == 1
    expected = model.score(X[seals], labels=NUMBERS[seals])
    assert model.score(X[seals], labels=["seal"] * seals.sum()) == expected
    with pytest.raises(ValueError, match="'bearing', 'seal': labels at row 0 is 'pin'"):
        model.score(X[seals], labels=["pin"] * seals.sum())


def test_inference_takes_the_names():
    model = sm.WeibullMixture().fit(X, labels=NAMES)
    fleet = sm.lifetimes([5.0, 5.0], event=0)

    def results(labels, fleet_labels):
        low = inference.confidence_interval(
            model, X, lambda d: d.median(), labels=labels, method="wald"
        ).low
        coming = inference.forecast(
            model, X, 10, labels=labels, fleet=fleet, fleet_labels=fleet_labels
        )
        factors = {"lot": np.arange(len(X)) % 3}
        found = inference.find_factors(model, X, factors, labels=labels)
        return low, coming.expected, found.pvalue

    assert_array_equal(results(NAMES, ["seal", None]), results(NUMBERS, [1, -1]))


def test_summaries_and_legends_use_the_names():
    model = sm.WeibullMixture().fit(X, labels=NAMES)
    load = np.arange(len(X))[:, None] % 2
    regression = sm.MixtureRegression(sm.WeibullMixture(2)).fit(load, X, labels=NAMES)
    for summary in model.summary(), regression.summary():
        assert "Weibull (bearing) + Weibull (seal)" in summary
        assert "shape[seal]" in summary
    legend = plot_survival(model, ax=Figure().add_subplot()).get_legend()
    assert any(text.get_text().startswith("seal") for text in legend.get_texts())


def test_a_name_that_only_survivors_have_is_no_cause():
    labels = [name or "censored" for name in NAMES]
    model = sm.CompetingRisks().fit(X, labels=labels)
    assert model.label_names_.tolist() == ["bearing", "seal"]
    assert model.score(X, labels=labels) == model.score(X, labels=NUMBERS)
    with pytest.raises(ValueError, match="marks exactly the survivors"):
        sm.WeibullMixture(3).fit(X, labels=labels)


def test_a_backtest_forgets_the_names_of_later_failures():
    table = sm.read_lifetimes(sm.datasets.make_fleet(1500), as_of="2025-12-31")
    failed = table.data["upper"] < np.inf
    numbers = np.where(failed, np.arange(len(failed)) % 2, -1)
    named, numbered = (
        inference.backtest(sm.CompetingRisks(), table, 30, n_dates=1, labels=labels)
        for labels in (np.array(["a", "b", "running"])[numbers], numbers)
    )
    assert_allclose(named.expected, numbered.expected)
    assert len(named.expected) == 1


@pytest.mark.parametrize(
    ("model", "labels", "cause"),
    [
        (sm.WeibullMixture(1), NAMES, r"2 names \('bearing', 'seal'\).*it has 1"),
        (sm.WeibullMixture(), pd.DataFrame(NAMES), r"got shape \(120, 1\)"),
        (sm.WeibullMixture(), NAMES[1:], "one value for each of the 120 rows"),
        (sm.CompetingRisks(), [n or "seal" for n in NAMES], "A survivor has no cause"),
    ],
)
def test_refusals(model, labels, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(X, labels=labels)


def test_a_doubtful_name_is_pointed_out():
    def fit(other):
        sm.WeibullMixture().fit(X, labels=[other if n == "seal" else n for n in NAMES])

    with pytest.raises(ValueError, match="Give None where a label is unknown"):
        fit("unknown")
    with pytest.warns(UserWarning, match="'Bearing' as 'bearing'"):
        names = [
            n.title() if n == "bearing" and k % 3 == 0 else n
            for k, n in enumerate(NAMES)
        ]
        model = sm.WeibullMixture().fit(X, labels=names)
    assert model.label_names_.tolist() == ["bearing", "seal"]


def test_a_part_of_the_rows_numbers_the_names_as_all_do():
    model, seals = sm.ExponentialMixture(fixed={"scale": [500, None]}), NUMBERS != 0
    fit = model.fit(X[seals], labels=pd.Categorical(NAMES)[seals])
    assert fit.label_names_.tolist() == ["bearing", "seal"]
    groups = np.where(seals & (np.arange(len(X)) % 2 == 0), "no bearings", "both")
    named, numbered = (
        inference.compare_groups(
            X, groups, lambda d: d.components[1].scale, estimator=model, labels=labels
        ).estimate
        for labels in (NAMES, NUMBERS)
    )
    assert_array_equal(named, numbered)


def test_masked_causes_and_rows_without_weight():
    labels, possible = list(NAMES), (NUMBERS[:, None] == [0, 1]) | RUNNING[:, None]
    rows = np.flatnonzero(~RUNNING)[:3]
    for row, name in zip(rows, ["seal | bearing", "Unknown", "pin"]):
        labels[row], possible[row] = name, True
    weight = np.arange(len(X)) != rows[-1]
    named, table = (
        sm.CompetingRisks().fit(X, sample_weight=weight, labels=given)
        for given in (labels, possible)
    )
    assert named.distribution_ == table.distribution_


def test_numerals_from_1_are_names_if_they_cannot_be_numbers():
    labels = np.where(RUNNING, "", (NUMBERS + 1).astype(str))
    assert sm.CompetingRisks().fit(X, labels=labels).label_names_.tolist() == ["1", "2"]
    with pytest.warns(UserWarning) as caught:
        sm.WeibullMixture(3).fit(X, labels=labels)
    assert "count from 0" in str(caught[0].message)
