"""Two priors in the plane whose posterior is known exactly. Only x₁ is observed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import stats

from corhf.filters.base import Filter, Prior
from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.maths.network import Network, Observations
from corhf.maths.noise import Errors
from corhf.observations.operators import Subset


@dataclass(frozen=True, kw_only=True)
class Example(ABC):
    """Attributes:
    y, error_sd: the observation of x₁, and its normal error.
    lower, upper: the bounds that the filters are told of.
    view: the ranges of x₁ and x₂ to draw.
    """

    y: float
    error_sd: float
    lower: tuple[float, float] = (-np.inf, -np.inf)
    upper: tuple[float, float] = (np.inf, np.inf)

    view: ClassVar[tuple[tuple[float, float], tuple[float, float]]]

    @abstractmethod
    def prior_sample(self, rng: np.random.Generator, count: int) -> Array:
        """(2, count) draws."""

    @abstractmethod
    def prior_density(self, x: Array) -> Array:
        """At the points (2, ...)."""

    @abstractmethod
    def supports(self, x: Array) -> np.ndarray:
        """Whether each point is in the support, which the prior and the posterior share."""

    def likelihood(self, x: Array) -> Array:
        """p(y | x), scaled so that its peak is 1."""
        return np.exp(-(((x[0] - self.y) / self.error_sd) ** 2) / 2)

    def posterior_sample(self, rng: np.random.Generator, count: int) -> Array:
        """(2, count) exact draws, by rejection."""
        kept = np.empty((2, 0))
        while kept.shape[1] < count:
            x = self.prior_sample(rng, 4 * count)
            kept = np.hstack([kept, x[:, rng.random(x.shape[1]) < self.likelihood(x)]])
        return kept[:, :count]

    def analysis(self, filter: Filter, members: Array, rng: np.random.Generator) -> Array:
        domain, first = Domain.of(2, self.lower, self.upper), Subset(indices=(0,))
        network = Network(first.domain(domain), Errors.of("normal", self.error_sd, 1), first)
        observations = Observations(np.array([self.y]), first(members), network)
        return filter.analyse(Prior(members, domain), observations, rng)


@dataclass(frozen=True, kw_only=True)
class NormalBeta(Example):
    """x₁ standard normal and x₂ beta, joined by a Gaussian copula."""

    y: float = -1.5
    error_sd: float = 0.5
    lower: tuple[float, float] = (-np.inf, 0.0)
    upper: tuple[float, float] = (np.inf, 1.0)
    shapes: tuple[float, float] = (2.0, 4.0)
    correlation: float = 0.9

    view = (-3.2, 3.2), (-0.2, 1.0)

    def prior_sample(self, rng: np.random.Generator, count: int) -> Array:
        x1 = rng.standard_normal(count)
        probit = rng.normal(self.correlation * x1, np.sqrt(1 - self.correlation**2))
        return np.array([x1, stats.beta.ppf(stats.norm.cdf(probit), *self.shapes)])

    def prior_density(self, x: Array) -> Array:
        probit = stats.norm.ppf(stats.beta.cdf(x[1], *self.shapes))
        given_x2 = stats.norm.pdf(x[0], self.correlation * probit, np.sqrt(1 - self.correlation**2))
        return given_x2 * stats.beta.pdf(x[1], *self.shapes)

    def supports(self, x: Array) -> np.ndarray:
        return (x[1] >= 0) & (x[1] <= 1)


@dataclass(frozen=True, kw_only=True)
class Spiral(Example):
    """A band round the spiral whose radius is the number t of turns, for t uniform in `turns`.

    Across the band the radius is t + s, with s a beta(3, 3) stretched over ± `half_width`.
    """

    y: float = 0.0
    error_sd: float = 0.25
    turns: tuple[float, float] = (0.5, 2.5)
    half_width: float = 0.2

    view = (-3.0, 3.0), (-3.0, 3.0)

    def prior_sample(self, rng: np.random.Generator, count: int) -> Array:
        t = rng.uniform(*self.turns, count)
        radius = t + self.half_width * (2 * rng.beta(3, 3, count) - 1)
        return radius * np.array([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])

    def prior_density(self, x: Array) -> Array:
        radius, angle = np.hypot(*x), np.arctan2(x[1], x[0]) / (2 * np.pi)
        t = angle + np.round(radius - angle)  # The nearest arm.
        (first, last), w = self.turns, self.half_width
        polar = stats.uniform.pdf(t, first, last - first) * stats.beta.pdf(
            radius, 3, 3, t - w, 2 * w
        )
        return polar / (2 * np.pi * np.maximum(radius, 1e-300))

    def supports(self, x: Array) -> np.ndarray:
        return self.prior_density(x) > 0


EXAMPLES: dict[str, Example] = {"normal_beta": NormalBeta(), "spiral": Spiral()}
