"""The stochastic ensemble Kalman filter (Evensen 1994; Burgers et al. 1998)."""

import math
from dataclasses import dataclass

import numpy as np

from corhf.filters.gain import GainFilter
from corhf.filters.gaussian import anomalies
from corhf.maths.jit import Array


@dataclass(frozen=True, kw_only=True)
class EnKF(GainFilter):
    """xₑ ← xₑ + K (y − zₑ − εₑ). The draws εₑ are centred, so the mean gets the Kalman update."""

    def innovations(self, Y: Array, d: Array, rng: np.random.Generator) -> Array:
        noise = anomalies(rng.standard_normal(Y.shape)) / math.sqrt(Y.shape[1] - 1)
        return d[:, None] - Y - noise
