"""A prior as numbered cells: variables, each a stack of layers over a horizontal grid."""

import math
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from corhf.config.options import Options, unit_named
from corhf.errors import InputError, InputWarning, unknown
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.state import conventions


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

    @cached_property
    def points(self) -> Points:
        """The places of the columns in `order`."""
        return self.place(*(np.ravel(values)[self.order] for values in self.values))


@dataclass(frozen=True, eq=False)
class Field:
    """A state variable. Its cells are numbered from `start`, in C order over `dims`.

    Attributes:
        dims, shape: its own, without the members.
        vertical: the name of its vertical coordinate, if it has one.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    start: int
    grid: Grid
    vertical: xr.DataArray | None
    lower: float
    upper: float

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def stacked(self) -> dict[str, int]:
        """The dimensions that make up its layers (the vertical, time...), and their sizes."""
        return {d: n for d, n in zip(self.dims, self.shape, strict=True) if d not in self.grid.dims}

    @property
    def layers(self) -> int:
        return math.prod(self.stacked.values())

    @cached_property
    def levels(self) -> Array:
        """Each layer's vertical coordinate, or NaN."""
        if self.vertical is None:
            return np.full(self.layers, np.nan)
        return self.vertical.variable.set_dims(self.stacked).values.astype(float).ravel()

    def stride(self, dim: str) -> int:
        return math.prod(self.shape[self.dims.index(dim) + 1 :])

    def split(self, cells: Index) -> tuple[Index, Index]:
        """The column and the layer of some of its cells."""
        column, layer = np.zeros_like(cells), np.zeros_like(cells)
        for total, dims in (column, self.grid.dims), (layer, self.stacked):
            for dim in dims:
                size = self.shape[self.dims.index(dim)]
                total[:] = total * size + (cells - self.start) // self.stride(dim) % size
        return column, layer

    def holds(self, cells: Index | Array) -> Index:
        """Which of some cells are its own."""
        return np.flatnonzero((cells >= self.start) & (cells < self.start + self.size))


@dataclass(frozen=True, eq=False)
class Layout:
    dataset: xr.Dataset
    member: str
    fields: tuple[Field, ...]

    @property
    def members(self) -> int:
        return self.dataset.sizes[self.member]

    @property
    def size(self) -> int:
        return sum(field.size for field in self.fields)

    @property
    def main(self) -> Field:
        """The largest variable that has coordinates. Distances are measured as on its grid."""
        return max(self.fields, key=lambda field: (field.grid.labelled, field.size))

    def localizable(self) -> "Layout":
        """Without the variables that lie at no known distance from the others."""
        if not self.main.grid.labelled:
            raise InputError(
                f"A half-width needs coordinates, and none were found for {self.main.name}. "
                "Give the prior longitudes and latitudes, or x and y; or name its coordinates "
                "with --coordinates (coordinates=); or leave out the half-width."
            )
        kept = tuple(field for field in self.fields if field.grid.metric == self.main.grid.metric)
        if left := [field.name for field in self.fields if field not in kept]:
            warnings.warn(
                f"Not updated: {', '.join(left)}, for want of coordinates like those of "
                f"{self.main.name} ({', '.join(self.main.grid.names)}).",
                InputWarning,
                stacklevel=2,
            )
        return Layout(self.dataset, self.member, kept)


def lay_out(dataset: xr.Dataset, options: Options, columns: Collection[str] = ()) -> Layout:
    """Describe a prior without reading its members. `columns` are the observation table's."""
    member = conventions.member_dimension(dataset, options.member_dim)
    names = conventions.state_variables(dataset, member, options.variables)
    for name in options.bounds.keys() - {*names}:
        raise unknown("variable of the prior", name, names)
    for name in set(options.coordinates or ()) - set(dataset.variables):
        raise unknown("coordinate", name, map(str, dataset.variables))

    grids: dict[object, Grid] = {}
    fields: list[Field] = []
    for name in names:
        sizes = {str(dim): size for dim, size in dataset[name].sizes.items() if dim != member}
        if 0 in sizes.values():
            raise InputError(f"{name} has no cells: its sizes are {sizes}. Check the prior.")
        found = conventions.placing(dataset, name, member, options.coordinates, columns)
        key = found.horizontal or frozenset(sizes.items())
        if key not in grids:
            grids[key] = _grid(dataset, found, sizes, options)
        vertical = dataset[found.vertical] if found.vertical and found.horizontal else None
        start = sum(field.size for field in fields)
        shape, limits = tuple(sizes.values()), options.limits(name)
        fields.append(Field(name, tuple(sizes), shape, start, grids[key], vertical, *limits))

    plane = {name for grid in grids.values() if not grid.spherical for name in grid.names}
    for name in options.period.keys() - plane:
        raise unknown("periodic coordinate", name, plane or ["(longitudes wrap already)"])
    return Layout(dataset, member, tuple(fields))


def _grid(
    dataset: xr.Dataset, found: conventions.Placing, sizes: dict[str, int], options: Options
) -> Grid:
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
        round_earth = conventions.is_marked("longitude", coordinate) or name in ("lon", "longitude")
        period.append(float(options.period.get(name, 360 if round_earth else on_circle)))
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
