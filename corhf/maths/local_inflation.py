"""Inflation that varies in space and time. Its factors live at the places of the observations.

A variable takes the mean factor of the observations that reach it, as far as it is correlated with
them. So what the observations cannot narrow is hardly widened.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from corhf.maths.domain import Domain
from corhf.maths.inflation import stretch
from corhf.maths.jit import Array, Index, kernel
from corhf.maths.localization import Neighbours, Points, Reach, reach
from corhf.maths.marginals import moments

LIMIT = 2.0  # The greatest factor.
# The sd of log λ before each analysis: the least, and the most for the overall factor and a local
# one. In between it grows with log λ, so that chance does not inflate an ensemble that needs none.
LEAST_SD, OVERALL_SD, LOCAL_SD = 0.025, 0.05, 0.07
KEPT = 0.997  # The share of a place's departure from the overall factor that outlasts an analysis.
# A model's error lies partly where the ensemble cannot follow it. So once λ shows that there is
# one, the aim is this much more variance than the innovations ask for.
MARGIN = 0.2
# Inflating an ensemble of several modes can spoil its forecasts, which then ask for more. So each
# step also counts this many observations' worth of evidence for none, and a few cannot run away.
RESTRAINT = 2.5
# A variable gets all of the factor once its tapered squared correlations pass chance by this much.
CORRELATED = 1 / 3
_FORGOTTEN = 1e-3  # A departure that has faded below this is dropped, unless it is observed again.
_PIECE = 20_000  # Observations whose neighbours are listed at once.
_FLAT = np.empty(0)


class Scope(NamedTuple):
    """How far observations act: the filter's half-width and its cap on observations."""

    half_width: float | None
    cap: int | None

    def _times(self, width: float) -> "Scope":
        return Scope(self.half_width and self.half_width * float(width), self.cap)


@dataclass(frozen=True, eq=False)
class LocalInflation:
    """The factors of one analysis.

    Attributes:
        points, factors: where the observations lie, and the factor at each. NaN: it does not count.
        units: (m, N) the anomalies of their observables, each row of length 1.
        _taken: the share of its factor that each layer takes, if they differ.
    """

    points: Points
    factors: Array
    units: Array
    scope: Scope
    _taken: Array | None = None

    @classmethod
    def of(
        cls, points: Points, overall: float, log: Array, z: Array, idle: Index, scope: Scope
    ) -> "LocalInflation | None":
        """From the overall factor and each observation's departure from it. None if all are 1.

        An observation does not count where `idle` is not 0.
        """
        factors, units, widens = _sources(overall, log, z, idle)
        return cls(points, factors, units, scope) if widens else None

    def inflate(self, x: Array, domain: Domain) -> Array:
        """Any variables, the observables included, with their anomalies multiplied."""
        factors = np.ones(len(x))
        for rows, found in _reaches(domain.points, self.points, self.scope):
            sites = found.sites.rows, found.sites.start
            _factors(x[rows], *sites, found.near, self.units, self.factors, factors[rows])
        if self._taken is not None and domain.layers is not None:
            factors = 1 + self._taken[domain.layers] * (factors - 1)
        return stretch(x, factors, domain)


class Departures(NamedTuple):
    """How far the log of the factor lies from the overall one, at the places that were observed.

    `height` is empty if no place has one, and is not scaled by any learnt vertical half-width.
    """

    position: Array = np.empty((0, 1))
    height: Array = _FLAT
    log: Array = np.empty(0)

    @classmethod
    def of(cls, points: Points, log: Array) -> "Departures":
        return cls(points.wrapped, _FLAT if points.height is None else points.height, log)

    @property
    def heights(self) -> Array:
        return self.height if len(self.height) else np.full(len(self.position), np.nan)

    def at(self, points: Points, half_width: float, vertical: float) -> Array:
        """That of the nearest place within a half-width of each point, or else 0."""
        there = Departures.of(points, _FLAT)
        if self._lies_as(there):
            return self.log
        nearest = self._nearest(there, points.period, half_width, vertical, 1.0)
        return np.append(self.log, 0.0)[nearest]

    def renewed(
        self, points: Points, log: Array, half_width: float, vertical: float
    ) -> "Departures":
        """With new departures at some points, which replace the old ones near them."""
        new = Departures.of(points, log)
        if self._lies_as(new) or not len(self.log):
            return new
        far = new._nearest(self, points.period, half_width, vertical, 0.5) == len(log)
        kept = far & (np.abs(self.log) > _FORGOTTEN) & ~np.isnan(self.position[:, 0])
        position = np.vstack([new.position, self.position[kept]])
        height = np.append(new.heights, self.heights[kept])
        log = np.append(log, KEPT * self.log[kept])
        return Departures(position, _FLAT if np.isnan(height).all() else height, log)

    def _lies_as(self, other: "Departures") -> bool:
        if self.position is other.position and self.height is other.height:
            return True
        same = self.position.tobytes() == other.position.tobytes()
        return same and self.heights.tobytes() == other.heights.tobytes()

    def _nearest(
        self,
        other: "Departures",
        period: tuple[float, ...] | None,
        half_width: float,
        vertical: float,
        within: float,
    ) -> Index:
        """For each of the other places, the nearest of these, or their count if none is near."""
        found = np.full(len(other.position), len(self.log))
        ours, theirs = (np.flatnonzero(~np.isnan(each.position[:, 0])) for each in (self, other))
        if len(ours) and len(theirs):
            a, b = (
                np.c_[
                    each.position[rows], np.nan_to_num(each.heights[rows]) * half_width / vertical
                ]
                for each, rows in ((self, ours), (other, theirs))
            )
            tree = cKDTree(a, boxsize=period and (*period, 0.0))
            nearest = tree.query(b, distance_upper_bound=within * half_width)[1]
            found[theirs] = np.append(ours, len(self.log))[nearest]
        return found


def with_margin(factor: float, share: Array, square: Array) -> Array:
    """The squared innovations, raised so that an ensemble with the margin would fit them.

    Only where observations are weak do errors add up over cycles. Elsewhere it would feed itself.
    """
    return square + min(3 * math.log(factor), MARGIN) * share * (1 - share)


@kernel
def overall_step(factor: float, share: Array, square: Array) -> tuple[float, float]:
    """The next overall factor, and the step of its log that all the evidence asks for."""
    score, information = 0.0, 0.0
    for j in range(len(share)):
        score += share[j] * (square[j] - 1)
        information += 2 * share[j] * share[j]
    score -= RESTRAINT * information / len(share) * math.log(factor)
    step = _step(score, information, min(LEAST_SD + math.log(factor), OVERALL_SD))
    return min(max(factor * math.exp(step), 1.0), LIMIT), step


def local_steps(
    log: Array,
    factor: float,
    step: float,
    share: Array,
    square: Array,
    points: Points,
    scope: Scope,
) -> Array:
    """The next departures, from the evidence near each point that the overall step leaves."""
    stepped = log.copy()
    for rows, found in _reaches(points, points, scope):
        sites = found.sites.rows, found.sites.start
        _local_steps(*sites, found.near, share, square, step, math.log(factor), stepped[rows])
    return stepped


def _reaches(targets: Points, sources: Points, scope: Scope) -> Iterator[tuple[slice, Reach]]:
    for first in range(0, len(targets), _PIECE):
        rows = slice(first, first + _PIECE)
        yield rows, reach(targets.take(rows) if len(targets) > _PIECE else targets, sources, *scope)


@kernel
def _step(score: float, information: float, sd: float) -> float:
    """A step of Fisher scoring in log λ. A long one is taken in λ², where it would be exact."""
    step = score / (information + 1 / (sd * sd))
    return math.log(1 + 2 * step) / 2 if step > 0 else step


@kernel
def _local_steps(
    rows: Index,
    start: Index,
    near: Neighbours,
    share: Array,
    square: Array,
    step: float,
    overall: float,
    log: Array,
) -> None:
    for site in range(len(start) - 1):
        scores, informations, tapers = 0.0, 0.0, 1e-9
        for pair in range(near.start[site], near.start[site + 1]):
            j = near.index[pair]
            tapers += near.taper[pair]
            scores += near.taper[pair] * share[j] * (square[j] - 1)
            informations += near.taper[pair] * 2 * share[j] * share[j]
        for k in range(start[site], start[site + 1]):
            sd = min(LEAST_SD + max(overall + log[rows[k]], 0.0), LOCAL_SD)
            known = step + RESTRAINT / tapers * log[rows[k]]
            stepped = KEPT * log[rows[k]] + _step(scores - known * informations, informations, sd)
            log[rows[k]] = min(max(stepped, -overall), math.log(LIMIT) - overall)


@kernel
def _sources(overall: float, log: Array, z: Array, idle: Index) -> tuple[Array, Array, bool]:
    factors, units, widens = np.empty(len(z)), np.zeros(z.shape), False
    for j in range(len(z)):
        mean, variance = moments(z[j])
        if idle[j] or not 1e-290 < variance < 1e58:
            factors[j] = np.nan
            continue
        factors[j] = max(overall * math.exp(log[j]), 1.0)
        widens |= factors[j] > 1
        scale = 1 / math.sqrt(variance * (z.shape[1] - 1))
        for e in range(z.shape[1]):
            units[j, e] = (z[j, e] - mean) * scale
    return factors, units, widens


@kernel
def _factors(
    x: Array, rows: Index, start: Index, near: Neighbours, units: Array, factors: Array, out: Array
) -> None:
    n = x.shape[1]
    anomalies = np.empty(n)
    for site in range(len(start) - 1):
        first, last = near.start[site], near.start[site + 1]
        tapers, excess = 0.0, 0.0
        for pair in range(first, last):
            if factors[near.index[pair]] >= 1:
                tapers += near.taper[pair]
                excess += near.taper[pair] * (factors[near.index[pair]] - 1)
        for k in range(start[site], start[site + 1] if excess > 0 else 0):
            mean, variance = moments(x[rows[k]])
            if not 1e-290 < variance < 1e58:
                continue
            for e in range(n):
                anomalies[e] = x[rows[k], e] - mean
            squares = 0.0
            for pair in range(first, last):
                j, product = near.index[pair], 0.0
                for e in range(n):
                    product += anomalies[e] * units[j, e]
                squares += near.taper[pair] * product * product if factors[j] >= 1 else 0.0
            correlated = (squares / variance - tapers) / (n - 1) / CORRELATED
            out[rows[k]] = 1 + min(max(correlated, 0.0), 1.0) * excess / tapers
