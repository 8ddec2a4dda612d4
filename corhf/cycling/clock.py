"""The model's time, and the user's."""

import re
from typing import Any

import numpy as np
import pandas as pd

from corhf.errors import InputError
from corhf.io import calendars
from corhf.io.stores import Coordinate
from corhf.maths.jit import Array
from corhf.registry import require


class Clock:
    """From a user's times, which are numbers or else dates of a `calendar`, to the model's.

    Attributes:
        start: the model's time at which the first ensemble is valid.
    """

    def __init__(self, start: Any, unit: Any, calendar: str | None) -> None:
        self.calendar, self.dated = calendar, calendar is not None
        if calendar is not None:
            self.origin, self.unit = _instant(start, calendar), _seconds(unit)
        else:
            unit = 1 if unit is None else unit
            for key, value in ("time_unit", unit), ("start", start):
                require(not isinstance(value, str), key, value, "a number, as the file's times are")
            self.origin, self.unit = 0.0, unit
        self.start = 0.0 if self.dated else float(start / unit)

    def __call__(self, times: Any) -> Array:
        """NaN for a date that the calendar lacks."""
        times = np.asarray(times)
        if (times.dtype.kind in "MO") != self.dated:
            raise InputError("Give the truth and the observations both dates, or both numbers.")
        times = calendars.instants(times, self.calendar) if self.calendar else times
        return np.asarray((times - self.origin) / self.unit, float)

    def length(self, window: float | str) -> float:
        """A window, which is in the unit of the user's times, in the model's."""
        rule = "a length of time such as 3h" if self.dated else "a number, as the file's times are"
        require(isinstance(window, str) == self.dated, "window", window, rule)
        return (calendars.duration(window) if isinstance(window, str) else window) / self.unit

    def dates(self, times: Array) -> Coordinate:
        """As a store holds them: datetime64 if that can, and otherwise CF's numbers."""
        seconds, calendar = self.origin + times * self.unit, str(self.calendar)
        if (dates := calendars.as_datetime64(seconds, calendar)) is not None:
            return Coordinate(("time",), dates)
        attrs = {"units": calendars.SECONDS, "calendar": calendar}
        return Coordinate(("time",), np.round(seconds, 3), attrs)


def _instant(start: Any, calendar: str) -> float:
    rule = f"a date of the {calendar} calendar such as 2024-01-30T06:00, as the file's times are"
    is_iso = isinstance(start, str) and re.match(r"\d{4}-\d\d-\d\d", start)
    require(bool(is_iso) or hasattr(start, "year"), "start", start, rule)
    date = start
    if is_iso and (date := calendars.written(start)) is None:
        date = pd.to_datetime(start, utc=True, errors="coerce")
    instant = float(calendars.instants(np.array([date], object), calendar)[0])
    require(not np.isnan(instant), "start", start, rule)
    return instant


def _seconds(unit: Any) -> float:
    length = calendars.duration(unit) if isinstance(unit, str) else np.nan
    rule = "the real time that one unit of the model's stands for, such as 6h or 5 days"
    require(length > 0, "With dates, time_unit", unit, rule)
    return length
