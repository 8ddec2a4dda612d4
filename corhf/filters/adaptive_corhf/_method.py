"""The adaptive CoRHF in plain numpy, one variable at a time. The kernels are tested against this.

The symbols are those of docs/method/adaptive.md. An analysis goes like this:

    if the mean `redundancy` of the observations is high:
        u ← each variable's latent values                              (_latent.py)
        Y, d ← a normal stand-in for each likelihood, `whitened`       (_batch.py)
        ρ, s ← the half-width and the share with the least error, when each member in turn
               plays the truth for the others in `cross_validated`     (analysis/_self_test.py)
        u ← `at_once`(u, Y, d, ρ, s)
    else:
        p ← each variable's scores                                     (maths/anamorphosis.py)
        for each observation:
            ζᵃ ← the scores ζ of its observable, moved to their exact posterior (_quadrature.py)
        p ← `in_turn`(p, ρ, those moves)
"""

import numpy as np
from scipy.special import ndtri

from corhf.filters.adaptive_corhf._constants import (
    LEVERAGE,
    MULTIPLICITY,
    RAMP,
    THRESHOLD,
    WIDEST,
)
from corhf.filters.adaptive_corhf._donors import GAUSSIAN_SPACING
from corhf.filters.adaptive_corhf._moves import Moves
from corhf.maths.jit import Array


def redundancy(z: Array, R: Array, rho: Array) -> Array:
    """For each observable, Σ ρ r² σ²/R over the other observations. ρ is (m, m)."""
    others = rho * (1 - np.eye(len(z)))
    return (others * np.corrcoef(z) ** 2) @ (z.var(axis=1, ddof=1) / R)


def whitened(y: Array, z: Array, R: Array) -> tuple[Array, Array]:
    """The anomalies Y of the observables and the innovations d, over √((N − 1) R)."""
    mean, scale = z.mean(axis=1), np.sqrt((z.shape[1] - 1) * R)
    return (z - mean[:, None]) / scale[:, None], (y - mean) / scale


def cross_validated(x: Array, Y: Array, rho: Array) -> tuple[float, float]:
    """The skill b and the square a, with which the share s of the Kalman increment leaves the
    squared error |x|² − 2 s b + s² a. x has the anomalies of one variable."""
    N = len(x)
    inverse = np.linalg.inv(np.eye(N) + (Y.T * rho) @ Y)
    nu = np.trace(inverse) - 1  # The degrees of freedom that the regression of x on Y leaves.
    misses = inverse @ x * (N - 1) / nu  # Of each member, when the others predict it.
    squares = misses @ misses * (1 + LEVERAGE / (nu + 1)) / (1 + LEVERAGE / N)
    gain = rho * (Y @ inverse @ x)
    return x @ (x - misses), x @ x - 2 * x @ misses + squares + gain @ gain


def at_once(u: Array, Y: Array, d: Array, rho: Array, s: float, weight: float = 1.0) -> Array:
    """The share s of a LETKF's increment, with the spread that cross-validation finds."""
    x = u - u.mean()
    eigenvalues, V = np.linalg.eigh(np.eye(len(u)) + (Y.T * rho) @ Y)
    shift = x @ (V / eigenvalues) @ V.T @ (Y.T @ (rho * d))
    anomalies = x + s * ((V / np.sqrt(eigenvalues)) @ V.T @ x - x)
    b, a = cross_validated(x, Y, rho)
    ratio = (x @ x - 2 * s * b + s * s * a) / (anomalies @ anomalies)
    return u.mean() + s * shift + np.sqrt(1 + weight * (ratio - 1)) * anomalies


def in_turn(p: Array, rho: Array, moves: Moves, draws: Array) -> tuple[Array, Array]:
    """The scores of a variable with no ties after each observation's moves, and the trust t that
    each gave to its donors. `draws` (m, N) are uniform."""
    N, trusts = len(p), np.zeros(len(rho))
    threshold = (THRESHOLD + MULTIPLICITY * np.sqrt(np.log(max(rho.sum(), 1)))) / np.sqrt(N)
    for j, zeta in enumerate(moves.scores):
        beta, mean = np.polyfit(zeta, p, 1)
        r = p - mean - beta * zeta
        sd, curve, beyond = r.std(ddof=1), zeta**2 - 1, moves.beyond[j]

        # A far move is followed only as far as a parabola through the members might turn.
        turn = abs(beta) / 2 / np.hypot(curve @ r / (curve @ curve), sd / np.linalg.norm(curve))
        doubt = beyond - turn * np.tanh(beyond / turn)
        s = min(1 + rho[j] * (moves.widening[j] - 1), max(WIDEST / sd, 1))
        p = p + rho[j] * beta * (moves.increments[j] - doubt) + (s - 1) * r

        # The donors are trusted as far as neighbours in ζ have like residuals.
        ring = r[moves.order[j]]
        nearest = np.min([abs(ring - np.roll(ring, k)) for k in (-2, -1, 1, 2)], axis=0)
        G = 2 * np.log(GAUSSIAN_SPACING * np.sqrt(sd) / np.sqrt(nearest).mean())
        t = trusts[j] = rho[j] * moves.strength[j] * np.clip((G - threshold) / RAMP, 0, 1)
        donors = moves.donors[j]
        change = np.sin(np.pi * t / 2) * r[donors] + (np.cos(np.pi * t / 2) - 1) * r
        noise = t * moves.smoothing[j] * min(sd, 1) * ndtri(draws[j])
        p = p + s * (change * (donors != np.arange(N)) + noise)
    return p, trusts
