"""A state as numbered cells: variables, each a stack of layers over a horizontal grid."""

import math
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from corhf.config.lengths import Length
from corhf.config.options import Options
from corhf.errors import InputError, InputWarning, unknown
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import EARTH_RADIUS_KM
from corhf.state import conventions
from corhf.state.grid import Grid, grid_of


@dataclass(frozen=True, eq=False)
class Field:
    """A state variable. Its cells are numbered from `start`, in C order over `dims`.

    Attributes:
        dims, shape: its own, without the members.
        vertical: the name of its vertical coordinate, if it has one.
        updated: False where it can be observed, but an analysis leaves it as it is.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    start: int
    grid: Grid
    vertical: xr.DataArray | None
    lower: float
    upper: float
    updated: bool = True

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cells(self) -> slice:
        return slice(self.start, self.start + self.size)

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
    """What an ensemble's dataset means. This is the package's one description of a state.

    Attributes:
        member: the dimension of the members.
        own: the places and bounds of all cells, where a model gives them itself.
    """

    dataset: xr.Dataset
    member: str
    fields: tuple[Field, ...]
    own: Domain | None = None

    @property
    def members(self) -> int:
        return self.dataset.sizes[self.member]

    @property
    def size(self) -> int:
        return sum(field.size for field in self.fields)

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def updated(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field.updated)

    @property
    def main(self) -> Field:
        """The largest variable that has coordinates. Distances are measured as on its grid."""
        return max(self.updated, key=lambda field: (field.grid.labelled, field.size))

    @property
    def has_one_shape(self) -> bool:
        return len({(field.dims, field.shape) for field in self.fields}) == 1

    @property
    def has_places(self) -> bool:
        if self.own is None:
            return self.main.grid.labelled
        return bool(np.ptp(self.own.points.position, axis=0).any())

    @property
    def has_bounds(self) -> bool:
        if self.own is not None:
            return len(self.own.bounded) > 0
        return any(field.lower > -math.inf or field.upper < math.inf for field in self.fields)

    def is_placed(self, field: Field) -> bool:
        """Whether the field lies at known distances from the main one."""
        return self.own is not None or field.grid.metric == self.main.grid.metric

    def measured(self, length: Length) -> float:
        """A length in the unit of the state's distances."""
        if self.own is not None and self.own.points.radius == EARTH_RADIUS_KM:
            return length.measured_in("km", spherical=True)
        return length.measured_in(self.main.grid.unit, self.main.grid.spherical)

    def updating(self, names: Collection[str]) -> "Layout":
        """The same state, of which an analysis changes only these variables."""
        for name in set(names) - {*self.names}:
            raise unknown("variable of the state", name, self.names)
        fields = (replace(field, updated=field.name in names) for field in self.fields)
        return replace(self, fields=tuple(fields))

    def localizable(self, wanted: Collection[str]) -> "Layout":
        """The same state, not updating the variables that lie at no known distance.

        A single number that is `wanted` has no place, and every observation updates it.
        """
        scalars = [field.name for field in self.updated if field.size == 1]
        placed = [field.name for field in self.updated if self.is_placed(field)]
        placed += [name for name in scalars if name in wanted]
        if left := [field.name for field in self.updated if field.name not in placed]:
            warnings.warn(
                f"Not updated: {', '.join(left)}, for want of coordinates like those of "
                f"{self.main.name} ({', '.join(self.main.grid.names)})."
                + " To estimate a single number from all the observations, list it in --variables "
                "(variables=)." * bool({*left} & {*scalars}),
                InputWarning,
                stacklevel=2,
            )
        return self.updating(placed)

    def limits(self, cells: Index) -> tuple[Array, Array]:
        """The bounds of some cells. The cell −1 has none."""
        lower, upper = np.full(len(cells), -np.inf), np.full(len(cells), np.inf)
        for field in self.fields:
            rows = field.holds(cells)
            lower[rows] = field.lower if self.own is None else self.own.lower[cells[rows]]
            upper[rows] = field.upper if self.own is None else self.own.upper[cells[rows]]
        return lower, upper

    def clipped(self, x: Array) -> Array:
        """The (n, N) states x within their bounds: x itself, if there are none."""
        if not self.has_bounds:
            return x
        if self.own is not None:
            return np.clip(x, self.own.lower[:, None], self.own.upper[:, None])
        return np.concatenate([np.clip(x[f.cells], f.lower, f.upper) for f in self.fields])

    def domain(self, cells: Index, vertical_half_width: float | None = None) -> Domain:
        """The places and bounds of some cells, as the filters take them. NaN is no place."""
        sample = self.main.grid.at(cells[:0]) if self.own is None else self.own.points
        position = np.full((len(cells), sample.position.shape[1]), np.nan)
        level = np.full(len(cells), np.nan)
        for field in filter(self.is_placed, self.fields):
            rows = field.holds(cells)
            column, layer = field.split(cells[rows])
            level[rows] = field.levels[layer]
            if self.own is None:
                position[rows] = field.grid.at(column).position * field.grid.labelled
        points = replace(sample, position=position) if self.own is None else sample.take(cells)
        if vertical_half_width:
            points = replace(points, height=level / vertical_half_width)
        return Domain.of(points, *self.limits(cells))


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
            grids[key] = grid_of(dataset, found, sizes, options.period)
        vertical = dataset[found.vertical] if found.vertical and found.horizontal else None
        start = sum(field.size for field in fields)
        shape, limits = tuple(sizes.values()), options.limits(name)
        fields.append(Field(name, tuple(sizes), shape, start, grids[key], vertical, *limits))

    plane = {name for grid in grids.values() if not grid.spherical for name in grid.names}
    for name in options.period.keys() - plane:
        raise unknown("periodic coordinate", name, plane or ["(longitudes wrap already)"])
    return Layout(dataset, member, tuple(fields))
