"""Choosing a half-width from a ladder of them, by the ensemble and by the observations.

The ensemble says which taper best separates its true correlations from those of chance. The
observations say how well each is predicted from all the others.
docs/method/learning.md has the reasons.
"""

import numpy as np
from scipy.special import huber

from corhf.maths.jit import Array
from corhf.maths.localization import gaspari_cohn

RUNGS = 3  # Of a ladder, for each doubling.
# A taper also wears away, from cycle to cycle, the true correlations that it cuts. So the best
# half-width lies this many rungs above the ensemble's, and has this sd in rungs.
WIDER, DOUBT = 2, 3.0
_MEDIAN = 0.455  # Of a χ² with one degree of freedom.
_DOF = 4  # Of the Student's t by which predictions are scored, so that no outlier decides.


def ladder(lowest: float, highest: float) -> Array:
    """Half-widths in a constant ratio, from `lowest` until they pass `highest`."""
    count = int(np.ceil(RUNGS * np.log2(max(highest / lowest, 1.0)))) + 1
    return lowest * 2 ** (np.arange(count) / RUNGS)


def tapers(distance: Array, rise: Array, horizontal: Array, vertical: Array) -> Array:
    """(horizontal, vertical, ...) tapers of pairs so far apart, for each of these half-widths."""
    across, up = np.divide.outer(distance.T, horizontal).T, np.divide.outer(rise.T, vertical).T
    return gaspari_cohn(np.hypot(across[:, None], up))


def pair_loss(taper: Array, squares: Array, count: Array, members: int) -> Array:
    """Σ (ρr − r_true)², but for a constant, over groups of pairs that share a taper ρ.

    A group has `count` pairs, and the sum `squares` of their squared sample correlations r². Of
    that, `true` is the part that is not owed to chance.
    """
    n = max(members, 3)
    true = (n - 1) * ((n - 1) * squares - count) / ((n + 1) * (n - 2))
    return taper**2 @ squares - 2 * taper @ true


def left_out(Y: Array, d: Array, taper: Array) -> Array:
    """(widths, m) misses of each observation's prediction from all the others, in its own sd.

    Y and d are `whitened`. The covariance YYᵀ is tapered, as a serial filter's is.
    """
    precision = np.linalg.inv(taper * (Y @ Y.T) + np.eye(len(d)))
    return precision @ d / np.diagonal(precision, axis1=1, axis2=2)


def left_out_by_precision(Y: Array, d: Array, taper: Array) -> Array:
    """As `left_out`, where the taper scales the observations' precisions, as the LETKF's does."""
    U, s, _ = np.linalg.svd(Y, full_matrices=False)
    Y, (m, k), misses = U * s, U.shape, []
    outer = (Y[:, :, None] * Y[:, None]).reshape(m, -1)
    for others in taper * (1 - np.eye(m)):
        A = (others @ outer).reshape(m, k, k) + np.eye(k)
        misses.append(d - (Y * np.linalg.solve(A, ((others * d) @ Y)[..., None])[..., 0]).sum(1))
    return np.array(misses)


def surprise(misses: Array, Y: Array, taper: Array) -> Array:
    """For each half-width, the nats that its misses cost beyond the best one's.

    Each miss is measured against what the ensemble expects of it at one `taper`, and all are scaled
    alike to fit, so that a wrong spread does not count against any half-width.
    """
    precision = np.linalg.inv(taper * (Y @ Y.T) + np.eye(len(Y))).diagonal()
    squares = misses**2 * precision.clip(1 / (1 + (Y * Y).sum(axis=1)), 1)
    scale = max(np.median(squares, axis=1).min() / _MEDIAN, 1.0)
    nats = _student_nats(squares / scale).sum(axis=1)
    return nats - nats.min()


def _student_nats(squares: Array) -> Array:
    return (_DOF + 1) / 2 * np.log1p(squares / _DOF)


def best_rung(centre: int, nats: Array) -> int:
    """The most probable rung, given the ensemble's `centre` and the observations' nats.

    Beyond 2 sd its cost grows only linearly: an ensemble that is so far out may be any way out.
    """
    cost = nats + huber(2.0, (np.arange(len(nats)) - centre) / DOUBT)
    return int(cost.argmin())
