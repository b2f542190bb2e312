"""The ways in which people write a date."""

import re
from datetime import UTC, date, datetime, time
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

Precision: TypeAlias = Literal["year", "month", "day", "clock"]

# The formats for each shape of a day, in which 9 is a number of up to two digits. Where
# there are several, they have the day, the month or the year first.
_FORMATS = {
    "9999 9 9": ["%Y %m %d"],
    "99999999": ["%Y%m%d"],
    "9 9 9999": ["%d %m %Y", "%m %d %Y"],
    "9 9 9": ["%d %m %y", "%m %d %y", "%y %m %d"],
    "9 a 9999": ["%d %b %Y"],
    "9 a 9": ["%d %b %y"],
    "a 9 9999": ["%b %d %Y"],
    "a 9 9": ["%b %d %y"],
    "9999 a 9": ["%Y %b %d"],
    "9999 9": ["%Y %m"],
    "9 9999": ["%m %Y"],
    "9999 a": ["%Y %b"],
    "a 9999": ["%b %Y"],
    "a 9": ["%b %y"],  # "Jan-21" is a spreadsheet's month. "21-Jan" has no year.
}
_CLOCKS = "%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M%p", "%I:%M:%S%p"
# A day, and any clock and zone. SAS puts a colon before the time.
_PARTS = re.compile(
    r"([a-z0-9 ,./'-]+?)(?:(?:,? (?:at )?|[t:])(\d\d?:\d\d[\d:.]*(?: ?[ap]m)?)"
    r" ?(z|utc|gmt|[+-][\d:]+)?)?"
)
_COMPACT = re.compile(r"(\d{8}(?:T|(?=\d{6}))|[\d-]{10}T)(\d\d)(\d\d)?(\d\d)?(Z?)")
_ORNAMENT = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\bof\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
)
_DECIMAL = re.compile(r"[+-].*|\d+,\d+|\d+\.\d|\d+\.\d{3}")  # and so no month
_LONGEST = 60  # characters; room for a weekday, a time and a zone, but not for prose
_YEARS = range(1900, 2200)  # others are slips, unless they are placeholders

# Day 0, and the first or last day that can be stored, in common software.
_EXTREME_DAYS = frozenset(
    date.fromisoformat(day)
    for day in (
        *("1677-09-21", "1752-12-31", "1753-01-01", "1800-01-01", "1899-12-30"),
        *("1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01", "1969-12-31"),
        *("1970-01-01", "2038-01-19", "2079-06-06", "2262-04-11", "4712-12-31"),
    )
)
# Zeros, a spreadsheet's day 0 as in 1/0/1900, and words for a date still to be set.
_NO_DATE = re.compile(
    r"(0[0 ./:-]*|1900-01-00|0?0[./]0?1[./]1900|0?1/0?0/1900)([ t]0[0:.]*z?)?"
    r"|t\.?b\.?[acd]\.?|not yet"
)


class Written(NamedTuple):
    """What a text means if the day comes before the month, and if after.

    Each is None where that order gives no date. ``year_first`` is a third reading,
    of three numbers with no more than two digits.
    """

    day_first: datetime | None
    month_first: datetime | None
    year_first: datetime | None = None
    precision: Precision = "day"
    shape: str = ""

    @property
    def readings(self) -> tuple[datetime | None, datetime | None]:
        return self.day_first, self.month_first

    @property
    def has_day(self) -> bool:
        return self.precision != "month"


def is_placeholder(day: date) -> bool:
    """Tell a day that databases write for "not yet" or "unknown"."""
    if day.year in (1, 9999) or date(day.year, day.month, day.day) in _EXTREME_DAYS:
        return True
    is_round = day.year % 50 in (49, 0) and day.month in (1, 12)  # as 2099-12-31
    return is_round and day.year > 2000


def read_placeholder(text: str) -> Written | None:
    """Read zeros and "TBD", which stand in for a date, as the first day there is."""
    if _NO_DATE.fullmatch(text[:_LONGEST].casefold()):
        return Written(datetime.min, datetime.min)
    return None


def read_month_name(text: str) -> int | None:
    """Return 1 to 12 for a month's name by itself."""
    name = re.sub(r"^sept$", "sep", text.casefold().removesuffix("."))
    if not name.isalpha():
        return None
    moment = _parsed(name, "%b") or _parsed(name, "%B")
    return moment and moment.month  # type: ignore[return-value]


def read_date(text: str) -> Written | None:
    """Return the readings of a text, or None if it is no date."""
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups(default="00")
        text = f"{day.rstrip('T')} {hour}:{minute}:{second}{zone}"
    parts = len(text) <= _LONGEST and _PARTS.fullmatch(
        " ".join(text.casefold().split())
    )
    if not parts or (written := _read_day(parts[1])) is None:
        return None
    if parts[2] is None:
        return written
    if (clock := _read_clock(parts[2], parts[3] or "")) is None:
        return None
    day_first, month_first, year_first = (
        day and datetime.combine(day, clock)
        for day in (*written.readings, written.year_first)
    )
    precision: Precision = "clock" if written.has_day else "month"
    return Written(day_first, month_first, year_first, precision, written.shape)


@lru_cache
def precision_of(date_format: str) -> Precision:
    """Return what the user's format keeps of a moment, or refuse it."""
    probe = datetime(2021, 11, 23, 14, tzinfo=UTC)
    try:
        kept = datetime.strptime(probe.strftime(date_format), date_format)
    except (TypeError, ValueError, re.error):
        kept = None
    if kept is None or (kept.year, kept.month) != (probe.year, probe.month):
        raise ValueError(
            "date_format must fix the year and the month, with each code once, as "
            f"'%d/%m/%Y' does; got {date_format!r}. A week needs its weekday too."
        )
    if kept.day != probe.day:
        return "month"
    return "clock" if kept.hour else "day"


def in_iso(text: str, date_format: str) -> str | None:
    """Return a date in the user's format as one that `read_date` cannot mistake."""
    if (moment := _parsed(text, date_format)) is None:
        return None
    lengths = {"month": len("2024-01"), "day": len("2024-01-31")}
    return moment.isoformat()[: lengths.get(precision_of(date_format))]


@lru_cache(maxsize=2**14)
def _read_day(text: str) -> Written | None:
    if _DECIMAL.fullmatch(text):
        return None
    tokens = re.findall(r"[0-9]+|[a-z]+", _ORNAMENT.sub("", text))
    shape = " ".join(
        "a" if t.isalpha() else "9" * (len(t) if len(t) > 2 else 1) for t in tokens
    )
    if shape not in _FORMATS or not all(
        t.isdigit() or read_month_name(t) for t in tokens
    ):
        return None
    plain = " ".join(token[:3] if token.isalpha() else token for token in tokens)
    days = [_parsed(plain, pattern) for pattern in _FORMATS[shape]]
    days = [
        day if day and (day.year in _YEARS or is_placeholder(day)) else None
        for day in days
    ]
    day_first, month_first = (days * 2)[:2]
    year_first = days[2] if len(days) > 2 and len(tokens[0]) == 2 else None
    precision: Precision = "month" if len(tokens) == 2 else "day"
    written = Written(day_first, month_first, year_first, precision, shape)
    return written if day_first or month_first else None


@lru_cache(maxsize=2**14)
def _read_clock(clock: str, zone: str) -> time | None:
    clock = re.sub(r"(\.\d{6})\d+", r"\1", clock.replace(" ", ""))  # to microseconds
    zone = "Z" if zone.isalpha() else zone and zone.ljust(len("+0100"), "0")
    patterns = (pattern + "%z" * bool(zone) for pattern in _CLOCKS)
    moment = next(filter(None, (_parsed(clock + zone, p) for p in patterns)), None)
    return moment and moment.timetz()  # type: ignore[return-value]


def _parsed(text: str, pattern: str) -> datetime | None:
    # pandas calls the same formats, but before version 3 it cannot hold 9999-12-31.
    try:
        return datetime.strptime(text, pattern)
    except ValueError:
        return None
