"""Grids that resolve a density of unknown shape: sharp, far away or of many modes."""

import math
from collections.abc import Callable

import numpy as np

from corhf.maths.jit import Array, kernel

ROUNDS = 10
_PARTS, _MOST_CELLS = 8, 4000
# A cell is divided if the log density changes by more than _STEP across it and its neighbours, and
# if it might hold more than _SHARE of the whole.
_STEP, _SHARE = 0.5, 0.004


@kernel
def refined(edges: Array, logs: Array) -> Array:
    """The edges, with more in the cells that need them. `logs` is the log density in each cell.

    A peak that lies between two middles rises above them by less than the step to a neighbour. So
    a narrow mode is followed up, however low it looks at first.
    """
    cells, top, total = len(logs), -np.inf, 0.0
    for i in range(cells):
        top = max(top, logs[i] if edges[i + 1] > edges[i] else -np.inf)
    for i in range(cells):
        if edges[i + 1] > edges[i]:
            total += math.exp(logs[i] - top) * (edges[i + 1] - edges[i])
    steps, peaks = np.empty(cells), np.empty(cells)
    for i in range(cells):
        before, after = logs[max(i - 1, 0)], logs[min(i + 1, cells - 1)]
        low, high = min(before, after), max(before, after)
        steps[i] = max(high, logs[i]) - min(low, logs[i])
        peaks[i] = logs[i] + (steps[i] if logs[i] >= high and low > -np.inf else 0.0)
    finer, count = np.empty(_PARTS * cells + 1), 0
    for i in range(cells):
        width = edges[i + 1] - edges[i]
        parts = 1 if width > 0 else 0
        if steps[i] > _STEP and count < _MOST_CELLS:
            highest = max(peaks[i], max(peaks[max(i - 1, 0)], peaks[min(i + 1, cells - 1)]))
            parts = _PARTS if math.exp(highest - top) * width > _SHARE * total else parts
        for part in range(parts):
            finer[count] = edges[i] + width * part / parts
            count += 1
    finer[count] = edges[-1]
    return finer[: count + 1]


def tabulated(log_density: Callable[[Array], Array], edges: Array) -> tuple[Array, Array]:
    """Edges that resolve a density, and the probability of each cell. NaN if it is 0 throughout."""
    logs = log_density((edges[1:] + edges[:-1]) / 2)
    for _ in range(ROUNDS):
        finer = refined(edges, logs)
        if len(finer) == len(edges):
            break
        edges, logs = finer, log_density((finer[1:] + finer[:-1]) / 2)
    mass = np.exp(logs - logs.max()) * np.diff(edges)
    return edges, mass / mass.sum()
