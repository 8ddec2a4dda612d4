"""The one rule for which values are missing, and which cells have no spread."""

from typing import Any

import numpy as np

from corhf.maths.jit import Array, Mask

# netCDF leaves 9.97e36 where nothing was written, and need not declare it.
UNWRITTEN, FILL = 9.969209968386869e36, 9.9e36
# The square of a smaller spread underflows.
TINY = 1e-150


def classify(x: np.ndarray, lower: Any, upper: Any) -> tuple[Mask, Mask, Mask]:
    """Which rows have every member; which of those vary within the bounds; which go beyond."""
    low, high = x.min(axis=-1).astype(float), x.max(axis=-1).astype(float)
    complete = (low > -FILL) & (high < FILL)
    varying = complete & (np.minimum(high, upper) > np.maximum(low, lower) + TINY)
    return complete, varying, complete & ((low < lower) | (high > upper))


def masked(parts: list[np.ndarray]) -> Array:
    """The rows of all the parts in double precision, with NaN for all that is missing."""
    values = np.concatenate(parts, out=np.empty((sum(map(len, parts)), parts[0].shape[1])))
    values[(values >= FILL) | (values <= -FILL)] = np.nan
    return values
