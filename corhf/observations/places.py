"""Where the rows of a table lie, for localization."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import warn
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import Points
from corhf.observations.horizontal import coordinates
from corhf.observations.positions import positions
from corhf.observations.rows import numbers
from corhf.observations.weighting import Interpolation
from corhf.state.layout import Field, Layout


def places(
    table: pd.DataFrame, layout: Layout, owner: Index, reading: Interpolation, cells: Points
) -> tuple[Points, Mask]:
    """Each row at its coordinates, or else at its cell; and the rows that leave them all empty."""
    position, placeless = cells.position.copy(), np.zeros(len(table), bool)
    height, indexed = (
        None if cells.height is None else cells.height.copy(),
        numbers(table, "index") >= 0,
    )
    for number in np.unique(owner):
        field = layout.main if number < 0 else layout.fields[number]
        rows = np.flatnonzero((owner == number) & ~indexed)
        if not (layout.is_placed(field) and field.grid.labelled and len(rows)):
            continue
        part = table.iloc[rows]
        if (at := coordinates(part, field.grid)) is not None:
            given, placeless[rows] = np.isfinite(at).all(axis=0), np.isnan(at).all(axis=0)
            position[rows[given]] = field.grid.place(*at).position[given]
        if height is not None:
            field = field if number >= 0 else _with_levels(layout)
            height[rows] = _heights(part, layout, field, Interpolation(reading.weights[rows]))
    if height is not None:
        height[placeless] = np.nan
    return replace(cells, position=position, height=height), placeless


def _with_levels(layout: Layout) -> Field:
    """The field whose vertical places the rows that observe no one field."""
    assert layout.ruler is not None
    return next((f for f in layout.fields if f.vertical is layout.ruler.reference), layout.main)


def _heights(table: pd.DataFrame, layout: Layout, field: Field, reading: Interpolation) -> Array:
    """In vertical half-widths. NaN for the rows that act by horizontal distance alone.

    A position of the ruler's kind is measured as it is. Any other lies where its cells do.
    """
    ruler, vertical, weights = layout.ruler, field.vertical, reading.weights.tocoo()
    assert ruler is not None and field.height is not None
    read = weights.data * field.read(field.height, weights.col.astype(np.int64) - field.start)
    of_cells = np.where(reading.anchor >= 0, np.bincount(weights.row, read, len(table)), np.nan)
    found, along = positions(table, vertical), ruler.along(vertical)
    surface = field.height.isel({vertical.dim: vertical.outward[0]}, missing_dims="ignore")
    usual = np.where(reading.anchor >= 0, of_cells, np.nan)
    if ((found.surface | (vertical.dim is None)) & (reading.anchor < 0)).any():
        usual[reading.anchor < 0] = float(surface.mean())
    if vertical.dim is None:  # DART says of some rows that they have no vertical position.
        unplaced = (numbers(table, "at_surface") == 0) & (found.fault == "")
        for rows, _ in found.readings:
            unplaced[rows] = False
        return np.where(unplaced, np.nan, usual)
    height, lost = np.where(found.surface, usual, np.nan), found.fault != ""
    for rows, (scale, at, _, _) in found.readings:
        assert scale is not None
        if along and (scale.kind, scale.datum) == (along.kind, along.datum):
            height[rows] = ruler.measured(scale.kind, xr.Variable("row", at[rows])).values
        else:
            height[rows], lost[rows] = of_cells[rows], reading.anchor[rows] < 0
    if lost.any():
        warn(
            f"{lost.sum():,} observations with an operator of their own give their vertical "
            "position in another kind than the half-width. They act by horizontal distance alone."
        )
    return height
