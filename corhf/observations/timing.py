"""The time of each row of a table, against the times of the field that it observes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from corhf.errors import InputError, warn
from corhf.io import calendars
from corhf.maths.jit import Array, Index, Mask
from corhf.observations.interpolation import Stencil, along_axis
from corhf.observations.rows import column_for
from corhf.observations.statuses import NO_SUCH_DATE, NO_TIME, OUT_OF_WINDOW, OUTSIDE, USED, reject
from corhf.state.field import Field
from corhf.state.times import Timeline

FAR = 12 * 3600.0  # Without a window, a row further than this from the prior's time is warned of.


class Compared(NamedTuple):
    """A prior's times and a table's on one scale, whose unit is `step` seconds if that is known."""

    axis: Array
    at: Array
    step: float | None
    bounds: Array | None = None

    def nearest(self) -> tuple[Index, Array]:
        """For each row, the time whose period holds it or is nearest, and how far that is."""
        bounds = np.column_stack([self.axis] * 2) if self.bounds is None else self.bounds
        order = np.argsort(bounds[:, 0], kind="stable")
        later = np.searchsorted(bounds[order, 0], self.at, side="right")
        both = order[np.clip([later - 1, later], 0, len(order) - 1)]
        gaps = np.maximum(np.maximum(bounds[both, 0] - self.at, self.at - bounds[both, 1]), 0)
        second = gaps[1] < gaps[0]
        return np.where(second, both[1], both[0]), np.where(second, gaps[1], gaps[0])


def require_in_time(
    table: pd.DataFrame, rows: Index, field: Field, window: float | str | None, status: np.ndarray
) -> None:
    """Reject those of some rows that the field's times do not serve. With no window, warn."""
    time, column = field.time, _column(table, field)
    several = time is not None and len(time.values) > 1
    try:
        found = _compared(table.iloc[rows], field)
    except InputError as error:
        if window is not None:
            raise InputError(f"A window needs times. {error}") from None
        if column and not several and (count := table[column].iloc[rows].nunique()) > 1:
            warn(
                f"The observations are of {count:,} different times, and the prior is of one. "
                "All are taken to be valid at the prior's time."
            )
        return
    assert time is not None
    gap = found.nearest()[1]
    if window is not None or several:
        reject(status, rows[table[column].iloc[rows].isna().to_numpy()], NO_TIME)
        reject(status, rows[np.isnan(found.at)], NO_SUCH_DATE)
    if window is not None:
        if not isinstance(window, str) and table[column].dtype.kind not in "fiu":
            raise InputError(f"The times are dates, so give the window a unit, as in {window:g}h.")
        reject(status, rows[gap > _length(window, found.step) * (1 + 1e-9)], OUT_OF_WINDOW)
        return
    if several:
        inside = along_axis(found.axis, found.at, np.array(False), horizontal=False).inside
        reject(status, rows[~inside & (gap > 0)], OUTSIDE)
        gap = np.where((found.at >= found.axis.min()) & (found.at <= found.axis.max()), 0, gap)
    used = status[rows] == USED
    count = len(np.unique(found.at[used]))
    if (far := used & (gap * (found.step or 0) > FAR)).any():
        days = gap[far].max() * (found.step or 0) / 86400
        warn(
            f"{far.sum():,} observations lie up to {days:,.1f} days from the prior's time "
            f"({time}), and are taken to be valid then. "
            + f"They are of {count:,} different times. " * (count > 1)
            + "To leave out those that are far, give --window (window=)."
        )
    elif found.step is None and not several and (used & (gap > 0)).any():
        warn(
            f"{(used & (gap > 0)).sum():,} observations are not of the prior's time ({time}), but "
            f"are taken to be. The table has {count:,} different times. See --window (window=)."
        )


def along_time(table: pd.DataFrame, field: Field, linear: Mask) -> Stencil:
    """Offsets of the nearest time, or of the two around. A mean serves its own period alone."""
    time = field.time
    if time is None or len(time.values) == 1:
        return Stencil.single(np.zeros(len(table), np.int64))
    found = _compared(table, field)
    if len(np.unique(found.axis)) < len(found.axis) and len(time.dims) > 1:
        raise InputError(
            f"{field.name} has several values for one time, along {' and '.join(time.dims)}. "
            "Select one start in the prior, or give the table a column for the step."
        )
    if found.bounds is not None and np.ptp(found.bounds, axis=1).any():
        stencil = Stencil.single(found.nearest()[0])
    else:
        stencil = along_axis(found.axis, found.at, linear, horizontal=False)
    indices = np.unravel_index(stencil.index, time.instants.shape)
    offsets = sum(i * field.stride(dim) for i, dim in zip(indices, time.dims, strict=True))
    return Stencil(np.asarray(offsets), stencil.weight, np.ones(len(table), bool))


def _column(table: pd.DataFrame, field: Field) -> str | None:
    time = field.time
    own = time.dims if time and len(time.dims) == 1 and time.numbers is not None else ()
    return column_for(table, *own, "time", *([time.name] if time else []))


def _compared(table: pd.DataFrame, field: Field) -> Compared:
    """Dates are compared as instants. Plain numbers count as the prior's file does."""
    time, column = field.time, _column(table, field)
    if time is None:
        raise InputError(f"The prior does not say when {field.name} is valid. Give it a time.")
    if column is None:
        raise InputError(
            f"{field.name} has {len(time.values)} values along {' and '.join(time.dims) or 'time'}"
            ", and the table does not say which is observed. Give it a column time or index, or "
            "select one value in the prior."
        )
    given = table[column]
    if given.dtype.kind in "fiu":
        return _as_numbers(time, given.to_numpy(float))
    if time.calendar is None:
        raise InputError(
            f"Cannot compare the table's dates with the prior's {time.name}, which has no "
            f"reference date. Give one, as in --units '{time.name}=hours since 2000-01-01' "
            "(units=)."
        )
    if column != "time":  # The reader has not seen it as dates.
        given = pd.to_datetime(given, utc=True, errors="coerce").dt.tz_localize(None)
    if given.dtype.kind not in "MO":
        raise InputError("The table's times are lengths of time. Give dates, or plain numbers.")
    return Compared(time.values, calendars.instants(given, time.calendar), 1.0, time.bounds)


def _as_numbers(time: Timeline, given: Array) -> Compared:
    if time.numbers is None:
        raise InputError(
            f"Cannot compare the table's times with the prior's {time.name}: the table's are plain "
            "numbers. Give dates, or a unit as in --rename 'time=time (hours since 2000-01-01)'."
        )
    if time.step is None:  # The file may hold in single precision what the table has in double.
        single = time.numbers.astype(np.float32)
        given = np.where(np.isin(given.astype(np.float32), single[:1]), time.numbers[0], given)
        return Compared(time.numbers, given, None)
    bounds = time.bounds
    bounds = None if bounds is None else (bounds - time.values[0]) / time.step + time.numbers[0]
    return Compared(time.numbers, given, time.step, bounds)


def _length(window: float | str, step: float | None) -> float:
    """A window in the unit of some times, which is `step` seconds."""
    if isinstance(window, str) and step:
        return calendars.duration(window) / step
    if isinstance(window, str):
        raise InputError(f"The times have no unit, so give the window as a number, not {window}.")
    return window
