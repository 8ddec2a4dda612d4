"""How vertical distances are measured: in vertical half-widths, on one scale for all fields."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from corhf.config.lengths import Thickness
from corhf.state.vertical import (
    DEPTH,
    HEIGHT,
    LENGTH,
    LEVEL,
    OWN,
    PRESSURE,
    SCALE_HEIGHT,
    SEA_LEVEL,
    SEA_PRESSURE,
    USUAL_PRESSURE,
    Scale,
    Vertical,
    logarithm,
)

# The scales that can be measured in each kind of half-width. A decibar counts as a metre.
_SERVES = {
    LENGTH: (HEIGHT, DEPTH, SEA_PRESSURE, LENGTH),
    PRESSURE: (PRESSURE,),
    SCALE_HEIGHT: (PRESSURE,),
}


@dataclass(frozen=True, eq=False)
class Ruler:
    """A vertical half-width of this kind and size.

    Attributes:
        reference: the vertical that it is laid along. None if no field has one of its kind.
    """

    kind: str
    size: float
    reference: Vertical | None

    @classmethod
    def of(cls, width: Thickness, verticals: Sequence[Vertical]) -> "Ruler":
        """A plain number is in the unit of the first coordinate among the verticals."""
        verticals = sorted(verticals, key=lambda vertical: vertical.dim is None)
        if width.kind == LEVEL:
            return cls(LEVEL, width.size, next((v for v in verticals if v.dim), None))
        if width.kind is not None:
            fitting = (v for v in verticals if v.scale(*_SERVES[width.kind]))
            return cls(width.kind, width.size, next(fitting, None))
        for vertical in verticals:
            if scale := vertical.coordinate if vertical.dim else next(iter(vertical.scales), None):
                kind = scale.kind if scale.kind in (OWN, PRESSURE) else LENGTH
                return cls(kind, width.size * abs(scale.factor), vertical)
            if vertical.dim:
                break
        return cls(OWN, width.size, None)

    @property
    def _datum(self) -> str | None:
        heights = self.reference and self.reference.scale(HEIGHT)
        return heights.datum if heights else None

    def along(self, vertical: Vertical) -> Scale | None:
        """The scale of a field that it measures, if the field has one."""
        if self.reference is None:
            return None
        if self.kind == LEVEL:
            ranks = xr.Variable(str(vertical.dim), 1.0 * np.argsort(vertical.outward))
            return Scale("level", "levels from the surface", ranks) if vertical.dim else None
        if self.kind == OWN:
            ours, theirs = self.reference.coordinate, vertical.coordinate
            alike = ours and theirs and (theirs.kind, theirs.unit) == (OWN, ours.unit)
            return theirs if alike else None
        scale = vertical.scale(*_SERVES[self.kind])
        if scale and scale.kind == HEIGHT:
            return vertical.heights_above(self._datum)
        if (
            scale
            and scale.kind == DEPTH
            and self._datum == SEA_LEVEL
            and vertical.ground is not None
        ):
            return replace(scale, kind=HEIGHT, values=vertical.ground.clip(0) - scale.values)
        return scale

    def measured(self, kind: str, values: xr.Variable) -> xr.Variable:
        """Positions on a scale of this kind, in half-widths."""
        if self.kind == SCALE_HEIGHT:
            return -logarithm(values / USUAL_PRESSURE) / self.size
        return values / (-self.size if kind in (DEPTH, SEA_PRESSURE) else self.size)

    def heights(self, vertical: Vertical, dims: Collection[str]) -> xr.Variable:
        """Of the cells of a field, in half-widths. NaN where they cannot be told.

        A field with one level lies at the surface unless it says otherwise. So does the soil, or
        the sea, under air that is measured in pressure.
        """
        if scale := self.along(vertical):
            return self.measured(scale.kind, scale.values)
        if self.reference is None or not self.is_at_surface(vertical):
            return xr.Variable((), np.nan)
        scale = self.along(self.reference)
        assert scale is not None
        surface = {PRESSURE: vertical.surface_pressure, HEIGHT: vertical.ground}.get(scale.kind)
        if scale.kind == HEIGHT and scale.datum != SEA_LEVEL:
            surface = None
        if surface is None:
            level = {self.reference.dim: self.reference.outward[0]}
            lowest = scale.values.isel(level, missing_dims="ignore")
            follows = scale.kind in (PRESSURE, HEIGHT) and lowest.ndim and {*lowest.dims} <= {*dims}
            usual = xr.Variable((), USUAL_PRESSURE if scale.kind == PRESSURE else 0.0)
            surface = lowest if follows or self.kind in (OWN, LEVEL) else usual
        return self.measured(scale.kind, surface)

    def is_at_surface(self, vertical: Vertical) -> bool:
        """For a field that has no scale of the ruler's kind."""
        if vertical.dim is None:
            return vertical.scale(PRESSURE) is None
        return vertical.is_submerged and not (self.reference and self.reference.is_submerged)
