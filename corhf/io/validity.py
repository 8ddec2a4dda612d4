"""The values of a netCDF variable that CF, the netCDF library and custom hold to be missing."""

from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals

# All from this size up is missing: 1e30, 1e36, and the 9.97e36 that netCDF leaves unwritten.
FILL = 9.9e29
# Smaller numbers that files use for the same, without saying so.
USUAL_FILLS = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -888888]
USUAL_FILLS += [-32767, -32768, -2147483647, -2147483648, 1e20, -1e20]


def valid_values(variable: xr.Variable) -> np.ndarray:
    """The values of a variable that xarray has decoded, with NaN for all that are missing.

    xarray masks `_FillValue` and `missing_value`. This also masks what lies outside the valid
    range, and the fill that the library writes where none is declared.
    """
    values, encoding = variable.values, variable.encoding
    if values.dtype.kind not in "iuf":
        return values
    values = values.astype(float) if values.dtype.kind == "f" else values
    low, high = valid_range(variable)
    missing = (np.isfinite(values) & (np.abs(values) >= FILL)) | (values < low) | (values > high)
    stored, scale, offset = _packing(variable)
    undeclared = "dtype" in encoding and not {"_FillValue", "_Unsigned"} & encoding.keys()
    if undeclared and stored.kind in "iu" and stored.itemsize > 1:
        packed = values if (scale, offset) == (1, 0) else np.rint((values - offset) / scale)
        missing |= packed == default_fillvals[stored.str[1:]]
    return np.where(missing, np.nan, values) if missing.any() else values


def valid_range(variable: xr.Variable) -> tuple[float, float]:
    """By `valid_range`, or `valid_min` and `valid_max`, in the unit of the decoded values."""
    (stored, scale, offset), ends = _packing(variable), [-np.inf, np.inf]
    for side, limit in enumerate(_limits(variable.attrs)):
        if limit is None:
            continue
        # CF gives the range as the values are stored, but some files give it unpacked.
        if limit.dtype.kind == "f" and stored.kind in "iu":
            ends[side] = float(limit)
            continue
        if "_Unsigned" in variable.encoding and limit.dtype.kind == "i":
            limit = limit.astype(f"u{stored.itemsize}")
        with np.errstate(over="ignore"):
            end = float(limit.astype(stored) if stored.kind == "f" else limit)
        if (scale, offset) != (1, 0) and stored.kind in "iu":
            end += side - 0.5  # Unpacking rounds.
        ends[side ^ (scale < 0)] = end * scale + offset
    return (ends[0], ends[1]) if ends[0] <= ends[1] else (-np.inf, np.inf)


def _packing(variable: xr.Variable) -> tuple[np.dtype, float, float]:
    encoding = variable.encoding
    scale, offset = (
        float(np.ravel(encoding.get(key, default))[0])
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    return np.dtype(encoding.get("dtype", variable.dtype)), scale or 1.0, offset


def _limits(attrs: dict[Any, Any]) -> list[np.ndarray | None]:
    pair = np.ravel(attrs.get("valid_range", []))
    given = pair if len(pair) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    limits = [np.squeeze(np.asarray(limit)) for limit in given]
    return [limit if limit.dtype.kind in "iuf" and not limit.ndim else None for limit in limits]
