"""Run the benchmarks, and rewrite their tables in the manual."""

import argparse
import importlib
import time
import warnings
from pathlib import Path

NAMES = (
    "speed",
    "waits",
    "pictures",
    "scale",
    "cluster",
    "cluster_path",
    "optimum",
    "stages",
    "rare",
    "regression",
    "regression_speed",
    "risks",
    "risks_speed",
    "pairs",
    "power_law",
    "discriminant",
    "lrt_size",
    "coverage",
    "witnesses",
    "average",
    "average_peer",
    "inspections",
    "traps",
    "factors",
    "following",
    "false_findings",
    "groups",
    "rounded",
    "forecast",
    "rewind",
    "backtests",
    "budgets",
    "warranty",
    "cover",
    "warranty_speed",
    "decisions",
    "forecast_speed",
    "prediction",
    "other_tools",
    "sultan",
    "nair",
    "stress",
    "mutation",
)
DOCS = Path(__file__).parents[1] / "docs"
PAGES = DOCS / "benchmarks.md", DOCS / "papers.md"


def with_block(page, name, text):
    """Return the page with the text between a benchmark's two marks replaced."""
    start, end = f"<!-- {name} -->", "<!-- end -->"
    before, rest = page.split(start)
    return f"{before}{start}\n\n{text}\n\n{rest[rest.index(end) :]}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"any of {', '.join(NAMES)}; default all"
    )
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")  # degenerate fits are counted where they matter
    for name in names:
        start = time.perf_counter()
        text = "\n\n".join(importlib.import_module(f"benchmarks.{name}").run())
        print(
            f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{text}\n", flush=True
        )
        (page,) = (p for p in PAGES if f"<!-- {name} -->" in p.read_text("utf-8"))
        page.write_text(with_block(page.read_text("utf-8"), name, text), "utf-8")


if __name__ == "__main__":
    main()
