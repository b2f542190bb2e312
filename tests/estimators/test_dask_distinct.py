"""The default path on a Dask collection, by its distinct rows."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import draw

import skmixrel as sm
from skmixrel._data import distinct
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch
from skmixrel.plotting import plot_hazard

LIVES, GROUPS = draw(n=900)
DAYS, FAILED = np.ceil(LIVES["lower"]), LIVES["upper"] < np.inf
X = sm.lifetimes(DAYS, event=FAILED, rounded="exact")
WEIGHT = np.where(np.arange(900) < 200, 0, np.arange(900) % 3)  # one empty partition


def lazy(values):
    return da.from_array(values, 200)


def test_from_search_to_forecast():
    def results(rows, weight, warranty):
        search = MixtureSearch([sm.WeibullMixture(), sm.GammaMixture()])
        search.fit(rows, sample_weight=weight)
        data = {"X": rows, "sample_weight": weight}
        b10 = confidence_interval(
            search.average_, statistic=lambda d: d.ppf(0.1), **data
        )
        coming = forecast(search, horizon=[5, 9], warranty=warranty, **data)
        (band,) = plot_hazard(search, ax=Figure().subplots(), **data).collections
        numbers = *b10.values(), coming.expected, coming.low, coming.high
        by_row = search.labels_, coming.risk, search.average_.score_samples(rows)
        return (
            *numbers,
            search.average_.score(**data),
            band.get_paths()[0].vertices,
        ), by_row

    warranty = 60 + 60 * (np.arange(900) % 2)
    numbers, by_row = results(*map(lazy, (X, WEIGHT, warranty)))
    local_numbers, local_by_row = results(X, WEIGHT, warranty)
    assert all(isinstance(result, da.Array) for result in by_row)
    for found, expected in zip((*numbers, *by_row), (*local_numbers, *local_by_row)):
        assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("model", [sm.CompetingRisks(), sm.WeibullMixture()])
def test_names_in_a_frame(model):
    names = np.where(FAILED, np.array(["seal", "bearing"])[GROUPS], None)
    names[:300] = None  # a partition with no name
    frame = pd.DataFrame({"days": DAYS, "failed": FAILED, "mode": names})
    frame = dd.from_pandas(frame, 4)
    rows = sm.lifetimes(frame["days"], event=frame["failed"])
    model.fit(rows, labels=frame["mode"])
    fit, labels = model.distribution_, model.labels_.compute()
    score = model.score(rows, labels=frame["mode"])
    assert fit == model.fit(X, labels=names).distribution_
    assert_array_equal(labels, model.labels_)
    assert score == pytest.approx(model.score(X, labels=names))


def test_a_lazy_fleet_and_removed_units():
    model, fleet = sm.WeibullMixture(1).fit(X), X[~FAILED]
    found, expected = (forecast(model, X, 5, fleet=f) for f in (lazy(fleet), fleet))
    assert_allclose(found.risk, expected.risk)
    removed = sm.lifetimes(X, removed=~FAILED & (np.arange(900) % 2 == 0))
    assert forecast(model, lazy(removed), 5).n_units == (~FAILED)[1::2].sum()


def test_too_many_distinct_rows_are_refused_at_the_first_partition(monkeypatch):
    monkeypatch.setattr(distinct, "MAX_DISTINCT_ROWS", 150)
    unread = lazy(LIVES).map_blocks(pytest.fail, dtype=LIVES.dtype, meta=LIVES[:0])
    with pytest.raises(ValueError, match=r"150 distinct rows.*rounded='up', step=1"):
        MixtureSearch().fit(da.concatenate([lazy(LIVES)[:200], unread]))
