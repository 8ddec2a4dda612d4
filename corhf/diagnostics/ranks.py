"""Rank histograms. The package's docstring has the arguments that the diagnostics share."""

import math
from typing import Any

import numpy as np
import xarray as xr

from corhf.diagnostics import arrays
from corhf.diagnostics.results import of_the_state
from corhf.diagnostics.selection import (
    Dims,
    Stage,
    Truth,
    ensemble_size,
    labelled,
    reduced,
    scored,
    stored,
    with_members,
)
from corhf.maths.jit import Array


@of_the_state
def rank_histogram(
    store: xr.Dataset,
    truth: Truth | None = None,
    *,
    stage: Stage = "analysis",
    by: Dims = (),
    spinup: bool = False,
) -> xr.DataArray:
    """How often the truth had each `rank`, 0 … N: the number of members below it.

        count(r) = Σₖ Σᵢ [ bₖᵢ ≤ r ≤ bₖᵢ + tₖᵢ ] / (tₖᵢ + 1)

    for b members below the truth and t equal to it. So a tie, as at a bound, is shared among the
    ranks that it could take; in the stored ranks it takes each of them in turn. A calibrated
    ensemble gives a flat histogram, too little spread a U and a bias a slope: Hamill (2001),
    Monthly Weather Review 129, 550–560.

    Given the truth it counts the cycles that keep their members. A diverged trajectory is counted
    up to its end.
    """
    store = scored(store, stage, spinup)
    if truth is None:
        below = stored(store, f"rank_{stage}")
        tied, bins = xr.zeros_like(below), ensemble_size(store) + 1
    else:
        below, tied = with_members(arrays.rank, store, truth, stage, outputs=2)
        bins = store.sizes["member"] + 1
    dims = reduced(below, by)
    counts = xr.apply_ufunc(
        _histogram,
        below,
        tied,
        kwargs={"axes": len(dims), "bins": bins},
        input_core_dims=[dims, dims],
        output_core_dims=[["rank"]],
        dask="allowed",
    )
    return labelled(counts.assign_coords(rank=np.arange(bins)), store, "count")


def _histogram(below: Any, tied: Any, axes: int, bins: int) -> Any:
    """Counts over the last `axes` axes, chunk by chunk where there are chunks."""
    kept = below.ndim - axes
    if isinstance(below, np.ndarray):
        counts = _count(below, tied, kept, bins)
    else:
        ones = [(1,) * blocks for blocks in below.numblocks[kept:]]
        chunks, meta = (*below.chunks[:kept], *ones, (bins,)), np.empty((0,) * (below.ndim + 1))
        counts = below.map_blocks(
            _count, tied, kept, bins, new_axis=below.ndim, chunks=chunks, meta=meta
        )
    return counts.sum(axis=tuple(range(kept, below.ndim)))


def _count(below: Array, tied: Array, kept: int, bins: int) -> Array:
    """Each case steps its histogram up at its first rank, and down again after its last."""
    shape = below.shape[:kept] + (1,) * (below.ndim - kept)
    size = math.prod(shape) * (bins + 1)
    start = below + np.arange(0, size, bins + 1).reshape(shape)
    known = np.isfinite(start)
    first, width = start[known].astype(int), tied[known].astype(int) + 1
    steps = np.bincount(first, 1 / width, size) - np.bincount(first + width, 1 / width, size)
    return np.maximum(steps.reshape(*shape, bins + 1).cumsum(axis=-1)[..., :bins], 0.0)
