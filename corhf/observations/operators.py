"""Observation operators H, which map states (n, N) to observables (m, N)."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.network import Operator
from corhf.maths.noise import Errors
from corhf.registry import build, changed, load, require

OPERATORS = {
    "identity": "corhf.observations.operators:Identity",
    "subset": "corhf.observations.operators:Subset",
    "absolute": "corhf.observations.operators:Absolute",
    "arctan": "corhf.observations.operators:Arctan",
    "radar": "corhf.observations.operators:Radar",
    "distance": "corhf.observations.operators:Distance",
    "squared_distance": "corhf.observations.operators:SquaredDistance",
}


@dataclass(frozen=True)
class Subset(Operator):
    """Observe some of the state's variables as they are.

    Variables are counted from 0, through the flattened state.

    Attributes:
        indices: The variables to observe. Give either this, or `stride` and `offset`.
        stride: The step from one observed variable to the next.
        offset: The first variable that is observed.

    Examples:
        >>> import numpy as np
        >>> from corhf.observations.operators import Subset
        >>> Subset(stride=2, offset=1)(np.arange(6.0)[:, None]).ravel()
        array([1., 3., 5.])
    """

    indices: tuple[int, ...] | None = None
    stride: int = 1
    offset: int = 0

    def __post_init__(self) -> None:
        require(self.stride >= 1, "stride", self.stride, "at least 1")
        plain = self.indices is None or (self.stride, self.offset) == (1, 0)
        require(plain, "indices", self.indices, "given without stride and offset")

    def rows(self, n: int) -> Index:
        if self.indices is None:
            return np.arange(self.offset, n, self.stride)
        return np.array(self.indices, np.int64)

    def __call__(self, members: Array) -> Array:
        if self.indices is None:
            return members[self.offset :: self.stride].copy()
        return members[self.rows(len(members))]

    def local(self, n: int) -> tuple[Index, Operator]:
        rows = self.rows(n)
        key, value = ("offset", self.offset) if self.indices is None else ("indices", self.indices)
        inside = len(rows) > 0 and rows.min() >= 0 and rows.max() < n
        require(bool(inside), key, value, f"between 0 and {n - 1}")
        return rows, replace(self, indices=None, stride=1, offset=0)

    def domain(self, states: Domain) -> Domain:
        observed = states.take(self.local(len(states))[0])
        return observed._at(observed.points)

    def jacobian(self, members: Array) -> Array:
        rows = self.rows(len(members))
        jacobian = np.zeros((members.shape[1], len(rows), len(members)))
        jacobian[:, np.arange(len(rows)), rows] = self._slope(members[rows]).T
        return jacobian

    def _slope(self, values: Array) -> Array:
        return np.ones_like(values)


def Identity() -> Subset:
    """Observe every variable as it is.

        z = x

    It has no settings.
    """
    return Subset()


@dataclass(frozen=True)
class Absolute(Subset):
    """Observe the absolute values of some variables, which are chosen as for `Subset`.

        z = |x − centre|

    As in the CoRHF paper, the filters are not told that z is never negative.

    Attributes:
        centre: The value from which the distance is taken.
    """

    centre: float = 0.0

    def __call__(self, members: Array) -> Array:
        return np.abs(super().__call__(members) - self.centre)

    def domain(self, states: Domain) -> Domain:
        return Domain.of(super().domain(states).points)

    def _slope(self, values: Array) -> Array:
        return np.sign(values - self.centre)


@dataclass(frozen=True)
class Arctan(Subset):
    """Observe the arctangents of some variables, which are chosen as for `Subset`.

        z = arctan(x)

    Such an observation says little about a value that is far from 0.
    """

    def __call__(self, members: Array) -> Array:
        return np.arctan(super().__call__(members))

    def domain(self, states: Domain) -> Domain:
        return Domain.of(super().domain(states).points)

    def _slope(self, values: Array) -> Array:
        return 1 / (1 + np.square(values))


@dataclass(frozen=True)
class Radar(Operator):
    """Observe the model `shallow_water` where it rains, as Ruckstuhl et al. (2021) do.

        z = x

    In a twin experiment, all three variables get a value in the cells where the true rain exceeds a
    threshold, and the wind in a random share of the others. The rest are missing. The error of the
    rain is positive, with a logarithm of mean −8 and sd 1.5, whatever the filters are told of it.

    Attributes:
        threshold: The least rain that the radar sees.
        clear: The share of the other cells in which the wind is observed.
    """

    threshold: float = 0.005
    clear: float = 0.1

    def __post_init__(self) -> None:
        require(0 <= self.clear <= 1, "clear", self.clear, "between 0 and 1")

    def __call__(self, members: Array) -> Array:
        return members.copy()

    def local(self, n: int) -> tuple[Index, Operator]:
        require(
            n % 3 == 0, "For a radar, the state's size", n, "that of a wind, a height and a rain"
        )
        return np.arange(n), self

    def domain(self, states: Domain) -> Domain:
        return states

    def _measured(self, z: Array, errors: Errors, rng: np.random.Generator) -> Array:
        y, rain = errors.draw(rng, z).reshape(3, -1), z.reshape(3, -1)[2]
        y[2] = rain + rng.lognormal(-8, 1.5, len(rain))
        seen = np.tile(rain > self.threshold, (3, 1))
        dry = rng.permutation(np.flatnonzero(~seen[0]))
        seen[0, dry[: round(self.clear * len(dry))]] = True
        return np.where(seen, y, np.nan).ravel()


@dataclass(frozen=True)
class SquaredDistance(Operator):
    """Observe one number: the squared distance of the state from a point.

        z = Σᵢ (xᵢ − centreᵢ)²

    Attributes:
        centre: The point, with one number for each variable of the state.
    """

    centre: tuple[float, ...]

    def _offset(self, members: Array) -> Array:
        n = len(members)
        require(len(self.centre) == n, "centre", self.centre, f"a list of {n} numbers")
        return members - np.array(self.centre)[:, None]

    def __call__(self, members: Array) -> Array:
        return np.square(self._offset(members)).sum(axis=0, keepdims=True)

    def jacobian(self, members: Array) -> Array:
        return 2 * self._offset(members).T[:, None, :]


@dataclass(frozen=True)
class Distance(SquaredDistance):
    """Observe one number: the distance of the state from a point.

        z = √(Σᵢ (xᵢ − centreᵢ)²)

    It takes the point as `SquaredDistance` does.
    """

    def __call__(self, members: Array) -> Array:
        return np.sqrt(super().__call__(members))

    def jacobian(self, members: Array) -> Array:
        return super().jacobian(members) / np.maximum(2 * self(members), 1e-300).T[:, :, None]


@dataclass(frozen=True, eq=False)
class Function(Operator):
    """A user's plain function of the members."""

    function: Callable[[Array], Any]

    def __call__(self, members: Array) -> Array:
        return np.atleast_2d(self.function(members))


def operator_named(name: str, settings: Mapping[str, Any], instance: Any = None) -> Operator:
    """One of `OPERATORS`, or a user's class or function: `module:name`, or the `instance` of it."""
    found = load("operator", name, OPERATORS) if instance is None else instance
    if isinstance(found, Operator):
        return changed(name, found, settings)
    if not callable(found):
        raise InputError(f"{name!r} is not an operator. Name a function or a class.")
    if name in OPERATORS or isinstance(found, type):
        operator = build(name, found, settings)
        return operator if isinstance(operator, Operator) else Function(operator)
    try:
        inspect.signature(found).bind(None, **settings)
    except TypeError as error:
        raise InputError(f"Cannot call {name}(members, ...): {error}.") from error
    return Function(partial(found, **settings))
