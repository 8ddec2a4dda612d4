"""The update as a dask graph.

    block of the prior ─ cut ─▶ piece ─┐          ┌─▶ piece ─ paste ─▶ block of the posterior
                                       ├─▶ tile ──┤
          tile of an earlier colour ─▶ halo ─┘    └─▶ halo ─▶ tile of a later colour

Blocks follow the files, and tiles follow the geometry. The pieces are what they have in common,
so a result does not depend on the chunks.
"""

import uuid
from collections import defaultdict
from dataclasses import dataclass, replace
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from corhf.assimilation import tiles
from corhf.assimilation.blocks import Blocks, as_columns
from corhf.assimilation.layout import Field
from corhf.assimilation.step import Done, Step, joined
from corhf.assimilation.tiles import Box, Tile
from corhf.filters.base import LocalFilter, TriangularFilter
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points


@dataclass(frozen=True, eq=False)
class _Part:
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


def posterior_of(
    blocks: list[Blocks], step: Step, vertical_half_width: float | None
) -> dict[str, xr.Variable]:
    """The lazy posterior of each field."""
    name = f"tile-{uuid.uuid4().hex}"
    grids = list(dict.fromkeys(part.field.grid for part in blocks))
    places = [grid.points if step.half_width else _nowhere(len(grid.order)) for grid in grids]
    starts = np.cumsum([0, *map(len, places)])
    layers = [sum(b.field.layers for b in blocks if b.field.grid is grid) for grid in grids]
    everywhere = replace(places[0], position=np.vstack([p.position for p in places]))
    cuts, margins, needs = _tiling(everywhere, np.repeat(layers, np.diff(starts)), step)
    needed_by = defaultdict(list)
    for number, earlier in enumerate(needs):
        for other in earlier.tolist():
            needed_by[other].append(number)

    shared = DataNode(f"observed-{name}", step)
    tasks: list[Any] = [shared]
    pasted: dict[Any, list[tuple[Index, TaskRef]]] = defaultdict(list)
    for number, tile in enumerate(cuts):
        key, parts, pieces = (name, number), [], []
        for part in blocks:
            field, g = part.field, grids.index(part.field.grid)
            ranks = (
                tile.columns[slice(*np.searchsorted(tile.columns, starts[g : g + 2]))] - starts[g]
            )
            slots = []
            for block, which, within in part.scatter(field.grid.order[ranks]):
                source, k = part.keys[block], len(pieces)
                pieces.append(
                    Task((f"cut-{name}", number, k), _cut, TaskRef(source), field.layers, within)
                )
                tasks.append(
                    Task((f"piece-{name}", number, k), getitem, TaskRef(key), ("piece", k))
                )
                pasted[field.name, block].append((within, tasks[-1].ref()))
                slots.append(which)
            height = _heights(field, step, vertical_half_width)
            first, bounds = field.start + ranks * field.layers, (field.lower, field.upper)
            parts.append(
                _Part(
                    places[g].take(ranks), first, height, field.layers, bounds, _dtype(part), slots
                )
            )
        later = {other: (cuts[other].box, margins[other]) for other in needed_by[number]}
        tasks += [
            Task((f"halo-{name}", number, o), getitem, TaskRef(key), ("halo", o)) for o in later
        ]
        halos = List(
            *(TaskRef((f"halo-{name}", other, number)) for other in needs[number].tolist())
        )
        inputs = List(*(piece.ref() for piece in pieces))
        tasks += [
            *pieces,
            Task(key, _update, shared.ref(), tile.observations, parts, inputs, halos, later),
        ]

    layer = {task.key: task for task in tasks}
    graph = HighLevelGraph.from_collections(name, layer, [part.array for part in blocks])
    return {part.field.name: _assembled(part, pasted, graph, name) for part in blocks}


def _nowhere(count: int) -> Points:
    return Points(np.zeros((count, 1)))


def _tiling(columns: Points, cells: Index, step: Step) -> tuple[list[Tile], Array, list[Index]]:
    """The tiles, the margin of each, and the tiles that each waits for."""
    filter, none = step.filter, np.empty(0, np.int64)
    triangular = isinstance(filter, TriangularFilter) and filter.max_neighbours != 0
    if not isinstance(filter, LocalFilter) or (triangular and not step.half_width):
        whole = Tile(
            np.arange(len(columns)), np.arange(len(step.points)), Box(none * 0.0, none * 0.0)
        )
        return [whole], np.zeros(1), [none]
    cuts = tiles.cut(columns, cells, step.points, step.half_width)
    if not (triangular and isinstance(filter, TriangularFilter) and filter.half_width):
        return cuts, np.zeros(len(cuts)), [none] * len(cuts)
    support, spherical = columns.chord(2 * filter.half_width), columns.radius is not None
    margins = np.array([tiles.margin(t, support, filter.max_neighbours, spherical) for t in cuts])
    return cuts, margins, tiles.colour(cuts, margins)[1]


def _heights(field: Field, step: Step, vertical_half_width: float | None) -> Array | None:
    if vertical_half_width:
        return field.levels / vertical_half_width
    if field.layers > 1 and step.half_width and isinstance(step.filter, TriangularFilter):
        return 1e-6 * np.arange(field.layers)  # Tapers nothing, but makes the next layer nearest.
    return None


def _dtype(blocks: Blocks) -> np.dtype:
    return np.dtype(np.float32 if blocks.array.dtype == np.float32 else np.float64)


def _assembled(blocks: Blocks, pasted: dict, graph: HighLevelGraph, tiled: str) -> xr.Variable:
    field, layer = blocks.field, {}
    name = f"posterior-{uuid.uuid4().hex}"
    for number, source in enumerate(blocks.keys):
        key, pieces = (name, *source[1:]), pasted[field.name, number]
        within, values = [piece[0] for piece in pieces], List(*(piece[1] for piece in pieces))
        layer[key] = Task(
            key, _paste, TaskRef(source), _dtype(blocks), field.layers, within, values
        )
    dependencies = {**graph.dependencies, name: {tiled, blocks.array.name}}
    graph = HighLevelGraph({**graph.layers, name: layer}, dependencies)
    meta = np.empty((0,) * blocks.array.ndim, _dtype(blocks))
    return xr.Variable(blocks.dims, da.Array(graph, name, blocks.array.chunks, meta=meta))


def _cut(block: np.ndarray, layers: int, columns: Index) -> np.ndarray:
    """Indexed in place: the block may be a transposed view, which reshaping would copy whole."""
    size, axes = block.size // (layers * block.shape[-1]), 0
    while np.prod(block.shape[:axes], dtype=int) < size:
        axes += 1
    taken = block[np.unravel_index(columns, block.shape[:axes])] if axes else block
    return as_columns(taken, layers)


def _paste(
    block: np.ndarray, dtype: np.dtype, layers: int, columns: list[Index], pieces: list[np.ndarray]
) -> np.ndarray:
    posterior = as_columns(np.array(block, dtype, order="C"), layers)
    for where, piece in zip(columns, pieces, strict=True):
        posterior[where] = piece
    return posterior.reshape(block.shape)


def _update(
    step: Step,
    observations: Index,
    parts: list[_Part],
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

    done = step.near(observations).update(x, domain, halos)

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
