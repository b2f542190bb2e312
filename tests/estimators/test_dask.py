"""Dask collections and joblib's Dask backend, on a cluster on loopback."""

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from support import draw, every_kind, parameters

import skmixrel as sm
from skmixrel import WeibullMixture, lifetimes
from skmixrel.model_selection import MixtureSearch, bootstrap_lrt

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def cluster():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client


def assert_same_fit(lazy, local):
    assert lazy.log_likelihood_ == pytest.approx(local.log_likelihood_, rel=1e-8)
    assert_allclose(parameters(lazy), parameters(local), rtol=1e-4)
    assert_allclose(lazy.standard_errors_, local.standard_errors_, rtol=1e-3)


def test_fit_to_columns_on_a_cluster(client):
    X, _ = draw(n=60000)
    frame = dd.from_pandas(
        pd.DataFrame({"hours": X["lower"], "failed": X["upper"] < np.inf}), 11
    )
    lazy = lifetimes(frame["hours"], event=frame["failed"])
    model, local = WeibullMixture().fit(lazy), WeibullMixture().fit(X)
    assert_same_fit(model, local)
    shares = model.predict_proba(lazy)
    assert isinstance(shares, da.Array)
    assert_array_equal(shares.compute(), model.predict_proba(X))
    assert_array_equal(model.labels_.compute(), model.predict(X))
    assert model.bic(lazy) == pytest.approx(local.bic(X), rel=1e-8)


def test_shuffled_columns_on_a_cluster(client):
    X, groups = draw(n=600)
    table = pd.DataFrame({"hours": X["lower"], "failed": X["upper"] < np.inf})
    table = table.assign(site=np.arange(600) % 7, n=np.arange(600) % 4, group=groups)
    d = dd.from_pandas(table, 6).set_index("site")
    model = WeibullMixture().fit(
        lifetimes(d.hours, event=d.failed), sample_weight=d.n, labels=d.group
    )
    assert_same_fit(
        model, WeibullMixture().fit(X, sample_weight=table.n, labels=groups)
    )


def test_a_persisted_shuffle_keeps_its_order(client):
    table = pd.DataFrame({"hours": np.arange(1.0, 41), "site": np.arange(40) % 7})
    d = dd.from_pandas(table, 3).shuffle("site").persist()
    X = lifetimes(d.hours, upper=d.hours.compute()).compute()
    assert_array_equal(X["lower"], X["upper"])


def test_every_kind_of_row_with_weights_and_labels(client):
    X = every_kind(n=3000)
    X["entry"][:700], X["cutoff"][:700] = 0, np.inf  # a partition without truncation
    # And one without weight.
    weight = np.where(np.arange(3000) // 700 == 1, 0, np.arange(3000) % 3)
    labels = np.where(np.arange(3000) > 2900, X["lower"] > 30, -1)
    model = sm.LognormalMixture().fit(
        da.from_array(X, 700), sample_weight=weight, labels=da.from_array(labels, 1000)
    )
    assert_same_fit(
        model, sm.LognormalMixture().fit(X, sample_weight=weight, labels=labels)
    )


def test_search_bootstrap_and_cross_validation_under_the_dask_backend(client):
    X, _ = draw(n=100)

    def results(n_jobs):
        search = MixtureSearch(WeibullMixture(), n_jobs=n_jobs, verbose=1).fit(X)
        test = bootstrap_lrt(
            WeibullMixture(1), WeibullMixture(2), X, n_resamples=9, n_jobs=n_jobs
        )
        scores = cross_val_score(WeibullMixture(), X, n_jobs=n_jobs)
        return np.concatenate([search.results_["bic"], test.null_distribution, scores])

    def executed():
        return sum(
            client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        )

    before = executed()
    with joblib.parallel_config("dask"):
        assert_array_equal(results(-1), results(1))
    assert executed() > before


def test_without_a_cluster_counts_zeros_and_laziness(tmp_path):
    time, count = np.append(0, draw(horizon=None)[0]["lower"]), np.arange(301) % 3 + 1
    lazy = lifetimes(da.from_array(time, 64), count=count)
    with pytest.warns(UserWarning, match="1 exact time"):
        model, local = (
            WeibullMixture().fit(lazy),
            WeibullMixture().fit(lifetimes(time, count=count)),
        )
    assert_same_fit(model, local)
    sm.save(model, tmp_path / "model.json")
    assert_array_equal(sm.load(tmp_path / "model.json").labels_, local.labels_)

    # Nothing has run yet.
    bad = model.predict(lifetimes(da.from_array([1.0, 2, 3, -4], 2)))
    with pytest.raises(ValueError, match=r"partition 1.*row 1 is -4"):
        bad.compute()


def test_refusals():
    lazy = da.from_array(np.arange(1.0, 21).reshape(10, 2), 5)
    for model in (
        sm.BayesianMixture(WeibullMixture()),
        WeibullMixture(method="mps"),
    ):
        with pytest.raises(ValueError, match="in memory"):
            model.fit(lazy)
    with pytest.raises(ValueError, match="lengths must agree"):
        lifetimes(lazy, event=[1, 0])
