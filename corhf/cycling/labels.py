"""How a state is labelled in the stores: its groups, their coordinates and their units."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from corhf.cycling.couplings.base import Coupling
from corhf.io.stores import Coordinate, Node, Variable
from corhf.state.conventions import is_time
from corhf.state.layout import Layout
from corhf.state.vectors import Group

# They name variables that the stores do not have, or say how a file packs its numbers.
_NOT_CARRIED = {"bounds", "edges", "coordinates", "formula_terms", "_FillValue", "missing_value"}


def prefixes(groups: list[Group]) -> list[str]:
    """What stands before the names of each group's arrays in a store."""
    return [f"fields/{group.names[0]}/" for group in groups] if groups[1:] else [""]


def nodes_of(
    coupling: Coupling, root: Node, of_group: Callable[[tuple[str, ...], dict], dict[str, Variable]]
) -> dict[str, Node]:
    """A store's nodes. `of_group` gives a group's arrays, from its dimensions and their attributes.

    A state of one shape lies at the root. Otherwise each variable has a group `fields/<name>`,
    which is laid out as the store of a state with that variable alone.
    """
    nodes, layout, groups = {}, coupling.layout, coupling.groups
    for prefix, group in zip(prefixes(groups), groups, strict=True):
        units = [str(layout.dataset[field.name].attrs.get("units", "")) for field in group.fields]
        shared = {"units": units[0]} if units[0] and len(set(units)) == 1 else {}
        variables = of_group(tuple(group.coords), shared)
        taken = {*root.coords, *root.variables, *variables}
        coords = {k: v for k, v in _coordinates(layout, group).items() if k not in taken}
        if any(units):
            coords["variable_units"] = Coordinate(("variable",), np.array(units))
        attrs = root.attrs | ({"state_size": group.size} if "state_size" in root.attrs else {})
        nodes[prefix[:-1]] = Node(variables, {**root.coords, **coords}, attrs)
    if "" in nodes:
        return {"": nodes[""]._replace(variables=root.variables | nodes[""].variables)}
    return {"": root._replace(attrs=root.attrs | {"fields": layout.names}), **nodes}


def _coordinates(layout: Layout, group: Group) -> dict[str, Coordinate]:
    """The labels of its dimensions, and all other coordinates that stay as they are."""
    dataset, field = layout.dataset, group.fields[0]
    single = {dim: 0 for dim in field.dims if dim not in group.coords and dataset.sizes[dim] == 1}
    coords = {}
    for name in dict.fromkeys([*map(str, dataset.coords), *field.grid.names]):
        if name not in dataset.variables or is_time(name, variable := dataset.variables[name]):
            continue
        variable = variable.isel(single, missing_dims="ignore")
        if set(variable.dims) <= set(group.coords) and variable.dtype.kind in "fiuUSO":
            dims = tuple(map(str, variable.dims))
            coords[name] = Coordinate(dims, np.asarray(variable.values), _attributes(variable))
    labels = {dim: Coordinate((dim,), values) for dim, values in group.coords.items()}
    return labels | {name: c for name, c in coords.items() if name != "variable"}


def _attributes(variable: xr.Variable) -> Mapping[str, Any]:
    carried = {key: value for key, value in variable.attrs.items() if key not in _NOT_CARRIED}
    plain = {str(key): np.asarray(value) for key, value in carried.items()}
    return {key: value.tolist() for key, value in plain.items() if value.dtype.kind in "fiuU"}
