"""forecast on the reader's result, and on rows that are no longer in service."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmixrel import (
    MixtureRegression,
    WeibullMixture,
    lifetimes,
    lifetimes_from_dates,
    read_lifetimes,
)
from skmixrel.distributions import Exponential
from skmixrel.inference import forecast

TABLE = read_lifetimes(
    io.StringIO(
        "installed,failed,removed,qty\n2020-01-01,2020-03-01,,2\n"
        "2020-01-01,2020-09-01,,3\n2020-01-01,,2020-05-01,40\n2020-01-01,,,50"
    ),
    as_of="2021-01-01",
)
KNOWN = Exponential(1000)


def test_the_table_brings_its_counts_and_its_units_in_service():
    found, risk = forecast(KNOWN, TABLE, 100), 1 - np.exp(-0.1)
    assert (found.n_units, found.expected) == pytest.approx((50, 50 * risk))
    assert_allclose(found.risk, [0, 0, 0, risk])

    counts = {"sample_weight": TABLE.sample_weight}
    model = WeibullMixture(1).fit(TABLE.data, **counts)
    by_hand = forecast(
        model, TABLE.data, 100, fleet=TABLE.data[3:], fleet_weight=[50], **counts
    )
    load = np.ones((4, 1))
    regression = MixtureRegression(WeibullMixture(1), covariates={})
    for found in (
        forecast(model, TABLE, 100, backtest=False),
        forecast(model, TABLE, 100, fleet=TABLE, backtest=False, **counts),
        forecast(
            regression.fit(load, TABLE.data, **counts),
            load,
            100,
            y=TABLE,
            backtest=False,
        ),
    ):
        for name in ("expected", "low", "high"):
            assert found[name] == pytest.approx(by_hand[name], rel=1e-5)


def test_other_counts_beside_a_table_are_refused():
    with pytest.raises(ValueError, match="brings its own counts"):
        forecast(KNOWN, TABLE, 100, sample_weight=np.ones(4))
    with pytest.raises(ValueError, match="brings its own counts"):
        WeibullMixture(1).fit(TABLE, sample_weight=np.ones(4))


def test_a_removal_goes_where_its_row_goes():
    others = lifetimes([5, 9], event=[1, 0])
    late = lifetimes_from_dates(
        "2020-01-01",
        [None, None],
        removed=["2020-05-01", None],
        observed_from="2020-02-01",
        as_of="2021-01-01",
    )
    for X, n_running in (
        (np.concatenate([others, TABLE.data]), 2),
        (lifetimes(TABLE.data, count=2), 2),
        (late, 1),
    ):
        assert forecast(KNOWN, X, 100).n_units == n_running
    assert forecast(KNOWN, others, 100, fleet=TABLE.data[2:]).n_units == 1
    assert forecast(KNOWN, lifetimes([5], event=0, entry=-0.0), 100).n_units == 1
    assert forecast(KNOWN, TABLE.data[TABLE.in_service], 100).n_units == 1


@pytest.mark.parametrize("as_of", [None, "2020-06-01"])
def test_units_that_were_last_seen_running_give_no_warning(as_of):
    text = (
        "installed,last seen,status\n2020-01-01,2020-03-01,failed\n"
        "2020-01-01,2020-05-01,running\n2020-07-01,2020-12-31,suspended"
    )
    table = read_lifetimes(io.StringIO(text), as_of=as_of)
    assert forecast(KNOWN, table.data, 100).n_units == len(table.data) - 1


def test_stored_lifetimes_without_the_field_keep_their_removals():
    fields = [(name, float) for name in ("lower", "upper", "entry", "cutoff")]
    rows = [(5, 5, 0.0, np.inf), (9, np.inf, -0.0, np.inf), (9, np.inf, 0.0, np.inf)]
    stored = np.array(rows, fields)
    assert lifetimes(stored)["removed"].tolist() == [False, True, False]
    assert forecast(KNOWN, stored, 100).n_units == 1
