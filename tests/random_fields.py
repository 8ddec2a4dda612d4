"""Single analyses of random fields, of which one member is the truth. benchmarks/ uses them too."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import corhf
from corhf.maths.named_laws import KINDS

NAMES = ["seen", "related", "unrelated"]
# From a latent normal value to the field's, and its bounds.
SHAPES = {
    "normal": (lambda g: g, (None, None)),
    "lognormal": (np.exp, (0, None)),
    "rain": (lambda g: 2 * np.maximum(g - 0.2, 0) ** 1.6, (0, None)),
    "fraction": (lambda g: 1 / (1 + np.exp(-1.5 * g)), (0, 1)),
    "ice": (lambda g: np.clip(0.55 + 0.8 * g, 0, 1), (0, 1)),
}


def normal_fields(rng, count, side, scale=5.0, roughness=2.5):
    """(count, side, side) with a variance of 1 and a Matérn spectrum, cut from a larger torus."""
    k = 2 * np.pi * scale * np.fft.fftfreq(2 * side)
    squares = k[:, None] ** 2 + k**2
    smooth = np.isinf(roughness)
    power = np.exp(-squares / 2) if smooth else (1 + squares / (2 * roughness)) ** (-roughness - 1)
    noise = np.fft.fft2(rng.standard_normal((count, 2 * side, 2 * side)))
    return np.fft.ifft2(noise * np.sqrt(power / power.mean())).real[:, :side, :side]


def crps(members, truth):
    """The fair CRPS of each cell."""
    n = members.shape[-1]
    spread = np.sort(members) @ (2 * np.arange(n) - n + 1) / (n * (n - 1))
    return np.abs(members - truth[..., None]).mean(-1) - spread


class Problem(NamedTuple):
    """`error` is over the prior's sd, unless the law makes it a share of the value."""

    shape: str = "normal"
    observations: int = 100
    error: float = 0.3
    law: str = "normal"
    members: int = 30
    side: int = 36
    scale: float = 5.0
    roughness: float = 2.5

    @property
    def limits(self):
        return SHAPES[self.shape][1]

    @property
    def bounds(self):
        return {} if self.shape == "normal" else {"seen": self.limits}

    def drawn(self, seed):
        """The prior, the table of observations, and the truth (field, y, x)."""
        rng, count, axis = np.random.default_rng(seed), self.members + 1, np.arange(1.0 * self.side)
        g = normal_fields(rng, 3 * count, self.side, self.scale, self.roughness)
        g = np.moveaxis(g.reshape(3, count, self.side, self.side), 1, -1)
        g[1] = (g[0] + g[1]) / np.sqrt(2)
        g[0] = SHAPES[self.shape][0](g[0] + 0.4 * np.sin(axis / 9)[:, None, None])
        fields = {
            name: (("y", "x", "member"), x[..., 1:]) for name, x in zip(NAMES, g, strict=True)
        }
        y, x = rng.integers(self.side, size=(2, self.observations))
        relative = self.law in ("lognormal", "logit_normal", "gamma")
        sd = self.error * (1 if relative else g[0].std())
        errors = corhf.Errors.of(self.law, sd, len(y), dof=3 if self.law == "student_t" else None)
        low, high = self.limits
        errors = errors.within(np.full(len(y), -np.inf if low is None else low), high or np.inf)
        value = errors.draw(rng, g[0, y, x, 0])
        table = {"variable": "seen", "y": y, "x": x, "value": value, "error": self.law}
        table |= {"error_sd": sd} | ({"error_dof": 3} if self.law == "student_t" else {})
        return xr.Dataset(fields, {"y": axis, "x": axis}), pd.DataFrame(table), g[..., 0]


def any_problem(seed, most=2000):
    """5 to 100 members, 1 to `most` observations, errors of 10⁻⁴ to 10, and every law."""
    rng = np.random.default_rng([seed, 1])

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    law = str(rng.choice([*KINDS]))
    needs = {"lognormal": ["lognormal"], "gamma": ["lognormal"], "poisson": ["lognormal", "rain"]}
    needs["logit_normal"] = ["fraction"]
    shape = str(rng.choice(needs.get(law, [*SHAPES])))
    sizes = round(between(5, 100)), round(between(16, 40)), between(1.5, 8)
    given = round(between(1, most)), between(1e-4, 10), law, *sizes
    return Problem(shape, *given, rng.choice([0.5, 2.5, np.inf]))


def faults(seed, most=2000):
    """What went wrong in the analysis of `any_problem`, and its worst CRPS over the prior's."""
    problem = any_problem(seed, most)
    prior, table, truth = problem.drawn(seed)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", corhf.errors.InputWarning)
        try:
            posterior = corhf.assimilate(prior, table, bounds=problem.bounds, seed=seed).posterior
        except corhf.InputError as error:  # Every observation may lie where all members are dry.
            return ("" if "no spread" in str(error) else f"{problem}: {error}"), np.nan
    before, after = (each[NAMES].to_dataarray().values for each in (prior, posterior))
    ratio = np.max(crps(after, truth).mean((1, 2)) / crps(before, truth).mean((1, 2)))
    sound = np.isfinite(after).all() and (after[0] == np.clip(after[0], *problem.limits)).all()
    return ("" if sound and ratio <= 2 else f"{problem}: the CRPS is {ratio:.3g} times"), ratio
