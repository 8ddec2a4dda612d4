"""Argo's profile files: core, biogeochemical and synthetic, of one profile or of many."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from corhf.errors import InputError
from corhf.observations.readers import entries
from corhf.observations.readers.arrays import Variables, flattened
from corhf.observations.readers.found import Faults, Found

GOOD_QC = ("1", "2", "5", "8")  # Good, probably good, changed and estimated.
_DIMS = ("N_PROF", "N_LEVELS")
_PROFILE = {"LONGITUDE": "lon", "LATITUDE": "lat", "JULD": "time", "CYCLE_NUMBER": "cycle"}


def is_argo(variables: Variables) -> bool:
    return "PRES" in variables and variables["PRES"].dims == _DIMS


def read(variables: Variables) -> Found:
    """A row for each parameter at each level of each profile, but for the arrays' padding."""
    parameters = [
        name
        for name, variable in variables.items()
        if variable.dims == _DIMS and f"{name}_QC" in variables
        if name != "PRES" and not name.endswith("_ADJUSTED")
    ]
    for name in [n for n in ("LONGITUDE", "LATITUDE", "JULD") if n not in variables]:
        raise InputError(f"this Argo file has no {name}. Give it as it was published.")
    if not parameters:
        raise InputError("this Argo file has no parameter with QC flags, such as TEMP and TEMP_QC.")
    shared = {*_PROFILE, "PLATFORM_NUMBER", "POSITION_QC", "JULD_QC"}
    parts = []
    for name in parameters:
        forms = "", "_QC", "_ADJUSTED", "_ADJUSTED_QC", "_ADJUSTED_ERROR"
        wanted = shared | {stem + form for stem in (name, "PRES") for form in forms}
        own = {key: variable for key, variable in variables.items() if key in wanted}
        table = flattened(own, variables["PRES"], len(parameters)).table
        parts.append(_rows(name, table, variables))
    table = pd.concat(parts)
    if table["error_sd"].isna().all():
        table = table.drop(columns="error_sd")
    attrs = {"time": dict(variables["JULD"].attrs), "sea_pressure": {"units": "dbar"}}
    return Found(table, attrs, placed=True)


def _rows(name: str, table: pd.DataFrame, variables: Variables) -> pd.DataFrame:
    levels = variables["PRES"].shape[1]
    mode = np.repeat(_modes(name, variables), levels)
    value, flag = _best(name, table, mode)
    # A biogeochemical file has only the raw pressure.
    pressure_mode = (
        np.repeat(_modes("PRES", variables), levels) if "PRES_ADJUSTED" in table else "R"
    )
    pressure, pressure_flag = _best("PRES", table, pressure_mode)
    faults = Faults(len(table))
    faults.reject(~np.isin(mode, ("R", "A", "D")), "Argo's data mode is missing")
    for what, flags in [
        ("position", _flags(table, "POSITION_QC")),
        ("time", _flags(table, "JULD_QC")),
        ("pressure", pressure_flag),
        ("value", flag),
    ]:
        faults.reject_each(~np.isin(flags, GOOD_QC), flags, f"Argo's QC of the {what} is {{}}")
    faults.reject(np.isnan(pressure), "no vertical position")
    error = table.get(f"{name}_ADJUSTED_ERROR", np.nan)
    rows = pd.DataFrame(
        {
            "variable": name,
            "value": value,
            "error_sd": np.where(np.isin(mode, ("A", "D")), error, np.nan),
            "units": variables[name].attrs.get("units"),
            **{ours: table[theirs] for theirs, ours in _PROFILE.items() if theirs in table},
            "sea_pressure": pressure,
            "data_mode": mode,
            "status": faults.status,
        }
    )
    if "PLATFORM_NUMBER" in table:
        rows["platform"] = entries.numbers_or_labels(table["PLATFORM_NUMBER"], ".")
    return rows[table[name].notna() | ~np.isnan(value) | ~np.isin(flag, ("", "9"))]


def _best(name: str, table: pd.DataFrame, mode: np.ndarray | str) -> tuple[np.ndarray, np.ndarray]:
    """Values and flags: the adjusted ones in the modes A and D, and the raw ones in real time."""
    adjusted = np.isin(mode, ("A", "D"))
    values = np.where(adjusted, table.get(f"{name}_ADJUSTED", np.nan), table[name]).astype(float)
    flags = np.where(adjusted, _flags(table, f"{name}_ADJUSTED_QC"), _flags(table, f"{name}_QC"))
    return values, flags


def _flags(table: pd.DataFrame, name: str) -> np.ndarray:
    """One character for each row. A file that lacks the flag holds nothing against the row."""
    return _characters(table[name]) if name in table else np.full(len(table), GOOD_QC[0])


def _characters(cells: ArrayLike) -> np.ndarray:
    return _texts(cells).astype("U1")


def _texts(cells: ArrayLike) -> np.ndarray:
    codes, texts = entries.distinct(pd.Series(np.ravel(np.asarray(cells, object))))
    return np.array(texts)[codes].reshape(np.shape(cells))


def _modes(name: str, variables: Variables) -> np.ndarray:
    """The data mode of each profile: the parameter's own, where the file has one for each."""
    if "PARAMETER_DATA_MODE" in variables and "STATION_PARAMETERS" in variables:
        own = _texts(variables["STATION_PARAMETERS"].values) == name
        modes = _characters(variables["PARAMETER_DATA_MODE"].values)
        return np.where(own.any(axis=1), modes[np.arange(len(own)), own.argmax(axis=1)], "")
    if "DATA_MODE" not in variables:
        raise InputError(
            "this Argo file has no DATA_MODE to say whether the raw or the adjusted values hold. "
            "Give it as it was published."
        )
    return _characters(variables["DATA_MODE"].values)
