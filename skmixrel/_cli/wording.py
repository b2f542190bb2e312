"""The library's messages in the command's terms."""

import re

from skmixrel._cli.arguments import READER_OPTIONS
from skmixrel._messages import Advice, Message, Term

# None drops advice that the command has no flag for.
WORDS: dict[Term | Advice, str | None] = {
    Term.X: "The table",
    Term.N_SAMPLES: "it has ",
    Term.N_COMPONENTS: "--components is ",
    Term.IN_TIME: "in time",
    Term.BEST_MODEL: "",
    Advice.FEWER_COMPONENTS: "fewer components",
    Advice.CONSTRAINTS: None,
    Advice.FIXED_SHAPE: None,
    Advice.SHARED_SHAPE: None,
    Advice.SIMPLER_MODEL: "a simpler model",
    Advice.MORE_ITERATIONS: None,
    Advice.SPACINGS: "method='mps' in Python",
    Advice.RIDGE: None,
    Advice.CURE: "--family weibull+cure",
    Advice.DEAD_ON_ARRIVAL: "--family dead_on_arrival+weibull if they never worked",
    Advice.ROUNDED: "--rounded up if the times are rounded",
}
_EITHER_ORDER = "day_first=True or day_first=False"
_NAME = "|".join([*READER_OPTIONS, "by", "stress"])
# The reader's options are the flags. Quoted text is matched first and kept, since
# it is a header or a cell.
_OPTION = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
    rf"""|\b(?P<assigned>{_NAME})=(?P<value>False|(?=['"]))?"""
    rf"|^(?P<subject>{_NAME})(?= must| needs)"
    r"|\b(?P<mentioned>failure_codes)\b"
)


def reword(problem: BaseException) -> str:
    """Return an error's or a warning's text, with flags for Python arguments."""
    message = problem.args[0] if problem.args else None
    if isinstance(message, Message):
        return message.in_words(WORDS)
    text = str(problem).replace(_EITHER_ORDER, "--day-first or --month-first")
    return _OPTION.sub(_flag, text)


def _flag(match: re.Match[str]) -> str:
    name = match["assigned"] or match["subject"] or match["mentioned"]
    if name is None:  # quoted text
        return match[0]
    flag = name.replace("_", "-")
    if match["value"] == "False":
        return f"--no-{flag}"
    if match["value"] == "":  # a quoted value follows
        return f"--{flag} "
    return f"--{flag}"
