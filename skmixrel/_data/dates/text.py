"""The ways in which people write a date."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple, TypeAlias

Precision: TypeAlias = Literal["year", "month", "day", "clock"]

_MONTH_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
# By three letters, four (as in "sept"), or the full name, which has at most nine.
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_ZONE = r" ?(z|utc|gmt|([+-])(\d\d)(?::?(\d\d))?)?$"
_SECONDS = r"(\d\d(?:[.,]\d+)?)"
# SAS puts a colon before the time. ISO 8601 may leave out the colons, or the minutes.
_CLOCK = re.compile(
    rf"(?:,? (?:at )?|[t:])(\d\d?):(\d\d)(?::{_SECONDS})? ?([ap]m)?{_ZONE}"
)
_BASIC_CLOCK = re.compile(rf"(?<=\d)t(\d\d)(?:(\d\d){_SECONDS}?)?([ap]m)?{_ZONE}")
_STAMP = re.compile(r"^(\d{8})(\d{6})$")  # as 20240131120000
_ORNAMENT = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\bof\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
)
_LONGEST = 60  # characters; room for a weekday, a time and a zone, but not for prose
_YEARS = range(1900, 2200)  # others are slips, unless they are placeholders
_LAST_OF_THIS_CENTURY = 68  # of two-digit years, as in POSIX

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
    return _MONTHS.get(text.casefold().removesuffix("."))


def read_date(text: str) -> Written | None:
    """Return the readings of a text, or None if it is no date."""
    if _ISO_DAY.fullmatch(text):  # by far the commonest
        day = _date(text[:4], text[5:7], text[8:])
        return None if day is None else Written(day, day)
    text = " ".join(text.casefold().split())
    if len(text) > _LONGEST:
        return None
    text = _STAMP.sub(r"\1t\2", text)
    clock = _BASIC_CLOCK.search(text) or _CLOCK.search(text)
    written = _read_day(text[: clock.start()] if clock else text)
    if written is None or not any(written.readings):
        return None
    if clock is None:
        return written
    try:
        since_midnight, zone = _read_clock(clock)
    except ValueError:
        return None
    day_first, month_first, year_first = (
        None if day is None else (day + since_midnight).replace(tzinfo=zone)
        for day in (*written.readings, written.year_first)
    )
    precision = "clock" if written.has_day else written.precision
    return Written(day_first, month_first, year_first, precision)


def _read_clock(clock: re.Match[str]) -> tuple[timedelta, tzinfo | None]:
    hour, minute, second, am_pm, zone, sign, zone_hour, zone_minute = clock.groups("")
    hours, minutes = int(hour), int(minute or 0)
    seconds = float(second.replace(",", ".") or 0)
    if hours > (12 if am_pm else 23) or minutes > 59 or seconds >= 61:
        raise ValueError(clock[0])
    if am_pm:
        hours %= 12
        if am_pm == "pm":
            hours += 12
    # 23:59:59.9999999 must not round up into the next day, which 9999-12-31 lacks.
    time = timedelta(hours=hours, minutes=minutes, seconds=min(seconds, 59.999999))
    if not sign:
        return time, UTC if zone else None
    offset = timedelta(hours=int(zone_hour), minutes=int(zone_minute or 0))
    return time, timezone(offset if sign == "+" else -offset)


def _read_day(text: str) -> Written | None:
    text = _ORNAMENT.sub("", text)
    if not re.fullmatch(r"[ ,]*[a-z0-9][a-z0-9 ,./'-]*", text):
        return None
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    numbers = [part for part in parts if part.isdigit()]
    if len(numbers) < len(parts):
        return _with_month_name(parts, numbers)
    # With a point or a comma between them, two numbers are one with decimals.
    may_be_month = not re.fullmatch(r"\d+,\d+|\d+\.\d|\d+\.\d{3}", text)
    match tuple(map(len, parts)):
        case (8,):
            moment = _date(parts[0][:4], parts[0][4:6], parts[0][6:])
        case (4, 1 | 2, 1 | 2):
            moment = _date(*parts)
        case (4, 1 | 2) | (1 | 2, 4) if may_be_month:
            month, year = sorted(parts, key=len)
            moment = _date(year, month, "1")
            return Written(moment, moment, precision="month")
        case (1 | 2, 1 | 2, 2 | 4):
            a, b, year = parts
            backwards = _date(a, b, year) if len(a) == len(year) == 2 else None
            return Written(_date(year, b, a), _date(year, a, b), backwards)
        case _:
            return None
    return Written(moment, moment)


def _with_month_name(parts: list[str], numbers: list[str]) -> Written | None:
    names = [part for part in parts if not part.isdigit()]
    if len(names) > 1 or names[0] not in _MONTHS:
        return None
    month = str(_MONTHS[names[0]])
    match tuple(map(len, numbers)):
        case (4, 1 | 2):
            moment = _date(numbers[0], month, numbers[1])
        case (1 | 2, 2 | 4):
            moment = _date(numbers[1], month, numbers[0])
        # "Jan-21" is a spreadsheet's month. "21-Jan" is its day without a year.
        case (4 | 2 as digits,) if digits == 4 or parts[0] == names[0]:
            moment = _date(numbers[0], month, "1")
            return Written(moment, moment, precision="month")
        case _:
            return None
    return Written(moment, moment)


def _date(year: str, month: str, day: str) -> datetime | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= _LAST_OF_THIS_CENTURY else 1900
    try:
        moment = datetime(number, int(month), int(day))
    except ValueError:
        return None
    return moment if number in _YEARS or is_placeholder(moment) else None
