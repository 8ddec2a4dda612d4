"""Unknown settings of a model, as (p, N) values that are estimated with its state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from corhf.config.unknowns import Parameter
from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.network import Network, Operator
from corhf.maths.noise import Errors
from corhf.state.grid import Grid
from corhf.state.layout import Field, Layout
from corhf.state.vertical import Vertical

Unknown = Mapping[str, Parameter]


def drawn(unknown: Unknown, count: int, rng: np.random.Generator) -> Array:
    """The members' first values: normal within the bounds, or else uniform."""
    values = np.empty((len(unknown), count))
    for row, parameter in zip(values, unknown.values(), strict=True):
        if parameter.mean is None:
            row[:] = rng.uniform(*parameter.limits, count)
        else:
            law = Errors.of("truncated_normal", parameter.sd, 1).within(*parameter.limits)
            row[:] = law.draw(rng, np.full((1, count), parameter.mean))
    return values


def walked(unknown: Unknown, values: Array, duration: float, rng: np.random.Generator) -> Array:
    """After one step of each random walk, which is reflected at the bounds."""
    values = values.copy()
    for row, parameter in zip(values, unknown.values(), strict=True):
        if parameter.walk:
            row += parameter.walk * math.sqrt(duration) * rng.standard_normal(len(row))
            low, high = parameter.limits
            if math.isfinite(high - low):
                row[:] = high - np.abs((row - low) % (2 * (high - low)) - (high - low))
            else:
                row[:] = np.minimum(np.maximum(row, 2 * low - row), 2 * high - row)
    return clipped(unknown, values)


def clipped(unknown: Unknown, values: Array) -> Array:
    """A Kalman filter may leave the bounds, and the model must never be run beyond them."""
    lower, upper = _limits(unknown)
    return np.clip(values, lower[:, None], upper[:, None])


def _limits(unknown: Unknown) -> Array:
    return np.reshape([parameter.limits for parameter in unknown.values()], (-1, 2)).T


def appended(layout: Layout, unknown: Unknown) -> Layout:
    """The state, and after it a variable of one cell for each parameter."""
    if not unknown:
        return layout
    for name in unknown.keys() & {*layout.dataset.variables, *layout.dataset.dims}:
        raise InputError(
            f"{name} is part of the state, and so is estimated already. Leave it out of "
            "`parameters`. `bounds` limits it, and `model_noise` gives it a random walk."
        )
    nowhere, own = Grid((), (), (), (), (), labelled=False), layout.own
    fields = [
        Field(name, (), (), layout.size + k, nowhere, Vertical(), *parameter.limits)
        for k, (name, parameter) in enumerate(unknown.items())
    ]
    if own is not None:
        lower, upper = np.hstack([(own.lower, own.upper), _limits(unknown)])
        own = Domain.of(own.points.with_placeless(len(unknown)), lower, upper)
    dataset = layout.dataset.assign(
        dict.fromkeys(unknown, (layout.member, np.zeros(layout.members)))
    )
    return replace(layout, dataset=dataset, fields=(*layout.fields, *fields), own=own)


@dataclass(frozen=True, eq=False)
class _OfTheState(Operator):
    """An operator on the first `size` rows, which are the model's own."""

    operator: Operator
    size: int

    def __call__(self, members: Array) -> Array:
        return self.operator(members[: self.size])

    def local(self, n: int) -> tuple[Index, Operator] | None:
        return self.operator.local(self.size)

    def jacobian(self, members: Array) -> Array:
        jacobian = self.operator.jacobian(members[: self.size])
        return np.pad(jacobian, [(0, 0), (0, 0), (0, len(members) - self.size)])


@lru_cache(maxsize=16)  # Networks hash by identity, and a cycled one must stay itself.
def blind_to_parameters(network: Network, size: int) -> Network:
    """The network of a state of `size` cells, for members that have parameters after those."""
    assert network.operator is not None
    return replace(network, operator=_OfTheState(network.operator, size))
