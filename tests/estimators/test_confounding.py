"""Regressions whose data does not determine the life at some rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import FIXTURES

import skmixrel as sm
from benchmarks.problems import censor
from skmixrel import MixtureRegression, WeibullMixture, lifetimes, plotting
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch

CELLS = pd.read_csv(FIXTURES / "hard" / "two_cells.csv")
Y = lifetimes(CELLS["hours"])
TOGETHER = "'(heat|volts)' and '(heat|volts)' change only together"


def stresses(celsius, volts):
    heat = 11604.518 / (np.asarray(celsius) + 273.15)
    return pd.DataFrame({"heat": heat, "volts": np.log(volts)})


X, USE = stresses(CELLS["celsius"], CELLS["volts"]), stresses([40], [5])


def one_weibull(**options):
    return MixtureRegression(WeibullMixture(1), **options)


@pytest.mark.parametrize("columns", [["heat", "volts"], ["volts", "heat"]])
@pytest.mark.parametrize(
    "predict",
    [
        lambda model, rows: model.predict(rows),
        lambda model, rows: model.predict_quantile(rows, 0.1),
        lambda model, rows: model.predict_survival(rows, [100]),
        lambda model, rows: model.predict_membership(rows),
        lambda model, rows: model.predict_membership(rows, [100.0]),
        lambda model, rows: model.score(rows, [100.0]),
        lambda model, rows: model.distribution_at(rows.iloc[0]),
        lambda model, rows: model.distribution_.at(rows.iloc[0]),
    ],
)
def test_every_prediction_off_the_span_names_the_columns(columns, predict):
    model = one_weibull().fit(X[columns], Y)
    with pytest.warns(UserWarning, match=TOGETHER):
        predict(model, USE[columns])
    halfway = X[columns].iloc[[0, -1]].mean().to_frame().T
    predict(model, halfway)  # on the line between the cells, so without a warning


@pytest.mark.parametrize("method", ["auto", "wald", "profile", "bootstrap"])
def test_limits_are_open_only_off_the_span(method):
    model, use, cell = one_weibull().fit(X, Y), USE.iloc[0], X.iloc[0]

    def lives(d):
        return [d.at(use).ppf(0.1), d.at(use).sf(1e-3), d.at(cell).ppf(0.1)]

    options = {"y": Y, "method": method, "n_resamples": 19}
    with pytest.warns(UserWarning, match=TOGETHER) as caught:
        found = confidence_interval(model, X, lives, **options)
    assert len(caught) == 1
    assert_array_equal([found.low[:2], found.high[:2]], [[0, 0], [np.inf, 1]])
    alone = confidence_interval(model, X, lambda d: d.at(cell).ppf(0.1), **options)
    assert_allclose([found.low[2], found.high[2]], [alone.low, alone.high], rtol=1e-3)


def test_an_average_and_a_plot_warn_too():
    rivals = [one_weibull(), MixtureRegression(sm.LognormalMixture(1))]
    average, use = MixtureSearch(rivals).fit(X, Y).average_, USE.iloc[0]
    with pytest.warns(UserWarning, match=TOGETHER):
        found = confidence_interval(average, X, lambda d: d.at(use).ppf(0.1), y=Y)
    assert (found.low, found.high) == (0, np.inf)
    with pytest.warns(UserWarning, match=TOGETHER):
        average.distribution_.at(use)
    with pytest.warns(UserWarning, match=TOGETHER):
        plotting.plot_effect(average, X, Y, "heat", ax=Figure().subplots())


def test_a_forecast_allows_any_of_such_units_to_fail():
    model = one_weibull().fit(X, Y)
    fleet = pd.concat([USE, X[:1]]), lifetimes([0, 0], event=False)
    with pytest.warns(UserWarning, match="1 of the 2 rows"):
        found = forecast(model, X, 100, y=Y, fleet=fleet, fleet_weight=[50, 5])
    assert found.low == 0 and found.high >= 50


@pytest.mark.parametrize("value", [0.0, 1e-9, 0.1, 85.0, 20240101.0, 3e12])
def test_a_constant_column_is_known_only_at_its_value(value):
    frame = X[["heat"]].assign(humidity=value)
    model = one_weibull().fit(frame, Y)
    expected = one_weibull().fit(X[["heat"]], Y).predict(X[["heat"]])
    assert_allclose(model.predict(frame), expected)
    with pytest.warns(UserWarning, match="'humidity' is constant"):
        model.predict(frame.assign(humidity=(1 + 4e-8) * value or 1e-6))


def test_columns_that_agree_to_four_digits_are_confounded_too():
    heat = np.resize([1.0, 2.0, 3.5], len(Y))
    frame = pd.DataFrame({"heat": heat, "volts": np.round(np.pi * heat, 4)})
    model = one_weibull().fit(frame, Y)
    model.predict(pd.DataFrame({"heat": [5.0], "volts": [round(5 * np.pi, 4)]}))
    with pytest.warns(UserWarning, match=TOGETHER):
        model.predict(pd.DataFrame({"heat": [0.0], "volts": [1.0]}))
    assert "change only together" in " ".join(model.summary().split())


def test_a_light_row_off_the_pattern_of_heavy_ones_is_still_data():
    frame = X.copy()
    frame.loc[:2, "volts"] += 1
    weight = np.where(np.arange(len(X)) < 3, 1, 1e7)
    model = one_weibull().fit(frame, Y, sample_weight=weight)
    assert np.isfinite(model.predict(frame)).all()  # and there is no warning


def test_one_hot_unused_and_separately_acting_columns_are_quiet():
    hot = pd.get_dummies(np.arange(len(X)) % 3, prefix="lot").astype(np.float32)
    assert one_weibull().fit(hot, Y).predict(hot).shape == (len(X),)
    assert one_weibull(covariates={"scale": ["heat"]}).fit(X, Y).predict(USE) > 0
    apart = one_weibull(covariates={"scale": ["heat"], "shape": ["volts"]})
    assert apart.fit(X, Y).predict(USE) > 0


def test_a_pair_of_levels_that_no_row_links_is_undetermined():
    plant = np.where(CELLS["celsius"] > CELLS["celsius"].min(), "north", "south")
    frame = pd.DataFrame({"plant": plant, "line": np.char.add(plant, " line")})
    model = one_weibull().fit(frame, Y)
    with pytest.warns(UserWarning, match="'plant' and 'line' change only together"):
        model.distribution_at({"plant": "north", "line": "south line"})


def test_a_saved_model_still_has_no_life_for_such_a_row(tmp_path):
    model = one_weibull().fit(X, Y)
    sm.save(model, tmp_path / "model.json")
    for copy in (sm.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        with pytest.warns(UserWarning, match=TOGETHER):
            assert np.isnan(copy.predict(USE)).all()
    with pytest.warns(UserWarning, match=TOGETHER):
        found = confidence_interval(model, X, lambda d: d.at(USE.iloc[0]).mean(), y=Y)
    assert np.isnan(found.estimate) and (found.low, found.high) == (0, np.inf)


def test_the_default_is_one_population():
    rng = np.random.default_rng(0)
    heat = np.repeat([[0.0], [1.0], [2.0]], 30, axis=0)
    y = censor(1000 * np.exp(-heat[:, 0]) * rng.weibull(2, 90), 1500)
    bare, one = MixtureRegression().fit(heat, y), one_weibull().fit(heat, y)
    assert bare.n_parameters_ == 3 and bare.log_likelihood_ == one.log_likelihood_
    with pytest.raises(ValueError, match="need several populations"):
        MixtureRegression(covariates={"weights": "all"}).fit(heat, y)
