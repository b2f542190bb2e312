"""Life-stress laws, against terms that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import constants

from skmixrel import LognormalMixture, MixtureRegression, WeibullMixture, lifetimes
from skmixrel._cli import arguments
from skmixrel._estimators.covariates.laws import LAWS
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch
from skmixrel.plotting import plot_effect

BOLTZMANN = constants.k / constants.e
CELSIUS, VOLTS = np.repeat([60.0, 90.0, 120.0], 20), np.tile([5.0, 8.0, 12.0], 20)
TERMS = np.column_stack([1 / (BOLTZMANN * (CELSIUS + 273.15)), np.log(VOLTS)])
HOURS = np.exp(TERMS @ [0.7, -2] - 11) * np.random.default_rng(0).weibull(2, 60)
Y = lifetimes(HOURS.clip(max=3000), event=HOURS < 3000)
FRAME = pd.DataFrame({"heat": CELSIUS, "volts": VOLTS})
BOTH = {"heat": "arrhenius_c", "volts": "power"}


def regression(laws=None):
    return MixtureRegression(WeibullMixture(1), laws=laws)


@pytest.mark.parametrize("unit", ["Celsius", "Kelvin", "Fahrenheit"])
def test_a_law_is_its_term_in_any_unit(unit):
    def heat(celsius):
        return constants.convert_temperature(celsius, "Celsius", unit)

    laws = BOTH | {"heat": f"arrhenius_{unit[0].lower()}"}
    model = regression(laws).fit(FRAME.assign(heat=heat(CELSIUS)), Y)
    by_hand = regression().fit(TERMS, Y)
    assert_allclose(model.coef_["scale"], by_hand.coef_["scale"], rtol=1e-6)
    assert_allclose(model.standard_errors_, by_hand.standard_errors_, rtol=1e-5)
    at_use = model.distribution_at({"heat": heat(60.0), "volts": 5})
    assert at_use.median() == pytest.approx(by_hand.predict(TERMS[:1])[0])


def test_device_a(external):
    table = external("device_a")
    model = MixtureRegression(LognormalMixture(1), laws={"celsius": "arrhenius_c"})
    model.fit(table[["celsius"]], lifetimes(table.time, table.event), table["count"])
    assert model.coef_["scale"].item() == pytest.approx(0.627879, abs=1e-5)
    assert "0.6279 eV (95% Wald interval: 0.466 to" in model.summary()


def test_rivals_in_a_search_each_keep_their_law():
    grid = [None, BOTH, {"volts": "power"}]
    search = MixtureSearch(regression(), {"laws": grid}).fit(FRAME, Y)
    alone = [regression(laws).fit(FRAME, Y) for laws in grid]
    assert_allclose(
        search.results_["log_likelihood"], [m.log_likelihood_ for m in alone]
    )
    best = alone[search.best_index_]
    assert_allclose(
        search.best_estimator_.coef_["scale"], best.coef_["scale"], rtol=1e-6
    )
    assert_allclose(
        search.best_estimator_.predict(FRAME), best.predict(FRAME), rtol=1e-6
    )
    laws = [search.average_.distribution_.at(FRAME.iloc[k]) for k in (0, -1)]
    rows = FRAME.iloc[[0, -1]]
    assert_allclose(search.predict(rows), [law.median() for law in laws])
    assert_allclose(
        search.predict_survival(rows, 30, age=20)[:, 0],
        [d.given(20).sf(30) for d in laws],
    )


def test_a_dict_of_columns_is_a_frame():
    columns = {"heat": list(CELSIUS), "volts": VOLTS}
    model, row = regression(BOTH).fit(columns, Y), {"heat": 40, "volts": 5}
    assert_allclose(
        model.predict(FRAME), regression(BOTH).fit(FRAME, Y).predict(columns)
    )
    assert (
        confidence_interval(model, columns, lambda d: d.at(row).median(), y=Y).low > 0
    )
    with pytest.raises(ValueError, match="must have the columns"):
        model.predict({"heat": CELSIUS, "amps": VOLTS})
    with pytest.raises(ValueError, match="columns of one length"):
        model.predict(row)


@pytest.mark.parametrize(
    ("laws", "changes", "message"),
    [
        (BOTH, {"heat": CELSIUS - 340}, "absolute zero.*'heat' of X at row 0 is -280"),
        ({"heat": "arrhenius_k"}, {"heat": CELSIUS - 60}, "absolute zero"),
        (BOTH, {"volts": VOLTS - 5}, "above 0.*'volts' of X at row 0"),
        (BOTH, {"volts": VOLTS.astype(str)}, "laws needs numbers in column 'volts'"),
        ({"heat": "arrhenius"}, {}, r"laws\['heat'\] must be one of"),
        ({"celsius": "power"}, {}, "'celsius', which X lacks"),
        ({"heat": "power", 0: "linear"}, {}, "twice"),
        ("power", {}, "must be a dict"),
    ],
)
def test_refusals(laws, changes, message):
    with pytest.raises(ValueError, match=message):
        regression(laws).fit(FRAME.assign(**changes), Y)


def test_a_new_row_is_checked_too_and_plots_keep_the_unit():
    model = regression(BOTH).fit(FRAME, Y)
    with pytest.raises(ValueError, match="above 0"):
        model.distribution_at({"heat": 40, "volts": 0})
    ax = plot_effect(model, FRAME, Y, "volts", ax=Figure().subplots())
    volts, life = np.log(ax.lines[0].get_data())
    assert ax.get_xscale() == "log"
    assert_allclose(np.diff(life) / np.diff(volts), model.coef_["scale"][0, 1])


@pytest.mark.parametrize("factor", [1e-5, 1e6])
def test_a_summary_gives_a_readable_ratio_in_any_unit(factor):
    model = regression().fit(FRAME[["volts"]] * factor, Y)
    ratio = np.exp(model.coef_["scale"].item() * factor)
    assert f"time ratio {ratio:.4g} for {factor:g}" in model.summary()


def test_the_command_knows_every_law():
    assert tuple(LAWS) == arguments.LAWS


def test_a_law_that_is_probably_a_mistake_warns():
    with pytest.warns(UserWarning, match="read as kelvins"):
        regression({"heat": "arrhenius_k"}).fit(FRAME, Y)
    with pytest.warns(UserWarning, match="'volts' has a law, but covariates"):
        regression(BOTH).set_params(covariates={"scale": "heat"}).fit(FRAME, Y)


def test_a_summary_is_of_the_fit_and_not_of_later_arguments():
    assert "eV" not in regression().fit(FRAME, Y).set_params(laws=BOTH).summary()
