"""The columns of a state on which the self-test is made. They depend on places alone."""

from typing import NamedTuple

import numpy as np

from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.state.field import Field
from corhf.state.layout import Layout

# About so many cells of each field are taken, from a number of columns within these limits.
_CELLS, _COLUMNS = 4096, (96, 320)
# A column by an observation counts so little that it decides only where few others are in reach.
_BESIDE = 0.02


class Sample(NamedTuple):
    """Some cells, with their domain.

    Attributes:
        observation: for a cell in the column nearest to an observation, its row. Else −1.
        weight: of each cell in its layer's means.
    """

    cells: Index
    domain: Domain
    observation: Index
    weight: Array

    def among(self, rows: Index) -> "Sample":
        """For some of the observations, numbered afresh."""
        kept = np.isin(self.observation, rows)
        return self._replace(observation=np.where(kept, rows.searchsorted(self.observation), -1))


def sample_of(layout: Layout, observed: Points, with_heights: object) -> Sample:
    """Columns from anywhere, and some by observations, which may cover only a small region."""
    count = int(np.clip(_CELLS // np.diff(layout._first_layers).max(), *_COLUMNS))
    grids, cells, rows, weights = {}, [], [], []
    for field in layout.fields:
        if (key := field.grid if layout.own is None else field) not in grids:
            grids[key] = _columns(layout, field, observed, count)
        columns, row, weight = grids[key]
        first = np.flatnonzero(np.diff(layout._numbers(field), prepend=-1))
        ranks = first + columns[:, None] % np.diff(first, append=field.layers)
        columns = field.grid.order[np.repeat(columns, len(first))]
        cells.append(field.join(columns, field.layer_order[ranks.ravel()]))
        rows.append(np.repeat(row, len(first)))
        weights.append(np.repeat(weight, len(first)))
    every = np.concatenate(cells)
    domain = layout.domain(every, with_heights)
    return Sample(every, domain, np.concatenate(rows), np.concatenate(weights))


def _columns(layout: Layout, field: Field, observed: Points, count: int) -> tuple:
    """Their positions in the grid's `order`, their `observation`, and their weights."""
    rng, size, placed = np.random.default_rng(0), len(field.grid.order), observed.placed
    anywhere = rng.permutation(size)[:count]
    places = field.grid.points
    if layout.own is not None:
        places = layout.own.points.take(field.join(field.grid.order, np.zeros(size, np.int64)))
    if not (layout.has_places and layout.is_placed(field) and len(placed)) or len(places.placeless):
        return anywhere, np.full(len(anywhere), -1), np.ones(len(anywhere))
    anchors = placed[rng.permutation(len(placed))[: count // 5]]
    around = int(np.clip(2 * size / len(placed), 1, min(size, 1024)))
    near = places.tree().query(observed.wrapped[anchors], [*range(1, around + 1)])[1]
    beside = near[np.arange(len(near)), rng.integers(around, size=len(near))]
    columns, first = np.unique(np.r_[near[:, 0], beside, anywhere], return_index=True)
    weight = np.maximum(np.isin(columns, anywhere), _BESIDE * np.isin(columns, beside))
    return columns, np.append(anchors, -1)[np.minimum(first, len(anchors))], weight
