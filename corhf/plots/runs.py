"""The stores that a figure compares, by filter and ensemble size."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from corhf.diagnostics.results import Results, parts_of, runs_of
from corhf.diagnostics.selection import ensemble_size, scored
from corhf.diagnostics.shapes import whole_state
from corhf.errors import InputError
from corhf.registry import require

Runs = Results | Mapping[str, Results | Sequence[Results]]
# From a node of a tree, which may have several shapes, to one Dataset.
View = Callable[[Any], xr.Dataset]


def by_size(runs: Runs, view: View = whole_state) -> dict[str, dict[int, xr.Dataset]]:
    """For each label, its stores from the smallest ensemble to the largest."""
    if isinstance(runs, xr.DataTree) or (isinstance(runs, xr.Dataset) and parts_of(runs)):
        runs = runs_of(runs)
    if isinstance(runs, xr.Dataset) or not isinstance(runs, Mapping) or not runs:
        raise InputError(
            "Give what corhf.run gives, or a mapping from label to store: {'corhf': store}."
        )
    found = {}
    for label, given in runs.items():
        listed = given if isinstance(given, Sequence) else [given]
        split = (parts[1].values() if (parts := parts_of(one)) else [one] for one in listed)
        stores = [scored(view(one), "analysis", spinup=True) for each in split for one in each]
        sizes = {
            ensemble_size(store): store if "trajectory" in store.dims else _one(store)
            for store in sorted(stores, key=ensemble_size)
        }
        if not sizes or len(sizes) < len(stores):
            raise InputError(f"{label!r} needs one store for each ensemble size, and at least one.")
        found[str(label)] = sizes
    return found


def largest(runs: Runs, view: View = whole_state) -> dict[str, xr.Dataset]:
    """For each label, its store with the most members."""
    return {label: stores[max(stores)] for label, stores in by_size(runs, view).items()}


def one_trajectory(runs: Runs, trajectory: int, view: View = whole_state) -> dict[str, xr.Dataset]:
    """Of each label's store with the most members."""
    stores = largest(runs, view)
    count = min(store.sizes["trajectory"] for store in stores.values())
    require(0 <= trajectory < count, "trajectory", trajectory, f"between 0 and {count - 1}")
    return {label: store.isel(trajectory=trajectory) for label, store in stores.items()}


def times_of(store: xr.Dataset) -> np.ndarray:
    """The dates of its cycles, where matplotlib can draw them, and else the model's times."""
    dated = "date" in store.coords and store["date"].dtype.kind == "M"
    return store["date" if dated else "time"].to_numpy()


def _one(store: xr.Dataset) -> xr.Dataset:
    return store.expand_dims("trajectory")
