"""Observations as a filter sees them: the operator, the network, and the values of one time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.localization import Points
from corhf.maths.noise import Errors


class Operator(ABC):
    """An operator need only be callable. Give it a `domain` too, if it is to be localized."""

    @abstractmethod
    def __call__(self, members: Array) -> Array:
        """The observables of each member."""

    def domain(self, states: Domain) -> Domain:
        """The places and bounds of the observables. By default they reach every state."""
        m = len(self(np.clip(1.0, states.lower, states.upper)[:, None]))
        at = states.points.position[np.zeros(m, int)]
        everywhere = np.full(m, np.inf)
        return Domain.of(Points(at, states.points.period, states.points.radius, None, everywhere))

    def local(self, n: int) -> "tuple[Index, Operator] | None":
        """The cells that it reads, of n, and an operator on those alone. None: it needs them all.

        Only an operator that can say this serves a state that does not fit in memory.
        """
        return None

    def jacobian(self, members: Array) -> Array:
        """(N, m, n) derivatives at each member. By default, central differences."""
        steps = 1e-6 * (np.abs(members).max(axis=1) + 1e-6)
        columns = []
        for i, step in enumerate(steps):
            nudge = np.zeros((len(members), 1))
            nudge[i] = step
            columns.append((self(members + nudge) - self(members - nudge)).T / (2 * step))
        return np.stack(columns, axis=2)


@dataclass(frozen=True, eq=False)
class Network:
    """How m observations are made. Reuse one from cycle to cycle: its neighbours are cached.

    Attributes:
        domain: the places and bounds of the observables.
        errors: the distribution of each one's error. A truncated normal takes the domain's bounds.
        operator: maps states to observables. None where these were computed elsewhere.
    """

    domain: Domain
    errors: Errors
    operator: Operator | None = None

    def __post_init__(self) -> None:
        if not self.errors.all_compiled:
            object.__setattr__(
                self, "errors", self.errors.within(self.domain.lower, self.domain.upper)
            )


class Observations(NamedTuple):
    """The measurements y (m,), and the observables z = H(x) (m, N) of the prior members."""

    value: Array
    observables: Array
    network: Network
