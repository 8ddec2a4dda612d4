"""A model in Python whose members are an (n, N) array: a subclass of `Model`."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from corhf.config.options import Options
from corhf.cycling.couplings.base import Coupling, asks_for_rng
from corhf.cycling.initial import FirstEnsemble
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
        self.model, self.first, self._noisy = model, first, asks_for_rng(model.advance)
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
        if self._noisy:
            x = self.model.advance(members, time, duration, rng=rng)  # type: ignore[call-arg]
        else:
            x = self.model.advance(members, time, duration)
        x = np.ascontiguousarray(x, float)
        if x.shape != members.shape:
            require(False, "The shape of the model's forecast", x.shape, str(members.shape))
        return x, self.blown_up(x)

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
