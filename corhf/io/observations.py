"""An earlier import path, which is kept for programs that use it."""

from corhf.observations.table import read_observations

__all__ = ["read_observations"]
