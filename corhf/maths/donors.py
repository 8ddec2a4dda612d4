"""An earlier import path, which is kept for programs that use it."""

from corhf.filters.adaptive_corhf._donors import (
    FEWEST,
    GAUSSIAN_SPACING,
    choose_donors,
    gain,
    rough_spacing,
    spacing_limit,
)

__all__ = ["FEWEST", "GAUSSIAN_SPACING", "choose_donors", "gain", "rough_spacing", "spacing_limit"]
