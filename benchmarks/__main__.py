"""Run the benchmarks, and rewrite their tables in docs/benchmarks.md."""

import argparse
import importlib
import re
import time
import warnings
from pathlib import Path

NAMES = (
    "speed",
    "scale",
    "cluster",
    "optimum",
    "pairs",
    "power_law",
    "discriminant",
    "lrt_size",
    "coverage",
    "prediction",
    "sultan",
    "nair",
    "stress",
)
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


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
        block = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        PAGE.write_text(
            block.sub(lambda _, text=text: f"\n{text}\n\n", PAGE.read_text("utf-8")),
            "utf-8",
        )


if __name__ == "__main__":
    main()
