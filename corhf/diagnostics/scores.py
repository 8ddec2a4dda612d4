"""Errors, spread and CRPS. The package's docstring defines the symbols in the formulas."""

import numpy as np
import xarray as xr
from dask.graph_manipulation import bind

from corhf.diagnostics import arrays
from corhf.diagnostics.results import of_the_state
from corhf.diagnostics.selection import (
    Dims,
    NeedsTruth,
    Stage,
    Truth,
    average,
    blown_up,
    field,
    labelled,
    matching,
    names,
    reduced,
    scored,
    state_dims,
    stored,
    with_members,
)
from corhf.registry import require


@of_the_state
def rmse(
    store: xr.Dataset,
    truth: Truth | None = None,
    *,
    stage: Stage = "analysis",
    by: Dims = (),
    spinup: bool = False,
) -> xr.DataArray:
    """The pooled root mean square error, with one root over all cycles and variables.

        RMSE = √( Σₖ Σᵢ (x̄ₖᵢ − xᵗₖᵢ)² / (K n) )

    This is the RMSE that Subrahmanya et al. (2025) report.

    Args:
        store: The results of a run, or any part of them.
        truth: The truth's store, or its `state`, to compute the score afresh.
        stage: "analysis", "forecast", or "smoothed" for a filter with a `lag`.
        by: The dimensions to keep besides `trajectory`, such as "variable" or "time".
        spinup: Whether to score the spin-up cycles too.
    """
    store = scored(store, stage, spinup)
    squares = _squared_error(store, truth, stage, by)
    return labelled(average(squares, store, by) ** 0.5, store, f"rmse_{stage}")


@of_the_state
def rmse_time_mean(
    store: xr.Dataset,
    truth: Truth | None = None,
    *,
    stage: Stage = "analysis",
    by: Dims = (),
    spinup: bool = False,
) -> xr.DataArray:
    """The time mean of each cycle's root mean square error. It never exceeds the pooled RMSE.

        RMSE = Σₖ √( Σᵢ (x̄ₖᵢ − xᵗₖᵢ)² / n ) / K

    This is the RMSE that most papers report, such as Sakov and Oke (2008).

    Args:
        store: The results of a run, or any part of them.
        truth: The truth's store, or its `state`, to compute the score afresh.
        stage: "analysis", "forecast", or "smoothed" for a filter with a `lag`.
        by: The dimensions to keep besides `trajectory`, such as "variable" or "time".
        spinup: Whether to score the spin-up cycles too.
    """
    store = scored(store, stage, spinup)
    error = _error_by_cycle(store, truth, stage, by)
    return labelled(average(error, store, by), store, f"rmse_{stage}_time_mean")


@of_the_state
def spread(
    store: xr.Dataset, *, stage: Stage = "analysis", by: Dims = (), spinup: bool = False
) -> xr.DataArray:
    """The root of the ensemble's mean variance.

        spread = √( Σₖ Σᵢ s²ₖᵢ / (K n) ),    s² = Σₑ (xₑ − x̄)² / (N − 1)

    This, and not the mean standard deviation, is what should match the pooled RMSE (Fortin et al.
    2014).

    Args:
        store: The results of a run, or any part of them.
        stage: "analysis", "forecast", or "smoothed" for a filter with a `lag`.
        by: The dimensions to keep besides `trajectory`, such as "variable" or "time".
        spinup: Whether to score the spin-up cycles too.
    """
    store = scored(store, stage, spinup)
    return labelled(
        average(field(store, f"{stage}_spread") ** 2, store, by) ** 0.5, store, "spread"
    )


@of_the_state
def spread_skill(
    store: xr.Dataset,
    truth: Truth | None = None,
    *,
    stage: Stage = "analysis",
    by: Dims = (),
    spinup: bool = False,
) -> xr.DataArray:
    """The ratio of the spread to the pooled RMSE.

        ratio = spread / RMSE

    If the truth behaves like any member, the ratio tends to √(N / (N + 1)), which is nearly 1
    (Fortin et al. 2014). A lower ratio means that the ensemble is too sure of itself.

    Args:
        store: The results of a run, or any part of them.
        truth: The truth's store, or its `state`, to compute the score afresh.
        stage: "analysis", "forecast", or "smoothed" for a filter with a `lag`.
        by: The dimensions to keep besides `trajectory`, such as "variable" or "time".
        spinup: Whether to score the spin-up cycles too.
    """
    store = scored(store, stage, spinup)
    squares, variance = (
        _squared_error(store, truth, stage, by),
        field(store, f"{stage}_spread") ** 2,
    )
    variance = average(variance.where(squares.notnull()), store, by)
    error = average(squares, store, by)
    ratio = (variance / error.where(error != np.inf, 1)) ** 0.5
    return labelled(ratio, store, "spread_skill")


@of_the_state
def crps(
    store: xr.Dataset,
    truth: Truth | None = None,
    *,
    stage: Stage = "analysis",
    by: Dims = (),
    spinup: bool = False,
) -> xr.DataArray:
    """The continuous ranked probability score, averaged over cycles and variables.

        CRPS = Σₑ |xₑ − xᵗ| / N − Σₑ Σⱼ |xₑ − xⱼ| / (2 N²)

    It judges the whole ensemble and not only its mean, and less is better (Gneiting and Raftery
    2007). A run stores it for the analysis. With a `truth` it is computed over the cycles whose
    members were kept, and is NaN for a trajectory that kept none.

    Args:
        store: The results of a run, or any part of them.
        truth: The truth's store, or its `state`, to compute the score afresh.
        stage: "analysis", "forecast", or "smoothed" for a filter with a `lag`.
        by: The dimensions to keep besides `trajectory`, such as "variable" or "time".
        spinup: Whether to score the spin-up cycles too.
    """
    store = scored(store, stage, spinup)
    if truth is None:
        score = stored(store, "crps" if stage == "analysis" else f"crps_{stage}", by)
    else:
        score = with_members(arrays.crps, store, truth, stage)
    return labelled(average(score, store, by), store, "crps")


@of_the_state
def time_lost(
    store: xr.Dataset,
    truth: Truth | None = None,
    *,
    threshold: float | xr.DataArray | None = None,
    stage: Stage = "analysis",
    by: Dims = (),
    spinup: bool = False,
) -> xr.DataArray:
    """The share of cycles in which a filter has lost the truth. The measure is this package's own.

        lost = Σₖ [ √( Σᵢ (x̄ₖᵢ − xᵗₖᵢ)² / n ) > threshold ] / K

    The bracket is 1 where the condition holds and 0 elsewhere. A cycle after the ensemble has
    diverged also counts as lost.

    Args:
        store: The results of a run, or any part of them.
        truth: The truth's store, or its `state`, to compute the score afresh.
        threshold: The RMSE above which a cycle is lost. By default it is half the error of always
            guessing the truth's time mean.
        stage: "analysis", "forecast", or "smoothed" for a filter with a `lag`.
        by: The dimensions to keep besides `trajectory`, such as "variable" or "time".
        spinup: Whether to score the spin-up cycles too.
    """
    store = scored(store, stage, spinup)
    if threshold is None:
        if truth is None:
            raise NeedsTruth("time_lost needs a threshold, or the truth to take one from.")
        threshold = lost_threshold(store, truth, by)
    elif np.isscalar(threshold):
        require(bool(np.greater(threshold, 0)), "threshold", threshold, "positive")
    error = _error_by_cycle(store, truth, stage, by)
    lost = (error > threshold).where(error.notnull()).where(~blown_up(store), 1)
    return labelled(lost if "time" in names(by) else lost.mean("time"), store, "time_lost")


def lost_threshold(store: xr.Dataset, truth: Truth, by: Dims = ()) -> xr.DataArray:
    """Half the climatological standard deviation of the truth."""
    true = matching(store, truth)
    mean = true.mean("time")
    # dask's own `var` warns of land. `bind` reads a lazy truth again, where dask would hold it all.
    variance = ((bind(true, mean) - mean) ** 2).mean("time")
    return variance.mean([dim for dim in state_dims(store) if dim not in names(by)]) ** 0.5 / 2


def _squared_error(store: xr.Dataset, truth: Truth | None, stage: Stage, by: Dims) -> xr.DataArray:
    if truth is None:
        return stored(store, f"rmse_{stage}", by) ** 2
    return (field(store, f"{stage}_mean") - matching(store, truth)) ** 2


def _error_by_cycle(store: xr.Dataset, truth: Truth | None, stage: Stage, by: Dims) -> xr.DataArray:
    squares = _squared_error(store, truth, stage, by)
    return squares.mean(reduced(squares, ["time", *names(by)])) ** 0.5
