"""Lazy variables, computed once into a scratch folder, from which any part can be read.

An update is computed in blocks that hold all members of some columns, by any number of processes.
A file holds one member, may be compressed in chunks of another shape, and takes one writer.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from corhf.io.atomic import scratch_beside
from corhf.io.netcdf import slabs
from corhf.state.blocks import BLOCK_BYTES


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


@contextlib.contextmanager
def decompressed(ensemble: xr.Dataset, member: str, beside: Path) -> Iterator[xr.Dataset]:
    """The ensemble, with its awkwardly compressed variables read from plain copies.

    A file that is compressed level by level would be decompressed whole for each block of columns.
    The copies lie in a scratch folder beside a path, until the block ends.
    """
    awkward = {}
    for name, array in ensemble.data_vars.items():
        if member in array.dims and array.chunks is None and _is_awkward(array.variable, member):
            stored = array.encoding["preferred_chunks"]
            slab = next(slabs(array.shape, [stored.get(dim, 1) for dim in array.dims]))
            variable = array.variable.chunk(
                {d: k.stop for d, k in zip(array.dims, slab, strict=True)}
            )
            variable.encoding = {k: v for k, v in array.encoding.items() if v is not stored}
            awkward[str(name)] = variable
    if not awkward:
        yield ensemble
        return
    with scratch_beside(beside) as folder:
        yield ensemble.assign(spilled(awkward, folder))


def _is_awkward(variable: xr.Variable, member: str) -> bool:
    """Whether each chunk would be decompressed many times. The last dimensions are horizontal."""
    methods = ("zlib", "zstd", "bzip2", "blosc", "szip", "compressors")
    stored = variable.encoding.get("preferred_chunks")
    if not stored or not any(map(variable.encoding.get, methods)):
        return False
    horizontal = [(dim, size) for dim, size in variable.sizes.items() if dim != member][-2:]
    pieces = math.prod(math.ceil(size / stored.get(dim, size)) for dim, size in horizontal)
    return variable.nbytes > 4 * BLOCK_BYTES * pieces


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
