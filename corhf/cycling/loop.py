"""The one forecast-analysis loop, which serves every filter and model."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from corhf.analysis.screening import Screened
from corhf.cycling.analyst import Analyst
from corhf.cycling.couplings.base import Coupling, Members
from corhf.errors import warn
from corhf.maths.jit import Array, Index
from corhf.maths.network import Network


class Batch(NamedTuple):
    """The observations of one time, perhaps none. The network must have an operator."""

    time: float
    value: Array
    network: Network


class State(NamedTuple):
    """All that one cycle hands to the next, besides the random generators.

    Attributes:
        members: as their coupling holds them, and None once the trajectory has diverged.
        time: when they are valid.
        labels: the members' numbers in the first ensemble. Those that were dropped are absent.
        adapted: the factor that adaptive inflation has reached.
    """

    members: Members | None
    time: float
    labels: Index
    adapted: float = 1.0


class Streams(NamedTuple):
    """The random generators of one trajectory."""

    filter: np.random.Generator
    model: np.random.Generator


class Cycle(NamedTuple):
    """One forecast, the state after its analysis, and what became of the observations."""

    forecast: Members | None
    state: State
    screened: Screened | None


def cycle(
    coupling: Coupling,
    analyst: Analyst | None,
    state: State,
    batches: Iterable[Batch],
    streams: Streams,
    drop_members: bool = False,
) -> Iterator[Cycle]:
    """Forecast to the time of each batch, and analyse it. With no analyst it is a free run."""
    (members, time, labels, adapted), (rng, model_rng) = state, streams
    for when, y, network in batches:
        if members is not None and when > time:
            members, failed = coupling.advance(members, time, when - time, model_rng, labels)
            if failed:
                members, labels = without(coupling, members, labels, failed, when, drop_members)
        forecast, time, screened = members, when, None
        if analyst is not None and members is not None and len(y):
            members, adapted, screened = analyst(members, y, network, adapted, rng)
        yield Cycle(forecast, State(members, time, labels, adapted), screened)


def without(
    coupling: Coupling,
    members: Members,
    labels: Index,
    failed: dict[int, str],
    time: float,
    drop_members: bool,
) -> tuple[Members | None, Index]:
    """The members that go on, or None where the trajectory ends."""
    if not failed:
        return members, labels
    kept = np.delete(np.arange(len(labels)), list(failed))
    if not drop_members or len(kept) < 2:
        if coupling.in_files or drop_members:
            named = ", ".join(str(labels[column]) for column in failed)
            warn(f"The trajectory diverged: by time {time:g} it had lost member {named}.")
        return None, labels
    for column, fault in failed.items():
        warn(f"Member {labels[column]} is dropped at time {time:g}. {fault}")
    return coupling.take(members, kept), labels[kept]
