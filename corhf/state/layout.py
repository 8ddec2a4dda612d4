"""A state as numbered cells: its fields, one after another, and how a dataset is read as such."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from corhf.config.lengths import Length, Thickness
from corhf.config.options import Options
from corhf.errors import unknown, warn
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import EARTH_RADIUS_KM
from corhf.state import conventions
from corhf.state.field import Field
from corhf.state.fields import fields_of
from corhf.state.ruler import Ruler

_MOST_LAYERS = 64


@dataclass(frozen=True, eq=False)
class Layout:
    """What an ensemble's dataset means. This is the package's one description of a state.

    Attributes:
        member: the dimension of the members.
        own: the places and bounds of all cells, where a model gives them itself.
        ruler: of vertical distances, if there is a vertical half-width.
    """

    dataset: xr.Dataset
    member: str
    fields: tuple[Field, ...]
    own: Domain | None = None
    ruler: Ruler | None = None

    @property
    def members(self) -> int:
        return self.dataset.sizes[self.member]

    @property
    def size(self) -> int:
        return sum(field.size for field in self.fields)

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def updated(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field.updated)

    @property
    def main(self) -> Field:
        """The largest variable that has coordinates. Distances are measured as on its grid."""
        return max(self.updated, key=lambda field: (field.grid.labelled, field.size))

    @property
    def has_one_shape(self) -> bool:
        return len({(field.dims, field.shape) for field in self.fields}) == 1

    @property
    def has_places(self) -> bool:
        if self.own is None:
            return self.main.grid.labelled
        return bool(np.ptp(self.own.points.position, axis=0).any())

    @property
    def has_bounds(self) -> bool:
        if self.own is not None:
            return len(self.own.bounded) > 0
        return any(field.lower > -math.inf or field.upper < math.inf for field in self.fields)

    @property
    def has_twins(self) -> bool:
        """Whether a place is held in several columns."""
        return self.own is None and any(field.grid.twins is not None for field in self.fields)

    @cached_property
    def absent(self) -> Mask | None:
        """The cells whose numbers in `dataset` are no values, though they are not NaN.

        A cycled state is described by one example, which so settles where its land lies.
        """
        parts = []
        for field in self.fields:
            x = self.dataset.variables[field.name].transpose(*field.dims, self.member).values
            sizes = dict(zip(field.dims, field.shape, strict=True))
            present = field.mask and field.mask.present.set_dims(sizes).values[..., None]
            lost = np.isnan(field.validity.applied(x, present)) & ~np.isnan(x)
            parts.append(lost.any(axis=-1).ravel())
        return absent if (absent := np.concatenate(parts)).any() else None

    def is_placed(self, field: Field) -> bool:
        """Whether the field lies at known distances from the main one."""
        return self.own is not None or field.grid.metric == self.main.grid.metric

    def measured(self, length: Length) -> float:
        """A length in the unit of the state's distances."""
        if self.own is not None and self.own.points.radius == EARTH_RADIUS_KM:
            return length.measured_in("km", spherical=True)
        return length.measured_in(self.main.grid.unit, self.main.grid.spherical)

    @property
    def all_placed(self) -> bool:
        """Whether a localized analysis leaves nothing out. Single numbers need no place."""
        return all(self.is_placed(field) or field.size == 1 for field in self.updated)

    @property
    def has_levels(self) -> bool:
        """Whether a variable that is updated has several."""
        return self.own is None and any(
            f.vertical.dim and f.vertical.size > 1 for f in self.updated
        )

    def ruled(self, width: Thickness, names: Collection[str]) -> "Layout":
        """The same state, in which these variables have heights in a vertical half-width."""
        largest = sorted((f for f in self.fields if f.name in names), key=lambda f: -f.size)
        ruler = Ruler.of(width, [field.vertical for field in largest])
        fields = (
            replace(f, height=ruler.heights(f.vertical, f.dims)) if f.name in names else f
            for f in self.fields
        )
        return replace(self, fields=tuple(fields), ruler=ruler)

    def updating(self, names: Collection[str]) -> "Layout":
        """The same state, of which an analysis changes only these variables."""
        for name in set(names) - {*self.names}:
            raise unknown("variable of the state", name, self.names)
        fields = (replace(field, updated=field.name in names) for field in self.fields)
        return replace(self, fields=tuple(fields))

    def localizable(self, wanted: Collection[str]) -> "Layout":
        """The same state, not updating the variables that lie at no known distance.

        A single number that is `wanted` has no place, and every observation updates it.
        """
        scalars = [field.name for field in self.updated if field.size == 1]
        placed = [field.name for field in self.updated if self.is_placed(field)]
        placed += [name for name in scalars if name in wanted]
        if left := [field.name for field in self.updated if field.name not in placed]:
            warn(
                f"Not updated: {', '.join(left)}, for want of coordinates like those of "
                f"{self.main.name} ({', '.join(self.main.grid.names)})."
                + " To estimate a single number from all the observations, list it in --variables "
                "(variables=)." * bool({*left} & {*scalars})
            )
        return self.updating(placed)

    def limits(self, cells: Index) -> tuple[Array, Array]:
        """The bounds of some cells. The cell −1 has none."""
        lower, upper = np.full(len(cells), -np.inf), np.full(len(cells), np.inf)
        for field in self.fields:
            rows = field.holds(cells)
            lower[rows] = field.lower if self.own is None else self.own.lower[cells[rows]]
            upper[rows] = field.upper if self.own is None else self.own.upper[cells[rows]]
        return lower, upper

    def clipped(self, x: Array) -> Array:
        """The (n, N) states x within their bounds: x itself, if there are none."""
        if not self.has_bounds:
            return x
        if self.own is not None:
            return np.clip(x, self.own.lower[:, None], self.own.upper[:, None])
        return np.concatenate([np.clip(x[f.cells], f.lower, f.upper) for f in self.fields])

    def domain(self, cells: Index, with_heights: object = None) -> Domain:
        """The places and bounds of some cells, as the filters take them. NaN is no place.

        Their heights, if they are asked for, are in the ruler's vertical half-width.
        """
        sample = self.main.grid.at(cells[:0]) if self.own is None else self.own.points
        position = np.full((len(cells), sample.position.shape[1]), np.nan)
        level = np.full(len(cells), np.nan)
        for field in filter(self.is_placed, self.fields):
            rows = field.holds(cells)
            column, _ = field.split(cells[rows])
            if with_heights and field.height is not None:
                level[rows] = field.read(field.height, cells[rows] - field.start)
            if self.own is None:
                position[rows] = field.grid.at(column).position * field.grid.labelled
        points = replace(sample, position=position) if self.own is None else sample.take(cells)
        if with_heights:
            points = replace(points, height=level)
        return replace(Domain.of(points, *self.limits(cells)), layers=self._layers_of(cells))

    @cached_property
    def _first_layers(self) -> Index:
        """Where each field's layers start among those of all fields, and where the last end.

        These are the layers that learn for themselves. Of very many, neighbours count as one.
        """
        most = _MOST_LAYERS if self.own is None else 1
        return np.cumsum([0, *(min(field.layers, most) for field in self.fields)])

    def _numbers(self, field: Field) -> Index:
        """Of a field's layers, from its surface on."""
        first, end = self._first_layers[self.names.index(field.name) :][:2]
        return first + np.arange(field.layers) * (end - first) // field.layers

    def _layers_of(self, cells: Index) -> Index:
        """The number of each cell's layer. The cell −1 has −1."""
        layers = np.full(len(cells), -1)
        for field in self.fields:
            rows = field.holds(cells)
            rank = np.argsort(field.layer_order)[field.split(cells[rows])[1]]
            layers[rows] = self._numbers(field)[rank]
        return layers


def lay_out(
    dataset: xr.Dataset,
    options: Options,
    columns: Collection[str] = (),
    observed: Collection[str] = (),
) -> Layout:
    """Describe a prior. Of its members it reads only what their masks and their levels need.

    `columns` are the observation table's, and `observed` are the variables that it names. Those
    of them that `options.variables` leaves out come last, and are not updated.
    """
    member = conventions.member_dimension(dataset, options.member_dim)
    updated = conventions.state_variables(dataset, member, options.variables)
    wanted = {name.lower() for name in observed} - {name.lower() for name in updated}
    others = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if options.variables and str(name).lower() in wanted
        if member in variable.dims and variable.dtype.kind in "fiu"
    ]
    fields = fields_of(dataset, member, [*updated, *sorted(others)], options, columns)
    fields = [replace(field, updated=field.name in updated) for field in fields]
    layout = Layout(dataset, member, tuple(fields))
    return layout.ruled(options.thickness, layout.names) if options.thickness else layout
