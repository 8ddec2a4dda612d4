"""Which levels surround each row of a table, in each of the columns that it reads."""

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import warn
from corhf.maths.jit import Array, Index, Mask
from corhf.observations.interpolation import Stencil
from corhf.observations.positions import Positions, positions
from corhf.observations.rows import numbers, texts
from corhf.observations.statuses import MISSING, NO_LEVEL, OUTSIDE
from corhf.state.field import Field
from corhf.state.vertical import (
    DEPTH,
    HEIGHT,
    LEVEL,
    MOST_PRESSURE,
    OWN,
    PRESSURE,
    SCALE_HEIGHT,
    SEA_LEVEL,
    SURFACE,
    Scale,
    Vertical,
)

# The farthest level serves for this share of a step beyond it: its cell, where cells grow thicker.
MARGIN = 0.6
# A row may lie so far under a model's smooth ground, in Pa or m; or over the sea, in m.
_UNDER_PRESSURE, _UNDER_HEIGHT, _OVER_SEA = 2500.0, 200.0, 5.0
_LOWEST_GROUND = -500.0


def through_levels(
    table: pd.DataFrame, field: Field, stencil: Stencil, linear: Mask
) -> tuple[Stencil, np.ndarray]:
    """A stencil of the field's first level, taken to each row's own; and the rows' faults."""
    vertical, found = field.vertical, positions(table, field.vertical)
    if vertical.dim is None:
        return stencil, _beside_one_level(table, field, found)
    fault, (m, corners) = found.fault, stencil.index.shape
    level, share = np.full((m, corners, 2), vertical.outward[0]), np.zeros((m, corners, 2))
    share[..., 0] = 1
    blank, main = fault == "", stencil.weight.argmax(axis=1)
    for rows, (scale, at, doubt, _) in found.readings:
        assert scale is not None
        if doubt:
            warn(doubt)
        each = np.repeat(rows, corners)
        part, known = _in_profiles(
            field, scale, stencil.index[rows].ravel(), at[each], linear[each]
        )
        level[rows] = part.index.reshape(-1, corners, 2)
        share[rows] = (part.weight * part.inside[:, None]).reshape(-1, corners, 2)
        own = np.arange(len(rows)) * corners + main[rows]  # The column that counts most decides.
        fault[rows] = np.where(known[own], np.where(part.inside[own], "", OUTSIDE), MISSING)
        blank[rows] = False
    if vertical.coordinate is None and not vertical.knows_surface:
        fault[blank] = NO_LEVEL
    else:
        _warn_of_blanks(field, blank & ~(found.surface & vertical.knows_surface))
    index = stencil.index[..., None] + level * field.stride(vertical.dim)
    weight = (stencil.weight[..., None] * share).reshape(m, -1)
    return Stencil(index.reshape(m, -1), weight, stencil.inside), fault


def _warn_of_blanks(field: Field, blank: Mask) -> None:
    vertical = field.vertical
    if blank.any():
        scale = vertical.coordinate or vertical.counted
        level = scale.values.values[vertical.outward[0]] / scale.factor + 0.0
        which = "" if vertical.knows_surface else ", which may not be the one at the surface"
        warn(
            f"{blank.sum():,} observations of {field.name} have no {scale.name}. They are compared "
            f"with its level {level:g}{which}, and act by horizontal distance alone."
        )


def _in_profiles(
    field: Field, scale: Scale, offsets: Index, at: Array, linear: Mask
) -> tuple[Stencil, Mask]:
    """The two levels around each position in its own column, and whether that column has any."""
    vertical, key = field.vertical, np.zeros_like(offsets)
    for dim, size in scale.values.sizes.items():
        key += (
            (dim != vertical.dim)
            * (offsets // field.stride(str(dim)) % size)
            * field.stride(str(dim))
        )
    distinct, which = np.unique(key, return_inverse=True)
    profiles = field.read(scale.values, distinct, vertical.dim)
    order = np.argsort(profiles, axis=1, kind="stable")
    profiles = np.take_along_axis(profiles, order, axis=1)
    last = np.maximum(np.isfinite(profiles).sum(axis=1)[which] - 1, 0)
    below = sum(profiles[which, k] <= at for k in range(vertical.size))
    left = np.clip(below - 1, 0, np.maximum(last - 1, 0))
    right = np.minimum(left + 1, last)
    a, b = profiles[which, left], profiles[which, right]
    share = np.divide(at - a, b - a, out=np.zeros(len(at)), where=b > a).clip(0, 1)
    share = np.where(linear, share, share > 0.5 + 1e-9)
    ends = [profiles[which, k] for k in (0, np.minimum(1, last), np.maximum(last - 1, 0), last)]
    low, high = _span(field, scale, offsets, *ends)
    index = order[which[:, None], np.stack([left, right], axis=1)]
    stencil = Stencil(index, np.stack([1 - share, share], axis=1), (at >= low) & (at <= high))
    return stencil, np.isfinite(ends[0])


def _span(
    field: Field,
    scale: Scale,
    offsets: Index,
    first: Array,
    second: Array,
    third: Array,
    last: Array,
) -> tuple[Array, Array]:
    """From the surface to a little beyond the far end. `third` is the level before the last."""
    vertical, low_step, high_step = field.vertical, second - first, last - third
    if scale.kind == LEVEL:
        return first - 0.5, last + 0.5
    if scale.kind == OWN:  # Its surface is taken to lie within a step.
        rises = scale.values.values[vertical.outward[0]] <= first
        low, high = (
            np.where(near | (not vertical.sense), 1.0001, MARGIN) for near in (rises, ~rises)
        )
        return first - low * low_step, last + high * high_step
    surface = field.read(_surface(vertical, scale), offsets)
    if scale.kind == PRESSURE:  # The steps of pressure shrink upwards, as their ratios do not.
        ratio = np.divide(first, second, out=np.ones(len(first)), where=second > 0)
        return first * np.abs(ratio) ** MARGIN, np.fmax(last, surface)
    return np.fmin(first, surface), last + MARGIN * high_step


def _surface(vertical: Vertical, scale: Scale) -> xr.Variable:
    """The position beyond which a row lies under the ground, or over the sea."""
    if scale.kind == PRESSURE and vertical.surface_pressure is not None:
        return vertical.surface_pressure + _UNDER_PRESSURE
    if scale.datum == SEA_LEVEL and vertical.ground is not None:
        return vertical.ground - _UNDER_HEIGHT
    height = -_UNDER_HEIGHT if scale.datum == SURFACE else _LOWEST_GROUND
    usual = {PRESSURE: MOST_PRESSURE, HEIGHT: height, SCALE_HEIGHT: -0.1}
    return xr.Variable((), usual.get(scale.kind, -_OVER_SEA))


def _beside_one_level(table: pd.DataFrame, field: Field, found: Positions) -> np.ndarray:
    """A field of one level serves the rows near that. One with no level is taken on trust."""
    fault, unread = np.full(len(table), "", object), ~found.surface
    for rows, (scale, at, _, _) in found.readings:
        assert scale is not None
        if scale.kind == SCALE_HEIGHT or scale.values.ndim:
            continue
        level, unread[rows] = float(scale.values), False
        near = {PRESSURE: _UNDER_PRESSURE, HEIGHT: _UNDER_HEIGHT}.get(scale.kind, _OVER_SEA)
        far = np.abs(at[rows] - level) > max(near, 0.1 * abs(level) * (scale.kind != PRESSURE))
        if scale.kind == HEIGHT and scale.datum != SEA_LEVEL:  # It may be the station's elevation.
            far &= texts(table, "height_datum", "")[rows] == SURFACE
            unread[rows] = ~far
        fault[rows[far]] = OUTSIDE
    pressure = numbers(table, PRESSURE)
    aloft = (pressure < 5e4) & (texts(table, "pressure_units", "") == "Pa") | (pressure < 500)
    away = unread & (aloft | (numbers(table, DEPTH) > 20) | (numbers(table, HEIGHT) > 6000))
    if away.any() and field.grid.spherical:
        warn(
            f"{field.name} has no levels, but {away.sum():,} observations of it lie far from the "
            "surface. They are compared with it all the same. Leave out any that are not meant."
        )
    return fault
