"""The observation files of ROMS's 4D-Var."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from corhf.observations.readers import verticals
from corhf.observations.readers.arrays import Variables, flattened
from corhf.observations.readers.found import Faults, Found, repeated

# ROMS's numbers for its state variables, and their names in its history and restart files.
TYPES = {1: "zeta", 2: "ubar", 3: "vbar", 4: "u", 5: "v", 6: "temp", 7: "salt"}
_FLAT = ("zeta", "ubar", "vbar")
_MODEL_NAMES = {"temperature": "temp", "salinity": "salt"}
_NAMES = {"obs_value": "value", "obs_error": "error_variance", "obs_time": "time"}
_NAMES |= {"obs_lon": "lon", "obs_lat": "lat"}


def is_roms(variables: Variables) -> bool:
    return {"obs_value", "obs_type"} <= variables.keys()


def read(variables: Variables, attrs: Mapping[Any, Any]) -> Found:
    """`obs_error` is a variance. `obs_depth` is metres if negative, and a level if positive."""
    found = flattened({n: v for n, v in variables.items() if v.ndim}, variables["obs_value"])
    table = found.table.rename(columns=_NAMES)
    codes, types = pd.factorize(table.pop("obs_type"))
    names, units = _names(variables["obs_type"].attrs), _units(attrs)
    variable = pd.array([*(names.get(t, f"type {t:g}") for t in types), None], "str").take(codes)
    table.insert(0, "variable", variable)
    if units:
        table["units"] = pd.array([*map(units.get, types), None], "str").take(codes)
    faults = Faults(len(table))
    faults.reject(codes < 0, "obs_type is missing")
    if "obs_depth" in table:
        layered = ~table["variable"].isin(_FLAT).to_numpy()
        given = np.where(layered, table.pop("obs_depth"), np.nan)
        faults.reject(layered & np.isnan(given), "no vertical position")
        for name, rows, values, unit in [
            ("depth", given <= 0, np.abs(given), "m"),
            ("level", given > 0, given, verticals.MODEL_LEVEL),
        ]:
            if rows.any():
                table[name] = np.where(rows, values, np.nan)
                table[f"{name}_units"] = repeated(unit, rows)
    said = {"time": found.attrs.get("obs_time", {})}
    return Found(table.assign(status=faults.status), said, placed=True)


def _names(attrs: Mapping[Any, Any]) -> dict[int, str]:
    values, meanings = np.ravel(attrs.get("flag_values", [])), str(attrs.get("flag_meanings", ""))
    if values.dtype.kind not in "iuf" or len(values) != len(meanings.split()):
        return TYPES
    own = zip(values.tolist(), meanings.split(), strict=True)
    return TYPES | {number: _MODEL_NAMES.get(name, name) for number, name in own}


def _units(attrs: Mapping[Any, Any]) -> dict[int, str]:
    """From lines such as `6: potential temperature (Celsius)`."""
    lines = re.findall(
        r"([0-9]{1,3}):[^(:\n]{0,200}\(([^)\n]{1,50})\)", str(attrs.get("state_variables"))
    )
    return {int(number): unit for number, unit in lines if unit != "nondimensional"}
