"""Every example in the README, the docs and the docstrings."""

import doctest
import importlib
import re
from decimal import Decimal

import matplotlib
import matplotlib.pyplot as plt
import pytest
from test_architecture import PUBLIC

from benchmarks.__main__ import with_block
from docs.examples import IMAGE, ROOT, outputs, pages

# Digits in a name or a date are no number.
NUMBER = re.compile(
    r"(?<![\w.])(?<!\d-)(?!\d{4}-\d\d)(\d[\d,]*(?:\.\d*)?(?:e[-+]\d+)?%?)"
)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    plt.close("all")


def agree(shown, printed):
    """Tell whether two outputs have the same words, and nearly the same numbers.

    Another processor may move a number by 1%, or by one in its last decimal.
    """
    ours, theirs = (NUMBER.split(text) for text in (shown, printed))
    words = (["".join(part.split()) for part in parts[::2]] for parts in (ours, theirs))
    if next(words) != next(words):
        return False
    for first, second in zip(ours[1::2], theirs[1::2]):
        a, b = (Decimal(n.replace(",", "").rstrip("%")) for n in (first, second))
        size = min(a, abs(100 - a)) if first.endswith("%") else a
        last_digit = Decimal(10) ** a.as_tuple().exponent
        is_rounded = last_digit != 1 and a > 10 * last_digit
        if abs(a - b) > max(size / 100, last_digit if is_rounded else 0):
            return False
    return True


def test_a_changed_output_does_not_agree():
    assert agree("B10 life: 1,204 hours, 0.35", "B10  life: 1,209 hours, 0.36")
    for other in "B10: 1,304 (2)", "B10: 1,204 (3)", "B11: 1,204 (2)", "B10: 1,204":
        assert not agree("B10: 1,204 (2)", other)
    assert not agree("2025-12-31", "2026-12-31") and not agree("lot L217", "lot L218")
    assert not agree("28 failures", "29 failures") and not agree("99.33%", "98.40%")


@pytest.mark.parametrize("page", pages(), ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_shows_what_its_examples_print(page):
    for example, printed in outputs(page):
        shown = example["output"] or ""
        assert agree(shown, printed), f"Run make examples. It now prints:\n{printed}"
    for image in IMAGE.findall(page.read_text("utf-8")):
        assert (page.parent / image).exists()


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
            r"\(docs/([\w/]+)\.(?:md|rst)\)", (ROOT / "README.md").read_text("utf-8")
        )
    )
    docs = ROOT / "docs"
    written = [*docs.glob("*.md"), *docs.glob("reference/*.md")]
    names = {page.relative_to(docs).with_suffix("").as_posix() for page in written}
    assert links == names - {"index"} | {"api"}


@pytest.mark.parametrize("old", ["", "stale\n"])
def test_a_benchmark_rewrites_only_its_own_block(old):
    rest = "<!-- end -->\nProse.\n<!-- scale -->\nkept\n<!-- end -->\n"
    page = with_block(f"<!-- speed -->\n{old}{rest}", "speed", "new")
    assert page == f"<!-- speed -->\n\nnew\n\n{rest}"
