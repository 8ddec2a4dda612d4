"""The three kinds of task in the graph: cut a block, update a tile, and paste a block."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from corhf.analysis.step import Done, Step, joined, prepare
from corhf.analysis.tiles import Box
from corhf.analysis.twins import Twins
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import Points
from corhf.state.blocks import as_columns
from corhf.state.missing import Validity

_SLAB_BYTES = 2**19  # A block is transposed in slabs that stay in the CPU's cache.


@dataclass(frozen=True, eq=False)
class Part:
    """One field's columns in one tile.

    Attributes:
        first: the id of the first cell of each. Ids go by place, not by the order in the file.
        order: its layers, as the filter takes them.
        height: of each layer in the file's order, in vertical half-widths, unless the cells differ.
        twins: for each column, the first one at its place. None if each has a place of its own.
        slots: for each piece, which of the columns it holds.
        numbers: of its layers in that order, as a `Domain` has them.
    """

    points: Points
    first: Index
    order: Index
    height: Array | None
    twins: Index | None
    bounds: tuple[float, float]
    validity: Validity
    dtype: np.dtype
    slots: list[Index]
    numbers: Index | None = None

    @property
    def layers(self) -> int:
        return len(self.order)

    def domain(self, pieces: list["Piece"]) -> Domain:
        count, position = len(self.first), np.repeat(self.points.position, self.layers, axis=0)
        points = replace(self.points, position=position)
        height = None if self.height is None else np.tile(self.height, (count, 1))
        for slot, (_, _, own) in zip(self.slots, pieces, strict=True):
            if own is not None:
                height = np.empty((count, self.layers)) if height is None else height
                height[slot] = own[..., 0]
        if height is not None:
            points = replace(points, height=height[:, self.order].ravel())
        ids = (self.first[:, None] + np.arange(self.layers)).ravel()
        layers = None if self.numbers is None else np.tile(self.numbers, count)
        return replace(Domain.of(points, *self.bounds), ids=ids, layers=layers)


# Some columns of a block: (columns, layers, N) members, and (columns, layers, 1) mask and heights.
Piece = tuple[np.ndarray, Mask | None, Array | None]


def piece_of(layers: int, columns: Index, *blocks: np.ndarray | None) -> tuple:
    return tuple(None if block is None else cut(block, layers, columns) for block in blocks)


def cut(block: np.ndarray, layers: int, columns: Index) -> np.ndarray:
    """Indexed in place: the block may be a transposed view, which reshaping would copy whole."""
    size, axes = block.size // (layers * block.shape[-1]), 0
    while math.prod(block.shape[:axes]) < size:
        axes += 1
    if not axes:
        return as_columns(block, layers)
    at = np.unravel_index(columns, block.shape[:axes])
    box = block[tuple(slice(along.min(), along.max() + 1) for along in at)]
    if block.strides[-1] <= block.itemsize or math.prod(box.shape[:axes]) > 4 * len(columns):
        return as_columns(block[at], layers)
    # Members lie far apart, so the box about the columns is read in its own order and then turned.
    turned = as_columns(box.copy("K"), layers)
    within = np.ravel_multi_index([along - along.min() for along in at], box.shape[:axes])
    return turned if _is_all(within, len(turned)) else np.ascontiguousarray(turned)[within]


def paste(
    prior: np.ndarray | None,
    shape: tuple[int, ...],
    axes: tuple[int, ...],
    dtype: np.dtype,
    layers: int,
    columns: list[Index],
    pieces: list[np.ndarray],
) -> np.ndarray:
    """A block of the posterior, which lies in memory in the order `axes`, as its file will.

    The prior's block is needed only for columns that lie in no tile.
    """
    block = np.empty(shape, dtype) if prior is None else np.array(prior, dtype, order="C")
    posterior = as_columns(block, layers)
    for where, piece in zip(columns, pieces, strict=True):
        posterior[where] = piece
    if axes[-1] == len(axes) - 1:
        return block
    turned = np.empty([shape[axis] for axis in axes], dtype).transpose(np.argsort(axes))
    step = max(_SLAB_BYTES // block[0].nbytes, 1)
    for first in range(0, len(block), step):
        turned[first : first + step] = block[first : first + step]
    return turned


def update(
    step: Step,
    observations: Index,
    parts: list[Part],
    pieces: list[Piece],
    halos: list[Done],
    later: dict[int, tuple[Box, float]],
) -> dict[tuple[str, int], Any]:
    """One tile's pieces of the posterior, and the halo for each later tile that needs one."""
    counts = np.cumsum([0, *(len(part.slots) for part in parts)])
    own = [pieces[start:stop] for start, stop in pairwise(counts)]
    domain = joined([part.domain(some) for part, some in zip(parts, own, strict=True)])
    x = np.empty((len(domain), members := pieces[0][0].shape[-1]))
    ends = np.cumsum([0, *(len(part.first) * part.layers for part in parts)])
    views = [
        x[start:stop].reshape(-1, part.layers, members)
        for (start, stop), part in zip(pairwise(ends), parts, strict=True)
    ]
    places = [(view, p, slot) for view, p in zip(views, parts, strict=True) for slot in p.slots]
    for (view, part, slot), (values, present, _) in zip(places, pieces, strict=True):
        view[_as_run(slot)] = _in_order(part.validity.applied(values, present), part.order)

    twins = [Twins.of(p.twins, p.layers, start) for p, start in zip(parts, ends, strict=False)]
    varying = prepare(x, domain, step.inflation)
    with Twins.joined(twins).as_one(x, varying):
        done = step.near(observations).update(x, domain, varying, halos)

    result: dict[tuple[str, int], Any] = {}
    for k, ((view, part, slot), (old, _, _)) in enumerate(zip(places, pieces, strict=True)):
        new = _in_order(view[_as_run(slot)], np.argsort(part.order))
        new = _rounded(new, part.dtype, *part.bounds)
        result["piece", k] = part.validity.stored(old, new).astype(part.dtype, copy=False)
    for number, (box, margin) in later.items():
        result["halo", number] = done.take(
            np.flatnonzero(box.gap(done.domain.points.position) <= margin)
        )
    return result


def _is_all(index: Index, count: int) -> bool:
    return len(index) == count and bool((np.diff(index) == 1).all())


def _as_run(index: Index) -> Index | slice:
    """As a slice if it can be one, which spares a copy."""
    return slice(index[0], index[-1] + 1) if _is_all(index, len(index)) else index


def _in_order(values: np.ndarray, layers: Index) -> np.ndarray:
    return values if _is_all(layers, len(layers)) else values[:, layers]


def _rounded(values: Array, dtype: np.dtype, lower: float, upper: float) -> np.ndarray:
    """In the output's type, and not rounded across a bound which that type cannot hold."""
    rounded = values.astype(dtype, copy=False)
    for bound, inwards in (lower, np.inf), (upper, -np.inf):
        nearest = dtype.type(bound)
        if np.isfinite(bound) and (float(nearest) - bound) * np.sign(inwards) < 0:
            crossed = (rounded == nearest) & ((values - bound) * np.sign(inwards) >= 0)
            rounded[crossed] = np.nextafter(nearest, dtype.type(inwards))
    return rounded
