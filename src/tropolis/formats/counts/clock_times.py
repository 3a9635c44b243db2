"""Times as people type them: 7:30, 7h30, 7.30 pm, 0730, or seconds."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

HOUR = 3600
DAY = 24 * HOUR

_DATED = re.compile(r"(\d{4}-\d\d-\d\d)[ t]+(.+)")
_CLOCK = re.compile(
    r"(?P<hours>\d+?) ?"
    r"(?:(?P<mark>[:hu.,])? ?(?P<minutes>\d\d)"
    r"(?(mark)(?:[:.](?P<seconds>\d\d)(?:[.,]0+)?)?))?"
    r" ?(?:(?P<half>[ap])\.?(?: ?m\.?)?|(?P<word>h|hrs?|u|uur|uhr))?"
)
_SECONDS = re.compile(r"(\d+)(?:[.,]0{1,2})?(?P<unit> ?s(?:ec(?:ond)?s?)?)?")
# 900.000 is more likely to have three decimals than to last ten days.
_GROUPED_SECONDS = re.compile(r"([1-9]\d?)(?:[ '’]|[.,](?!000))(\d{3})")
_HOURS_AND_MINUTES = re.compile(r"(\d{1,2})(?:[.,]?([0-5]\d))?")
_LEADING_ZERO = re.compile(r"0\d{3}|0[1-9]")
_TWO_DECIMALS = re.compile(r"\d{1,2}[.,](\d\d)")


class Time(NamedTuple):
    seconds: float
    is_clock: bool
    """Whether it was written as a time of day."""
    date: datetime.date | None = None


def time_of(text: str, digits_are_clock: bool) -> Time | None:
    """None if the text is no time. `digits_are_clock` settles the likes of 0730 and 7.30."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if len(text) > 40:
        return None
    if dated := _DATED.fullmatch(text):
        return _dated(*dated.groups())
    if digits_are_clock and (seconds := digits_as_clock(text)) is not None:
        return Time(seconds, is_clock=True)
    if plain := _SECONDS.fullmatch(text):
        return Time(float(plain[1]), is_clock=False)
    if grouped := _GROUPED_SECONDS.fullmatch(text):
        return Time(float(grouped[1] + grouped[2]), is_clock=False)
    seconds = _marked_clock(text)
    return None if seconds is None else Time(seconds, is_clock=True)


def digits_as_clock(text: str) -> float | None:
    """What 7, 730, 0730 or 7.30 would be as a time of day, if it could be one."""
    if not (parts := _HOURS_AND_MINUTES.fullmatch(text)):
        return None
    seconds = float(HOUR * int(parts[1]) + 60 * int(parts[2] or 0))
    return seconds if seconds < DAY + HOUR else None


def half_of_day(text: str) -> str | None:
    """`"a"` or `"p"`, if a time says AM or PM."""
    found = re.search(r"\d\s*([ap])\.?(?: ?m\.?)?\s*$", text.lower())
    return found[1] if found else None


def is_bare(text: str) -> bool:
    """Whether a time is a number with nothing to tell its unit."""
    return bool(re.fullmatch(r"\d+([.,]\d+)?", text))


def has_leading_zero(text: str) -> bool:
    return bool(_LEADING_ZERO.fullmatch(text))


def are_clock_digits(texts: Iterable[str]) -> bool:
    """Whether a sheet's bare numbers are times of day: all could be, and one is written so."""
    bare = [text for text in texts if is_bare(text)]
    if any(digits_as_clock(text) is None for text in bare):
        return False
    dotted = [found for found in map(_TWO_DECIMALS.fullmatch, bare) if found]
    # With no other minutes, 7.25 and 7.50 may be a quarter past and half past.
    minutes = {found[1] for found in dotted} - {"00"}
    if minutes and minutes <= {"25", "50"}:
        return False
    has_dotted_time = any(digits_as_clock(found[0]) for found in dotted)
    return has_dotted_time or any(map(has_leading_zero, bare))


def _dated(day: str, clock: str) -> Time | None:
    try:
        date = datetime.date.fromisoformat(day)
    except ValueError:
        return None
    seconds = _marked_clock(clock)
    return None if seconds is None else Time(seconds, is_clock=True, date=date)


def _marked_clock(text: str) -> float | None:
    """A time of day that a colon, a letter or a word marks as one."""
    if not (clock := _CLOCK.fullmatch(text)):
        return None
    has_mark = clock["mark"] in (":", "h", "u") or clock["seconds"]
    if not (has_mark or clock["half"] or clock["word"]):
        return None
    hours = int(clock["hours"])
    minutes = int(clock["minutes"] or 0)
    seconds = int(clock["seconds"] or 0)
    if minutes > 59 or seconds > 59:
        return None
    if clock["half"]:
        if hours > (12 if clock["half"] == "a" else 23):
            return None
        hours = hours % 12 + (12 if clock["half"] == "p" else 0)
    return float(HOUR * hours + 60 * minutes + seconds)
