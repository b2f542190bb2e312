"""The unit that a header names. No unit is better than a wrong one."""

import re

from skmixrel._reader.cells.vocabulary import LONGEST_NAME

_SPELLINGS = {
    "hours": "h hr hrs hour stunden",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "days": "d day",
    "weeks": "week wk",
    "months": "month",
    "years": "y yr yrs year",
    "cycles": "cycle",
    "kilocycles": "kcycles",
    "km": "kilometers kilometres",
    "miles": "mi",
    "revolutions": "revs",
}
_UNIT_NAMES = {
    word: unit
    for unit, others in _SPELLINGS.items()
    for word in (unit, *others.split())
}
# These are units only in brackets. Elsewhere they may be a variable, or "minimum".
_AMBIGUOUS = frozenset(["s", "d", "y", "min", "mi"])
_MULTIPLES = {
    **dict.fromkeys(["hundred", "hundreds", "100"], "hundred"),
    **dict.fromkeys(["thousand", "thousands", "1000", "k", "kilo"], "thousand"),
    **dict.fromkeys(["million", "millions", "1000000", "mega"], "million"),
}
# Any other word that may change the unit: a scale, a number, or a letter such as M.
_MODIFIER = re.compile(
    r"giga|milli|micro|billions?|tens?|dozens?|half|quarters?|log|ln|per|.*\d.*|[a-su-z]"
)


def unit_in(header: str) -> str | None:
    """Return the unit of a header such as "Life (h)" or "hundred_hours", if clear."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:LONGEST_NAME]).casefold()
    text = re.sub(r"(?<=\w)\(s\)", "s", text)  # a plural, as in "time(s)"
    before, *rest = re.split(r"[(\[]", text, maxsplit=1)
    outside, inside = (re.findall(r"[^\W_]+", part) for part in (before, "".join(rest)))
    words = [word for word in outside if word not in _AMBIGUOUS] + inside
    units = {_UNIT_NAMES[word] for word in words if word in _UNIT_NAMES}
    others = [word for word in words if word not in (*_UNIT_NAMES, "x")]
    multiples = [_MULTIPLES[word] for word in others if word in _MULTIPLES]
    is_modified = any(_MODIFIER.fullmatch(w) for w in others if w not in _MULTIPLES)
    if len(units) != 1 or len(multiples) > 1 or is_modified:
        return None
    return " ".join([*multiples, *units])
