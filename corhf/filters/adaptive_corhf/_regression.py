"""The kernel of `_method.at_once`: the local ridge regression, with its cross-validation.

It works on eight sites at a time, and factorizes A once for all the states of a site. As in
`maths/local_transform.py`, that is done among the observations if they are fewer than the members.
"""

from typing import Any, NamedTuple

import numpy as np

from corhf.filters.adaptive_corhf._constants import LEVERAGE
from corhf.maths.bundles import add_row, centre, dot, dot_row, gather, scatter
from corhf.maths.jit import Array, Index, kernel, lean_kernel
from corhf.maths.lanczos import pull_of
from corhf.maths.local_transform import _among_members, _among_observations, _bundled
from corhf.maths.localization import Reach
from corhf.maths.tridiagonal import _rules, factorize, reflect, solve, tridiagonalize
from corhf.maths.vector import (
    LANES,
    Vector,
    Vectors,
    any_less,
    greater,
    lane,
    load,
    numbers,
    root,
    vector,
    vectors,
)

_RULES = _rules(23)


class Regression(NamedTuple):
    """The analysis of n states, and what cross-validation says of each.

    Attributes:
        total: |x|², the sum of the squares of its anomalies.
        skill, fitted: x · x̂ and |x̂|², where x̂ has each member as the others predict it.
        noise: what the observations' errors add to |x̂|².
    """

    analysis: Array
    total: Array
    skill: Array
    fitted: Array
    noise: Array

    def left(self, share: Array | float) -> Array:
        """The sum of the squared errors that a share of the increment leaves."""
        return self.total - 2 * share * self.skill + share**2 * (self.fitted + self.noise)


def regress(u: Array, reach: Reach, Y: Array, d: Array, share: Array, weight: Array) -> Regression:
    """Update u by a share of each increment. `weight` is cross-validation's in the variance."""
    analysis, sums = u.copy(), np.zeros((4, len(u)))
    if len(reach.near.index):
        (_, span, index, taper), cells, work = _bundled(reach)
        size = min(int(np.diff(span).max()), u.shape[1])
        given: Any = u, share, weight, cells, work, span, index, taper, Y, d, np.vecdot(Y, Y)
        _regress(*[*given, size, *_RULES, analysis, sums])
    if not (reached := reach.reached).all():
        sums[0, ~reached] = u[~reached].var(axis=1) * u.shape[1]
    return Regression(analysis, *sums)


@kernel
def _regress(
    x: Array,
    share: Array,
    weight: Array,
    cells: Index,
    work: Index,
    span: Index,
    index: Index,
    taper: Array,
    Y: Array,
    d: Array,
    variance: Array,
    size: int,
    table: Array,
    nodes: Index,
    analysis: Array,
    sums: Array,
) -> None:
    N = x.shape[1]
    M, scratch = vectors(size, size), vectors(10, N)
    pivots, z = vectors(size, nodes[-1]), vectors(size, nodes[-1])
    alpha, beta, pull, roots, members = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    X, u, w, change, shares = scratch[5], scratch[6], scratch[7], scratch[8], scratch[9]
    for bundle in range(len(work)):
        near, rho = index[span[bundle, 0] : span[bundle, 1]], taper[span[bundle, 0] :]
        few, trace, rule = len(near) < N, vector(1.0), 0
        n = len(near) if few else N
        for k in range(len(near)):
            trace += load(rho, k) * variance[near[k]]
        while rule < len(nodes) - 1 and any_less(4 << 2 * rule, trace):
            rule += 1
        if few:
            _among_observations(Y, d, near, rho, M, pull, roots)
        else:
            _among_members(Y, near, rho, M)
            pull_of(Y, d, near, rho, pull)
            for a in range(N):  # No anomaly lies along (1, …, 1), so it is taken out of A⁻¹.
                for b in range(a + 1):
                    M[a, b] += (trace - 1) / N
        tridiagonalize(M, n, alpha, beta, u)
        reflect(M, n, pull, False)
        factorize(alpha, beta, n, table[rule, 0], nodes[rule], pivots)
        nu = _trace_of_inverse(beta, pivots, n)
        nu = greater(nu + (N - 1.0 - n) if few else nu - 1 / trace, 0.5 / trace)
        over_tau, more = (N - 1.0) / nu, (1 + LEVERAGE / (nu + 1)) / (1 + LEVERAGE / N)

        for state in range(work[bundle, 0], work[bundle, 1]):
            gather(x, cells[state], members)
            centre(members, X, N)
            for k in range(n):
                u[k] = roots[k] * dot_row(X, Y, near[k]) if few else X[k]
            reflect(M, n, u, False)
            shift = solve(beta, pivots, n, table[rule, 1 + few], nodes[rule], u, z, pull)
            for k in range(n):
                w[k] = z[k, 0]
            reflect(M, n, u, True)
            reflect(M, n, w, True)
            noise = vector(0.0)
            for k in range(len(near)):
                gain = roots[k] * w[k] if few else load(rho, k) * dot_row(w, Y, near[k])
                noise += gain * gain
            for e in range(N):
                change[e] = vector(0.0) if few else u[e] - X[e]
            if few:  # From among the observations to among the members.
                for k in range(n):
                    add_row(change, roots[k] * u[k], Y, near[k])
                for e in range(N):
                    u[e] = X[e]
                for k in range(n):
                    add_row(u, 0.0 - roots[k] * w[k], Y, near[k])
                for e in range(N):
                    w[e] = u[e]

            total, own, square = dot(X, X, N), dot(X, w, N) * over_tau, dot(w, w, N)
            skill, fitted = total - own, total - 2 * own + more * square * over_tau * over_tau
            for i in range(LANES):
                row = cells[state, i]
                numbers(shares)[0, i], numbers(shares)[1, i] = share[row], weight[row]
                sums[0, row] = lane(total, i)
                sums[1, row], sums[2, row] = lane(skill, i), lane(fitted, i)
                sums[3, row] = lane(noise, i)
            s, trusted = shares[0], shares[1]
            for e in range(N):
                change[e] = X[e] + s * change[e]
            left = (1 - s) * (1 - s) * total + 2 * s * (1 - s) * own
            left += s * s * (more * square * over_tau * over_tau + noise)
            scale = root(1 - trusted + trusted * left / greater(dot(change, change, N), 1e-300))
            for e in range(N):
                members[e] += s * shift + (scale * change[e] - X[e])
            scatter(members, cells[state], analysis)


@lean_kernel
def _trace_of_inverse(beta: Vectors, pivots: Vectors, n: int) -> Vector:
    """Of I + T, from its inverse pivots. Each diagonal element of the inverse follows the next."""
    total = diagonal = pivots[n - 1, 0]
    for i in range(n - 2, -1, -1):
        ratio = beta[i + 1] * pivots[i, 0]
        diagonal = pivots[i, 0] + ratio * ratio * diagonal
        total += diagonal
    return total
