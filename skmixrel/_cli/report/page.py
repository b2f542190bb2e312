"""The report's sections, and its file."""

import datetime
import io
import platform
import re
import shlex
import warnings
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any, NamedTuple

from skmixrel import __version__
from skmixrel._cli.pictures import Picture, figure_of
from skmixrel._cli.report.conclusions import (
    Result,
    conclusions,
    is_comparison,
    is_forecast,
)
from skmixrel._cli.text import forecast, groups, lives, reading
from skmixrel._cli.text.decisions import decision_lines
from skmixrel._cli.text.factors import factor_lines
from skmixrel._common import Table, require
from skmixrel._storage.atomic import write_atomically

_PANEL = (4.8, 3.5)  # in inches; half a page's width, so that its text stays legible
_SVG_SETTINGS = {
    "svg.fonttype": "none",  # text stays text, in whatever fonts the reader has
    "svg.hashsalt": "skmixrel",  # the same picture then has the same bytes
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_IN_THE_AVERAGE = 0.001  # of the weight, below which a model is not in the average


class Drawing(NamedTuple):
    kind: str
    svg: str


def drawings(pictures: list[Picture]) -> list[Drawing]:
    """Draw each picture as an SVG element."""
    drawn = []
    for number, picture in enumerate(pictures):
        text = io.StringIO()
        with require("matplotlib", "plot").rc_context(_SVG_SETTINGS):
            figure = figure_of([picture], _PANEL)
            with warnings.catch_warnings():
                # The browser draws the letters, so Matplotlib need not have them.
                warnings.filterwarnings(
                    "ignore", "Glyph .* missing|.* does not support"
                )
                figure.savefig(text, format="svg", metadata=_NO_METADATA)
        svg = text.getvalue()
        svg = svg[svg.index("<svg") :]
        drawn.append(Drawing(picture.kind, _with_unique_ids(svg, f"p{number}-")))
    return drawn


def _with_unique_ids(svg: str, prefix: str) -> str:
    """Prefix the ids and the references to them, in tags but not in users' text."""

    def prefixed(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", tag[0])

    return re.sub(r"<[^>]*>", prefixed, svg)


def write_report(
    name: str, source: str, argv: list[str], result: Result, drawn: list[Drawing]
) -> None:
    """Write the report of a result, which has its ``warnings``."""
    jinja = require("jinja2", "plot")
    environment = jinja.Environment(
        loader=jinja.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    fit = result if "lives" in result else result.get("fit")
    packages = [f"{p} {version(p)}" for p in ("numpy", "scipy", "scikit-learn")]
    page = environment.get_template("report.html.jinja").render(
        source=source,
        result=result,
        conclusions=conclusions(result, fit),
        drawings=drawn,
        today=datetime.date.today().isoformat(),
        version=__version__,
        software=", ".join([f"Python {platform.python_version()}", *packages]),
        command=shlex.join(["skmixrel", *argv]),
        **{key: _blocks(lines) for key, lines in _sections(result, fit).items()},
    )
    # A file's name may hold bytes that are no text.
    write_atomically(name, page.encode("utf-8", errors="replace"))


def _sections(result: Result, fit: Result | None) -> dict[str, Iterable[str]]:
    """Return the text's own lines and tables, by the template's names for them."""
    forecasts, compares = is_forecast(result), is_comparison(result)
    mixed_in = "this forecast" if forecasts else "these lives"
    sections: dict[str, Iterable[str]] = {
        "lives": lives.life_lines(result | fit) if fit else (),
        "forecast": forecast.count_lines(result) if forecasts else (),
        "backtest": forecast.backtest_lines(result) if forecasts else (),
        "groups": groups.group_lines(result) if compares else (),
        "factors": factor_lines(result, "each group" if compares else mixed_in),
        "decisions": decision_lines(result, result["unit"], result["level"]),
        "reading": reading.facts_of(result) + lives.rounding_lines(result),
        "models": [*lives.model_lines(result | fit)] if fit else [],
    }
    if compares:
        sections["decisions"] = groups.decisions_by_group(result)
        sections["models"] = groups.model_lines(result)
    elif not result["groups"]:
        sections["models"] = [*sections["models"], _ranking(result["ranking"])]
    return sections


def _ranking(models: list[dict[str, Any]]) -> Table:
    rows = [
        [
            m["model"],
            f"{m['log_likelihood']:.2f}",
            f"{m['bic']:.2f}",
            f"{m['weight']:.1%}",
        ]
        for m in sorted(models, key=lambda model: -model["weight"])
        if m["weight"] >= _IN_THE_AVERAGE
    ]
    return Table(["models in the average", "log-likelihood", "BIC", "weight"], rows)


def _blocks(lines: Iterable[str]) -> list[str]:
    """Drop the empty lines, which only space the text."""
    return [line for line in lines if line.strip()]
