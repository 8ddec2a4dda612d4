"""An earlier import path, which is kept for programs that use it."""

from corhf.filters.adaptive_corhf._following import (
    MULTIPLICITY,
    RAMP,
    TELLING,
    THRESHOLD,
    WIDEST,
    Desks,
    Variables,
    finish,
    follow,
    new_desks,
)

__all__ = [
    "Desks",
    "MULTIPLICITY",
    "RAMP",
    "TELLING",
    "THRESHOLD",
    "Variables",
    "WIDEST",
    "finish",
    "follow",
    "new_desks",
]
