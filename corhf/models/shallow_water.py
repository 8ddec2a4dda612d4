"""Würsch and Craig's shallow-water model of convection, on a ring."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, model_kernel
from corhf.maths.localization import Points
from corhf.models.stepping import SteppedModel
from corhf.registry import require

_DX, _G = 500.0, 10.0
_CLOUD, _RAIN, _BUOYANT = 90.005, 90.1, 899.9  # The two heights, and φ above the first.
_DIFFUSION, _RAIN_DIFFUSION, _FALLING, _FORMING = 2500.0, 25.0, 0.008, 50.0
_ASSELIN, _WILLIAMS = 0.1, 0.53


@dataclass(frozen=True, kw_only=True)
class ShallowWater(SteppedModel):
    """Shallow water in which clouds grow and rain.

    The wind `u`, the height `h` and the rain `r` lie along the dimension `x`, on a ring of cells
    that are 500 m apart. Time is in seconds, and distances are counted in cells.

        u_t + u u_x + (φ + r)_x = 2500 u_xx       φ = 899.9 where h > 90.005, and else 10 h
        h_t + (u h)_x = 2500 h_xx
        r_t = 25 r_xx − 0.008 r − 50 u_x          the last term only where h > 90.1 and u_x < 0

    So fluid that passes the first height rises as a cloud, and above the second it rains, which
    pushes the cloud down again. Rain is never negative. In each step a gust at a random place makes
    the wind converge. The model is that of Würsch and Craig (2014), with the constants of
    Ruckstuhl et al. (2021).

    Attributes:
        step: The longest time step, in seconds.
        size: The number of cells.
        gust: The greatest wind of a gust, which is the slope of a Gaussian with an sd of 4 cells.
    """

    step: float = 5.0
    size: int = 250
    gust: float = 0.002

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.size >= 4, "size", self.size, "at least 4")
        require(self.gust >= 0, "gust", self.gust, "at least 0")

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {"variable": np.array(["u", "h", "r"]), "x": np.arange(self.size)}

    @cached_property
    def domain(self) -> Domain:
        points = Points.on_ring(np.tile(np.arange(self.size), 3), self.size)
        return Domain.of(points, lower=np.repeat([-np.inf, -np.inf, 0], self.size))

    def initial(self, rng: np.random.Generator) -> Array:
        return np.repeat([10.0, 90.0, 0.0], self.size)

    def advance(  # type: ignore[override]
        self, members: Array, time: float, duration: float, rng: np.random.Generator
    ) -> Array:
        """Negative rain, which a Kalman filter may leave, counts as none."""
        (steps, dt), half = self.steps(duration), self.size // 2
        x = ((np.arange(self.size) + half) % self.size - half) / 4
        gust = -self.gust * x * np.exp((1 - x * x) / 2)
        state = np.array(members.T, order="C").reshape(-1, 3, self.size)
        state[:, 2] = state[:, 2].clip(0)
        _leapfrog(state, gust, rng.integers(self.size, size=(len(state), steps)), dt)
        return np.ascontiguousarray(state.reshape(len(state), -1).T)


@model_kernel
def _leapfrog(states: Array, gust: Array, places: Index, dt: float) -> None:
    """With the Robert–Asselin–Williams filter. u[i] lies between h[i − 1] and h[i]."""
    n = len(gust)
    for member in range(len(states)):
        now = states[member]
        old, new, phi = now.copy(), now.copy(), np.empty(n)
        for step in range(places.shape[1]):
            for i in range(n):
                now[0, i] += gust[(i - places[member, step]) % n]
                phi[i] = (_BUOYANT if now[1, i] > _CLOUD else _G * now[1, i]) + now[2, i]
            for i in range(n):
                a, b, u, h = (i - 1) % n, (i + 1) % n, now[0], now[1]
                u_x = (u[b] - u[i]) / _DX
                du = -(u[b] ** 2 - u[a] ** 2) / (4 * _DX) - (phi[i] - phi[a]) / _DX
                dh = -(u[b] * (h[i] + h[b]) - u[i] * (h[a] + h[i])) / (2 * _DX)
                dr = -_FALLING * now[2, i] - (_FORMING * u_x if h[i] > _RAIN and u_x < 0 else 0.0)
                for k, rate in enumerate((du, dh, dr)):
                    diffusion = (_RAIN_DIFFUSION if k == 2 else _DIFFUSION) / _DX**2
                    rate += diffusion * (old[k, a] - 2 * old[k, i] + old[k, b])
                    new[k, i] = old[k, i] + 2 * dt * rate
                new[2, i] = max(new[2, i], 0.0)
            for k in range(3):
                for i in range(n):
                    bend = _ASSELIN / 2 * (old[k, i] - 2 * now[k, i] + new[k, i])
                    old[k, i] = now[k, i] + _WILLIAMS * bend
                    now[k, i] = new[k, i] - (1 - _WILLIAMS) * bend
        for i in range(n):
            now[2, i] = max(now[2, i], 0.0) if math.isfinite(now[2, i]) else now[2, i]
