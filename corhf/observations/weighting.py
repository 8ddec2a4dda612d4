"""Operators that take weighted means: of the cells of a state, or of another operator's results."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, exact_kernel
from corhf.maths.network import Operator
from corhf.observations.interpolation import offsets
from corhf.state.missing import FILL


@dataclass(frozen=True, eq=False)
class Interpolation(Operator):
    """Weighted means of cells: `weights` is (m, n).

    A cell that is missing in any member drops out of a mean. If all that count most are missing,
    the observable is NaN, as is that of a row with no weights.
    """

    weights: sparse.csr_array

    @classmethod
    def picking(cls, cells: Index, n: int) -> "Interpolation":
        rows = np.arange(len(cells))
        return cls(sparse.csr_array((np.ones(len(cells)), (rows, cells)), (len(cells), n)))

    @cached_property
    def anchor(self) -> Index:
        """For each row, the cell to which it gives most weight, or −1."""
        weights, counts = self.weights, np.diff(self.weights.indptr)
        anchor, some = np.full(len(counts), -1), counts > 0
        starts = weights.indptr[:-1][some]
        if weights.nnz > len(starts):
            most = np.repeat(np.maximum.reduceat(weights.data, starts), counts[some])
            heaviest = np.flatnonzero(weights.data == most)
            starts = heaviest[np.searchsorted(heaviest, starts)]
        anchor[some] = weights.indices[starts]
        return anchor

    @cached_property
    def _lists(self) -> tuple[Index, Index, Array]:
        start, cell = (a.astype(np.int64) for a in (self.weights.indptr, self.weights.indices))
        return start, cell, self.weights.data

    def __call__(self, members: Array) -> Array:
        return _weighted_means(*self._lists, np.ascontiguousarray(members, float), FILL)

    def local(self, n: int) -> tuple[Index, Operator]:
        weights = self.weights
        cells = np.sort(pd.unique(weights.indices))
        where = np.searchsorted(cells, weights.indices)
        shape = weights.shape[0], len(cells)
        return cells.astype(np.int64), Interpolation(
            sparse.csr_array((weights.data, where, weights.indptr), shape)
        )

    def jacobian(self, members: Array) -> Array:
        return np.broadcast_to(self.weights.toarray(), (members.shape[1], *self.weights.shape))

    def domain(self, states: Domain) -> Domain:
        """Each observable lies at the weighted mean of its cells' places, and has their bounds."""
        weights, main = self.weights.tocoo(), states.take(self.anchor)
        position = main.points.position.astype(float)
        apart = offsets(states.points, weights.col[:, None], position[weights.row])[:, 0]
        np.add.at(position, weights.row, weights.data[:, None] * apart)
        return main._at(replace(main.points, position=position))


@dataclass(frozen=True, eq=False)
class Picked(Operator):
    """Some of the observables of another operator."""

    pick: Interpolation
    operator: Operator

    def __call__(self, members: Array) -> Array:
        return self.pick(self.operator(members))

    def local(self, n: int) -> tuple[Index, Operator] | None:
        inner = self.operator.local(n)
        return inner and (inner[0], Picked(self.pick, inner[1]))

    def jacobian(self, members: Array) -> Array:
        return self.pick.weights.toarray() @ self.operator.jacobian(members)


def some_of(operator: Operator, rows: Index, m: int) -> Operator:
    """The operator that gives these of another's m observables."""
    if isinstance(operator, Interpolation):
        return Interpolation(operator.weights[rows])
    if isinstance(operator, Picked):
        return Picked(Interpolation(operator.pick.weights[rows]), operator.operator)
    return Picked(Interpolation.picking(rows, m), operator)


@exact_kernel
def _weighted_means(start: Index, cell: Index, weight: Array, x: Array, fill: float) -> Array:
    m, count = len(start) - 1, x.shape[1]
    z, low, high = np.zeros((m, count)), np.empty(count), np.empty(count)
    for j in range(m):
        total, anchored, most = 0.0, False, 0.0
        for k in range(start[j], start[j + 1]):
            most = max(most, weight[k])
        for k in range(start[j], start[j + 1]):
            complete = True
            for e in range(count):
                complete &= abs(x[cell[k], e]) < fill
            if not complete:
                continue
            for e in range(count):
                value = x[cell[k], e]
                z[j, e] += weight[k] * value
                low[e] = min(low[e], value) if total else value
                high[e] = max(high[e], value) if total else value
            total += weight[k]
            anchored |= weight[k] >= most * (1 - 1e-9)
        for e in range(count):  # A mean must not round to beyond its cells, and so their bounds.
            z[j, e] = min(max(z[j, e] / total, low[e]), high[e]) if anchored else np.nan
    return z
