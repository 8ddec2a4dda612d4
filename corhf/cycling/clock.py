"""The model's time, and the user's."""

import re
from typing import Any

import numpy as np
import pandas as pd

from corhf.errors import InputError
from corhf.maths.jit import Array
from corhf.registry import require


class Clock:
    """From a user's times, which are numbers or dates, to the model's.

    Attributes:
        start: the model's time at which the first ensemble is valid.
    """

    def __init__(self, start: Any, unit: Any, dated: bool) -> None:
        self.dated = dated
        if dated:
            self.origin, self.unit = _date(start), _duration(unit)
        else:
            unit = 1 if unit is None else unit
            for key, value in ("time_unit", unit), ("start", start):
                require(not isinstance(value, str), key, value, "a number, as the file's times are")
            self.origin, self.unit = 0.0, unit
        self.start = 0.0 if dated else float(start / unit)

    def __call__(self, times: Any) -> Array:
        times = pd.Index(times)
        if isinstance(times, pd.DatetimeIndex) != self.dated:
            raise InputError("Give the truth and the observations both dates, or both numbers.")
        return np.asarray((times - self.origin) / self.unit, float)

    def dates(self, times: Array) -> np.ndarray:
        return (self.origin + pd.Index(times) * self.unit).round("ms").to_numpy("datetime64[ns]")


def _date(start: Any) -> pd.Timestamp:
    rule = "a date such as 2024-01-31T06:00, as the file's times are"
    is_iso = isinstance(start, str) and re.match(r"\d{4}-\d\d-\d\d", start)
    require(bool(is_iso) or isinstance(start, pd.Timestamp), "start", start, rule)
    date = pd.to_datetime(start, utc=True, errors="coerce")
    require(date is not pd.NaT, "start", start, rule)
    return date.tz_localize(None)


def _duration(unit: Any) -> pd.Timedelta:
    length = pd.NaT
    if isinstance(unit, str):  # pandas wants a capital for days.
        length = pd.to_timedelta(re.sub(r"(?<=[\d ])d\b", "D", unit), errors="coerce")
    rule = "the real time that one unit of the model's stands for, such as 6h or 5 days"
    require(bool(length > pd.Timedelta(0)), "With dates, time_unit", unit, rule)
    return length
