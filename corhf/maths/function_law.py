"""A law that a user gives as a function: `function(y, z, error_sd)` is log p(y | z).

It is called with one y and a one-dimensional array z. `error_sd` is a number (NaN if none was
given), or an array like z for a relative error. −inf or NaN marks a z that cannot give y.
Draws and tails come from a table of the density over y, unless the function has the attributes
`draw(z, error_sd, rng)` and `cdf(y, z, error_sd)`, which are much faster.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from corhf.errors import InputError
from corhf.maths.jit import Array
from corhf.maths.laws import Given, Law
from corhf.maths.refinement import tabulated

# Where a table over y starts: about z in units of the scale, and about 0 on every scale.
_NEAR = np.sinh(np.linspace(-12, 12, 145))
_ANYWHERE = np.r_[-np.logspace(-9, 9, 55), 0, np.logspace(-9, 9, 55)]
_COUNTS = 5000  # A law of whole numbers is looked for so far from z.


class FunctionLaw(Law):
    """The law of one row: its methods take one y, and a one-dimensional z."""

    needs_scale = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", repr(function))

    def log_density(self, y: Array, at: Given) -> Array:
        logs = self._call(self.function, at.z, float(y), at.z.copy(), at.sd)
        if not np.isfinite(logs).all():
            if (logs == np.inf).any() or np.isnan(logs[np.isfinite(at.z)]).all():
                raise InputError(
                    f"The likelihood {self.name} gave +inf, or NaN for every z, at y = {y:g} and "
                    f"error_sd = {np.max(at.sd):g}. It must give log p(y | z), and -inf where z "
                    "cannot give y."
                )
            logs = np.where(np.isnan(logs), -np.inf, logs)
        return logs

    def log_tail(self, y: Array, at: Given, side: int) -> Array:
        if cdf := getattr(self.function, "cdf", None):
            limit = float(y if side > 0 else np.nextafter(y, -np.inf))
            below = self._call(cdf, at.z, limit, at.z.copy(), at.sd)
            return np.log1p(-below) if side > 0 else np.log(below)
        tails = np.empty(len(at.z))
        for e, (z, sd) in enumerate(np.broadcast(at.z, at.sd)):
            low, high, mass = self._table(z, sd, float(y))
            tails[e] = mass @ (side * ((low + high) / 2 - y) > 0)
        return np.log(np.nan_to_num(tails))

    def draw(self, at: Given, rng: np.random.Generator) -> Array:
        if draw := getattr(self.function, "draw", None):
            return self._call(draw, at.z, at.z.copy(), at.sd, rng)
        y = np.full(len(at.z), np.nan)
        for e, (z, sd) in enumerate(np.broadcast(at.z, at.sd)):
            which, where = rng.random(2)
            if not np.isfinite(z):
                continue
            low, high, mass = self._table(z, sd, z)
            if np.isnan(mass).any():
                raise InputError(
                    f"Cannot draw from the likelihood {self.name}: no y was found that z = {z:g} "
                    "can give. Give the function an attribute draw(z, error_sd, rng)."
                )
            cell = min(int(np.searchsorted(mass.cumsum(), which)), len(mass) - 1)
            y[e] = low[cell] + where * (high[cell] - low[cell])
        return y

    def moments(self, at: Given) -> tuple[Array, Array]:
        """Only a guess, from which grids start: y may not even be in the units of z."""
        return np.zeros_like(at.z), np.where(at.sd > 0, at.sd**2, 1.0)

    def _table(self, z: float, sd: float, edge: float) -> tuple[Array, Array, Array]:
        """The two ends and the probability of each cell of y. A count's cell has no width."""
        edges = np.unique(np.r_[z + (sd if sd > 0 else 1.0) * _NEAR, _ANYWHERE, edge])
        # The odd factor keeps the middles off whole numbers, so that a law of counts shows itself.
        edges, mass = tabulated(lambda y: self._over(y * (1 + 1e-13), z, sd), edges)
        if not np.isnan(mass).any():
            return edges[:-1], edges[1:], mass
        counts = np.rint(z) + np.arange(-_COUNTS, _COUNTS + 1)
        logs = self._over(counts, z, sd)
        mass = np.exp(logs - logs.max())
        return counts, counts, mass / mass.sum()

    def _over(self, y: Array, z: float, sd: float) -> Array:
        """log p(y | z) for many y: in one call if the function allows it, or else one by one."""

        def at(value: float) -> float:
            with contextlib.suppress(ValueError, OverflowError, ZeroDivisionError):  # As math.log.
                return np.ravel(self.function(float(value), np.full(1, z), sd))[0]
            return -np.inf

        def one_by_one() -> list[float]:
            return [at(value) for value in y]

        try:
            logs = self._call(self.function, y, y.copy(), np.full(len(y), z), sd)
            best = np.nan_to_num(logs, nan=-np.inf).argmax()
            agree = bool(np.isclose(logs[best], at(y[best])))
        except InputError:
            agree = False
        logs = logs if agree else self._call(one_by_one, y)
        return np.where(logs < np.inf, logs, -np.inf)

    def _call(self, function: Callable[..., Any], like: Array, *arguments: Any) -> Array:
        try:
            result = np.array(function(*arguments), float)
        except Exception as error:
            raise InputError(
                f"The likelihood {self.name} failed with {type(error).__name__}: {error}. It is "
                "called as function(y, z, error_sd), with one number y and an array z."
            ) from error
        if result.shape != like.shape:
            raise InputError(
                f"The likelihood {self.name} gave the shape {result.shape} for a z of shape "
                f"{like.shape}. It must give one number for each z."
            )
        return result
