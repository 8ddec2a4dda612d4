"""A model in Python whose members are an `xr.Dataset`: a function `step(state, time, duration)`."""

import contextlib
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from corhf.config.options import Options
from corhf.cycling.couplings.base import Coupling
from corhf.cycling.couplings.functions import StepFunction
from corhf.cycling.initial import FirstEnsemble
from corhf.cycling.initial_arrays import FirstField
from corhf.errors import InputError
from corhf.maths.jit import Array, Index
from corhf.state.conventions import state_variables
from corhf.state.layout import lay_out
from corhf.state.vectors import aligned, to_vectors


class Held(NamedTuple):
    """Members as their model has them, and their state as (n, N), which is read many times."""

    dataset: xr.Dataset
    x: Array


class DatasetCoupling(Coupling):
    """The first ensemble describes the state. All else in it goes on from cycle to cycle."""

    first: FirstEnsemble

    def __init__(self, function: StepFunction, options: Options, first: FirstEnsemble) -> None:
        self.function, self.first, member = function, first, first.member
        self._example = example = first.dataset.isel({member: [0]}).load()
        numbers = [name for name in first.with_members if example[name].dtype.kind in "fiu"]
        # Beside a grid, a whole number is a label. Among scalars it is a count, like the rest.
        scalars = all(example[name].ndim == 1 for name in numbers)
        counts = [name for name in numbers if scalars or name in (options.variables or ())]
        counts = [name for name in counts if example[name].dtype.kind != "f"]
        others = state_variables(example, member, None) if counts != numbers or not counts else []
        names = sorted({*counts, *others})
        options = options.but(variables=names, member_dim=member)
        self.layout = lay_out(aligned(example, names), options)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.like_the_first(rng)

    def setting(self, name: str) -> Any:
        return self.function.setting(name)

    def members_of(self, states: Iterable[Array], count: int) -> Held:
        member = self.layout.member
        copies = self._example.isel({member: [0] * count}).drop_vars(member, errors="ignore")
        return self._filled(copies, np.stack(list(states), axis=1))

    def given(self, rows: Index) -> Held:
        members = self.first.dataset.isel({self.layout.member: rows}).load()
        return self._filled(members, np.stack([*self.first.states(self.groups, rows)], axis=1))

    def advance(
        self, members: Held, time: float, duration: float, rng: np.random.Generator, labels: Index
    ) -> tuple[Held, dict[int, str]]:
        before, member = members.dataset, self.layout.member
        data = _data(before)
        own = {k: values.copy() for k, values in data.items() if member in before.variables[k].dims}
        state = before.copy(data=data | own)
        values = {name: xr.DataArray(row.copy(), dims=member) for name, row in self.values.items()}
        if isinstance(self.first, FirstField):
            after = self.function(state[self.first.name], time, duration, rng, values)
            after = self._of_kind(after, xr.DataArray).to_dataset(name=self.first.name)
        else:
            after = self._of_kind(self.function(state, time, duration, rng, values), xr.Dataset)
        forecast = self._held(self._completed(before, after))
        return forecast, self.blown_up(forecast.x)

    def _of_kind(self, forecast: Any, kind: type) -> Any:
        if not isinstance(forecast, kind):
            raise InputError(
                f"{self.function.name} must return the new state as a {kind.__name__}, "
                f"not a {type(forecast).__name__}."
            )
        return forecast

    def _completed(self, before: xr.Dataset, after: xr.Dataset) -> xr.Dataset:
        """The forecast, checked, and with whatever it left out that is not part of the state."""
        function = self.function.name
        if left := [name for name in before.data_vars if name not in after.variables]:
            if lacking := [name for name in left if name in self.layout.names]:
                raise InputError(f"{function} returned no {lacking[0]}. Return the whole state.")
            after = after.assign({name: before[name] for name in left})
        for field in self.layout.fields:
            old, new = (dict(d.variables[field.name].sizes) for d in (before, after))
            if old != new:
                raise InputError(
                    f"{function} returned {field.name} with the sizes {new}. Keep them as {old}."
                )
        for dim in {dim for field in self.layout.fields for dim in field.dims}:
            labels = self.layout.dataset.variables.get(dim), after.variables.get(dim)
            if labels[0] is None or labels[1] is None or labels[0].size == 1:
                continue
            if not labels[0].equals(labels[1]):
                raise InputError(f"{function} changed the coordinate {dim}. Keep it as it is.")
        return after

    def take(self, members: Held, columns: Index) -> Held:
        return self._held(members.dataset.isel({self.layout.member: columns}))

    def vectors(self, members: Held) -> Array:
        return members.x

    def with_vectors(self, members: Held, x: Array) -> Held:
        return self._filled(members.dataset, x)

    def _filled(self, dataset: xr.Dataset, x: Array) -> Held:
        """Each variable keeps its type and its order of dimensions. Nothing is aligned."""
        data = _data(dataset)
        for field in self.layout.fields:
            dims, old = (*field.dims, self.layout.member), data[field.name]
            values = x[field.cells].reshape(*field.shape, -1)
            values = values.transpose([*map(dims.index, dataset.variables[field.name].dims)])
            values = np.where(np.isnan(values), old, values)
            values = np.rint(values) if old.dtype.kind in "iu" else values
            data[field.name] = values.astype(old.dtype, copy=False)
        return self._held(dataset.copy(data=data))

    def _held(self, dataset: xr.Dataset) -> Held:
        return Held(dataset, to_vectors(self.layout, dataset))

    def opened(self, members: Held) -> contextlib.AbstractContextManager[xr.Dataset]:
        return contextlib.nullcontext(members.dataset)

    def with_dataset(self, members: Held, posterior: xr.Dataset) -> Held:
        return self.with_vectors(members, to_vectors(self.layout, posterior.compute()))

    def save(self, members: Held, folder: Path) -> None:
        # No file format holds all that a Dataset can, and a restart must change nothing.
        (folder / "members.pickle").write_bytes(pickle.dumps(members.dataset))

    def load(self, folder: Path) -> Held:
        return self._held(pickle.loads((folder / "members.pickle").read_bytes()))


def _data(dataset: xr.Dataset) -> dict[Any, Any]:
    return {name: dataset.variables[name].data for name in dataset.data_vars}
