"""The batch update on trial: on a sample of cells, for any half-widths and kinds of observation.

Half-widths are given by their rungs: `across` on the horizontal ladder, and `up` on the vertical.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corhf.analysis._sample import Sample
from corhf.filters._influence import Influence, Marginals, part
from corhf.filters.adaptive_corhf import _batch, _latent
from corhf.filters.adaptive_corhf import _constants as constants
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.local_inflation import Scope
from corhf.maths.localization import Points, reach
from corhf.maths.network import Network, Observations

_CHECKED = 200  # The most observations of one kind that are predicted from the others.
_FITTED = 512  # The most cells of one field to which a power is fitted.


class Ladders(NamedTuple):
    """The half-widths that may be tried, the rungs to start from, and the filter's cap."""

    horizontal: Array
    vertical: Array
    across: int
    up: int
    cap: int | None

    def scope(self, across: int) -> Scope:
        width = float(self.horizontal[across])
        return Scope(width if width < np.inf else None, self.cap)


class Scores(NamedTuple):
    """For each layer, the means of `cross_validated`'s b and a over |x|², and the standard error
    that chance gives to b."""

    skill: Array
    square: Array
    error: Array

    def share(self, certain: Mask | bool = True) -> Array:
        """The one with the least `loss`. Unless a layer is `certain`, it must beat chance."""
        with np.errstate(all="ignore"):
            best, beyond = self.skill / self.square, self.skill / self.error - constants.CHANCE
        gate = np.where(certain, 1, beyond / (constants.CERTAIN - constants.CHANCE))
        return np.nan_to_num(best.clip(0, 1) * gate.clip(0, 1))

    def loss(self, share: Array) -> Array:
        """The squared error of the analysis, over the prior's."""
        return 1 - 2 * share * self.skill + share**2 * self.square


class Trial:
    """A sample and the observations, both in latent values.

    Attributes:
        influence: with the marginals and the curves that the sample shows.
        seen: the observations' stand-ins.
        kinds: those that are observed.
    """

    def __init__(
        self,
        sample: Sample,
        x: Array,
        observations: Observations,
        plain: Influence,
        ladders: Ladders,
        has_donors: bool,
    ) -> None:
        domain, (y, z, network), self.ladders = sample.domain, observations, ladders
        x = np.clip(x, domain.lower[:, None], domain.upper[:, None])
        rows = np.flatnonzero(x.var(axis=1) > 1e-290)  # Land gives NaN.
        x, domain = x[rows], domain.take(rows)
        self._layer, self._unscaled = plain.layers(domain), (domain.points, network.domain.points)
        self._scaled: dict[int, tuple[Points, ...]] = {}
        self._scores: dict[tuple, Scores] = {}
        self.influence = plain._replace(marginals=_marginals(x, domain, plain))

        (cells, observed), scope = self._points(ladders.up), ladders.scope(ladders.across)
        network = Network(replace(network.domain, points=observed), network.errors)
        self.seen = _batch.observe(Observations(y, z, network), self.influence, scope, rounds=0)
        given = replace(domain, points=cells), self.influence, observed, self.seen, scope
        self._u = _batch.latent(x, *given)[0]
        self._units = _latent.units(self._u)
        reached = reach(cells, observed, scope.half_width, 1).reached if scope.half_width else True
        self._weight = sample.weight[rows] * reached

        curved = self._curved(sample.observation[rows]) & has_donors
        self.influence = self.influence._replace(curved=curved)
        self.kinds = np.bincount(self.seen.kind, minlength=len(plain.added)) > 0

    @property
    def heights(self) -> int:
        """At how many heights the observations lie."""
        height = self._unscaled[1].height
        return 0 if height is None else len(np.unique(height[~np.isnan(height)]))

    def _points(self, up: int) -> tuple[Points, ...]:
        """Those of the cells and of the observations."""
        if up not in self._scaled:
            scale = self.ladders.vertical[up]
            self._scaled[up] = tuple(each._flattened(scale) for each in self._unscaled)
        return self._scaled[up]

    def _curved(self, observation: Index) -> Mask:
        """Whether a parabola in a layer's cells explains the observables of a kind beside them."""
        rows, N = np.flatnonzero(observation >= 0), self._u.shape[1]
        line, z = self._units[rows], _latent.units(self.seen.Z[observation[rows]])
        square = _latent.units(line**2)
        bend = _latent.units(square - np.vecdot(square, line)[:, None] * line)
        total, count = np.zeros((2, *self.influence.curved.shape))
        pairs = self._layer[rows], self.seen.kind[observation[rows]]
        np.add.at(total, pairs, np.vecdot(bend, z) ** 2 - 1 / (N - 2))
        np.add.at(count, pairs, 1)
        return total > constants.CURVED * count + 3 * np.sqrt(2 * count) / (
            N - 2
        )  # 3 sd of chance.

    def scores(self, kinds: Mask, across: int, up: int, added: Array) -> Scores:
        """How well the members predict each other, given some kinds of observation."""
        if (key := (kinds.tobytes(), across, up, added.tobytes())) not in self._scores:
            self._scores[key] = self._tried(np.flatnonzero(kinds[self.seen.kind]), *key[1:3], added)
        return self._scores[key]

    def _tried(self, used: Index, across: int, up: int, added: Array) -> Scores:
        count, (n, N), layer = len(self.influence.kind), self._u.shape, self._layer
        if not (len(used) and n):
            return Scores(*np.zeros((3, count)))
        (cells, observed), whitened = self._points(up), self.seen.take(used).whitened(added)
        given = cells, part(observed, used), *whitened, self.ladders.scope(across)
        _, total, skill, fitted, noise = _batch.regressed(self._u, *given, *np.ones((2, n)))
        total = np.maximum(total, 1e-300)
        # Chance correlations do not average out over cells that are themselves correlated.
        sizes, chance = self._weight * np.sqrt(np.maximum(fitted / total, 0)), np.zeros(count)
        for k in np.unique(layer):
            own, size = self._units[layer == k], sizes[layer == k]
            pairs = np.sum(((own.T * size) @ own) ** 2)
            chance[k] = max(((N - 1) * pairs - size.sum() ** 2) / (N - 2), size @ size)
        shares = skill / total, (fitted + noise) / total, 1.0
        *sums, weights = (np.bincount(layer, self._weight * each, count) for each in shares)
        return Scores(*np.array([*sums, np.sqrt(2 * chance / (N - 1))]) / weights.clip(1e-9))

    def misses(self, kind: int, across: int, up: int, added: Array) -> tuple[Array, Array, Array]:
        """Observations of a kind, predicted from those at other places: the squares of the misses,
        and the variances that the analysis and their own errors give those."""
        seen, points = self.seen, self._points(up)[1]
        rows = np.flatnonzero(seen.kind == kind)
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_CHECKED])
        used, own = np.arange(len(seen.kind)), seen.take(rows)
        given = points, used, *seen.whitened(added), self.ladders.scope(across)
        shift, variance = _batch.predicted(seen.Z, rows, *given, whole_column=True)
        return (own.innovation - shift) ** 2, variance, own.error + added[kind] * own.variance


def _marginals(x: Array, domain: Domain, plain: Influence) -> Marginals:
    """A power and bounds for each field, and a usual sd for each layer."""
    layer, found = plain.layers(domain), Marginals.plain(len(plain.kind))
    of_cells = np.arange(len(plain.kind)) < len(plain.kind) - len(plain.added)
    for field in np.unique(plain.kind[layer]):
        rows = np.flatnonzero(plain.kind[layer] == field)
        rows = rows[:: len(rows) // _FITTED + 1]
        fit = _latent.fitted(x[rows], domain.lower[rows], domain.upper[rows])
        for each, value in zip(found, fit, strict=False):
            each[of_cells & (plain.kind == field)] = value
    transform = _latent.Transform.of(x, domain.lower, domain.upper, found.take(layer))
    censored = transform.censored(u := transform.latent(x))
    for k in np.unique(layer[censored]):
        rows = censored & (layer == k)
        found.log_sd[k], found.pooling[k] = _latent.pooled(u[rows], transform.take(rows))
    return found
