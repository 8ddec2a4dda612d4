"""Writing tables of observations and of results."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import InputError
from corhf.io.atomic import atomic

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": ","}
SUFFIXES = (*SEPARATORS, ".nc")


def check_table_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name whose format `write_table` cannot tell. Call it before long work."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. End it in {', '.join(SUFFIXES)}.")


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the columns atomically, as UTF-8 text or as netCDF.

    In text, a label that a spreadsheet would run as a formula gets an apostrophe in front.
    A column of precomputed `observables` is left out of text.
    """
    check_table_path(path)
    suffix = Path(path).suffix.lower()
    observables = table.get("observables")
    table = table.drop(columns="observables", errors="ignore").reset_index(drop=True)
    labels = [name for name in table if table[name].dtype.kind == "O"]
    with atomic(path) as temporary:
        if suffix in SEPARATORS:
            for name in labels:
                table[name] = _each_distinct(table[name], _as_text)
            for name in table.select_dtypes("datetime"):
                if (table[name].dt.year < 1000).any():  # pandas would leave out the zeros.
                    dates = np.datetime_as_string(table[name].to_numpy())
                    table[name] = np.where(table[name].isna(), "", dates)
            table.rename(columns=_as_text).to_csv(temporary, sep=SEPARATORS[suffix], index=False)
        else:
            for name in labels:
                table[name] = _each_distinct(table[name], str)
            columns = {
                str(name).replace("/", "_"): ("row", table[name].to_numpy()) for name in table
            }
            rows = {"row": ("row", np.arange(len(table)), {"numbers_rows": 1})}
            dataset = xr.Dataset(columns, {} if "row" in columns else rows)
            if observables is not None:
                dataset["observables"] = _by_member(observables)
            dataset.to_netcdf(temporary)


def _each_distinct(column: pd.Series, function: Callable[[Any], object]) -> np.ndarray:
    """The function of each cell, and an empty text for each missing one."""
    if column.dtype == object:  # Such cells may be lists, or dates that cannot be compared.
        return column.map(function, na_action="ignore").astype(object).fillna("").to_numpy()
    codes, cells = pd.factorize(column)
    return np.array([*map(function, cells), ""], object)[codes]


def _by_member(observables: pd.Series) -> xr.Variable:
    sizes = {np.size(row) for row in observables if np.ndim(row)}
    if len(sizes) > 1:
        raise InputError(f"The rows have observables for {sorted(sizes)} members. Split the file.")
    blank = np.full(max(sizes, default=1), np.nan)
    rows = np.array([row if np.ndim(row) else blank for row in observables], float)
    return xr.Variable(("row", "member"), rows, {"blank_rows_have_none": 1})


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
