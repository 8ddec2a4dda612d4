"""A store that is held in memory, and is written and read as one on disk is."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from corhf.io.chunks import ChunkWriter, chunk_shape
from corhf.io.stores import Node, Store, provenance


class _Sparse:
    """Members of which only some times are kept. Those that are never written take no room."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.ndim, self.dtype = shape, len(shape), np.dtype(float)
        self._held: dict[tuple[int, int], np.ndarray] = {}

    def __setitem__(self, box: tuple[slice, ...], values: np.ndarray) -> None:
        for i, k in np.ndindex(values.shape[:2]):
            key = box[0].start + i, box[1].start + k
            if key not in self._held:
                self._held[key] = np.full(self.shape[2:], np.nan)
            self._held[key][box[2:]] = values[i, k]

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        index = (*index, slice(None), slice(None))[: max(len(index), 2)]
        rows, times = (np.arange(n)[part] for n, part in zip(self.shape, index[:2], strict=False))
        blank = np.broadcast_to(np.nan, self.shape[2:])
        keys = itertools.product(rows.ravel().tolist(), times.ravel().tolist())
        parts = [self._held.get(key, blank)[index[2:]] for key in keys]
        return np.reshape(parts, (*rows.shape, *times.shape, *blank[index[2:]].shape))


class _Writer(ChunkWriter):
    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays

    def write(self, name: str, start: tuple[int, ...], values: np.ndarray) -> None:
        start += (0,) * (values.ndim - len(start))
        box = tuple(slice(at, at + n) for at, n in zip(start, values.shape, strict=True))
        self._arrays[name][box] = values

    def sync(self) -> None:
        pass


class MemoryStore(Store):
    """With `sparse`, its arrays of members take room only where they are written, and are lazy."""

    def __init__(self, nodes: Mapping[str, Node], sparse: bool = False) -> None:
        self._nodes, self._arrays = nodes, dict[str, Any]()
        for place, node in nodes.items():
            for name, (dims, _, dtype, _) in node.variables.items():
                shape, fill = tuple(node.sizes[d] for d in dims), np.nan if "float" in dtype else 0
                lazy = sparse and dims[1:3] == ("time", "member")
                array = _Sparse(shape) if lazy else np.full(shape, fill, dtype)
                self._arrays[f"{place}/{name}".lstrip("/")] = array

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def read(self, name: str, *index: int | slice) -> np.ndarray:
        return np.array(self._arrays[name][index])

    def writer(self) -> ChunkWriter:
        return _Writer(self._arrays)

    def tree(self, settings: Mapping[str, Any]) -> xr.DataTree:
        """As xarray would open it from disk."""
        shared, found = provenance(self._nodes, settings), {}
        for place, node in self._nodes.items():
            coords = {
                name: (
                    dims,
                    values.astype(str) if values.dtype.kind in "OST" else values,
                    {**attrs},
                )
                for name, (dims, values, attrs) in node.labels.items()
            }
            variables = {}
            for name, (dims, long_name, _, attrs) in node.variables.items():
                array = self._arrays[f"{place}/{name}".lstrip("/")]
                if isinstance(array, _Sparse):
                    chunks = chunk_shape(dict(zip(dims, array.shape, strict=True)))
                    array = da.from_array(array, chunks, False, fancy=False, meta=np.empty(0))
                variables[name] = dims, array, {**attrs, "long_name": long_name}
            labels = xr.decode_cf(xr.Dataset(coords=coords), decode_timedelta=False).load().coords
            found[place or "/"] = xr.Dataset(variables, labels, node.attrs | shared)
        return xr.DataTree.from_dict(found)


def bytes_needed(nodes: Mapping[str, Node], share_of_members: float) -> float:
    """For a store that keeps this share of its members."""
    total = 0.0
    for node in nodes.values():
        for dims, _, dtype, _ in node.variables.values():
            size = np.dtype(dtype).itemsize * math.prod(node.sizes[dim] for dim in dims)
            total += size * (share_of_members if dims[1:3] == ("time", "member") else 1)
    return total
