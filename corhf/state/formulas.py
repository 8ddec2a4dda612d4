"""Pressures, heights and depths that a file gives by a formula: CF's `formula_terms`, or WRF's."""

import re

import numpy as np
import xarray as xr
from cf_xarray.parametric import TRANSFORM_FROM_STDNAME

from corhf.io import units
from corhf.state.beside import Beside
from corhf.state.vertical import DEPTH, HEIGHT, MOST_PRESSURE, PRESSURE, SEA_LEVEL, Scale

GRAVITY, WRF_GRAVITY = 9.80665, 9.81
HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"
PARAMETRIC = tuple(TRANSFORM_FROM_STDNAME)
_PRESSURES, _ZERO_IF_ABSENT = ("ps", "p0", "ap", "ptop"), ("eta", "ptop")
# cf_xarray asks what heights are measured from, which here makes no difference.
_STANDARD_NAMES = {
    "eta": "sea_surface_height_above_geoid",
    "depth": "sea_floor_depth_below_geoid",
    "zlev": "altitude",
    "orog": "surface_altitude",
    "ztop": "altitude_at_top_of_atmosphere_model",
}


def formula_of(beside: Beside, dim: str, coordinate: str | None) -> tuple[str, dict[str, str]]:
    """The formula's standard name, and the variable for each of its terms. There may be none."""
    variable = beside.dataset.variables.get(coordinate)
    attrs = {} if variable is None else variable.attrs | variable.encoding
    standard = str(attrs.get("standard_name", ""))
    if standard in PARAMETRIC and "formula_terms" in attrs:
        pairs = re.findall(r"(\w+)\s*:\s*(\S+)", str(attrs["formula_terms"]))
        return standard, {term.lower(): name for term, name in pairs}
    if {"A_var", "B_var"} <= attrs.keys():  # CAM's older files.
        usual = {"a": "", "b": "", "p0": "P0", "ps": "PS"}
        return HYBRID, {t: str(attrs.get(f"{t.upper()}_var", name)) for t, name in usual.items()}
    for a, b in ("hyam", "hybm"), ("hyai", "hybi"):
        if {a, b} <= beside.numeric.keys() and beside.own_dims(a) == [dim]:
            return HYBRID, {"a": a, "b": b, "p0": "P0", "ps": "PS"}
    return standard, {}


def kind_of(standard: str) -> str:
    return (
        DEPTH if "ocean" in standard else HEIGHT if re.search("hei|sleve", standard) else PRESSURE
    )


def evaluated(beside: Beside, dim: str, standard: str, names: dict[str, str]) -> Scale | str:
    """The scale that a formula gives, or else the name of a term that the file lacks."""
    names, numeric = dict(names), beside.numeric
    if standard == HYBRID and names.get("a") in numeric:
        if units.factor(units.stated(numeric[names["a"]].attrs.get("units")), "Pa") > 0:
            names["ap"] = names.pop("a")
        else:
            names.setdefault("p0", "P0")
    if "ap" in names:
        names.pop("p0", None)
    terms = {term: xr.Variable((), 0.0) for term in _ZERO_IF_ABSENT}
    for term, name in names.items():
        if (values := _term(beside, dim, term, name) if name in numeric else None) is not None:
            terms[term] = values.fillna(0) if term in _ZERO_IF_ABSENT else values
        elif term not in _ZERO_IF_ABSENT:
            return name
    arrays = {
        term: xr.DataArray(values).assign_attrs(standard_name=_STANDARD_NAMES.get(term, term))
        for term, values in terms.items()
    }
    try:
        values = TRANSFORM_FROM_STDNAME[standard].from_terms(arrays).decode().variable
    except (KeyError, ValueError, TypeError):
        return "complete formula_terms"
    kind, name = kind_of(standard), f"the formula of {dim} ({', '.join(names.values())})"
    datum = SEA_LEVEL if kind == HEIGHT else None
    values = -values if kind == DEPTH else values
    return Scale(name, kind, values, "Pa" if kind == PRESSURE else "m", datum=datum)


def _term(beside: Beside, dim: str, term: str, name: str) -> xr.Variable | None:
    """In Pa or m, if it is a pressure or a length. None if it does not fit the field."""
    values = None
    if beside.dims(name) is not None:
        values = in_pascals(beside, name) if term in _PRESSURES else beside.mean(name)
    elif beside.dataset.variables[name].shape == (beside.sizes[dim],):  # As CDO writes them.
        values = xr.Variable(dim, beside.dataset.variables[name].values.astype(float))
    metres = units.factor(units.stated(beside.dataset.variables[name].attrs.get("units")), "m")
    return values * metres if values is not None and metres > 0 else values


def in_pascals(beside: Beside, name: str) -> xr.Variable:
    """A pressure with no unit is in hPa if its largest value would then be one at the ground."""
    values = beside.mean(name)
    factor = units.factor(units.stated(beside.dataset.variables[name].attrs.get("units")), "Pa")
    if np.isnan(factor):
        factor = 100 if MOST_PRESSURE / 2 < 100 * float(values.max()) < MOST_PRESSURE else 1
    return values * factor


def of_wrf(beside: Beside, dim: str) -> list[Scale]:
    """WRF splits pressure and geopotential into a base state and a perturbation."""

    def total(*names: str) -> xr.Variable | None:
        if not all(name in beside.numeric and dim in (beside.dims(name) or ()) for name in names):
            return None
        return beside.mean(names[0]) + beside.mean(names[1])

    scales = []
    if (pressure := total("P", "PB")) is not None:
        scales.append(Scale("P + PB", PRESSURE, pressure, "Pa"))
    if (geopotential := total("PH", "PHB")) is not None:
        height = geopotential / WRF_GRAVITY
        scales.append(Scale("(PH + PHB) / g", HEIGHT, height, "m", datum=SEA_LEVEL))
    return scales
