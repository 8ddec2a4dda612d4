"""The stores that a figure compares, by filter and ensemble size."""

from collections.abc import Mapping, Sequence

import xarray as xr

from corhf.diagnostics.selection import ensemble_size, scored
from corhf.errors import InputError

Runs = Mapping[str, xr.Dataset | Sequence[xr.Dataset]]


def by_size(runs: Runs) -> dict[str, dict[int, xr.Dataset]]:
    """For each label, its stores from the smallest ensemble to the largest."""
    if isinstance(runs, xr.Dataset) or not isinstance(runs, Mapping) or not runs:
        raise InputError("Give the runs as a mapping from label to store: {'corhf': store}.")
    found = {}
    for label, given in runs.items():
        listed = given if isinstance(given, Sequence) else [given]
        stores = [scored(store, "analysis", spinup=True) for store in listed]
        sizes = {
            ensemble_size(store): store if "trajectory" in store.dims else _one(store)
            for store in sorted(stores, key=ensemble_size)
        }
        if not sizes or len(sizes) < len(stores):
            raise InputError(f"{label!r} needs one store for each ensemble size, and at least one.")
        found[str(label)] = sizes
    return found


def largest(runs: Runs) -> dict[str, xr.Dataset]:
    """For each label, its store with the most members."""
    return {label: stores[max(stores)] for label, stores in by_size(runs).items()}


def _one(store: xr.Dataset) -> xr.Dataset:
    return store.expand_dims("trajectory")
