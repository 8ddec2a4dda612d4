"""A table's vertical positions, as columns of a known kind in fixed units."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from corhf.observations.readers.found import Faults, repeated

UNITS = {
    "pressure": "Pa",
    "sea_pressure": "dbar",
    "height": "m",
    "depth": "m",
    "surface_elevation": "m",
}
MODEL_LEVEL = "model level"  # The unit of a `level` that counts the model's levels from 1.
SEA_LEVEL, SURFACE = "sea level", "surface"  # What a height is measured from.

STANDARD_NAMES = {
    "air_pressure": ("pressure", None),
    "sea_water_pressure": ("sea_pressure", None),
    "sea_water_pressure_due_to_sea_water": ("sea_pressure", None),
    "depth": ("depth", None),
    "height": ("height", SURFACE),
    "altitude": ("height", SEA_LEVEL),
    "height_above_mean_sea_level": ("height", SEA_LEVEL),
    "geopotential_height": ("height", SEA_LEVEL),
}
_NAMES = re.compile(
    r"z|depth|height|alt(itude)?|p?lev(el)?|pres(sure)?|vertical"
    r"|sea_pressure|scale_height|surface_elevation"
)
_NO_UNIT = ("1", "-", "none", "unknown", "unitless", "nondimensional", "dimensionless")
_SIZES = {  # In metres, pascals and kelvins.
    "length": {
        r"g?p?m|met(er|re)s?": 1.0,
        r"km|kilomet(er|re)s?": 1e3,
        r"cm|centimet(er|re)s?": 1e-2,
        r"mm|millimet(er|re)s?": 1e-3,
        r"ft|foot|feet": 0.3048,
    },
    "pressure": {
        r"pa|pascals?": 1.0,
        r"hpa|hectopascals?|mb|mbars?|millibars?": 1e2,
        r"kpa|kilopascals?": 1e3,
        r"db|dbars?|decibars?": 1e4,
        r"bars?": 1e5,
    },
    "temperature": {r"(deg(rees?)?[ _]?|°)?(k|kelvins?|c|celsius)": 1.0},
}


class Measure(NamedTuple):
    """What a unit measures, and its size in SI."""

    quantity: str
    size: float


def is_named(name: str) -> bool:
    return _NAMES.fullmatch(name.lower()) is not None


def is_vertical(name: str, attrs: Mapping[str, Any]) -> bool:
    return is_named(name) or attrs.get("axis") == "Z" or "positive" in attrs


def measure(unit: str) -> Measure | None:
    for quantity, sizes in _SIZES.items():
        for form, size in sizes.items():
            if re.fullmatch(form, unit.strip().lower()):
                return Measure(quantity, size)
    return None


def standardize(table: dict[str, Any], attrs: Mapping[str, Any], faults: Faults) -> None:
    """Convert each vertical column whose unit is in `<name>_units`, where its kind is known.

    One that has the name of its kind is converted in place. Any other stays as it is, since the
    prior may have a coordinate of its name, and gives the table a column of its kind.
    """
    named = [name for name in table if is_vertical(name, attrs.get(name, {}))]
    for name in sorted(named, key=lambda name: name.lower() not in UNITS):
        if f"{name}_units" not in table or table[name].dtype.kind not in "iuf":
            continue
        codes, units = pd.factorize(table[f"{name}_units"])
        measures = [measure(unit) for unit in units]
        said = np.array([*(unit.lower() not in _NO_UNIT for unit in units), False])[codes]
        kind, sign, datum = _kind(name.lower(), attrs.get(name, {}), [m for m in measures if m])
        values = np.asarray(table[name], float)
        if name.lower() in UNITS and not said.any():
            del table[f"{name}_units"]
        if kind is None or not said.any() or (kind in table and kind != name):
            continue
        wanted = measure(UNITS[kind])
        assert wanted is not None
        sizes = [m.size if m and m.quantity == wanted.quantity else np.nan for m in measures]
        factor = np.where(said, sign * np.array([*sizes, np.nan])[codes] / wanted.size, 1.0)
        if name.lower() in UNITS:
            reason = f"{{}} is no unit of {name}"
            faults.reject_each(np.isnan(factor) & ~np.isnan(values), table[f"{name}_units"], reason)
            if name != kind:
                del table[name], table[f"{name}_units"]
        elif np.isnan(factor).all():
            continue
        else:
            factor[~said] = np.nan
        _put(table, kind, values * factor + 0.0, said, datum)
    if "sea_pressure_units" in table and "lat" in table and "depth" not in table:
        said = pd.notna(table["sea_pressure_units"])
        depth = sea_depth(np.asarray(table["sea_pressure"]), np.asarray(table["lat"]))
        _put(table, "depth", np.where(said, depth, np.nan), said, None)


def _put(
    table: dict[str, Any], kind: str, values: np.ndarray, said: np.ndarray, datum: str | None
) -> None:
    table[kind], known = values, np.asarray(said) & ~np.isnan(values)
    table[f"{kind}_units"] = repeated(UNITS[kind], known)
    if datum and kind == "height":
        table.setdefault("height_datum", repeated(datum, known))


def _kind(
    name: str, attrs: Mapping[str, Any], measures: list[Measure]
) -> tuple[str | None, int, str | None]:
    """The kind of a column, the sign that turns it to that kind's direction, and its datum."""
    kind, datum = STANDARD_NAMES.get(str(attrs.get("standard_name")), (None, None))
    positive = str(attrs.get("positive", "up" if "down" in str(attrs.get("negative")) else ""))
    directed = {"up": "height", "down": "depth"}.get(positive.lower())
    in_decibars = bool(measures) and all(m == Measure("pressure", 1e4) for m in measures)
    if kind is None and name in ("alt", "altitude"):
        kind, datum = "height", SEA_LEVEL
    if name == "pressure":
        kind = "sea_pressure" if in_decibars or kind == "sea_pressure" else name
    elif name in UNITS:
        kind = "sea_pressure" if name == "depth" and in_decibars else name
    elif kind is None and any(m.quantity == "pressure" for m in measures):
        kind = "sea_pressure" if in_decibars else "pressure"
    elif kind is None:
        kind = directed
    reversed_ = kind in ("height", "depth") and directed not in (None, kind)
    return kind, -1 if reversed_ else 1, datum


def sea_depth(decibars: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Metres below the surface of a standard ocean: Fofonoff and Millard (UNESCO, 1983)."""
    x = np.sin(np.radians(lat)) ** 2
    gravity = 9.780318 * (1 + 5.2788e-3 * x + 2.36e-5 * x**2) + 1.092e-6 * decibars
    return np.polyval([-1.82e-15, 2.279e-10, -2.2512e-5, 9.72659, 0], decibars) / gravity
