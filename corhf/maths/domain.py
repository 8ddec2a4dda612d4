"""What stays fixed about a set of variables: their places and their bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points


@dataclass(frozen=True, eq=False)
class Domain:
    """One entry for each row of an ensemble.

    Attributes:
        points: where each variable lies.
        lower, upper: its bounds, infinite where it has none.
        ids: its number in the whole problem. This keys its random stream, so that the draws do
            not depend on how the problem is cut up.
    """

    points: Points
    lower: Array
    upper: Array
    ids: Index

    @classmethod
    def of(
        cls, points: Points | int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Self:
        """From points, or from a count of variables that have no places and so share one."""
        if not isinstance(points, Points):
            points = Points(np.zeros((points, 1)))
        n = len(points)
        return cls(points, np.full(n, lower, float), np.full(n, upper, float), np.arange(n))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def bounded(self) -> Index:
        """The rows that have a bound."""
        return np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))

    def take(self, rows: Index) -> Self:
        return type(self)(
            self.points.take(rows), self.lower[rows], self.upper[rows], self.ids[rows]
        )
