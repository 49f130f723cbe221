"""Reads the time of a hand-in as nbgrader, Gradescope and Moodle write it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from autograder.errors import CourseError, unknown

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(\S*)")
_CLOCK = re.compile(
    r"(\d{1,2}) ?[:h時时시] ?(\d\d)(?::(\d\d))?|(?<![\d.])(\d{1,2})\.(\d\d)(?![\d.])"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年년] ?(\d{1,2})[-/.月월] ?(\d{1,2})")
_DOTTED = re.compile(r"(\d{1,2})\. ?(\d{1,2})\. ?(\d{4})")
_MORNING = re.compile(r"\ba\.? ?m\b|上午|午前|오전")
_AFTERNOON = re.compile(r"\bp\.? ?m\b|下午|午後|오후")


def time_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        error: CourseError = unknown("time zone", name, available_timezones())
        if "Did you mean" not in str(error):
            error = CourseError(f"There is no time zone named {name!r}. An example: Europe/Berlin.")
        raise error from None


def read_stamp(text: str, near: datetime) -> datetime | None:
    """`2027-02-05 22:59:00.123456 UTC`, or ISO 8601. With no zone it is UTC, as in nbgrader.

    An abbreviation such as CST has several meanings: the one that fits the zone of `near` counts.
    """
    if not (found := _STAMP.fullmatch(text.strip())):
        return None
    clock, zone = found.groups()
    try:
        if zone in ("", "Z", "UTC", "GMT"):
            return datetime.fromisoformat(clock).replace(tzinfo=UTC)
        if zone[0] in "+-":
            return datetime.fromisoformat(clock + zone)
        local = datetime.fromisoformat(clock)
    except ValueError:
        return None
    offsets = [offset for offset, _ in _meanings(local.year)[zone].most_common()]
    if len(offsets) > 1:
        here = near.utcoffset() or timedelta()
        offsets = [offset for offset in offsets if abs(offset - here) <= timedelta(hours=1)]
    return local.replace(tzinfo=timezone(offsets[0])) if offsets else None


@cache
def _meanings(year: int) -> dict[str, Counter[timedelta]]:
    """For each abbreviation, how many of the world's zones mean which offset by it."""
    meanings: dict[str, Counter[timedelta]] = defaultdict(Counter)
    for name in available_timezones():
        for month in (1, 7):
            moment = datetime(year, month, 15, tzinfo=ZoneInfo(name))
            meanings[moment.tzname() or ""][moment.utcoffset() or timedelta()] += 1
    return meanings


def read_local_time(text: str) -> datetime | None:
    """Moodle's `Friday, 5 February 2027, 11:59 PM`, in any language. It names no zone.

    None if it is no date, or could be two: 2/5/2027.
    """
    text = text.casefold()
    numeric = _YEAR_FIRST.search(text) or _DOTTED.search(text)
    rest = text.replace(numeric[0], " ") if numeric else text
    if not (clock := _CLOCK.search(rest)):
        return None
    hour, minute, second = int(clock[1] or clock[4]), int(clock[2] or clock[5]), int(clock[3] or 0)
    # In German "am" is a word, so it is looked for next to the clock alone.
    beside = rest[max(0, clock.start() - 3) : clock.start()] + " " + rest[clock.end() :]
    if _AFTERNOON.search(beside):
        hour = hour % 12 + 12
    elif _MORNING.search(beside) and hour == 12:
        hour = 0
    if numeric:
        year, month, day = map(int, numeric.groups()[:: 1 if len(numeric[1]) == 4 else -1])
        dates = [(year, month, day)]
    else:
        dates = _dates_in_words(rest.replace(clock[0], " "))
    try:
        return datetime(*dates[0], hour, minute, second) if len(dates) == 1 else None
    except ValueError:
        return None


def _dates_in_words(text: str) -> list[tuple[int, int, int]]:
    """One word is October in Croatian and November in Czech, so the weekday has to fit too."""
    numbers = sorted(map(int, re.findall(r"\d+", text)))
    if len(numbers) != 2 or numbers[1] < 1970:
        return []
    day, year = numbers
    words = _words(text)
    possible = set()
    for months, weekdays in map(_calendar, _languages()):
        for month in {number for name, number in months.items() if name in words}:
            try:
                weekday = datetime(year, month, day).weekday()
            except ValueError:
                continue
            if weekdays[weekday] in words:
                return [(year, month, day)]
            possible.add((year, month, day))
    return list(possible)


def _words(text: str) -> str:
    return " " + " ".join(re.split(r"[\s\d.,،()]+", text.casefold())).strip() + " "


def _languages() -> Iterator[str]:
    from babel import localedata

    common = ("en", "de", "fr", "es", "it", "pt", "nl")  # loading all of them takes a second
    yield from common
    yield from (name for name in localedata.locale_identifiers() if len(name) == 2)


@cache
def _calendar(language: str) -> tuple[dict[str, int], dict[int, str]]:
    from babel import Locale

    locale = Locale(language)
    months = {
        _words(name): number
        for use in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in locale.months[use][width].items()
        if not re.search(r"\d", name)
    }
    return months, {day: _words(name) for day, name in locale.days["format"]["wide"].items()}
