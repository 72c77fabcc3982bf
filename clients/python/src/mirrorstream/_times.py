"""Dates and times, as docs/field-types.md specifies."""

import math
import re
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from datetime import time as time_of_day
from zoneinfo import ZoneInfo

from ._types import is_number, spelling, unquote
from ._wire import EPOCH, FIRST_SECOND, LAST_SECOND

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
OPTIONS = {"", "days", "ymd", "dmy", "mdy", *_PER_SECOND}

_DAY = 86400
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_SEP = r"(?:[,.][ ]|[-/. ])"
_NAME = (
    "|".join(_MONTHS)
    + "|january|february|march|april|june|july|august|sept|september|october|november|december"
)
_TH = "(?:st|nd|rd|th)?"
_CLOCK = r"""
    (?P<clock>\d{6}|\d\d?:\d\d(?::\d\d)?)(?:[.,]\d{1,9})?(?:[ ]?(?P<half>[ap])m)?
    (?: [ ]?(?P<offset> (?:z|utc|gmt)(?![ ][-+])
                      | (?:(?:z|utc|gmt)[ ]?)?(?P<sign>[-+])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)
        (?:[\[ ].*)?
    )?
"""
_FLAGS = re.ASCII | re.DOTALL | re.IGNORECASE | re.VERBOSE
_CLOCK_ALONE = re.compile(r"(?=\d\d?:)" + _CLOCK, _FLAGS)
_TEXT = re.compile(
    rf"""
    (?:(?:{"|".join(_WEEKDAYS)}|(?:mon|tues|wednes|thurs|fri|satur|sun)day){_SEP})?
    (?: (?P<y1>\d{{4}})(?P<m1>\d\d)(?P<d1>\d\d)
      | (?P<y2>\d{{4}}){_SEP}(?P<m2>\d\d?|{_NAME}){_SEP}(?P<d2>\d\d?)
      | (?P<m3>{_NAME}){_SEP}(?P<d3>\d\d?){_TH}{_SEP}(?P<y3>\d{{4}}|\d\d)
      | (?P<d4>\d\d?){_TH}{_SEP}(?P<m4>\d\d?|{_NAME}){_SEP}(?P<y4>\d{{4}}|\d\d)
    )
    (?: (?:t|,?[ ]|:|(?<=^\d{{8}})(?=\d{{6}})) {_CLOCK} )?
    """,
    _FLAGS,
)
_EIGHT_DIGITS = re.compile(" *[0-9]{8} *")


def zone(name: str) -> tzinfo:
    """Load a zone from the system's files, or else from the package tzdata."""
    try:
        return timezone.utc if name in ("", "UTC") else ZoneInfo(name)
    except (KeyError, OSError):
        raise ValueError(f"the time zone {name!r} is unknown here: upgrade tzdata") from None


def read(value: object, option: str, zone: tzinfo) -> object:
    """Return the date, or the datetime on the zone's clock, that a value stands for; or else the value."""
    number = spelling(value) if option == "ymd" and is_number(value) else value
    if isinstance(number, str):
        counted = option in _PER_SECOND and _EIGHT_DIGITS.fullmatch(number)
        if not counted and (time := parse(number, option, zone)):
            return time
        if match := _CLOCK_ALONE.fullmatch(number.strip(" ")):
            with suppress(ValueError):
                _offset(match)  # it must be one, though the hour is as written
                return time_of_day(_clock(match) // 3600)
        if (number := unquote(number)) is None:
            return None
    if option == "ymd" or not is_number(number):
        return value
    if option == "days":
        time = _at(math.floor(number) * _DAY)
        return time.date() if time else value
    per_second = _PER_SECOND.get(option) or next(
        (unit for unit in (1, 10**3, 10**6) if abs(float(number)) < 1e11 * unit), 10**9
    )
    time = _at(number // per_second if isinstance(number, int) else math.floor(number / per_second))
    return time.astimezone(zone) if time else value


def features(name: str, time: date | time_of_day, amount: bool) -> list[tuple[str, float]]:
    found = [(f"{name}.hour={time.hour}", 1.0)] if isinstance(time, datetime | time_of_day) else []
    if not isinstance(time, date):
        return found
    found += [
        (f"{name}.weekday={_WEEKDAYS[time.weekday()]}", 1.0),
        (f"{name}.day={time.day}", 1.0),
        (f"{name}.month={_MONTHS[time.month - 1]}", 1.0),
    ]
    if amount and (days := time.toordinal() - EPOCH.toordinal()):
        found.append((name + ".days", float(days)))
    return found


def _at(seconds: int) -> datetime | None:
    return EPOCH + timedelta(seconds=seconds) if FIRST_SECOND <= seconds <= LAST_SECOND else None


def parse(text: str, order: str, zone: tzinfo) -> date | None:
    """Return the date, or the datetime on the zone's clock, that text spells."""
    match = _TEXT.fullmatch(text.strip(" "))
    if not match:
        return None
    try:
        seconds = (_date(match, order).toordinal() - EPOCH.toordinal()) * _DAY
        time = _at(seconds + _clock(match) - _offset(match) if match["clock"] else seconds)
    except ValueError:
        return None
    if time and not match["clock"]:
        return time.date()
    return time.astimezone(zone) if time and match["offset"] else time


def _date(match: re.Match[str], order: str) -> date:
    form = next(form for form in "2143" if match["y" + form])
    year, month, day = match.group("y" + form, "m" + form, "d" + form)
    if form == "4" and month.isdigit() and order != "dmy":
        if order != "mdy":
            raise ValueError("the day and the month could be swapped")
        month, day = day, month
    return date(
        int(year) if len(year) == 4 else 1969 + (int(year) + 31) % 100,
        int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1,
        int(day),
    )


def _clock(match: re.Match[str]) -> int:
    text = match["clock"]
    hour, minute, second, *_ = map(int, [*text.split(":"), "0"] if ":" in text else re.findall("..", text))
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("no hour of a 12-hour clock")
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    if hour > 23 or minute > 59 or second > 60:
        raise ValueError("no time of day")
    return 3600 * hour + 60 * minute + min(second, 59)  # a leap second stays in its minute


def _offset(match: re.Match[str]) -> int:
    hours, minutes = int(match["hours"] or 0), int(match["minutes"] or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("no offset")
    return (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1)
