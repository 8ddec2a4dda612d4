"""Writing a posterior, and refusing outputs that would destroy an input."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import dask
import xarray as xr

from corhf.errors import InputError
from corhf.io.netcdf import as_attribute
from corhf.io.tables import check_table_path

_SUFFIXES = {"posterior": (".nc", ".zarr"), "plot": (".png", ".pdf", ".svg")}
# The parts of an encoding that say what the values mean. The rest belongs to the prior's format.
_MEANING = {"dtype", "_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}
_MEANING |= {"units", "calendar", "coordinates", "char_dim_name"}
_COMPRESSION = {"zlib", "complevel", "shuffle"}


def check_outputs(
    outputs: Mapping[str, str | os.PathLike[str] | None], inputs: Iterable[str | os.PathLike[str]]
) -> None:
    """Each output has a known format, and neither is, holds nor lies in an input or another."""
    taken = [Path(path) for path in inputs]
    for kind, name in outputs.items():
        if name is None:
            continue
        path = Path(name)
        if kind == "report":
            check_table_path(path)
        elif path.suffix not in _SUFFIXES[kind]:
            raise InputError(f"The {kind} {path} must end in {' or '.join(_SUFFIXES[kind])}.")
        for other in taken:
            a, b = path.resolve(), other.resolve()
            same = a.exists() and b.exists() and a.samefile(b)
            if same or a.is_relative_to(b) or b.is_relative_to(a):
                raise InputError(f"The {kind} {path} would overwrite {other}. Choose another name.")
        if not (folder := _existing_folder(path)).is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write the {kind} in {folder}. Choose another folder.")
        taken.append(path)


def require_disk(dataset: xr.Dataset, path: Path) -> None:
    """Floats compress little, so the estimate is their plain size."""
    folder = _existing_folder(path)
    if dataset.nbytes > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The posterior would take about {dataset.nbytes / 1e9:,.1f} GB, and {folder} has "
            f"{free / 1e9:,.1f} GB free. Write it elsewhere."
        )


def _existing_folder(path: Path) -> Path:
    return next(folder for folder in path.resolve().parents if folder.exists())


def write_posterior(posterior: xr.Dataset, path: Path, suffix: str, on_cluster: bool) -> None:
    """Compute and write it, block by block. `path` must have a scratch folder to itself."""
    try:
        if suffix == ".zarr":
            _portable(posterior, _MEANING).to_zarr(path, zarr_format=2, consolidated=True)
        elif not on_cluster:
            _to_netcdf(posterior, path)
        else:
            _to_netcdf_through_zarr(posterior, path)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError.
        raise InputError(
            f"Could not make {path.name}: {error}. Check that the prior is whole and that the "
            "disk has room. Any earlier output is as it was."
        ) from error


def _to_netcdf_through_zarr(dataset: xr.Dataset, path: Path) -> None:
    """Processes cannot share a netCDF file safely. They write a store, and this one copies it."""
    arrays, store = dataset.data_vars.items(), path.with_name("blocks.zarr")
    lazy = {name: a.variable for name, a in arrays if a.chunks and a.dtype.kind == "f"}
    bare = xr.Dataset({name: (variable.dims, variable.data) for name, variable in lazy.items()})
    _portable(bare, set()).to_zarr(store, zarr_format=2)
    with xr.open_zarr(store) as blocks, dask.config.set(scheduler="threads"):
        values = {name: variable.copy(data=blocks[name].data) for name, variable in lazy.items()}
        _to_netcdf(dataset.assign(values), path)


def _to_netcdf(dataset: xr.Dataset, path: Path) -> None:
    dataset = _portable(dataset, _MEANING | _COMPRESSION)
    dataset.attrs = {key: as_attribute(value) for key, value in dataset.attrs.items()}
    for variable in dataset.variables.values():
        variable.attrs = {key: as_attribute(value) for key, value in variable.attrs.items()}
        if variable.chunks and variable.ndim and variable.dtype.kind == "f":
            variable.encoding["chunksizes"] = variable.data.chunksize
    dataset.to_netcdf(path, engine="netcdf4")


def _portable(dataset: xr.Dataset, keep: set[str]) -> xr.Dataset:
    """A copy that either format can hold, in even chunks, with no fill value that it had not."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        encoding = {key: value for key, value in variable.encoding.items() if key in keep}
        if "_FillValue" in encoding and "missing_value" in encoding:
            variable.attrs["missing_value"] = encoding.pop("missing_value")  # They may differ.
        if name in dataset.coords or "missing_value" in encoding:
            encoding.setdefault("_FillValue", None)
        if variable.dtype.kind in "TO":
            encoding.pop("dtype", None)
        variable.encoding = encoding
        if variable.chunks:
            variable.data = variable.data.rechunk(variable.data.chunksize)
        elif name not in dataset.indexes and variable.nbytes > 2**27:
            variable.data = variable.chunk("auto").data
    unlimited = set(dataset.encoding.get("unlimited_dims", ())) & set(dataset.dims)
    dataset.encoding = {"unlimited_dims": unlimited}
    return dataset
