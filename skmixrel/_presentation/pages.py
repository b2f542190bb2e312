"""Answers as HTML: a notebook's summary, and the report."""

import datetime
import html
import platform
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from skmixrel import __version__
from skmixrel._answers import Answer, Decision, Forecast, Reading, kind_of
from skmixrel._common import noting, texts_of
from skmixrel._presentation.pictures import Picture, as_svg
from skmixrel._presentation.sections import sections_of
from skmixrel._presentation.sections.reading import facts_of
from skmixrel._presentation.sections.section import HEADINGS, Section, Table
from skmixrel._presentation.wording import in_flags, warnings_of
from skmixrel._presentation.words import capital, confidence
from skmixrel._storage.atomic import write_atomically

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
"""


class _Markup(str):
    """HTML, as against text, which `_tag` escapes."""


def _tag(name: str, *children: str, style: str = "") -> _Markup:
    inner = "".join(c if isinstance(c, _Markup) else html.escape(c) for c in children)
    return _Markup(f"<{name}{f' class={style!r}' * bool(style)}>{inner}</{name}>\n")


def _each(name: str, texts: Iterable[str], style: str = "") -> list[_Markup]:
    return [_tag(name, text, style=style) for text in texts]


def as_html(answers: Sequence[Answer]) -> str:
    """Return the conclusions. The details of a whole analysis are folded away."""
    parts = _each("p", map(_headline, (a for a in answers if isinstance(a, Reading))))
    parts += [_tag("p", _tag("b", "Warning: "), text) for text in warnings_of(answers)]
    for section in sections_of(answers):
        details = _each("div", map(_block, section.details))
        if len(answers) > 1 or not section.conclusions:
            folded = _tag(
                "details", _tag("summary", HEADINGS[section.question]), *details
            )
            details = [folded] if details else []
        if section.conclusions:
            parts += [
                _tag("h4", section.question),
                _tag("ul", *_each("li", section.conclusions)),
            ]
        parts += [
            *(_tag("p", _tag("small", text)) for text in section.caveats),
            *details,
        ]
    # These classes keep a notebook from reading users' dollar signs as mathematics.
    return str(_tag("div", *parts, style="tex2jax_ignore mathjax_ignore"))


def _headline(reading: Reading) -> str:
    as_of = f", as of {day}" if (day := reading.source.get("as_of")) else ""
    unit = "" if reading.unit else " Ages are in the table's unit of time."
    return (
        f"{reading.n_units:,} units in {Path(reading.name).name}, of which "
        f"{reading.n_failures:,} failed{as_of}.{unit}"
    )


def _block(block: str | Table) -> _Markup:
    if not isinstance(block, Table):
        return _tag("p", block)
    rows = [
        _tag(
            "tr",
            _tag("td", first, style="inner" * first.startswith(" ")),
            *_each("td", rest),
        )
        for first, *rest in block.rows
    ]
    head = _tag("thead", _tag("tr", *_each("th", block.header)))
    return _tag("div", _tag("table", head, _tag("tbody", *rows)), style="table")


def write_report(
    name: str, answers: Sequence[Answer], pictures: list[Picture], command: str
) -> None:
    """Write the report of some answers, the first of which is the reading."""
    if Path(name).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report needs a name ending in .html; got {name!r}.")
    reading, sections = answers[0], sections_of(answers)
    assert isinstance(reading, Reading)
    with noting() as cautions:
        drawn = [(p.question, _figure(p, number)) for number, p in enumerate(pictures)]
    warnings = warnings_of(answers)
    of_bands = (
        text for text in map(in_flags, texts_of(cautions)) if text not in warnings
    )
    warnings += [f"In the plot's bands: {text}" for text in of_bands]

    body = [
        _tag("h1", "Reliability report"),
        _tag("p", _headline(reading), style="lead"),
    ]
    body += [_tag("h2", "Conclusions"), _tag("dl", *map(_conclusions, sections))]
    if warnings:
        body += [
            _tag("h2", "Warnings"),
            _tag("ul", *_each("li", warnings), style="caution"),
        ]
    for section in sections:
        figures = [figure for question, figure in drawn if question == section.question]
        if figures or section.details:
            body.append(_tag("h2", HEADINGS[section.question]))
            body += [
                _tag("div", *figures, style="figures"),
                *map(_block, section.details),
            ]
    for title, items in (
        ("What was read", map(capital, facts_of(reading))),
        ("Assumptions", _assumptions(reading, answers)),
    ):
        body += [_tag("h2", title), _tag("ul", *_each("li", items))]
    body += [_tag("h2", "To reproduce this"), _tag("p", _provenance())]
    body += [_tag("pre", command)] if command else []
    style = _tag(
        "style", _Markup((files(__package__) / "report.css").read_text("utf-8"))
    )
    title = _tag("title", f"Reliability report: {Path(reading.name).name}")
    page = _HEAD + title + style + _tag("body", _tag("main", *body))
    # A file's name may hold bytes that are no text.
    write_atomically(name, page.encode("utf-8", errors="replace"))


def _conclusions(section: Section) -> _Markup:
    if not section.conclusions:
        return _Markup()
    said = *_each("p", section.conclusions), *_each("p", section.caveats, style="note")
    return _tag("div", _tag("dt", section.question), _tag("dd", *said))


def _figure(picture: Picture, number: int) -> _Markup:
    caption = _tag("figcaption", _tag("b", f"{picture.title}."), picture.caption)
    # Matplotlib has escaped the text within the drawing.
    return _tag("figure", _Markup(as_svg(picture, f"p{number}-")), caption)


def _assumptions(reading: Reading, answers: Sequence[Answer]) -> Iterator[str]:
    yield (
        f"Intervals have {confidence(reading.level, 'confidence')}, and the bands in "
        "the life plots 95%. They allow for chance, and for the choice of model."
    )
    yield (
        "The table holds all units, the running ones too. They fail independently, and "
        "none was removed because it was about to fail."
    )
    if reading.causes:
        yield "The failure modes act independently of each other."
    if "stress" in reading.factor_columns:
        yield "Stress only speeds up the same failures."
    if any(isinstance(answer, Forecast) for answer in answers):
        yield "The units will be used as before, and a unit that fails is not replaced."
    if any(issubclass(kind_of(answer), Decision) for answer in answers):
        yield "Costs are not discounted, and a new unit is as good as the first."


def _provenance() -> str:
    packages = ", ".join(
        f"{p} {version(p)}" for p in ("numpy", "scipy", "scikit-learn")
    )
    return (
        f"Written on {datetime.date.today()} by skmixrel {__version__}, with Python "
        f"{platform.python_version()}, {packages}."
    )
