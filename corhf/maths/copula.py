"""The kernel estimate of a conditional copula density, and sampling with it in O(N² log N).

Each of the paper's kernels has the form

    log σ'(u; v) = c₁(u) f₁(v) + c₂(u) f₂(v) − log Z(u),

where v is a prior member's quantile. Z cancels from the weights γ, so log γ is one matrix product
of coefficients c and features f. The posterior CDF is linear in γ: at any knot it is the dot
product of γ with a row of one accumulated table, and it is inverted by bisection.
"""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from corhf.maths.jit import Array, kernel
from corhf.maths.marginals import Histogram, tail_weight
from corhf.maths.simd import LANES, ROWS, product_block, row_dot, row_max
from corhf.maths.special import exponentiate

KernelName = Literal["corrected_beta", "beta", "gaussian"]
CORRECTED_BETA, BETA, GAUSSIAN = range(3)
KERNELS = {"corrected_beta": CORRECTED_BETA, "beta": BETA, "gaussian": GAUSSIAN}

BLOCK = 64  # Analysis members whose weights are held at once, so that these stay in the cache.


class Estimator(NamedTuple):
    """A kernel for N members.

    Attributes:
        kind: from `KERNELS`.
        h: the bandwidth.
        features: (2, 2N+3) f at each quantile that a member can have, indexed by twice its rank.
        table: `kernel_table` for members with no ties, whose quantiles are always e/(N+1).
        accumulated: that table after `accumulate`, with no likelihood.
    """

    kind: int
    h: float
    features: Array
    table: Array
    accumulated: Array


def bandwidth(alpha: float, members: int) -> float:
    """h = α stddev(u) N^(−2/5), for the quantiles u = e/(N+1)."""
    u = np.arange(1, members + 1) / (members + 1)
    return float(alpha * u.std(ddof=1) * members ** (-2 / 5))


@lru_cache(maxsize=4)
def estimator(name: KernelName, alpha: float, members: int, normal_tails: bool) -> Estimator:
    kind, h = KERNELS[name], bandwidth(alpha, members)
    v = np.clip(np.arange(2 * members + 3), 1, 2 * members + 1) / (2 * members + 2)
    features = np.array([v, v**2] if kind == GAUSSIAN else [np.log(v), np.log1p(-v)])
    table = kernel_table(kind, h, features, np.arange(1.0, members + 1))
    accumulated = accumulate(table, np.ones(members), tail_weight(normal_tails))
    return Estimator(kind, h, features, table, accumulated)


@kernel
def coefficients(kind: int, h: float, u: float) -> tuple[float, float]:
    """c(u). For the beta kernels these are the shapes less 1, with f = (log v, log(1 − v))."""
    if kind == GAUSSIAN:  # f = (v, v²)
        return u / h**2, -1 / (2 * h**2)
    if kind == BETA:
        return u / h, (1 - u) / h
    return _corrected_shape(u, h) - 1, _corrected_shape(1 - u, h) - 1


@kernel
def _corrected_shape(u: float, h: float) -> float:
    """u/h, or ρ(u, h) near the boundary (Chen 1999)."""
    root = math.sqrt(max(4 * h**4 + 6 * h**2 + 2.25 - u**2 - u / h, 0.0))
    return 2 * h**2 + 2.5 - root if u < 2 * h else u / h


@kernel
def log_normaliser(kind: int, h: float, u: float) -> float:
    """log Z(u)."""
    if kind == GAUSSIAN:
        return u**2 / (2 * h**2) + math.log(h * math.sqrt(2 * math.pi))
    c1, c2 = coefficients(kind, h, u)
    return math.lgamma(c1 + 1) + math.lgamma(c2 + 1) - math.lgamma(c1 + c2 + 2)


@kernel
def kernel_table(kind: int, h: float, features: Array, ranks: Array) -> Array:
    """σ'(u_k; u_ε) for all pairs of the sorted members, from their ranks."""
    n = len(ranks)
    table = np.empty((n, n))
    for k in range(n):
        c1, c2 = coefficients(kind, h, ranks[k] / (n + 1))
        log_z = log_normaliser(kind, h, ranks[k] / (n + 1))
        for other in range(n):
            at = int(2 * ranks[other])
            table[k, other] = c1 * features[0, at] + c2 * features[1, at] - log_z
    exponentiate(table.ravel())
    return table


@kernel
def accumulate(table: Array, likelihood: Array, tail_weight: float) -> Array:
    """(N+2, N): column ε is `marginals.scaled_cdf` for g = likelihood × σ'(·; u_ε).

    Members are in sorted order, in the rows and columns of `table` and in `likelihood`.
    """
    n = len(table)
    cdf = np.empty((n + 2, n))
    for other in range(n):
        cdf[0, other] = 0.0
        cdf[1, other] = tail_weight * likelihood[0] * table[0, other]
    for k in range(1, n):
        left, right = likelihood[k - 1] / 2, likelihood[k] / 2
        for other in range(n):
            cdf[k + 1, other] = cdf[k, other] + left * table[k - 1, other] + right * table[k, other]
    for other in range(n):
        cdf[n + 1, other] = cdf[n, other] + tail_weight * likelihood[n - 1] * table[n - 1, other]
    return cdf


@kernel
def accumulated_for(
    prior: Histogram, ranks: Array, likelihood: Array, estimator: Estimator
) -> Array:
    """`accumulate` for one variable, from its members' ranks and likelihoods (empty: none)."""
    n, tied = len(ranks), False
    for k in range(n + 1):
        tied |= prior.knots[k] == prior.knots[k + 1]
    if not tied and not len(likelihood):
        return estimator.accumulated
    sorted_ranks, g = np.empty(n), np.empty(n)
    for k, e in enumerate(prior.order):
        sorted_ranks[k], g[k] = ranks[e], likelihood[e] if len(likelihood) else 1.0
    table = estimator.table
    if tied:
        table = kernel_table(estimator.kind, estimator.h, estimator.features, sorted_ranks)
    return accumulate(table, g, tail_weight(prior.normal))


@kernel
def sample(c: Array, f: Array, accumulated: Array, quantiles: Array) -> Array:
    """The prior rank at which each analysis member's conditional CDF reaches its quantile.

    Args:
        c: (2k, N) the tapered coefficients of each analysis member in k earlier variables.
        f: (2k, N) the features of the prior members in those, sorted by the present variable.
        accumulated: from `accumulate`.
    """
    n = len(quantiles)
    ranks = np.empty(n)
    for first in range(0, n, BLOCK):
        gamma = _product(c if n <= BLOCK else c[:, first : first + BLOCK].copy(), f)
        for e in range(len(gamma)):
            top = row_max(gamma, e)
            for other in range(n):
                gamma[e, other] -= top
        exponentiate(gamma.ravel())
        _bisect(gamma, accumulated, quantiles[first:], ranks[first:])
    return ranks


@kernel
def _product(c: Array, f: Array) -> Array:
    """cᵀ f. Small products bypass BLAS, which would first copy both into its buffers."""
    rows, columns = c.shape[1], f.shape[1]
    if rows < ROWS or not LANES <= columns <= BLOCK:
        return np.dot(c.T, f)
    product = np.empty((rows, columns))
    for i in range(0, rows, ROWS):
        for j in range(0, columns, LANES):  # The last blocks overlap those before them.
            product_block(c, f, product, min(i, rows - ROWS), min(j, columns - LANES))
    return product


@kernel
def _bisect(gamma: Array, accumulated: Array, quantiles: Array, ranks: Array) -> None:
    """All members take each step together, and without branches, so that their work overlaps."""
    count, size = len(gamma), len(accumulated) - 1
    bins, mass = np.zeros(count, np.uint64), np.empty(count)
    for e in range(count):
        mass[e] = quantiles[e] * row_dot(gamma, e, accumulated, size)
    while size > 1:
        half = np.uint64(size // 2)
        for e in range(count):
            bins[e] += half * np.uint64(row_dot(gamma, e, accumulated, bins[e] + half) <= mass[e])
        size -= size // 2
    for e in range(count):
        low = row_dot(gamma, e, accumulated, bins[e])
        high = row_dot(gamma, e, accumulated, bins[e] + np.uint64(1))
        ranks[e] = bins[e] + (min((mass[e] - low) / (high - low), 1.0) if high > low else 0.5)
