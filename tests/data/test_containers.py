"""Other libraries' containers: the same rows give the same fit, or a clear message."""

import datetime

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import CensoredData
from support import draw, parameters

from skmixrel import MixtureDiscriminantAnalysis, WeibullMixture, lifetimes
from skmixrel.metrics import holdout_ari
from skmixrel.model_selection import MixtureSearch

UNITS = pint.UnitRegistry()
N = 240


def make_table():
    X, groups = draw(n=N)
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "hours": X["lower"],
            "failed": X["upper"] < np.inf,
            "weight": rng.integers(1, 5, N),
            "label": np.where(rng.random(N) < 0.4, groups, -1),
            "site": rng.integers(7, size=N),
        }
    )


TABLE = make_table()
NAMES = ["hours", "failed", "weight", "label"]
SITES = pd.DataFrame({"site": range(7), "region": range(7)})


def fit(X, weight, label):
    return WeibullMixture(n_init=2).fit(X, sample_weight=weight, labels=label)


def from_columns(hours, failed, weight, label):
    return lifetimes(hours, event=failed), weight, label


def each(convert):
    return lambda df: from_columns(*(convert(df[n].to_numpy()) for n in NAMES))


def frame(convert):
    return lambda df: from_columns(*map(convert(df).__getitem__, NAMES))


def partitioned(shuffle):
    return frame(lambda df: shuffle(dd.from_pandas(df, npartitions=4)))


def survival_array(df):
    X = np.empty(len(df), [("status", bool), ("time", float)])
    X["status"], X["time"] = df["failed"], df["hours"]
    return X, df["weight"], df["label"]


def quantities(df):
    hours = df["hours"].to_numpy() * UNITS.hour
    upper = np.where(df["failed"], df["hours"], np.inf) * UNITS.hour
    return lifetimes(hours, upper=upper), df["weight"], df["label"]


def mixed(df):
    failed = pl.Series(df["failed"].to_numpy())
    hours = da.from_array(df["hours"].to_numpy(), 70)
    return lifetimes(hours, event=failed), list(df["weight"]), pa.array(df["label"])


CONTAINERS = {
    "list": each(np.ndarray.tolist),
    "masked array": each(np.ma.array),
    "scikit-survival": survival_array,
    "pandas": frame(lambda df: df),
    "pandas, nullable": frame(pd.DataFrame.convert_dtypes),
    "pandas, Arrow": frame(lambda df: df.convert_dtypes(dtype_backend="pyarrow")),
    "polars": frame(pl.from_pandas),
    "Arrow": frame(pa.Table.from_pandas),
    "xarray": each(xr.DataArray),
    "xarray on Dask": each(lambda v: xr.DataArray(v).chunk(70)),
    "pint": quantities,
    "Dask array": each(lambda v: da.from_array(v, 70)),
    "Dask beside others": mixed,
    "Dask, nullable": partitioned(lambda d: d.astype({"label": "Int64"})),
    "Dask set_index": partitioned(lambda d: d.set_index("site")),
    "Dask sort_values": partitioned(lambda d: d.sort_values("site")),
    "Dask merge": partitioned(
        lambda d: d.merge(dd.from_pandas(SITES, 2), on="site", broadcast=False)
    ),
    "Dask groupby": partitioned(
        lambda d: d.groupby("hours").first(split_out=3).reset_index()
    ),
    "Dask in a new order each time": partitioned(
        lambda d: d.map_partitions(lambda part: part.sample(frac=1))
    ),
}


@pytest.fixture(scope="module")
def reference():
    return fit(*each(np.asarray)(TABLE))


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_same_fit(name, reference):
    X, weight, label = CONTAINERS[name](TABLE.sample(frac=1, random_state=0))
    model = fit(X, weight, label)
    assert_allclose(parameters(model), parameters(reference), rtol=1e-6)
    assert model.bic(X, weight, labels=label) == pytest.approx(
        reference.bic(*each(np.asarray)(TABLE)[:2], labels=TABLE["label"])
    )


def test_parquet_is_read_only_in_the_columns_in_use(tmp_path, reference):
    dd.from_pandas(TABLE, 3).to_parquet(tmp_path)
    d = dd.read_parquet(tmp_path)
    seen = set()

    def record(key, result, *state):
        seen.update(getattr(result, "columns", ()))

    with dask.callbacks.Callback(posttask=record):
        model = fit(*from_columns(*(d[name] for name in NAMES)))
    assert_allclose(parameters(model), parameters(reference), rtol=1e-6)
    assert "site" not in seen


def test_a_shuffle_that_is_not_shared_is_refused():
    d = dd.from_pandas(TABLE, 3).shuffle("site")
    with pytest.raises(ValueError, match="time comes from a Dask shuffle that event"):
        lifetimes(d["hours"], event=TABLE["failed"])
    X = lifetimes(d["hours"], event=d["failed"]).compute()
    with pytest.raises(ValueError, match="sample_weight comes from a Dask shuffle"):
        WeibullMixture(1).fit(X, sample_weight=d["weight"])


def test_dask_frames_keep_their_names():
    pairs = pd.DataFrame({"pump": TABLE["hours"], "valve": 9 * TABLE["hours"] ** 0.5})
    lazy = dd.from_pandas(pairs, 2)
    model = WeibullMixture(1).fit(lazy)
    assert model.feature_names_in_.tolist() == ["pump", "valve"]
    assert_array_equal(model.labels_.compute(), 0)
    assert_allclose(model.score_samples(lazy).compute(), model.score_samples(pairs))
    for method in (model.predict, model.predict_proba, model.score, model.bic):
        with pytest.raises(ValueError, match="same order"):
            method(lazy[["valve", "pump"]])


@pytest.mark.parametrize("convert", [np.ma.array, lambda v: da.from_array(v, 3)])
def test_masks_and_gaps_beside_a_dask_time(convert):
    time = da.from_array(np.arange(1.0, 5), 2)
    masked = convert(np.ma.array([1, 1, 0, 1], mask=[0, 0, 0, 1]))
    with pytest.raises(ValueError, match=r"partition 1.*event at row 1 is nan"):
        lifetimes(time, event=masked).compute()
    with pytest.raises(ValueError, match="sample_weight at row 1 is nan"):
        WeibullMixture(1).fit(lifetimes(time), sample_weight=masked)


def test_lazy_scalars():
    d = dd.from_pandas(TABLE, 2)
    first = TABLE["hours"].min()
    for entry in (d["hours"].min(), da.from_array(first), dask.delayed(first)):
        for time in (d["hours"], TABLE["hours"]):
            X = np.asarray(lifetimes(time, entry=entry, count=dask.delayed(2)))
            assert_array_equal(X["entry"], np.full(2 * N, first))


def test_wrapped_arrays_stay_in_memory():
    hours = TABLE[["hours"]].to_numpy()
    expected = MixtureSearch(WeibullMixture(1), {}).fit(hours).predict_proba(hours)
    for X in (xr.DataArray(hours), hours * UNITS.hour, xr.DataArray(lifetimes(hours))):
        assert type(lifetimes(X)) is np.ndarray
        found = MixtureSearch(WeibullMixture(1), {}).fit(X).predict_proba(X)
        assert_array_equal(found, expected)


def test_quantities_are_put_in_the_unit_of_time():
    hours = [30.0, 60.0] * UNITS.hour
    assert_allclose(lifetimes(hours, entry=1 * UNITS.day)["entry"], 24)
    with pytest.raises(ValueError, match="entry has the unit meter"):
        lifetimes(hours, entry=1 * UNITS.meter)
    with pytest.raises(ValueError, match="cutoff has the unit day, but time has none"):
        lifetimes([30, 60], cutoff=9 * UNITS.day)


@pytest.mark.parametrize(
    "convert",
    [pl.DataFrame, pd.DataFrame, pa.table, lambda c: dd.from_dict(c, npartitions=1)],
)
@pytest.mark.parametrize(
    "value", [datetime.datetime(2020, 1, 1), datetime.timedelta(hours=5)]
)
def test_dates_beside_numbers(convert, value):
    table = convert({"load": [1.0, 2.0], "when": [value, value]})
    with pytest.raises(ValueError, match=r"'when' of X holds dates.*row 0"):
        WeibullMixture(1).fit(table)
    with pytest.raises(ValueError, match=r"'when' of time holds dates.*row 0"):
        np.asarray(lifetimes(table))


@pytest.mark.parametrize(
    "X",
    [
        pl.DataFrame({"load": [1, 2], "day": [datetime.date(2020, 1, 1)] * 2}),
        pl.DataFrame({"load": [1, 2], "clock": [None, datetime.time(9)]}),
        np.array([[1.0, np.timedelta64(5, "ns")]], object),
        np.ma.array(np.ones((2, 1), "timedelta64[h]"), mask=[0, 1]),
    ],
)
def test_other_dates(X):
    with pytest.raises(ValueError, match="dates or durations"):
        WeibullMixture(1).fit(X)


REGROUPED = CensoredData.right_censored([1000, 150, 340, 560], [1, 0, 0, 0])
VARIED = [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("count", lambda X: lifetimes(X, count=[40, 1, 2, 1])),
        ("count", lambda X: lifetimes(X, count=da.from_array(VARIED))),
        ("entry", lambda X: lifetimes(X, entry=VARIED)),
        ("cutoff", lambda X: lifetimes(X, cutoff=[2e3, 3e3, 4e3, 5e3])),
        ("sample_weight", lambda X: WeibullMixture(1).fit(X, sample_weight=VARIED)),
        ("labels", lambda X: WeibullMixture().fit(X, labels=VARIED)),
        ("labels", lambda X: MixtureSearch().fit(X, labels=VARIED)),
        ("labels", lambda X: WeibullMixture(1).fit(X).score(X, labels=[0, -1, 0, 0])),
        ("y", lambda X: MixtureDiscriminantAnalysis().fit(X, VARIED)),
        ("y", lambda X: holdout_ari(WeibullMixture(), X, VARIED)),
    ],
)
def test_scipys_container_refuses_values_for_each_row(name, call):
    with pytest.raises(ValueError, match=f"order of its rows.*so {name} cannot"):
        call(REGROUPED)


def test_scipys_container_where_order_is_known_or_does_not_matter():
    with pytest.warns(UserWarning, match="given later will not line up"):
        X = lifetimes(REGROUPED, entry=100, count=[2] * 4)
    assert_array_equal(X["entry"], [100] * 8)
    one_kind = lifetimes(CensoredData([5, 3]), count=[1, 2])
    assert_array_equal(one_kind["lower"], [5, 3, 3])

    model = WeibullMixture(1).fit(REGROUPED)
    same = WeibullMixture(1).fit(lifetimes([1000, 150, 340, 560], [0, 1, 1, 1]))
    assert_allclose(parameters(model), parameters(same))
    for method in (model.predict, model.score_samples, model.fit_predict):
        with pytest.warns(UserWarning, match="results will not line up"):
            method(REGROUPED)
