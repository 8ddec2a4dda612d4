"""A model in Python whose members are an (n, N) array: a subclass of `Model`, or a function."""

import contextlib
import inspect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from corhf.config.options import Options
from corhf.cycling.couplings.base import Coupling
from corhf.cycling.couplings.functions import StepFunction
from corhf.cycling.initial import FirstEnsemble
from corhf.cycling.initial_arrays import FirstArray
from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.models.base import Model
from corhf.registry import require
from corhf.state.layout import Layout, lay_out
from corhf.state.vectors import Group, to_variables, to_vectors

_MEMBER = "member"


class ArrayCoupling(Coupling):
    """The model's `coords` describe its state, and its `domain`, if it has one, places that."""

    def __init__(self, model: Model, options: Options, first: FirstEnsemble | None = None) -> None:
        self.model, self.first = model, first
        self._noisy = "rng" in inspect.signature(model.advance).parameters
        self.layout = _layout_of(model, options)
        step = getattr(model, "step", None)
        self.step = step if isinstance(step, float) else None

    @cached_property
    def groups(self) -> list[Group]:
        coords = {dim: np.asarray(labels) for dim, labels in self.model.coords.items()}
        return [Group(self.layout.fields, coords)]

    def draw(self, rng: np.random.Generator) -> Array:
        state, n = np.asarray(self.model.initial(rng), float), self.layout.size
        require(state.shape == (n,), "The model's initial state", state.shape, f"of shape ({n},)")
        return state

    def members_of(self, states: Iterable[Array], count: int) -> Array:
        return np.stack(list(states), axis=1)

    def advance(
        self, members: Array, time: float, duration: float, rng: np.random.Generator, labels: Index
    ) -> tuple[Array, dict[int, str]]:
        x = np.ascontiguousarray(self._forecast(members, time, duration, rng), float)
        if x.shape != members.shape:
            require(False, "The shape of the model's forecast", x.shape, str(members.shape))
        return x, self.blown_up(x)

    def _forecast(self, x: Array, time: float, duration: float, rng: np.random.Generator) -> Any:
        """Members with settings of their own go one by one: a `Model` takes a number for each."""
        more: dict[str, Any] = {"rng": rng} if self._noisy else {}
        if not self.values:
            return self.model.advance(x, time, duration, **more)
        columns = []
        for e, column in enumerate(x.T):
            settings: dict[str, Any] = {name: float(row[e]) for name, row in self.values.items()}
            try:
                model = replace(self.model, **settings)
            except InputError as error:
                raise InputError(f"{error} Give that parameter its bounds.") from None
            columns.append(model.advance(column[:, None].copy(), time, duration, **more))
        return np.hstack(columns)

    def setting(self, name: str) -> Any:
        return getattr(self.model, name)

    def take(self, members: Array, columns: Index) -> Array:
        return members.take(columns, axis=1)

    def vectors(self, members: Array) -> Array:
        return members

    def with_vectors(self, members: Array, x: Array) -> Array:
        return x

    def opened(self, members: Array) -> contextlib.AbstractContextManager[xr.Dataset]:
        coords = self.layout.dataset.coords
        return contextlib.nullcontext(xr.Dataset(to_variables(self.layout, members), coords))

    def with_dataset(self, members: Array, posterior: xr.Dataset) -> Array:
        return to_vectors(self.layout, posterior.compute())

    def save(self, members: Array, folder: Path) -> None:
        np.save(folder / "members.npy", members)

    def load(self, folder: Path) -> Array:
        return np.load(folder / "members.npy")


@dataclass(frozen=True, kw_only=True)
class _Row(Model):
    """The state of a function of arrays: cells in a row, one unit of distance apart."""

    size: int

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {"variable": np.arange(self.size)}

    def initial(self, rng: np.random.Generator) -> Array:
        return np.zeros(self.size)

    def advance(self, members: Array, time: float, duration: float) -> Array:
        return members


class ArrayFunctionCoupling(ArrayCoupling):
    """The first ensemble says how long the state is. The function may change what it is given."""

    def __init__(self, function: StepFunction, options: Options, first: FirstArray) -> None:
        super().__init__(_Row(size=len(first.x)), options, first)
        self.function = function

    def draw(self, rng: np.random.Generator) -> Array:
        return self.like_the_first(rng)

    def _forecast(self, x: Array, time: float, duration: float, rng: np.random.Generator) -> Any:
        values = {name: row.copy() for name, row in self.values.items()}
        if (forecast := self.function(x.copy(), time, duration, rng, values)) is None:
            raise InputError(f"{self.function.name} returned nothing. Return the new state.")
        return np.array(forecast, float)

    def setting(self, name: str) -> Any:
        return self.function.setting(name)


def _layout_of(model: Model, options: Options) -> Layout:
    """Each label along `variable` is a field, unless these are numbers that label the only axis."""
    coords = {dim: np.asarray(labels) for dim, labels in model.coords.items()}
    first = next(iter(coords), None)
    require(first == "variable", "The first of the model's coords", first, "'variable'")
    names = ["state"]
    if len(coords) > 1 or coords["variable"].dtype.kind not in "fiu":
        names = [str(name) for name in coords.pop("variable")]
    blank = (*coords, _MEMBER), np.broadcast_to(0.0, (*map(len, coords.values()), 1))
    dataset, domain = xr.Dataset(dict.fromkeys(names, blank), coords), model.domain
    size = len(names) * blank[1].size
    require(len(domain) == size, "The length of the model's domain", len(domain), str(size))

    lower, upper = (bound.reshape(len(names), -1).copy() for bound in (domain.lower, domain.upper))
    for number, name in enumerate(names):
        if name in options.bounds:
            lower[number], upper[number] = options.limits(name)
    bounds = {name: (lower[k].min(), upper[k].max()) for k, name in enumerate(names)}
    options = options.but(
        variables=names,
        member_dim=_MEMBER,
        bounds={name: pair for name, pair in bounds.items() if pair[0] < pair[1]}
        | {**options.bounds},
        period=_periods(coords, domain) | {**options.period},
    )
    layout = lay_out(dataset, options)
    own = replace(domain, lower=lower.ravel(), upper=upper.ravel())
    if np.ptp(domain.points.position, axis=0).any():
        return replace(layout, own=own)
    if (lower == lower[:, :1]).all() and (upper == upper[:, :1]).all():
        return layout
    return replace(layout, own=replace(own, points=layout.domain(domain.ids).points))


def _periods(coords: dict[str, np.ndarray], domain: Domain) -> dict[str, float]:
    """A table's rows wrap around those of the model's axes along which its domain does."""
    periods = {}
    for name, labels in coords.items():
        if domain.points.period and labels.dtype.kind in "fiu" and len(labels) > 1:
            span = float(np.ptp(labels)) * len(labels) / (len(labels) - 1)
            if np.isclose(domain.points.period, span).any():
                periods[name] = span
    return periods
