"""What a filter is: a frozen dataclass of settings, with one pure method."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from corhf.errors import InputError
from corhf.filters._influence import Influence, part
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import (
    Neighbours,
    Points,
    Reach,
    conditioning,
    earlier_neighbours,
    neighbours,
    reach,
    unlocalized,
)
from corhf.maths.network import Observations
from corhf.registry import require


class Prior(NamedTuple):
    """The ensemble that a filter is given.

    Attributes:
        members: An (n, N) array with a row for each variable and a column for each member. It is
            finite, float64 and C-ordered. A filter must not change it.
        domain: The places and bounds of the n variables.

    Examples:
        >>> import numpy as np
        >>> from corhf import Domain, Prior
        >>> members, domain = Prior(np.zeros((3, 20)), Domain.of(3))
    """

    members: Array
    domain: Domain


@dataclass(frozen=True, kw_only=True)
class Filter(ABC):
    """The base class of all filters.

    A filter is a frozen dataclass whose fields are its settings, and it has one method, `analyse`.
    corhf screens the observations and inflates the ensemble before it calls that method.

    Attributes:
        keeps_bounds: Set this on the class if the analysis never leaves the variables' bounds.
        moves_members: Set this to False on the class if the filter draws new members in place of
            moving the old ones. It then refuses the settings `iterations` and `lag`.

    Examples:
        This filter draws members in proportion to their likelihoods.

        >>> from dataclasses import dataclass
        >>> import numpy as np
        >>> from corhf import Domain, Errors, Filter, Network, Observations, Prior
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Resample(Filter):
        ...     moves_members = False
        ...
        ...     def analyse(self, prior, observations, rng):
        ...         y, z, network = observations
        ...         logs = network.errors.log_likelihood(y, z).sum(axis=0)
        ...         weights = np.exp(logs - logs.max())
        ...         return rng.choice(prior.members, len(logs), p=weights / weights.sum(), axis=1)
        >>> x = np.array([[1.0, 2.0, 3.0]])
        >>> network = Network(Domain.of(1), Errors.of("normal", 0.1, 1))
        >>> observations = Observations(np.array([2.0]), x, network)
        >>> Resample().analyse(Prior(x, Domain.of(1)), observations, np.random.default_rng(0))
        array([[2., 2., 2.]])
    """

    keeps_bounds: ClassVar[bool] = False
    # Whether it moves each member, rather than drawing new ones. `iterations` and `lag` need that.
    moves_members: ClassVar[bool] = True

    @abstractmethod
    def analyse(self, prior: Prior, observations: Observations, rng: np.random.Generator) -> Array:
        """Update an ensemble with at least one observation.

        Args:
            prior: The ensemble before the update.
            observations: The measured values, and what each member predicts for them.
            rng: The only source of random numbers that the filter may use.

        Returns:
            The analysis ensemble, as a new (n, N) array.
        """


class Update(NamedTuple):
    """What the first step of a `LocalFilter` hands to its second step.

    Attributes:
        points: Where the m observations lie.
        rows: Arrays whose first axis runs over the observations. A tile of the state is given
            only the rows of the observations that are near it.
        shared: Anything that is the same for all tiles, such as the key of their random numbers.

    Examples:
        >>> import numpy as np
        >>> from corhf import Points
        >>> from corhf.filters.base import Update
        >>> update = Update(Points.on_ring([0, 5], period=10), (np.array([0.1, 0.2]),))
        >>> update.take(np.array([1])).rows
        (array([0.2]),)
    """

    points: Points
    rows: tuple[np.ndarray, ...]
    shared: Any = None

    def take(self, rows: Index) -> "Update":
        """The part of the update that concerns some of the observations.

        Args:
            rows: The numbers of those observations, in ascending order.
        """
        return Update(self.points.take(rows), tuple(a[rows] for a in self.rows), self.shared)


class _Guided(NamedTuple):
    influence: Influence
    shared: Any


@dataclass(frozen=True, kw_only=True)
class LocalFilter(Filter):
    """The base class of the filters in which an observation changes only the cells near it.

    Such a filter works in two steps. It first works on the observables, and then updates the
    states that each observation reaches. corhf can do the second step tile by tile, which is how
    it updates a large grid in parallel and without holding all of it in memory.

    Attributes:
        half_width: The half-width of the Gaspari-Cohn taper. An observation's effect fades with
            distance and ends at twice this length. None means no localization.
        max_observations: The most observations that one cell uses. It takes those with the
            greatest taper. None means all that reach it.

    Examples:
        This filter shifts the cells near an observation by its tapered innovation.

        >>> import numpy as np
        >>> from corhf import Domain, Errors, LocalFilter, Network, Observations, Points, Prior
        >>> from corhf.filters.base import Update
        >>> class Nudge(LocalFilter):
        ...     def update_observables(self, observations, rng):
        ...         y, z, network = observations
        ...         return Update(network.domain.points, (y[:, None] - z,))
        ...
        ...     def update_states(self, prior, update):
        ...         near = self.reaching(prior.domain.points, update.points)
        ...         return prior.members + near.dense(len(update.points)) @ update.rows[0]
        >>> ring, x = Domain.of(Points.on_ring(range(5), period=5)), np.zeros((5, 2))
        >>> network = Network(ring.take(np.array([2])), Errors.of("normal", 1, 1))
        >>> observations = Observations(np.ones(1), x[[2]], network)
        >>> analysis = Nudge(half_width=1).analyse(Prior(x, ring), observations, None)
        >>> analysis[:, 0].round(2)
        array([0.  , 0.21, 1.  , 0.21, 0.  ])
    """

    half_width: float | None = None
    max_observations: int | None = None
    _influence: ClassVar[Influence | None] = None  # One analysis's own copy may have one.

    def __post_init__(self) -> None:
        width = self.half_width
        require(width is None or width > 0, "half_width", width, "positive, or null for none")
        cap = self.max_observations
        require(cap is None or cap >= 1, "max_observations", cap, "at least 1, or null for all")

    def analyse(self, prior: Prior, observations: Observations, rng: np.random.Generator) -> Array:
        return self._follow(prior, self._observe(observations, rng))

    def _under(self, influence: Influence) -> Self:
        """A copy that gives each layer of the state only what was learnt for it."""
        object.__setattr__(guided := copy.copy(self), "_influence", influence)
        return guided

    def _observe(self, observations: Observations, rng: np.random.Generator) -> Update:
        """The first step, with any influence and the observations' kinds added for `_follow`."""
        update, influence = self.update_observables(observations, rng), self._influence
        if influence is None or len(influence.kind) == 1:
            return update
        kinds = influence.kind[influence.layers(observations.network.domain)]
        return Update(update.points, (kinds, *update.rows), _Guided(influence, update.shared))

    def _follow(self, prior: Prior, update: Update) -> Array:
        """The second step, given the result of `_observe`."""
        if not isinstance(update.shared, _Guided):
            return self.update_states(prior, update)
        own = Update(update.points, update.rows[1:], update.shared.shared)
        return self._by_layers(prior, own, update.rows[0], update.shared.influence)

    def _by_layers(self, prior: Prior, update: Update, kinds: Index, influence: Influence) -> Array:
        """`update_states` for each set of layers, with its half-width, observations and shares."""
        (x, domain), analysis = prior, prior.members.copy()
        if mixes := getattr(self, "rotate", False) or not self.moves_members:
            # A blend of unrelated members would shrink their spread, so it is all or nothing.
            influence = influence._replace(share=influence.share.round())
        for rows, width, used in influence.groups(domain, kinds):
            if not (len(used) or mixes):
                continue
            own = self
            if width != 1 and self.half_width:
                own = replace(self, half_width=self.half_width * width)
            some = tuple(each[used] for each in update.rows)
            seen = Update(part(update.points, used), some, update.shared)
            analysis[rows] = own.update_states(Prior(x[rows], part(domain, rows)), seen)
        shares = influence.share[influence.layers(domain)]
        rows = np.flatnonzero((shares > 0) & (shares < 1))
        analysis[rows] = x[rows] + shares[rows, None] * (analysis[rows] - x[rows])
        return analysis

    @abstractmethod
    def update_observables(self, observations: Observations, rng: np.random.Generator) -> Update:
        """The first step, which sees the observations but not the states.

        It must form no m × m matrix when the number of observations m is large.

        Args:
            observations: The measured values, and what each member predicts for them.
            rng: The only source of random numbers that the filter may use.
        """

    @abstractmethod
    def update_states(self, prior: Prior, update: Update) -> Array:
        """The second step, which gives the analysis of any subset of the states.

        Args:
            prior: The members and the domain of those states.
            update: The first step's result, for the observations near them. There may be none.
        """

    def reaching(self, targets: Points, sources: Points) -> Neighbours:
        """For each target, list the sources that reach it, and their tapers.

        The lists are sparse. For a small problem, `.dense(len(sources))` makes a matrix of them.

        Args:
            targets: The points that are updated, such as cells.
            sources: The points that act on them, such as observations.
        """
        return neighbours(targets, sources, self.half_width, self._cap(targets, sources))

    def reach(self, targets: Points, sources: Points) -> Reach:
        """As `reaching`, with one list for all the targets that share a place."""
        return reach(targets, sources, self.half_width, self._cap(targets, sources))

    def earlier(self, observed: Points) -> Neighbours:
        """For each observable, the earlier observations that update it."""
        return earlier_neighbours(observed, self.half_width, self._cap(observed, observed))

    def is_global(self, targets: Points, sources: Points) -> bool:
        """Whether every target uses every source, with a taper of 1."""
        uncapped = self._cap(targets, sources) is None
        return uncapped and unlocalized(targets, sources, self.half_width)

    def _cap(self, targets: Points, sources: Points) -> int | None:
        """`max_observations`, if there are more sources than that."""
        if self.max_observations is None or len(sources) <= self.max_observations:
            return None
        if self.half_width is None and unlocalized(targets, sources, None):
            raise InputError(
                "max_observations keeps the observations nearest to each cell, and with no "
                "half-width none is nearer than another. Give a half-width, or leave it out."
            )
        return self.max_observations


@dataclass(frozen=True, kw_only=True)
class TriangularFilter(LocalFilter):
    """The base class of the local filters in which a state also depends on earlier states near it.

    With the observables z and the states x in some order, such a filter draws

        xᵢ ~ p(xᵢ | z, x₁ … xᵢ₋₁)

    Attributes:
        max_neighbours: How many of the earlier states a state depends on. It takes the nearest.
            None means all that are in reach.
    """

    moves_members: ClassVar[bool] = False
    max_neighbours: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        limit = self.max_neighbours
        require(limit is None or limit >= 0, "max_neighbours", limit, "at least 0, or null for all")

    @abstractmethod
    def update_states(self, prior: Prior, update: Update, halo: Array | None = None) -> Array:
        """The analysis of the states in `prior`, in their order.

        `halo` (k, N) is the analysis of the first k of them, where that is already known from
        other tiles. Only the other n − k are then updated and returned.
        """

    def conditioning(self, states: Points, update: Update, known: int) -> Neighbours:
        """What each state from `known` on depends on: rows of the observables, then the states."""
        limit, cap = self.max_neighbours, self._cap(states, update.points)
        return conditioning(states, update.points, self.half_width, limit, known, cap)
