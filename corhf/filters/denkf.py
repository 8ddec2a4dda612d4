"""The deterministic ensemble Kalman filter (Sakov and Oke 2008)."""

from dataclasses import dataclass

import numpy as np

from corhf.filters.gain import GainFilter
from corhf.maths.jit import Array


@dataclass(frozen=True, kw_only=True)
class DEnKF(GainFilter):
    """The Kalman gain for the mean, and half of it for the anomalies."""

    def innovations(self, Y: Array, d: Array, rng: np.random.Generator) -> Array:
        return d[:, None] - Y / 2
