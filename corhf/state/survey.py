"""One pass over an ensemble's blocks, which checks them and takes the members of some cells."""

import itertools
import math
from typing import Any, NamedTuple

import dask
import numpy as np

from corhf.maths.jit import Array, Index, Mask
from corhf.state.blocks import Blocks
from corhf.state.missing import FILL, Validity, Zeros, by_extremes


class Survey(NamedTuple):
    """What is in a field, or in one block of it.

    Attributes:
        missing, constant: counts of cells.
        beyond: the count of values beyond the bounds.
        worst: the one furthest beyond them: (distance, value, column, layer, member).
        scale: the largest magnitude of a bounded field.
        present: (N,) whether each member has any value.
        alive: whether each column has a cell that can be updated.
        zeros: how many cells are 0.
        at_limits: the count of values at the ends of the valid range.
        rows: the members of the cells that were asked for.
        widest: the members of the cell in which they differ most, if there is one.
    """

    missing: int
    constant: int
    beyond: int
    worst: tuple[float, float, int, int, int]
    scale: float
    present: Mask
    alive: Mask
    zeros: Zeros
    at_limits: int
    rows: Array
    widest: Array = np.zeros(1)


def survey(blocks: list[Blocks], cells: Index) -> tuple[list[Survey], Array]:
    """Read every block once. Gives each field's survey, and the (k, N) members of k cells."""
    tasks: list[list[Any]] = []
    asked = []
    for part in blocks:
        field, own = part.field, part.field.holds(cells)
        column, layer = field.split(cells[own])
        wanted = {number: (which, within) for number, which, within in part.scatter(column)}
        tasks.append([])
        for number, block in enumerate(part.array.to_delayed().ravel()):
            which, within = wanted.get(number, (own[:0], own[:0]))
            limits = field.layers, field.lower, field.upper, field.validity
            tasks[-1].append(dask.delayed(_survey)(block, *limits, within, layer[which]))
            asked.append(own[which])
    found = dask.compute(*tasks)
    rows = np.empty((len(cells), blocks[0].array.shape[-1]))
    for where, one in zip(asked, itertools.chain(*found), strict=True):
        rows[where] = one.rows
    return [_merged(part, parts) for part, parts in zip(blocks, found, strict=True)], rows


def read(blocks: list[Blocks], cells: Index) -> Array:
    """The members of some cells, as `survey` gives them, from only the blocks that hold them."""
    tasks, asked = [], []
    for part in blocks:
        field, own = part.field, part.field.holds(cells)
        column, layer = field.split(cells[own])
        arrays = [part.stored, *([part.alike(field.mask.present)] if field.mask else [])]
        sources = [array.to_delayed().ravel() for array in arrays]
        for number, which, within in part.scatter(column):
            at, given = within * field.layers + layer[which], [s[number] for s in sources]
            tasks.append(dask.delayed(_read)(field.validity, at, *given))
            asked.append(own[which])
    rows = np.empty((len(cells), blocks[0].stored.shape[-1]))
    for where, values in zip(asked, dask.compute(*tasks), strict=True):
        rows[where] = values
    return rows


def _read(validity: Validity, cells: Index, *blocks: np.ndarray) -> np.ndarray:
    return validity.applied(*(_members(block, cells) for block in blocks))


def _members(block: np.ndarray, cells: Index) -> np.ndarray:
    """Of some cells of a block. It may be a transposed view, which reshaping would copy whole."""
    block = np.atleast_2d(block)
    return block[np.unravel_index(cells, block.shape[:-1])]


def _survey(
    block: np.ndarray,
    layers: int,
    lower: float,
    upper: float,
    validity: Validity,
    column: Index,
    layer: Index,
) -> Survey:
    def by_cell(values: Any) -> np.ndarray:
        return values.reshape(-1, layers)

    block = np.atleast_2d(block)
    low, high = (by_cell(end(axis=-1).astype(float)) for end in (block.min, block.max))
    complete, varying, beyond = by_extremes(low, high, lower, upper)
    present: Any = np.full(block.shape[-1], True)
    if not complete.any():
        present = (abs(block) < FILL).any(axis=tuple(range(block.ndim - 1)))
    values, worst = _members(block, np.flatnonzero(beyond)).astype(float), (0.0, 0.0, 0, 0, 0)
    distance = np.maximum(lower - values, values - upper)
    if len(values):
        row, member = map(int, np.unravel_index(distance.argmax(), distance.shape))
        at = np.argwhere(beyond)[row]
        worst = distance[row, member], values[row, member], int(at[0]), int(at[1]), member
    bounded, ends = math.isfinite(lower) or math.isfinite(upper), [validity.low, validity.high]
    widest = _members(
        block, np.array([np.subtract(high, low, out=complete - 1.0, where=complete).argmax()])
    )
    return Survey(
        missing=int((~complete).sum()),
        constant=int((complete & ~varying).sum()),
        beyond=int((distance > 0).sum()),
        worst=worst,
        scale=float(np.maximum(-low, high)[complete].max(initial=0)) if bounded else 0.0,
        present=np.asarray(present),
        alive=varying.sum(axis=1) > 0,
        zeros=Zeros.of((low == 0) & (high == 0), ~by_cell(block.all(axis=-1)), complete),
        at_limits=int(np.isin(block, ends).sum()) if validity.has_range else 0,
        rows=_members(block, column * layers + layer).astype(float),
        widest=widest[0].astype(float) if complete.any() else np.zeros(1),
    )


def _merged(blocks: Blocks, parts: list[Survey]) -> Survey:
    number = max(range(len(parts)), key=lambda k: parts[k].worst[0])
    distance, value, within, layer, member = parts[number].worst
    block, offset = blocks.address
    column = int(np.argmax((block == number) & (offset == within))) if distance else 0
    return Survey(
        missing=sum(part.missing for part in parts),
        constant=sum(part.constant for part in parts),
        beyond=sum(part.beyond for part in parts),
        worst=(distance, value, column, layer, member),
        scale=max(part.scale for part in parts),
        present=np.any([part.present for part in parts], axis=0),
        alive=blocks.gather([part.alive for part in parts]),
        zeros=Zeros(*np.sum([part.zeros for part in parts], axis=0).tolist()),
        at_limits=sum(part.at_limits for part in parts),
        rows=parts[0].rows[:0],
        widest=max((part.widest for part in parts), key=np.ptp),
    )
