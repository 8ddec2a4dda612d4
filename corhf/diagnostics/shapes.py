"""A state of several shapes, whose store has a group `fields/<name>` for each variable."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from corhf.errors import unknown

_LEADING = "trajectory", "time", "member"


def fields_of(node: Any) -> dict[str, xr.Dataset]:
    """The groups of a node of a tree, if it has any."""
    if not isinstance(node, xr.DataTree) or "fields" not in node.children:
        return {}
    return {
        name: node.children["fields"].children[name].to_dataset() for name in node.attrs["fields"]
    }


def whole_state(node: Any) -> Any:
    """A node as one Dataset. Where it has groups, all their cells lie along `variable`, lazily."""
    if not isinstance(node, xr.DataTree):
        return node
    store, fields = node.to_dataset(), list(fields_of(node).values())
    if not fields:
        return store
    arrays = {}
    for name, array in fields[0].data_vars.items():
        if "variable" in array.dims:
            dims = [dim for dim in array.dims if dim in _LEADING]
            parts = [_lazy(field[name]).reshape(*array.shape[: len(dims)], -1) for field in fields]
            arrays[name] = (*dims, "variable"), da.concatenate(parts, axis=-1)
    store = store.assign(arrays)
    store.attrs = {key: value for key, value in store.attrs.items() if key != "fields"}
    return store.assign_coords(variable=np.arange(store.sizes["variable"]))


def one_field(node: Any, name: str | None) -> Any:
    """A node as one Dataset. Where it has groups, that of this variable, or else the largest."""
    if not (fields := fields_of(node)):
        return whole_state(node)
    if name is None:
        return max(fields.values(), key=_cells)
    if name not in fields:
        raise unknown("variable", name, fields)
    return fields[name]


def _cells(field: xr.Dataset) -> int:
    return int(np.prod([size for dim, size in field.sizes.items() if dim not in _LEADING]))


def _lazy(array: xr.DataArray) -> da.Array:
    return array.data if array.chunks else da.from_array(array.to_numpy(), name=False)
