"""Where variables lie, which are within reach of which, and the Gaspari-Cohn taper between them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from corhf.maths.jit import Array, Index

EARTH_RADIUS_KM = 6371.0
# Localized sources share this much taper at a target that has no place, and each has at most 1.
# Each chance correlation takes about 1/N of its variance, so with 1 for all it would collapse.
SHARED_TAPER = 10


def gaspari_cohn(zeta: ArrayLike) -> Array:
    """The taper at ζ = distance / half-width: 1 at 0, and 0 from 2 on (Gaspari and Cohn 1999)."""
    z = np.minimum(np.abs(zeta), 2.0)
    near = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    # ζ⁵/12 − ζ⁴/2 + 5ζ³/8 + 5ζ²/3 − 5ζ + 4 − 2/(3ζ), factored so that it cannot round below 0.
    far = (2 - z) ** 4 * (z**2 + 2 * z - 1 / 2) / (12 * np.maximum(z, 1))
    return np.where(z < 1, near, far)


@dataclass(frozen=True, eq=False)
class Points:
    """The places of some variables or observations.

    Attributes:
        position: (n, d) Cartesian coordinates. NaN: the point has no place, as a model's parameter
            has none. It reaches every point, and every point reaches it: see `SHARED_TAPER`.
        period: for each axis, its length where it wraps and 0 where it does not.
        radius: set where the points lie on a sphere. Distances then follow great circles.
        height: (n,) vertical position in vertical half-widths. NaN: horizontal distance alone.
        half_width: (n,) how far each point acts. NaN: as far as the filter says.
    """

    position: Array
    period: tuple[float, ...] | None = None
    radius: float | None = None
    height: Array | None = None
    half_width: Array | None = None

    @classmethod
    def on_ring(cls, position: ArrayLike, period: float) -> Self:
        return cls(np.asarray(position, float).reshape(-1, 1), period=(float(period),))

    @classmethod
    def on_sphere(cls, lon: ArrayLike, lat: ArrayLike, radius: float = EARTH_RADIUS_KM) -> Self:
        """From degrees east and north. Half-widths are then in the unit of `radius`."""
        east = np.radians(np.ravel(lon).astype(float) % 360)
        north = np.radians(np.ravel(lat).astype(float))
        unit = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        return cls(radius * np.stack(unit, axis=1), radius=radius)

    def __len__(self) -> int:
        return len(self.position)

    @cached_property
    def placeless(self) -> Index:
        """The rows that have no place."""
        return np.flatnonzero(np.isnan(self.position).any(axis=1))

    @cached_property
    def placed(self) -> Index:
        """The other rows."""
        return np.delete(np.arange(len(self)), self.placeless)

    def with_placeless(self, count: int) -> Self:
        """These points, and then `count` more that have no place and no height."""

        def longer(a: Array) -> Array:
            return np.concatenate([a, np.full((count, *a.shape[1:]), np.nan)])

        return replace(
            self,
            position=longer(self.position),
            height=None if self.height is None else longer(self.height),
            half_width=None if self.half_width is None else longer(self.half_width),
        )

    def take(self, rows: Index | slice) -> Self:
        return replace(
            self,
            position=self.position[rows],
            height=None if self.height is None else self.height[rows],
            half_width=None if self.half_width is None else self.half_width[rows],
        )

    def widths(self, half_width: float | None) -> Array:
        """Each point's own half-width, or else the given one. None stands for infinity.

        A point with no place reaches everywhere.
        """
        widths = np.full(len(self), np.inf if half_width is None else half_width, float)
        if self.half_width is not None:
            widths = np.where(np.isnan(self.half_width), widths, self.half_width)
        widths[self.placeless] = np.inf
        return widths

    def tree(self) -> cKDTree:
        """A k-d tree of points that all have a place. Its distances are chords: see `chord`."""
        if self.period is None:
            return cKDTree(self.position)
        box = np.array(self.period)
        divisor = np.where(box > 0, box, 1.0)
        # Twice, since a tiny negative number wraps to the period itself.
        wrapped = np.where(box > 0, self.position % divisor % divisor, self.position)
        return cKDTree(wrapped, boxsize=box)

    def chord(self, distance: float) -> float:
        """The straight-line length that spans `distance`."""
        if self.radius is None:
            return distance
        angle = distance / self.radius
        return 2 * self.radius * np.sin(angle / 2) if angle < np.pi else np.inf

    def arc(self, chord: Array) -> Array:
        """The distance that a straight-line length spans."""
        if self.radius is None:
            return chord
        return 2 * self.radius * np.arcsin(np.minimum(chord / (2 * self.radius), 1))


class Neighbours(NamedTuple):
    """Sparse lists: row i has the sources `index[start[i]:start[i + 1]]`, in ascending order."""

    start: Index
    index: Index  # type: ignore[assignment]
    taper: Array

    def dense(self, sources: int) -> Array:
        """The tapers as a matrix, for small problems."""
        matrix = np.zeros((len(self.start) - 1, sources))
        matrix[np.repeat(np.arange(len(matrix)), np.diff(self.start)), self.index] = self.taper
        return matrix


@lru_cache(maxsize=8)  # Points hash by identity, so a cycling run searches once.
def neighbours(targets: Points, sources: Points, half_width: float | None) -> Neighbours:
    """For each target, the sources that reach it. With no half-width, all do, with taper 1."""
    return _lists(len(targets), *_pairs(targets, sources, half_width))


@lru_cache(maxsize=8)
def earlier_neighbours(points: Points, half_width: float | None) -> Neighbours:
    """For each point, the earlier points that reach it."""
    return _lists(len(points), *_earlier_pairs(points, half_width, None, 0))


@lru_cache(maxsize=8)
def conditioning(
    states: Points, observed: Points, half_width: float | None, limit: int | None, first: int
) -> Neighbours:
    """For each state from `first` on, the observables and the `limit` nearest earlier states that
    reach it. Sources are numbered through the observables, and then on through the states."""
    i, j, taper = _pairs(states.take(slice(first, None)), observed, half_width)
    earlier = _earlier_pairs(states, half_width, limit, first)
    i, j = np.append(i, earlier[0]), np.append(j, earlier[1] + len(observed))
    return _lists(len(states) - first, i, j, np.append(taper, earlier[2]))


def _earlier_pairs(
    points: Points, half_width: float | None, limit: int | None, first: int
) -> tuple[Index, Index, Array]:
    targets = points.take(slice(first, None))
    if limit is None:
        i, j, taper = _pairs(targets, points, half_width)
        earlier = j < i + first
        return i[earlier], j[earlier], taper[earlier]
    placed = points.placed
    known = int(np.searchsorted(placed, first))
    i, j, chord = _nearest_earlier(points.take(placed), half_width, limit, known)
    i, j = placed[i + known] - first, placed[j]
    if len(free := points.placeless):
        # A placed point also takes the first `limit` that have no place. One that has none takes
        # the `limit` rows before it.
        rows, columns = _all_pairs(placed[known:], free[:limit])
        later, back = _all_pairs(free[free >= first], np.arange(1, limit + 1))
        rows, columns = np.append(rows, later), np.append(columns, later - back)
        earlier = (columns >= 0) & (columns < rows)
        i, j = np.append(i, rows[earlier] - first), np.append(j, columns[earlier])
        chord = np.append(chord, np.zeros(earlier.sum()))
    return i, j, _taper(targets, points, half_width, i, j, chord)


def _pairs(
    targets: Points, sources: Points, half_width: float | None
) -> tuple[Index, Index, Array]:
    here, there = targets.take(targets.placed), sources.take(sources.placed)
    reach = there.chord(2 * there.widths(half_width).max(initial=0))
    found = here.tree().sparse_distance_matrix(there.tree(), reach, output_type="ndarray")
    i, j = np.hstack(
        [
            (targets.placed[found["i"]], sources.placed[found["j"]]),
            _all_pairs(targets.placeless, np.arange(len(sources))),
            _all_pairs(targets.placed, sources.placeless),
        ]
    )
    chord = np.append(found["v"], np.zeros(len(i) - len(found)))
    taper = _taper(targets, sources, half_width, i, j, chord)
    if len(targets.placeless) and (local := np.isfinite(sources.widths(half_width))).any():
        taper[np.isin(i, targets.placeless) & local[j]] *= min(SHARED_TAPER / local.sum(), 1.0)
    return i, j, taper


def _all_pairs(rows: Index, columns: Index) -> tuple[Index, Index]:
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows))


def _nearest_earlier(
    points: Points, half_width: float | None, limit: int, first: int
) -> tuple[Index, Index, Array]:
    """Ask for ever more neighbours of each point, until `limit` are earlier or none are left."""
    flat = points.tree()
    tree, reach = flat, points.chord(2 * points.widths(half_width).max(initial=0))
    if points.height is not None:  # "Nearest" counts the vertical, in half-widths.
        level = np.nan_to_num(points.height) * (half_width or 1.0)
        box = None if points.period is None else (*points.period, 0.0)
        tree = cKDTree(np.column_stack([flat.data, level]), boxsize=box)
    rows, columns = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    pending, k = np.arange(first, len(points) if limit else first), 2 * limit + 2
    while len(pending):
        _, j = tree.query(tree.data[pending], k, distance_upper_bound=reach)
        earlier = j < pending[:, None]
        count = np.cumsum(earlier, axis=1)
        done = (count[:, -1] >= np.minimum(limit, pending)) | (j[:, -1] == len(points))
        row, column = np.nonzero(earlier & (count <= limit) & done[:, None])
        rows.append(pending[row])
        columns.append(j[row, column])
        pending, k = pending[~done], 3 * k
    i, j = np.concatenate(rows), np.concatenate(columns)
    gap = np.abs(flat.data[i] - flat.data[j])
    if points.period is not None:  # A period of 0 leaves the gap as it is.
        gap = np.minimum(gap, np.abs(np.array(points.period) - gap))
    return i - first, j, np.linalg.norm(gap, axis=1)


def _taper(
    targets: Points, sources: Points, half_width: float | None, i: Index, j: Index, chord: Array
) -> Array:
    zeta = sources.arc(chord) / sources.widths(half_width)[j]
    if targets.height is not None and sources.height is not None:
        zeta = np.hypot(zeta, np.nan_to_num(targets.height[i] - sources.height[j]))
    return gaspari_cohn(zeta)


def _lists(targets: int, i: Index, j: Index, taper: Array) -> Neighbours:
    reached = taper > 0
    i, j, taper = i[reached], j[reached], taper[reached]
    order = np.argsort(i * (j.max(initial=0) + 1) + j)
    start = np.concatenate([[0], np.cumsum(np.bincount(i, minlength=targets))])
    return Neighbours(start.astype(np.int64), j[order].astype(np.int64), taper[order])
