"""The library's messages in the command's terms."""

import re

from skmixrel._cli.arguments import READER_OPTIONS

_PHRASES = {
    "X has ": "The table has ",
    "The best model: ": "",
    "LifetimeMixture with a 'cure' component": "--family weibull+cure",
    "within max_iter iterations. Raise max_iter or tol, or try": "in time. Try",
    "fewer components or a fixed shape": "fewer components",
    "fewer components, or a shared shape": "fewer components",
    "fewer components, or share or fix parameters": "fewer components",
    "fixing or sharing that, or a simpler model": "a simpler model",
    "lifetimes(t, event=e, rounded='up'), or with 'down', 'nearest' or 'exact'": (
        "--rounded up, or with down, nearest or exact"
    ),
    "add a 'dead_on_arrival' component": "use --family dead_on_arrival+weibull",
    "n_samples=": "it has ",
    "n_components=": "--components is ",
    "of failure_codes": "of --failure-codes",
}
_NAME = "|".join(READER_OPTIONS)
# Quoted text is matched first and kept, since it is a header or a cell.
_OPTION = re.compile(
    rf"""(?<!\w)(?:'[^']*'|"[^"]*")|\b({_NAME})=(False|(?=['"]))?"""
    rf"""|^({_NAME})(?= must| needs)"""
)


def reword(message: str) -> str:
    """Name flags in place of Python arguments, and drop advice that has no flag."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _OPTION.sub(_flag, message)


def _flag(match: re.Match[str]) -> str:
    name, value = match[1] or match[3], match[2]
    if name is None:
        return match[0]
    prefix = "--no-" if value == "False" else "--"
    return prefix + name.replace("_", "-") + (" " if value == "" else "")
