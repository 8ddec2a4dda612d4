"""The three kinds of task in the graph: cut a block, update a tile, and paste a block."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from corhf.analysis.step import Done, Step, joined, prepare
from corhf.analysis.tiles import Box
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.state.blocks import as_columns


@dataclass(frozen=True, eq=False)
class Part:
    """One field's columns in one tile.

    Attributes:
        first: the id of the first cell of each. Ids go by place, not by the order in the file.
        height: of each layer, in vertical half-widths.
        slots: for each piece, which of the columns it holds.
    """

    points: Points
    first: Index
    height: Array | None
    layers: int
    bounds: tuple[float, float]
    dtype: np.dtype
    slots: list[Index]

    def domain(self) -> Domain:
        points = self.points.take(np.repeat(np.arange(len(self.first)), self.layers))
        if self.height is not None:
            points = replace(points, height=np.tile(self.height, len(self.first)))
        ids = (self.first[:, None] + np.arange(self.layers)).ravel()
        return replace(Domain.of(points, *self.bounds), ids=ids)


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
    pieces: list[np.ndarray],
    halos: list[Done],
    later: dict[int, tuple[Box, float]],
) -> dict[tuple[str, int], Any]:
    """One tile's pieces of the posterior, and the halo for each later tile that needs one."""
    domain, members = joined([part.domain() for part in parts]), pieces[0].shape[-1]
    x = np.empty((len(domain), members))
    ends = np.cumsum([len(part.first) * part.layers for part in parts])
    views = [
        rows.reshape(-1, p.layers, members)
        for rows, p in zip(np.split(x, ends), parts, strict=False)
    ]
    places = [(view, p, slot) for view, p in zip(views, parts, strict=True) for slot in p.slots]
    for (view, _, slot), piece in zip(places, pieces, strict=True):
        view[slot] = piece

    done = step.near(observations).update(x, domain, prepare(x, domain, step.inflation), halos)

    result: dict[tuple[str, int], Any] = {}
    for k, (view, part, slot) in enumerate(places):
        result["piece", k] = _rounded(view[slot], part.dtype, *part.bounds)
    for number, (box, margin) in later.items():
        result["halo", number] = done.take(
            np.flatnonzero(box.gap(done.domain.points.position) <= margin)
        )
    return result


def _rounded(values: Array, dtype: np.dtype, lower: float, upper: float) -> np.ndarray:
    """In the output's type, and not rounded across a bound which that type cannot hold."""
    rounded = values.astype(dtype, copy=False)
    for bound, inwards in (lower, np.inf), (upper, -np.inf):
        nearest = dtype.type(bound)
        if np.isfinite(bound) and (float(nearest) - bound) * np.sign(inwards) < 0:
            crossed = (rounded == nearest) & ((values - bound) * np.sign(inwards) >= 0)
            rounded[crossed] = np.nextafter(nearest, dtype.type(inwards))
    return rounded
