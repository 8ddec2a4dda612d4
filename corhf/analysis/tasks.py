"""The three kinds of task in the graph: cut a block, update a tile, and paste a block."""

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


@dataclass(frozen=True, eq=False)
class Part:
    """One field's columns in one tile.

    Attributes:
        first: the id of the first cell of each. Ids go by place, not by the order in the file.
        order: its layers, as the filter takes them.
        height: of each layer in the file's order, in vertical half-widths, unless the cells differ.
        twins: for each column, the first one at its place. None if each has a place of its own.
        slots: for each piece, which of the columns it holds.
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

    @property
    def layers(self) -> int:
        return len(self.order)

    def domain(self, pieces: list["Piece"]) -> Domain:
        points, count = (
            self.points.take(np.repeat(np.arange(len(self.first)), self.layers)),
            len(self.first),
        )
        height = None if self.height is None else np.tile(self.height, (count, 1))
        for slot, (_, _, own) in zip(self.slots, pieces, strict=True):
            if own is not None:
                height = np.empty((count, self.layers)) if height is None else height
                height[slot] = own[..., 0]
        if height is not None:
            points = replace(points, height=height[:, self.order].ravel())
        ids = (self.first[:, None] + np.arange(self.layers)).ravel()
        return replace(Domain.of(points, *self.bounds), ids=ids)


# Some columns of a block: (columns, layers, N) members, and (columns, layers, 1) mask and heights.
Piece = tuple[np.ndarray, Mask | None, Array | None]


def piece_of(layers: int, columns: Index, *blocks: np.ndarray | None) -> tuple:
    return tuple(None if block is None else cut(block, layers, columns) for block in blocks)


def cut(block: np.ndarray, layers: int, columns: Index) -> np.ndarray:
    """Indexed in place: the block may be a transposed view, which reshaping would copy whole."""
    size, axes = block.size // (layers * block.shape[-1]), 0
    while np.prod(block.shape[:axes], dtype=int) < size:
        axes += 1
    taken = block[np.unravel_index(columns, block.shape[:axes])] if axes else block
    return as_columns(taken, layers)


def paste(
    prior: np.ndarray | None,
    shape: tuple[int, ...],
    dtype: np.dtype,
    layers: int,
    columns: list[Index],
    pieces: list[np.ndarray],
) -> np.ndarray:
    """A block of the posterior. The prior's is needed only for columns that lie in no tile."""
    block = np.empty(shape, dtype) if prior is None else np.array(prior, dtype, order="C")
    posterior = as_columns(block, layers)
    for where, piece in zip(columns, pieces, strict=True):
        posterior[where] = piece
    return posterior.reshape(block.shape)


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
        view[slot] = _in_order(part.validity.applied(values, present), part.order)

    twins = [Twins.of(p.twins, p.layers, start) for p, start in zip(parts, ends, strict=False)]
    varying = prepare(x, domain, step.inflation)
    with Twins.joined(twins).as_one(x, varying):
        done = step.near(observations).update(x, domain, varying, halos)

    result: dict[tuple[str, int], Any] = {}
    for k, ((view, part, slot), (old, _, _)) in enumerate(zip(places, pieces, strict=True)):
        new = _rounded(_in_order(view[slot], np.argsort(part.order)), part.dtype, *part.bounds)
        result["piece", k] = part.validity.stored(old, new).astype(part.dtype, copy=False)
    for number, (box, margin) in later.items():
        result["halo", number] = done.take(
            np.flatnonzero(box.gap(done.domain.points.position) <= margin)
        )
    return result


def _in_order(values: np.ndarray, layers: Index) -> np.ndarray:
    return values if (np.diff(layers) == 1).all() else values[:, layers]


def _rounded(values: Array, dtype: np.dtype, lower: float, upper: float) -> np.ndarray:
    """In the output's type, and not rounded across a bound which that type cannot hold."""
    rounded = values.astype(dtype, copy=False)
    for bound, inwards in (lower, np.inf), (upper, -np.inf):
        nearest = dtype.type(bound)
        if np.isfinite(bound) and (float(nearest) - bound) * np.sign(inwards) < 0:
            crossed = (rounded == nearest) & ((values - bound) * np.sign(inwards) >= 0)
            rounded[crossed] = np.nextafter(nearest, dtype.type(inwards))
    return rounded
