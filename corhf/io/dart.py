"""An earlier import path, which is kept for programs that use it."""

from corhf.observations.readers.dart import read_obs_seq

__all__ = ["read_obs_seq"]
