"""Which columns of a grid surround each row of a table."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

from corhf.io import units
from corhf.maths.jit import Array, Index, Mask
from corhf.observations.interpolation import Stencil, along_axis, among_points
from corhf.observations.rows import by_unit, column_for, numbers
from corhf.state import conventions
from corhf.state.field import Field
from corhf.state.grid import Grid

_ALIASES = {"lon": "longitude", "lat": "latitude", "x": "X", "y": "Y"}


def coordinates(table: pd.DataFrame, grid: Grid) -> list[Array] | None:
    """The rows' places in the grid's own coordinates, or None if the table lacks the columns."""
    columns = _columns(table, grid)
    true = grid.projection and (None in columns or columns == ["lon", "lat"])
    if true and grid.projection and {"lon", "lat"} <= {*table}:
        return grid.projection(numbers(table, "lon"), numbers(table, "lat"))
    if None in columns:
        return None
    at = [numbers(table, column) for column in columns]
    for number, unit in enumerate(grid.units):  # Such as the pressures of a single profile.
        if unit and not grid.spherical:
            at[number] *= by_unit(table, columns[number], partial(units.factor, target=unit), 1)
    return at


def _columns(table: pd.DataFrame, grid: Grid) -> list[str | None]:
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


def around(field: Field, grid: Grid, at: list[Array], linear: Mask) -> Stencil:
    """Offsets within a field, for places on its grid or on that grid at one time."""
    inside = np.isfinite(np.sum(at, axis=0))
    inside &= np.abs(at[1]) <= 90 if grid.spherical else True
    at = [np.where(inside, values, 0) for values in at]
    stencil = Stencil.single(np.zeros(len(inside), np.int64), inside)
    if grid.axes is None:
        part = _among_columns(grid, at, linear)
        indices = np.unravel_index(part.index, grid.shape)
        offsets = sum(i * field.stride(dim) for i, dim in zip(indices, grid.dims, strict=True))
        return _shared(field, grid, stencil.times(part._replace(index=np.asarray(offsets))))
    for (number, axis), values, period in zip(grid.axes, at, grid.period, strict=True):
        part = along_axis(axis, values, linear, period)
        if len(axis) == 1:  # A section is taken to be as broad as its cells are long.
            steps = [np.median(np.abs(np.diff(x))) for _, x in grid.axes if len(x) > 1]
            apart = (values - axis + period / 2) % period - period / 2 if period else values - axis
            part = part._replace(inside=np.abs(apart) <= max(steps, default=np.inf) / 2)
        stencil = stencil.times(part.strided(field.stride(grid.dims[number])))
    return _shared(field, grid, stencil)


def around_moving(field: Field, at: list[Array], linear: Mask, when: Stencil) -> Stencil:
    """The same on a grid that moves, for rows that read the times of the offsets `when`."""
    grid, parts = field.grid, []
    stride = field.stride(str(grid.moving))
    time = when.index // stride % field.shape[field.dims.index(str(grid.moving))]
    for number in np.unique(time[when.weight > 0]).tolist():
        rows, corner = np.nonzero((time == number) & (when.weight > 0))
        part = around(field, grid.at_time(number), [values[rows] for values in at], linear[rows])
        parts.append((rows, corner, part))
    shape = (*time.shape, max(part.index.shape[1] for *_, part in parts))
    index, weight, inside = np.zeros(shape, np.int64), np.zeros(shape), when.inside.copy()
    for rows, corner, part in parts:
        width = part.index.shape[1]
        index[rows, corner, :width] = part.index + when.index[rows, corner, None]
        weight[rows, corner, :width] = part.weight * when.weight[rows, corner, None]
        inside[rows[~part.inside]] = False
    return Stencil(index.reshape(len(time), -1), weight.reshape(len(time), -1), inside)


def _among_columns(grid: Grid, at: list[Array], linear: Mask) -> Stencil:
    """Of the columns that a mesh has at one place, the first stands for all."""
    columns, points, ring = grid.order, grid.points, None
    if sum(size > 1 for size in grid.shape) > 1:
        ring = partial(_adjoining, grid)
    elif grid.twins is not None:
        first = np.flatnonzero(grid.twins[columns] == columns)
        columns, points = columns[first], points.take(first)
    part = among_points(points, grid.place(*at), linear, ring)
    return part._replace(index=columns[part.index])


def _shared(field: Field, grid: Grid, stencil: Stencil) -> Stencil:
    """In a list of columns, those that lie at one place share its weight equally."""
    spanned = [dim for dim, size in zip(grid.dims, grid.shape, strict=True) if size > 1]
    if len(spanned) != 1 or grid.twins is None:
        return stencil
    stride, columns = field.stride(spanned[0]), np.argsort(grid.twins, kind="stable")
    place = grid.twins[stencil.index // stride][..., None]
    first, end = (np.searchsorted(grid.twins[columns], place, side) for side in ("left", "right"))
    each = first + np.arange((end - first).max())
    index, m = stride * columns[np.minimum(each, end - 1)], len(place)
    weight = stencil.weight[..., None] * (each < end) / (end - first)
    return Stencil(index.reshape(m, -1), weight.reshape(m, -1), stencil.inside)


def _adjoining(grid: Grid, ranks: Index) -> Index:
    """The columns one step from some columns of a curvilinear grid, all as ranks in its order."""
    rank = np.full(grid.size, -1)
    rank[grid.order] = np.arange(len(grid.order))
    steps = np.array(list(itertools.product(*[(-1, 0, 1) if n > 1 else (0,) for n in grid.shape])))
    indices = np.array(np.unravel_index(grid.order[ranks], grid.shape))
    around = np.ravel_multi_index(tuple(indices[:, :, None] + steps.T[:, None]), grid.shape, "clip")
    return np.where(rank[around] < 0, ranks[:, None], rank[around])
