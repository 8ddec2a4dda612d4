"""An earlier import path leads here: kernels that make their own arrays, and moved constants."""

import numpy as np

from corhf.filters.adaptive_corhf._constants import (
    EDGE,
    EXTRAPOLATION,
    MULTIPLICITY,
    RAMP,
    STRONG,
    THRESHOLD,
    WEAK,
    WIDEST,
)
from corhf.filters.adaptive_corhf._donors import GAUSSIAN_SPACING
from corhf.filters.adaptive_corhf._following import Variables
from corhf.maths import copula
from corhf.maths.jit import Array, kernel
from corhf.maths.localization import Neighbours, unlocalized
from corhf.maths.marginals import Histogram, assign, tail_weight
from corhf.maths.regression import regress
from corhf.maths.simd import row_maxima
from corhf.maths.vector import aligned, lane

__all__ = [
    "EDGE",
    "EXTRAPOLATION",
    "STRONG",
    "WEAK",
    "Variables",
    "GAUSSIAN_SPACING",
    "MULTIPLICITY",
    "RAMP",
    "THRESHOLD",
    "WIDEST",
    "unlocalized",
]


@kernel
def accumulate(table: Array, likelihood: Array, tail_weight: float) -> Array:
    """The (N+2, N) table that `copula.accumulate_into` fills."""
    cdf = aligned(len(table) + 2, len(table))
    copula.accumulate_into(table, likelihood, tail_weight, cdf)
    return cdf


@kernel
def accumulated_for(
    prior: Histogram, ranks: Array, likelihood: Array, estimator: copula.Estimator
) -> Array:
    """`accumulate` for one variable, from its members' ranks and likelihoods (empty: none)."""
    own, g = np.empty(len(ranks)), np.empty(len(ranks))
    for place, e in enumerate(prior.order):
        own[place], g[place] = ranks[e], likelihood[e] if len(likelihood) else 1.0
    table = copula.kernel_table(estimator.kind, estimator.h, estimator.features, own)
    return accumulate(table, g, tail_weight(prior.normal))


@kernel
def sample(c: Array, f: Array, accumulated: Array, quantiles: Array) -> Array:
    """The prior rank at which each analysis member's conditional CDF reaches its quantile."""
    room = copula.new_room(0, len(quantiles))
    assign(room.rows[copula.QUANTILES], quantiles)
    copula.invert_blocks(c, f, accumulated, room)
    return room.rows[copula.MOVED].copy()


@kernel
def regress_all(
    members: Array, near: Neighbours, slopes: Array, increments: Array, serial: bool
) -> Array:
    """`regress` for every row, where each has a list of its own in `near`."""
    analysis = members.copy()
    for i in range(len(analysis)):
        regress(analysis[i], i, near, slopes, increments, serial)
    return analysis


@kernel
def row_max(a: Array, i: int) -> float:
    """a[i].max()"""
    return lane(row_maxima(a, i), 0)
