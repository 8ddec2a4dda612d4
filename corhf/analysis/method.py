"""How an analysis is made: the filter and its inflation, and what is done around them."""

from dataclasses import dataclass, replace

import numpy as np

from corhf.filters.base import Filter, TriangularFilter
from corhf.maths.inflation import Inflation
from corhf.maths.jit import Array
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
    vertical_half_width: float | None = None
    reject_outliers: float | None = None

    @property
    def half_width(self) -> float | None:
        return getattr(self.filter, "half_width", None)

    def inflated_by(self, adapted: float) -> Inflation:
        """Its inflation, times the factor that adaptive inflation has reached."""
        if adapted == 1:
            return self.inflation
        return replace(self.inflation, inflation=self.inflation.inflation * adapted)

    def heights(self, field: Field) -> Array | None:
        """Of each of a field's layers, in vertical half-widths."""
        if self.vertical_half_width:
            return field.levels / self.vertical_half_width
        if field.layers > 1 and self.half_width and isinstance(self.filter, TriangularFilter):
            return np.linspace(0, 1e-6, field.layers)  # Tapers nothing, but orders the neighbours.
        return None
