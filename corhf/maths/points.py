"""Where variables and observations lie, and which of them share a place."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from corhf.maths.jit import Array, Index

EARTH_RADIUS_KM = 6371.0


class Sites(NamedTuple):
    """The distinct places among some points. Near ones are numbered alike, column by column.

    A column is a horizontal position, and a site is a height in a column. All the points at one
    site, such as the variables of a cell, are reached by the same observations with the same taper.

    Attributes:
        position: (columns, d) of each column. One that has no place is the last.
        first: (columns + 1,) where the sites of each column start.
        height: of each site, or NaN.
        rows: the points, in the order of their sites.
        start: (sites + 1,) where the points of each site start in `rows`.
    """

    position: Array
    first: Index
    height: Array
    rows: Index
    start: Index

    @classmethod
    def of(cls, position: Array, height: Array | None) -> "Sites":
        runs = _starts(*position.T)  # The levels of a column mostly follow each other.
        order = np.lexsort(position[runs[:-1]].T)
        same = _starts(*position[runs[order]].T)
        distinct = position[runs[order[same[:-1]]]]
        placed = np.count_nonzero(~np.isnan(distinct[:, 0]))
        route = np.arange(len(distinct))
        if placed > 8:
            tree = cKDTree(distinct[:placed], 4, compact_nodes=False, balanced_tree=False)
            route[:placed] = tree.indices
        column = np.empty(len(order), np.int64)
        column[order] = np.repeat(np.argsort(route), np.diff(same))
        column = np.repeat(column, np.diff(runs))

        keys = (column,) if height is None else (height, column)
        rows = np.lexsort(keys)
        start = _starts(*(key[rows] for key in keys))
        leading = rows[start[:-1]]
        own = np.full(len(leading), np.nan) if height is None else height[leading].astype(float)
        return cls(distinct[route], _starts(column[leading]), own, rows, start)

    @property
    def in_order(self) -> Index:
        """The site of each of `rows`."""
        return np.repeat(np.arange(len(self.height)), np.diff(self.start))

    @property
    def site(self) -> Index:
        """The site of each point."""
        site = np.empty(len(self.rows), np.int64)
        site[self.rows] = self.in_order
        return site

    def apart(self) -> "Sites":
        """With a site for each point, even where several share a place."""
        height, start = np.repeat(self.height, np.diff(self.start)), np.arange(len(self.rows) + 1)
        return self._replace(first=self.start[self.first], height=height, start=start)


def _starts(*keys: np.ndarray) -> Index:
    """Where each run of equal keys starts, and where the last one ends. NaN equals NaN."""
    new = np.zeros(len(keys[0]) + 1, bool)
    for key in keys:
        new[1:-1] |= (key[1:] != key[:-1]) & ((key[1:] == key[1:]) | (key[:-1] == key[:-1]))
    new[0] = new[-1] = True
    return np.flatnonzero(new)


@dataclass(frozen=True, eq=False)
class Points:
    """The places of some variables or observations, from which their distances follow.

    Attributes:
        position: An (n, d) array of Cartesian coordinates. A point with NaN has no place, as a
            model's parameter has none. It reaches every point, and every point reaches it.
        period: For each axis, its length if it wraps around, and 0 if it does not.
        radius: The radius of the sphere on which the points lie, if they do. Distances then follow
            great circles.
        height: The vertical position of each point, counted in vertical half-widths. For a point
            with NaN, only the horizontal distance counts.
        half_width: A half-width for each point. A point with NaN takes the filter's.

    Examples:
        >>> from corhf import Points
        >>> Points.on_sphere(lon=[0, 90], lat=[0, 0]).position.round()
        array([[6371.,    0.,    0.],
               [   0., 6371.,    0.]])
        >>> points = Points.on_ring([0, 1, 2], period=3).with_placeless(1)
        >>> points.take(slice(2, None)).position
        array([[ 2.],
               [nan]])
    """

    position: Array
    period: tuple[float, ...] | None = None
    radius: float | None = None
    height: Array | None = None
    half_width: Array | None = None

    @classmethod
    def on_ring(cls, position: ArrayLike, period: float) -> Self:
        """Points on a line whose two ends are joined.

        Args:
            position: How far along the ring each point lies.
            period: The length of the ring.
        """
        return cls(np.asarray(position, float).reshape(-1, 1), period=(float(period),))

    @classmethod
    def on_sphere(cls, lon: ArrayLike, lat: ArrayLike, radius: float = EARTH_RADIUS_KM) -> Self:
        """Points on a sphere, which by default is the Earth.

        Args:
            lon: The longitude of each point, in degrees east.
            lat: The latitude of each point, in degrees north.
            radius: The sphere's radius. Half-widths are in the same unit, which by default is km.
        """
        east = np.radians(np.ravel(lon).astype(float) % 360)
        north = np.radians(np.ravel(lat).astype(float))
        unit = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        return cls(radius * np.stack(unit, axis=1), radius=radius)

    def __len__(self) -> int:
        return len(self.position)

    @cached_property
    def placeless(self) -> Index:
        """The rows that have no place."""
        return np.unique(np.nonzero(np.isnan(self.position.ravel()))[0] // self.position.shape[1])

    @cached_property
    def placed(self) -> Index:
        """The other rows."""
        return np.delete(np.arange(len(self)), self.placeless)

    def with_placeless(self, count: int) -> Self:
        """These points, followed by some that have no place and no height.

        Args:
            count: How many to add.
        """

        def longer(a: Array) -> Array:
            return np.concatenate([a, np.full((count, *a.shape[1:]), np.nan)])

        return replace(
            self,
            position=longer(self.position),
            height=None if self.height is None else longer(self.height),
            half_width=None if self.half_width is None else longer(self.half_width),
        )

    def take(self, rows: Index | slice) -> Self:
        """Some of the points.

        Args:
            rows: The rows of those points.
        """
        return replace(
            self,
            position=self.position[rows],
            height=None if self.height is None else self.height[rows],
            half_width=None if self.half_width is None else self.half_width[rows],
        )

    def _flattened(self, scale: float) -> Self:
        """With their heights in a vertical half-width that is so many times as great."""
        return (
            self if self.height is None or scale == 1 else replace(self, height=self.height / scale)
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

    @cached_property
    def wrapped(self) -> Array:
        """The positions, within one period. A point with no place has NaN along every axis."""
        position = np.array(self.position, float, order="C")
        position[self.placeless] = np.nan
        for axis, period in enumerate(self.period or ()):
            if period:  # Twice, since a tiny negative number wraps to the period itself.
                position[:, axis] = position[:, axis] % period % period
        return position

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.wrapped, self.height)

    def tree(self) -> cKDTree:
        """A k-d tree of points that all have a place. Its distances are chords: see `chord`."""
        return cKDTree(self.wrapped, boxsize=self.period)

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
