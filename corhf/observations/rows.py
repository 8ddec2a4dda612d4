"""The columns of an observation table as plain arrays, whether the table has them or not."""

import numpy as np
import pandas as pd

from corhf.maths.jit import Array


def texts(table: pd.DataFrame, column: str, default: str) -> np.ndarray:
    if column not in table:
        return np.full(len(table), default, object)
    values = table[column].astype(object).where(table[column].notna(), "").astype(str)
    return np.where(values == "", default, values.to_numpy(object))


def numbers(table: pd.DataFrame, column: str | None) -> Array:
    """A column's finite numbers, with NaN for all else."""
    if column not in table:
        return np.full(len(table), np.nan)
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)
