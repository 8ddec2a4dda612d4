"""Lazy variables, computed once into a scratch folder, from which any part can be read.

An update is computed in blocks that hold all members of some columns, by any number of processes.
A file holds one member, may be compressed in chunks of another shape, and takes one writer.
"""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


def spilled(variables: Mapping[str, xr.Variable], folder: Path) -> dict[str, xr.Variable]:
    """The variables, with those of dask computed together, on the current scheduler."""
    result, saving = dict(variables), []
    for number, (name, variable) in enumerate(variables.items()):
        if variable.chunks is not None:
            array, stem = variable.data, str(folder.absolute() / str(number))
            ones, meta = (1,) * array.ndim, np.empty((0,) * array.ndim, bool)
            saving.append(array.map_blocks(_save, stem, chunks=ones, meta=meta))
            data = indexing.LazilyIndexedArray(_Blocks(stem, array.chunks, array.dtype))
            result[name] = xr.Variable(variable.dims, data, variable.attrs, variable.encoding)
    if saving:
        dask.compute(*saving)
    return result


def _file(stem: str, block: tuple[int, ...]) -> str:
    return "-".join([stem, *map(str, block)]) + ".npy"


def _save(block: np.ndarray, stem: str, block_id: tuple[int, ...] = ()) -> np.ndarray:
    np.save(_file(stem, block_id), np.asarray(block, order="C"))
    return np.ones((1,) * np.ndim(block), bool)


class _Blocks(BackendArray):
    def __init__(self, stem: str, chunks: tuple[tuple[int, ...], ...], dtype: np.dtype) -> None:
        self.stem, self.dtype = stem, dtype
        self.edges = [np.cumsum([0, *sizes]) for sizes in chunks]
        self.shape = tuple(int(edges[-1]) for edges in self.edges)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        spans = [
            k.indices(size)[:2] if isinstance(k, slice) else (k, k + 1)
            for k, size in zip(key, self.shape, strict=True)
        ]
        values = np.empty([max(0, stop - start) for start, stop in spans], self.dtype)
        overlaps = [_overlaps(edges, *span) for edges, span in zip(self.edges, spans, strict=True)]
        for parts in itertools.product(*overlaps):
            block, source, target = (tuple(part[k] for part in parts) for k in range(3))
            values[target] = np.load(_file(self.stem, block), mmap_mode="r")[source]
        return values[
            (*(slice(None, None, k.step) if isinstance(k, slice) else 0 for k in key), ...)
        ]


def _overlaps(edges: np.ndarray, start: int, stop: int) -> list[tuple[Any, ...]]:
    """Along one axis, each block in a span: its number, its part, and where in the span that is."""
    found = []
    for number, (first, last) in enumerate(itertools.pairwise(edges.tolist())):
        if (low := max(first, start)) < (high := min(last, stop)):
            found.append(
                (number, slice(low - first, high - first), slice(low - start, high - start))
            )
    return found
