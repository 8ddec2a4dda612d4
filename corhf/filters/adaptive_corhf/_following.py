"""How the serial update's variables follow what each observation did to its observable.

The score of a variable is split as p = βζ + r, and a member that moves to ζᵃ gets βζᵃ and a new
residual. That much is done for a bundle of variables at once, one in each lane. What few pairs
need is done lane by lane: parting ties before it, and doubt and donors after it.
"""

import math
from typing import NamedTuple

import numpy as np

from corhf.filters.adaptive_corhf import _ties as ties
from corhf.filters.adaptive_corhf._constants import (
    FEWEST,
    MULTIPLICITY,
    RAMP,
    TELLING,
    THRESHOLD,
    WIDEST,
)
from corhf.filters.adaptive_corhf._donors import gain, rough_spacing, spacing_limit
from corhf.filters.adaptive_corhf._moves import OTHER_TIES, Moves, draws
from corhf.maths.anamorphosis import Anamorphosis, fit, normal_scores, to_values
from corhf.maths.bundles import Bundles
from corhf.maths.jit import Array, Index, kernel, lean_kernel, long_kernel
from corhf.maths.marginals import moments
from corhf.maths.sampling import uniform
from corhf.maths.simd import row_dot
from corhf.maths.special import probit
from corhf.maths.vector import (
    LANES,
    Vector,
    Vectors,
    any_less,
    greater,
    if_less,
    lane,
    lesser,
    load,
    numbers,
    root,
    vector,
    vectors,
)

# What is noted of each lane: its threshold; its `spacing_limit`, or 0 if it is not to be moved;
# whether it has ties; whether those have been drawn; and the rest of its marginal.
_THRESHOLD, _LIMIT, _TIED, _UNTIED, _SD, _BELOW, _ABOVE, _NOTES = range(8)


class Variables(NamedTuple):
    """The rows of an ensemble as the kernels take them: their members are updated in place."""

    members: Array
    lower: Array
    upper: Array
    ids: Index


class Desks(NamedTuple):
    """Room for the bundles that are being updated, each at a desk.

    Attributes:
        p, notes: the scores of each desk, and its `_NOTES`.
        r: the residuals of the latest split.
        maps: the sorted values and their scores, in a row for each lane of each desk.
        rows, ring: room for one lane's scores and residuals, and for `gain`.
        normal: `normal_scores`.
    """

    p: Vectors
    notes: Vectors
    r: Vectors
    maps: Array
    rows: Array
    ring: Array
    normal: Array


@kernel
def new_desks(count: int, n: int) -> Desks:
    lanes = vectors(count, n), vectors(count, _NOTES), vectors(1, n)[0]
    room = np.empty((LANES * count, 2 * n)), np.empty((2, n)), np.empty(n + 4)
    return Desks(*lanes, *room, normal_scores(n))


@lean_kernel
def follow(
    variables: Variables,
    bundles: Bundles,
    bundle: int,
    first: int,
    until: int,
    moves: Moves,
    stream: int,
    desks: Desks,
    desk: int,
) -> int:
    """Take a bundle through its entries from `first` on, up to observation `until`.

    Gives the entry at which to go on later. A `first` of −1 puts the bundle on the desk.
    """
    p, r, notes, n = desks.p[desk], desks.r, desks.notes[desk], len(desks.normal)
    rows, k, end = bundles.rows[bundle], first, bundles.span[bundle, 1]
    if first < 0:
        k, tests = bundles.span[bundle, 0], vector(0.0)
        for entry in range(k, end):
            tests += load(bundles.taper, entry)
        for i in range(LANES):
            _begin(variables, rows[i], lane(tests, i), desks, desk, i)

    while k < end and bundles.index[k] < until:
        taper = if_less(0.0, notes[_LIMIT], load(bundles.taper, k), 0.0)
        j, k = bundles.index[k], k + 1
        if moves.widening[j] == 0:  # Never filled in: no spread.
            continue
        if any_less(0.0, taper * notes[_TIED]):
            for i in range(LANES):
                if lane(taper * notes[_TIED], i):
                    _part_ties(variables, rows[i], moves, j, lane(taper, i), desks, desk, i)

        beta, sd = _split_lanes(p, moves.scores, j, r)
        widening = lesser(1 + taper * (moves.widening[j] - 1), greater(WIDEST / sd, 1.0))
        slope, excess = taper * beta, widening - 1
        for e in range(n):
            p[e] = p[e] + slope * moves.increments[j, e] + excess * r[e]

        amend = if_less(0.0, taper * abs(moves.beyond[j]), 1.0, 0.0)
        if moves.strength[j] and n >= FEWEST:
            limit = if_less(0.0, taper, notes[_LIMIT] * root(sd), 0.0)
            amend = if_less(rough_spacing(r, moves.order, j), limit, 1.0, amend)
        if any_less(0.0, amend):
            for i in range(LANES):
                if lane(amend, i):
                    split = lane(taper, i), lane(beta, i), lane(sd, i), lane(widening, i)
                    _amend(moves, j, split, stream, variables.ids[rows[i]], desks, desk, i)
    return k


@lean_kernel
def finish(variables: Variables, row: int, desks: Desks, desk: int, i: int) -> None:
    """Turn the scores in lane i into the values of its row."""
    notes, maps, p = numbers(desks.notes[desk]), desks.maps[LANES * desk + i], desks.rows[0]
    if notes[_LIMIT, i]:
        n, x = len(desks.normal), variables.members[row]
        tails = notes[_SD, i], notes[_BELOW, i], notes[_ABOVE, i]
        marginal = Anamorphosis(maps[:n], maps[n:], variables.ids, *tails, 0)  # It needs no order.
        _copy_lane(desks.p[desk], i, p)
        to_values(marginal, p, variables.lower[row], variables.upper[row], x)


@lean_kernel
def _begin(variables: Variables, row: int, tests: float, desks: Desks, desk: int, i: int) -> None:
    """Put a row in lane i. `tests` is the sum of its tapers."""
    p, notes, n = numbers(desks.p[desk]), numbers(desks.notes[desk]), len(desks.normal)
    x, bounds = variables.members[row], (variables.lower[row], variables.upper[row])
    notes[_LIMIT, i] = notes[_TIED, i] = notes[_UNTIED, i] = 0.0
    if tests == 0 or moments(x)[1] < 1e-290:
        for e in range(n):
            p[e, i] = 0.0
        return
    threshold = (THRESHOLD + MULTIPLICITY * math.sqrt(math.log(max(tests, 1.0)))) / math.sqrt(n)
    notes[_THRESHOLD, i], notes[_LIMIT, i] = threshold, spacing_limit(threshold, n)
    _fit(x, bounds, desks.normal, desks.maps[LANES * desk + i], p, notes, i, x, -1)


@long_kernel
def _fit(
    x: Array,
    bounds: tuple[float, float],
    normal: Array,
    maps: Array,
    p: Array,
    notes: Array,
    i: int,
    zeta: Array,
    key: int,
) -> None:
    """Put the marginal and the scores of x in lane i. With a key, ties are drawn given ζ."""
    n, (marginal, own) = len(x), fit(x, bounds[0], bounds[1], normal)
    if key >= 0:  # The draws are the same for all variables, so that fields stay smooth.
        ties.untie(marginal, own, zeta, draws(key, 0, n), np.empty(n))
    notes[_TIED, i], notes[_SD, i] = marginal.ties > 0, marginal.sd
    notes[_BELOW, i], notes[_ABOVE, i] = marginal.below, marginal.above
    for e in range(n):
        maps[e], maps[n + e], p[e, i] = marginal.values[e], marginal.scores[e], own[e]


@lean_kernel
def _copy_lane(x: Vectors, i: int, room: Array) -> None:
    lanes = numbers(x)
    for e in range(len(x)):
        room[e] = lanes[e, i]


@lean_kernel
def _split_lanes(p: Vectors, zeta: Array, j: int, r: Vectors) -> tuple[Vector, Vector]:
    """p = mean + βζ + r, by least squares, for row j of ζ. Fills in r, and gives β and its sd."""
    n = len(p)
    a = b = c = d = total = other = vector(0.0)  # Sums take turns, so that none waits for the last.
    for e in range(n):
        a, b, c, d, total, other = b, c, d, a + p[e] * zeta[j, e], other, total + p[e]
    beta, mean = (a + b + (c + d)) * (1 / row_dot(zeta, j, zeta, j)), (total + other) * (1 / n)
    a = b = c = d = vector(0.0)
    for e in range(n):
        r[e] = own = p[e] - mean - beta * zeta[j, e]
        a, b, c, d = b, c, d, a + own * own
    return beta, root((a + b + (c + d)) * (1 / (n - 1)))


@lean_kernel
def _part_ties(
    variables: Variables,
    row: int,
    moves: Moves,
    j: int,
    taper: float,
    desks: Desks,
    desk: int,
    i: int,
) -> None:
    """Draw the scores of the tied members in lane i, if they have none or ζ says much of them."""
    notes, zeta, x = numbers(desks.notes[desk]), moves.scores[j], variables.members[row]
    _copy_lane(desks.p[desk], i, desks.rows[0])
    beta, sd = ties.split(desks.rows[0], zeta, desks.rows[1])
    if notes[_UNTIED, i] and not taper * beta * beta > TELLING * (beta * beta + sd * sd):
        return
    finish(variables, row, desks, desk, i)
    if moments(x)[1] < 1e-290:
        notes[_LIMIT, i] = 0.0
        return
    bounds, maps = (variables.lower[row], variables.upper[row]), desks.maps[LANES * desk + i]
    p, key, notes[_UNTIED, i] = numbers(desks.p[desk]), moves.keys[j] + OTHER_TIES, 1.0
    _fit(x, bounds, desks.normal, maps, p, notes, i, zeta, key)


@lean_kernel
def _amend(
    moves: Moves,
    j: int,
    split: tuple[float, float, float, float],
    stream: int,
    number: int,
    desks: Desks,
    desk: int,
    i: int,
) -> None:
    """Take the doubted part of an extrapolation from lane i, and give it its donors' residuals."""
    (taper, beta, sd, widening), r = split, desks.rows[1]
    p, threshold = numbers(desks.p[desk]), lane(desks.notes[desk, _THRESHOLD], i)
    _copy_lane(desks.r, i, r)
    if moves.beyond[j]:
        doubt = _doubted(moves.beyond[j], moves.scores[j], beta, r, sd)
        for e in range(len(r)):
            p[e, i] -= taper * beta * doubt
    evidence = min((gain(r, sd, moves.order[j], desks.ring) - threshold) / RAMP, 1.0)
    trust = taper * moves.strength[j] * evidence
    if trust > 0:
        theirs, own = math.sin(trust * math.pi / 2), math.cos(trust * math.pi / 2)
        h = trust * moves.smoothing[j] * min(sd, 1.0)
        for e in range(len(r)):
            donor = moves.donors[j, e]
            change = 0.0 if donor == e else theirs * r[donor] + (own - 1) * r[e]
            u = uniform(moves.keys[j] + stream, number, e)
            p[e, i] += widening * (change + h * probit(u))


@lean_kernel
def _doubted(beyond: float, zeta: Array, beta: float, r: Array, sd: float) -> float:
    """The part of an extrapolation that a variable does not follow.

    With p = βζ + γ(ζ² − 1), the line holds only until the curve turns, at β/2γ. The members give γ
    and its standard error. The variable follows that far, and no further.
    """
    product, square = 0.0, 0.0
    for e in range(len(r)):
        product += (zeta[e] ** 2 - 1) * r[e]
        square += (zeta[e] ** 2 - 1) ** 2
    turn = abs(beta) / (2 * math.sqrt((product / square) ** 2 + sd**2 / square + 1e-200)) + 1e-100
    return beyond - turn * math.tanh(beyond / turn)
