"""An ensemble as dask blocks that hold whole columns."""

import math
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks, slices_from_chunks
from dask.core import flatten

from corhf.maths.jit import Index
from corhf.state.layout import Field, Layout

BLOCK_BYTES = 16 * 2**20


@dataclass(frozen=True, eq=False)
class Blocks:
    """A field as `array` (*grid dimensions, *stacked dimensions, member), cut along the first.

    It has NaN for what a mask or the field's validity rules out. `stored` has the file's numbers.
    The file has the axes in the order `axes`. `numbers` are a `Domain`'s for its layers,
    from the surface on.
    """

    field: Field
    dims: tuple[str, ...]
    stored: da.Array
    axes: tuple[int, ...]
    numbers: Index | None = None

    @classmethod
    def of(cls, dataset: xr.Dataset, field: Field, member: str) -> "Blocks":
        variable = dataset[field.name].variable
        whole = {dim: -1 for dim in variable.dims if dim not in field.grid.dims}
        if variable.chunks is None:
            stored = variable.encoding.get("preferred_chunks", {})
            previous = tuple(stored.get(dim, 1) for dim in variable.dims) if stored else None
            chunks = _chunks(variable, whole, previous)
            name, lazy = f"prior-{uuid.uuid4().hex}", bool(dask.is_dask_collection(dataset))
            if variable._in_memory and not lazy:  # A lazy posterior needs a prior that stays.
                variable = variable.copy(data=_views(variable.values, (*chunks.values(),), name))
            else:
                variable = variable.chunk(chunks, name=name)
        elif math.prod(variable.chunk(whole).data.chunksize) > BLOCK_BYTES:
            variable = variable.chunk(_chunks(variable, whole, variable.chunks))
        else:
            variable = variable.chunk(whole)
        dims = (*field.grid.dims, *field.stacked, member)
        axes = tuple(dims.index(str(dim)) for dim in variable.dims)
        return cls(field, dims, variable.transpose(*dims).data, axes)

    @cached_property
    def array(self) -> da.Array:
        field, stored = self.field, self.stored
        present = [self.alike(field.mask.present)] if field.mask else []
        meta = np.empty((0,) * stored.ndim, stored.dtype if stored.dtype.kind == "f" else float)
        name = f"valid-{uuid.uuid4().hex}"
        return da.map_blocks(
            field.validity.applied, stored, *present, meta=meta, chunks=stored.chunks, name=name
        )

    def alike(self, variable: xr.Variable) -> da.Array:
        """A variable on some of the field's dimensions, in the same blocks, as if of one member."""
        chunks = dict(zip(self.dims[:-1], self.stored.chunks, strict=False))
        own = {dim: chunks[str(dim)] for dim in variable.dims}
        data = variable.chunk(own, name=f"alike-{uuid.uuid4().hex}").set_dims(self.dims).data
        shape, sizes = (*self.stored.shape[:-1], 1), (*self.stored.chunks[:-1], (1,))
        return da.broadcast_to(data, shape, chunks=sizes)

    @cached_property
    def address(self) -> tuple[Index, Index]:
        """For each column: its block, and its number within that block."""
        block = within = np.zeros((), np.int64)
        for sizes in self.stored.chunks[: len(self.field.grid.dims)]:
            number = np.repeat(np.arange(len(sizes)), sizes)
            offset = np.concatenate([np.arange(size) for size in sizes])
            block = block[..., None] * len(sizes) + number
            within = within[..., None] * np.array(sizes)[number] + offset
        return block.ravel(), within.ravel()

    def scatter(self, columns: Index) -> Iterator[tuple[int, Index, Index]]:
        """Each block that holds some of the columns: which of them, and where it has them."""
        block, within = (part[columns] for part in self.address)
        order = np.argsort(block, kind="stable")
        for which in np.split(order, np.flatnonzero(np.diff(block[order])) + 1):
            if len(which):
                yield int(block[which[0]]), which, within[which]

    def gather(self, parts: list[np.ndarray]) -> np.ndarray:
        """One value for each column, from those of each block."""
        block, within = self.address
        starts = np.cumsum([0, *map(len, parts)])
        return np.concatenate(parts)[starts[block] + within]


def _chunks(variable: xr.Variable, whole: dict, previous: tuple | None) -> dict:
    wanted = tuple(whole.get(dim, "auto") for dim in variable.dims)
    chunks = normalize_chunks(wanted, variable.shape, BLOCK_BYTES, variable.dtype, previous)
    return dict(zip(variable.dims, chunks, strict=True))


def _views(values: np.ndarray, chunks: tuple, name: str) -> Any:
    """As `da.from_array`, which would first copy it."""
    keys = product([name], *(range(len(sizes)) for sizes in chunks))
    graph = {key: values[at] for key, at in zip(keys, slices_from_chunks(chunks), strict=True)}
    return da.Array(graph, name, chunks, meta=np.empty((0,) * values.ndim, values.dtype))


def keys_of(array: da.Array) -> list[Any]:
    return list(flatten(array.__dask_keys__()))


def as_columns(block: np.ndarray, layers: int) -> np.ndarray:
    """(columns, layers, N)."""
    return block.reshape(-1, layers, block.shape[-1])


def blocks_of(layout: Layout, dataset: xr.Dataset | None = None) -> list[Blocks]:
    """The blocks of each field: of the prior, or of another ensemble that is laid out like it."""
    dataset = layout.dataset if dataset is None else dataset
    return [
        replace(Blocks.of(dataset, field, layout.member), numbers=layout._numbers(field))
        for field in layout.fields
    ]
