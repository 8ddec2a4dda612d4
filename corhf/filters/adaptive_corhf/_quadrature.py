"""Bayes' rule for the scores of one observable, with its exact likelihood.

The rank histogram filter knows the likelihood only at the members. Here it is integrated on a grid
that resolves both it and the prior, so that an observation may be sharp, one-sided or far away.
"""

import math

import numpy as np

from corhf.maths.anamorphosis import Anamorphosis, interpolate_all, score_of, to_values
from corhf.maths.callback import call_back
from corhf.maths.jit import Array, kernel, long_kernel
from corhf.maths.likelihood import CALLED, CAUCHY, log_density
from corhf.maths.marginals import argsort, assign
from corhf.maths.refinement import ROUNDS, refined
from corhf.maths.special import to_weights

_PRIOR_GRID = 2 * np.sinh(np.linspace(-2, 2, 41))
# For a likelihood that is called back, whose shape is unknown: finer, and out to 148 sd.
_WIDE_GRID = 2 * np.sinh(np.linspace(-5, 5, 161))
# Errors of scale 1, with a row for each kind: normal, half-normal, Cauchy and half-Cauchy.
_ERROR_GRID = np.vstack([np.linspace([-6, 0], 6, 33).T, np.sinh(np.linspace([-4, 0], 4, 33).T)])
_COARSE = 0.25  # A cell with more of the posterior than this is divided, and its neighbours too.
_DIVISIONS, _ROUNDS = 32, 5


@kernel
def posterior_scores(
    marginal: Anamorphosis,
    scores: Array,
    nu: float,
    y: float,
    kind: int,
    scale: float,
    row: int = 0,
) -> tuple[Array, float]:
    """Move each score to the same quantile of the posterior as it has in the prior.

    The prior is Student's t with `nu` degrees of freedom and variance 1. Also returns the
    posterior's mean square over the prior's, which tells how surprising y is. A likelihood of the
    kind `CALLED` is asked for by its `row`.
    """
    called = kind == CALLED
    start = _WIDE_GRID if called else _PRIOR_GRID
    grid = np.empty(len(start) + _ERROR_GRID.shape[1] + 2)
    assign(grid[: len(start)], start)
    for i, error in enumerate(_ERROR_GRID[CAUCHY if called else kind]):
        grid[len(start) + i] = score_of(marginal, y - scale * error)
    grid[-2], grid[-1] = marginal.scores[0] - 1, marginal.scores[-1] + 1

    for _ in range(ROUNDS if called else _ROUNDS):
        edges = np.empty(len(grid))
        for i, at in enumerate(argsort(grid)):
            edges[i] = grid[at]
        log_prior, log_posterior = np.empty(len(edges) - 1), np.empty(len(edges) - 1)
        for i in range(len(log_prior)):
            log_prior[i] = (edges[i] + edges[i + 1]) / 2
        to_values(marginal, log_prior, -np.inf, np.inf, log_posterior)  # The cells' middles.
        for i in range(len(log_prior)):
            p, z = log_prior[i], log_posterior[i]
            log_prior[i] = -(nu + 1) / 2 * math.log(1 + min(p * p, 1e300) / (nu - 2))
            log_posterior[i] = z if called else log_prior[i] + log_density(kind, scale, y - z)
        if called:
            call_back(row, log_posterior)
            for i in range(len(log_prior)):
                log_posterior[i] += log_prior[i]
            grid = refined(edges, log_posterior)
        prior, prior_square, _ = _integrate(edges, log_prior)
        posterior, posterior_square, peak = _integrate(edges, log_posterior)
        if not called and posterior[peak + 1] - posterior[peak] > _COARSE * posterior[-1]:
            grid = _divided(edges, peak)
        elif not called or len(grid) == len(edges):
            break

    moved = np.empty(len(scores))
    interpolate_all(scores, edges, prior, moved)
    for e in range(len(scores)):
        moved[e] = min(max(moved[e] / prior[-1], 1e-9), 1 - 1e-9) * posterior[-1]
    interpolate_all(moved, posterior, edges, moved)
    return moved, posterior_square / prior_square


@long_kernel
def _integrate(edges: Array, logs: Array) -> tuple[Array, float, int]:
    """The CDF at the edges (not normalised), the mean square, and the cell with the most mass."""
    for i in range(len(logs)):
        logs[i] = logs[i] if edges[i + 1] > edges[i] else -np.inf
    to_weights(logs)
    cdf, squares, most, peak = np.zeros(len(edges)), 0.0, 0.0, 0
    for i in range(len(logs)):
        mass = logs[i] * (edges[i + 1] - edges[i]) if logs[i] > 1e-99 else 0.0
        cdf[i + 1] = cdf[i] + mass
        squares += mass * min(((edges[i] + edges[i + 1]) / 2) ** 2, 1e100)
        if mass > most:
            most, peak = mass, i
    return cdf, squares / cdf[-1], peak


@kernel
def _divided(edges: Array, cell: int) -> Array:
    low, high = edges[max(cell - 1, 0)], edges[min(cell + 2, len(edges) - 1)]
    grid = np.empty(len(edges) + _DIVISIONS)
    assign(grid[: len(edges)], edges)
    for i in range(_DIVISIONS):
        grid[len(edges) + i] = low + (high - low) * (i + 1) / (_DIVISIONS + 1)
    return grid
