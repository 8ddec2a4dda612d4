"""What the filters that weight their members have in common."""

import numpy as np

from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, kernel
from corhf.maths.network import Observations


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1. The floor keeps their products clear of slow subnormal numbers."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -300.0))
    return weights / weights.sum()


def importance_weights(observations: Observations) -> Array:
    """wₑ ∝ p(y | zₑ), with the errors' true density."""
    y, z, network = observations
    return normalised(network.errors.log_likelihood(y, z).sum(axis=0))


@kernel
def systematic_resample(weights: Array, offset: float) -> Index:
    """The members, in ascending order, at the quantiles (e + offset) / N of the weights."""
    count = len(weights)
    chosen, total = np.zeros(count + 1, np.int64), 0.0
    for e in range(count - 1):  # Count the members that end before each quantile.
        total += weights[e]
        chosen[max(0, min(int(np.ceil(total * count - offset)), count))] += 1
    for e in range(1, count):
        chosen[e] += chosen[e - 1]
    return chosen[:count]


def silverman(n: int, count: int) -> float:
    """The width, in sd, of the Gaussian kernel that best fits `count` Gaussian points in n-D."""
    return (4 / ((n + 2) * count)) ** (1 / (n + 4))


def square_root(covariance: Array) -> Array:
    """L with L Lᵀ = the covariance, which may be singular and have rows of any scale."""
    try:
        return np.linalg.cholesky(covariance)  # type: ignore[return-value]
    except np.linalg.LinAlgError:
        sd = np.sqrt(covariance.diagonal())
        divisor = np.where(sd > 0, sd, 1.0)
        eigenvalues, V = np.linalg.eigh(covariance / divisor / divisor[:, None])
        return sd[:, None] * V * np.sqrt(np.maximum(eigenvalues, 0))


def gaussian_noise(factor: Array, rng: np.random.Generator) -> Array:
    """N draws from the Gaussian of covariance F Fᵀ, for an (n, N) factor F."""
    n, count = factor.shape
    root = square_root(factor @ factor.T) if n < count else factor
    return root @ rng.standard_normal((root.shape[1], count))


def within_bounds(members: Array, domain: Domain) -> Array:
    """Clips the members, in place."""
    np.maximum(members, domain.lower[:, None], out=members)
    return np.minimum(members, domain.upper[:, None], out=members)
