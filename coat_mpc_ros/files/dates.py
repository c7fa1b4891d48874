"""Dates and times of day, where a log has them in place of seconds."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_DAY = 86400.0  # s
_YEAR_FIRST = r"(?:19|20)\d\d[-_/.]\d\d?[-_/.]\d\d?"
_YEAR_LAST = r"\d\d?[-_/.]\d\d?[-_/.](?:19|20)?\d\d"
_DIGITS_ONLY = r"20\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_FRACTION = r"(?:(?P<mark>[-_.,:])(?P<fraction>\d+))?"
_ZONE = r" ?(?P<half>[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?:(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_DIGITS_ONLY})[-_/,t ]+|(?=\d+:))"
        rf"(?P<hour>\d\d?)[-_:.](?P<minute>\d\d)[-_:.](?P<second>\d\d){_FRACTION}{_ZONE}",
        # Nanoseconds since 1970 have 19 digits and microseconds 16, which this never has.
        rf"(?:{_YEAR_FIRST}|{_DIGITS_ONLY})[-_t ]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)"
        rf"(?:(?P<mark>[-_.,]|(?=(?:\d{{3}})+$))(?P<fraction>\d+))?{_ZONE}",
    )
]
_BARE_TIME_OF_DAY = re.compile(
    r"(?P<hour>[01]?\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d)(?P<mark>[.,])(?P<fraction>\d+)"
)


def seconds_of_dates(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """Seconds since the midnight before the first cell. None if the cells hold no dates.

    The day is not read, because 03/04 may be in March or in April. A log that passes midnight goes
    on beyond 24 hours. A cell that is no date gives NaN.
    """
    form = _form_of(list(filter(None, cells)))
    if form is None:
        return None
    dates = [form.fullmatch(cell) for cell in cells]
    digits = max(len(date["fraction"] or "") for date in dates if date)
    seconds = np.array([_time_of_day(date, digits) if date else math.nan for date in dates])
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_DAY)
    return seconds


def _form_of(cells: list[str]) -> re.Pattern[str] | None:
    """The form of date that the cells have, if any.

    105959.9 may be seconds or a time of day. Only seconds pass 105960 on their way to 110000.
    """
    if all(map(_BARE_TIME_OF_DAY.fullmatch, cells)):
        minutes = {_BARE_TIME_OF_DAY.sub(r"\g<minute>", cell) for cell in cells}
        return _BARE_TIME_OF_DAY if len(minutes) > 1 else None
    return next((form for form in _FORMS if form.fullmatch(cells[0])), None)


def _time_of_day(date: re.Match[str], most_digits: int) -> float:
    """The seconds since midnight.

    After a decimal mark, 4 is 0.4 s. After another mark it is a count, as of milliseconds.
    """
    hour, fraction = int(date["hour"]), date["fraction"] or "0"
    if half := date.groupdict().get("half"):
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    digits = len(fraction) if date["mark"] in (".", ",") else most_digits
    whole = 3600 * hour + 60 * int(date["minute"]) + int(date["second"])
    return whole + int(fraction) / 10**digits
