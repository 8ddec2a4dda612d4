"""Variables along named dimensions, ragged ones too, to the columns of a table."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import InputError
from corhf.io.validity import valid_values
from corhf.observations.readers.found import Found, require_size

Variables: TypeAlias = Mapping[str, xr.Variable]


def flattened(variables: Variables, like: xr.Variable, copies: int = 1) -> Found:
    """A row for each element of `like`, and a column for each variable that has one value there.

    That is a variable along its dimensions, or along those to which CF's ragged arrays link them.
    The limit on size allows for a table of so many `copies` of this one.
    """
    links = _links(variables, like)
    reached = {*like.dims, *links}
    along = {
        name: variable
        for name, variable in variables.items()
        if set(variable.dims) <= reached
        and not {"sample_dimension", "instance_dimension"} & variable.attrs.keys()
    }
    texts = sum(v.nbytes // 8 for v in along.values() if v.dtype.kind in "SU")
    linked = sum(v.size for v in along.values() if not set(v.dims) <= set(like.dims))
    require_size(max(like.size * len(along) * copies, texts, linked))
    index = dict(zip(like.dims, np.indices(like.shape, sparse=True), strict=True))
    for dim, (inner, link) in links.items():
        index[dim] = _instances(link, variables[link], variables, inner, dim)[index[inner]]
        index[dim] = np.where(index[inner] < 0, -1, index[dim])
    columns = {}
    for name, variable in along.items():
        values = valid_values(variable)
        values = values.astype(object) if values.dtype.kind in "SU" else values
        where: Any = (*(index[dim] for dim in variable.dims), ...)
        column = pd.Series(np.broadcast_to(values[where], like.shape).ravel())
        if column.dtype == "str":  # netCDF has no other way to leave a label out.
            column = column.mask(column == "")
        for dim in links.keys() & set(variable.dims):
            column = column.mask(np.broadcast_to(index[dim] < 0, like.shape).ravel())
        columns[name] = column
    attrs = {name: dict(variable.attrs) for name, variable in along.items()}
    return Found(pd.DataFrame(columns, copy=False), attrs)


def _links(variables: Variables, like: xr.Variable) -> dict[Hashable, tuple[Hashable, str]]:
    """For each outer dimension, such as stations: the inner one, and the variable between them."""
    links: dict[Hashable, tuple[Hashable, str]] = {}
    reached = list(like.dims)
    for inner in reached:  # It grows: from samples to profiles, and from those to stations.
        for name, variable in variables.items():
            outer = None
            if variable.ndim == 1 and str(variable.attrs.get("sample_dimension")) == inner:
                outer = variable.dims[0]
            elif variable.dims == (inner,) and "instance_dimension" in variable.attrs:
                outer = str(variable.attrs["instance_dimension"])
            if outer is not None and outer not in reached:
                links[outer] = inner, name
                reached.append(outer)
    return links


def _instances(
    name: str, link: xr.Variable, variables: Variables, inner: Hashable, outer: Hashable
) -> np.ndarray:
    """For each element of the inner dimension, that of the outer one which it is in, or −1."""
    sizes = {dim: size for v in variables.values() for dim, size in v.sizes.items()}
    require_size(link.size)
    values = valid_values(link).astype(float)
    if link.dims == (inner,):
        if not sizes.get(outer):
            raise InputError(f"{name} indexes {outer!r}, along which it has nothing. Mend it.")
        if np.nanmin(values, initial=math.inf) == 1 and np.nanmax(values) == sizes[outer]:
            raise InputError(f"{name} counts {outer!r} from 1. CF counts from 0: subtract 1.")
        known = (values >= 0) & (values < sizes[outer]) & (values == np.floor(values))
        return np.where(known, values, -1).astype(np.intp)
    counts = np.nan_to_num(values)
    if (counts < 0).any() or counts.sum() > sizes[inner]:
        raise InputError(
            f"the counts in {name} must be positive, and add up to at most the {sizes[inner]:,} "
            f"elements of {inner!r}. Copy or make the file again."
        )
    instances = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    return np.pad(instances, (0, sizes[inner] - len(instances)), constant_values=-1)
