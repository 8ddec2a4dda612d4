"""The update as a dask graph.

    prior block ──cut──▶ piece ──┐            ┌──▶ piece ──paste──▶ posterior block
                                 ├──▶ tile ──┤
    earlier tile ───────▶ halo ──┘            └──▶ halo ───────────▶ later tile

Blocks follow the files, and tiles follow the geometry. Pieces are what they have in common, so a
result does not depend on the chunks.
"""

import math
import uuid
from collections import defaultdict
from dataclasses import replace
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from corhf.analysis import tasks, tiles
from corhf.analysis.method import Method
from corhf.analysis.step import Step
from corhf.analysis.tiles import Box, Tile
from corhf.analysis.twins import twins_among
from corhf.filters.base import LocalFilter, TriangularFilter
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.state.blocks import Blocks, keys_of
from corhf.state.grid import Grid


def posterior_of(blocks: list[Blocks], step: Step, method: Method) -> dict[str, xr.Variable]:
    """The lazy posterior of each field."""
    graph = _Graph(blocks, step, method)
    cuts, margins, needs = _tiling(graph.columns, graph.cells, step)
    later: dict[int, dict[int, tuple[Box, float]]] = defaultdict(dict)
    for number, earlier in enumerate(needs):
        for other in earlier:
            later[other][number] = cuts[number].box, margins[number]
    for number, tile in enumerate(cuts):
        graph.add_tile(number, tile, needs[number], later[number])
    return {part.field.name: graph.assembled(part) for part in blocks}


def tile_number(key: Any) -> int | None:
    """The number of the tile that a task updates, if it is such a task."""
    return key[1] if isinstance(key, tuple) and str(key[0]).startswith("tile-") else None


class _Graph:
    """The tasks of one update, as they are gathered tile by tile.

    Attributes:
        columns, cells: the places of the columns of all grids, in turn, and the cells in each.
        starts: where each grid's columns start among them.
        pasted: for each block of each field, the pieces that make it and where they go.
    """

    def __init__(self, blocks: list[Blocks], step: Step, method: Method) -> None:
        self.name, self.blocks = f"tile-{uuid.uuid4().hex}", blocks
        self.heights: dict[Blocks, Array | None] = {}
        self.sources: dict[Blocks, list[list[Any] | None]] = {}
        self.priors: list[Any] = []
        for part in blocks:
            self._add_sources(part, method.heights(part.field))
        layers: dict[Grid, int] = defaultdict(int)
        for part in blocks:
            layers[part.field.grid] += part.field.layers
        sizes = [len(grid.order) for grid in layers]
        self.starts = dict(zip(layers, np.cumsum(sizes) - sizes, strict=True))
        self.cells = np.repeat(list(layers.values()), sizes)
        self.columns = Points(np.zeros((sum(sizes), 1)))
        if method.localized:
            main = max(layers, key=lambda grid: (grid.labelled, grid.size))
            nowhere = np.full((1, main.points.position.shape[1]), np.nan)  # For a single number.
            places = [g.points.position if g.metric == main.metric else nowhere for g in layers]
            self.columns = replace(main.points, position=np.vstack(places))
        self.step = DataNode(f"observed-{self.name}", step)
        self.layer: dict[Any, Any] = {self.step.key: self.step}
        self.pasted: dict[tuple[Blocks, int], list[tuple[Index, TaskRef]]] = defaultdict(list)

    def _add_sources(self, blocks: Blocks, height: xr.Variable | None) -> None:
        """The blocks of a field's members, of its mask, and of heights that differ by column."""
        field, self.heights[blocks] = blocks.field, None
        if height is not None and {*height.dims} <= {*field.stacked}:
            self.heights[blocks], height = height.set_dims(field.stacked).values.ravel(), None
        beside = field.mask.present if field.mask else None, height
        arrays = [blocks.stored, *(None if v is None else blocks.alike(v) for v in beside)]
        self.sources[blocks] = [None if array is None else keys_of(array) for array in arrays]
        self.priors += [array for array in arrays if array is not None]

    def add_tile(
        self, number: int, tile: Tile, earlier: list[int], later: dict[int, tuple[Box, float]]
    ) -> None:
        key, parts = (self.name, number), []
        pieces: list[TaskRef] = []
        for blocks in self.blocks:
            field, start, slots = blocks.field, self.starts[blocks.field.grid], []
            own = tile.columns[
                (tile.columns >= start) & (tile.columns < start + len(field.grid.order))
            ]
            columns = field.grid.order[own - start]
            for block, which, within in blocks.scatter(columns):
                k, sources = len(pieces), [s and TaskRef(s[block]) for s in self.sources[blocks]]
                call = tasks.piece_of, field.layers, within, *sources
                pieces.append(self._add("cut", number, k, *call))
                piece = self._add("piece", number, k, getitem, TaskRef(key), ("piece", k))
                self.pasted[blocks, block].append((within, piece))
                slots.append(which)
            part = tasks.Part(
                points=self.columns.take(own),
                first=field.start + (own - start) * field.layers,
                height=self.heights[blocks],
                order=field.layer_order,
                twins=twins_among(field.grid, columns),
                validity=field.validity,
                bounds=(field.lower, field.upper),
                dtype=_dtype(blocks),
                slots=slots,
                numbers=blocks.numbers,
            )
            parts.append(part)
        for other in later:
            self._add("halo", number, other, getitem, TaskRef(key), ("halo", other))
        halos = [TaskRef((f"halo-{self.name}", other, number)) for other in earlier]
        inputs = self.step.ref(), tile.observations, parts, List(*pieces), List(*halos), later
        self.layer[key] = Task(key, tasks.update, *inputs)

    def _add(self, kind: str, tile: int, number: int, *call: Any) -> TaskRef:
        key = f"{kind}-{self.name}", tile, number
        self.layer[key] = Task(key, *call)
        return TaskRef(key)

    def assembled(self, blocks: Blocks) -> xr.Variable:
        name, dtype, layers = f"posterior-{uuid.uuid4().hex}", _dtype(blocks), blocks.field.layers
        pastes: dict[Any, Any] = {}
        for number, source in enumerate(keys_of(blocks.stored)):
            key, pieces = (name, *source[1:]), self.pasted[blocks, number]
            within, values = [piece[0] for piece in pieces], List(*(piece[1] for piece in pieces))
            shape = tuple(c[k] for c, k in zip(blocks.stored.chunks, source[1:], strict=True))
            covered = sum(map(len, within)) * layers * shape[-1] == math.prod(shape)
            prior = None if covered else TaskRef(source)  # So that it need not be held until then.
            like = shape, blocks.axes, dtype, layers
            pastes[key] = Task(key, tasks.paste, prior, *like, within, values)
        tiled = HighLevelGraph.from_collections(self.name, self.layer, self.priors)
        dependencies = {**tiled.dependencies, name: {self.name, blocks.stored.name}}
        graph = HighLevelGraph({**tiled.layers, name: pastes}, dependencies)
        meta = np.empty((0,) * blocks.stored.ndim, dtype)
        return xr.Variable(blocks.dims, da.Array(graph, name, blocks.stored.chunks, meta=meta))


def _tiling(columns: Points, cells: Index, step: Step) -> tuple[list[Tile], Array, list[list[int]]]:
    """The tiles, the margin of each, and the tiles that each waits for."""
    filter, width = step.filter, step.half_width
    neighbours = filter.max_neighbours if isinstance(filter, TriangularFilter) else 0
    everything = np.arange(len(step.points)), Box(np.zeros(1), np.zeros(1))
    if not isinstance(filter, LocalFilter) or (neighbours != 0 and not width):
        return [Tile(np.arange(len(columns)), *everything)], np.zeros(1), [[]]
    if len(columns.placeless):  # These make one more tile, which all the observations reach.
        placed = columns.placed
        cuts, margins, needs = _tiling(columns.take(placed), cells[placed], step)
        cuts = [tile._replace(columns=placed[tile.columns]) for tile in cuts]
        return [*cuts, Tile(columns.placeless, *everything)], np.append(margins, 0), [*needs, []]
    cuts = tiles.cut(columns, cells, step.points, width)
    if neighbours == 0 or not width:
        return cuts, np.zeros(len(cuts)), [[] for _ in cuts]
    support, spherical = columns.chord(2 * width), columns.radius is not None
    margins = np.array([tiles.margin(tile, support, neighbours, spherical) for tile in cuts])
    return cuts, margins, [earlier.tolist() for earlier in tiles.colour(cuts, margins)[1]]


def _dtype(blocks: Blocks) -> np.dtype:
    return np.dtype(np.float32 if blocks.stored.dtype == np.float32 else np.float64)
