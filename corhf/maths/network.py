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
    """The base class of observation operators, which say what each member would observe.

    Any function of the members can serve as an operator, but corhf does not know where its
    observables lie, so they act on every cell. To localize them, subclass this and write `domain`.

    Examples:
        This operator observes the square of every second cell, at that cell's place.

        >>> from dataclasses import dataclass
        >>> import numpy as np
        >>> from corhf import Domain, Operator
        >>> @dataclass(frozen=True)
        ... class Squares(Operator):
        ...     stride: int = 2
        ...
        ...     def __call__(self, members):
        ...         return members[:: self.stride] ** 2
        ...
        ...     def domain(self, states):
        ...         return Domain.of(states.points.take(slice(0, None, self.stride)), lower=0)
        ...
        ...     def local(self, n):
        ...         return np.arange(0, n, self.stride), Squares(stride=1)
        >>> member = np.array([[1.0], [2.0], [3.0]])
        >>> Squares()(member).ravel()
        array([1., 9.])
        >>> Squares().jacobian(member)[0].round(3)
        array([[2., 0., 0.],
               [0., 0., 6.]])
    """

    @abstractmethod
    def __call__(self, members: Array) -> Array:
        """The observables of each member, as an (m, N) array.

        Args:
            members: An (n, N) array with a column for each member.
        """

    def domain(self, states: Domain) -> Domain:
        """The places and bounds of the observables. By default they reach every state.

        Args:
            states: The places and bounds of the n variables of the state.
        """
        m = len(self(np.clip(1.0, states.lower, states.upper)[:, None]))
        at = states.points.position[np.zeros(m, int)]
        everywhere = np.full(m, np.inf)
        return Domain.of(Points(at, states.points.period, states.points.radius, None, everywhere))

    def local(self, n: int) -> "tuple[Index, Operator] | None":
        """The cells that the operator reads, and an operator that works on those cells alone.

        By default this gives None, which means that it needs the whole state. Only an operator that
        names its cells can serve a state that does not fit in memory.

        Args:
            n: The number of cells in the state.
        """
        return None

    def jacobian(self, members: Array) -> Array:
        """The derivatives of the observables at each member, as an (N, m, n) array.

        Only `engmf` needs them. By default they are central differences.

        Args:
            members: An (n, N) array with a column for each member.
        """
        steps = 1e-6 * (np.abs(members).max(axis=1) + 1e-6)
        columns = []
        for i, step in enumerate(steps):
            nudge = np.zeros((len(members), 1))
            nudge[i] = step
            columns.append((self(members + nudge) - self(members - nudge)).T / (2 * step))
        return np.stack(columns, axis=2)

    def _measured(self, z: Array, errors: Errors, rng: np.random.Generator) -> Array:
        """A twin experiment's values, given the true observables. NaN is not observed."""
        return errors.draw(rng, z)


@dataclass(frozen=True, eq=False)
class Network:
    """How m observations are made: where they lie, what their errors are, and what they observe.

    If you call a filter yourself, use the same network in every cycle. The filter then searches for
    the cells near each observation only once.

    Attributes:
        domain: The places and bounds of the observables.
        errors: The law of each observation's error. A truncated normal is cut off at the bounds in
            `domain`.
        operator: What maps the states to the observables, or None if those were computed elsewhere.

    Examples:
        >>> from corhf import Domain, Errors, Network, Points
        >>> buoys = Points.on_sphere(lon=[-30, -20], lat=[10, 15])
        >>> network = Network(Domain.of(buoys), Errors.of("normal", 0.5, count=2))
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
    """The observations of one time, as a filter is given them.

    Attributes:
        value: The m measured values y.
        observables: An (m, N) array z of what each prior member predicts for them.
        network: Where they lie, and what their errors are.

    Examples:
        >>> import numpy as np
        >>> from corhf import Domain, Errors, Network, Observations
        >>> network = Network(Domain.of(1), Errors.of("normal", 0.5, count=1))
        >>> y, z, _ = Observations(np.array([2.5]), np.array([[1.0, 2.0, 3.0]]), network)
        >>> y - z.mean(axis=1)
        array([0.5])
    """

    value: Array
    observables: Array
    network: Network
