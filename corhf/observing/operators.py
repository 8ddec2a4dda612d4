"""An earlier import path, which is kept for programs that use it."""

from corhf.maths.network import Operator
from corhf.observations.operators import (
    OPERATORS,
    Absolute,
    Distance,
    Identity,
    SquaredDistance,
    Subset,
)

__all__ = ["Absolute", "Distance", "Identity", "OPERATORS", "Operator", "SquaredDistance", "Subset"]
