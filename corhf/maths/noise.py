"""Distributions of the observation error ε = y − H(x)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from corhf.errors import unknown
from corhf.maths.jit import Array, Index, kernel
from corhf.maths.likelihood import CAUCHY, NORMAL, ONE_SIDED, log_likelihood
from corhf.registry import require

ERRORS = {
    "normal": NORMAL,
    "half_normal": NORMAL | ONE_SIDED,
    "cauchy": CAUCHY,
    "half_cauchy": CAUCHY | ONE_SIDED,
}

# The mean and sd of the Gaussian that stands in for each kind, at scale 1. The Cauchy kinds have no
# moments: theirs has the same median and interquartile range (2, against 1.349 sd).
_STAND_IN = np.array(
    [(0, 1), (np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)), (0, 2 / 1.34898), (1, 2 / 1.34898)]
)


@dataclass(frozen=True, eq=False)
class Errors:
    """Independent errors: for each observation a kind from `ERRORS`, and a scale (σ or γ)."""

    kind: Index
    scale: Array

    @classmethod
    def of(cls, distribution: str | Sequence[str], scale: ArrayLike, count: int) -> Self:
        """From a name and a scale for all `count` observations, or for each."""
        names = [distribution] * count if isinstance(distribution, str) else distribution
        for name in set(names) - ERRORS.keys():
            raise unknown("error distribution", name, ERRORS)
        scales = np.full(count, scale, float)
        valid = np.isfinite(scales) & (scales > 0)
        require(bool(valid.all()), "An error's scale", scales[~valid][:1].tolist(), "positive")
        return cls(np.array([ERRORS[name] for name in names], np.int64), scales)

    def take(self, rows: Index) -> Self:
        return type(self)(self.kind[rows], self.scale[rows])

    @cached_property
    def two_sided(self) -> "Errors":
        """The full normal or Cauchy: the likelihood to use on perturbed observables."""
        return Errors(self.kind & ~ONE_SIDED, self.scale)

    @cached_property
    def mean(self) -> Array:
        """The mean of the Gaussian stand-in, for filters that need one."""
        return _STAND_IN[self.kind, 0] * self.scale

    @cached_property
    def variance(self) -> Array:
        """The variance of the Gaussian stand-in."""
        return (_STAND_IN[self.kind, 1] * self.scale) ** 2

    @cached_property
    def _rows(self) -> tuple[Index, Index]:
        return np.flatnonzero(self.kind & CAUCHY), np.flatnonzero(self.kind & ONE_SIDED)

    def sample(self, rng: np.random.Generator, members: int) -> Array:
        """(m, members) draws."""
        cauchy, one_sided = self._rows
        draws = rng.standard_normal((len(self.kind), members))
        if len(cauchy):  # The ratio of two normals.
            draws[cauchy] /= rng.standard_normal((len(cauchy), members))
        if len(one_sided):
            draws[one_sided] = np.abs(draws[one_sided])
        draws *= self.scale[:, None]
        return draws

    def log_likelihood(self, value: Array, observables: Array) -> Array:
        """(m, N) log p(y | z), up to a constant for each observation."""
        return _log_likelihoods(self.kind, self.scale, value, observables)


@kernel
def _log_likelihoods(kind: Index, scale: Array, y: Array, z: Array) -> Array:
    out = np.empty(z.shape)
    for j in range(len(y)):
        log_likelihood(kind[j], scale[j], y[j], z[j], out[j])
    return out
