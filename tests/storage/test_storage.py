"""Saved files and pickles, those of earlier releases included.

Run this file as a script, with PYTHONPATH=.:tests, to write the fixtures of a new
format version.
"""

import json
import os
import pickle
import pickletools
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from support import FAMILIES, FIXTURES, degenerate_allowed, draw

import skmixrel as sm
from benchmarks.damage import JUNK, places
from benchmarks.problems import step_stress
from skmixrel import WeibullMixture, lifetimes, load, save
from skmixrel._estimators.core.view import view_of
from skmixrel._storage import checksum, files
from skmixrel.distributions import LifetimeDistribution, Mixture
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch, ModelAverage

X, GROUPS = draw(n=40)
MODELS = {
    name: (model, draw(Mixture(laws, [0.4, 0.6]), 40)[0])
    for name, (model, *laws) in FAMILIES.items()
} | {
    "cure": (sm.LifetimeMixture(("weibull", "cure"), solver=sm.solvers.BFGS()), X),
    "bivariate": (sm.BivariateWeibullMixture(), sm.datasets.load_uefa().data),
    "power_law": (sm.WeibullPowerLawMixture(), step_stress(2, 0, n=40)[1]),
    "classifier": (sm.MixtureDiscriminantAnalysis(shared=("shape",)), X),
    "search": (MixtureSearch(WeibullMixture(), {"n_components": [1, 2, 99]}), X),
    "average": (ModelAverage([WeibullMixture(1), sm.LognormalMixture(1)]), X),
    "dead_on_arrival": (
        sm.LifetimeMixture(("dead_on_arrival", "weibull")),
        np.append(X, sm.lifetimes([0, 0])),
    ),
    "risks": (sm.CompetingRisks(("weibull", "weibull_3p"), limited=(0,)), X),
    "regression": (
        sm.MixtureRegression(
            WeibullMixture(2), covariates={"scale": [0], "weights": [1]}
        ),
        np.column_stack([np.linspace(1, 2, 40), np.arange(40) % 2]),
    ),
    "laws": (
        sm.MixtureRegression(WeibullMixture(1), laws={0: "arrhenius_c", "x1": "power"}),
        np.column_stack([np.linspace(20, 90, 40), 1 + np.arange(40) % 2]),
    ),
    "bayes": (
        sm.BayesianMixture(WeibullMixture(), prior={"shape": (2, 1)}, n_draws=400),
        X,
    ),
}


@cache
def fitted(name):
    model, data = MODELS[name]
    y = X if is_regressor(model) else np.resize(np.array(["a", "b"])[GROUPS], len(data))
    with degenerate_allowed():
        return clone(model).fit(data, None if name == "risks" else y), data


def outputs(model, data):
    """Return what a model says of each row."""
    if hasattr(model, "predict_proba"):
        return model.predict_proba(data)
    return model.predict(data) if is_regressor(model) else model.score_samples(data)


def assert_same(a, b):
    assert type(a) is type(b)
    if hasattr(a, "get_params"):
        a, b = vars(a), vars(b)
    if isinstance(a, dict):
        assert a.keys() == b.keys()
        a, b = list(a.values()), [b[key] for key in a]
    if isinstance(a, list | tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, np.ndarray | float):
        assert_array_equal(a, b)  # NaN equals NaN here
    else:
        assert a == b


@pytest.mark.parametrize("name", MODELS)
def test_round_trip_is_exact(name, tmp_path):
    model, data = fitted(name)
    save(model, tmp_path / "model.json")
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)
    loaded = load(tmp_path / "model.json")
    assert_same(loaded, model)
    assert_array_equal(outputs(loaded, data), outputs(model, data))


def test_distributions_that_a_release_pickled():
    stored = (FIXTURES / "distributions-v2.pickle").read_bytes()
    distributions, medians = pickle.loads(stored)
    lifetimes = {
        "regression": distributions["regression"].at([0.5]),
        "average": distributions["average"].at([0.5]),
        "pairs": distributions["pairs"].marginal(1),
        "marginal": distributions["marginal"],
        "law": distributions["law"].at(10),
    }
    assert {name: d.median() for name, d in lifetimes.items()} == pytest.approx(medians)


def test_a_regressions_distribution_is_pickled_under_lasting_names():
    stored = pickle.dumps(fitted("regression")[0].distribution_, 2)
    names = {arg for op, arg, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    assert {name for name in names if re.match(r"skmixrel\S*\._", name)} == {
        "skmixrel.distributions._conditional Conditional",
        "skmixrel._estimators.coding Coding",
        "skmixrel._estimators.coding Confounding",
    }


@pytest.mark.parametrize("name", MODELS)
def test_pickles_name_nothing_private(name):
    model, data = fitted(name)
    outputs(model, data)  # fills any caches
    names = [
        arg
        for op, arg, _ in pickletools.genops(pickle.dumps(model, 2))
        if op.name == "GLOBAL"
    ]
    ours = [n for n in names if n.startswith("skmixrel")]
    assert ours
    assert not [n for n in ours if "._" in n or " _" in n]


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("v*/*.*")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
def test_released_files_still_open(path):
    model = load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    with np.load(FIXTURES / f"expected-{path.parent.name}.npz") as expected:
        data, shares = expected[f"{path.stem}-X"], expected[path.stem]
    assert_allclose(outputs(model, data), shares, rtol=1e-9, atol=1e-15)
    assert clone(model).get_params().keys() == MODELS[path.stem][0].get_params().keys()
    if isinstance(model, sm.EMMixin):
        assert f"{model.log_likelihood_:.4f}" in model.summary()
        assert len(model.sample(3)[0]) == 3


def released(version, name, suffix):
    path = FIXTURES / f"v{version}" / f"{name}.{suffix}"
    return load(path) if suffix == "json" else pickle.loads(path.read_bytes())


@pytest.mark.parametrize("suffix", ["json", "pickle"])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_search_has_all_that_a_new_one_has(version, suffix):
    old, new = released(version, "search", suffix), fitted("search")[0]
    assert vars(old).keys() == vars(new).keys()
    assert old.results_.keys() == new.results_.keys()
    assert old.summary() == new.summary()
    ours, theirs = (confidence_interval(s, X, lambda d: d.ppf(0.1)) for s in (old, new))
    assert ours == pytest.approx(theirs, rel=1e-3)


def test_a_search_of_format_1_that_had_rivals_says_so(tmp_path):
    document = json.loads((FIXTURES / "v1" / "search.json").read_text())
    results = document["model"]["state"]["results_"]["items"]
    log_likelihoods = results["log_likelihood"]["items"]
    log_likelihoods[0] = log_likelihoods[1] - 5
    (tmp_path / "search.json").write_text(json.dumps(document))
    with pytest.warns(UserWarning, match="format 1.*Fit it again"):
        load(tmp_path / "search.json")


@pytest.mark.parametrize("suffix", ["json", "pickle"])
@pytest.mark.parametrize("version", [2, 3])
def test_an_earlier_bare_regression_keeps_its_two_populations(version, suffix):
    old, (new, covariates) = (
        released(version, "regression", suffix),
        fitted("regression"),
    )
    assert vars(old).keys() == vars(new).keys()
    with degenerate_allowed():
        again = clone(old).fit(covariates, X)
    assert again.log_likelihood_ == pytest.approx(old.log_likelihood_)
    assert old.summary().startswith("MixtureRegression: Weibull + Weibull")


def test_a_new_bare_regression_keeps_its_one_population(tmp_path):
    model = sm.MixtureRegression().fit(MODELS["laws"][1], X)
    save(model, tmp_path / "model.json")
    for stored in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert stored.estimator is None and len(stored.distribution_.components) == 1


@pytest.mark.parametrize("suffix", ["json", "pickle"])
def test_a_default_search_of_format_3_keeps_its_priors(suffix):
    path = FIXTURES / f"default-search-v3.{suffix}"
    old = load(path) if suffix == "json" else pickle.loads(path.read_bytes())
    again = clone(old.average_).fit(X)
    assert_allclose(again.model_weights_, old.average_.model_weights_, atol=1e-4)
    assert "Weight by explanation" in old.summary()


@pytest.mark.parametrize("suffix", ["json", "pickle"])
def test_an_earlier_search_is_not_taken_for_a_named_model(suffix):
    search = released(3, "search", suffix)
    assert all(fit.is_chosen for fit in view_of(search).fits)


def test_a_pickle_of_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade skmixrel"):
        WeibullMixture().__setstate__({"_format": 99})


def test_earlier_lifetimes_that_do_not_say_which_units_were_removed():
    fields = [(name, float) for name in ("lower", "upper", "entry", "cutoff")]
    X = lifetimes([5, 6, 7, 8, 9], event=[1, 1, 1, 0, 0], entry=1)
    old = np.empty(5, np.dtype(fields, metadata={"out_of_service": True}))
    for name, _ in fields:
        old[name] = X[name]
    model = WeibullMixture(1).fit(old)
    with pytest.raises(ValueError, match="removed="):
        forecast(model, old, 1)
    assert forecast(model, lifetimes(old, removed=[0, 0, 0, 1, 0]), 1).risk[3] == 0


def test_fixtures_cover_every_estimator():
    saved = {
        type(load(path)).__name__ for path in FIXTURES.glob(f"v{files.VERSION}/*.json")
    }
    assert saved == {
        "MixtureSearch",
        "ModelAverage",
        "CompetingRisks",
        *(n for n in sm.__all__ if "Mixture" in n),
    }


@pytest.mark.parametrize(
    "random_state", [np.random.RandomState(0), np.random.default_rng(0), None]
)
def test_frames_generators_and_an_underflowed_alpha(random_state, tmp_path):
    frame = pd.DataFrame(
        sm.distributions.Weibull(40, 1e12).rvs((50, 2), 0), columns=["a", "b"]
    )
    model = sm.BetaWeibullGMixture(
        1, fixed={"a": 1, "b": 1}, random_state=random_state
    ).fit(frame)
    save(model, tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_array_equal(loaded.score_samples(frame), model.score_samples(frame))
    assert (loaded.sample(3)[0] == model.sample(3)[0]).all() == (
        random_state is not None
    )


@dataclass(frozen=True)
class Rayleigh(LifetimeDistribution):
    scale: float

    def logsf(self, t):
        return -((t / self.scale) ** 2)

    def logpdf(self, t):
        return np.log(2 * t / self.scale**2) + self.logsf(t)

    @classmethod
    def guess(cls, time, weight):
        return cls(weight @ time)


def test_a_users_family_must_be_passed_in(tmp_path):
    model = sm.LifetimeMixture((Rayleigh, "weibull")).fit(X)
    save(model, tmp_path / "model.json")
    with pytest.raises(ValueError, match=r"classes=\[Rayleigh\]"):
        load(tmp_path / "model.json")
    assert_array_equal(
        load(tmp_path / "model.json", classes=[Rayleigh]).score_samples(X),
        model.score_samples(X),
    )


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    path.write_text("old")
    with pytest.raises(NotFittedError):
        save(WeibullMixture(), path)
    with pytest.raises(ValueError, match="skmixrel estimator"):
        save({}, path)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.json"):
        save(fitted("weibull")[0], path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_save_leaves_a_special_file_alone(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    for name in ("pipe", "link"):
        with pytest.raises(ValueError, match="not a regular file"):
            save(fitted("weibull")[0], tmp_path / name)
        assert (tmp_path / name).is_fifo()


def as_javascript(text):
    """Rewrite JSON as a tool does whose only number is the double."""

    def number(literal):
        value = float(literal)
        return (
            int(Decimal(repr(value))) if value % 1 == 0 and abs(value) < 1e21 else value
        )

    document = json.loads(text, parse_int=number, parse_float=number)
    return json.dumps(document, indent=1, sort_keys=True)


REWRITES = {
    "javascript": as_javascript,
    "jq": lambda text: re.sub(r"(?<=\d)\.0(?=[],}])", "", text),
    "all floats": lambda text: json.dumps(json.loads(text, parse_int=float)),
}


@pytest.mark.parametrize("tool", REWRITES)
@pytest.mark.parametrize("name", MODELS)
def test_files_open_with_their_numbers_rewritten(name, tool, tmp_path):
    original, path = FIXTURES / "v4" / f"{name}.json", tmp_path / "model.json"
    path.write_text(REWRITES[tool](original.read_text()))
    assert_same(load(path), load(original))


@pytest.mark.parametrize("tool", ["javascript", "jq"])
@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.glob("v[13]/*.json")),
    ids=lambda p: f"{p.parent.name}-{p.name}",
)
def test_earlier_files_answer_alike_with_their_numbers_rewritten(path, tool, tmp_path):
    (tmp_path / "model.json").write_text(REWRITES[tool](path.read_text()))
    with np.load(FIXTURES / f"expected-{path.parent.name}.npz") as expected:
        data = expected[f"{path.stem}-X"]
    rewritten = load(tmp_path / "model.json")
    assert_array_equal(outputs(rewritten, data), outputs(load(path), data))


def awkwardly_spelt(random_state, zero=-0.0):
    model = WeibullMixture(1, tol=1.0, random_state=random_state).fit(X)
    model.fixed = {"shape": [2.0, 2, 1e22], "scale": [300, 300.0, zero]}
    model._flat_steps = np.array([[0.0, zero, 1e17]])
    return model


@pytest.mark.parametrize("tool", REWRITES)
@pytest.mark.parametrize(
    "random_state",
    [2**60 + 1, np.random.default_rng(0), np.random.Generator(np.random.SFC64(0))],
)
def test_rewritten_numbers_come_back_exactly(tool, random_state, tmp_path):
    path, again = tmp_path / "model.json", tmp_path / "again.json"
    save(awkwardly_spelt(random_state), path)
    written = json.loads(path.read_text())
    path.write_text(REWRITES[tool](path.read_text()))
    save(load(path), again)
    assert json.loads(again.read_text())["sha256"] == written["sha256"]


def test_rewriting_hides_no_damage(tmp_path):
    path = tmp_path / "model.json"
    save(awkwardly_spelt(0, zero=0.0), path)
    text = as_javascript(path.read_text())
    path.write_text(text)
    assert repr(load(path).fixed["shape"]) == "[2.0, 2, 1e+22]"
    for old, new in [
        ('"40.0"', '"41.0"'),
        ('"n_components": 1', '"n_components": true'),
    ]:
        assert old in text
        path.write_text(text.replace(old, new))
        with pytest.raises(ValueError, match="checksum"):
            load(path)


@pytest.mark.parametrize(
    ("start", "size", "message"),
    [
        (b'{"rows": [', 114_000_000, "lacks the format mark"),
        (b'{"format": "skmixrel-model"', 500_000_001, "limit of 500,000,000 bytes"),
        (b'{"format": "skmixrel-model"' + b"[]," * 5_000_001, None, "5,000,000 lists"),
    ],
    ids=["unrelated", "long", "many lists"],
)
def test_large_files_are_refused_unparsed(start, size, message, tmp_path, monkeypatch):
    with open(tmp_path / "large.json", "wb") as file:
        file.write(start)
        file.truncate(size)
    monkeypatch.delattr(json, "loads")
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "large.json")


def test_large_model_opens_with_its_mark_last(tmp_path):
    model, path = WeibullMixture(1).fit(X), tmp_path / "model.json"
    model.labels_ = np.zeros(700_000, int)
    save(model, path)
    document = json.loads(path.read_text())
    path.write_text(json.dumps(dict(reversed(document.items()))))
    assert len(load(path).labels_) == 700_000


def test_strings_that_would_be_padded_hugely(tmp_path):
    document = json.loads((FIXTURES / "v1" / "classifier.json").read_text())
    items = ["a" * 11_000] + [""] * 11_000
    document["model"]["state"]["classes_"] |= {"items": items, "shape": [len(items)]}
    (tmp_path / "model.json").write_text(resigned(document))
    with pytest.raises(ValueError, match="100,000,000 characters"):
        load(tmp_path / "model.json")


def resigned(document):
    sha256 = checksum.digest(checksum.canonical(document["model"]))
    return json.dumps(document | {"sha256": sha256})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: json.dumps(d)[:-40], "not JSON"),
        (lambda d: "[" * 100_000, "not JSON"),
        (lambda d: "{}", "not a saved skmixrel model"),
        (lambda d: json.dumps(d | {"version": files.VERSION + 1}), "newer.*Upgrade"),
        (
            lambda d: json.dumps(d).replace('"n_components": 2', '"n_components": 3'),
            "checksum",
        ),
        (
            lambda d: resigned(d | {"model": d["model"] | {"name": "Popen"}}),
            "damaged.*Popen",
        ),
        (lambda d: resigned(d | {"model": 3}), "damaged"),
        (
            lambda d: resigned(d | {"model": d["model"] | {"state": {"predict": 1}}}),
            "damaged.*predict",
        ),
    ],
)
def test_bad_files(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(
        change(json.loads((FIXTURES / "v4" / "weibull.json").read_text()))
    )
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "name", ["weibull", "bwe", "bivariate", "search", "classifier"]
)
def test_fuzz(name, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "fuzz.json"
    text = (FIXTURES / "v4" / f"{name}.json").read_bytes()
    original, refused = load(FIXTURES / "v4" / f"{name}.json"), 0
    for trial in range(400):
        if trial % 2:  # damaged bytes must be refused, or make no difference
            at = rng.integers(len(text))
            path.write_bytes(
                text[:at] + rng.bytes(rng.integers(3)) + text[at + rng.integers(1, 9) :]
            )
        else:  # a wrong structure under a right checksum must at least fail cleanly
            document = json.loads(text)
            found = list(places(document["model"]))
            container, key = found[rng.integers(len(found))]
            container[key] = JUNK[rng.integers(len(JUNK))]
            path.write_text(resigned(document))
        try:
            model = load(path)
        except ValueError as error:
            assert str(error).startswith(str(path))
            refused += 1
        else:
            if trial % 2:
                assert_same(model, original)
    assert refused > 250


if __name__ == "__main__":
    folder, expected = FIXTURES / f"v{files.VERSION}", {}
    folder.mkdir(parents=True)  # fails on purpose if that version has been released
    for name in MODELS:
        model, data = fitted(name)
        save(model, folder / f"{name}.json")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, 4))
        expected |= {name: outputs(model, data), f"{name}-X": data}
    np.savez_compressed(FIXTURES / f"expected-{folder.name}.npz", **expected)
