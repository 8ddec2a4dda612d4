"""The ETKF of each site, eight sites at a time, in the form that costs least.

With S = √ρ Y and s = √ρ d for the k observations in reach, a state's anomalies X become

    X (I + SᵀS)^−½ + X (I + SᵀS)⁻¹ Sᵀs.

- Among the members: SᵀS is N × N, and is made tridiagonal once for all the states of a site.
- Among the observations, if k < N: the same for SSᵀ, which is k × k.
- By Lanczos steps from each X, which form neither. This wins if N and k are large and states few.
"""

from typing import Any

import numpy as np

from corhf.maths.bundles import Bundles, add_row, centre, dot_row, gather, scatter
from corhf.maths.jit import Array, Index, Mask, kernel, lean_kernel
from corhf.maths.lanczos import pull_of, transform_by_steps
from corhf.maths.localization import Reach
from corhf.maths.memo import remembered
from corhf.maths.simd import row_dot
from corhf.maths.tridiagonal import (
    LARGEST,
    RULES,
    factorize,
    reflect,
    rule_for,
    solve,
    tridiagonalize,
)
from corhf.maths.vector import Vectors, load, root, vector, vectors

MEMBERS, OBSERVATIONS, LANCZOS = range(3)
_USUAL_STEPS = 25


def forms_for(members: int, observations: Index, states: Index) -> Index:
    """The cheapest form for each bundle, by about how many cycles of the CPU it takes."""
    k = observations.astype(float)
    n = np.minimum(k, members)
    formed = n * n * (0.4 * k + n + 4 * states)
    stepped = states * _USUAL_STEPS * members * (2.5 * k + 2 * _USUAL_STEPS)
    return np.where(stepped < formed, LANCZOS, np.where(k < members, OBSERVATIONS, MEMBERS))


def transform_sites(x: Array, reach: Reach, Y: Array, d: Array) -> tuple[Array, Mask]:
    """The analysis, and the sites for which it is not valid, as 1 + tr SᵀS exceeds `LARGEST`."""
    (sites, span, index, taper), cells, jobs = _planned(reach, x.shape[1])
    analysis, traces = x.copy(), np.empty(sites.shape)
    given = x, analysis, cells, span, index, taper, Y, d, np.vecdot(Y, Y), traces, *RULES
    for transform, work, size in jobs:
        transform(work, size, *given)
    stiff = np.zeros(len(reach.sites.height), bool)
    stiff[sites] = ~(traces <= LARGEST)
    return analysis, stiff


@remembered
def _bundled(reach: Reach) -> tuple[Bundles, Index, Index]:
    """The sites that are reached, in bundles; their states, likewise; and for each bundle, where
    its rows of states start and end."""
    reached, start = np.flatnonzero(np.diff(reach.near.start)), reach.sites.start
    bundles = Bundles.of(reached, reached, reach.near)
    first, last = start[bundles.rows], start[bundles.rows + 1] - 1
    states = (last - first).max(axis=1) + 1
    ends, own = np.cumsum(states), np.repeat(np.arange(len(states)), states)
    state = np.arange(len(own)) - (ends - states)[own]
    cells = reach.sites.rows[np.minimum(first[own] + state[:, None], last[own])]  # Or its last.
    return bundles, cells, np.column_stack([ends - states, ends])


@remembered
def _planned(reach: Reach, members: int) -> tuple[Any, ...]:
    """The bundles and the states of `_bundled`, and each kernel's work.

    A row of work has a bundle, where its rows of states start and end, and whether it is done
    among the observations. With it goes the order of the kernel's largest matrix.
    """
    bundles, cells, rows = _bundled.__wrapped__(reach)  # type: ignore[attr-defined]
    counts, states = np.diff(bundles.span)[:, 0], np.diff(rows)[:, 0]
    forms = forms_for(members, counts, states)
    work = np.column_stack([np.arange(len(rows)), rows, forms == OBSERVATIONS])
    sizes = np.where(forms == MEMBERS, members, np.minimum(counts + 1, members))
    shares = (_transform, forms != LANCZOS), (transform_by_steps, forms == LANCZOS)
    jobs = [(f, work[own], int(sizes[own].max())) for f, own in shares if own.any()]
    return bundles, cells, jobs


@kernel
def _transform(
    work: Index,
    size: int,
    x: Array,
    analysis: Array,
    cells: Index,
    span: Index,
    index: Index,
    taper: Array,
    Y: Array,
    d: Array,
    variance: Array,
    traces: Array,
    table: Array,
    nodes: Index,
) -> None:
    N = x.shape[1]
    M, scratch = vectors(size, size), vectors(7, N)
    pivots, z = vectors(size, nodes[-1]), vectors(size, nodes[-1])
    alpha, beta, pull, roots = scratch[0], scratch[1], scratch[2], scratch[3]
    members, X, u = scratch[4], scratch[5], scratch[6]
    for job in range(len(work)):
        bundle, few = work[job, 0], work[job, 3]
        near, rho = index[span[bundle, 0] : span[bundle, 1]], taper[span[bundle, 0] :]
        n, rule = len(near) if few else N, rule_for(near, rho, variance, traces, bundle)
        if few:
            _among_observations(Y, d, near, rho, M, pull, roots)
        else:
            _among_members(Y, near, rho, M)
            pull_of(Y, d, near, rho, pull)
        tridiagonalize(M, n, alpha, beta, u)
        reflect(M, n, pull, False)
        factorize(alpha, beta, n, table[rule, 0], nodes[rule], pivots)

        for state in range(work[job, 1], work[job, 2]):
            gather(x, cells[state], members)
            centre(members, X, N)
            for k in range(n):
                u[k] = roots[k] * dot_row(X, Y, near[k]) if few else X[k]
            reflect(M, n, u, False)
            shift = solve(beta, pivots, n, table[rule, 1 + few], nodes[rule], u, z, pull)
            reflect(M, n, u, True)
            for e in range(N):
                X[e] = shift if few else shift + (u[e] - X[e])
            for k in range(n * few):
                add_row(X, roots[k] * u[k], Y, near[k])
            for e in range(N):
                members[e] += X[e]
            scatter(members, cells[state], analysis)


@lean_kernel
def _among_observations(
    Y: Array, d: Array, near: Index, rho: Array, M: Vectors, pull: Vectors, roots: Vectors
) -> None:
    """The lower triangle of SSᵀ, and s, and √ρ."""
    for k in range(len(near)):
        roots[k] = root(load(rho, k))
        pull[k] = roots[k] * d[near[k]]
        for other in range(k + 1):
            M[k, other] = roots[k] * roots[other] * row_dot(Y, near[k], Y, near[other])


@lean_kernel
def _among_members(Y: Array, near: Index, rho: Array, M: Vectors) -> None:
    """The lower triangle of SᵀS, in blocks of 2 × 4 that stay in registers."""
    last = Y.shape[1] - 1
    for top in range(0, last + 1, 2):
        a, A = np.uint64(top), np.uint64(top + (top < last))
        for left in range(0, top + 2, 4):  # The last block overlaps. With N < 4 it repeats.
            b = np.uint64(left if left < last - 3 else (last - 3) * (last > 3))
            c, d, e = b + np.uint64(1), b + np.uint64(1 + (last > 1)), b + np.uint64(3)
            e = e if last > 2 else d
            ab = ac = ad = ae = Ab = Ac = Ad = Ae = vector(0.0)
            for k in range(len(near)):
                j = np.uint64(near[k])
                u, U = load(rho, k) * Y[j, a], load(rho, k) * Y[j, A]
                yb, yc, yd, ye = Y[j, b], Y[j, c], Y[j, d], Y[j, e]
                ab, ac, ad, ae = ab + u * yb, ac + u * yc, ad + u * yd, ae + u * ye
                Ab, Ac, Ad, Ae = Ab + U * yb, Ac + U * yc, Ad + U * yd, Ae + U * ye
            M[a, b], M[a, c], M[a, d], M[a, e] = ab, ac, ad, ae
            M[A, b], M[A, c], M[A, d], M[A, e] = Ab, Ac, Ad, Ae
