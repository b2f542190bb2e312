"""Covariates, causes and rivals that could be misread without a word."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import is_clusterer, is_regressor
from sklearn.utils import get_tags

from skmixrel import (
    BetaWeibullGMixture,
    CompetingRisks,
    DegenerateFitWarning,
    LifetimeMixture,
    MixtureDiscriminantAnalysis,
    MixtureRegression,
    WeibullMixture,
    WeibullPowerLawMixture,
    lifetimes,
    load,
    save,
)
from skmixrel.model_selection import MixtureSearch, ModelAverage, bootstrap_lrt

RNG = np.random.default_rng(0)
X = RNG.normal(size=(90, 3))
LIVES = np.exp(X @ [0.1, -0.4, 0.8]) * RNG.weibull(3, 90)
Y, ONE = lifetimes(LIVES), WeibullMixture(1)
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])


def fitted(table, columns="all"):
    return MixtureRegression(ONE, covariates={"scale": columns}).fit(table, Y)


@pytest.mark.parametrize("make", [list, np.array, pd.Series])
def test_a_mask_of_columns(make):
    assert fitted(FRAME, make([False, False, True])).term_names_ == {"scale": ["c"]}
    with pytest.raises(ValueError, match="True or False for each of the 3"):
        fitted(FRAME, make([False, True]))


@pytest.mark.parametrize("make", [dict, pd.Series])
def test_a_mask_with_names(make):
    mask = make({"c": True, "a": False, "b": False})
    assert fitted(FRAME, mask).term_names_ == {"scale": ["c"]}
    with pytest.warns(UserWarning, match="If it is a mask"):
        fitted(FRAME, [0, 0, 1])


def test_integers_are_all_names_or_all_positions():
    frame = pd.DataFrame(X, columns=[1, 2, 3])
    assert fitted(frame, [0, 1]).term_names_ == {"scale": ["1", "2"]}
    with pytest.raises(ValueError, match="all names or all positions"):
        fitted(frame, [0, 1, 3])


def test_integer_names_that_a_release_saved_as_text():
    model = fitted(pd.DataFrame(X, columns=["2", "0", "1"]))
    row = pd.DataFrame(X[:1], columns=[2, 0, 1])
    assert_allclose(model.distribution_at(row).median(), fitted(X).predict(X[:1]))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_a_frame_of_one_row_is_read_by_name(make):
    model = fitted(FRAME)
    median = model.predict(FRAME[:1])[0]
    row = make({name: FRAME[name][:1].to_numpy() for name in "cab"})
    assert model.distribution_at(row).median() == pytest.approx(median)
    assert model.distribution_.at(row).median() == pytest.approx(median)
    named = next(FRAME[["c", "b", "a"]].itertuples(index=False))
    assert model.distribution_at(named).median() == pytest.approx(median)
    with pytest.raises(ValueError, match="no value for the column 'c'"):
        model.distribution_at(make({"a": [1.0], "b": [1.0], "d": [1.0]}))
    with pytest.raises(ValueError, match="one row; got a frame of 90"):
        model.distribution_at(FRAME)


def test_integer_names_are_names(tmp_path):
    frame = pd.DataFrame(X, columns=[2, 0, 1])
    expected = fitted(FRAME).predict(FRAME[:1])
    save(fitted(frame), tmp_path / "model.json")
    for model in (fitted(frame), load(tmp_path / "model.json")):
        for row in (frame.iloc[0], frame[[0, 1, 2]][:1], frame.iloc[0].to_dict(), X[0]):
            assert_allclose(model.distribution_at(row).median(), expected)
        assert_allclose(model.predict(frame[[0, 1, 2]][:1]), expected)
    third = fitted(FRAME, ["c"]).coef_["scale"]
    with pytest.warns(UserWarning, match="read as names"):
        assert_allclose(fitted(frame, [1]).coef_["scale"], third)
    assert_allclose(fitted(frame, ["1"]).coef_["scale"], third)
    for names, column in (([10, 20, 30], 30), ([10, 20, 30], 2), ([0, 1, 2], 2)):
        model = fitted(pd.DataFrame(X, columns=names), [column])
        assert_allclose(model.coef_["scale"], third)


def test_repeated_rows_get_a_hint():
    repeated, hint = lifetimes(LIVES, count=2), "count=.*sample_weight"
    with pytest.raises(ValueError, match=f"inconsistent numbers.*{hint}"):
        MixtureRegression(ONE).fit(X, repeated)
    with pytest.raises(ValueError, match=hint):
        WeibullMixture().fit(repeated, labels=np.zeros(90))
    with pytest.raises(ValueError, match=hint):
        MixtureDiscriminantAnalysis().fit(repeated, np.arange(90) % 2)


@pytest.mark.parametrize(
    ("levels", "idle"), [("AB", "A"), ("ABC", "A"), ("ABC", "AB"), ("ABC", "BC")]
)
def test_the_levels_without_failures_are_named(levels, idle):
    frame = pd.DataFrame({"lot": list(levels) * (90 // len(levels)), "load": X[:, 2]})
    y = lifetimes(LIVES, event=~frame["lot"].isin(list(idle)))
    named = ", ".join(rf"'lot\[{level}\]'" for level in idle)
    with pytest.warns(DegenerateFitWarning, match=f"effect of {named} on the scale"):
        MixtureRegression(ONE).fit(frame, y)


@pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")
@pytest.mark.parametrize(
    "model",
    [
        CompetingRisks(),
        MixtureSearch([ONE, CompetingRisks()]),
        ModelAverage([ONE, CompetingRisks()]),
    ],
)
def test_causes_in_y_are_not_ignored_in_silence(model):
    causes = (LIVES > 1).astype(int)
    with pytest.warns(UserWarning, match=r"y was not used.*labels=causes"):
        model.fit(Y, causes)
    model.fit(Y, causes, labels=np.full(90, -1))


def test_a_power_law_has_only_power_laws_as_rivals():
    pairs, law = np.column_stack([np.exp(X[:, 1]), LIVES]), WeibullPowerLawMixture(1)
    for rivals in ([law, ONE], [ONE, law]):
        for wrapper in (MixtureSearch, ModelAverage):
            with pytest.raises(ValueError, match="cannot be compared"):
                wrapper(rivals).fit(pairs)
        with pytest.raises(ValueError, match=r"cannot be compared.*'exponent': 0"):
            bootstrap_lrt(*rivals, pairs)
    flat = WeibullPowerLawMixture(1, fixed={"exponent": 0}).fit(pairs)
    assert flat.log_likelihood_ == pytest.approx(
        WeibullMixture(1).fit(Y).log_likelihood_
    )


def test_a_search_keeps_the_families_that_it_is_given():
    given = CompetingRisks(("weibull", "lognormal"), limited=(1,))
    results = MixtureSearch(given).fit(Y).results_
    assert results["params"] == [
        {"families": ("weibull",), "limited": ()},
        {"families": ("weibull", "lognormal")},
        {"families": ("weibull", "lognormal", "weibull")},
    ]
    assert results["n_parameters"].tolist() == [2, 5, 7]
    search = MixtureSearch(LifetimeMixture(("lomax",))).fit(Y)
    assert "lomax" in search.results_["name"]


@pytest.mark.parametrize("wrap", [lambda model: [model], lambda model: model])
def test_a_search_over_regressions_is_a_regressor(wrap):
    search = MixtureSearch(wrap(MixtureRegression(ONE))).fit(X, Y)
    assert is_regressor(search) and not is_clusterer(search)
    assert not hasattr(search, "predict_proba")
    assert not get_tags(search.average_).input_tags.positive_only
    with pytest.raises(AttributeError, match="predict_membership"):
        search.predict_proba(X)
    assert is_clusterer(MixtureSearch()) and hasattr(MixtureSearch(), "predict_proba")


def test_progress_without_a_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    search = MixtureSearch([WeibullMixture(1, verbose=1)], verbose=1).fit(Y)
    assert search.best_estimator_.converged_


def test_importing_allocates_no_large_block():
    """Freeing one would make glibc keep the user's memory for the rest of the run."""
    script = """import sklearn.model_selection, scipy.stats, tracemalloc
tracemalloc.start()
from skmixrel import *
current, peak = tracemalloc.get_traced_memory()
print(peak - current)"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert int(result.stdout) < 2**22


def test_one_number_does_not_fix_a_whole_baseline():
    with pytest.raises(ValueError, match="must have the parameters"):
        BetaWeibullGMixture(1, fixed={"baseline": 2.0}).fit(Y)
