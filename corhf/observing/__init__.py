"""Observation operators, error distributions, and the observations that a filter is given."""

from dataclasses import dataclass
from typing import NamedTuple

from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.observing.noise import ERRORS, Errors
from corhf.observing.operators import OPERATORS, Operator

__all__ = ["ERRORS", "OPERATORS", "Errors", "Network", "Observations", "Operator"]


@dataclass(frozen=True, eq=False)
class Network:
    """How m observations are made. Reuse one from cycle to cycle: its neighbours are cached.

    Attributes:
        domain: the places and bounds of the observables.
        errors: the distribution of each one's error.
        operator: maps states to observables. None where these were computed elsewhere.
    """

    domain: Domain
    errors: Errors
    operator: Operator | None = None


class Observations(NamedTuple):
    """The measurements y (m,), and the observables z = H(x) (m, N) of the prior members."""

    value: Array
    observables: Array
    network: Network
