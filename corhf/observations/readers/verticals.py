"""A table's vertical positions, as columns of a known kind in fixed units."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from corhf.io import units
from corhf.observations.readers.found import Faults, repeated
from corhf.state import vertical
from corhf.state.vertical import SEA_LEVEL, STANDARD_NAMES

UNITS = vertical.UNITS | {"surface_elevation": "m"}
MODEL_LEVEL = "model level"  # The unit of a `level` that counts the model's levels from 1.

_NAMES = re.compile(
    r"z|depth|height|alt(itude)?|p?lev(el)?|pres(sure)?|vertical"
    r"|sea_pressure|scale_height|surface_elevation"
)
_NO_UNIT = ("1", "-", "none", "unknown", "unitless", "nondimensional", "dimensionless")


def is_named(name: str) -> bool:
    return _NAMES.fullmatch(name.lower()) is not None


def is_vertical(name: str, attrs: Mapping[str, Any]) -> bool:
    return is_named(name) or attrs.get("axis") == "Z" or "positive" in attrs


def is_unit(text: str) -> bool:
    """Whether it is that of a length or of a pressure."""
    return units.factor(text, "m") > 0 or units.factor(text, "Pa") > 0


def standardize(table: dict[str, Any], attrs: Mapping[str, Any], faults: Faults) -> None:
    """Convert each vertical column whose unit is in `<name>_units`, where its kind is known.

    One that has the name of its kind is converted in place. Any other stays as it is, since the
    prior may have a coordinate of its name, and gives the table a column of its kind.
    """
    named = [name for name in table if is_vertical(name, attrs.get(name, {}))]
    for name in sorted(named, key=lambda name: name.lower() not in UNITS):
        if f"{name}_units" not in table or table[name].dtype.kind not in "iuf":
            continue
        codes, given = pd.factorize(table[f"{name}_units"])
        said = np.array([*(unit.lower() not in _NO_UNIT for unit in given), False])[codes]
        known = [unit for unit in given if unit != MODEL_LEVEL and is_unit(unit)]
        kind, sign, datum = _kind(name.lower(), attrs.get(name, {}), known)
        values = np.asarray(table[name], float)
        if name.lower() in UNITS and not said.any():
            del table[f"{name}_units"]
        if kind is None or not said.any() or (kind in table and kind != name):
            continue
        sizes = [units.factor(unit, UNITS[kind]) for unit in given]
        factor = np.where(said, sign * np.array([*sizes, np.nan])[codes], 1.0)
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
    name: str, attrs: Mapping[str, Any], given: list[str]
) -> tuple[str | None, int, str | None]:
    """The kind of a column, the sign that turns it to that kind's direction, and its datum."""
    kind, datum = STANDARD_NAMES.get(str(attrs.get("standard_name")), (None, None))
    positive = str(attrs.get("positive", "up" if "down" in str(attrs.get("negative")) else ""))
    directed = {"up": "height", "down": "depth"}.get(positive.lower())
    decibars = [units.factor(unit, "dbar") for unit in given if not units.factor(unit, "m") > 0]
    in_decibars = bool(given) and decibars == [1] * len(given)
    if kind is None and name in ("alt", "altitude"):
        kind, datum = "height", SEA_LEVEL
    if name == "pressure":
        kind = "sea_pressure" if in_decibars or kind == "sea_pressure" else name
    elif name in UNITS:
        kind = "sea_pressure" if name == "depth" and in_decibars else name
    elif kind is None and decibars:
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


def sea_pressure(depth: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The decibars at which `sea_depth` is this, at 45 degrees where the latitude is missing."""
    decibars, lat = depth, np.where(np.isnan(lat), 45, lat)
    for _ in range(5):
        decibars = decibars + depth - sea_depth(decibars, lat)
    return decibars
