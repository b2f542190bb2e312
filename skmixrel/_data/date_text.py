"""The ways in which people write a date."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

_MONTH_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(
    r"(?:,? (?:at )?|t)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?"
    r"(z|utc|gmt|([+-])(\d\d)(?::?(\d\d))?)?$"
)
_ORNAMENT = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\bof\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
)
_LONGEST = 60
_YEARS = range(1900, 2200)  # others are placeholders, such as 9999-12-31
_LAST_OF_THIS_CENTURY = 68  # of two-digit years, as in POSIX


class Written(NamedTuple):
    """What a text means if the day comes before the month, and if after.

    Each is None where that order gives no date. ``year_first`` is a third reading,
    of three numbers with no more than two digits.
    """

    day_first: datetime | None
    month_first: datetime | None
    year_first: datetime | None = None
    has_day: bool = True


def read_date(text: str) -> Written | None:
    """Return the readings of a text, or None if it is no date."""
    if _ISO_DAY.fullmatch(text):  # by far the commonest
        date = _date(text[:4], text[5:7], text[8:])
        return None if date is None else Written(date, date)
    text = " ".join(text.casefold().split())
    if len(text) > _LONGEST:
        return None
    clock = _CLOCK.search(text)
    written = _read_day(text[: clock.start()] if clock else text)
    if written is None or (written.day_first or written.month_first) is None:
        return None
    if clock is None:
        return written
    try:
        since_midnight, zone = _read_clock(clock)
    except ValueError:
        return None
    day_first, month_first, year_first = (
        date and (date + since_midnight).replace(tzinfo=zone) for date in written[:3]
    )
    return Written(day_first, month_first, year_first, written.has_day)


def _read_clock(clock: re.Match[str]) -> tuple[timedelta, tzinfo | None]:
    hour, minute, second, half, zone, sign, zone_hour, zone_minute = clock.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if hours > (12 if half else 23) or int(minute) > 59 or seconds >= 61:
        raise ValueError(clock[0])
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    time = timedelta(hours=hours, minutes=int(minute), seconds=seconds)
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
    paired = not re.fullmatch(r"\d+,\d+|\d+\.\d|\d+\.\d{3}", text)
    match tuple(map(len, parts)):
        case (8,):
            date = _date(parts[0][:4], parts[0][4:6], parts[0][6:])
        case (4, 1 | 2, 1 | 2):
            date = _date(*parts)
        case (4, 1 | 2) | (1 | 2, 4) if paired:
            month, year = sorted(parts, key=len)
            date = _date(year, month, "1")
            return Written(date, date, has_day=False)
        case (1 | 2, 1 | 2, 2 | 4):
            a, b, year = parts
            backwards = _date(a, b, year) if len(a) == len(year) == 2 else None
            return Written(_date(year, b, a), _date(year, a, b), backwards)
        case _:
            return None
    return Written(date, date)


def _with_month_name(parts: list[str], numbers: list[str]) -> Written | None:
    names = [part for part in parts if not part.isdigit()]
    if len(names) > 1 or names[0] not in _MONTHS:
        return None
    month = str(_MONTHS[names[0]])
    match tuple(map(len, numbers)):
        case (4, 1 | 2):
            date = _date(numbers[0], month, numbers[1])
        case (1 | 2, 2 | 4):
            date = _date(numbers[1], month, numbers[0])
        # "Jan-21" is a spreadsheet's month. "21-Jan" is its day without a year.
        case (4 | 2 as digits,) if digits == 4 or parts[0] == names[0]:
            date = _date(numbers[0], month, "1")
            return Written(date, date, has_day=False)
        case _:
            return None
    return Written(date, date)


def _date(year: str, month: str, day: str) -> datetime | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= _LAST_OF_THIS_CENTURY else 1900
    try:
        return datetime(number, int(month), int(day)) if number in _YEARS else None
    except ValueError:
        return None
