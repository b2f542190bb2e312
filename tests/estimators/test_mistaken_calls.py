"""Valid calls that are surely not meant are refused, with the right call."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import CensoredData

import skmixrel as sm
from skmixrel import MixtureDiscriminantAnalysis, WeibullMixture, lifetimes
from skmixrel.metrics import holdout_ari
from skmixrel.model_selection import MixtureSearch

pytestmark = pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")

RNG = np.random.default_rng(0)
HOURS, OTHER = 100 * RNG.weibull(2, (2, 60))
FAILED, COUNT = RNG.random(60) < 0.7, RNG.integers(1, 9, 60)
COLUMN, COVARIATES = HOURS[:, None], RNG.uniform(20, 80, (60, 2))
SURVIVAL = np.rec.fromarrays([FAILED, HOURS], names="status,time")
ONE_COLUMN = [
    WeibullMixture(1),
    MixtureSearch(WeibullMixture(), {"n_components": [1]}),
]
TWO_COLUMNS = [sm.BivariateWeibullMixture(1), sm.WeibullPowerLawMixture(1)]


def only_warning(call, *arguments):
    with pytest.warns(UserWarning) as caught:
        call(*arguments)
    (message,) = (str(w.message) for w in caught if w.category is UserWarning)
    return message


def refusal(call, *arguments):
    with pytest.raises(ValueError) as caught:
        call(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    ("columns", "call"),
    [
        ({"lower": HOURS, "upper": HOURS + 5}, "df['lower'], upper=df['upper']"),
        ({"Right": HOURS + 5, "Left": HOURS}, "df['Left'], upper=df['Right']"),
        ({"time": HOURS, "quantity": COUNT}, "df['time'], count=df['quantity']"),
        ({"nUnits": COUNT, "km": HOURS}, "df['km'], count=df['nUnits']"),
        ({"time": HOURS, "status": FAILED + 1}, "df['time'], event=df['status'] == 2"),
        ({"t": HOURS, "censored": ~FAILED}, "df['t'], event=df['censored'] == 0"),
        ({"entry": HOURS / 2, "age": HOURS}, "df['age'], entry=df['entry']"),
        (
            {"hours": HOURS, "failed": FAILED, "qty": COUNT},
            "df['hours'], event=df['failed'], count=df['qty']",
        ),
    ],
)
def test_columns_that_describe_one_lifetime(columns, call):
    table = pd.DataFrame(columns)
    for X in (table, pl.DataFrame(columns)):
        assert f"lifetimes({call})" in refusal(WeibullMixture(1).fit, X)
    for X in (table, dd.from_pandas(table, 2)):
        assert f"lifetimes({call})" in refusal(lifetimes, X)


@pytest.mark.parametrize(
    "model", [*ONE_COLUMN, *TWO_COLUMNS, MixtureDiscriminantAnalysis()], ids=repr
)
def test_every_estimator_doubts_such_columns(model):
    table = pd.DataFrame({"time": HOURS, "quantity": COUNT})
    assert "count=" in refusal(model.fit, table, np.arange(60) % 2)


def test_codes_of_one_and_two_need_no_name():
    message = only_warning(WeibullMixture(1).fit, np.column_stack([HOURS, FAILED + 1]))
    assert "only 1 and 2" in message
    WeibullMixture(1).fit(lifetimes(np.column_stack([HOURS, FAILED + 1])))


@pytest.mark.parametrize(
    "columns",
    [
        {"left": HOURS, "right": OTHER},  # two eyes, of which either may fail first
        {"failure_time": HOURS, "cycle_count": np.ceil(OTHER)},
        {"age": HOURS, "weight": OTHER},
        {"first_failure": HOURS, "second_failure": np.ceil(HOURS + OTHER)},
        {"count": np.ceil(HOURS)},
    ],
)
def test_true_lifetimes_stay_quiet(columns):
    model = WeibullMixture(1).fit(pd.DataFrame(columns))
    assert model.feature_names_in_.tolist() == list(columns)


@pytest.mark.parametrize(
    "y",
    [
        SURVIVAL,
        lifetimes(HOURS, FAILED),
        CensoredData.right_censored(HOURS, ~FAILED),
        pd.Series(np.ceil(HOURS).astype(int), name="days"),
        pd.DataFrame({"time": HOURS, "event": FAILED}),
    ],
    ids=lambda y: type(y).__name__,
)
def test_lifetimes_in_y(y):
    for model in (*ONE_COLUMN, *TWO_COLUMNS):
        assert "fit(lifetimes(y))" in refusal(model.fit, COVARIATES, y)


def test_lifetimes_in_y_beside_an_error():
    assert "y looks like" in refusal(WeibullMixture(1).fit, -COVARIATES, SURVIVAL)
    with pytest.raises(ValueError, match=re.escape("fit(lifetimes(t, event=e), class")):
        MixtureDiscriminantAnalysis().fit(COVARIATES, SURVIVAL)


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (pd.DataFrame({"hours": HOURS}), pd.Series(FAILED, name="failed")),
        (lifetimes(HOURS), pl.Series("Status", FAILED + 1)),
        (COLUMN, np.where(FAILED, "F", "S")),
    ],
)
def test_events_in_y(X, y):
    for model in (*ONE_COLUMN, MixtureDiscriminantAnalysis()):
        assert "fit(lifetimes(t, event=e))" in refusal(model.fit, X, y)


def test_values_with_no_name_only_warn_since_scikit_learn_may_pass_any_y():
    for model in ONE_COLUMN:
        assert "fit(lifetimes(y))" in only_warning(model.fit, COVARIATES, HOURS)
        assert "event flag" in only_warning(model.fit, COLUMN, FAILED)
        cut_off = np.minimum(COLUMN, 120), (HOURS < 120).astype(int)
        assert "event flag" in only_warning(model.fit, *cut_off)


def test_dask_columns():
    fit = WeibullMixture(1).fit
    d = dd.from_dict({"hours": HOURS, "failed": FAILED, "n": COUNT}, npartitions=2)
    assert "event flag" in refusal(fit, d[["hours"]], d["failed"])
    assert "count=df['n']" in refusal(fit, d[["hours", "n"]])
    assert "y looks like lifetimes" in refusal(fit, d[["n"]], d["hours"])


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (COLUMN, FAILED.astype(int)),
        (COLUMN, COUNT / 2),
        (COLUMN, np.where(FAILED, "a", "b")),
        (COLUMN, pd.Series(FAILED, name="premium")),
        (COLUMN, pd.Series(FAILED + 1, name="failure_mode")),
        (lifetimes(HOURS), FAILED),
        (lifetimes(HOURS, FAILED), pd.Series(FAILED, name="failed")),
        (COLUMN, [[1], [2, 3]]),
        (COLUMN, object()),
    ],
)
def test_true_groups_and_anything_else_in_y_are_ignored(X, y):
    model = WeibullMixture(1)
    assert model.fit(X, y).log_likelihood_ == model.fit(X).log_likelihood_


def test_booleans_are_groups_where_groups_are_asked_for():
    classifier = MixtureDiscriminantAnalysis().fit(COLUMN, FAILED)
    assert classifier.classes_.tolist() == [False, True]
    result = holdout_ari(WeibullMixture(1), COLUMN, FAILED, n_resamples=1)
    assert_array_equal(result.scores, 0)
