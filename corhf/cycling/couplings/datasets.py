"""A model in Python whose members are an `xr.Dataset`: a function `step(state, time, duration)`."""

import contextlib
import inspect
import pickle
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from corhf.config.options import Options
from corhf.cycling.couplings.base import Coupling, asks_for_rng
from corhf.cycling.initial import FirstEnsemble
from corhf.errors import InputError
from corhf.maths.jit import Array, Index
from corhf.state.conventions import state_variables
from corhf.state.layout import lay_out
from corhf.state.vectors import aligned, to_variables, to_vectors


class DatasetCoupling(Coupling):
    """The first ensemble describes the state. All else in it goes on from cycle to cycle."""

    first: FirstEnsemble

    def __init__(
        self,
        function: Callable[..., Any],
        settings: Mapping[str, Any],
        options: Options,
        first: FirstEnsemble,
    ) -> None:
        self.name, self._noisy = getattr(function, "__name__", "step"), asks_for_rng(function)
        try:
            inspect.signature(function).bind(0, 0, 0, **settings, **self._rng(None))
        except TypeError as error:
            raise InputError(f"Cannot call {self.name}(state, time, duration): {error}.") from error
        self.function, self.first = partial(function, **settings), first
        self._example = first.dataset.isel({first.member: [0]}).load()
        names = state_variables(self._example, first.member, None)
        options = options.but(variables=names, member_dim=first.member)
        self.layout = lay_out(aligned(self._example, names), options)

    def _rng(self, rng: np.random.Generator | None) -> dict[str, Any]:
        return {"rng": rng} if self._noisy else {}

    def draw(self, rng: np.random.Generator) -> Array:
        """From the normal distribution that has the first ensemble's mean and covariance."""
        x = to_vectors(
            self.layout, self.first.dataset.isel({self.layout.member: self.first.usable})
        )
        mean, count = x.mean(axis=1), x.shape[1]
        state = mean + (x - mean[:, None]) @ rng.standard_normal(count) / np.sqrt(count - 1)
        return self.layout.clipped(state[:, None])[:, 0]

    def members_of(self, states: Iterable[Array], count: int) -> xr.Dataset:
        member = self.layout.member
        copies = self._example.isel({member: [0] * count}).drop_vars(member, errors="ignore")
        return self.with_vectors(copies, np.stack(list(states), axis=1))

    def given(self, rows: Index) -> xr.Dataset:
        members = self.first.dataset.isel({self.layout.member: rows}).load()
        return self.with_vectors(members, np.stack([*self.first.states(self.groups, rows)], axis=1))

    def advance(
        self,
        members: xr.Dataset,
        time: float,
        duration: float,
        rng: np.random.Generator,
        labels: Index,
    ) -> tuple[xr.Dataset, dict[int, str]]:
        own = [name for name, v in members.data_vars.items() if self.layout.member in v.dims]
        state = members.assign({name: members.variables[name].copy() for name in own})
        forecast = self.function(state, time, duration, **self._rng(rng))
        if not isinstance(forecast, xr.Dataset):
            kind = type(forecast).__name__
            raise InputError(f"{self.name} must return the new state as a Dataset, not a {kind}.")
        if left := [name for name in members.data_vars if name not in forecast]:
            if lacking := [name for name in left if name in self.layout.names]:
                raise InputError(f"{self.name} returned no {lacking[0]}. Return the whole state.")
            forecast = forecast.assign({name: members[name] for name in left})
        for name in self.layout.names:
            before, after = (dict(d.variables[name].sizes) for d in (members, forecast))
            if before != after:
                raise InputError(
                    f"{self.name} returned {name} with the sizes {after}. Keep them as {before}."
                )
        for name, index in self.layout.dataset.indexes.items():
            spans = any(name in field.dims for field in self.layout.fields) and len(index) > 1
            if spans and name in forecast.indexes and not index.equals(forecast.indexes[name]):
                raise InputError(f"{self.name} changed the coordinate {name}. Keep it as it is.")
        return forecast, self.blown_up(self.vectors(forecast))

    def take(self, members: xr.Dataset, columns: Index) -> xr.Dataset:
        return members.isel({self.layout.member: columns})

    def vectors(self, members: xr.Dataset) -> Array:
        return to_vectors(self.layout, members)

    def with_vectors(self, members: xr.Dataset, x: Array) -> xr.Dataset:
        changed = {}
        for name, new in to_variables(self.layout, x).items():
            old = members.variables[name]
            values = new.transpose(*old.dims).values
            values = np.where(np.isnan(values), old.values, values)
            values = np.rint(values) if old.dtype.kind in "iu" else values
            changed[name] = old.copy(data=values.astype(old.dtype))
        return members.assign(changed)

    def opened(self, members: xr.Dataset) -> contextlib.AbstractContextManager[xr.Dataset]:
        return contextlib.nullcontext(members)

    def with_dataset(self, members: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
        return self.with_vectors(members, to_vectors(self.layout, posterior.compute()))

    def save(self, members: xr.Dataset, folder: Path) -> None:
        # No file format holds all that a Dataset can, and a restart must change nothing.
        (folder / "members.pickle").write_bytes(pickle.dumps(members))

    def load(self, folder: Path) -> xr.Dataset:
        return pickle.loads((folder / "members.pickle").read_bytes())
