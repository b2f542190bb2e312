"""Run the manual's examples, and write their outputs and pictures into its pages.

``python -m docs.examples`` does all pages, or those that are named. A block of Python
or shell is followed by a block of text with what it prints. The next image is the
figure that it drew, the file of that name that it wrote, or the top of its report.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import types
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

from skmixrel._cli import main as command

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(
    r"^(?P<source>```(?P<language>python|sh)\n(?P<code>.*?)^```\n)"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
IMAGE = re.compile(r"!\[[^]]*\]\(([^)]+)\)")
REPORT_VIEW = {
    "width": 1000,
    "height": 860,
}  # in pixels: the conclusions, and a little more


def pages():
    found = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]
    written = [page for page in found if "_build" not in page.parts]
    return [page for page in written if EXAMPLE.search(page.read_text("utf-8"))]


def outputs(page, with_pictures=False):
    """Run each example of a page in the current folder, and yield it and its output."""
    matplotlib.use("agg")
    text, module = page.read_text("utf-8"), types.ModuleType("example")
    examples = list(EXAMPLE.finditer(text))
    # An image belongs to an example only up to the next block, which may not be run.
    ends = [(text + "```").index("```", example.end()) for example in examples]
    with plt.rc_context({"figure.figsize": (6.4, 4.2)}):
        sys.modules["example"] = module  # where a dataclass looks itself up
        for example, end in zip(examples, ends):
            if example["language"] == "python":
                printed = printed_by(
                    exec, compile(example["code"], page.name, "exec"), vars(module)
                )
            else:
                printed = "".join(map(shell, example["code"].splitlines()))
            if with_pictures and (image := IMAGE.search(text, example.end(), end)):
                save_picture(page.parent / image[1], example["code"])
            plt.close("all")
            yield example, printed


def printed_by(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        result = function(*arguments)
    assert not result, f"{arguments} ended with the status {result}"
    return stream.getvalue()


def shell(line):
    """Run a line if it is our command, which may be piped to head or tail."""
    if not line.startswith("skmixrel "):
        return ""
    call, _, pipe = line.partition(" | ")
    lines = printed_by(command, shlex.split(call, comments=True)[1:]).splitlines(True)
    if pipe:
        tool, _, count = pipe.split()
        lines = lines[: int(count)] if tool == "head" else lines[-int(count) :]
    return "".join(lines)


def save_picture(path, code):
    if plt.get_fignums():
        plt.gcf().savefig(path, dpi=100)
    elif Path(path.name).exists():
        shutil.copy(path.name, path)
    elif report := re.search(r"--report (\S+)", code):
        with chromium_page(Path(report[1]), REPORT_VIEW) as (page, _):
            page.screenshot(path=path)
    else:
        raise ValueError(f"The example before {path.name} draws nothing.")


def chromium():
    """Return the path of an installed Chromium, or None."""
    names = "chromium", "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium_page(path, viewport):
    """Open a file, and yield its page and the addresses that the page has asked for."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        page, requests = browser.new_page(viewport=viewport, offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.resolve().as_uri())
        yield page, requests
        browser.close()


def rewrite(page):
    text, pieces, position = page.read_text("utf-8"), [], 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in outputs(page, with_pictures=True):
            pieces += [text[position : example.start()], example["source"]]
            if printed:
                pieces.append(f"\n```text\n{printed.rstrip()}\n```\n")
            position = example.end()
    page.write_text("".join(pieces) + text[position:], "utf-8")


if __name__ == "__main__":
    for chosen in [Path(name).resolve() for name in sys.argv[1:]] or pages():
        print(chosen.relative_to(ROOT), flush=True)
        rewrite(chosen)
