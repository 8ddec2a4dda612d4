"""What a dataset's names mean: by CF attributes first, and then by the names that models use."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from corhf.errors import InputError, unknown
from corhf.state.packing import is_packed

_USUAL = {
    "member": r"members?|number|reali[sz]ations?|ens|ensemble|member_id|ens(emble)?_?mem(ber)?|mem",
    "longitude": r"(nav_|geo|grid_|[xtuvh])?lon(g|gitude)?s?(_\w+|cell|edge|vertex)?",
    "latitude": r"(nav_|geo|grid_|[xtuvh])?lat(itude)?s?(_\w+|cell|edge|vertex)?",
    "X": r"x([ctuvhq]|_\w+)?|easting",
    "Y": r"y([ctuvhq]|_\w+)?|northing",
    "Z": r"z([ctlw]|_\w+)?|depth[tuvw]?|p?lev(el)?s?|height|alt(itude)?|pres(sure)?|vertical",
    "T": r"t|x?times?|(valid|ocean)_time|time_?(counter|centered|instant|step)",
}


class Placing(NamedTuple):
    """The names of the coordinates that place a variable: longitude first, on a sphere."""

    horizontal: tuple[str, ...]
    spherical: bool
    vertical: str | None


def is_named(role: str, name: object) -> bool:
    return re.fullmatch(_USUAL[role], str(name).lower()) is not None


def is_marked(role: str, variable: xr.Variable) -> bool:
    """Whether its CF attributes give it the role."""
    tables = [coordinate_criteria[key] for key in (("Z", "vertical") if role == "Z" else (role,))]
    return any(
        str(variable.attrs.get(attribute)) in values
        for table in tables
        for attribute, values in table.items()
    )


def is_time(name: str, variable: xr.Variable) -> bool:
    dated = variable.dtype.kind in "mM" or " since " in str(variable.attrs.get("units"))
    return dated or is_marked("T", variable) or is_named("T", name)


def member_dimension(dataset: xr.Dataset, given: str | None) -> str:
    dims = [str(dim) for dim in dataset.dims]
    if given is not None:
        if given not in dims:
            raise unknown("member dimension", given, dims)
        return given
    marked = [
        str(coordinate.dims[0])
        for coordinate in dataset.coords.values()
        if coordinate.ndim == 1 and coordinate.attrs.get("standard_name") == "realization"
    ]
    found = sorted(set(marked)) or [dim for dim in dims if is_named("member", dim)]
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which of the prior's dimensions ({', '.join(found or dims)}) holds the "
            "members. Name it with --member-dim (member_dim=)."
        )
    return found[0]


def state_variables(dataset: xr.Dataset, member: str, given: Sequence[str] | None) -> list[str]:
    """Those given, or else the numeric variables that have members, but for flags and edges.

    The latter are sorted, since zarr keeps no order.
    """
    numeric = {
        str(name): variable
        for name, variable in dataset.data_vars.items()
        if member in variable.dims and variable.dtype.kind in "fiu"
    }
    for name in set(given or ()) - numeric.keys():
        raise unknown("variable with members", name, numeric)
    names = list(dict.fromkeys(given or ())) or sorted(
        name
        for name, variable in numeric.items()
        if _is_quantity(dataset, name) and (variable.dtype.kind == "f" or variable.ndim > 1)
    )
    if not names:
        raise InputError(
            f"No numeric variable of the prior has the dimension {member!r}. "
            "Name the dimension of the members with --member-dim (member_dim=)."
        )
    return names


def is_field(dataset: xr.Dataset, name: str) -> bool:
    """Whether a variable of a single state is a real quantity, and not a count or a place."""
    variable = dataset.variables[name]
    whole = np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "iu"
    roles = "longitude", "latitude"
    is_place = any(is_marked(role, variable) or is_named(role, name) for role in roles)
    return _is_quantity(dataset, name) and not is_place and (not whole or is_packed(variable))


def _is_quantity(dataset: xr.Dataset, name: str) -> bool:
    """Flags, times and the edges of cells are not."""
    variable = dataset.variables[name]
    edges = {
        (other.attrs | other.encoding).get(key)
        for other in dataset.variables.values()
        for key in ("bounds", "climatology")
    }
    timed = is_time(name if name.lower() != "t" else "", variable)
    return not (name in edges or "flag_meanings" in variable.attrs or timed)


def placing(
    dataset: xr.Dataset,
    name: str,
    member: str,
    chosen: Sequence[str] | None,
    columns: Collection[str],
) -> Placing:
    """Find a variable's coordinates. Where it has both kinds, the table's `columns` decide."""
    dims = set(dataset[name].dims) - {member}
    candidates = {
        str(key): variable
        for key, variable in dataset.variables.items()
        if set(variable.dims) <= dims and variable.dtype.kind in "fiu"
    }
    listed = str((dataset[name].attrs | dataset[name].encoding).get("coordinates", "")).split()

    def find(role: str, among: Collection[str]) -> str | None:
        among = [key for key in among if candidates[key].ndim or role in ("longitude", "latitude")]
        found = [key for key in among if is_marked(role, candidates[key])]
        found = found or [key for key in among if is_named(role, key)]
        spread = [key for key in found if candidates[key].ndim]
        for preferred in spread, listed, dataset.coords, dims:
            found = [key for key in found if key in preferred] or found
        one_axis = role == "Z" and len({candidates[key].dims for key in found}) == 1
        if len(found) > 1 and not one_axis:
            raise InputError(
                f"{name} could be placed by any of {', '.join(found)}. "
                "Name its horizontal coordinates with --coordinates (coordinates=)."
            )
        return found[0] if found else None

    def spans(lon: str | None, lat: str | None) -> bool:
        """One of the two may be a scalar, as on a section."""
        return bool(lon and lat and candidates[lon].ndim + candidates[lat].ndim)

    if chosen:
        usable = [key for key in chosen if key in candidates]
        lon, lat = find("longitude", usable), find("latitude", usable)
        spherical = spans(lon, lat)
        horizontal = (
            [str(lon), str(lat)] if spherical else [k for k in usable if candidates[k].ndim]
        )
    else:
        lon, lat = find("longitude", candidates), find("latitude", candidates)
        spherical = spans(lon, lat)
        horizontal = [str(lon), str(lat)]
        asked = {column.lower() for column in columns}
        if not spherical or ({"x", "y"} <= asked and not {"lon", "lat"} <= asked):
            plane = [key for key in (find("X", candidates), find("Y", candidates)) if key]
            if not spherical or (len(plane) == 2 and set(plane) != {lon, lat}):
                horizontal, spherical = plane, False

    spanned = {dim for key in horizontal for dim in candidates[key].dims}
    others = [key for key, v in candidates.items() if v.ndim == 1 and v.dims[0] not in spanned]
    others = [key for key in others if not is_time(key, candidates[key])]
    vertical = find("Z", [key for key in others if key in dims] or others)
    if not (spherical or chosen):
        if len(horizontal) < 2:  # Axes with names of their own, such as DART's `location`.
            horizontal += [key for key in others if key in dims and key != vertical]
        elif len(spanned) == 1 and "z" in candidates and set(candidates["z"].dims) == spanned:
            horizontal.append("z")  # A cloud of points in space.
        if not horizontal and vertical:  # A single profile.
            horizontal, vertical = [vertical], None
    return Placing(tuple(horizontal), spherical, vertical)
