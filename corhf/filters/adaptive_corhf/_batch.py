"""The batch update: all the observations in reach at once, as normal ones of latent values."""

from typing import NamedTuple

import numpy as np

from corhf.filters._influence import Influence, Marginals, part
from corhf.filters.adaptive_corhf._constants import DAMPING, DOUBTED, GROSS, ROUNDS, WEAKEST
from corhf.filters.adaptive_corhf._latent import Transform, filled_in, units
from corhf.filters.adaptive_corhf._regression import Regression, regress
from corhf.filters.gaussian import anomalies
from corhf.maths.domain import Domain
from corhf.maths.half_widths import _MEDIAN
from corhf.maths.jit import Array, Index, Mask, lean_kernel
from corhf.maths.likelihood import NORMAL
from corhf.maths.local_inflation import Scope
from corhf.maths.localization import Neighbours, Points, Reach, neighbours, reach, unlocalized
from corhf.maths.network import Observations
from corhf.maths.noise import Errors
from corhf.maths.vector import LANES

_SHARPEST = 1e-9  # The least error variance, over the members'. Round-off would swamp a smaller.
_PIECE = 4096  # Observations that are worked on at once.
_MOST_OTHERS = 1000  # The nearest of them, from which one is predicted.
_PRIOR_GRID, _ERROR_GRID = 2 * np.sinh(np.linspace(-2, 2, 41)), np.sinh(np.linspace(-3, 3, 25))


class StandIns(NamedTuple):
    """A normal observation of a latent value in place of each of m likelihoods.

    Attributes:
        Z, innovation, error: the anomalies, the value less their mean, and the value's variance.
        guide: `units` of the observables, from which the censored members of any cell are guessed.
    """

    kind: Index
    Z: Array
    innovation: Array
    error: Array
    guide: Array

    def take(self, rows: Index) -> "StandIns":
        if len(rows) == len(self.kind):
            return self
        return StandIns(self.kind[rows], *(each[rows] for each in self[1:]))

    @property
    def variance(self) -> Array:
        return np.vecdot(self.Z, self.Z) / (self.Z.shape[1] - 1)

    def limited(self) -> "StandIns":
        """With the errors widened, so that no innovation is `gross`."""
        squares, variance = self.innovation**2, self.variance
        needed = squares / gross(squares / (variance + self.error)) - variance
        return self._replace(error=np.maximum(self.error, needed))

    def whitened(self, added: Array) -> tuple[Array, Array]:
        """Y and d, with a share of the members' variance added to the errors of each kind."""
        error = self.error + (added[self.kind] + _SHARPEST) * self.variance
        scale = 1 / np.sqrt(error * (self.Z.shape[1] - 1))
        return self.Z * scale[:, None], self.innovation * scale


def gross(squares: Array) -> float:
    """The square from which an innovation is gross, given those of all in their own variances."""
    return GROSS**2 * max(np.median(squares) / _MEDIAN, 1.0)


def observe(
    observations: Observations, influence: Influence, scope: Scope, rounds: int = ROUNDS
) -> StandIns:
    """Expectation propagation: each stand-in has its likelihood's effect, given all the others."""
    y, z, network = observations
    domain, errors = network.domain, network.errors
    kind, marginals = influence.kind[influence.layers(domain)], influence.marginals_of(domain)
    transform = Transform.of(z, domain.lower, domain.upper, marginals)
    u = bare = transform.latent(z)
    guide, censored = units(u), transform.censored(u).any()
    groups = list(influence.groups(domain, kind))
    for _ in range(2 * censored):  # The first guesses improve the guide, which the cells share.
        guide, u = units(u), bare.copy()
        for rows, width, used in groups:
            own = transform.take(rows), marginals.take(rows)
            places = part(domain.points, rows), part(domain.points, used)
            u[rows] = _uncensored(bare[rows], *own, *places, guide[used], scope._times(width))

    mean, error = u.mean(axis=1), errors.scale**2
    found = StandIns(kind, anomalies(u), y - mean, error, guide)
    plain = errors.compiled & (errors.kind == NORMAL) & np.isinf(np.c_[transform[:2]]).all(axis=1)
    if plain.all():
        return found.limited() if influence.cycled else found
    prior = np.maximum(found.variance, 1e-200)
    added = influence.added[kind] * prior
    precision, pull, shift, variance = 1 / error, (y - mean) / error, np.zeros(len(y)), prior.copy()
    for step in range(1 + rounds):
        for rows, width, used in groups if step else ():
            rows, whitened = rows[~plain[rows]], found.take(used).whitened(influence.added)
            given = domain.points, used, *whitened, scope._times(width)
            shift[rows], variance[rows] = predicted(found.Z, rows, *given)
        variance = variance.clip(_SHARPEST * prior, prior)
        for rows in np.array_split(np.flatnonzero(~plain), len(y) // _PIECE + 1):
            cavity, weight = (shift[rows], variance[rows] + added[rows]), DAMPING if step else 1.0
            new = _matched(y[rows], errors.take(rows), transform.take(rows), mean[rows], *cavity)
            for old, value in zip((precision, pull), new, strict=True):
                old[rows] = value + (1 - weight) * (old[rows] - value) if step else value
        found = found._replace(innovation=pull / precision, error=1 / precision)
    return found.limited() if influence.cycled else found


def _matched(
    y: Array, errors: Errors, transform: Transform, origin: Array, shift: Array, variance: Array
) -> tuple[Array, Array]:
    """The precision of the normal observation that moves N(origin + shift, variance) as the
    likelihood does, in mean and variance; and that times its innovation from `origin`."""
    if not len(y):
        return y, y
    centre, sd = (origin + shift)[:, None], np.sqrt(variance)[:, None]
    near_y = y[:, None] + errors.for_kernels(y)[1][:, None] * _ERROR_GRID
    fixed = (transform.latent(near_y.clip(transform.lower, transform.upper)) - centre) / sd
    fixed = np.c_[fixed.clip(-1e6, 1e6), np.broadcast_to(_PRIOR_GRID, (len(y), len(_PRIOR_GRID)))]
    edges = fixed
    for _ in range(3):  # The posterior may lie between the two grids, so a third closes in on it.
        edges = np.sort(edges, axis=1)
        p, steps = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges, axis=1)
        logs = errors.log_likelihood(y, transform.values(centre + sd * p)) - p * p / 2
        logs = np.where(steps > 0, np.nan_to_num(logs), -np.inf)
        mass = np.exp(logs - logs.max(axis=1, keepdims=True)) * steps
        mass /= mass.sum(axis=1, keepdims=True)
        moved = np.vecdot(mass, p)
        left = np.vecdot(mass, (p - moved[:, None]) ** 2)
        resolved = np.sqrt(left + np.vecdot(mass, steps**2) / 12)
        edges = np.c_[fixed, moved[:, None] + resolved[:, None] * _PRIOR_GRID]
    gained = np.maximum(1 / np.maximum(left, _SHARPEST) - 1, WEAKEST)
    return gained / variance, (moved * (1 + gained) * sd[:, 0] + gained * shift) / variance


def predicted(
    Z: Array,
    rows: Index,
    points: Points,
    used: Index,
    Y: Array,
    d: Array,
    scope: Scope,
    whole_column: bool = False,
) -> tuple[Array, Array]:
    """The innovations that other observations predict for these rows, and the variance of that.

    Y and d are those of the observations `used`. With `whole_column`, none at a row's own
    horizontal place counts, so that a profile is predicted from other profiles.
    """
    shift, variance = np.empty((2, len(rows)))
    if not len(rows):
        return shift, variance
    sources, order = part(points, used), part(points, rows).sites.rows
    cap = min(scope.cap or _MOST_OTHERS, _MOST_OTHERS)
    for some in np.array_split(order, len(rows) // _PIECE + 1):
        targets, each = points.take(rows[some]), np.arange(len(some) + 1)
        near = neighbours(targets, sources, scope.half_width, cap if cap < len(used) else None)
        target, source, taper = near.pairs()
        own = rows[some][target] == used[source]
        if whole_column and scope.half_width:
            own |= (targets.position[target] == sources.position[source]).all(axis=1)
        sites = targets.sites.apart()._replace(rows=each[:-1], start=each)
        others = Reach(sites, near._replace(taper=taper * ~own))
        found = regress(Z[rows[some]], others, Y, d, *np.ones((2, len(some))))
        shift[some], variance[some] = found.analysis.mean(axis=1), found.left(1) / (Z.shape[1] - 1)
    return shift, np.maximum(variance, 0)


def update(
    x: Array, domain: Domain, points: Points, seen: StandIns, influence: Influence, scope: Scope
) -> Array:
    """The analysis of any variables, given the stand-ins at some points."""
    analysis = x.copy()
    for rows, width, used in influence.groups(domain, seen.kind):
        if not len(used):
            continue
        own, stand_ins = part(domain, rows), seen.take(used)
        given, share = (part(points, used), stand_ins), influence.share[influence.layers(own)]
        prior = x if len(rows) == len(x) else x[rows]
        u, transform, censored = latent(prior, own, influence, *given, scope._times(width))
        whitened = stand_ins.whitened(influence.added)
        weight = np.where(censored | influence.cycled, DOUBTED, 1.0)
        found = regressed(u, own.points, given[0], *whitened, scope._times(width), share, weight)
        if transform is None:
            analysis[rows] = found.analysis
        else:  # What has not moved keeps its last digit.
            moved = np.flatnonzero(found.noise > 0)
            analysis[rows[moved]] = transform.values(found.analysis)[moved]
    return analysis


def latent(
    x: Array, domain: Domain, influence: Influence, points: Points, seen: StandIns, scope: Scope
) -> tuple[Array, Transform | None, Mask]:
    """The latent values of some variables, their transform if any has a bound, and the censored."""
    marginals = influence.marginals_of(domain)
    if not len(domain.bounded) and np.isinf([marginals.least, marginals.greatest]).all():
        return x, None, np.zeros(len(x), bool)
    transform = Transform.of(x, domain.lower, domain.upper, marginals)
    given = transform, marginals, domain.points, points, seen.guide, scope
    censored = transform.censored(u := transform.latent(x))
    return _uncensored(u, *given), transform, censored


def regressed(
    u: Array,
    targets: Points,
    sources: Points,
    Y: Array,
    d: Array,
    scope: Scope,
    share: Array,
    weight: Array,
) -> Regression:
    """`regress` with the observations in reach. Without a taper, N of their sums stand for all."""
    cap = scope.cap if scope.cap and scope.cap < len(sources) else None
    if cap is None and unlocalized(targets, sources, scope.half_width):
        Q, Y = np.linalg.qr(Y)
        d, scope = d @ Q, Scope(None, None)
        targets, sources = (
            Points(np.arange(0.0, len(u))[:, None] % LANES),
            Points(np.zeros((len(d), 1))),
        )
    return regress(u, reach(targets, sources, scope.half_width, cap), Y, d, share, weight)


def _uncensored(
    u: Array,
    transform: Transform,
    marginals: Marginals,
    targets: Points,
    sources: Points,
    guide: Array,
    scope: Scope,
) -> Array:
    """Fill in the members on a bound, by the observables near them that go with the free ones."""
    if not len(rows := np.flatnonzero(transform.censored(u))):
        return u
    cap = min(scope.cap or _MOST_OTHERS, _MOST_OTHERS)
    near = reach(part(targets, rows), sources, scope.half_width, cap if cap < len(guide) else None)
    guess = np.zeros((len(rows), u.shape[1]))
    _guess(units(u[rows]), near.sites.site, near.near, guide, guess)
    pooled = marginals.log_sd[rows], marginals.pooling[rows]
    u[rows] = filled_in(u[rows], transform.take(rows), guess, *pooled)
    return u


@lean_kernel
def _guess(x: Array, site: Index, near: Neighbours, guide: Array, guess: Array) -> None:
    """Σ ρ r³ ẑ, over the observables ẑ in reach, with their tapers ρ and correlations r."""
    for i in range(len(x)):
        for pair in range(near.start[site[i]], near.start[site[i] + 1]):
            j, r = near.index[pair], 0.0
            for e in range(x.shape[1]):
                r += x[i, e] * guide[j, e]
            for e in range(x.shape[1]):
                guess[i, e] += near.taper[pair] * r * r * r * guide[j, e]
