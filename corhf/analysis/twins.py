"""One place that is held in several cells, as a pole or a cyclic halo is, keeps one value."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corhf.maths.jit import Array, Index, Mask
from corhf.state.grid import Grid


def twins_among(grid: Grid, columns: Index) -> Index | None:
    """For each of some columns of a grid, the position among them of the first at its place."""
    if grid.twins is None:
        return None
    _, first, which = np.unique(grid.twins[columns], return_index=True, return_inverse=True)
    return first[which]


class Twins(NamedTuple):
    """The `rows` of a state that lie where earlier rows, their `originals`, do."""

    rows: Index
    originals: Index

    @classmethod
    def of(cls, twins: Index | None, layers: int, start: int) -> "Twins":
        """For a field whose rows go column by column from `start`, given `twins_among` those."""
        twins = np.zeros(0, np.int64) if twins is None else twins
        later = np.flatnonzero(twins != np.arange(len(twins)))
        cells = start + np.stack([later, twins[later]])[..., None] * layers + np.arange(layers)
        return cls(cells[0].ravel(), cells[1].ravel())

    @classmethod
    def joined(cls, parts: list["Twins"]) -> "Twins":
        return cls(*(np.concatenate(each) for each in zip(*parts, strict=True)))

    @contextlib.contextmanager
    def as_one(self, x: Array, varying: Mask) -> Iterator[None]:
        """Rows that equal their originals are taken out of `varying`, and afterwards copy them."""
        same = (x[self.rows] == x[self.originals]).all(axis=1)
        varying[self.rows[same]] = False
        yield
        x[self.rows[same]] = x[self.originals[same]]
