"""The empirical copula: a member that moves takes the residual of a prior member, its donor."""

import math

import numpy as np

from corhf.filters.adaptive_corhf._constants import FEWEST
from corhf.maths.anamorphosis import Anamorphosis
from corhf.maths.jit import Array, Index, kernel, lean_kernel
from corhf.maths.marginals import bin_of
from corhf.maths.vector import Vector, Vectors, lesser, magnitude, rough_root, vector

# E √(distance from one standard normal draw to the nearest of four others).
GAUSSIAN_SPACING = 0.5846


@kernel
def choose_donors(marginal: Anamorphosis, moved: Array, u: Array, donors: Index) -> None:
    """The prior member nearest to each score. The Gaussian copula counts as one donor more, so a
    share 1/(1 + the effective number of donors) of the members, drawn by u, are their own."""
    n, scores = len(moved), marginal.scores
    counts, squares = np.zeros(n), 0.0
    for e in range(n):
        k = bin_of(scores, moved[e])
        k += 2 * moved[e] > scores[k] + scores[k + 1]
        donors[e] = marginal.order[k]
        squares += 2 * counts[k] + 1
        counts[k] += 1
    for e in range(n):
        if u[e] < 1 / (1 + n**2 / squares):
            donors[e] = e


@lean_kernel
def gain(r: Array, sd: float, order: Index, ring: Array) -> float:
    """About how many nats a member the empirical copula gains over the Gaussian one.

    Each residual is predicted by the nearest of its four neighbours' in the order of ζ. The gain is
    the log of how much nearer that is than it would be for independent normal residuals.
    """
    n, spacing = len(r), 0.0
    if n < FEWEST or sd < 1e-9:
        return 0.0
    for k in range(n):
        ring[k] = r[np.uint64(order[k])]
    for k in range(4):
        ring[n + k] = ring[k]
    for k in range(n):
        own = ring[k + 2]
        before = min(abs(own - ring[k]), abs(own - ring[k + 1]))
        spacing += math.sqrt(min(before, min(abs(own - ring[k + 3]), abs(own - ring[k + 4]))))
    return 2 * math.log(GAUSSIAN_SPACING * math.sqrt(sd) / (spacing / n))


@kernel
def spacing_limit(threshold: float, n: int) -> float:
    """`gain` is at most the threshold unless `rough_spacing` is below this times √sd."""
    return 1.061 * n * GAUSSIAN_SPACING * math.exp(-threshold / 2)


@lean_kernel
def rough_spacing(r: Vectors, orders: Index, j: int) -> Vector:
    """The sum in `gain` for each lane, up to 6.1% too high. It rules out nearly all pairs cheaply.

    Each residual in turn is measured against the two before it, in row j of `orders`.
    """
    n, spacing = len(r), vector(0.0)
    a, b = r[np.uint64(orders[j, n - 2])], r[np.uint64(orders[j, n - 1])]
    y, z = r[np.uint64(orders[j, n - 4])], r[np.uint64(orders[j, n - 3])]
    near_a = lesser(lesser(magnitude(a - y), magnitude(a - z)), magnitude(a - b))
    near_b = lesser(magnitude(b - z), magnitude(b - a))
    for k in range(n):
        c = r[np.uint64(orders[j, k])]
        one, two = magnitude(c - b), magnitude(c - a)
        spacing += rough_root(lesser(near_a, two))
        a, b, near_a, near_b = b, c, lesser(near_b, one), lesser(one, two)
    return spacing
