"""The laws whose measurements have bounds: concentrations, fractions and counts.

Where z lies beyond the range that a law allows, its tails, draws and moments are those at the
nearest end of that range.
"""

from typing import Any

import numpy as np
from scipy import special

from corhf.maths.jit import Array
from corhf.maths.laws import LOG_ROOT_2PI, Given, Law, log_of_tail

_NODES, _WEIGHTS = special.roots_hermitenorm(24)


class LogNormal(Law):
    """log y = log z + sd ε."""

    takes_relative = False
    values = "above 0"

    def link(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0.0))

    def inverse(self, x: Array) -> Array:
        return np.exp(x)

    def log_slope(self, y: Array) -> Array:
        return -np.log(y)

    def support(self, at: Given) -> tuple[Any, Any]:
        return 0.0, np.inf

    def log_density(self, y: Array, at: Given) -> Array:
        e = (self.link(y) - self.link(at.z)) / at.sd
        logs = -(e**2) / 2 + (self.log_slope(y) - np.log(at.sd) - LOG_ROOT_2PI)
        return np.where(self.gives(y, at), logs, -np.inf)

    def log_tail(self, y: Array, at: Given, side: int) -> Array:
        gap = np.nan_to_num(side * (self.link(at.z) - self.link(y)), nan=-np.inf)
        return special.log_ndtr(gap / at.sd)

    def draw(self, at: Given, rng: np.random.Generator) -> Array:
        return self.inverse(self.link(at.z) + at.sd * rng.standard_normal(at.z.shape))

    def moments(self, at: Given) -> tuple[Array, Array]:
        z, square = np.maximum(at.z, 0.0), at.sd**2
        return z * np.exp(square / 2) - at.z, z**2 * np.exp(square) * np.expm1(square)


class LogitNormal(LogNormal):
    """logit y = logit z + sd ε."""

    values = "between 0 and 1, and neither of those"

    def link(self, x: Array) -> Array:
        return special.logit(np.clip(x, 0.0, 1.0))

    def inverse(self, x: Array) -> Array:
        return special.expit(x)

    def log_slope(self, y: Array) -> Array:
        return -np.log(y) - np.log1p(-y)

    def support(self, at: Given) -> tuple[Any, Any]:
        return 0.0, 1.0

    def moments(self, at: Given) -> tuple[Array, Array]:
        y = self.inverse(self.link(at.z)[..., None] + np.multiply.outer(at.sd, _NODES))
        mean = np.average(y, -1, _WEIGHTS)
        return mean - at.z, np.average((y - mean[..., None]) ** 2, -1, _WEIGHTS)


class Poisson(Law):
    """A count with the mean z."""

    needs_scale = takes_relative = False
    values = "a whole number, and at least 0"

    def support(self, at: Given) -> tuple[Any, Any]:
        return 0.0, np.inf

    def gives(self, y: Array, at: Given) -> Array:
        return (y >= 0) & (y < np.inf) & (y == np.floor(y))

    def log_density(self, y: Array, at: Given) -> Array:
        z = np.maximum(at.z, 0.0)
        return np.where(
            self.gives(y, at), special.xlogy(y, z) - z - special.gammaln(y + 1), -np.inf
        )

    def log_tail(self, y: Array, at: Given, side: int) -> Array:
        z, nearest = np.maximum(at.z, 0.0), np.floor(y) + 1 if side > 0 else np.ceil(y) - 1
        if side > 0:
            tail = np.where(nearest > 0, special.pdtrc(nearest - 1, z), 1.0)
        else:
            tail = np.where(nearest >= 0, special.pdtr(nearest, z), 0.0)
        return log_of_tail(tail, self.log_density(nearest, at))

    def draw(self, at: Given, rng: np.random.Generator) -> Array:
        z = np.maximum(at.z, 0.0)
        countable = z < 1e18  # Beyond that, and for NaN, NumPy refuses.
        return np.where(countable, rng.poisson(np.where(countable, z, 0.0)), z)

    def moments(self, at: Given) -> tuple[Array, Array]:
        z = np.maximum(at.z, 0.0)
        return z - at.z, z


class Gamma(Law):
    """A gamma distribution with the mean z and the given sd."""

    values = "above 0"

    def support(self, at: Given) -> tuple[Any, Any]:
        return 0.0, np.inf

    def log_density(self, y: Array, at: Given) -> Array:
        shape = (at.z / at.sd) ** 2
        x = shape * y / at.z
        logs = shape * np.log(x) - x - special.gammaln(shape) - np.log(y)
        return np.where((x > 0) & (y > 0) & (x < np.inf), logs, -np.inf)

    def log_tail(self, y: Array, at: Given, side: int) -> Array:
        shape, incomplete = (at.z / at.sd) ** 2, special.gammaincc if side > 0 else special.gammainc
        tail = incomplete(shape, shape * np.maximum(y, 0.0) / at.z)
        tail = np.where((at.z > 0) & (shape > 0), tail, side * y < 0)
        return log_of_tail(tail, self.log_density(y, at))

    def draw(self, at: Given, rng: np.random.Generator) -> Array:
        y = rng.standard_gamma((at.z / at.sd) ** 2) * at.sd**2 / at.z
        # A small shape underflows to 0, which is not a value that the law gives.
        return np.where(at.z <= 0, 0.0, np.maximum(y, 1e-300))

    def moments(self, at: Given) -> tuple[Array, Array]:
        return np.maximum(-at.z, 0.0), at.sd**2


class TruncatedNormal(Law):
    """A normal about z, cut off at the bounds and scaled up to a probability of 1."""

    values = "within the bounds of the observed variable"

    def support(self, at: Given) -> tuple[Any, Any]:
        return at.lower, at.upper

    def gives(self, y: Array, at: Given) -> Array:
        return (at.lower <= y) & (y <= at.upper) & np.isfinite(y)

    def log_density(self, y: Array, at: Given) -> Array:
        logs = -(((y - at.z) / at.sd) ** 2) / 2 - np.log(at.sd) - LOG_ROOT_2PI
        return np.where(self.gives(y, at), logs - _log_mass(*_ends(at)), -np.inf)

    def log_tail(self, y: Array, at: Given, side: int) -> Array:
        a, b = _ends(at)
        e = np.clip((y - at.z) / at.sd, a, b)
        return (_log_mass(e, b) if side > 0 else _log_mass(a, e)) - _log_mass(a, b)

    def draw(self, at: Given, rng: np.random.Generator) -> Array:
        a, b = _ends(at)
        sign = np.where(a > 0, -1.0, 1.0)  # Work in the lower tail, which keeps its digits.
        start = special.log_ndtr(np.minimum(sign * a, sign * b))
        u = np.logaddexp(start, np.log(rng.random(at.z.shape)) + _log_mass(a, b))
        return np.clip(at.z + sign * at.sd * special.ndtri_exp(u), at.lower, at.upper)

    def moments(self, at: Given) -> tuple[Array, Array]:
        a, b = _ends(at)
        low, high = (np.exp(-(e**2) / 2 - LOG_ROOT_2PI - _log_mass(a, b)) for e in (a, b))
        square = 1 + np.nan_to_num(a * low) - np.nan_to_num(b * high)
        return at.sd * (low - high), at.sd**2 * np.maximum(square - (low - high) ** 2, 0.0)


def _ends(at: Given) -> tuple[Array, Array]:
    return (at.lower - at.z) / at.sd, (at.upper - at.z) / at.sd


def _log_mass(a: Array, b: Array) -> Array:
    """log(Φ(b) − Φ(a)), also far out in either tail."""
    low, high = special.log_ndtr(np.minimum(a, -b)), special.log_ndtr(np.minimum(b, -a))
    return np.where(low < high, high + np.log(-np.expm1(low - high)), -np.inf)
