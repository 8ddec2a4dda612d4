"""How much the other observations in reach say of each observable. It decides the update."""

import numpy as np

from corhf.maths.jit import Array, Index, kernel
from corhf.maths.localization import Neighbours, Points, neighbours
from corhf.maths.marginals import moments
from corhf.maths.memo import remembered

_ANCHORS, _NEAREST = 256, 300  # So many observations are judged, each by so many others.


def redundancy(z: Array, error: Array, points: Points, half_width: float | None) -> float:
    """The mean of `_method.redundancy` over the observations whose error is not NaN."""
    return _mean(z, error, *_pairs(points, half_width))


@remembered
def _pairs(points: Points, half_width: float | None) -> tuple[Index, Neighbours]:
    anchors = np.unique(np.linspace(0, len(points) - 1, _ANCHORS).round().astype(np.int64))
    cap = _NEAREST if len(points) > _NEAREST else None
    return anchors, neighbours(points.take(anchors), points, half_width, cap)


@kernel
def _mean(z: Array, error: Array, anchors: Index, near: Neighbours) -> float:
    total, count, N = 0.0, 0, z.shape[1]
    own = np.empty(N)
    for k, i in enumerate(anchors):
        mean, variance = moments(z[i])
        if not (error[i] > 0 and 1e-290 < variance < 1e58):
            continue
        for e in range(N):
            own[e] = (z[i, e] - mean) / ((N - 1) * variance**0.5)
        for pair in range(near.start[k], near.start[k + 1]):
            j, covariance = near.index[pair], 0.0
            for e in range(N):
                covariance += own[e] * (z[j, e] - z[j, 0])
            if j != i and error[j] > 0 and abs(covariance) < 1e29:
                total += near.taper[pair] * covariance * covariance / error[j]
        count += 1
    return total / max(count, 1)
