"""From the rows of an observation table to the cells that each one reads."""

import itertools
import re
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from corhf.config.options import INTERPOLATIONS
from corhf.errors import InputError, InputWarning
from corhf.maths.jit import Array, Index, Mask
from corhf.observations.interpolation import Stencil, along_axis, among_points
from corhf.observations.rows import numbers, texts
from corhf.observations.statuses import (
    NO_POSITION,
    OTHER_VERTICAL,
    OUTSIDE,
    USED,
    first_status,
    reject,
)
from corhf.state import conventions
from corhf.state.grid import Grid
from corhf.state.layout import Field, Layout

_ALIASES = {"lon": "longitude", "lat": "latitude", "x": "X", "y": "Y"}
# Vertical coordinates of different kinds must not be taken for one another.
_KINDS = {"depth": "depth", "height": "height|alt", "pressure": "pres|plev", "level": "^lev"}


class Located(NamedTuple):
    """For each row of a table: its status, and the weight that it gives to each cell."""

    status: np.ndarray
    weights: sparse.csr_array


def locate(
    table: pd.DataFrame, layout: Layout, operator: str, rename: Mapping[str, str]
) -> Located:
    """Place each row by its `index`, or else by its variable and coordinates."""
    status, how = first_status(table), texts(table, "operator", operator)
    index = numbers(table, "index")
    for name in set(how[np.isnan(index)]) - {*INTERPOLATIONS}:
        reject(status, (how == name) & np.isnan(index), f"unknown operator {name!r}")
    reject(status, np.isfinite(index) & ~is_index(index, layout.size), OUTSIDE)
    rows = np.flatnonzero(np.isfinite(index) & (status == USED))
    parts = [(rows, Stencil.single(index[rows].astype(np.int64)))]

    owner = owners(table, layout, rename)
    for name in set(texts(table, "variable", "")[(owner < 0) & np.isnan(index)]):
        unowned = (texts(table, "variable", "") == name) & np.isnan(index)
        reject(status, unowned, f"unknown variable {name!r}" if name else "no variable named")
    for number, field in enumerate(layout.fields):
        rows = np.flatnonzero((owner == number) & np.isnan(index) & (status == USED))
        reject(status, rows[_other_vertical(table.iloc[rows], field)], OTHER_VERTICAL)
        if len(rows := rows[status[rows] == USED]):
            stencil, placed = _stencil(table.iloc[rows], layout, field, how[rows] == "linear")
            reject(status, rows[~placed], NO_POSITION)
            reject(status, rows[~stencil.inside], OUTSIDE)
            parts.append((rows, stencil._replace(index=stencil.index + field.start)))

    row = np.concatenate([np.repeat(rows, part.index.shape[1]) for rows, part in parts])
    cell = np.concatenate([part.index.ravel() for _, part in parts])
    weight = np.concatenate([part.weight.ravel() for _, part in parts])
    keep = (weight > 0) & (status[row] == USED)
    shape = len(table), layout.size
    return Located(status, sparse.csr_array((weight[keep], (row[keep], cell[keep])), shape))


def is_index(index: Array, size: int) -> Mask:
    return (index >= 0) & (index < size) & (index % 1 == 0)


def owners(table: pd.DataFrame, layout: Layout, rename: Mapping[str, str]) -> Index:
    """The number of the field that each row observes, or −1."""
    only = layout.updated[0] if len(layout.updated) == 1 else None
    if only and "variable" in only.dims:  # The column then holds labels of that dimension.
        return np.full(len(table), layout.fields.index(only))
    known = {field.name.lower(): number for number, field in enumerate(layout.fields)}
    known |= {field.name: number for number, field in enumerate(layout.fields)}
    known |= {"": layout.fields.index(only)} if only else {}
    names = [rename.get(name, name) for name in texts(table, "variable", "")]
    return np.array([known.get(name, known.get(name.lower(), -1)) for name in names], np.int64)


def column_for(table: pd.DataFrame, *names: object) -> str | None:
    """The first of the names that the table has, in any case."""
    columns = {str(column).lower(): column for column in table.columns}
    return next((columns[str(n).lower()] for n in names if str(n).lower() in columns), None)


def horizontal_columns(table: pd.DataFrame, grid: Grid) -> list[str | None]:
    """The table's column for each coordinate: of the same name, or else of the usual one."""
    columns = []
    for number, name in enumerate(grid.names):
        usual = [alias for alias, role in _ALIASES.items() if conventions.is_named(role, name)]
        if grid.spherical:
            usual = [("lon", "lat")[number]]
        elif len(grid.names) == 1 and not usual:
            usual = ["x"]
        usual += ["location"] * (len(grid.names) == 1)
        columns.append(column_for(table, name, *([] if grid.rotated else usual)))
    return columns


def heights(table: pd.DataFrame, field: Field) -> Array:
    """Each row's position on the field's vertical coordinate, or NaN."""
    if field.vertical is None:
        return numbers(table, None)
    name, standard = str(field.vertical.name), field.vertical.attrs.get("standard_name")
    kinds = [key for key, form in _KINDS.items() if re.search(form, f"{name} {standard}".lower())]
    return numbers(table, column_for(table, name, standard, *kinds, "vertical", "z"))


def _other_vertical(table: pd.DataFrame, field: Field) -> Mask:
    """The rows that give, say, a pressure, where the field has heights."""
    other = np.zeros(len(table), bool)
    if field.vertical is not None and field.vertical.size > 1:
        for column in table:
            other |= conventions.is_named("Z", column) and np.isfinite(numbers(table, column))
    return other & np.isnan(heights(table, field))


def _stencil(
    table: pd.DataFrame, layout: Layout, field: Field, linear: Mask
) -> tuple[Stencil, Mask]:
    """Offsets within the field for some rows, and whether each has a position at all."""
    stencil, placed = _horizontal(table, layout, field, linear)
    for dim, size in field.stacked.items():
        if size == 1:
            continue
        if field.vertical is not None and dim in field.vertical.dims:
            part = _vertical(table, field, linear)
        else:
            part = _by_label(table, layout, field, dim, linear)
        stencil = stencil.times(part.strided(field.stride(dim)))
    return stencil, placed


def _horizontal(
    table: pd.DataFrame, layout: Layout, field: Field, linear: Mask
) -> tuple[Stencil, Mask]:
    grid, m = field.grid, len(table)
    stencil, columns = Stencil.single(np.zeros(m, np.int64)), horizontal_columns(table, grid)
    spanned = [dim for dim, size in zip(grid.dims, grid.shape, strict=True) if size > 1]
    if None in columns or not grid.labelled:
        if grid.labelled and not all(column_for(table, dim) for dim in spanned):
            raise InputError(
                f"To place observations of {field.name} the table needs the columns "
                f"{', '.join(grid.names)}, or else index. It has {', '.join(map(str, table))}."
            )
        for dim in spanned:
            part = _by_label(table, layout, field, dim, linear)
            stencil = stencil.times(part.strided(field.stride(dim)))
        return stencil, np.ones(m, bool)

    at = [numbers(table, column) for column in columns]
    placed = np.isfinite(np.sum(at, axis=0))
    on_earth = np.abs(at[1]) <= 90 if grid.spherical else placed
    at = [np.where(placed & on_earth, values, 0) for values in at]
    stencil = stencil._replace(inside=on_earth)
    if grid.axes is not None:
        for (number, axis), values, period in zip(grid.axes, at, grid.period, strict=True):
            part = along_axis(axis, values, linear, period)
            if len(axis) == 1:  # A section is taken to be as broad as its cells are long.
                steps = [np.median(np.abs(np.diff(x))) for _, x in grid.axes if len(x) > 1]
                apart = np.abs(
                    (values - axis + period / 2) % period - period / 2 if period else values - axis
                )
                part = part._replace(inside=apart <= max(steps, default=np.inf) / 2)
            stencil = stencil.times(part.strided(field.stride(grid.dims[number])))
        return stencil, placed
    ring = (lambda ranks: _adjoining(grid, ranks)) if len(spanned) > 1 else None
    part = among_points(grid.points, grid.place(*at), linear, ring)
    indices = np.unravel_index(grid.order[part.index], grid.shape)
    offsets = sum(i * field.stride(dim) for i, dim in zip(indices, grid.dims, strict=True))
    return stencil.times(part._replace(index=np.asarray(offsets))), placed


def _adjoining(grid: Grid, ranks: Index) -> Index:
    """The columns one step from some columns of a curvilinear grid, all as ranks in its order."""
    rank = np.full(grid.size, -1)
    rank[grid.order] = np.arange(len(grid.order))
    steps = np.array(list(itertools.product(*[(-1, 0, 1) if n > 1 else (0,) for n in grid.shape])))
    indices = np.array(np.unravel_index(grid.order[ranks], grid.shape))
    around = np.ravel_multi_index(tuple(indices[:, :, None] + steps.T[:, None]), grid.shape, "clip")
    return np.where(rank[around] < 0, ranks[:, None], rank[around])


def _vertical(table: pd.DataFrame, field: Field, linear: Mask) -> Stencil:
    assert field.vertical is not None
    levels, at = field.vertical.values.astype(float), heights(table, field)
    if (blank := np.isnan(at)).any():
        words = f"{field.vertical.name} {field.vertical.attrs}".lower()
        is_pressure = any(word in words for word in ("pres", "plev", "pa'", "mb'", "bar'"))
        surface = levels[np.nanargmax(levels) if is_pressure else np.nanargmin(np.abs(levels))]
        at = np.where(blank, surface, at)
        warnings.warn(
            f"{blank.sum()} observations of {field.name} have no {field.vertical.name}. They are "
            f"compared with its level {surface:g}, and act by horizontal distance alone.",
            InputWarning,
            stacklevel=2,
        )
    return along_axis(levels, at, linear, horizontal=False)


def _by_label(table: pd.DataFrame, layout: Layout, field: Field, dim: str, linear: Mask) -> Stencil:
    """Along time, the nearest or the two around. Along any other dimension, the same label."""
    labels = layout.dataset[dim]
    timed = conventions.is_time(dim, labels.variable)
    column = column_for(table, dim, "time" if timed else None)
    if column is None:
        raise InputError(
            f"{field.name} has {labels.size} values along {dim}, and the table does not say which "
            f"is observed. Give it a column {dim} or index, or select one value in the prior."
        )
    if timed:
        axis, at = _times(labels, table[column])
        stencil = along_axis(axis, np.nan_to_num(at), linear, horizontal=False)
        return stencil._replace(inside=stencil.inside & np.isfinite(at))
    numeric = labels.dtype.kind in "fiu"
    kind = labels.dtype if labels.dtype.kind == "f" else float
    wanted = numbers(table, column).astype(kind) if numeric else texts(table, column, "")
    position = {label: i for i, label in enumerate(labels.values.astype(kind if numeric else str))}
    index = np.array([position.get(label, -1) for label in wanted], np.int64)
    return Stencil.single(np.maximum(index, 0), index >= 0)


def _times(labels: xr.DataArray, column: pd.Series) -> tuple[Array, Array]:
    """The prior's times and the table's, as numbers on one scale."""
    if pd.api.types.is_numeric_dtype(column) and labels.dtype.kind in "fiu":
        return labels.values.astype(float), column.to_numpy(float)
    try:
        if pd.api.types.is_numeric_dtype(column):
            raise TypeError("the table's are plain numbers")
        times = xr.decode_cf(xr.Dataset({"t": ("t", labels.values, labels.attrs)})).indexes["t"]
        if isinstance(times, xr.CFTimeIndex):
            times = times.to_datetimeindex(unsafe=True, time_unit="s")
        if not isinstance(times, pd.DatetimeIndex):
            raise TypeError("the prior's have no reference date")
        given = pd.to_datetime(column, utc=True).dt.tz_localize(None)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot compare the table's times with the prior's {labels.name}: {error}. "
            "Give both as dates, or both as numbers in one unit."
        ) from error
    second = pd.Timedelta(seconds=1)
    return np.asarray((times - times[0]) / second), np.asarray((given - times[0]) / second)
