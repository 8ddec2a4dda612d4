"""Tables in netCDF: our own, wide ones, and CF's discrete sampling geometries."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import InputError
from corhf.observations.columns import Request
from corhf.observations.readers import verticals, wide
from corhf.observations.readers.arrays import Variables, flattened
from corhf.observations.readers.found import READER_STATUS, REJECTED, Found, require_size

_ROLES = {  # Each one's standard name, and the form of its units.
    "lon": ("longitude", r"degrees?_?e(ast)?"),
    "lat": ("latitude", r"degrees?_?n(orth)?"),
    "time": ("time", r".* since .*"),
}
_BAD_FLAG = re.compile(r"(?<!not_)(bad|fail|suspect|missing|invalid|erroneous|reject)")


def read(
    variables: Variables, coordinates: set[str], attrs: Mapping[Any, Any], request: Request
) -> Found:
    """`coordinates` are the names of some variables that are known to be such."""
    coordinates = coordinates | {
        name
        for variable in variables.values()
        for name in str((variable.attrs | variable.encoding).get("coordinates", "")).split()
    }
    variables = {
        name: _marked(variable.to_base_variable(), name in coordinates)
        for name, variable in variables.items()
        if not _numbers_rows(name, variable)
    }
    names = _roles(variables, coordinates, request) | _errors(variables, request)
    coordinates = {names.get(name, name) for name in coordinates} | {*_ROLES}
    variables = {names.get(name, name): variable for name, variable in variables.items()}
    feature = str(attrs.get("featureType", "")).lower()

    def rows_of(name: str, chosen: list[str]) -> Found:
        found = flattened(variables, variables[name], len(chosen))
        for own in chosen:
            if (status := _flagged(own, variables, found.table)) is not None:
                found.table[f"{own}_status"] = status
        if not feature:
            return found
        found = _sampled(found, variables, coordinates, name, feature)
        others = [key for key in found.attrs if key not in coordinates | {*chosen}]
        return replace(found, table=found.table.rename(columns=_misnomers(others, found, request)))

    for name in variables:
        if request.gives_value([name]):
            return _with_observables(rows_of(name, [name]), variables, name, request)
    ancillary = {name for v in variables.values() for name in _ancillaries(v)}
    numeric = [
        name
        for name, variable in variables.items()
        if variable.dtype.kind in "iuf" and variable.ndim and name not in coordinates | ancillary
        if not {"cf_role", "sample_dimension", "instance_dimension"} & variable.attrs.keys()
    ]
    shapes: dict[Any, list[str]] = {}
    for name in (chosen := wide.measured(list(variables), numeric, request)):
        shapes.setdefault(variables[name].dims, []).append(name)
    parts = []
    for alike in shapes.values():
        found = rows_of(alike[0], alike)
        others = [name for name in chosen if name not in alike]
        found = replace(found, table=found.table.drop(columns=others, errors="ignore"))
        parts.append(wide.stacked(found, alike, request))
        require_size(sum(part.table.size for part in parts))
    said = {name: attrs for part in parts for name, attrs in part.attrs.items()}
    return Found(pd.concat([part.table for part in parts]), said, placed=True)


def _numbers_rows(name: str, variable: xr.Variable) -> bool:
    """pandas numbers the rows along a dimension `index`, and our own files along `row`."""
    return variable.dims == (name,) and (name == "index" or "numbers_rows" in variable.attrs)


def _marked(variable: xr.Variable, is_coordinate: bool) -> xr.Variable:
    """A pressure is a vertical position if it is a coordinate, and otherwise a measurement."""
    if is_coordinate and str(variable.attrs.get("standard_name")) in verticals.STANDARD_NAMES:
        variable = variable.copy(deep=False)
        variable.attrs["axis"] = "Z"
    return variable


def _roles(variables: Variables, coordinates: set[str], request: Request) -> dict[str, str]:
    """Our names for the variables that CF's attributes make longitude, latitude and time."""
    taken, names = {request.heading(name).name for name in variables}, {}
    free = {n: v for n, v in variables.items() if request.target(n) is None}
    for role, (standard, units) in _ROLES.items():
        found = [n for n, v in free.items() if str(v.attrs.get("standard_name")) == standard]
        found = found or [
            name
            for name, variable in free.items()
            if re.fullmatch(units, str(variable.attrs.get("units")).lower())
            and "standard_name" not in variable.attrs
            and (name in coordinates or not request.gives_value(variables))
        ]
        found = [name for name in found if name in coordinates] or found
        # Of a station's nominal and precise positions, CF gives the first an axis.
        found = [name for name in found if "axis" not in free[name].attrs] or found
        if role not in taken and len(found) > 1:
            raise InputError(
                f"its {standard} could be any of {', '.join(found)}. "
                f"Choose with --rename {found[0]}={role} (rename=)."
            )
        if role not in taken and found:
            names[found[0]] = role
    return names


def _ancillaries(variable: xr.Variable) -> list[str]:
    return str(variable.attrs.get("ancillary_variables", "")).split()


def _errors(variables: Variables, request: Request) -> dict[str, str]:
    """Our names for the ancillary variables that hold standard errors."""
    return {
        other: f"{name}_error_sd"
        for name, variable in variables.items()
        for other in _ancillaries(variable)
        if other in variables and request.heading(other).name == other != "error_sd"
        if str(variables[other].attrs.get("standard_name")).endswith(" standard_error")
    }


def _flagged(name: str, variables: Variables, table: pd.DataFrame) -> np.ndarray | None:
    """Statuses from a variable's ancillary flags, where their meanings say that a value is bad."""
    status = None
    for other in (other for other in _ancillaries(variables[name]) if other in table):
        attrs, flags = variables[other].attrs, pd.to_numeric(table[other], errors="coerce")
        meanings = str(attrs.get("flag_meanings", "")).split()
        values, masks = (np.ravel(attrs.get(key, [])) for key in ("flag_values", "flag_masks"))
        for number, meaning in enumerate(meanings):
            if _BAD_FLAG.search(meaning.lower()) and len(meanings) in (len(values), len(masks)):
                bits = flags.fillna(0).astype(int) & int(masks[number]) if len(masks) else flags
                bad = bits == float(values[number]) if len(values) else bits != 0
                status = np.full(len(table), "", object) if status is None else status
                status[bad.to_numpy()] = f"{REJECTED}{other} says {meaning}"
    return status


def _sampled(
    found: Found, variables: Variables, coordinates: set[str], name: str, feature: str
) -> Found:
    """Without the padding of an incomplete array. A profile's rows need a vertical position."""
    table, dims = found.table, set(variables[name].dims)
    own = [key for key in table if key in variables]
    data = [key for key in own if set(variables[key].dims) == dims and key not in coordinates]
    data = [key for key in data if "flag_meanings" not in variables[key].attrs]
    vertical = [key for key in own if verticals.is_vertical(key, variables[key].attrs)]
    vertical = [key for key in vertical if key != name and key in coordinates] or vertical
    unplaced = table[vertical].isna().all(axis=1) & ("profile" in feature and bool(vertical))
    untimed = table["time"].isna() if "time" in table else False
    if unplaced.any():
        table[READER_STATUS] = np.where(unplaced, f"{REJECTED}no vertical position", "")
    padding = (unplaced | untimed) & table[data].isna().all(axis=1)
    return replace(found, table=table[~padding], placed=True)


def _misnomers(names: list[str], found: Found, request: Request) -> dict[str, str]:
    """A `depth` may be the sea floor's, or the snow's. It then goes by its standard name."""
    standard = {name: str(found.attrs[name].get("standard_name", "")) for name in names}
    return {
        name: standard[name]
        for name in names
        if name.lower() in verticals.UNITS and request.target(name) is None
        if standard[name] not in ("", *verticals.STANDARD_NAMES)
    }


def _with_observables(found: Found, variables: Variables, name: str, request: Request) -> Found:
    value = variables[name]
    for key, observables in variables.items():
        if request.heading(key).name == "observables":
            if observables.ndim != value.ndim + 1 or not set(value.dims) <= set(observables.dims):
                raise InputError(
                    "'observables' needs the dimensions of 'value', and one for members."
                )
            require_size(found.table.size + observables.size)
            members = observables.transpose(*value.dims, ...).values.astype(float)
            members = members.reshape(value.size, members.shape[-1])[found.table.index]
            blank = np.isnan(members).all(axis=1) & ("blank_rows_have_none" in observables.attrs)
            rows = [None if none else row for row, none in zip(members, blank, strict=True)]
            found.table[key] = pd.Series(rows, found.table.index, object)
    return found
