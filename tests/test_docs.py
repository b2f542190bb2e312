"""Every example in the README, the docs and the docstrings."""

import doctest
import importlib
import re
import shlex
import sys
import types
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from test_architecture import PUBLIC

from benchmarks.__main__ import with_block
from skmixrel._cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, monkeypatch):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), vars(module))
            continue
        for line in code.splitlines():
            if line.startswith("skmixrel "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


def documented():
    for name in PUBLIC:
        module = importlib.import_module(name)
        for attribute in module.__all__:
            value = getattr(module, attribute)
            if getattr(value, "__module__", "") == name and ">>>" in value.__doc__:
                yield value


@pytest.mark.parametrize("value", list(documented()), ids=lambda value: value.__name__)
def test_docstring(value):
    example = doctest.DocTestParser().get_doctest(
        value.__doc__, {}, value.__name__, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0


def test_readme_lists_every_page():
    links = set(
        re.findall(
            r"\(docs/(\w+)\.(?:md|rst)\)", (ROOT / "README.md").read_text("utf-8")
        )
    )
    assert links == {page.stem for page in ROOT.glob("docs/*.md")} - {"index"} | {"api"}


@pytest.mark.parametrize("old", ["", "stale\n"])
def test_a_benchmark_rewrites_only_its_own_block(old):
    rest = "<!-- end -->\nProse.\n<!-- scale -->\nkept\n<!-- end -->\n"
    page = with_block(f"<!-- speed -->\n{old}{rest}", "speed", "new")
    assert page == f"<!-- speed -->\n\nnew\n\n{rest}"
