"""An earlier import path, which is kept for programs that use it."""

from corhf.observations.interpolation import Stencil, along_axis, among_points, offsets

__all__ = ["Stencil", "along_axis", "among_points", "offsets"]
