"""The densities of observation errors."""

import math

from corhf.maths.jit import Array, kernel

# An error distribution is a sum of these flags: 0 is the normal, 3 the half-Cauchy.
NORMAL, ONE_SIDED, CAUCHY = 0, 1, 2

# Stands for log 0 on the wrong side of a one-sided error. It is finite so that, when every member
# is on that side, they are weighted by the two-sided density and none is 0/0.
IMPOSSIBLE = -700.0


@kernel
def log_density(kind: int, scale: float, error: float) -> float:
    """log p(error), up to a constant."""
    square = min((error / scale) ** 2, 1e300)
    value = -math.log1p(square) if kind & CAUCHY else -square / 2
    return value + IMPOSSIBLE if kind & ONE_SIDED and error < 0 else value


@kernel
def log_likelihood(kind: int, scale: float, y: float, z: Array, out: Array) -> None:
    """log p(y | z) for each member's observable z."""
    for e in range(len(z)):
        out[e] = log_density(kind, scale, y - z[e])
