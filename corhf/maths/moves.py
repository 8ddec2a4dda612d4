"""An earlier import path, which is kept for programs that use it."""

from corhf.filters.adaptive_corhf._moves import (
    DONORS,
    OBSERVABLES,
    OTHER_TIES,
    OWN_TIES,
    STATES,
    STREAMS,
    Moves,
    draws,
)

__all__ = ["DONORS", "Moves", "OBSERVABLES", "OTHER_TIES", "OWN_TIES", "STATES", "STREAMS", "draws"]
