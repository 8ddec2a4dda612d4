"""Which variables measure a vertical position, of what kind, in what unit and which way."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.io import units
from corhf.state.beside import Beside
from corhf.state.formulas import GRAVITY
from corhf.state.vertical import (
    DEPTH,
    HEIGHT,
    LENGTH,
    MOST_PRESSURE,
    OWN,
    PRESSURE,
    SEA_LEVEL,
    SEA_PRESSURE,
    STANDARD_NAMES,
    UNITS,
    Scale,
)

# The names that models give to the pressure, height or depth of each cell.
_USUAL = r"p|pres(s|sure)?|plev|pfull|pmid|z([3gctlw]|grid|_(rho|[uvwtr]|ifc|mc))?|hhl|gh"
_USUAL += r"|depth[tuvw]?|gdep[tw](_\w+)?|height|alt(itude)?"
_NAMED = {DEPTH: "dep(th|[tw])", HEIGHT: "height|alt|^(zg|z3|gh|hhl)$", PRESSURE: "pres|plev"}
_HEIGHTS = ("zgrid", "z_ifc", "z_mc")  # Of MPAS and ICON, whose oceans count down from 0.
_NO_UNIT = r"1|.*(level|layer|sigma|index|dimension|unitless).*"
_GEOPOTENTIAL = "m2 s-2"


def is_measure(beside: Beside, name: str) -> bool:
    """Whether a variable's name or attributes offer it as a vertical position."""
    attrs = beside.dataset.variables[name].attrs
    described = f"{attrs.get('long_name')} {attrs.get('description')}"
    if re.search("(?i)perturb|anomal", described):
        return False
    if str(attrs.get("standard_name")) in (*STANDARD_NAMES, "geopotential"):
        return True
    if re.fullmatch(_USUAL, name.lower()):
        return name in beside.dataset.coords or bool(units.stated(attrs.get("units")))
    if name not in beside.dataset.coords:
        return False
    return "positive" in attrs or attrs.get("axis") == "Z" or _quantity(attrs) == PRESSURE


def _quantity(attrs: dict) -> str | None:
    """PRESSURE or LENGTH by its unit, OWN if that rules out both, and None if it says nothing."""
    if (unit := units.stated(attrs.get("units"))) is None:
        return None
    if re.fullmatch(_NO_UNIT, unit.lower()):
        return OWN
    for quantity, target in (LENGTH, "m"), (PRESSURE, "Pa"), (LENGTH, _GEOPOTENTIAL):
        if units.factor(unit, target) > 0:
            return quantity
    return OWN if units.is_known(unit) else None


def kind_of(name: str, variable: xr.Variable) -> str:
    """By its attributes and its name. The sign of its values may yet make a height a depth."""
    attrs, quantity = variable.attrs, _quantity(variable.attrs)
    standard, positive = (str(attrs.get(key, "")).lower() for key in ("standard_name", "positive"))
    said = STANDARD_NAMES.get(standard, (None,))[0]
    said = said or next(
        (kind for kind, form in _NAMED.items() if re.search(form, name.lower())), ""
    )
    if quantity == PRESSURE:
        in_decibars = units.factor(str(attrs["units"]).strip(), "dbar") == 1
        return SEA_PRESSURE if in_decibars or said in (SEA_PRESSURE, DEPTH) else PRESSURE
    if quantity != LENGTH:
        return said if said and quantity is None else OWN
    if units.factor(str(attrs["units"]).strip(), "m") > 0:
        directed = {"up": HEIGHT, "down": DEPTH}.get(positive, LENGTH)
        return said if said == DEPTH or (said == HEIGHT and directed == LENGTH) else directed
    return HEIGHT  # A geopotential.


def scale_of(beside: Beside, names: Sequence[str], dim: str | None, kind: str) -> Scale:
    """The sum of some variables, as a scale of this kind."""
    name, attrs = " + ".join(names), beside.dataset.variables[names[0]].attrs
    values, unit = beside.mean(names[0]), units.stated(attrs.get("units"))
    for other in names[1:]:
        values = values + beside.mean(other)
    if kind == OWN:
        return Scale(name, OWN, values, unit)
    profile = Scale(name, kind, values).profile(dim)
    low, high = np.fmin.reduce(profile), np.fmax.reduce(profile)
    doubt, factor = "", units.factor(unit, UNITS.get(kind, "m"))
    if kind == HEIGHT and np.isnan(factor) and (size := units.factor(unit, _GEOPOTENTIAL)) > 0:
        values, unit, factor = values * (size / GRAVITY), "m", 1.0
    if np.isnan(factor):
        if _quantity(attrs) in (PRESSURE, LENGTH):
            raise InputError(
                f"{name} is in {unit}, so it is no {kind}. Check --vertical (vertical=)."
            )
        taken = "hPa" if kind == PRESSURE and high <= MOST_PRESSURE / 100 else UNITS.get(kind, "m")
        unit, factor = None, 100.0 if taken == "hPa" else 1.0
        doubt = f"{name} has no unit, and is taken to be in {taken}. Say with --units {name}=UNIT."
    if kind in (HEIGHT, DEPTH, LENGTH) and low < 0 and high <= -0.1 * low:
        kind, factor = DEPTH, -factor  # It lies under the surface, and counts upwards.
    datum = STANDARD_NAMES.get(str(attrs.get("standard_name")), (None, None))[1]
    per_cell = set(values.dims) - {dim}
    datum = datum or (SEA_LEVEL if per_cell or name.lower().startswith("alt") else None)
    if kind == LENGTH and name.lower() in _HEIGHTS:
        kind = HEIGHT
    return Scale(
        name, kind, values * factor, unit, factor, datum if kind == HEIGHT else None, doubt
    )
