"""The analysis of a cycle: `analysis.core.analyse`, on a forecast however it is held."""

from dataclasses import replace

import numpy as np

from corhf.analysis import suspicions, tiles
from corhf.analysis.core import Outcome, analyse
from corhf.analysis.method import Method
from corhf.analysis.screening import Screened
from corhf.analysis.step import Diverged
from corhf.analysis.tiled import Tiled
from corhf.analysis.whole import Arranged, Vector, Whole
from corhf.cycling.couplings.base import Coupling, Members
from corhf.cycling.parameters import blind_to_parameters
from corhf.errors import InputError
from corhf.filters.base import LocalFilter
from corhf.maths.jit import Array
from corhf.maths.network import Network
from corhf.observations.network import TableNetwork
from corhf.state.layout import Layout

# An ensemble of more values than this (256 MB) is not updated in one piece.
LARGE = 2**25


class Analyst:
    """Chooses, once for a run, how its forecasts go to the filter.

    Attributes:
        tiled: whether dask updates them tile by tile. If not, they are held in one array.
        domain: that of a state which is a plain `Vector`, and otherwise None.
    """

    def __init__(
        self, coupling: Coupling, layout: Layout, method: Method, tiled: bool = False
    ) -> None:
        self.coupling, self.layout, self.method, self.tiled = coupling, layout, method, tiled
        self._first = True
        self.domain, size = None, sum(group.size for group in coupling.groups)
        self._size = size if size < layout.size else None  # Where unknown parameters begin.
        if not tiled and is_vector(coupling, layout):
            self.domain = layout.domain(np.arange(layout.size), method.vertical_half_width)
        elif not tiled:
            self._arranged = Arranged.of(layout, method)

    def __call__(
        self, members: Members, y: Array, network: Network, adapted: float, rng: np.random.Generator
    ) -> tuple[Members | None, float, Screened | None]:
        """The analysis or, if it blew up, None; the next adaptive factor; and the screening."""
        if self._size is not None:
            network = blind_to_parameters(network, self._size)
        try:
            update = self._by_tiles if self.tiled else self._in_memory
            members, (_, screened, observed) = update(members, y, network, adapted, rng)
        except (Diverged, np.linalg.LinAlgError):  # An ensemble on its way to blowing up.
            return None, adapted, None
        if self._first:
            self._first = False
            suspicions.of_units(self.layout, network, y, screened)
        (y, z, network), inflation = observed, self.method.inflation
        if inflation.adaptive_inflation and len(y):
            adapted = inflation.learn(adapted, y, z, network.errors)
        return members, adapted, screened

    def _in_memory(
        self, members: Members, y: Array, network: Network, adapted: float, rng: np.random.Generator
    ) -> tuple[Members | None, Outcome]:
        coupling, method, domain = self.coupling, self.method, self.domain
        x = coupling.vectors(members)
        prior = (
            Whole(x, self._arranged, method, adapted)
            if domain is None
            else Vector(x, domain, method, adapted)
        )
        outcome = analyse(prior, y, network, method, rng)
        if not len(outcome.observed.value):
            return members, outcome
        if coupling.blown_up(outcome.posterior):
            return None, outcome
        return coupling.with_vectors(members, outcome.posterior), outcome

    def _by_tiles(
        self, members: Members, y: Array, network: Network, adapted: float, rng: np.random.Generator
    ) -> tuple[Members, Outcome]:
        with self.coupling.opened(members) as dataset:
            prior = Tiled(replace(self.layout, dataset=dataset), network, self.method, adapted)
            outcome = analyse(prior, y, network, self.method, rng)
            if len(outcome.observed.value):
                members = self.coupling.with_dataset(members, outcome.posterior)
        return members, outcome


def is_vector(coupling: Coupling, layout: Layout) -> bool:
    """Whether all variables have one shape and are updated, and no cell is missing."""
    whole = layout.has_one_shape and layout.updated == layout.fields
    return whole and coupling.missing is None and not layout.has_twins


def uses_tiles(
    coupling: Coupling,
    layout: Layout,
    method: Method,
    network: Network,
    members: int,
    asked: bool | None,
) -> bool:
    """Tiles serve a large ensemble, and any state but a plain vector that fills more than one."""
    assert network.operator is not None
    if isinstance(network, TableNetwork) and network.supplied.any():
        return True  # The user's function is given a Dataset.
    obstacle = None
    if layout.own is not None:
        obstacle = "the model's `domain` gives places or bounds cell by cell. Leave that out"
    elif network.operator.local(sum(group.size for group in coupling.groups)) is None:
        obstacle = "the operator reads the whole state. Observe it by a table or a subset"
    if asked and obstacle:
        raise InputError(f"The state cannot be updated by tiles, since {obstacle}, or unset tiles.")
    if asked is not None or obstacle:
        return bool(asked)
    if not is_vector(coupling, layout) and layout.size > tiles.TILE_CELLS:
        return True
    return layout.size * members > LARGE and isinstance(method.filter, LocalFilter)
