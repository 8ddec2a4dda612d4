"""The one forecast-analysis loop, which serves every filter and model."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from corhf.filters.base import Filter, Prior
from corhf.maths.inflation import Inflation
from corhf.maths.jit import Array, kernel
from corhf.maths.network import Network, Observations
from corhf.models.base import Model

# An ensemble with a value beyond this has blown up: squares and their sums would soon overflow.
BLOWN_UP = 1e100


class Batch(NamedTuple):
    """The observations of one time, perhaps none. The network must have an operator."""

    time: float
    value: Array
    network: Network


class State(NamedTuple):
    """All that one cycle hands to the next, besides the random generator.

    Attributes:
        members: (n, N), and all NaN once the trajectory has diverged.
        time: when they are valid.
        adapted: the factor that adaptive inflation has reached.
    """

    members: Array
    time: float
    adapted: float = 1.0

    @property
    def diverged(self) -> bool:
        return not _sound(self.members)


def cycle(
    model: Model,
    filter: Filter | None,
    inflation: Inflation,
    state: State,
    batches: Iterable[Batch],
    rng: np.random.Generator,
) -> Iterator[tuple[Array, State]]:
    """Yield the forecast, and the state after the analysis, for each batch.

    With no filter it is a free run. A trajectory that blows up goes on as NaN.
    """
    for batch in batches:
        forecast = state.members
        if batch.time > state.time and _sound(forecast):
            forecast = model.advance(forecast, state.time, batch.time - state.time)
        state = State(forecast, batch.time, state.adapted)
        if filter is not None and len(batch.value) and _sound(forecast):
            state = _analyse(model, filter, inflation, state, batch, rng)
        if state.diverged:
            state = state._replace(members=np.full_like(forecast, np.nan))
            forecast = forecast if _sound(forecast) else state.members
        yield forecast, state


def _analyse(
    model: Model,
    filter: Filter,
    inflation: Inflation,
    state: State,
    batch: Batch,
    rng: np.random.Generator,
) -> State:
    time, y, network = batch
    assert network.operator is not None
    domain, errors = model.domain, network.errors
    x = inflation.inflate(state.members, domain, state.adapted)
    z = np.ascontiguousarray(network.operator(x), float)
    try:
        analysis = filter.analyse(Prior(x, domain), Observations(y, z, network), rng)
    except np.linalg.LinAlgError:  # An ensemble on its way to blowing up.
        return state._replace(members=np.full_like(x, np.nan))
    analysis = inflation.relax(x, np.ascontiguousarray(analysis, float), domain)
    adapted = inflation.adapt(state.adapted, y, z, errors.kind, errors.scale, errors.variance)
    return State(analysis, time, adapted)


@kernel
def _sound(members: Array) -> bool:
    bad = 0
    for value in members.ravel():
        bad += not abs(value) < BLOWN_UP
    return bad == 0
