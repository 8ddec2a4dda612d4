"""Reading the variables of a dataset as fields: each with its grid, levels, time, unit and land."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import xarray as xr

from corhf.config.flags import ANY_KEY
from corhf.config.options import Options
from corhf.errors import InputError, unknown
from corhf.io import units
from corhf.io.validity import valid_range
from corhf.state import conventions
from corhf.state.beside import Beside
from corhf.state.field import Field
from corhf.state.grid import Grid
from corhf.state.gridding import grid_of
from corhf.state.levels import vertical_of
from corhf.state.masks import mask_of
from corhf.state.missing import Validity
from corhf.state.packing import is_packed
from corhf.state.projections import projection_of
from corhf.state.stated import with_stated
from corhf.state.times import Timeline, timeline_of
from corhf.state.vertical import Vertical


def fields_of(
    dataset: xr.Dataset,
    member: str,
    names: Sequence[str],
    options: Options,
    columns: Collection[str],
) -> list[Field]:
    """These variables, numbered in turn. `columns` are the observation table's."""
    by_variable = options.bounds, _by_variable(options.mask), _by_variable(options.land_value)
    for name in {name for option in by_variable for name in option} - {*names, ANY_KEY}:
        raise unknown("variable of the prior", name, names)
    for name in set(options.coordinates or ()) - set(dataset.variables):
        raise unknown("coordinate", name, map(str, dataset.variables))
    reader = _Reader(with_stated(dataset, options), member, options, columns)
    fields: list[Field] = []
    for name in names:
        fields.append(reader.field(name, sum(field.size for field in fields)))

    plane = {name for field in fields if not field.grid.spherical for name in field.grid.names}
    for name in options.period.keys() - plane:
        raise unknown("periodic coordinate", name, plane or ["(longitudes wrap already)"])
    for name, mask in _by_variable(options.mask).items():
        if mask != "none" and not any(f.mask for f in fields if name in (f.name, ANY_KEY)):
            which = "any variable" if name == ANY_KEY else name
            raise InputError(f"The mask {mask} is not on the grid of {which}. Name another.")
    return fields


class _Reader:
    """Works out each grid, timeline and vertical once, for all the fields that share it."""

    def __init__(
        self, dataset: xr.Dataset, member: str, options: Options, columns: Collection[str]
    ) -> None:
        self.dataset, self.member, self.options, self.columns = dataset, member, options, columns
        self.grids: dict[object, Grid] = {}
        self.times: dict[object, Timeline | None] = {}
        self.verticals: dict[object, Vertical] = {}

    def field(self, name: str, start: int) -> Field:
        dataset, options, variable = self.dataset, self.options, self.dataset.variables[name]
        sizes = {str(dim): size for dim, size in variable.sizes.items() if dim != self.member}
        if 0 in sizes.values():
            raise InputError(f"{name} has no cells: its sizes are {sizes}. Check the prior.")
        found = conventions.placing(dataset, name, self.member, options.coordinates, self.columns)
        timed = [dim for dim in sizes if conventions.is_time(dim, dataset[dim].variable)]
        if (key := found.horizontal or frozenset(sizes.items())) not in self.grids:
            projection = projection_of(dataset, name)
            self.grids[key] = grid_of(dataset, found, sizes, options.period, timed, projection)
        grid = self.grids[key]
        beside = Beside(dataset, self.member, sizes, [d for d in grid.dims if d != grid.moving])
        placed = [dim for dim in beside.horizontal if grid.labelled or dim not in timed]
        time = self._time([dim for dim in sizes if dim not in placed], timed)
        taken = (*grid.dims, *timed, *(time.dims if time else ()))
        spare = [dim for dim, size in sizes.items() if size > 1 and dim not in taken]
        spare = [dim for dim in spare if dataset[dim].dtype.kind in "fiu"]  # Not such as names.
        vertical = self._vertical(beside, variable, found, spare)

        standard = str(variable.attrs.get("standard_name", ""))
        at_sea = standard.startswith(("sea_water", "sea_surface", "sea_ice", "ocean_"))
        land_value = _chosen(options.land_value, name)
        return Field(
            name,
            tuple(sizes),
            tuple(sizes.values()),
            start,
            grid,
            vertical,
            *options.limits(name),
            units=units.stated(variable.attrs.get("units")),
            time=time,
            validity=Validity(*valid_range(variable), is_packed(variable), land_value),
            mask=mask_of(beside, name, _chosen(options.mask, name), at_sea),
        )

    def _time(self, dims: list[str], timed: list[str]) -> Timeline | None:
        """A table that has a column for the step of a forecast chooses that by its label."""
        chosen = [dim for dim in dims if dim in self.columns and self.dataset.sizes[dim] > 1]
        dims = [dim for dim in dims if dim not in chosen or dim in timed]
        if (key := frozenset(dims)) not in self.times:
            self.times[key] = timeline_of(self.dataset, dims, self.member, self.options.calendar)
        return self.times[key]

    def _vertical(
        self, beside: Beside, variable: xr.Variable, found: conventions.Placing, spare: list[str]
    ) -> Vertical:
        if not found.horizontal:
            return Vertical()
        listed = (variable.attrs | variable.encoding).get("coordinates")
        key = found, frozenset(beside.sizes), None if spare else str(listed)
        if key not in self.verticals:
            given = self.options.vertical
            self.verticals[key] = vertical_of(beside, variable, found.vertical, spare, given)
        return self.verticals[key]


def _by_variable(option: Any) -> Mapping[str, Any]:
    """An option that is given for all variables at once, or for each."""
    return option if isinstance(option, Mapping) else {} if option is None else {ANY_KEY: option}


def _chosen(option: Any, name: str) -> Any:
    return _by_variable(option).get(name, _by_variable(option).get(ANY_KEY))
