"""Observations from CSV, netCDF, zarr, DART or memory, as one checked table."""

import gzip
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import InputError
from corhf.io.atomic import is_zarr
from corhf.observations.columns import ALIASES, COLUMNS, missing_column, standardize, usual_name
from corhf.observations.readers import delimited, obs_seq
from corhf.observations.readers.dart import read_obs_seq

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | xr.Dataset | Mapping[str, Any]

MAX_BYTES = 2**30  # Of a text or obs_seq file, which is read whole.
MAX_CELLS = 200_000_000  # Rows times columns, of netCDF or zarr.

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_observations(source: Source) -> pd.DataFrame:
    """One row for each observation, in the order given, with none dropped.

    The columns in `COLUMNS` get those names, and others pass through. `status` is empty, or says
    why the row cannot be used. Reading the result again changes nothing.
    """
    return _read(source, needs_values=True)


def read_network(source: Source) -> pd.DataFrame:
    """A table that says what a twin experiment observes. It needs no column `value`."""
    return _read(source, needs_values=False)


def _read(source: Source, needs_values: bool) -> pd.DataFrame:
    label = source if isinstance(source, str | os.PathLike) else "the observations"
    try:
        table, is_text, mark = _load(source)
        if not needs_values:
            unneeded = [name for name in table if usual_name(name) == "value"]
            table = table.drop(columns=unneeded).assign(value=0.0)
        return standardize(table, is_text, mark)
    except InputError as error:
        raise InputError(f"Cannot read {label}: {error}") from None


def _load(source: Source) -> tuple[pd.DataFrame, bool, str | None]:
    """The table as found, whether its cells are text, and the decimal mark to assume."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        data = b"" if path.is_dir() else _read_bytes(path)
        if path.is_dir() or data.startswith(_NETCDF):
            source = _read_dataset(path, classic=data.startswith(_NETCDF[:2]))
        elif obs_seq.is_binary(data):
            source = read_obs_seq(data)
        elif obs_seq.is_text(text := delimited.decode(data)):
            source = read_obs_seq(text)
        else:
            table, delimiter = delimited.read_cells(text, lambda name: usual_name(name) in COLUMNS)
            return table, True, None if delimiter == ";" else "."
    elif isinstance(source, xr.Dataset):
        source = _flatten(source)
    elif isinstance(source, Mapping):
        try:
            source = pd.DataFrame(dict(source))
        except ValueError as error:
            raise InputError(f"{error}. Give a list of one length for each column.") from None
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"give a path, a DataFrame or a Dataset, not a {type(source).__name__}.")
    named = [name for name in source.index.names if name not in (None, "index", *source.columns)]
    table = source.reset_index(named) if named else source
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row")), False, "."


def _read_bytes(path: Path) -> bytes:
    """The whole of a file, unpacked if it is gzip. Of netCDF, only the start."""
    try:
        with path.open("rb") as file:
            start = file.peek(4)[:4]
            if start in _NETCDF:
                return start
            if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise InputError("it is a workbook or a zip archive. Save the table as CSV.")
            stream = gzip.GzipFile(fileobj=file) if start.startswith(b"\x1f\x8b") else file
            too_large = path.stat().st_size > MAX_BYTES
            data = b"" if too_large else stream.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{getattr(error, 'strerror', None) or error}.") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(
            f"it is larger than the limit of {MAX_BYTES / 2**30:g} GiB. "
            "Split it by time, or give netCDF or zarr."
        )
    return data


def _read_dataset(path: Path, classic: bool) -> pd.DataFrame:
    if path.is_dir() and not is_zarr(path):
        raise InputError("it is a folder, but not a zarr store. Name the file in it.")
    # The netCDF library reads zeros past the end of a classic file that was cut short.
    options: dict[str, Any] = {"engine": "scipy" if classic else "netcdf4"}
    if path.is_dir():
        options = {"engine": "zarr", "consolidated": False}
    try:
        with xr.open_dataset(
            path, decode_times=False, create_default_indexes=False, **options
        ) as dataset:
            return _flatten(dataset)
    except InputError:
        raise
    except Exception as error:  # Each backend has errors of its own.
        raise InputError(f"it is damaged or cut short ({error}). Copy or make it again.") from None


def _flatten(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each element of `value`, with every variable that lies along its dimensions."""
    names = {key: usual_name(key) for key in dataset.variables}
    for key, variable in dataset.variables.items():
        standard = ALIASES.get(str(variable.attrs.get("standard_name")))
        if standard in ("lon", "lat") and standard not in names.values():
            names[key] = standard
    value = next((dataset.variables[key] for key in names if names[key] == "value"), None)
    if value is None:
        raise missing_column("value", names)
    along = [
        key
        for key, variable in dataset.variables.items()
        # DataFrame.to_xarray() numbers the rows along a dimension called "index".
        if set(variable.dims) <= set(value.dims) and variable.dims + (key,) != ("index", "index")
    ]
    observables = next((dataset.variables[k] for k in names if names[k] == "observables"), None)
    size = value.size * len(along) + (0 if observables is None else observables.size)
    if size > MAX_CELLS:
        raise InputError(f"it has {size:,} cells, and the limit is {MAX_CELLS:,}. Split it.")
    columns = [
        pd.Series(_decoded(dataset.variables[key], names[key]).set_dims(value.sizes).values.ravel())
        for key in along
    ]
    table = pd.concat(columns, axis=1).set_axis([names[key] for key in along], axis=1)
    if observables is not None:
        if observables.ndim != value.ndim + 1 or not set(value.dims) <= set(observables.dims):
            raise InputError("'observables' needs the dimensions of 'value', and one for members.")
        members = observables.transpose(*value.dims, ...).values.astype(float)
        table["observables"] = list(members.reshape(value.size, members.shape[-1]))
    return table


def _decoded(variable: xr.Variable, name: str) -> xr.Variable:
    units = str(variable.attrs.get("units", ""))
    variable = variable.to_base_variable()
    if name in ("lon", "lat") and units.lower().startswith("rad"):
        return variable.copy(data=np.degrees(variable.values))
    if name == "time" and " since " in units:
        try:
            return xr.coders.CFDatetimeCoder(time_unit="s").decode(variable).load()
        except (ValueError, OverflowError):
            pass  # Such as "months since": the numbers stay as they are.
    return variable
