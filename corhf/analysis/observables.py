"""Which observations can be used, where they lie, and what each member predicts for them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from corhf.analysis.step import prepare
from corhf.config.options import Options
from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.inflation import Inflation
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import Points
from corhf.observations import locating
from corhf.observations.interpolation import offsets
from corhf.observations.locating import NO_POSITION, USED, numbers, reject, texts
from corhf.observations.network import heaviest
from corhf.state import conventions
from corhf.state.blocks import Survey, classify
from corhf.state.layout import Layout

MISSING = "on land or a missing cell"
NOT_FINITE = "observable not finite"
TOO_FAR = "too far from any cell"
NO_SPREAD = "no spread in the prior"
OUTLIER = "rejected as an outlier"


@dataclass(frozen=True, eq=False)
class Readings:
    """How each row of a table is read from an ensemble.

    Attributes:
        status: of each row so far.
        weights: of the cells, for the rows that are interpolated.
        external: the rows whose observables come from the user's function, or ready made.
    """

    table: pd.DataFrame
    layout: Layout
    options: Options
    status: np.ndarray
    weights: sparse.csr_array
    external: Mask

    @classmethod
    def of(cls, table: pd.DataFrame, layout: Layout, options: Options) -> "Readings":
        own = options.function is not None
        external = _ready(table) | (own & (texts(table, "operator", "") == ""))
        external &= locating.first_status(table) == USED
        others = table.assign(status=np.where(external, "external", texts(table, "status", "")))
        operator = "nearest" if own else str(options.operator)
        status, weights = locating.locate(others, layout, operator, options.rename)
        status[external] = USED
        return cls(table, layout, options, status, weights, external)

    @cached_property
    def cells(self) -> Index:
        """All that are read, ascending."""
        return np.unique(self.weights.indices).astype(np.int64)

    @cached_property
    def anchor(self) -> Index:
        """For each row, the cell that counts most in it, or else its `index`, or else −1."""
        anchor = np.nan_to_num(numbers(self.table, "index"), nan=-1).astype(np.int64)
        rows = np.flatnonzero(np.diff(self.weights.indptr))
        anchor[rows] = heaviest(self.weights[rows])
        return anchor

    def bounds(self, cells: Index) -> Domain:
        domain = Domain.of(len(cells))
        for field in self.layout.fields:
            own = field.holds(cells)
            domain.lower[own], domain.upper[own] = field.lower, field.upper
        return domain

    def predict(self, x: Array, ensemble: xr.Dataset, inflation: Inflation | None) -> Array:
        """(m, N) observables, NaN where there are none. `x` has the members of `cells`.

        A prior comes with its `inflation`, and is first clipped and inflated. Missing cells drop
        out of an interpolation, unless they are the nearest.
        """
        domain, x, weights = self.bounds(self.cells), x.copy(), self.weights
        complete = classify(x, domain.lower, domain.upper)[0]
        if inflation:
            prepare(x, domain, inflation)
        where = np.searchsorted(self.cells, weights.indices)
        weights = sparse.csr_array((weights.data, where, weights.indptr), (len(self.table), len(x)))
        rows = np.flatnonzero(np.diff(weights.indptr))
        rows = rows[complete[np.searchsorted(self.cells, self.anchor[rows])]]
        z, weights = np.full((len(self.table), x.shape[1]), np.nan), weights[rows]
        z[rows] = weights @ np.where(complete[:, None], x, 0) / (weights @ complete)[:, None]
        if inflation:  # A weighted mean may round to just beyond a bound.
            limits = self.bounds(self.anchor)
            z = np.clip(z, limits.lower[:, None], limits.upper[:, None])

        ready, function = self.external & _ready(self.table), self.options.function
        if function and (asked := self.external & ~ready).any():
            ensemble = self._prepared(ensemble, inflation) if inflation else ensemble
            given = function(ensemble, self.table[asked])
            z[asked] = as_rows(given, self.layout, int(asked.sum()))
        if inflation and ready.any():
            given = as_rows(list(self.table["observables"][ready]), self.layout, int(ready.sum()))
            prepare(given, Domain.of(len(given)), inflation)
            z[ready] = given
        return z

    def _prepared(self, prior: xr.Dataset, inflation: Inflation) -> xr.Dataset:
        member, changed = self.layout.member, {}
        for field in self.layout.fields:
            array = prior[field.name]
            changed[field.name] = xr.apply_ufunc(
                _prepare_block,
                array.chunk({member: -1}) if array.chunks else array,
                kwargs={"bounds": (field.lower, field.upper), "inflation": inflation},
                input_core_dims=[[member]],
                output_core_dims=[[member]],
                dask="parallelized",
                output_dtypes=[float],
                keep_attrs=True,
            ).transpose(*array.dims)
        return prior.assign(changed)

    def places(self, half_width: float | None) -> Points:
        """Where each row lies: at its coordinates, or else at its cell. NaN if it has neither."""
        table, grid = self.table, self.layout.main.grid
        if half_width is None:
            return Points(np.zeros((len(table), 1)))
        points = self._anchor_points
        position, level = points.position.copy(), np.full(len(table), np.nan)
        owner = locating.owners(table, self.layout, self.options.rename)
        indexed = np.isfinite(numbers(table, "index"))
        for number in np.unique(owner):
            field = self.layout.main if number < 0 else self.layout.fields[number]
            rows = np.flatnonzero((owner == number) & ~indexed & (self.status == USED))
            part = table.iloc[rows]
            at = [numbers(part, name) for name in locating.horizontal_columns(part, field.grid)]
            given = np.isfinite(at).all(axis=0)
            position[rows[given]] = grid.place(*at).position[given]
            if self.options.vertical_half_width:
                level[rows] = locating.heights(part, field)
        height = None
        if points.height is not None:
            height = np.where(indexed, points.height, level / self.options.vertical_half_width)
        widths = numbers(table, "half_width")
        own = widths if np.isfinite(widths).any() else None
        return replace(points, position=position, height=height, half_width=own)

    @cached_property
    def _anchor_points(self) -> Points:
        grid, m = self.layout.main.grid, len(self.table)
        at, level = np.full((len(grid.names), m), np.nan), np.full(m, np.nan)
        for field in self.layout.fields:
            own = field.holds(self.anchor)
            column, layer = field.split(self.anchor[own])
            index = np.unravel_index(column, field.grid.shape)
            at[:, own], level[own] = [v[index] for v in field.grid.values], field.levels[layer]
        width = self.options.vertical_half_width
        return replace(grid.place(*at), height=level / width if width else None)

    def sift(
        self, z: Array, points: Points, half_width: float | None, surveys: list[Survey]
    ) -> np.ndarray:
        """Each row's status, given its observables and its place."""
        status = self.status.copy()
        complete, varying, _ = classify(z, -np.inf, np.inf)
        reject(status, ~complete & self.external, NOT_FINITE)
        reject(status, ~complete, MISSING)
        reject(status, np.isnan(points.position.sum(axis=1)), NO_POSITION)
        if half_width is not None:
            reject(status, ~(self._gaps(points, half_width, surveys, status) < 2), TOO_FAR)
        reject(status, ~varying, NO_SPREAD)
        return status

    def _gaps(
        self, points: Points, half_width: float, surveys: list[Survey], status: np.ndarray
    ) -> Array:
        """From each row to the nearest cell that it could act on, in half-widths."""
        cells, widths = self._anchor_points, points.widths(half_width)
        apart = offsets(cells, np.arange(len(cells))[:, None], points.position)[:, 0]
        gaps = points.arc(np.linalg.norm(apart, axis=1)) / widths
        if points.height is not None and cells.height is not None:
            gaps = np.hypot(gaps, np.nan_to_num(points.height - cells.height))
        gaps[self.external] = np.inf
        rows = np.flatnonzero(self.external & (status == USED))
        for field, found in zip(self.layout.fields, surveys, strict=True) if len(rows) else ():
            alive = field.grid.points.take(np.flatnonzero(found.alive[field.grid.order]))
            chord = alive.tree().query(points.position[rows])[0]
            gap = np.where(np.isinf(chord), np.inf, points.arc(chord) / widths[rows])
            if points.height is not None and (width := self.options.vertical_half_width):
                levels = np.unique(field.levels) / width
                above = np.abs(points.height[rows, None] - levels).min(axis=1)
                gap = np.hypot(gap, np.nan_to_num(above))
            gaps[rows] = np.minimum(gaps[rows], gap)
        return gaps


def _ready(table: pd.DataFrame) -> Mask:
    """The rows that bring their own observables."""
    if "observables" not in table:
        return np.zeros(len(table), bool)
    return np.array([np.ndim(cell) > 0 for cell in table["observables"]], bool)


def as_rows(observables: Any, layout: Layout, rows: int) -> Array:
    """A copy with a column for each member. Labelled arrays may have either order."""
    member, shape = layout.member, (rows, layout.members)
    if isinstance(observables, xr.Dataset):
        arrays = [array for array in observables.data_vars.values() if array.ndim == 2]
        if len(arrays) != 1:
            raise InputError(
                "The observables must be the only variable with two dimensions (observation, "
                f"member), but there are {len(arrays)}."
            )
        observables = arrays[0]
    if isinstance(observables, xr.DataArray):
        if member not in observables.dims:
            member = conventions.member_dimension(observables.to_dataset(name="z"), None)
        observables = observables.transpose(..., member)
    try:
        z = np.array(observables, float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"The observables must be an array of numbers: {error}.") from error
    if z.shape != shape:
        raise InputError(
            f"The observables have the shape {z.shape}. Give a row for each observation and "
            f"a column for each member: {shape}."
        )
    return z


def _prepare_block(x: np.ndarray, bounds: tuple[float, float], inflation: Inflation) -> Array:
    rows = np.array(x, float, order="C").reshape(-1, x.shape[-1])
    prepare(rows, Domain.of(len(rows), *bounds), inflation)
    return rows.reshape(x.shape)
