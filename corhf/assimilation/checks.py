"""An earlier import path, which is kept for programs that use it."""

from corhf.analysis.checks import (
    empty_members,
    half_width,
    require_members,
    require_memory,
    require_room_for,
    require_usable,
    require_within_bounds,
)

__all__ = [
    "empty_members",
    "half_width",
    "require_members",
    "require_memory",
    "require_room_for",
    "require_usable",
    "require_within_bounds",
]
