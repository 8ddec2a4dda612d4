"""A table's times: model times, or dates in any CF calendar, from text or from CF's units."""

import datetime
import re
from typing import Any

import cftime
import numpy as np
import pandas as pd

from corhf.errors import InputError, unknown
from corhf.io.calendars import CALENDARS, REAL_CALENDARS, REFORM, counting
from corhf.observations.readers import entries
from corhf.observations.readers.found import Faults, refuse

_FURTHEST = 100_000 * 365.25 * 86400e6  # Microseconds from a reference date.
_CLOCK = r"(?:[ T]+(?P<clock>[0-9]{1,2}:[0-9]{2}.*))?"
_YEAR_LAST = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})\2([0-9]{4})" + _CLOCK)
_YEAR_FIRST = re.compile(r"([0-9]{4})([./ -])([0-9]{1,2})\2([0-9]{1,2})(?:_(?=[0-9])|(?![0-9]))")
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9:.]{2,12}Z?)?")
_MONTH_NAMED = re.compile(r"(?i)(?=.*[a-z]{3})(?=.*\b[0-9]{4}\b)(?=.*(?<!:)\b[0-9]{1,2}\b(?!:))")


def calendar_named(names: Any) -> str | None:
    """The one calendar among some names, or None if there are no names."""
    found = sorted({str(name).strip().lower() for name in names})
    for name in set(found) - {*CALENDARS}:
        raise unknown("calendar", name[:60], CALENDARS)
    if len({cftime.datetime(2000, 1, 1, calendar=name).calendar for name in found}) > 1:
        raise InputError(f"its times are in the calendars {', '.join(found)}. Split it.")
    return found[0] if found else None


def times(
    column: pd.Series, mark: str | None, units: str, calendar: str | None, faults: Faults
) -> np.ndarray:
    """Model times as float64, or dates in UTC: datetime64 if it can hold them, or else cftime's."""
    if column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        if calendar in (None, *REAL_CALENDARS):
            return column.to_numpy()
    elif column.dtype.kind == "m":
        return column.to_numpy()
    elif column.dtype == object and isinstance(_first(column), cftime.datetime):
        if all(isinstance(cell, cftime.datetime) for cell in column.dropna()):
            return column.where(column.notna(), None).to_numpy()
    elif entries.is_numeric(column):
        values = entries.numbers(column, mark, faults)
        return _counted(values, units, calendar or "standard", faults)
    return _written(column, calendar, faults)


def _first(column: pd.Series) -> object:
    return column.iloc[int(column.notna().argmax())]


def _counted(values: np.ndarray, units: str, calendar: str, faults: Faults) -> np.ndarray:
    """Dates from units such as `days since 2000-01-01`. With any others, the numbers stay."""
    if units.startswith("nanoseconds since"):
        values, units = values / 1000, units.replace("nano", "micro")
    if (counted := counting(units, calendar)) is None:
        return values
    origin, step = counted[0], counted[1] / datetime.timedelta(microseconds=1)
    known = np.abs(values) < _FURTHEST / step
    faults.reject(~known & (np.abs(values) < 9e15), "time is out of range")
    tick = 1000 if step > 1e6 else 1  # A fraction of a day is not exact to the microsecond.
    offsets = np.rint(np.where(known, values, 0) * (step / tick)).astype(np.int64) * tick
    if calendar in REAL_CALENDARS:
        epoch = cftime.datetime(1970, 1, 1, calendar=calendar, has_year_zero=origin.has_year_zero)
        dates = np.datetime64("1970-01-01", "us") + np.timedelta64(origin - epoch) + offsets
        dates[~known] = np.datetime64("NaT")
        if calendar == "proleptic_gregorian" or not (dates < REFORM).any():
            return dates
    distinct, codes = np.unique(offsets, return_inverse=True)
    objects = [origin + datetime.timedelta(microseconds=n) for n in distinct.tolist()]
    return np.where(known, np.array(objects, object)[codes], np.array(None))


def _written(column: pd.Series, calendar: str | None, faults: Faults) -> np.ndarray:
    codes, cells = entries.distinct(column)
    cells = ["" if cell.lower() in entries.MISSING else cell for cell in cells]
    iso = [cell if _ISO.fullmatch(cell) else None for cell in cells]  # Read all at once.
    quick = pd.to_datetime(pd.Index(iso, object), format="ISO8601", utc=True, errors="coerce")
    dates: np.ndarray = quick.tz_localize(None).as_unit("us").to_numpy(copy=True)
    rest = [number for number in np.flatnonzero(np.isnat(dates)).tolist() if cells[number]]
    day_first = _day_first(column, codes, {number: cells[number] for number in rest})
    unreal = {}
    for number in rest:
        date = _date(cells[number], day_first)
        if isinstance(date, tuple):
            unreal[number] = date
        elif date is not None:
            dates[number] = date
    is_real = calendar in REAL_CALENDARS
    early = calendar in ("standard", "gregorian") and (dates < REFORM).any()
    if early or (not is_real and (calendar or unreal)):
        fields = [d.timetuple()[:6] + (d.microsecond,) if d else None for d in _python(dates)]
        dates = np.array([_in(calendar, unreal.get(n, f)) for n, f in enumerate(fields)], object)
    good = pd.notna(dates)
    bad = ~good & np.array([bool(cell) for cell in cells])
    fault = f"is not a date of the {calendar} calendar" if calendar else "is not a date"
    faults.reject_strays(column, bad[codes], good[codes], fault, "Write it like 2024-01-31T18:00.")
    return dates[codes]


def _python(dates: np.ndarray) -> list[datetime.datetime | None]:
    return [date if isinstance(date, datetime.datetime) else None for date in dates.tolist()]


def _in(calendar: str | None, fields: Any) -> cftime.datetime | None:
    try:
        return cftime.datetime(*fields, calendar=calendar or "") if fields else None
    except ValueError:
        return None


def _day_first(column: pd.Series, codes: np.ndarray, cells: dict[int, str]) -> bool:
    """Whether 01/02/2024 is in February, where some other date of the column settles it."""
    found = {code: match for code, cell in cells.items() if (match := _YEAR_LAST.fullmatch(cell))}
    day_first = any(int(match[1]) > 12 >= int(match[3]) for match in found.values())
    month_first = any(int(match[3]) > 12 >= int(match[1]) for match in found.values())
    for code, match in found.items():
        if day_first == month_first and int(match[1]) != int(match[3]):
            fault = "could have the day or the month first. Write dates like 2024-01-31."
            refuse(column, int(np.argmax(codes == code)), fault)
    return day_first


def _date(cell: str, day_first: bool) -> np.datetime64 | tuple[int, ...] | None:
    """A real date; or the fields of one that only a model has, such as 30 February; or None."""
    if len(cell) > 64 or re.search(r"\b(?!UTC\b|GMT\b)[A-Z]{2,4}T\b(?<!OCT)|(UTC|GMT) ?[+-]", cell):
        return None  # The name of a time zone may stand for several.
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        cell = f"{match[4]}-{month:0>2}-{day:0>2} {match['clock'] or ''}"
    try:
        if match := _YEAR_FIRST.match(cell):
            year, month, day = (int(match[group]) for group in (1, 3, 4))
            clock = cell[match.end() :].lstrip("T, ")
            if clock and not re.match(r"[0-9]{1,2}:|[0-9]{2}(Z|$)|Z$|UTC$|GMT$", clock):
                return None
            since = _instant(f"2000-01-01 {clock}") - pd.Timestamp(2000, 1, 1)
            if month == 2 and day in (29, 30) and (day == 30 or not _is_leap(year)):
                time = datetime.datetime.min + since.to_pytimedelta()
                fields = (year, month, day, *time.timetuple()[3:6], time.microsecond)
                return fields if time.day == 1 else None
            return np.datetime64(datetime.datetime(year, month, day) + since.to_pytimedelta(), "us")
        if re.match(r"[0-9]{4}[./-](0?[1-9]|1[0-2])$|[0-9]{8}T", cell) or _MONTH_NAMED.match(cell):
            return _instant(cell).to_datetime64()
    except (ValueError, OverflowError):
        pass
    return None


def _is_leap(year: int) -> bool:
    return bool(cftime.is_leap_year(year, "proleptic_gregorian"))


def _instant(text: str) -> pd.Timestamp:
    date = pd.Timestamp(text)
    return (date.tz_convert(None) if date.tzinfo else date).as_unit("us")
