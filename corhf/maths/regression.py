"""The linear regression that carries an observable's increments to other variables.

A serial filter takes one observation at a time, and regresses its increments onto the states and
the observables still to come. Here each variable instead collects, in order, the increments of the
observations that reach it. The result is the same, and the variables become independent.
"""

import numpy as np

from corhf.maths.jit import Array, kernel
from corhf.maths.localization import Neighbours
from corhf.maths.marginals import moments


@kernel
def record(z: Array, analysis: Array, slopes: Array, increments: Array) -> None:
    """Keep what `regress` needs of one update: Δz, and s such that x·s = cov(x, z)/var(z)."""
    mean, variance = moments(z)
    if variance > 1e-290:
        for e in range(len(z)):
            slopes[e] = (z[e] - mean) / (variance * (len(z) - 1))
            increments[e] = analysis[e] - z[e]


@kernel
def regress(
    x: Array, row: int, near: Neighbours, slopes: Array, increments: Array, serial: bool
) -> None:
    """x ← x + ρ cov(x, z)/var(z) Δz, for each observation that reaches `row`.

    Unless `serial`, every covariance is that of the prior x.
    """
    start, index, taper = near
    first, end = start[row], start[row + 1]
    if first == end:
        return
    n, mean, j, slope = len(x), moments(x)[0], index[first], 0.0
    anomalies = np.empty(n)
    for e in range(n):
        anomalies[e] = x[e] - mean
        slope += anomalies[e] * slopes[j, e]
    for pair in range(first, end):  # One pass takes this step and finds the next one's slope.
        j, following = index[pair], index[min(pair + 1, end - 1)]
        tapered, slope = slope * taper[pair], 0.0
        for e in range(n):
            increment = increments[j, e]
            anomaly = anomalies[e] + serial * tapered * increment
            slope += anomaly * slopes[following, e]
            x[e] += tapered * increment
            anomalies[e] = anomaly


@kernel
def regress_all(
    members: Array, near: Neighbours, slopes: Array, increments: Array, serial: bool
) -> Array:
    analysis = members.copy()
    for i in range(len(analysis)):
        regress(analysis[i], i, near, slopes, increments, serial)
    return analysis
