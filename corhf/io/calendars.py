"""Dates in any CF calendar, as instants: seconds from the start of the year 2000 in it."""

import datetime
import math
import re
from typing import Any

import cftime
import numpy as np
import pandas as pd

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
CALENDARS = (*REAL_CALENDARS, "julian", "noleap", "365_day", "all_leap", "366_day", "360_day")
SECONDS = "seconds since 2000-01-01"
REFORM = np.datetime64("1582-10-15")  # Before it, CF's standard calendar is Julian.

_EPOCH, _SECOND = np.datetime64("2000-01-01"), np.timedelta64(1, "s")
_SPELLINGS = {"no_leap": "noleap", "360d": "360_day", "thirty_day_months": "360_day"}
_WRITTEN = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[ T_](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?Z?")


def usual_calendar(name: object) -> str | None:
    """cftime's name for a calendar, or None if CF has no such calendar."""
    text = str(name).strip().lower()
    text = _SPELLINGS.get(text, text)
    return cftime.datetime(2000, 1, 1, calendar=text).calendar if text in CALENDARS else None


def counting(units: str, calendar: str) -> tuple[cftime.datetime, datetime.timedelta] | None:
    """The origin and the step of units such as `days since 2000-01-01`, if they are such."""
    units = re.sub(r"(:[0-9.]+ ?[+-])([0-9](:[0-9]{2})?)$", r"\g<1>0\2", units.strip())
    units = re.sub(r"( since [0-9]{4})$", r"\1-01-01", units)
    try:
        origin, later = cftime.num2date([0, 1], units, calendar)
    except (ValueError, TypeError, OverflowError):
        return None
    return origin, later - origin


def written(text: str) -> cftime.datetime | None:
    """A date of no calendar, from text such as 2001-02-30T06:00 or WRF's 2005-08-28_12:00:00."""
    match = _WRITTEN.fullmatch(text.strip("\0 "))
    try:
        return match and cftime.datetime(*(int(part or 0) for part in match.groups()), calendar="")
    except ValueError:
        return None


def instants(dates: Any, calendar: str) -> np.ndarray:
    """Of datetime64 or cftime's dates. NaN for those that are missing, or not in the calendar.

    A date of another calendar means the same year, month, day and time of day in this one.
    """
    dates = np.asarray(dates)
    if dates.dtype.kind != "M":
        codes, distinct = pd.factorize(dates.ravel().astype(object))
        found = [_instant(date, calendar) for date in distinct]
        return np.array([*found, np.nan])[codes].reshape(dates.shape)
    days = dates.astype("datetime64[D]")
    if calendar == "proleptic_gregorian" or (calendar == "standard" and not (days < REFORM).any()):
        midnight = (days - _EPOCH) / _SECOND
    else:
        midnight = instants(days.astype(object), calendar)
    return np.asarray(midnight + (dates - days) / _SECOND)


def _instant(date: Any, calendar: str) -> float:
    own, real = getattr(date, "calendar", None), (*REAL_CALENDARS, "julian")
    try:
        if own != calendar and own in real and calendar in real:  # They count the same days.
            date = date.change_calendar(calendar)
        names = "hour", "minute", "second", "microsecond"
        fields = date.year, date.month, date.day, *(getattr(date, name, 0) for name in names)
        zero = getattr(date, "has_year_zero", None) if own == calendar else None
        ours, epoch = (
            cftime.datetime(*parts, calendar=calendar, has_year_zero=zero)
            for parts in (fields, (2000, 1, 1))
        )
    except (ValueError, AttributeError):
        return math.nan
    return (ours - epoch).total_seconds()


def as_text(instant: float, calendar: str) -> str:
    return str(cftime.num2date(round(instant), SECONDS, calendar))


def as_datetime64(seconds: np.ndarray, calendar: str) -> np.ndarray | None:
    """To the millisecond. None if they are not real dates within the range of nanoseconds."""
    if calendar not in REAL_CALENDARS or not (np.abs(seconds) < 260 * 365 * 86400).all():
        return None
    return (_EPOCH + np.rint(1000 * seconds).astype("timedelta64[ms]")).astype("datetime64[ns]")


def duration(text: str) -> float:
    """The seconds in text such as `6h` or `5 days`, or NaN."""
    # pandas wants a capital for days.
    length = pd.to_timedelta(re.sub(r"(?<=[\d ])d\b", "D", text), errors="coerce")
    return math.nan if pd.isna(length) else length / pd.Timedelta(seconds=1)
