"""How an analysis is made: the filter and its inflation, and what is done around them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from corhf.filters.base import Filter, TriangularFilter
from corhf.maths.inflation import Inflation
from corhf.state.layout import Field


@dataclass(frozen=True, eq=False)
class Method:
    """A filter, with the options that hold whatever the filter.

    Attributes:
        localized: whether places matter. If not, all cells and observations are put in one.
    """

    filter: Filter
    inflation: Inflation
    localized: bool
    vertical_half_width: float | str | None = None
    reject_outliers: float | None = None

    @property
    def half_width(self) -> float | None:
        return getattr(self.filter, "half_width", None)

    def inflated_by(self, adapted: float) -> Inflation:
        """Its inflation, times the factor that adaptive inflation has reached."""
        if adapted == 1:
            return self.inflation
        return replace(self.inflation, inflation=self.inflation.inflation * adapted)

    def heights(self, field: Field) -> xr.Variable | None:
        """Of a field's cells, in vertical half-widths, along some of its dimensions."""
        if self.vertical_half_width:
            return field.height
        if field.layers > 1 and self.half_width and isinstance(self.filter, TriangularFilter):
            steps = np.linspace(0, 1e-6, field.layers)  # Tapers nothing, but orders the neighbours.
            steps = steps[np.argsort(field.layer_order)].reshape(*field.stacked.values())
            return xr.Variable(tuple(field.stacked), steps)
        return None
