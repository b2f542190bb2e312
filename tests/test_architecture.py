"""The import layers, and the public names."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import skmixrel

ROOT = Path(skmixrel.__file__).parent
LAYERS = [
    {"__main__", "_cli"},
    {"_analysis"},
    {"_presentation", "_answers"},
    {"plotting", "_reader", "_storage", "datasets"},
    {
        "_discriminant",
        "model_selection",
        "metrics",
        "inference",
        "_bayes",
        "_resampling",
    },
    {"_estimators"},
    {"_engine"},
    {"distributions", "solvers", "_data"},
    {"_common", "_messages", "_quoting", "_migrations", "_numerics"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FAMILIES = [
    "Weibull",
    "InverseWeibull",
    "Lomax",
    "FiniteRangeBeta",
    "LogLogistic",
    "Gamma",
    "Lognormal",
    "Exponential",
    "BetaWeibullG",
]
PUBLIC = {
    "skmixrel": " ".join(f"{name}Mixture" for name in FAMILIES)
    + """ LifetimeMixture BivariateWeibullMixture WeibullPowerLawMixture BayesianMixture
    MixtureDiscriminantAnalysis EMMixin DegenerateFitWarning lifetimes read_lifetimes
    analyze Analysis LifeData
    CompetingRisks MixtureRegression lifetimes_from_dates save load datasets
    distributions inference metrics model_selection plotting
    solvers""",
    "skmixrel.distributions": " ".join(FAMILIES)
    + """ MarshallOlkinWeibull BlockBasuWeibull WeibullPowerLaw Cure Mixture
    GeneralizedGamma DeadOnArrival Minimum Remaining Shifted LifetimeDistribution""",
    "skmixrel.solvers": "Newton BFGS NelderMead Continuation Solver Objective",
    "skmixrel.metrics": """adjusted_rand_score rand_score ari_scorer holdout_ari
    goodness_of_fit""",
    "skmixrel.model_selection": """MixtureSearch ModelAverage parsimonious_grid
    bootstrap_lrt""",
    "skmixrel.inference": """confidence_interval stress_strength weibayes forecast
    find_factors compare_groups backtest replacement_age burn_in rank_regression""",
    "skmixrel.plotting": """plot_probability plot_survival plot_density plot_hazard
    plot_membership plot_search plot_lorenz plot_bivariate plot_power_law
    plot_forecast plot_effect
    plot_residuals plot_factor plot_groups plot_backtest plot_cost""",
}


def imported(path):
    """Yield the full name of everything that a file imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "part",
    sorted(
        p.stem
        for p in ROOT.glob("*")
        if p.stem not in ("__init__", "__pycache__", "py")
    ),
)
def test_imports_point_down(part):
    for path in (
        (ROOT / part).rglob("*.py") if (ROOT / part).is_dir() else [ROOT / f"{part}.py"]
    ):
        for name in imported(path):
            package, *inner = name.split(".")
            if package == "sklearn":
                assert not any(word.startswith("_") for word in inner), (path, name)
            if package == "skmixrel" and inner[0] in DEPTH:
                assert DEPTH[inner[0]] >= DEPTH[part], (path, name)
                assert inner[0] == part or not DEPTH[part] == DEPTH[inner[0]] == 7, (
                    path,
                    name,
                )
            elif package == "skmixrel":  # a public name, from the top
                assert DEPTH[part] <= DEPTH["_presentation"], (path, name)


MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path
    for path in ROOT.rglob("*.py")
}
# Imports that close a circle, with the reason.
CIRCULAR = {
    # Every distribution has given(), whose result is a subclass of their base.
    ("skmixrel.distributions._base", "skmixrel.distributions._composites.remaining"),
    # Every answer has views, which are written for the answers' classes.
    ("skmixrel._answers", "skmixrel._presentation"),
}


def test_imports_form_no_circle():
    """Imports within functions and under TYPE_CHECKING count too."""
    graph = {
        module: {n if n in MODULES else n.rpartition(".")[0] for n in imported(path)}
        for module, path in MODULES.items()
    }
    graph["skmixrel"] = set()  # Its names are imported on first use.
    for module, target in CIRCULAR:
        graph[module].remove(target)
    TopologicalSorter(graph).prepare()  # raises a CycleError that lists the circle


def importers_of(prefix):
    return {
        module
        for module, path in MODULES.items()
        if any(name.startswith(prefix) for name in imported(path))
    }


def test_the_command_is_thin():
    assert all(m.startswith("skmixrel._cli") for m in importers_of("argparse"))
    private = "_engine", "_estimators", "inference._", "model_selection._", "_analysis"
    for name in private:
        assert not any("_cli" in m for m in importers_of(f"skmixrel.{name}")), name
    lines = sum(
        path.read_text("utf-8").count("\n") for path in ROOT.glob("_cli/**/*.py")
    )
    assert lines <= 1200


def test_only_what_climbs_or_samples_the_likelihood_imports_the_engine():
    packages = {module.split(".")[1] for module in importers_of("skmixrel._engine")}
    assert packages == {"_engine", "_estimators", "inference", "_bayes", "_resampling"}


@pytest.mark.parametrize(
    ("package", "folders"),
    [
        ("_estimators", ["", "covariates", "core"]),
        ("_reader", ["", "files", "layouts", "meaning", "cells"]),
        (
            "inference",
            [
                "",
                "_decisions",
                "_following",
                "_factors",
                "_forecasts",
                "_intervals",
                "_limits",
            ],
        ),
    ],
)
def test_a_packages_folders_point_down(package, folders):
    def depth(name):
        folder = [*name.split("."), ""][2]
        return folders.index(folder) if folder in folders else 0

    prefix = f"skmixrel.{package}."
    for module in filter(lambda module: module.startswith(prefix), MODULES):
        for name in imported(MODULES[module]):
            if name.startswith(prefix):
                assert depth(name) >= depth(module), (module, name)


def test_the_engine_knows_no_family():
    names = "Mixture", "_form.", "_family.", "_value.", "_composites.conditional."
    allowed = tuple(f"skmixrel.distributions.{name}" for name in names)
    for path in (ROOT / "_engine").rglob("*.py"):
        if path.parent.name == "kernels":
            continue
        assert all(
            n.startswith(allowed) for n in imported(path) if ".distributions" in n
        ), path


def test_the_engines_wings_point_down():
    order = [
        "matching",
        "problem",
        "diagnosis",
        "search",
        "likelihood",
        "kernels",
        "rows",
    ]
    for path in (ROOT / "_engine").rglob("*.py"):
        wing = path.relative_to(ROOT / "_engine").parts[0].removesuffix(".py")
        for name in imported(path):
            if name.startswith("skmixrel._engine."):
                assert order.index(name.split(".")[2]) >= order.index(wing), (
                    path,
                    name,
                )


# Private attributes that a package uses but does not define, with the reason.
REACHES = {
    # SciPy's CensoredData has no public way to read its values back.
    ("_data", "_uncensored"),
    ("_data", "_left"),
    ("_data", "_right"),
    ("_data", "_interval"),
}


def private_attributes(paths):
    """Return the private attributes that files define, and those that they use."""
    defined, used = set(), set()
    for node in (n for p in paths for n in ast.walk(ast.parse(p.read_text("utf-8")))):
        if isinstance(node, ast.ClassDef):
            for item in node.body:
                if isinstance(item, ast.FunctionDef):
                    defined.add(item.name)
                elif isinstance(item, ast.Assign | ast.AnnAssign):
                    names = (n for n in ast.walk(item) if isinstance(n, ast.Name))
                    defined |= {n.id for n in names if isinstance(n.ctx, ast.Store)}
        elif isinstance(node, ast.Attribute):
            own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
            (defined if own else used).add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            used |= {a.value for a in node.args[1:2] if isinstance(a, ast.Constant)}
    used -= {"_fields", "_asdict", "_replace"}  # which are public on a named tuple
    return defined, {name for name in used if re.match("_[a-z]", name)}


def test_no_package_reaches_into_anothers_private_attributes():
    reaches = set()
    for part in ROOT.glob("*"):
        paths = part.rglob("*.py") if part.is_dir() else [part] * (part.suffix == ".py")
        defined, used = private_attributes(paths)
        reaches |= {(part.stem, name) for name in used - defined}
    assert reaches == REACHES


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == set(PUBLIC[name].split())
    for value in (getattr(module, n) for n in module.__all__):
        if (
            inspect.isclass(value) or inspect.isfunction(value)
        ) and "sklearn" not in value.__module__:
            assert value.__module__ == name
            assert value.__doc__


def test_extras_are_imported_only_where_used():
    script = "import sys; from skmixrel import *; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "skmixrel.plotting" in loaded
    assert not {"matplotlib", "emcee", "dask", "python_calamine"} & set(loaded)


def test_names_are_listed_and_found_before_their_import():
    script = """import pickle, sys, skmixrel
assert set(skmixrel.__all__) <= set(dir(skmixrel))
assert not hasattr(skmixrel, "Weibull") and "numpy" not in sys.modules
assert pickle.loads(b"cskmixrel\\nWeibullMixture\\n.")().n_components == 2
print(skmixrel.plotting.__name__)"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert result.stdout.strip() == b"skmixrel.plotting", result.stderr


def test_type_checkers_see_every_name():
    seen = {name.rpartition(".")[2] for name in imported(ROOT / "__init__.py")}
    assert seen >= set(skmixrel.__all__)
