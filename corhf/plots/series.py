"""One trajectory through time, a row for each filter at its largest ensemble size."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from corhf import diagnostics
from corhf.diagnostics.results import truth_of
from corhf.diagnostics.selection import Truth, blown_up, ensemble_size, matching, state_dims
from corhf.diagnostics.shapes import one_field
from corhf.errors import InputError, unknown
from corhf.plots import style
from corhf.plots.bands import band_entries, band_of
from corhf.plots.runs import Runs, one_trajectory
from corhf.registry import require

# More cycles than these cannot be told apart along a line, or in a Hovmöller diagram.
POINTS, COLUMNS = 250, 1200


def time_series(
    runs: Runs,
    truth: Truth | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    trajectory: int = 0,
    cycles: int = 100,
) -> Figure:
    """One trajectory through time, with a row for each filter at its largest ensemble size.

    The left panel has one variable of the state: the analysis mean, a band from the 5% to the 95%
    quantile of the members, and the truth. The right panel has the RMSE and the spread of the whole
    run, pooled over at most 250 stretches.

    Args:
        runs: The results to compare.
        truth: The truth to draw. By default it is the tree's own, if there is one.
        at: The labels of the variable, such as `{"variable": "z"}`. By default it is the first
            variable, as near to the middle of any grid as land allows.
        trajectory: Which trajectory to show, counted from 0.
        cycles: How many of the last cycles the left panel shows.

    Examples:
        >>> import corhf
        >>> short = {"filters": ["enkf"], "members": [10], "cycles": 20, "trajectories": 2}
        >>> results = corhf.run("sakov2012", **short)
        >>> corhf.plots.time_series(results, at={"variable": "z"}).axes[0].get_ylabel()
        'z'
    """
    require(cycles >= 1, "cycles", cycles, "at least 1")
    stores, truth = _shown(runs, truth, at, trajectory)
    looks = style.looks(stores)
    figure, axes = style.panels(len(stores), 2, 1.35 * len(stores) + 1.2, sharex="col")
    sizes, bands = [], {}
    for (left, right), (label, store) in zip(axes, stores.items(), strict=True):
        colour, time = looks[label].colour, store["time"].values
        point = _section(store, at, keep=0).isel(time=slice(-cycles, None))
        bands[looks[label].name] = band = band_of(point, "analysis", "analysis")
        band.draw(left, time[-cycles:], colour)
        style.side_label(left, _where(point, store) + _unit(point), len(axes), 9)
        style.heading(left, _title(looks[label], store))

        middles, spread = _pooled(diagnostics.spread(store, by="time", spinup=True))
        ink = style.INK if colour == style.GREY else colour  # Grey is for the error.
        right.plot(middles, spread, color=ink, linewidth=0.9, zorder=3)
        sizes.append(spread)
        if truth is not None:
            true = matching(point, _at(matching(store, truth), point)).values
            left.plot(time[-cycles:], true, color=style.INK, linewidth=0.9, linestyle="--")
            _, error = _pooled(diagnostics.rmse(store, truth, by="time", spinup=True))
            right.plot(middles, error, color="#999999", linewidth=0.8)
            sizes.append(error)
        scores = "Spread" if truth is None else "RMSE, spread"
        style.side_label(right, scores + _unit(store), len(axes), 9)
        _mark_spinup_and_divergence(right, store)

    positive = np.concatenate(sizes)
    positive = positive[np.isfinite(positive) & (positive > 0)]
    if len(positive):  # A run on its way to 1e100 must not flatten the others.
        low, usual, high = np.quantile(positive, [0.001, 0.95, 1])
        for ax in axes[:, 1]:
            style.logarithmic(ax, max(low, 1e-6 * usual) / 1.3, 1.3 * min(high, 30 * usual))
    for ax in axes[-1]:
        ax.set_xlabel("Time")
    has_spinup = any(map(_spinup, stores.values()))
    entries = band_entries(bands, "Analysis") + _entries(truth is not None, has_spinup)
    style.legend(figure, entries, columns=5 if all(b.of_quantiles for b in bands.values()) else 3)
    return figure


def hovmoller(
    runs: Runs,
    truth: Truth | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    trajectory: int = 0,
) -> Figure:
    """A Hovmöller diagram for each filter: the error of its analysis mean, in time and space.

    Time runs to the right, and the last dimension of the state runs upwards. Each filter has its
    largest ensemble, and all share one scale of colours, which compresses large errors.

    Args:
        runs: The results to compare.
        truth: The truth. By default it is the tree's own.
        at: On a grid, the labels of the other dimensions, which pick the section. By default it is
            the first variable, as near to the middle of the grid as land allows.
        trajectory: Which trajectory to show, counted from 0.

    Examples:
        >>> import corhf
        >>> short = {"filters": ["enkf"], "members": [10], "cycles": 20, "trajectories": 2}
        >>> results = corhf.run("sakov2012", **short)
        >>> corhf.plots.hovmoller(results).axes[0].get_ylabel()
        'variable'
    """
    stores, truth = _shown(runs, truth, at, trajectory)
    if truth is None:
        raise InputError("hovmoller draws the error, and so needs the truth. Pass it.")
    looks, errors = style.looks(stores), []
    for store in stores.values():
        step = math.ceil(store.sizes["time"] / COLUMNS)
        section = _section(store, at, keep=1).isel(time=slice(None, None, step))
        true = matching(section, _at(matching(store, truth), section))
        errors.append((section["analysis_mean"] - true).transpose(..., "time").compute())
    typical = [float(abs(e).quantile(0.99)) for e in errors if e.notnull().any()] or [1.0]
    limit = min(max(typical), 3 * float(np.median(typical))) or 1.0

    figure, axes = style.panels(len(stores), 1, 1.35 * len(stores) + 1, sharex=True)
    # Linear for the best filter's errors and logarithmic beyond, so that every panel shows its own.
    norm = AsinhNorm(max(min(typical) / 2, limit / 50), -limit, limit)
    colours = colormaps["RdBu_r"].with_extremes(bad="#bbbbbb")
    for ax, (label, store), error in zip(axes.flat, stores.items(), errors, strict=True):
        rows = error[error.dims[0]].values
        named = rows.dtype.kind not in "iuf"
        mesh = ax.pcolormesh(
            error["time"].values,
            np.arange(len(rows)) if named else rows,
            error.values,
            cmap=colours,
            norm=norm,
            rasterized=True,
        )
        if named:
            shown = np.arange(0, len(rows), math.ceil(len(rows) / 5))
            ax.set_yticks(shown, map(style.plain, rows[shown]))
        unit = error[error.dims[0]].attrs.get("units")
        style.side_label(ax, style.with_unit(error.dims[0], unit), len(axes), 9)
        ax.spines[:].set_visible(True)
        style.heading(ax, _title(looks[label], store))
    axes[-1, 0].set_xlabel("Time")
    where = _where(section, store)
    name = "Analysis mean − truth" + (f", {where}" if where else "") + _unit(section)
    bar = figure.colorbar(mesh, ax=axes, extend="both", aspect=30, pad=0.02)
    style.side_label(bar.ax, name, rows=1)
    steps = np.outer(10.0 ** (math.floor(math.log10(limit)) + np.arange(-2, 1)), [1, 3]).ravel()
    steps = steps[(steps >= norm.linear_width / 2) & (steps <= limit)]
    ticks = [*-steps[::-1], 0, *steps]
    bar.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
    bar.minorticks_off()
    return figure


def _pooled(score: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The middle times and the root mean squares of at most `POINTS` stretches."""
    stretches = np.array_split(np.arange(len(score)), min(len(score), POINTS))
    time, values = score["time"].values, score.values
    return (
        time[[cycles[len(cycles) // 2] for cycles in stretches]],
        np.sqrt([np.square(values[cycles]).mean() for cycles in stretches]),
    )


def _shown(
    runs: Runs, truth: Truth | None, at: Mapping[str, Any] | None, trajectory: int
) -> tuple[dict[str, xr.Dataset], Truth | None]:
    """The stores and the truth. Of a state with several shapes, one variable's."""
    view = partial(one_field, name=(at or {}).get("variable"))
    return one_trajectory(runs, trajectory, view), view(truth_of(runs) if truth is None else truth)


def _section(store: xr.Dataset, at: Mapping[str, Any] | None, keep: int) -> xr.Dataset:
    """The store with only the last `keep` of the state's dimensions that `at` leaves free."""
    for dim, label in (at or {}).items():
        if dim not in state_dims(store):
            raise unknown("dimension", dim, map(str, state_dims(store)))
        labels = store[dim].values
        if labels.dtype.kind == "f" and not isinstance(label, str):
            label = labels[abs(labels - label).argmin()]
        if label not in labels.tolist():
            raise unknown(dim, label, map(str, labels[:50]))
        store = store.isel({dim: labels.tolist().index(label)})
    free = state_dims(store)
    if len(free) < keep:
        raise InputError("No dimension of the state is left to plot against. Select less.")
    fixed = free[: len(free) - keep]
    if "variable" in fixed:
        store = store.isel(variable=0)
    return store.isel(_middle(store, [dim for dim in fixed if dim != "variable"]))


def _middle(store: xr.Dataset, dims: list[Hashable]) -> dict[Hashable, int]:
    """The middle of these dimensions or, if that is land, the nearest place that has values."""
    known = store["analysis_mean"].isel(time=0).notnull()
    sea = known.any([dim for dim in known.dims if dim not in dims]).transpose(*dims).values
    middle = [size // 2 for size in sea.shape]
    if sea.any() and not sea[*middle]:
        places = np.argwhere(sea)
        middle = places[np.square((places - middle) / sea.shape).sum(axis=1).argmin()].tolist()
    return dict(zip(dims, middle, strict=True))


def _at(truth: xr.DataArray, section: xr.Dataset) -> xr.DataArray:
    return truth.sel({dim: section[dim].item() for dim in truth.dims if dim not in section.dims})


def _where(section: xr.Dataset, store: xr.Dataset) -> str:
    words = []
    for dim in state_dims(store):
        if dim not in section.dims:
            label = section[dim].item()
            words.append(label if isinstance(label, str) else f"{dim}\N{NBSP}{label:.4g}")
    return style.plain(", ".join(words))


def _unit(store: xr.Dataset) -> str:
    """To follow a label: the unit that all the variables of this part of a store share."""
    found = {store["analysis_mean"].attrs.get("units")}
    if "variable_units" in store.coords:
        found = set(np.ravel(store["variable_units"]).tolist())
    return style.with_unit("", found.pop() if len(found) == 1 else None)


def _title(look: style.Look, store: xr.Dataset) -> str:
    lost = ", diverged" if blown_up(store.isel(time=-1)) else ""
    return f"{look.name}, N = {ensemble_size(store):,}{lost}"


def _spinup(store: xr.Dataset) -> int:
    return int(store["spinup"].sum()) if "spinup" in store.variables else 0


def _mark_spinup_and_divergence(ax: Axes, store: xr.Dataset) -> None:
    time, lost = store["time"].values, blown_up(store).values
    if count := _spinup(store):
        ax.axvspan(time[0], time[count - 1], color=style.PALE, linewidth=0)
    if lost.any():
        ax.axvspan(time[lost.argmax()], time[-1], fill=False, hatch="///", color=style.GREY, lw=0)


def _entries(has_truth: bool, has_spinup: bool) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=style.INK, linestyle="--", linewidth=0.9), "Truth"),
        (Line2D([], [], color="#999999"), "RMSE (grey)"),
        (Line2D([], [], color=style.INK), "Spread (black or coloured)"),
    ]
    if has_spinup:
        entries.append((Patch(color=style.PALE), "Spin-up"))
    return entries if has_truth else entries[2:]
