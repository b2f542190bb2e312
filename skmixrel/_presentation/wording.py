"""The library's messages in the command's terms."""

import ast
import inspect
import re
from collections.abc import Iterable

from skmixrel._answers import Answer
from skmixrel._messages import Advice, Message, Term
from skmixrel._quoting import quoted
from skmixrel._reader import read_lifetimes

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
_OF_ANALYSIS = "by", "stress", "use", "causes", "family", "planned", "cost"
_NAME = "|".join([*inspect.signature(read_lifetimes).parameters, *_OF_ANALYSIS][1:])
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# The options are the flags. Quoted text is matched first and kept, since
# it is a header or a cell.
_OPTION = re.compile(
    rf"(?<!\w)(?:{_TEXT})"
    rf"""|\b(?P<assigned>{_NAME})=(?P<value>False|True|{_TEXT})?"""
    rf"|^(?P<subject>{_NAME})(?= must| needs)"
    r"|\b(?P<mentioned>failure_codes)\b"
)


def warnings_of(answers: Iterable[Answer]) -> list[str]:
    texts = (text for answer in answers for text in answer.cautions)
    return list(dict.fromkeys(map(in_flags, texts)))


def in_flags(message: str) -> str:
    """Return an error's or a caution's text, with flags for Python's options."""
    if isinstance(message, Message):
        return message.in_words(WORDS)
    text = message.replace(_EITHER_ORDER, "--day-first or --month-first")
    return _OPTION.sub(_flag, text)


def _flag(match: re.Match[str]) -> str:
    name = match["assigned"] or match["subject"] or match["mentioned"]
    if name is None:  # quoted text
        return match[0]
    flag = name.replace("_", "-")
    if match["value"] == "False":
        return f"--no-{flag}"
    if match["value"] not in (None, "True"):
        return f"--{flag} {quoted(ast.literal_eval(match['value']), always=True)}"
    return f"--{flag}"
