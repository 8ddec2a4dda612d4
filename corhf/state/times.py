"""When a field is valid: by a time coordinate in any calendar, a start and a step, or text."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from corhf.io import calendars
from corhf.maths.jit import Array
from corhf.state.conventions import is_named, is_time

_STARTS = r"(forecast_)?ref(erence)?_?time\d?|(init(ial)?|start|base|analysis)(_?time)?"
_STEPS = r"step|lead(_?time)?|forecast_(period|hour|time)"


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a field, along none or some of its dimensions.

    Attributes:
        instants: in its `calendar`. With no calendar they are the file's plain numbers.
        numbers, step: as the file counts the same times, if it does, and the seconds in one count.
        bounds: (times, 2) instants, where each value is a mean over some period.
    """

    name: str
    instants: xr.Variable
    calendar: str | None
    numbers: Array | None = None
    step: float | None = None
    bounds: Array | None = None

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(map(str, self.instants.dims))

    @property
    def values(self) -> Array:
        return self.instants.values.ravel()

    def text(self, instant: float) -> str:
        return calendars.as_text(instant, self.calendar) if self.calendar else f"{instant:g}"

    def __str__(self) -> str:
        ends = dict.fromkeys(map(self.text, (self.values.min(), self.values.max())))
        return " to ".join(ends)


def timeline_of(
    dataset: xr.Dataset, dims: Collection[str], member: str, calendar: str | None = None
) -> Timeline | None:
    """That of a field which could have its times along these dimensions.

    `calendar` overrules the file's. Members that differ in time, as the years of a climatology do,
    have no timeline.
    """
    variables = {
        name: variable
        for name, variable in time_variables(dataset).items()
        if name != member and variable.size
        if all(dim in (*dims, member) or size == 1 for dim, size in variable.sizes.items())
    }

    def rank(name: str) -> tuple[Any, ...]:
        variable = variables[name]
        foreign = not {*variable.dims} <= {*dims, member}
        marks = name != "valid_time", variable.dtype.kind not in "SU", name not in dims
        return _is_start(name, variable), foreign, -variable.size, *marks, not is_named("T", name)

    names = sorted(variables, key=rank)
    steps = {n: s for n in names if (s := _seconds(n, variables[n])) is not None}
    found = next(
        filter(None, (_dated(dataset, n, calendar) for n in names if n not in steps)), None
    )
    if found is not None:
        found = _with_step(found, variables[found.name], steps, dims)
    if found is None:
        plain = [n for n in names if n in dataset.coords and variables[n].dtype.kind in "fiu"]
        plain = [name for name in plain if is_time(name, variables[name])]
        plain += [dim for dim in dims if is_named("T", dim) and dataset.sizes[dim] > 1]
        if not plain or dataset[plain[0]].dtype.kind not in "fiu":
            return None
        numbers = dataset[plain[0]].variable.to_base_variable().compute().astype(float)
        found = Timeline(plain[0], numbers, None, numbers.values.ravel())
    instants = found.instants
    if member in instants.dims:
        if not (abs(instants - instants.isel({member: 0})) < 1e-3).all():
            return None
        instants, found = instants.isel({member: 0}), replace(found, numbers=None, bounds=None)
    instants = instants.isel({dim: 0 for dim, size in instants.sizes.items() if size == 1})
    return replace(found, instants=instants) if np.isfinite(instants.values).all() else None


def time_variables(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Those that may say when the state is valid, when its run began, or how long it has run."""
    edges = {(v.attrs | v.encoding).get("bounds") for v in dataset.variables.values()}
    found: dict[str, xr.Variable] = {}
    for name, variable in ((str(name), v) for name, v in dataset.variables.items()):
        standard = str(variable.attrs.get("standard_name"))
        named = is_named("T", name) and (name.lower() != "t" or name in dataset.coords)
        named = named or bool(re.fullmatch(f"{_STARTS}|{_STEPS}", name.lower()))
        named = named or standard in ("time", "forecast_reference_time", "forecast_period")
        if name in edges or variable.ndim > 3:
            continue
        if named or (name in dataset.coords and (is_time(name, variable) or _has_dates(variable))):
            found[name] = variable
    return found


def _has_dates(variable: xr.Variable) -> bool:
    """Of cftime."""
    objects = variable.dtype == object and variable.size > 0
    return objects and hasattr(variable.values.flat[0], "calendar")


def _is_start(name: str, variable: xr.Variable) -> bool:
    marked = variable.attrs.get("standard_name") == "forecast_reference_time"
    return marked or re.fullmatch(_STARTS, name.lower()) is not None


def _with_step(
    found: Timeline, variable: xr.Variable, steps: dict[str, xr.Variable], dims: Collection[str]
) -> Timeline | None:
    """A plain `time` is a start beside a `step`, but is the valid time beside `forecast_period`."""
    start = _is_start(found.name, variable)
    for name, step in steps.items():
        plain = found.name == "time" and variable.attrs.get("standard_name") != "time"
        further = any(dim in dims and dim not in variable.dims for dim in step.dims)
        if start or (plain and (further or name != "forecast_period")):
            return Timeline(f"{found.name} + {name}", found.instants + step, found.calendar)
    return None if start and found.name not in ("time", *dims) else found


def _seconds(name: str, variable: xr.Variable) -> xr.Variable | None:
    """Of a variable that is the length of a forecast."""
    marked = variable.attrs.get("standard_name") == "forecast_period"
    if not (marked or re.fullmatch(_STEPS, name.lower())):
        return None
    if variable.dtype.kind == "m":
        return xr.Variable(variable.dims, variable.values / np.timedelta64(1, "s"))
    counted = calendars.counting(f"{variable.attrs.get('units')} since 2000-01-01", "standard")
    if counted is None or variable.dtype.kind not in "fiu":
        return None
    return xr.Variable(variable.dims, variable.values.astype(float) * counted[1].total_seconds())


def _dated(dataset: xr.Dataset, name: str, calendar: str | None) -> Timeline | None:
    variable = dataset.variables[name]
    attrs, first = variable.encoding | variable.attrs, variable.values.flat[0]
    usual = "proleptic_gregorian" if variable.dtype.kind == "M" else "standard"
    named = getattr(first, "calendar", None) or attrs.get("calendar", attrs.get("calendar_type"))
    if (calendar := calendars.usual_calendar(calendar or named or usual)) is None:
        return None
    counted = calendars.counting(str(attrs.get("units")), calendar)
    step = counted[1].total_seconds() if counted else None

    def instants(values: np.ndarray) -> Array:
        if values.dtype.kind in "fiu":
            if not counted:
                return np.full(values.shape, np.nan)
            return calendars.instants([counted[0]], calendar)[0] + values.astype(float) * step
        if isinstance(values.flat[0], str | bytes):
            texts = [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values.flat]
            values = np.array([calendars.written(text) for text in texts]).reshape(values.shape)
        return calendars.instants(values, calendar)

    if variable.dtype.kind in "mb" or not (abs(found := instants(variable.values)) < 1e14).all():
        return None
    numbers = variable.values.astype(float).ravel() if variable.dtype.kind in "fiu" else None
    edges, bounds = dataset.variables.get(attrs.get("bounds")), None
    if edges is not None and edges.size == 2 * variable.size and {*variable.dims} < {*edges.dims}:
        bounds = np.sort(instants(edges.transpose(*variable.dims, ...).values).reshape(-1, 2))
        bounds = bounds if np.isfinite(bounds).all() else None
    return Timeline(name, xr.Variable(variable.dims, found), calendar, numbers, step, bounds)
