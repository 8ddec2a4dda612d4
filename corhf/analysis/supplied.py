"""Observables that the user supplies: ready made, or from a function of the ensemble."""

from typing import Any

import numpy as np
import xarray as xr

from corhf.analysis.step import prepare
from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.inflation import Inflation
from corhf.maths.jit import Array
from corhf.observations.network import TableNetwork, is_ready
from corhf.state import conventions
from corhf.state.layout import Layout


def supply(z: Array, network: TableNetwork, layout: Layout, inflation: Inflation | None) -> None:
    """Fill in their rows of z. A prior comes with its `inflation`, and a posterior with None."""
    table = network.table.iloc[network.rows]
    ready = network.supplied & is_ready(table)
    if network.function and (asked := network.supplied & ~ready).any():
        ensemble = _prepared(layout, inflation) if inflation else layout.dataset
        z[asked] = as_rows(network.function(ensemble, table[asked]), layout, int(asked.sum()))
    if inflation and ready.any():
        given = as_rows(list(table["observables"][ready]), layout, int(ready.sum()))
        prepare(given, Domain.of(len(given)), inflation)
        z[ready] = given


def _prepared(layout: Layout, inflation: Inflation) -> xr.Dataset:
    member, changed = layout.member, {}
    for field in layout.updated:
        array = layout.dataset[field.name]
        changed[field.name] = xr.apply_ufunc(
            _prepare_block,
            array.chunk({member: -1}) if array.chunks else array,
            kwargs={"bounds": (field.lower, field.upper), "inflation": inflation},
            input_core_dims=[[member]],
            output_core_dims=[[member]],
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs=True,
        ).transpose(*array.dims)
    return layout.dataset.assign(changed)


def as_rows(observables: Any, layout: Layout, rows: int) -> Array:
    """A copy with a column for each member. Labelled arrays may have either order."""
    member, shape = layout.member, (rows, layout.members)
    if isinstance(observables, xr.Dataset):
        arrays = [array for array in observables.data_vars.values() if array.ndim == 2]
        if len(arrays) != 1:
            raise InputError(
                "The observables must be the only variable with two dimensions (observation, "
                f"member), but there are {len(arrays)}."
            )
        observables = arrays[0]
    if isinstance(observables, xr.DataArray):
        if member not in observables.dims:
            member = conventions.member_dimension(observables.to_dataset(name="z"), None)
        observables = observables.transpose(..., member)
    try:
        z = np.array(observables, float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"The observables must be an array of numbers: {error}.") from error
    if z.shape != shape:
        raise InputError(
            f"The observables have the shape {z.shape}. Give a row for each observation and "
            f"a column for each member: {shape}."
        )
    return z


def _prepare_block(x: np.ndarray, bounds: tuple[float, float], inflation: Inflation) -> Array:
    rows = np.array(x, float, order="C").reshape(-1, x.shape[-1])
    prepare(rows, Domain.of(len(rows), *bounds), inflation)
    return rows.reshape(x.shape)
