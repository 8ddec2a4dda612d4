"""Writing tables of results."""

import os
from pathlib import Path

import pandas as pd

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
    A column of precomputed `observables` is left out.
    """
    check_table_path(path)
    suffix = Path(path).suffix.lower()
    table = table.drop(columns="observables", errors="ignore").reset_index(drop=True)
    labels = [name for name in table if table[name].dtype.kind == "O"]
    with atomic(path) as temporary:
        if suffix in SEPARATORS:
            for name in labels:
                table[name] = table[name].map(_as_text)
            table.rename(columns=_as_text).to_csv(temporary, sep=SEPARATORS[suffix], index=False)
        else:
            for name in labels:
                table[name] = table[name].map(str, na_action="ignore").astype(object).fillna("")
            columns = {str(name).replace("/", "_"): table[name].to_numpy() for name in table}
            pd.DataFrame(columns).rename_axis("row").to_xarray().to_netcdf(temporary)


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
