"""A netCDF file or a zarr store, copied and opened to change its stored numbers."""

import contextlib
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from corhf.io.netcdf import LOCK, as_attribute, attributes_of, chunks_of, open_netcdf


class Stored(NamedTuple):
    """A variable as it is stored. `read` and `write` take a tuple of slices."""

    sizes: dict[str, int]
    dtype: np.dtype
    chunks: list[int] | None
    attrs: dict[str, Any]
    read: Callable[[tuple[slice, ...]], np.ndarray]
    write: Callable[[tuple[slice, ...], np.ndarray], None]


def copy(source: Path, target: Path) -> None:
    """Contents only, so that the copy can be written even if the source cannot."""
    if not source.is_dir():
        shutil.copyfile(source, target)
        return
    target.mkdir()
    for part in source.iterdir():
        copy(part, target / part.name)


def editing(
    path: Path, attributes: Mapping[str, Any]
) -> contextlib.AbstractContextManager[dict[str, Stored]]:
    """Adds global attributes, and gives the variables of the root group."""
    return (_zarr if path.is_dir() else _netcdf)(path, attributes)


@contextlib.contextmanager
def _netcdf(path: Path, attributes: Mapping[str, Any]) -> Iterator[dict[str, Stored]]:
    with LOCK:
        file = open_netcdf(path, "r+")
    try:
        with LOCK:
            if attributes:
                file.setncatts({key: as_attribute(value) for key, value in attributes.items()})
            variables = {
                name: Stored(
                    dict(zip(variable.dimensions, variable.shape, strict=True)),
                    np.dtype(variable.dtype),
                    chunks_of(variable),
                    attributes_of(variable),
                    _locked(variable.__getitem__),
                    _locked(variable.__setitem__),
                )
                for name, variable in file.variables.items()
            }
        yield variables
    finally:
        with LOCK:
            file.close()


def _locked(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(slab: tuple[slice, ...], *values: np.ndarray) -> Any:
        with LOCK:
            return function(slab or ..., *values)

    return call


@contextlib.contextmanager
def _zarr(path: Path, attributes: Mapping[str, Any]) -> Iterator[dict[str, Stored]]:
    import zarr

    group = zarr.open_group(path, mode="r+", use_consolidated=False)
    variables = {}
    with xr.open_dataset(path, engine="zarr", consolidated=False, decode_cf=False) as dataset:
        for name, array in group.arrays():
            variable = dataset.variables[name]
            variables[name] = Stored(
                {str(dim): size for dim, size in variable.sizes.items()},
                array.dtype,
                list(array.shards or array.chunks),
                variable.attrs,
                array.__getitem__,  # type: ignore[arg-type]
                array.__setitem__,
            )
    yield variables
    if attributes:
        group.attrs.update({key: np.asarray(value).tolist() for key, value in attributes.items()})
        if (path / ".zmetadata").exists():  # Format 2 has a copy of the attributes there.
            zarr.consolidate_metadata(path, zarr_format=2)
