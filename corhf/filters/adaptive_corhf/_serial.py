"""The serial update: one observation after another, each with its exact likelihood."""

import math
from typing import Any

import numpy as np

from corhf.filters.adaptive_corhf import _ties as ties
from corhf.filters.adaptive_corhf._constants import EDGE, EXTRAPOLATION, STRONG, WEAK
from corhf.filters.adaptive_corhf._donors import choose_donors
from corhf.filters.adaptive_corhf._following import Variables, finish, follow, new_desks
from corhf.filters.adaptive_corhf._moves import (
    DONORS,
    OBSERVABLES,
    OWN_TIES,
    STATES,
    STREAMS,
    Moves,
    draws,
)
from corhf.filters.adaptive_corhf._quadrature import posterior_scores
from corhf.maths.anamorphosis import fit
from corhf.maths.bundles import Bundles, by_rows, in_turn
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, kernel
from corhf.maths.localization import Reach
from corhf.maths.marginals import moments
from corhf.maths.network import Observations
from corhf.maths.vector import LANES

_UNOBSERVED: Any = np.empty(0), np.empty(0, np.int64), np.empty(0), 0


def observe(
    observations: Observations, half_width: float | None, cap: int | None, key: int
) -> Moves:
    """What each observation does to its observable, once the earlier ones have moved that."""
    y, z, network = observations
    domain, errors, moves = network.domain, network.errors, Moves.blank(*z.shape)
    given = _variables(z, domain), *in_turn(domain.points, half_width, cap), moves
    errors.serve(y, _update, *given, y, *errors.for_kernels(y), key)
    return moves


def update(x: Array, domain: Domain, reach: Reach, moves: Moves) -> Array:
    """The members of any variables, once they have followed the moves that reach them."""
    states = _variables(x, domain)
    _update(states, by_rows(reach), np.arange(len(x)), moves, *_UNOBSERVED)
    return states.members


def _variables(members: Array, domain: Domain) -> Variables:
    return Variables(members.copy(), domain.lower, domain.upper, domain.ids)


@kernel
def _update(
    variables: Variables,
    bundles: Bundles,
    places: Index,
    moves: Moves,
    y: Array,
    kind: Index,
    scale: Array,
    key: int,
) -> None:
    """Update in turn the variables at some `places` among the rows of the bundles.

    Given y they are the observables, each of which then fills in its moves. A bundle of those gets
    only as far as the observations have, and keeps its desk until later. States need one desk.
    """
    count, observing = len(bundles.rows), len(y) > 0
    desks = new_desks(count if observing else 1, variables.members.shape[1])
    reached, stream = np.full(count, -1), OBSERVABLES if observing else STATES
    for place in places:
        bundle, i = place // LANES, place % LANES
        row, desk, first = bundles.rows[bundle, i], bundle * observing, reached[bundle]
        until = row if observing else len(moves.keys)
        reached[bundle] = follow(
            variables, bundles, bundle, first, until, moves, stream, desks, desk
        )
        finish(variables, row, desks, desk, i)
        if observing and moments(variables.members[row])[1] >= 1e-290:
            moves.keys[row] = key + STREAMS * row
            _observe(variables, row, y[row], kind[row], scale[row], desks.normal, moves)


@kernel
def _observe(
    observables: Variables, j: int, y: float, kind: int, scale: float, normal: Array, moves: Moves
) -> None:
    """Fill in what observation j does to its own observable."""
    n, key, donors = len(normal), moves.keys[j], moves.donors[j]
    nu = n / 2 + 2
    marginal, scores = fit(
        observables.members[j], observables.lower[j], observables.upper[j], normal
    )
    u = draws(key + OWN_TIES, 0, n if marginal.ties else 0)
    own = ties.drawn(marginal, scores, u) if marginal.ties else scores
    moved, surprise = posterior_scores(marginal, own, nu, y, kind, scale, j)
    if marginal.ties:
        ties.settle(marginal, scores, moved, u)
    choose_donors(marginal, moved, draws(key + DONORS, 0, n), donors)
    mean, shifted, outside = moments(scores)[0], moments(moved)[0], 0.0
    for e in range(n):
        moves.scores[j, e], moves.increments[j, e] = scores[e] - mean, moved[e] - scores[e]
        moves.order[j, e] = marginal.order[e]
        donors[e] = e if moved[e] == scores[e] else donors[e]
        depth = max(moved[e] - marginal.scores[-1], marginal.scores[0] - moved[e])
        outside += min(max(depth, 0.0), 1.0) / n
    moves.widening[j] = math.sqrt((nu - 2 + surprise) / (nu - 1))
    moves.beyond[j] = shifted - min(max(shifted, -EDGE), EDGE)
    unlike = math.sqrt(moments(moves.increments[j])[1])
    moves.strength[j] = min(max((unlike - WEAK) / (STRONG - WEAK), 0.0), 1.0)
    moves.smoothing[j] = math.sqrt(1 / n + EXTRAPOLATION * outside)
