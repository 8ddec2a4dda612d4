"""The values of a netCDF variable that CF and the netCDF library hold to be missing."""

from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals

FILL = 9.9e36  # netCDF leaves 9.97e36 where nothing was written, and need not declare it.


def valid_values(variable: xr.Variable) -> np.ndarray:
    """The values of a variable that xarray has decoded, with NaN for all that are missing.

    xarray masks `_FillValue` and `missing_value`. This also masks what lies outside `valid_range`,
    `valid_min` or `valid_max`, and the fill that the library writes where none is declared.
    """
    values, encoding = variable.values, variable.encoding
    if values.dtype.kind not in "iuf":
        return values
    values = values.astype(float) if values.dtype.kind == "f" else values
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    packed = values
    if (scale, offset) != (1, 0) and scale:
        packed = (values - offset) / scale
        packed = np.rint(packed) if stored.kind in "iu" else packed
    missing = np.isfinite(values) & (np.abs(values) >= FILL)
    undeclared = "dtype" in encoding and not {"_FillValue", "_Unsigned"} & encoding.keys()
    if undeclared and stored.kind in "iu" and stored.itemsize > 1:
        missing |= packed == default_fillvals[stored.str[1:]]
    for limit, beyond in zip(_limits(variable.attrs), (np.less, np.greater), strict=True):
        if limit is not None:
            # CF gives the range as the values are stored, but some files give it unpacked.
            unpacked = limit.dtype.kind == "f" and stored.kind in "iu"
            if "_Unsigned" in encoding and limit.dtype.kind == "i":
                limit = limit.astype(f"u{stored.itemsize}")
            limit = limit.astype(stored) if stored.kind == "f" else limit
            missing |= beyond(values if unpacked else packed, limit)
    return np.where(missing, np.nan, values) if missing.any() else values


def _limits(attrs: dict[Any, Any]) -> list[np.ndarray | None]:
    pair = np.ravel(attrs.get("valid_range", []))
    given = pair if len(pair) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    limits = [np.squeeze(np.asarray(limit)) for limit in given]
    return [limit if limit.dtype.kind in "iuf" and not limit.ndim else None for limit in limits]
