"""Why a row of a typed table cannot be used, whatever the prior."""

from typing import Any

import numpy as np
import pandas as pd

from corhf.errors import InputError
from corhf.io.validity import USUAL_FILLS
from corhf.observations.readers.found import REJECTED, Faults, refuse

NO_ERROR = "error_sd is missing"
# What is not the row's own fault is judged afresh each time that a table is read.
JUDGED_AFRESH = [REJECTED + NO_ERROR]

_LIKELY_FILLS = [-99, -99.9, -99.99, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535]


def is_fill(values: Any, fills: list[float] = USUAL_FILLS) -> np.ndarray:
    """Compared in single precision, in which the file may have held them."""
    single = np.clip(values, -1e30, 1e30).astype(np.float32)
    return np.isin(single, np.array([*fills, -1e30, 1e30], np.float32))


def without_fills(position: np.ndarray) -> np.ndarray:
    """A position with NaN for its fills. −999 is one unless other values come near it."""
    fill = is_fill(position)
    if fill.all() or (position[~fill] < -500).any():
        fill = is_fill(position, [-888888, 1e20, -1e20])
    return np.where(fill, np.nan, position)


def reject_places(
    table: dict[str, Any], rows: pd.Index, faults: Faults, placed: bool
) -> np.ndarray:
    """Mask the fills in `lon` and `lat`, and reject what is no place. Gives the rows with none."""
    nowhere = np.full(len(rows), np.nan)
    blank = np.isnan(table.get("lon", nowhere)) & np.isnan(table.get("lat", nowhere))
    for name in {"lon", "lat"} & table.keys():
        fill = is_fill(table[name], [*USUAL_FILLS, 999, 999.9, 9999, 9999.9, 99999, 999999])
        table[name] = np.where(fill, np.nan, table[name])
    lon, lat, index = (table.get(name, nowhere) for name in ("lon", "lat", "index"))
    beyond = (np.abs(lat) > 90) & faults.usable
    swapped = "Give degrees north; are lon and lat swapped?"
    could_swap = not ((np.abs(lon) > 90) | (np.abs(lat) > 360)).any() and "lon" in table
    if could_swap and len(np.unique(lat[beyond])) > 1 and beyond.mean() > 0.01:
        refuse(pd.Series(lat, rows, name="lat"), int(beyond.argmax()), f"is no latitude. {swapped}")
    for name, bad, fault, remedy in [
        ("lat", np.abs(lat) > 90, "is no latitude", swapped),
        ("lon", np.abs(lon) > 720, "is no longitude", "Give degrees east."),
        ("index", _is_no_count(index), "is no index into the state", "Count from 0."),
    ]:
        if bad.any():
            column = pd.Series(table[name], rows, name=name)
            faults.reject_strays(column, bad, ~bad & ~np.isnan(table[name]), fault, remedy)
    if "status" not in table and (~np.isnan(index) & ~np.isnan(lon)).any():
        raise InputError(
            "it places observations both by 'index', an element of the state, and by 'lon' and "
            "'lat'. If 'index' only numbers the rows, rename it."
        )
    # A row that leaves both empty may be of the whole domain, and have an operator of its own.
    lost = (np.isnan(lon) | np.isnan(lat)) & np.isnan(index) & (placed | ~blank)
    return lost & ("lon" in table and "lat" in table)


def _is_no_count(index: np.ndarray) -> np.ndarray:
    return (index < 0) | (index > np.floor(index)) | np.isinf(index)


def reject_values(table: dict[str, Any], faults: Faults, need_scale: np.ndarray) -> None:
    value, sd = table["value"], table["error_sd"]
    nothing = np.full(len(value), np.nan)
    relative, dof = table.get("error_relative", nothing), table.get("error_dof", nothing)
    for wrong, reason in [
        (np.isnan(value), "value is missing"),
        (np.isinf(value), "value is infinite"),
        (is_fill(value) | _stands_out(table), "value is a fill value"),
        (table.get("half_width", nothing) <= 0, "half_width is not positive"),
        ((relative < 0) | np.isinf(relative), "error_relative is negative or infinite"),
        (dof <= 0, "error_dof is not positive"),
        (~np.isin(table.get("censored", 0), (-1, 0, 1)), "censored is not -1, 0 or 1"),
        ((sd < 0) | ((sd == 0) & ~(relative > 0) & need_scale), "error_sd is not positive"),
    ]:
        faults.reject(wrong, reason)


def _stands_out(table: dict[str, Any]) -> np.ndarray:
    """999 may be a pressure. It is a fill value if ten times any other value of its variable."""
    value = table["value"]
    likely = is_fill(value, _LIKELY_FILLS)
    if not likely.any():
        return likely
    others = pd.Series(np.where(likely | is_fill(value), np.nan, np.abs(value)))
    variable = pd.factorize(table["variable"])[0] if "variable" in table else np.zeros(len(value))
    return likely & (np.abs(value) > 10 * others.groupby(variable).transform("max").to_numpy())
