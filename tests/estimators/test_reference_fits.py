"""Default fits of published data, against an independent multi-start SciPy fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import codes, degenerate_allowed, hard, parameters

import skmixrel as sm
from skmixrel import DegenerateFitWarning, WeibullMixture, datasets, lifetimes

INF = np.inf
AT_2_5 = {"a": 2.5, "b": 2.5}


def check(model, log_likelihood, values=None):
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-3)
    if values is not None:
        assert_allclose(parameters(model), values, rtol=3e-4)


def fitted(model, name, labelled=False):
    bunch = getattr(datasets, f"load_{name}")()
    return model.fit(
        bunch.data,
        sample_weight=bunch.sample_weight,
        labels=bunch.target if labelled else None,
    )


@pytest.mark.parametrize("load", [n for n in datasets.__all__ if "load" in n])
def test_loaders(load):
    bunch = getattr(datasets, load)()
    units = {
        "aarset": 50,
        "cancer": 34,
        "circuits": 4156,
        "household": 40,
        "leukemia": 33,
        "shafts": 20,
        "turbine_wheel": 432,
        "uefa": 37,
    }
    assert bunch.sample_weight.sum() == units[load.removeprefix("load_")]
    assert len(bunch.data) == len(bunch.sample_weight)
    assert "Source:" in bunch.DESCR
    assert bunch.target is None or set(bunch.target) == {0, 1}


def test_aarset():
    check(fitted(WeibullMixture(1), "aarset"), -241.002, [1, 0.94904, 44.912])
    two = fitted(WeibullMixture(2), "aarset").log_likelihood_
    assert min(abs(two + 217.5154), abs(two + 212.9323)) < 1e-3
    bwe = sm.BetaWeibullGMixture(1, baseline="exponential", fixed=AT_2_5)
    assert fitted(bwe, "aarset").log_likelihood_ >= -227.0076 - 1e-3
    with degenerate_allowed():
        assert fitted(sm.BetaWeibullGMixture(1), "aarset").log_likelihood_ >= -205.76


def test_circuits():
    model = fitted(sm.LifetimeMixture(("weibull", "cure")), "circuits")
    check(model, -293.0329, [0.006744, 0.993256, 0.49598, 28.367])
    assert model.n_parameters_ == 3


def test_turbine_wheel():
    check(fitted(WeibullMixture(1), "turbine_wheel"), -189.2872, [1, 2.1758, 46.777])


def test_uefa():
    model = sm.BivariateWeibullMixture(1).fit(datasets.load_uefa().data["lower"] / 100)
    check(model, -13.118, [1, 1.6954, 2.6927, 1.2192, 2.8052])


def test_leukemia():
    with pytest.warns(DegenerateFitWarning, match="exponential limit"):
        model = fitted(sm.LomaxMixture(), "leukemia")
    check(model, -151.6253)
    assert codes(model) == ["limit", "limit"]
    with pytest.warns(
        DegenerateFitWarning, match="Component 0 has run to the exponential"
    ):
        model = fitted(sm.LomaxMixture(), "leukemia", labelled=True)
    check(model, -172.1709)
    assert_allclose(parameters(model)[-2:], [4.5216, 64.334], rtol=3e-4)
    assert np.isnan(model.standard_errors_).tolist() == [
        False,
        True,
        True,
        False,
        False,
    ]


def test_cancer():
    model = fitted(sm.FiniteRangeBetaMixture(), "cancer", labelled=True)
    check(model, -252.652, [0.5, 0.5, 25.88, 5688, 12.29, 6075])


def test_generator_bars(external):
    table = external("generator_bars")
    X = lifetimes(table.hours, table.status)
    check(
        WeibullMixture().fit(X),
        -274.7710,
        [0.25739, 0.74261, 0.8234, 69.660, 4.8052, 330.341],
    )
    check(sm.LifetimeMixture(("lognormal", "weibull")).fit(X), -275.1130)


def test_radio(external):
    table = external("radio_mendenhall_hader")
    X, labels = (
        lifetimes(table.hours, table.status),
        table.cause.map({"unconfirmed": 0, "confirmed": 1, "censored": -1}),
    )
    check(
        sm.ExponentialMixture().fit(X, labels=labels),
        -2385.324,
        [0.30976, 0.69024, 234.19, 335.67],
    )
    check(WeibullMixture().fit(X, labels=labels), -2380.0572)


def test_yarn(external):
    X = external("yarn")
    check(WeibullMixture(1).fit(X), -625.199, [1, 1.6044, 247.92])
    check(WeibullMixture(2).fit(X), -623.0339)
    check(sm.BetaWeibullGMixture(1, fixed=AT_2_5).fit(X), -625.4523)
    with degenerate_allowed():
        assert sm.BetaWeibullGMixture(1).fit(X).log_likelihood_ >= -624.9127 - 1e-3


def test_dielectric_strength(external):
    X = external("dielectric_strength")[["weeks", "strength_kv"]]
    one, two, three = (sm.WeibullPowerLawMixture(g).fit(X) for g in (1, 2, 3))
    check(one, -366.0203)
    check(two, -315.6062)
    assert_allclose([two.shape_, *two.pivot_], [5.5854, 5.6255, 13.6273], rtol=3e-4)
    assert_allclose(
        [*two.exponents_, *two.weights_], [0.0283, 0.9756, 0.8487, 0.1513], atol=1e-4
    )
    assert three.log_likelihood_ >= -312.9668 - 1e-3
    assert [m.n_parameters_ for m in (one, two, three)] == [3, 6, 8]


def test_single_weibulls(external):
    shock, cage, tubes = map(
        external, ("shock_absorber", "bearing_cage", "heat_exchanger")
    )
    fit = WeibullMixture(1).fit
    check(
        fit(lifetimes(shock.km, shock.status)),
        -123.995,
        [1, 1 / 0.31641, np.exp(10.22986)],
    )
    check(
        fit(lifetimes(cage.hours, cage.status, count=cage["count"])),
        -76.437,
        [1, 2.0353, 11792],
    )
    X = lifetimes(tubes.lower_years, upper=tubes.upper_years)
    check(fit(X, sample_weight=tubes["count"]), -54.4147, [1, 1.3455, 23.620])


def test_device_g_avoids_the_spikes(external):
    table = external("device_g")
    assert (
        -140.69
        < WeibullMixture()
        .fit(lifetimes(table.kilocycles, table.status))
        .log_likelihood_
        < -140.32
    )


def test_censored_litter_mates(external):
    table = external("rats")
    X = lifetimes(
        *(table[c].to_numpy().reshape(-1, 3)[:, :2] for c in ("time", "status"))
    )
    one = sm.BivariateWeibullMixture(1).fit(X)
    independent = sm.BivariateWeibullMixture(
        1, kinds="block_basu", fixed={"lambda0": 0}
    )
    assert one.converged_
    assert np.isfinite(one.standard_errors_).all()
    # Without a common shock the pair is two Weibulls, whose shape is near the pooled
    # one.
    untied = X[(X["upper"][:, 0] != X["upper"][:, 1]) | np.isinf(X["upper"][:, 0])]
    pooled = WeibullMixture(1).fit(untied.ravel())
    assert independent.fit(untied).log_likelihood_ >= pooled.log_likelihood_
    with degenerate_allowed():
        assert (
            sm.BivariateWeibullMixture(2).fit(X).log_likelihood_ >= one.log_likelihood_
        )


@pytest.mark.parametrize(
    ("name", "log_likelihood", "values"),
    [
        ("tied_and_censored", -128.2742, [1, 1.8094, 40.073]),
        ("five_failures", -28.9703, [1, 1.2155, 71.832]),
        ("grouped_counts", -141.8497, [1, 1.4413, 14.047]),
    ],
)
def test_hard_files_with_one_weibull(name, log_likelihood, values):
    check(WeibullMixture(1).fit(hard(name)), log_likelihood, values)


@pytest.mark.parametrize(
    ("name", "n_components", "message"),
    [
        ("tied_and_censored", 2, "4 distinct failure"),
        ("five_failures", 2, "never fails"),
        ("last_unit_fails", 1, "no finite maximum"),
        ("last_unit_fails", 2, "no finite maximum"),
        ("grouped_counts", 2, "too few to determine 5 parameters"),
    ],
)
def test_hard_files_warn(name, n_components, message):
    with pytest.warns(DegenerateFitWarning, match=message):
        model = WeibullMixture(n_components).fit(hard(name))
    assert np.isfinite([*parameters(model), model.log_likelihood_]).all()
    if name == "five_failures":
        check(model, -28.5747)
