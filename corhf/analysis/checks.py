"""Priors that cannot be analysed as they are, and analyses that could not fit in memory."""

import math

import dask.array as da
import numpy as np
import pandas as pd

from corhf.config.options import Options
from corhf.errors import InputError, warn
from corhf.filters import learns_half_width
from corhf.filters.base import Filter, LocalFilter, TriangularFilter
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.observations.rows import half_widths, numbers
from corhf.state.blocks import Blocks
from corhf.state.layout import Field, Layout
from corhf.state.missing import FILL
from corhf.state.survey import Survey
from corhf.state.vertical import OWN

# Above this many cells, an analysis with no localization must be asked for.
LARGE = 1000
# How far beyond a bound is round-off, as a share of the variable's largest magnitude.
ROUND_OFF = 1e-6
STAND_IN = 1.0  # For a half-width that has yet to be learnt.
_PAIR = 80.0

_BLOWN_UP = 1e3  # A member has blown up if it strays so many times as far as the others do.


def require_members(count: int, member: str) -> None:
    if count < 2:
        raise InputError(
            f"An ensemble needs at least 2 members, and the prior has {count} along {member!r}. "
            "Add members, or name another dimension with --member-dim (member_dim=)."
        )


def learns(layout: Layout, options: Options, own: Array) -> bool:
    """Whether the horizontal half-width is learnt. `own` has the observations', or NaN.

    By default it is not where that would leave a variable of a small prior out of the update.
    """
    if not layout.has_places or options.asks_auto:
        return layout.has_places
    unset = options.width is None and (np.isnan(own).any() or not len(own))
    return (
        unset and learns_half_width(options.filter) and (layout.all_placed or layout.size > LARGE)
    )


def half_width(layout: Layout, options: Options, own: Array) -> float | None:
    """The filter's half-width, in the grid's unit. `own` has the observations', or NaN."""
    if learns(layout, options, own):
        return STAND_IN
    if (width := options.width) is None and not options.asks_auto:
        if len(own) and not np.isnan(own).any():
            return float(own[np.isfinite(own)].max()) if np.isfinite(own).any() else None
        if np.isfinite(own).any():
            raise InputError(
                "Only some observations have a half_width. Give one for the others with "
                "--half-width (half_width=)."
            )
        if layout.size > LARGE:
            example = "1000km" if layout.main.grid.spherical else "in the coordinates' unit"
            remedy = "Give" if options.can_localize else "Choose letkf or another local filter, and"
            raise InputError(
                f"With no localization, {layout.members} members would spread noise over the "
                f"prior's {layout.size:,} cells. {remedy} --half-width ({example}, or auto). "
                "To do without, say --half-width none (half_width='none')."
            )
        return None
    if width and math.isinf(width.size):
        return None
    if not layout.has_places:
        raise InputError(
            f"A half-width needs coordinates, and none were found for {layout.main.name}. "
            "Give the prior longitudes and latitudes, or x and y; or name its coordinates "
            "with --coordinates (coordinates=); or leave out the half-width."
        )
    return layout.measured(width) if width else STAND_IN


def require_horizontal(has_one: object) -> None:
    if not has_one:
        raise InputError("A vertical half-width needs a horizontal one too: give --half-width.")


def require_vertical(layout: Layout) -> None:
    """What a vertical half-width of a given size needs."""
    ruler = layout.ruler
    if ruler is None or ruler.reference is None:
        kinds = sorted({scale.kind for field in layout.fields for scale in field.vertical.scales})
        lacking = {name for field in layout.fields for name in field.vertical.lacking.values()}
        remedy = "Give that coordinate the attribute axis='Z', or name it with --vertical."
        if kinds:
            remedy = f"The prior gives {' and '.join(kinds)}: use such a unit (200m, 100hPa)."
        if lacking:
            remedy = f"The formula of the levels lacks {min(lacking)}: see --constant (constants=)."
        raise InputError(
            "A vertical half-width needs a vertical coordinate of its own kind, and none was "
            f"found. {remedy}"
        )
    others = [
        field for field in layout.updated if field.size > 1 and not ruler.along(field.vertical)
    ]
    buried = [f.name for f in others if f.vertical.dim and ruler.is_at_surface(f.vertical)]
    free = [field.name for field in others if not ruler.is_at_surface(field.vertical)]
    for names, fate in (buried, "count as at the surface"), (free, "are updated alike"):
        if names:
            warn(
                f"The levels of {', '.join(names)} are of another kind than the vertical "
                f"half-width, so all of them {fate}."
            )
    own = ruler.reference.coordinate
    if ruler.kind == OWN and own and ruler.size > 2 * np.ptp(own.values.values):
        warn(
            f"The vertical half-width {ruler.size:g} is in the unit of {own.name}, and so spans "
            "all its levels. Give it a unit, as in 200m or 100hPa."
        )


def require_usable(
    layout: Layout, table: pd.DataFrame, options: Options, filter: Filter, half_width: float | None
) -> None:
    """All that can be refused before any member is read."""
    if (
        len(layout.updated) > 1
        and not options.variables
        and np.isfinite(numbers(table, "index")).any()
    ):
        raise InputError(
            "The table's index counts cells through several variables, so their order matters. "
            f"Give it: --variables {','.join(field.name for field in layout.fields)} (variables=)."
        )
    own_widths = not np.isnan(half_widths(table)).all()
    if half_width and own_widths and not isinstance(filter, LocalFilter):
        raise InputError(
            f"{options.filter} cannot give each observation its own half-width. "
            "Remove that column, or choose a local filter such as letkf or qceff."
        )

    # Bytes for each column's place, each value in hand, and each pair of neighbours.
    columns = sum(grid.size for grid in {field.grid for field in layout.fields})
    require_memory(f"The places of {columns:,} columns", 200.0 * columns, "Analyse it by regions.")
    n, local = layout.size + len(table), isinstance(filter, LocalFilter)
    chained = isinstance(filter, TriangularFilter) and filter.max_neighbours != 0
    if not local or (chained and half_width is None):
        pairs = n * (getattr(filter, "max_neighbours", 0) or n) if chained else 0
        require_memory(
            f"{options.filter}, on all {layout.size:,} cells at once,",
            64.0 * n * layout.members + _PAIR * pairs,
            "Use a local filter, such as letkf or qceff, with a half-width.",
        )


def require_room_for(observed: Points, options: Options, half_width: float | None) -> None:
    """All local filters but the LETKF list the pairs of observations in reach of each other."""
    if len(observed) > 3000 and options.can_localize and options.filter != "letkf":
        placed = np.isfinite(observed.position.sum(axis=1))
        observed = (
            observed.take(np.flatnonzero(placed)) if half_width else Domain.of(len(observed)).points
        )
        sample = observed.take(slice(None, None, len(observed) // 300 + 1)).tree().data
        reach = observed.chord(2 * observed.widths(half_width).max())
        near = observed.tree().query_ball_point(sample, reach, return_length=True).mean()
        near = min(near, options.settings.get("max_observations") or near)
        require_memory(
            f"{len(observed):,} observations, each in reach of {near:,.0f} others,",
            _PAIR * len(observed) * near,
            "Thin them, set max_observations, narrow the half-width, or use letkf.",
        )


def empty_members(layout: Layout, surveys: list[Survey], options: Options) -> Index:
    """The members to drop: those with no values of a variable that other members have."""
    empty = np.zeros(layout.members, bool)
    for field, found in zip(layout.fields, surveys, strict=True):
        if not found.present.any() or found.present.all():
            continue
        empty |= ~found.present
        names = ", ".join(_member(layout, i) for i in np.flatnonzero(~found.present).tolist())
        fault = f"{field.name} is missing everywhere in member {names}."
        if not options.drop_members:
            raise InputError(f"{fault} Mend it, or give --drop-members (drop_members=True).")
        warn(f"{fault} It is dropped.")
    return np.flatnonzero(empty)


def _blown_up(layout: Layout, surveys: list[Survey], options: Options) -> Index:
    """Warn of members whose values lie far beyond those of the others. Gives those to drop."""
    blown = np.zeros(layout.members, bool)
    for field, found in zip(layout.fields, surveys, strict=True):
        apart = np.abs(found.widest - np.median(found.widest))
        limit = _BLOWN_UP if field.size > 1 else _BLOWN_UP**2  # One number may well be so skewed.
        if not apart.max() > limit * np.median(apart) > 0 or layout.members < 3:
            continue
        # In one cell that happens to rain too. So the members are compared over the whole field.
        blocks = Blocks.of(layout.dataset, field, layout.member)
        apart = abs(blocks.array.astype(float) - np.median(found.widest))
        apart = da.where(apart < FILL, apart, 0).max(axis=tuple(range(apart.ndim - 1))).compute()
        if (far := apart > limit * np.median(apart)).any():
            blown |= far
            names = ", ".join(_member(layout, i) for i in np.flatnonzero(far).tolist())
            fault = (
                f"{field.name} seems to have blown up in member {names}: it strays by "
                f"{apart.max():.2g}, and in the others by about {np.median(apart):.2g}."
            )
            remedy = (
                "That spoils the analysis. Mend it, or give --drop-members (drop_members=True)."
            )
            warn(f"{fault} {'It is dropped.' if options.drop_members else remedy}")
    return np.flatnonzero(blown & options.drop_members)


def require_within_bounds(layout: Layout, surveys: list[Survey], options: Options) -> None:
    for field, found in zip(layout.fields, surveys, strict=True):
        distance, value, column, layer, member = found.worst
        bounds = [abs(bound) for bound in (field.lower, field.upper) if math.isfinite(bound)]
        packing = abs(float(layout.dataset[field.name].encoding.get("scale_factor", 0)))
        if distance > max(ROUND_OFF * max([found.scale, *bounds]), packing) and not options.clip:
            raise InputError(
                f"{field.name} is {value:.6g} in member {_member(layout, member)} at the cell "
                f"{_cell(layout, field, column, layer)}, beyond its bounds {field.lower:g}:"
                f"{field.upper:g} ({found.beyond:,} values are). Widen the bounds, or clip the "
                "prior to them with --clip (clip=True)."
            )


def require_memory(what: str, needed: float, remedy: str) -> None:
    if needed < 2**28:
        return
    from distributed.system import MEMORY_LIMIT  # A slow import, but it knows of a job's limits.

    if needed > MEMORY_LIMIT:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{MEMORY_LIMIT / 1e9:,.1f} GB. {remedy}"
        )


def _member(layout: Layout, index: int) -> str:
    if layout.member not in layout.dataset.coords:
        return f"{index} (counted from 0)"
    return f"{layout.member}={layout.dataset[layout.member].values[index]} (index {index})"


def _cell(layout: Layout, field: Field, column: int, layer: int) -> str:
    grid = field.grid
    at = np.unravel_index(column, grid.shape) if grid.shape else ()
    place = {name: f"{values[at]:g}" for name, values in zip(grid.names, grid.values, strict=True)}
    if field.stacked:
        level = np.unravel_index(layer, list(field.stacked.values()))
        place |= {d: layout.dataset[d].values[i] for d, i in zip(field.stacked, level, strict=True)}
    return ", ".join(f"{name}={value}" for name, value in place.items()) or "(its only one)"
