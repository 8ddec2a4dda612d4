"""States as plain vectors, with a row for each cell, and the way to and from a dataset."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.maths.jit import Array
from corhf.state.conventions import state_variables
from corhf.state.layout import Field, Layout
from corhf.state.missing import masked

# The stores use these names for dimensions of their own.
_TAKEN = "variable", "time", "trajectory", "member", "observation"


def to_vectors(layout: Layout, dataset: xr.Dataset) -> Array:
    """(n, N), from an ensemble that is laid out so. Missing values are NaN."""
    count = dataset.sizes[layout.member]
    variables = (dataset.variables[f.name].transpose(*f.dims, layout.member) for f in layout.fields)
    x = masked([variable.values.reshape(-1, count) for variable in variables])
    return without_land(layout, x)


def without_land(layout: Layout, x: Array, cells: slice = slice(None)) -> Array:
    """x, which holds these cells, changed so that it has NaN on all the land of a cycled state."""
    if layout.absent is not None:
        x[layout.absent[cells]] = np.nan
    return x


def to_variables(layout: Layout, x: Array) -> dict[str, xr.Variable]:
    """Each field of the (n, N) members x, as a view of them."""
    return {
        field.name: xr.Variable(
            (*field.dims, layout.member), x[field.cells].reshape(*field.shape, -1)
        )
        for field in layout.fields
    }


def aligned(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """With the variables that share their dimensions all having them in the first one's order."""
    orders: dict[frozenset, tuple] = {}
    for name in names:
        orders.setdefault(frozenset(dataset[name].dims), dataset[name].dims)
    variables = {name: dataset.variables[name] for name in names}
    return dataset.assign(
        {k: v.transpose(*orders[frozenset(v.dims)]) for k, v in variables.items()}
    )


@dataclass(frozen=True, eq=False)
class Group:
    """Variables of one shape, as one array whose first dimension is `variable`.

    Attributes:
        coords: the labels along each dimension of that array.
    """

    fields: tuple[Field, ...]
    coords: Mapping[str, np.ndarray]

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cells(self) -> slice:
        return slice(self.fields[0].start, self.fields[0].start + self.size)

    def cells_in(self, region: tuple[slice, ...]) -> slice:
        """The cells of a box of its array, where those follow one another."""
        first = int(np.ravel_multi_index([part.start for part in region], self.shape))
        first += self.fields[0].start
        return slice(first, first + math.prod(part.stop - part.start for part in region))


def read_region(
    layout: Layout, dataset: xr.Dataset, group: Group, region: tuple[slice, ...]
) -> Array:
    """(cells, N): a box of one of `groups_of(layout)`. Nothing else is read."""
    parts = []
    for field in group.fields[region[0]]:
        dims = [dim for dim, size in zip(field.dims, field.shape, strict=True) if size > 1]
        part = dataset.variables[field.name].isel(dict(zip(dims, region[1:], strict=True)))
        values = part.compute().transpose(*field.dims, layout.member).values
        parts.append(values.reshape(-1, values.shape[-1]))
    return without_land(layout, masked(parts), group.cells_in(region))


def groups_of(layout: Layout) -> list[Group]:
    """One group where all variables have one shape, and otherwise one for each variable.

    Dimensions of length 1, such as a restart file's time, are left out.
    """
    groups = []
    for fields in [layout.fields] if layout.has_one_shape else [(f,) for f in layout.fields]:
        labels = {dim: layout.dataset[dim].to_numpy() for dim in fields[0].dims}
        coords = {
            f"state_{dim}" if dim in _TAKEN else dim: values
            for dim, values in labels.items()
            if len(values) > 1
        }
        groups.append(Group(fields, {"variable": np.array([f.name for f in fields]), **coords}))
    return groups


def matched(dataset: xr.Dataset, groups: list[Group], along: str) -> Array:
    """(n, K): the K states along a dimension of a user's file, in the order of a model's cells.

    The file has a data variable for each of the model's, or else one that holds them all. It is
    matched to the model by name wherever it has names.
    """
    for name in {f.name for g in groups for f in g.fields} - {*dataset} if groups[1:] else ():
        raise InputError(f"The file has no variable {name}. Give it all those of the state.")
    parts = [_as_group(dataset, group.coords, along).to_numpy() for group in groups]
    return masked([part.reshape(-1, dataset.sizes[along]) for part in parts])


def _as_group(dataset: xr.Dataset, coords: Mapping[str, np.ndarray], along: str) -> xr.DataArray:
    wanted = [str(name) for name in coords["variable"]]
    if set(wanted) <= set(dataset.data_vars):
        states = dataset[wanted].to_dataarray("variable").assign_coords(variable=coords["variable"])
    else:
        names = ["state"] if "state" in dataset else state_variables(dataset, along, None)
        if len(names) > 1:
            raise InputError(
                f"Cannot tell which of {', '.join(names)} is the state. Call it 'state', or name "
                f"the variables as the model does: {', '.join(wanted[:10])}."
            )
        states = dataset[names[0]]
    if along not in states.dims:  # The same in all.
        if dataset.sizes.get(along) is None:
            raise InputError(f"The file's states have no dimension {along!r}. Give them one.")
        states = states.expand_dims({along: dataset.sizes[along]})
    states = states.squeeze(
        [d for d, n in states.sizes.items() if n == 1 and d != along], drop=True
    )
    sizes = {dim: len(labels) for dim, labels in coords.items() if len(labels) > 1}
    # Dimensions with other names than the model's are taken in order.
    theirs = [dim for dim in states.dims if dim != along and dim not in sizes]
    ours = [dim for dim in sizes if dim not in states.dims]
    found = {str(dim): size for dim, size in states.sizes.items() if dim != along}
    if len(theirs) == len(ours):
        states = states.drop_vars([*theirs, *ours], errors="ignore")
        states = states.rename(dict(zip(theirs, ours, strict=True)))
    if {dim: size for dim, size in states.sizes.items() if dim != along} != sizes:
        raise InputError(f"The file's states have the sizes {found}, and the model's {sizes}.")
    for dim in sizes.keys() & states.indexes.keys():
        order = _order(dim, states[dim].to_numpy(), np.asarray(coords[dim]))
        states = states if (np.diff(order) == 1).all() else states.isel({dim: order})
    return states.transpose(*sizes, along)


def _order(dim: str, labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each of the model's labels lies among the file's."""
    numeric = labels.dtype.kind in "fiu" and wanted.dtype.kind in "fiu"
    if not numeric:
        labels, wanted = labels.astype(str), wanted.astype(str)
    order = np.argsort(labels)[np.argsort(np.argsort(wanted))]
    if not (np.allclose if numeric else np.array_equal)(labels[order], wanted):
        raise InputError(
            f"Along {dim} the file has the labels {labels[:3].tolist()}..., and the model "
            f"{wanted[:3].tolist()}.... Correct them, or drop them to match by position."
        )
    return order
