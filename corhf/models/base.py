"""What a model is: a frozen dataclass of parameters that moves an ensemble forward in time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corhf.maths.domain import Domain
from corhf.maths.jit import Array


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A state is a vector: the array that `coords` labels, flattened in C order."""

    @property
    @abstractmethod
    def coords(self) -> dict[str, np.ndarray]:
        """The labels of each dimension of a state: `variable` first, then those of any grid."""

    @cached_property
    def domain(self) -> Domain:
        """The places and bounds of the n state variables. By default they have neither."""
        return Domain.of(int(np.prod([len(labels) for labels in self.coords.values()])))

    @abstractmethod
    def initial(self, rng: np.random.Generator) -> Array:
        """An (n,) state from which a free run soon reaches the attractor."""

    @abstractmethod
    def advance(self, members: Array, time: float, duration: float) -> Array:
        """A new (n, N) array: the members at `time + duration`. A blow-up gives NaN or infinity."""
