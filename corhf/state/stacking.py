"""One variable of many members' files, as a single lazy array."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from corhf.state.packing import FILLS, PACKING, as_floats


class _Stack(BackendArray):
    """Reads from each member's file only the part that is asked for."""

    def __init__(self, parts: list[xr.Variable], member: str, sizes: dict[Hashable, int]) -> None:
        self.parts, self.member, self.dims = parts, member, tuple(sizes)
        self.shape = tuple(sizes.values())
        self.dtype = np.result_type(*{part.dtype for part in parts})

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        single = tuple(axis for axis, k in enumerate(key) if isinstance(k, int | np.integer))
        key = tuple(slice(k, k + 1) if axis in single else k for axis, k in enumerate(key))
        shape = [
            len(range(size)[k] if isinstance(k, slice) else k)
            for k, size in zip(key, self.shape, strict=True)
        ]
        values, at = np.empty(shape, self.dtype), dict(zip(self.dims, key, strict=True))
        members = np.arange(len(self.parts))[at.pop(self.member)]
        by_member = np.moveaxis(values, self.dims.index(self.member), 0)
        for row, e in enumerate(members if values.size else ()):
            part = self.parts[e].isel(at, missing_dims="ignore").compute()
            part = part.squeeze([dim for dim in part.dims if dim not in at])
            by_member[row, ...] = part.set_dims(list(at)).values
        return values.squeeze(single)


def stacked(variables: Sequence[xr.Variable], member: str) -> xr.Variable:
    """The variables along `member`, which comes first unless they have it already.

    They may order their dimensions differently, and have or lack those of length 1.
    """
    first, parts = variables[0], []
    for variable in variables:
        count = variable.sizes.get(member, 0)
        parts += [variable.isel({member: e}) for e in range(count)] or [variable]
    sizes: dict[Hashable, int] = {} if member in first.dims else {member: 0}
    sizes |= {**first.sizes, member: len(parts)}
    stale = ("source", "original_shape", "chunksizes", "chunks", "shards", "contiguous")
    encoding = {key: value for key, value in first.encoding.items() if key not in stale}
    if preferred := encoding.get("preferred_chunks"):
        encoding["preferred_chunks"] = {member: 1, **preferred}
    data = indexing.LazilyIndexedArray(_Stack(parts, member, sizes))
    stack = xr.Variable(tuple(sizes), data, first.attrs, encoding)
    if len({_storage(variable) for variable in variables}) == 1:
        return stack
    stack = as_floats(stack)  # The first member's storage may not hold the others.
    if stack.dtype.kind in "iu":
        stack.encoding["dtype"] = stack.dtype
    return stack


def _storage(variable: xr.Variable) -> str:
    return str([variable.encoding.get(key) for key in ("dtype", *PACKING, *FILLS)])
