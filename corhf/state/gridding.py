"""Making a variable's grid from the coordinates that were found for it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from corhf.config.lengths import unit_named
from corhf.errors import InputError, warn
from corhf.io.units import stated
from corhf.maths.jit import Array
from corhf.state.conventions import Placing, is_marked
from corhf.state.grid import Grid
from corhf.state.projections import ROTATED, Projection

_ROTATED = "grid_longitude", "grid_latitude"


def grid_of(
    dataset: xr.Dataset,
    found: Placing,
    sizes: dict[str, int],
    periods: Mapping[str, float],
    times: Collection[str],
    projection: Projection | None,
) -> Grid:
    """The grid of a variable that has these sizes, and whose times lie along these dimensions."""
    coordinates, moving = _in_time({n: dataset.variables[n] for n in found.horizontal}, times)
    standard = {name: str(c.attrs.get("standard_name")) for name, c in coordinates.items()}
    if tuple(standard.values())[::-1] == _ROTATED:
        coordinates = dict(reversed(coordinates.items()))
    plane = len(coordinates) == 2 and not found.spherical
    rotated = "grid_longitude" in standard.values()
    rotated |= plane and projection is not None and projection.kind == ROTATED
    spherical = found.spherical or (plane and rotated and not periods.keys() & coordinates.keys())
    if not coordinates:
        coordinates = {dim: xr.Variable(dim, np.arange(size)) for dim, size in sizes.items()}
    sizes = {d: n for d, n in sizes.items() if any(d in c.dims for c in coordinates.values())}
    given = [stated(coordinate.attrs.get("units")) for coordinate in coordinates.values()]
    values, period, units = [], [], [unit_named(unit or "") for unit in given]
    for (name, coordinate), unit in zip(coordinates.items(), units, strict=True):
        numbers = coordinate.compute().astype(float)
        numbers = numbers.where(abs(numbers) < 1e19)  # Fill values that were not declared.
        if spherical and unit == "rad":
            numbers = numbers * (180 / np.pi)
        values.append(numbers.set_dims(sizes).values)
        on_circle = coordinate.attrs.get("short_name") == "loc1d"  # DART's small models.
        round_earth = is_marked("longitude", coordinate) or name in ("lon", "longitude")
        period.append(float(periods.get(name, 360 if round_earth else on_circle)))
        if np.isnan(numbers.values).all():
            raise InputError(f"The coordinate {name} has no values. Check the prior.")
    if spherical:
        values = _without_dummies(values[0], values[1], sizes[moving] if moving else 1)
        values = _in_degrees(values, list(coordinates), any(given))
        # A plain half-width is in the coordinates' unit, unless their names call them longitudes.
        period, units = [360.0, 0.0], ["km" if found.spherical else "deg"]
    elif {"km", "m"} <= set(units):
        raise InputError(f"Of {', '.join(coordinates)}, one is in km and one in m. Use one unit.")
    mapped = projection and (projection.kind == ROTATED if rotated else plane)
    return Grid(
        dims=tuple(sizes),
        shape=tuple(sizes.values()),
        names=tuple(coordinates),
        values=tuple(values),
        period=tuple(period),
        spherical=spherical,
        unit=units[0] if len(set(units)) == 1 else None,
        labelled=bool(found.horizontal),
        rotated=rotated,
        units=tuple(given),
        projection=replace(projection, unit=given[0]) if projection and mapped else None,
        moving=moving,
    )


def _in_time(
    coordinates: dict[str, xr.Variable], times: Collection[str]
) -> tuple[dict[str, xr.Variable], str | None]:
    """Without a dimension of time along which they stay the same; and one along which they move."""
    for dim in times:
        timed = {name: c.compute() for name, c in coordinates.items() if dim in c.dims}
        if not any(coordinate.ndim > 1 for coordinate in timed.values()):
            continue
        first = {name: coordinate.isel({dim: 0}) for name, coordinate in timed.items()}
        if not all(timed[name].broadcast_equals(first[name]) for name in timed):
            return coordinates | timed, dim
        coordinates = coordinates | first
    return coordinates, None


def _without_dummies(lon: Array, lat: Array, times: int) -> list[Array]:
    """Models give one number, such as 0, −1 or −999, for both coordinates of unused land."""
    numbers, counts = np.unique(lon[lon == lat], return_counts=True)
    curvilinear = sum(size > 1 for size in lon.shape) > 1 + (times > 1)
    crowded = (counts > 2 * times) & curvilinear
    if crowded.any():  # Unless each place is repeated along a dimension, such as a land model's.
        axes = [axis for axis, size in enumerate(lon.shape) if size > 1]
        crowded &= all((np.ptp(lon, axis) + np.ptp(lat, axis) != 0).any() for axis in axes)
    dummy = (lon == lat) & np.isin(lon, numbers[crowded | (numbers <= -99) | (numbers >= 999)])
    if not dummy.any() or dummy.all():
        return [lon, lat]
    return [np.where(dummy, np.nan, values) for values in (lon, lat)]


def _in_degrees(values: list[Array], names: list[str], has_units: bool) -> list[Array]:
    """Coordinates with no unit are radians if they have MPAS's names, or just fill the globe."""
    (lon, lat), most = values, np.nanmax(np.abs(values[1]))
    if not has_units and most <= np.pi / 2 + 1e-6 and np.nanmax(np.abs(lon)) <= 2 * np.pi + 1e-6:
        whole = most > 1.5 and np.nanmax(lon) - np.nanmin(lon) > 6
        if whole or re.fullmatch("lon(Cell|Edge|Vertex)", names[0]):
            warn(
                f"{' and '.join(names)} have no unit, and are taken to be radians. If they are "
                f"not, say --units {names[0]}=degrees (units=)."
            )
            return [np.degrees(lon), np.degrees(lat)]
    if most > 90.001:
        raise InputError(
            f"{names[1]} is taken for a latitude, but goes beyond ±90. Mend it, or "
            "name other coordinates with --coordinates (coordinates=)."
        )
    return values
