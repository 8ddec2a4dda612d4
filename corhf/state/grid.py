"""The horizontal grid of a variable: rectilinear, curvilinear or unstructured."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corhf.maths.jit import Array, Index
from corhf.maths.localization import EARTH_RADIUS_KM, Points
from corhf.state.projections import Projection

_POLE = 90 - 1e-4


@dataclass(frozen=True, eq=False)
class Grid:
    """Horizontal places, called columns, numbered in C order over `dims`.

    Attributes:
        names, values: its coordinates, each broadcast to the grid's shape. Degrees, on a sphere.
        period: for each coordinate, its length where it wraps, and otherwise 0.
        unit: of distances, where it is known.
        rotated: its longitudes and latitudes are about another pole than the Earth's.
        labelled: False where the prior has no coordinates, and `values` merely count cells.
        units: of each coordinate, as the file spells it.
        projection: what turns true longitudes and latitudes into its coordinates.
        moving: the dimension of time among `dims`, if the grid moves, as a nest in WRF may.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    names: tuple[str, ...]
    values: tuple[Array, ...]
    period: tuple[float, ...]
    spherical: bool = False
    unit: str | None = None
    labelled: bool = True
    rotated: bool = False
    units: tuple[str | None, ...] = ()
    projection: Projection | None = None
    moving: str | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def metric(self) -> tuple[object, ...]:
        """Distances can be taken between grids for which this is equal."""
        return self.labelled, self.spherical, self.rotated, self.period, self.unit

    def place(self, *coordinates: Array) -> Points:
        if self.spherical:
            radius = math.degrees(1) if self.unit == "deg" else EARTH_RADIUS_KM
            return Points.on_sphere(coordinates[0], coordinates[1], radius)
        position = np.stack([np.ravel(values) for values in coordinates or [0.0]], axis=1)
        return Points(position, self.period if any(self.period) else None)

    @cached_property
    def axes(self) -> list[tuple[int, Array]] | None:
        """Each coordinate's dimension and its values along it, if the grid is rectilinear."""
        found = []
        for values in self.values:
            for dim in range(values.ndim):
                line = values[
                    tuple(slice(None) if d == dim else slice(1) for d in range(values.ndim))
                ]
                if (values == line).all():
                    found.append((dim, line.ravel()[: None if np.ptp(line) else 1]))
                    break
        varying = [dim for dim, axis in found if len(axis) > 1]
        spans = sorted(varying) == [dim for dim, size in enumerate(self.shape) if size > 1]
        return found if spans and len(found) == len(self.values) else None

    @cached_property
    def order(self) -> Index:
        """The columns that have a place, sorted by it: the same however the file is laid out."""
        if not self.values:
            return np.zeros(1, np.int64)
        keys = [np.ravel(values) for values in self.values]
        if self.spherical:
            keys[0] = keys[0] % 360
        order = np.lexsort(keys)
        return order[np.isfinite(sum(keys))[order]]  # type: ignore[index]

    @cached_property
    def twins(self) -> Index | None:
        """For each column, the first in `order` at its place. None if no place has several.

        Such are a pole's row, a cyclic halo, and the columns of one cell of a land model.
        """
        if not (self.labelled and self.values):
            return None
        if self.axes is not None:
            lines = [self._wrapped(k, axis) for k, (_, axis) in enumerate(self.axes)]
            polar = self.spherical and np.abs(lines[1]).max() > _POLE
            if not polar and all(len(np.unique(line)) == len(line) for line in lines):
                return None
        keys: list[np.ndarray] = [
            self._wrapped(k, np.ravel(v)[self.order]) for k, v in enumerate(self.values)
        ]
        if self.spherical:
            keys[0] = np.where(np.abs(keys[1]) > _POLE, 0, keys[0])
        if self.moving:
            keys.append(np.unravel_index(self.order, self.shape)[self.dims.index(self.moving)])
        by_place = np.lexsort(keys)
        new = np.append(True, np.any([np.diff(key[by_place]) != 0 for key in keys], axis=0))
        if new.all():
            return None
        twins, columns = np.arange(self.size), self.order[by_place]
        twins[columns] = columns[new][np.cumsum(new) - 1]
        return twins

    def _wrapped(self, number: int, values: Array) -> Array:
        """A coordinate that goes all the way round, so that it meets itself despite round-off."""
        period = self.period[number]
        if not period or np.ptp(values) < period * (1 - 1e-6):
            return values
        return np.rint(values / period * 1e6) % 1e6

    def at_time(self, number: int) -> "Grid":
        """A moving grid, as it lies at one of its times."""
        axis = self.dims.index(str(self.moving))
        dims, shape = (each[:axis] + each[axis + 1 :] for each in (self.dims, self.shape))
        values = tuple(np.take(values, number, axis) for values in self.values)
        return replace(self, dims=dims, shape=shape, values=values, moving=None)  # type: ignore[arg-type]

    def at(self, columns: Index) -> Points:
        """The places of some columns."""
        columns = columns if self.twins is None else self.twins[columns]
        index = np.unravel_index(columns, self.shape) if self.shape else ()
        return self.place(*[values[index] for values in self.values] or [np.zeros(len(columns))])

    @cached_property
    def points(self) -> Points:
        """The places of the columns in `order`."""
        return self.at(self.order)
