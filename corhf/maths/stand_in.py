"""The Gaussians that stand in for laws, in the Kalman filters and in screening."""

from collections.abc import Callable

import numpy as np

from corhf.maths.jit import Array
from corhf.maths.laws import Given, Law
from corhf.maths.refinement import tabulated

_PRIOR = 2 * np.sinh(np.linspace(-5, 5, 321))
_ERROR = np.sinh(np.linspace(-4, 4, 65))
_LEAST = 1e-6  # The least share of the prior's variance that an observation is said to remove.


def by_moments(law: Law, at: Given, at_y: Given) -> tuple[Array, Array]:
    """For each row, the mean and the variance of y − z given z, averaged over the members.

    If the members leave y no variance, as counts do at z = 0, it is that at z = y.
    """
    mean, variance = (np.broadcast_to(a, at.z.shape).mean(axis=1) for a in law.moments(at))
    if (variance <= 1e-200).any():
        spare = np.maximum(law.moments(at_y)[1][:, 0], np.maximum(at.z.var(axis=1), 1e-200))
        variance = np.where(variance <= 1e-200, spare, variance)
    return mean, variance


def by_effect(
    log_likelihood: Callable[[Array], Array], y: float, width: float, z: Array
) -> tuple[float, float]:
    """The mean and variance of the Gaussian error that has the likelihood's effect.

    It takes a Gaussian with the members' mean and variance to the same posterior mean and variance
    (the site of expectation propagation; Minka 2001). No Gaussian can widen a prior: where the
    likelihood does so, a weak one gives the mean alone.
    """
    if not np.isfinite(z).all():
        return np.nan, np.nan
    centre, sd = z.mean(), z.std(ddof=1) if np.ptp(z) else width
    edges = np.unique(np.r_[_PRIOR, (y + width * _ERROR - centre) / sd])
    edges, mass = tabulated(lambda p: log_likelihood(centre + sd * p) - p**2 / 2, edges)
    p = (edges[1:] + edges[:-1]) / 2
    shift = mass @ p
    left = max(float(mass @ (p - shift) ** 2), 1e-30)
    if left > 1 - _LEAST:
        left = 1 - min(max(float(shift) ** 2 / 4, _LEAST), 0.25)
    return y - centre - sd * shift / (1 - left), sd**2 * left / (1 - left)
