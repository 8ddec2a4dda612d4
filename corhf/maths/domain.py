"""What stays fixed about a set of variables: their places and their bounds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points


@dataclass(frozen=True, eq=False)
class Domain:
    """The places and bounds of a set of variables, with one entry for each row of an ensemble.

    Make one with `Domain.of`.

    Attributes:
        points: Where each variable lies.
        lower: The lower bound of each variable, or −infinity if it has none.
        upper: The upper bound of each variable, or infinity if it has none.
        ids: The number of each variable in the whole problem. Its random numbers are keyed by this,
            so that they do not depend on how the problem is cut into tiles.
        layers: The number of the layer of the state that each variable belongs to or observes, or
            None. corhf fills it in, and learns for each layer what it can take from observations.

    Examples:
        >>> import numpy as np
        >>> from corhf import Domain, Points
        >>> domain = Domain.of(Points.on_ring(range(3), period=3), lower=[0, -np.inf, 0])
        >>> domain.bounded
        array([0, 2])
        >>> domain.take(np.array([1, 2])).ids
        array([1, 2])
    """

    points: Points
    lower: Array
    upper: Array
    ids: Index
    layers: Index | None = None

    @classmethod
    def of(
        cls, points: Points | int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Self:
        """Make a domain.

        Args:
            points: The places of the variables. Or give just their number, and they all lie at one
                place, so that localization does not part them.
            lower: A lower bound for all the variables, or one for each.
            upper: An upper bound for all the variables, or one for each.
        """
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
        """The domain of some of the variables.

        Args:
            rows: The rows of those variables.
        """
        layers = None if self.layers is None else self.layers[rows]
        own = self.lower[rows], self.upper[rows], self.ids[rows], layers
        return type(self)(self.points.take(rows), *own)

    def _at(self, points: Points | int) -> Self:
        """The same variables at other places, and numbered afresh."""
        return replace(self.of(points, self.lower, self.upper), layers=self.layers)
