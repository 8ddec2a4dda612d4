"""The horizontal grid of a variable: rectilinear, curvilinear or unstructured."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from corhf.config.lengths import unit_named
from corhf.errors import InputError
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.state.conventions import Placing, is_marked


@dataclass(frozen=True, eq=False)
class Grid:
    """Horizontal places, called columns, numbered in C order over `dims`.

    Attributes:
        names, values: its coordinates, each broadcast to the grid's shape. Degrees, on a sphere.
        period: for each coordinate, its length where it wraps, and otherwise 0.
        unit: of distances, where it is known.
        rotated: its longitudes and latitudes are about another pole than the Earth's.
        labelled: False where the prior has no coordinates, and `values` merely count cells.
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

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def metric(self) -> tuple[object, ...]:
        """Distances can be taken between grids for which this is equal."""
        return self.labelled, self.spherical, self.rotated, self.period, self.unit

    def place(self, *coordinates: Array) -> Points:
        if self.spherical:
            return Points.on_sphere(coordinates[0], coordinates[1])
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

    def at(self, columns: Index) -> Points:
        """The places of some columns."""
        index = np.unravel_index(columns, self.shape) if self.shape else ()
        return self.place(*[values[index] for values in self.values] or [np.zeros(len(columns))])

    @cached_property
    def points(self) -> Points:
        """The places of the columns in `order`."""
        return self.at(self.order)


def grid_of(
    dataset: xr.Dataset, found: Placing, sizes: dict[str, int], periods: Mapping[str, float]
) -> Grid:
    """The grid of a variable that has these sizes, from the coordinates that were found for it."""
    coordinates = {name: dataset.variables[name] for name in found.horizontal}
    if not coordinates:
        coordinates = {dim: xr.Variable(dim, np.arange(size)) for dim, size in sizes.items()}
    sizes = {d: n for d, n in sizes.items() if any(d in c.dims for c in coordinates.values())}
    values, period, units = [], [], []
    for name, coordinate in coordinates.items():
        units.append(unit_named(str(coordinate.attrs.get("units", ""))))
        numbers = coordinate.compute().astype(float)
        numbers = numbers.where(abs(numbers) < 1e19)  # Fill values that were not declared.
        if found.spherical and units[-1] == "rad":
            numbers = numbers * (180 / np.pi)
        values.append(numbers.set_dims(sizes).values)
        on_circle = coordinate.attrs.get("short_name") == "loc1d"  # DART's small models.
        round_earth = is_marked("longitude", coordinate) or name in ("lon", "longitude")
        period.append(float(periods.get(name, 360 if round_earth else on_circle)))
        if np.isnan(numbers.values).all():
            raise InputError(f"The coordinate {name} has no values. Check the prior.")
    if found.spherical:
        if max(np.nanmax(values[1]), -np.nanmin(values[1])) > 90.001:
            raise InputError(
                f"{found.horizontal[1]} is taken for a latitude, but goes beyond ±90. Mend it, or "
                "name other coordinates with --coordinates (coordinates=)."
            )
        period, units = [360.0, 0.0], ["km"]
    elif {"km", "m"} <= set(units):
        raise InputError(f"Of {', '.join(coordinates)}, one is in km and one in m. Use one unit.")
    unit = units[0] if len(set(units)) == 1 else None
    standard = {coordinate.attrs.get("standard_name") for coordinate in coordinates.values()}
    return Grid(
        dims=tuple(sizes),
        shape=tuple(sizes.values()),
        names=tuple(coordinates),
        values=tuple(values),
        period=tuple(period),
        spherical=found.spherical,
        unit=unit,
        labelled=bool(found.horizontal),
        rotated="grid_longitude" in standard,
    )
