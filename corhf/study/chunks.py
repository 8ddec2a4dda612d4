"""How a run is cut up: in time, so that its memory does not grow with it, and into jobs."""

from collections.abc import Iterator
from typing import Any

# The most that one chunk of one array may hold: of members, and of a truth or observations.
ENSEMBLE_BYTES = 2**24
SERIES_BYTES = 2**21


def chunk_length(cycles: int, values: int, budget: int, longest: int = 500) -> int:
    """The cycles in each of some nearly equal chunks, where a cycle has so many `values`."""
    most = max(1, min(longest, budget // (8 * values)))
    return -(-cycles // -(-cycles // most))


def share(wildcards: Any, trajectories: int) -> range:
    """A job's trajectories: those from its wildcard `first` to `last`, or else all."""
    if hasattr(wildcards, "first"):
        return range(int(wildcards.first), int(wildcards.last) + 1)
    return range(trajectories)


def spans(start: int, stop: int, length: int) -> Iterator[slice]:
    for first in range(start, stop, length):
        yield slice(first, min(first + length, stop))
