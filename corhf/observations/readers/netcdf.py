"""netCDF and zarr: opening a file, and telling its format from what it holds."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from corhf.errors import InputError
from corhf.io.atomic import is_zarr
from corhf.observations.columns import Request, listed
from corhf.observations.readers import argo, geometries, ioda, roms
from corhf.observations.readers.arrays import Variables
from corhf.observations.readers.found import Found

MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
_UNDECODED |= {"decode_coords": False}


def read_file(path: Path, start: bytes, request: Request) -> Found:
    """`start` is the file's first bytes, or none for a folder."""
    if path.is_dir() and not is_zarr(path):
        raise InputError("it is a folder, but not a zarr store. Name the file in it.")
    options = _UNDECODED | {"create_default_indexes": False}
    with _blaming("it is damaged or cut short", "Copy or make it again."):
        if path.is_dir():
            groups = xr.open_groups(path, engine="zarr", consolidated=False, **options)
        elif start in MARKS[:2]:  # The netCDF library reads zeros past the end of such a file.
            groups = {"/": xr.open_dataset(path, engine="scipy", **options)}
        else:
            groups = xr.open_groups(path, engine="netcdf4", **options)
        with contextlib.ExitStack() as stack:
            for group in groups.values():
                stack.enter_context(group)
            return _read(groups, request)


def read_dataset(dataset: xr.Dataset, request: Request) -> Found:
    with _blaming("its variables do not fit together", "Check their dimensions and types."):
        return _read({"/": xr.decode_cf(dataset, **_UNDECODED)}, request)


@contextlib.contextmanager
def _blaming(cause: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:  # Each backend has errors of its own.
        raise InputError(f"{cause} ({str(error)[:200]}). {remedy}") from None


def _read(groups: dict[str, xr.Dataset], request: Request) -> Found:
    root = groups["/"]
    variables: Variables = {str(name): variable for name, variable in root.variables.items()}
    grouped = {
        f"{name}@{path.strip('/')}": variable
        for path, group in groups.items()
        if path != "/"
        for name, variable in group.variables.items()
    }
    if ioda.is_ioda({**variables, **grouped}):
        return _selected(ioda.read({**variables, **grouped}, root.attrs), request)
    if grouped and not root.data_vars:
        raise InputError(
            f"its variables are in the groups {listed(list(groups)[1:])}, and only IODA's groups "
            "are read. Give one of them: xarray.open_dataset(path, group=...)."
        )
    if "value" not in variables:
        if argo.is_argo(variables):
            return _selected(argo.read(variables), request)
        if roms.is_roms(variables):
            return _selected(roms.read(variables, root.attrs), request)
    coordinates = {str(name) for name in root.coords}
    return geometries.read(variables, coordinates, root.attrs, request)


def _selected(found: Found, request: Request) -> Found:
    """`--rename TEMP=value` means that variable alone, as it does in a wide table."""
    names = [name for name in found.table["variable"].unique() if request.gives_value([name])]
    if len(names) != 1:
        return found
    rows = found.table[found.table["variable"] == names[0]]
    return replace(found, table=rows.drop(columns="variable"))
