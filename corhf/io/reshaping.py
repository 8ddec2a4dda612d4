"""Copies of a netCDF file in which one dimension is added, cut or dropped, and all else stays."""

import contextlib
import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from corhf.errors import InputError, unknown
from corhf.io.atomic import atomic_all
from corhf.io.netcdf import LOCK, attributes_of, chunks_of, open_netcdf, slabs

Name = str | os.PathLike[str]


def stack_members(
    template: Name, target: Name, member_dim: str, count: int, names: Collection[str]
) -> None:
    """A copy of a file of one state, in which `names` gain a first dimension of `count` members.

    Each member has the template's values. In the classic formats only the first dimension can be
    unlimited, so there a record dimension of those variables becomes fixed.
    """
    with _copying(template, target) as (source, copy):
        for name in set(names) - source.variables.keys():
            raise unknown(f"variable of {template}", name, source.variables)
        if member_dim in source.dimensions and len(source.dimensions[member_dim]) != 1:
            raise InputError(f"{template} has several members along {member_dim}. Give one state.")
        widened = {*names, member_dim} & source.variables.keys()
        _copy(source, copy, member_dim, [0] * count, widened)
        if member_dim in copy.variables and np.dtype(copy[member_dim].dtype).kind in "fiu":
            copy[member_dim][:] += np.arange(count, dtype=copy[member_dim].dtype)


def select_members(source: Name, target: Name, member_dim: str, kept: int | Sequence[int]) -> None:
    """A copy with only some members, by position. A single number drops the dimension too."""
    with _copying(source, target) as (whole, copy):
        if member_dim not in whole.dimensions:
            raise unknown(f"dimension of {source}", member_dim, whole.dimensions)
        _copy(whole, copy, member_dim, np.arange(len(whole.dimensions[member_dim]))[kept].tolist())


@contextlib.contextmanager
def _copying(source: Name, target: Name) -> Iterator[tuple[netCDF4.Dataset, netCDF4.Dataset]]:
    with atomic_all([target], synced=False) as (written,), LOCK:
        try:
            with (
                open_netcdf(Path(source)) as old,
                open_netcdf(written, "w", format=old.data_model) as new,
            ):
                if old.disk_format == "NETCDF3":
                    new.set_fill_off()  # Every value is about to be written.
                yield old, new
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"Cannot copy {source} to {target}: {error}. Check that it is a whole netCDF file, "
                "in a format that can hold the copy, and that the disk has room."
            ) from error


def _copy(
    source: Any, copy: Any, dim: str, kept: int | list[int], widened: Collection[str] = ()
) -> None:
    """All is defined before any value is written, since a classic file moves its values to grow."""
    records = {d for name in widened for d in source[name].dimensions if d != dim}
    fixed = records if source.data_model != "NETCDF4" else set()
    if widened and dim not in source.dimensions:
        copy.createDimension(dim, np.size(kept))
    for old, new in list(_define(source, copy, dim, kept, widened, fixed)):
        _fill(old, new, dim, kept)


def _define(
    source: Any,
    copy: Any,
    dim: str,
    kept: int | list[int],
    widened: Collection[str] = (),
    fixed: Collection[str] = (),
) -> Iterator[tuple[netCDF4.Variable, netCDF4.Variable]]:
    copy.setncatts(attributes_of(source))
    for name, dimension in source.dimensions.items():
        if name != dim or isinstance(kept, list):
            size = np.size(kept) if name == dim else len(dimension)
            copy.createDimension(
                name, None if dimension.isunlimited() and name not in fixed else size
            )
    for name, kind in source.enumtypes.items():
        copy.createEnumType(kind.dtype, name, kind.enum_dict)
    for name, kind in source.vltypes.items():
        copy.createVLType(kind.dtype, name)
    for name, kind in source.cmptypes.items():
        copy.createCompoundType(kind.dtype, name)
    for name, old in source.variables.items():
        dims = list(zip(old.dimensions, chunks_of(old) or old.shape, strict=True))
        if name in widened and dim not in old.dimensions:
            dims.insert(0, (dim, 1))
        dims = [(d, 1 if d == dim else n) for d, n in dims if d != dim or isinstance(kept, list)]
        attrs = attributes_of(old)
        new = copy.createVariable(
            name,
            _datatype(old, copy),
            [d for d, _ in dims],
            fill_value=attrs.pop("_FillValue", None),
            endian=old.endian(),
            **(
                {"chunksizes": [n for _, n in dims], **_filters(old)}
                if dims and chunks_of(old)
                else {}
            ),
        )
        new.setncatts(attrs)
        new.set_auto_maskandscale(False)
        new.set_auto_chartostring(False)
        yield old, new
    for name, group in source.groups.items():
        yield from _define(group, copy.createGroup(name), dim, kept)


def _datatype(variable: netCDF4.Variable, group: Any) -> Any:
    """The variable's type. One that the file defines is looked up in the copy."""
    if variable.dtype is str or isinstance(variable.datatype, np.dtype):
        return variable.dtype
    types = group.enumtypes | group.vltypes | group.cmptypes
    return types.get(variable.datatype.name) or _datatype(variable, group.parent)


def _filters(variable: netCDF4.Variable) -> dict[str, Any]:
    found: Any = variable.filters()
    options = {key: found[key] for key in ("complevel", "shuffle", "fletcher32")}
    for method in "zlib", "zstd", "bzip2":
        if found.get(method):
            options["compression"] = method
    if blosc := found.get("blosc"):
        options |= {"compression": blosc["compressor"], "blosc_shuffle": blosc["shuffle"]}
    if szip := found.get("szip"):
        options |= {"compression": "szip", "complevel": 4, "szip_coding": szip["coding"]}
        options["szip_pixels_per_block"] = szip["pixels_per_block"]
    return options


def _fill(old: netCDF4.Variable, new: netCDF4.Variable, dim: str, kept: int | list[int]) -> None:
    along = dim in old.dimensions or dim in new.dimensions
    shape = [1 if d == dim else n for d, n in zip(old.dimensions, old.shape, strict=True)]
    for row, member in enumerate(np.atleast_1d(kept).tolist() if along else [0]):
        for slab in slabs(shape, chunks_of(old)):
            at: dict[str, Any] = dict(zip(old.dimensions, slab, strict=True))
            source = tuple(
                member if d == dim else k for d, k in zip(old.dimensions, slab, strict=True)
            )
            target = tuple(row if d == dim else at[d] for d in new.dimensions) if along else slab
            new[target or ...] = old[source or ...]
