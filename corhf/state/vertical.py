"""The vertical of a field: its levels, and the scales on which their positions are known."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from corhf.maths.jit import Array, Index

# The kinds of scale, with the units that they are held in. Heights rise, and depths fall.
PRESSURE, SEA_PRESSURE, HEIGHT, DEPTH = "pressure", "sea_pressure", "height", "depth"
UNITS = {PRESSURE: "Pa", SEA_PRESSURE: "dbar", HEIGHT: "m", DEPTH: "m"}
SCALE_HEIGHT, LEVEL = "scale_height", "level"  # −ln(p / surface pressure), and a count from 1.
LENGTH, OWN = "length", "own"  # Metres that may run either way, and numbers that say nothing.

SEA_LEVEL, SURFACE = "sea level", "surface"  # What a height is measured from.
STANDARD_NAMES = {
    "air_pressure": (PRESSURE, None),
    "sea_water_pressure": (SEA_PRESSURE, None),
    "sea_water_pressure_due_to_sea_water": (SEA_PRESSURE, None),
    "depth": (DEPTH, None),
    "depth_below_geoid": (DEPTH, None),
    "height": (HEIGHT, SURFACE),
    "altitude": (HEIGHT, SEA_LEVEL),
    "height_above_mean_sea_level": (HEIGHT, SEA_LEVEL),
    "height_above_geopotential_datum": (HEIGHT, SEA_LEVEL),
    "height_above_reference_ellipsoid": (HEIGHT, SEA_LEVEL),
    "geopotential_height": (HEIGHT, SEA_LEVEL),
}
USUAL_PRESSURE, MOST_PRESSURE = 1e5, 1.1e5  # At the ground, in Pa.


@dataclass(frozen=True, eq=False)
class Scale:
    """One measure of the vertical position of a field's cells.

    Attributes:
        values: in the unit of its kind, along some of the field's dimensions. Lazy if large.
        unit, factor: the file's unit, if it gives one, and what turned its numbers into `values`.
        doubt: what had to be assumed, for a warning when an observation depends on it.
    """

    name: str
    kind: str
    values: xr.Variable
    unit: str | None = None
    factor: float = 1.0
    datum: str | None = None
    doubt: str = ""

    def profile(self, dim: str | None) -> Array:
        """Its mean on each level."""
        return np.atleast_1d(self.values.mean([d for d in self.values.dims if d != dim]).values)


@dataclass(frozen=True, eq=False)
class Vertical:
    """Where a field's cells lie in the vertical. With no `dim`, it has a single level.

    Attributes:
        coordinate: that of its levels, if the file has one.
        scales: those of a known kind. The coordinate is among them if it is such.
        sense: 1 if the coordinate grows away from the surface, −1 if towards it, 0 if not known.
        standard_name: the coordinate's.
        lacking: the kind of scale that a formula would give, and the term that the file lacks.
        surface_pressure, ground: in Pa and in m above sea level, where the file has them.
    """

    dim: str | None = None
    size: int = 1
    coordinate: Scale | None = None
    scales: tuple[Scale, ...] = ()
    sense: int = 0
    standard_name: str = ""
    lacking: dict[str, str] = field(default_factory=dict)
    surface_pressure: xr.Variable | None = None
    ground: xr.Variable | None = None

    def scale(self, *kinds: str) -> Scale | None:
        """That of the first of these kinds that it has."""
        return next((scale for kind in kinds for scale in self.scales if scale.kind == kind), None)

    @property
    def is_submerged(self) -> bool:
        """Whether its levels lie under a surface: of the sea, or of the soil."""
        return bool(self.scale(DEPTH, SEA_PRESSURE)) or self.standard_name.startswith("ocean_")

    @property
    def knows_surface(self) -> bool:
        return bool(self.sense or self.scales or self.dim is None)

    @cached_property
    def outward(self) -> Index:
        """The levels, from the one nearest the surface on. Failing all else, that is nearest 0."""
        numbers = self.counted if self.coordinate is None else self.coordinate
        if self.dim is None:
            return np.zeros(1, np.int64)
        if self.scales and (not self.sense or numbers in self.scales):
            scale = min(self.scales, key=lambda scale: scale.values.ndim)
            away = scale.profile(self.dim) * (-1 if scale.kind == PRESSURE else 1)
        else:
            away = self.sense * numbers.values.values if self.sense else abs(numbers.values.values)
        return np.argsort(away, kind="stable")

    @cached_property
    def counted(self) -> Scale:
        """The levels, counted from 1 in the order of the file."""
        return Scale("level", LEVEL, xr.Variable(self.dim or "level", np.arange(self.size) + 1.0))

    def heights_above(self, datum: str | None) -> Scale | None:
        """Its scale of heights, measured from the surface or from sea level if that is asked."""
        scale = self.scale(HEIGHT)
        if scale is None or None in (datum, scale.datum) or datum == scale.datum:
            return scale
        if self.ground is None:
            doubt = (
                f"Heights above the {datum} are compared with {scale.name}, which is above the "
                f"{scale.datum}, as if the ground were at sea level. Give the prior a variable "
                "with the standard_name surface_altitude."
            )
            return replace(scale, doubt=doubt)
        shift = self.ground if datum == SEA_LEVEL else -self.ground
        return replace(scale, values=scale.values + shift, datum=datum)

    def scale_heights(self) -> Scale | None:
        if (scale := self.scale(PRESSURE)) is None:
            return None
        surface: xr.Variable | float = USUAL_PRESSURE
        doubt = "The prior has no surface pressure, so scale heights are counted from 1000 hPa."
        if self.surface_pressure is not None:
            surface, doubt = self.surface_pressure, scale.doubt
        return Scale(scale.name, SCALE_HEIGHT, -logarithm(scale.values / surface), doubt=doubt)


def logarithm(ratio: xr.Variable) -> xr.Variable:
    """Of pressures over one at the ground. A model's lid may be at 0."""
    return np.log(ratio.clip(math.exp(-30)))  # type: ignore[return-value]
