"""Tied members, such as those with no rain, as censored scores.

k equal members say only that their scores lie somewhere in a block of k ranks. For a regression
they share the block's mean score. To move, each needs a score of its own.
"""

import math

import numpy as np

from corhf.maths.anamorphosis import Anamorphosis, end_of_tie, value_of
from corhf.maths.jit import Array, kernel, lean_kernel, long_kernel
from corhf.maths.marginals import argsort
from corhf.maths.special import normal_cdf, probit


@kernel
def drawn(marginal: Anamorphosis, scores: Array, u: Array) -> Array:
    """The scores, with each block's dealt out among its members in the order of the draws u."""
    own, first = scores.copy(), 0
    while first < len(own):
        end = end_of_tie(marginal.values, first)
        draws = np.empty(end - first)
        for k in range(first, end):
            draws[k - first] = u[marginal.order[k]]
        for rank, k in enumerate(argsort(draws)):
            own[marginal.order[first + k]] = _place(marginal, first, end, rank)
        first = end
    return own


@kernel
def settle(marginal: Anamorphosis, scores: Array, moved: Array, u: Array) -> None:
    """The likelihood is flat within a block. So a member that stays in its block does not move at
    all, and one that enters a block takes the place in it that its draw u gives."""
    landed, first = np.empty(len(moved)), 0
    for e in range(len(moved)):
        landed[e] = value_of(marginal, moved[e])
    while first < len(moved):
        end = end_of_tie(marginal.values, first)
        if end > first + 1:
            shared = scores[marginal.order[first]]
            for e in range(len(moved)):
                if landed[e] == marginal.values[first]:
                    place = _place(marginal, first, end, int(u[e] * (end - first)))
                    moved[e] = shared if scores[e] == shared else place
        first = end


@lean_kernel
def untie(marginal: Anamorphosis, p: Array, zeta: Array, u: Array, r: Array) -> None:
    """Draw the scores of tied members given ζ."""
    for _ in range(3):  # Ties flatten the slope, and each round restores more of it.
        sd = split(p, zeta, r)[1]
        for e in range(len(p)):
            r[e] = p[e] - r[e]
        infer(marginal, p, r, max(sd, 1e-100), u)


@long_kernel
def split(p: Array, zeta: Array, r: Array) -> tuple[float, float]:
    """p = mean + βζ + r, by least squares. Fills in r, and returns β and the sd of r."""
    n, total, product, square, residual = len(p), 0.0, 0.0, 0.0, 0.0
    for e in range(n):
        total += p[e]
        product += p[e] * zeta[e]
        square += zeta[e] ** 2
    beta = product / square
    for e in range(n):
        r[e] = p[e] - total / n - beta * zeta[e]
        residual += r[e] ** 2
    return beta, math.sqrt(residual / (n - 1))


@lean_kernel
def infer(marginal: Anamorphosis, p: Array, expected: Array, sd: float, u: Array) -> None:
    """Give each tied member the quantile u of N(its expected score, sd²), cut off at its block."""
    first = 0
    while first < len(p):
        end = end_of_tie(marginal.values, first)
        low, high = _place(marginal, first, end, 0), _place(marginal, first, end, end - first - 1)
        for k in range(first, end if end > first + 1 else first):
            e = marginal.order[k]
            below = normal_cdf((low - expected[e]) / sd)
            mass = normal_cdf((high - expected[e]) / sd) - below
            offset = sd * probit(below + u[e] * mass) if mass > 1e-12 else 0.0
            p[e] = min(max(expected[e] + offset, low), high) if math.isfinite(offset) else p[e]
        first = end


@lean_kernel
def _place(marginal: Anamorphosis, first: int, end: int, rank: int) -> float:
    """The score of a rank in a block, drawn in a little: a tiny move then leaves it inside."""
    score, middle = (
        marginal.scores[first + rank],
        (marginal.scores[first] + marginal.scores[end - 1]) / 2,
    )
    return score + (middle - score) / (end - first)
