"""Errors, spread and CRPS. The package's docstring has the arguments that they share.

In the formulas, k runs over the K cycles, i over the n state variables and e over the N members;
x̄ is the ensemble mean, and xᵗ the truth.
"""

import numpy as np
import xarray as xr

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
    """The pooled root mean square error: one root over all cycles and variables.

        RMSE = √( Σₖ Σᵢ (x̄ₖᵢ − xᵗₖᵢ)² / (K n) )

    Subrahmanya, Bessac, Popov and Sandu (2025), arXiv:2505.01918, report this one.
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
    """The time mean of each cycle's root mean square error. It never exceeds the pooled one.

        RMSE = Σₖ √( Σᵢ (x̄ₖᵢ − xᵗₖᵢ)² / n ) / K

    Most papers report this one, such as Sakov and Oke (2008), Tellus A 60, 361–371.
    """
    store = scored(store, stage, spinup)
    error = _error_by_cycle(store, truth, stage, by)
    return labelled(average(error, store, by), store, f"rmse_{stage}_time_mean")


@of_the_state
def spread(
    store: xr.Dataset, *, stage: Stage = "analysis", by: Dims = (), spinup: bool = False
) -> xr.DataArray:
    """The root of the mean ensemble variance.

        spread = √( Σₖ Σᵢ s²ₖᵢ / (K n) ),   s² = Σₑ (xₑ − x̄)² / (N − 1)

    This, and not the mean standard deviation, is what should match the pooled RMSE: Fortin, Abaza,
    Anctil and Turcotte (2014), Journal of Hydrometeorology 15, 1708–1713.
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
    """Spread over pooled RMSE.

    Where the truth is like any member it tends to √(N / (N + 1)), nearly 1; below that the ensemble
    is overconfident. Fortin, Abaza, Anctil and Turcotte (2014), Journal of Hydrometeorology 15,
    1708–1713.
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

        CRPS = Σₑ |xₑ − xᵗ| / N − Σₑ Σ_f |xₑ − x_f| / (2 N²)

    Gneiting and Raftery (2007), Journal of the American Statistical Association 102, 359–378.
    Studies store it for the analysis. Given the truth it is computed from the members, over the
    cycles that keep them, and is NaN for a trajectory that keeps none.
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
    """The share of cycles spent away from the truth: with an RMSE above `threshold`, or diverged.

        lost = Σₖ [ √( Σᵢ (x̄ₖᵢ − xᵗₖᵢ)² / n ) > threshold ] / K

    The default threshold is half the error of always guessing the truth's time mean: half of the
    "climatology" baseline of data assimilation benchmarks. The measure is this package's own.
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
    variance = matching(store, truth).var("time")
    return variance.mean([dim for dim in state_dims(store) if dim not in names(by)]) ** 0.5 / 2


def _squared_error(store: xr.Dataset, truth: Truth | None, stage: Stage, by: Dims) -> xr.DataArray:
    if truth is None:
        return stored(store, f"rmse_{stage}", by) ** 2
    return (field(store, f"{stage}_mean") - matching(store, truth)) ** 2


def _error_by_cycle(store: xr.Dataset, truth: Truth | None, stage: Stage, by: Dims) -> xr.DataArray:
    squares = _squared_error(store, truth, stage, by)
    return squares.mean(reduced(squares, ["time", *names(by)])) ** 0.5
