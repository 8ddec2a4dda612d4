"""A netCDF file or a zarr store, copied and opened to change its stored numbers."""

import contextlib
import shutil
import warnings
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


def groups_in(path: Path) -> list[str]:
    """The paths of the groups below the root, each after its parent."""
    if path.is_dir():
        import zarr

        with warnings.catch_warnings(action="ignore"):  # Of files that are no part of the store.
            members = zarr.open_group(path, mode="r", use_consolidated=False).members(None)
        return sorted(name for name, node in members if isinstance(node, zarr.Group))
    with LOCK, open_netcdf(path) as file:
        groups = list(file.groups.values())
        for group in groups:
            groups.extend(group.groups.values())
        return [group.path.lstrip("/") for group in groups]


def editing(
    path: Path, attributes: Mapping[str, Any]
) -> contextlib.AbstractContextManager[dict[str, Stored]]:
    """Adds global attributes, and gives the variables of the root group."""
    return (_zarr if path.is_dir() else _netcdf)(path, attributes)


def add_attributes(path: Path, attributes: Mapping[str, Any]) -> None:
    with editing(path, attributes):
        pass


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
