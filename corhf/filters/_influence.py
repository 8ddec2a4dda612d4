"""What each layer of the state takes from each kind of observation, as the self-test has learnt."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import Points
from corhf.maths.memo import remembered

T = TypeVar("T", Domain, Points)


class Marginals(NamedTuple):
    """What all the cells of a layer say about the distribution of each.

    Attributes:
        power: the one that makes a bounded cell most nearly normal. 0 is the logarithm.
        least, greatest: bounds that ties show, though nobody declared them. Else infinite.
        log_sd, pooling: the usual latent sd, and for how many members it counts in a cell's own.
    """

    power: Array
    least: Array
    greatest: Array
    log_sd: Array
    pooling: Array

    @classmethod
    def plain(cls, count: int) -> "Marginals":
        return cls(*(np.full(count, value) for value in (1.0, -np.inf, np.inf, 0.0, 0.0)))

    def take(self, rows: Index) -> "Marginals":
        return Marginals(*(each[rows] for each in self))


class Influence(NamedTuple):
    """Each array has a row for each number in a `Domain`'s `layers`, of which −1 is the last.

    An observation's kind is the field that it observes. The last kind is all that name no field.

    Attributes:
        kind: that of an observation of the layer.
        width: the layer's half-width over the filter's.
        uses: (layers, kinds) the observations that update it.
        share: how much of their increment it takes.
        curved: (layers, kinds) the observables that are a curved function of it.
        added: (kinds,) the variance that is added to the stated errors, over the members' own.
        at_once: whether the observations are too redundant to be taken one after another.
        cycled: whether earlier analyses have shaped the members.
    """

    kind: Index
    width: Array
    uses: Mask
    share: Array
    curved: Mask
    marginals: Marginals
    added: Array
    at_once: bool = False
    cycled: bool = False

    @classmethod
    def plain(cls, kind: Index, at_once: bool) -> "Influence":
        """Every layer takes all of every observation."""
        layers, kinds = shape = len(kind), kind.max() + 1
        taken = np.ones(layers), np.ones(shape, bool), np.ones(layers), np.zeros(shape, bool)
        return cls(kind, *taken, Marginals.plain(layers), np.zeros(kinds), at_once)

    def layers(self, domain: Domain) -> Index:
        """The row of each variable."""
        if domain.layers is None or len(self.kind) == 1:
            return np.full(len(domain), -1)
        return domain.layers

    def marginals_of(self, domain: Domain) -> Marginals:
        return self.marginals.take(self.layers(domain))

    def groups(self, domain: Domain, kinds: Index) -> Iterator[tuple[Index, float, Index]]:
        """Variables that are updated alike, their `width`, and the observations that they use."""
        uses = self.uses & (self.share[:, None] > 0) & np.isin(range(len(self.added)), kinds)
        ways, way = np.unique(np.c_[self.width, uses], axis=0, return_inverse=True)
        way = way.ravel()[self.layers(domain)]
        for k in np.flatnonzero(np.bincount(way)):
            yield np.flatnonzero(way == k), ways[k, 0], np.flatnonzero(ways[k, 1:][kinds])


# For an analysis that has learnt nothing of its layers.
IN_TURN = Influence.plain(np.zeros(1, np.int64), at_once=False)
AT_ONCE = IN_TURN._replace(at_once=True)


def part(whole: T, rows: Index) -> T:
    """`whole.take(rows)`. In each cycle it is the same object, whose neighbours are thus kept."""
    return whole if len(rows) == len(whole) else _part(whole, rows.tobytes())


@remembered
def _part(whole: T, rows: bytes) -> T:
    return whole.take(np.frombuffer(rows, np.int64))
