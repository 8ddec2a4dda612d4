"""States from a user's file, put in the order of a model's: a first ensemble, or a truth."""

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.maths.jit import Array
from corhf.models.base import Model
from corhf.state.conventions import member_dimension, state_variables
from corhf.state.files import open_prior
from corhf.study import Spec


def read_members(initial: Spec, model: Model, count: int) -> Array:
    """(n, count): the first members in `initial["file"]`."""
    path, domain = initial["file"], model.domain
    with open_prior(path) as dataset:
        member = member_dimension(dataset, initial.get("member_dim"))
        if (found := dataset.sizes[member]) < count:
            raise InputError(f"{path} has {found} members. Ask for no more than that, not {count}.")
        states = as_states(dataset, model, member)[:count].to_numpy().astype(float)
    members = np.ascontiguousarray(states.reshape(count, -1).T)
    sound = np.isfinite(members) & (members >= domain.lower[:, None])
    sound &= members <= domain.upper[:, None]
    if not sound.all():
        row, e = np.argwhere(~sound)[0]
        raise InputError(
            f"In {path}, member {e} has {members[row, e]:g} at index {row}. "
            "Every value must be finite, and within the model's bounds."
        )
    return members


def as_states(dataset: xr.Dataset, model: Model, along: str) -> xr.DataArray:
    """The lazy array (along, variable, ...), matched to the model by name wherever it has names.

    The file has a data variable for each of the model's, or else one that holds them all.
    """
    coords = {dim: np.asarray(labels) for dim, labels in model.coords.items()}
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
    if along not in states.dims:
        raise InputError(f"The file's states have no dimension {along!r}. Give them one.")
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
        states = states.isel({dim: _order(dim, states[dim].to_numpy(), coords[dim])})
    return states.transpose(along, *sizes)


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
