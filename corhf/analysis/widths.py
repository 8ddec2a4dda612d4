"""`half_width: auto`: the half-widths of each analysis, from all that has been seen so far."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from corhf.analysis.probes import Probe, Prober, apart
from corhf.analysis.screening import stand_in
from corhf.filters.adaptive_corhf import AdaptiveCoRHF
from corhf.filters.adaptive_corhf import _constants as constants
from corhf.filters.adaptive_corhf._redundancy import redundancy
from corhf.filters.base import Filter, TriangularFilter
from corhf.filters.gaussian import anomalies, whitened
from corhf.maths import half_widths
from corhf.maths.half_widths import RUNGS, WIDER, ladder, tapers
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import Points
from corhf.maths.network import Observations
from corhf.state.layout import Layout

_LONGEST_WAIT = 32  # Analyses between two looks.
_PATCH, _PATCHES = 150, 3  # Observations that are predicted from each other, and sets of them.
_OUTLYING = 3.0  # No innovation counts as more than so many sd in the predictions of the others.
_MEMBERS_EACH = 50  # With so many members for each observation in reach, a taper gains little.
_MOST_PAIRS = 5e7  # Of observations in reach of each other, which a serial filter lists.


class Widths(NamedTuple):
    """The half-widths that were chosen, and the running means that they came from.

    Attributes:
        vertical: in the ruler's own. Infinite: a column is updated alike.
        analyses, looks: how many there have been, and how many of them were looked at.
        loss: (horizontal, vertical) the ensemble's, for each rung of the two ladders.
        across, up: the observations' nats, along each ladder.
    """

    horizontal: float = np.inf
    vertical: float = 1.0
    analyses: int = 0
    looks: int = 0
    loss: Array = np.empty((0, 0))
    across: Array = np.empty(0)
    up: Array = np.empty(0)

    @property
    def due(self) -> bool:
        """Each of the first analyses is looked at, and then ever fewer, since a look takes time."""
        wait = min(2 ** max(self.analyses.bit_length() - 3, 0), _LONGEST_WAIT)
        return self.analyses % wait == 0


class WidthLearner:
    """Chooses the half-widths of one filter on one state.

    Attributes:
        horizontal, vertical: the ladders. One that the user has fixed has a single rung.
    """

    def __init__(self, layout: Layout, filter: Filter, vertical: bool) -> None:
        """It learns the horizontal one unless the filter has one, and the `vertical` if asked."""
        horizontal = getattr(filter, "half_width", None)
        self._prober, self._filter = Prober(layout), filter
        self._probe = lru_cache(maxsize=4)(self._prober.probe)
        spacing, across = self._prober.scales
        self.horizontal = np.array([horizontal]) if horizontal else ladder(spacing / 2, 32 * across)
        levels = max(field.vertical.size for field in layout.updated)
        self.vertical = np.append(ladder(0.5, 2 * levels), np.inf) if vertical else np.ones(1)
        self._shape, self._rungs = (len(self.horizontal), len(self.vertical)), {*self.horizontal}

    def knows(self, widths: Widths) -> bool:
        """Whether they were chosen from its own ladders."""
        return widths.loss.shape == self._shape and widths.horizontal in self._rungs

    def look(
        self,
        widths: Widths,
        sample: Callable[[Index], Array],
        observations: Observations,
        usable: Mask,
    ) -> Widths:
        """The next choice. `sample` gives the members of some cells."""
        points, members = observations.network.domain.points, observations.observables.shape[1]
        if not self.knows(widths):
            widths = Widths(float(self.horizontal[-1]), float(self.vertical[-1]), widths.analyses)
        if not (usable & np.isnan(points.widths(np.nan))).any():
            return widths
        probe = self._probe(points)
        rate = max(2 / (widths.looks + 2), 1 / constants.MEMORY)

        def mean(old: Array, new: Array) -> Array:
            return old + rate * (new - old) if widths.looks else new

        loss = mean(widths.loss, self._loss(probe, sample(probe.cells), observations[1], usable))
        widest = np.unravel_index(loss.size - 1 - loss.ravel()[::-1].argmin(), loss.shape)
        h, v = np.minimum(np.add(widest, WIDER), np.subtract(loss.shape, 1)).tolist()
        observed = points.take(np.intersect1d(np.flatnonzero(usable), points.placed))
        room = self._room(observed)
        h = min(h, room, self._conditioning(observed, members))
        across, up = self._nats(observations, usable, h, v)
        across, up = mean(widths.across, across), mean(widths.up, up)
        h, v = half_widths.best_rung(h, across[: room + 1]), half_widths.best_rung(v, up)
        chosen = float(self.horizontal[h]), float(self.vertical[v])
        return Widths(*chosen, widths.analyses, widths.looks + 1, loss, across, up)

    def _loss(self, probe: Probe, x: Array, z: Array, usable: Mask) -> Array:
        with np.errstate(all="ignore"):  # Land, and cells with no spread, give NaN.
            x, z = (a / np.linalg.norm(a, axis=1)[:, None] for a in (anomalies(x), anomalies(z)))
            square = np.einsum("ke,ke->k", x[probe.cell], z[probe.row]) ** 2
        weight = probe.weight * (usable[probe.row] & ~np.isnan(square))
        weight /= max(len(np.unique(probe.row)), 1)
        squares: Any = np.bincount(probe.group, weight * np.nan_to_num(square))
        count: Any = np.bincount(probe.group, weight)
        taper = tapers(probe.distance, probe.rise, self.horizontal, self.vertical)
        return half_widths.pair_loss(taper, squares, count, x.shape[1])

    def _room(self, observed: Points) -> int:
        """The highest rung whose pairs of observations fit in memory."""
        if len(observed) ** 2 <= _MOST_PAIRS:
            return len(self.horizontal) - 1
        return self._highest(observed, 2.0, _MOST_PAIRS / len(observed))

    @lru_cache(maxsize=4)  # noqa: B019
    def harmless(self, observed: Points, members: int) -> float:
        """The widest half-width that takes in so few observations that their noise hardly counts.

        The learnt one fits the correlations of one time. Those with earlier times reach further.
        """
        if not len(observed := observed.take(observed.placed)):
            return 0.0
        return float(self.horizontal[self._highest(observed, 1.0, members / _MEMBERS_EACH)])

    def _conditioning(self, observed: Points, members: int) -> int:
        """The highest rung that the ensemble may ask for. A filter that conditions on all that is
        in reach at once has members enough for only about √N/3.5 observed places."""
        if not isinstance(self._filter, TriangularFilter):
            return len(self.horizontal) - 1
        places = Points(observed.sites.position, observed.period, observed.radius)
        return self._highest(places, 0.75, max(np.sqrt(members) / 3.5, 1.5))

    def _highest(self, points: Points, reach: float, most: float) -> int:
        """The highest rung with so many points at most within `reach` half-widths of each."""
        some = points.take(slice(None, None, len(points) // 100 + 1))
        radii = [min(points.chord(reach * width), 1e300) for width in self.horizontal]
        crowd = some.tree().count_neighbors(points.tree(), radii) / len(some)
        return max(int(np.count_nonzero(crowd <= most)) - 1, 0)

    def _nats(self, observations: Observations, usable: Mask, h: int, v: int) -> list[Array]:
        """How badly the observations predict each other, along each ladder through (h, v)."""
        (y, z, network), ladders = observations, (self.horizontal, self.vertical)
        points, nats = network.domain.points, [np.zeros(len(each)) for each in ladders]
        bias, variance = stand_in(network.errors, y, z)
        rows = np.flatnonzero(usable & np.isnan(points.widths(np.nan)) & (variance > 0))
        spread = z.var(axis=1, ddof=1)
        if _has_batch(self._filter):
            scaled, error = points._flattened(self.vertical[v]), np.where(usable, variance, np.nan)
            if redundancy(z, error, scaled, float(self.horizontal[h])) > constants.REDUNDANT:
                return nats  # The self-test takes over from here.
        if np.sum((spread[rows] / (spread[rows] + variance[rows])) ** 2) < 1:
            return nats  # The observations are too weak to tell, and this saves their cost.
        variance = np.maximum(variance, ((y - bias - z.mean(axis=1)) / _OUTLYING) ** 2 - spread)
        by_precision = getattr(self._filter, "tapers_precision", False)
        left_out = half_widths.left_out_by_precision if by_precision else half_widths.left_out
        for patch in _patches(points, rows):
            sd = np.sqrt(np.maximum(variance[patch], 1e-8 * spread[patch]))
            Y, d = whitened(y[patch] - bias[patch], z[patch], sd)
            d *= np.sqrt(z.shape[1] - 1)
            pairs = (points.take(each.ravel()) for each in np.meshgrid(patch, patch))
            gaps = [each.reshape(len(patch), -1) for each in apart(*pairs)]
            centre = [self.horizontal[[h]], self.vertical[[v]]]
            for axis, widths in enumerate(ladders):
                if len(widths) > 1 and gaps[axis].any():
                    rungs = np.arange(len(widths))[::-RUNGS][::-1]
                    tried = [widths[rungs] if k == axis else centre[k] for k in (0, 1)]
                    misses = left_out(Y, d, tapers(*gaps, *tried).reshape(-1, *gaps[0].shape))
                    found = half_widths.surprise(misses, Y, tapers(*gaps, *centre)[0, 0])
                    nats[axis] += np.interp(np.arange(len(widths)), rungs, found)
        return nats


def _has_batch(filter: Filter) -> bool:
    """Whether it can take all the observations in reach at once, as the self-test does."""
    return isinstance(filter, AdaptiveCoRHF) or getattr(filter, "tapers_precision", False)


def _patches(points: Points, rows: Index) -> list[Index]:
    """A few sets of observations that lie near each other."""
    if len(rows) <= _PATCH:
        return [rows] if len(rows) > 1 else []
    count, observed = min(len(rows) // _PATCH, _PATCHES), points.take(rows)
    centres = observed.wrapped[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]
    return list(rows[observed.tree().query(centres, _PATCH)[1]])
