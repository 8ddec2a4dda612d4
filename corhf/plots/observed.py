"""A run against its observations, with a row of panels for each thing that is observed."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from corhf import diagnostics
from corhf.diagnostics.observed import Rows, chosen_rows, observed_variables, predicted
from corhf.diagnostics.quantiles import ENDS
from corhf.diagnostics.selection import Stage, diverged, ensemble_size
from corhf.errors import InputError, unknown
from corhf.plots import style
from corhf.plots.bands import Band, band_entries, band_of
from corhf.plots.runs import Runs, largest, one_trajectory, times_of
from corhf.registry import require

# Scores of single cycles are too noisy to read, so they are pooled over at most so many stretches.
STRETCHES, LEAST_CYCLES = 30, 10
MOST_VARIABLES = 8
_PANELS = {
    "bias": "Bias",
    "rmse": "RMSE, total spread",
    "crps": "CRPS",
    "log_likelihood": "Mean log-likelihood",
}


def observation_scores(
    runs: Runs, *, stage: Stage = "forecast", rows: Rows | None = None
) -> Figure:
    """The scores against the observations through time, which need no truth.

    Each observed variable has a row, with the bias, the RMSE and the total spread, the CRPS and the
    mean log-likelihood. Each filter has its largest ensemble. The cycles after the spin-up are
    pooled over at most 30 stretches.

    Args:
        runs: The results of a run on a table, or of a twin with `keep: {observations: true}`.
        stage: `forecast`, or `analysis`, which is scored on the observations that were held out.
        rows: Which observations count: `all`, `assimilated` or `held_out`. The default is `all`
            for the forecast and `held_out` for the analysis.

    Examples:
        >>> import corhf
        >>> short = {"filters": ["enkf"], "members": [10], "cycles": 20, "trajectories": 2}
        >>> results = corhf.run("sakov2012", keep={"observations": True}, **short)
        >>> corhf.plots.observation_scores(results).axes[0].get_title("left")
        'Bias'
    """
    stores, by = largest(runs), ["variable", "time"]
    scores = diagnostics.observation_scores
    found = {k: scores(s, stage=stage, rows=rows, by=by).compute() for k, s in stores.items()}
    looks, variables = style.looks(stores), _commonest(found)
    figure, axes = style.panels(len(variables), 4, 2.0 * len(variables) + 1.1, 11, sharex=True)
    for row, variable in zip(axes, variables, strict=True):
        for label, score in found.items():
            times, pooled = _pooled(score.sel(variable=variable))
            line = {
                "color": looks[label].colour,
                "linewidth": 1.3,
                "marker": "." * (len(times) < 4),
            }
            for ax, name in zip(row, _PANELS, strict=True):
                ax.plot(times, pooled[name], **line)
            row[1].plot(times, pooled["total_spread"], linestyle=":", **line)
        row[0].axhline(0, color=style.GREY, linewidth=0.6)
        style.side_label(row[0], _label(variable, next(iter(stores.values()))), len(axes))
        for ax in row[1:3]:
            ax.set_ylim(bottom=0)
    for top, bottom, title in zip(axes[0], axes[-1], _PANELS.values(), strict=True):
        style.heading(top, title)
        style.time_axis(bottom, times)
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=look.colour), _name(look, stores[label]))
        for label, look in looks.items()
    ]
    style.legend(figure, [*entries, (Line2D([], [], color=style.INK, ls=":"), "Total spread")], 5)
    return figure


def observation_ranks(runs: Runs, *, stage: Stage = "forecast", rows: Rows | None = None) -> Figure:
    """Histograms of where each observation fell in its prediction, which need no truth.

    Each observed variable has a row, and each filter a column for its largest ensemble. A flat
    histogram is calibrated. A U means too little spread, and a slope a bias.

    Args:
        runs: The results of a run on a table, or of a twin with `keep: {observations: true}`.
        stage: `forecast`, or `analysis`, which is scored on the observations that were held out.
        rows: Which observations count: `all`, `assimilated` or `held_out`. The default is `all`
            for the forecast and `held_out` for the analysis.

    Examples:
        >>> import corhf
        >>> short = {"filters": ["enkf"], "members": [10], "cycles": 20, "trajectories": 2}
        >>> results = corhf.run("sakov2012", keep={"observations": True}, **short)
        >>> corhf.plots.observation_ranks(results).axes[0].get_title("left")
        'EnKF, N = 10'
    """
    stores, ranks = largest(runs), diagnostics.observation_ranks
    found = {
        label: ranks(store, stage=stage, rows=rows, by="variable").compute().to_dataset()
        for label, store in stores.items()
    }
    looks, variables = style.looks(stores), _commonest(found)
    size = 1.8 * len(variables) + 0.9, 1.2 + 2.4 * len(stores)
    figure, axes = style.panels(len(variables), len(stores), *size, sharex=True, sharey="row")
    for row, variable in zip(axes, variables, strict=True):
        for ax, (label, counts) in zip(row, found.items(), strict=True):
            heights = counts["count"].sel(variable=variable).sum("trajectory").to_numpy()
            edges, colour = np.linspace(0, 1, len(heights) + 1), looks[label].colour
            ax.stairs(heights / (heights.mean() or 1), edges, fill=True, color=colour, alpha=0.85)
            ax.axhline(1, color=style.INK, linestyle=":", linewidth=1)
        style.side_label(row[0], style.plain(variable), len(axes))
    for ax, (label, store) in zip(axes[0], stores.items(), strict=True):
        style.heading(ax, _name(looks[label], store))
    figure.supxlabel(f"Quantile of the observation in the {stage}", size=10)
    figure.supylabel("Frequency (flat = 1)", size=10)
    return figure


def forecasts(
    runs: Runs,
    variable: str | None = None,
    *,
    trajectory: int = 0,
    cycles: int = 150,
    log: bool = False,
) -> Figure:
    """The observations of one variable through time, with each filter's forecast of them.

    A line is the mean of the predicted measurement, and its band runs from the 5% to the 95%
    quantile. The prediction includes the observation's own error, so nine dots in ten should lie in
    the band. If a cycle has several observations, all of these are averaged over them.

    Args:
        runs: The results of a run on a table, or of a twin with `keep: {observations: true}`.
        variable: What is observed. By default, the variable that is observed most.
        trajectory: Which trajectory to show, counted from 0.
        cycles: How many of the last cycles to show.
        log: Whether the axis of the values is logarithmic.

    Examples:
        >>> import corhf
        >>> short = {"filters": ["enkf"], "members": [10], "cycles": 20, "trajectories": 2}
        >>> results = corhf.run("sakov2012", keep={"observations": True}, **short)
        >>> corhf.plots.forecasts(results, "x").axes[0].get_ylabel()
        'x'
    """
    require(cycles >= 1, "cycles", cycles, "at least 1")
    stores = one_trajectory(runs, trajectory)
    looks, seen, bands = style.looks(stores), list[float](), dict[str, Band]()
    figure, axes = style.panels(len(stores), 1, 1.7 * len(stores) + 1, sharex=True, sharey=True)
    for ax, (label, store) in zip(axes.flat, stores.items(), strict=True):
        store, chosen = chosen_rows(store, "forecast", "all", (), spinup=True)
        slots = observed_variables(store)
        variable = variable or max(slots, key=lambda name: int(slots[name].sum()))
        if variable not in slots:
            raise unknown("observed variable", variable, slots)
        series = _forecast(store, chosen & slots[variable], cycles)
        times, bands[looks[label].name] = times_of(series), band_of(series, "forecast")
        bands[looks[label].name].draw(ax, times, looks[label].colour)
        ax.plot(times, series["y"], ".", color=style.INK, markersize=3.5)
        style.side_label(ax, _label(variable, store), len(axes))
        style.heading(ax, _name(looks[label], store))
        seen += series["y"].to_numpy().tolist()
    _value_axis(axes[0, 0], np.array(seen), log)
    style.time_axis(axes[-1, 0], times)
    dots = Line2D([], [], color=style.INK, marker=".", linestyle="")
    style.legend(figure, [*band_entries(bands, "Forecast"), (dots, "Observed")])
    return figure


def _forecast(store: xr.Dataset, chosen: xr.DataArray, cycles: int) -> xr.Dataset:
    """The chosen observations `y` of the last cycles, and their forecasts, as means by cycle."""
    mean, variance = predicted(store, "forecast")
    rows = xr.Dataset({"y": store["observed"], "forecast_mean": mean, "variance": variance})
    for name in {f"forecast_{end}" for end in ENDS if f"observed_forecast_{end}" in store}:
        rows[name] = store[f"observed_{name}"]
    rows = rows.where(chosen).isel(time=slice(-cycles, None)).compute()
    series = rows.mean("observation").dropna("time", subset=["y"])
    return series.assign(forecast_spread=series["variance"] ** 0.5)


def _value_axis(ax: Axes, seen: np.ndarray, log: bool) -> None:
    """Bands are whole, unless they are so far off that they would flatten the observations."""
    if log:
        if not len(seen := seen[seen > 0]):
            raise InputError("No observed value is positive, so the axis cannot be logarithmic.")
        low, high = ax.dataLim.minposy, ax.dataLim.ymax
        style.logarithmic(ax, max(low, seen.min() / 10) / 1.1, 1.1 * min(high, 10 * seen.max()))
    elif len(seen) and (room := np.ptp(seen)):
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, seen.min() - 2 * room), min(high, seen.max() + 2 * room))


def _label(variable: str, store: xr.Dataset) -> str:
    attrs = store["observed_variable"].attrs
    names, units = (np.atleast_1d(attrs.get(key, "")) for key in ("names", "units_of_names"))
    return style.with_unit(variable, dict(zip(names, units, strict=False)).get(variable))


def _name(look: style.Look, store: xr.Dataset) -> str:
    lost = ", diverged" if diverged(store).any() else ""
    return f"{look.name}, N = {ensemble_size(store):,}{lost}"


def _commonest(found: Mapping[str, xr.Dataset]) -> list[str]:
    """The variables that have the most scores, as far as a figure has room for them."""
    totals = sum(each["count"].sum(set(each.dims) - {"variable"}) for each in found.values())
    assert isinstance(totals, xr.DataArray)
    ranked = totals.to_series().nlargest(MOST_VARIABLES)
    return sorted(ranked.index[(ranked > 0) | (not ranked.any())])


def _pooled(scores: xr.Dataset) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Over the trajectories and over stretches of time, in which each observation weighs alike."""
    times = times_of(scores)
    count = min(max(len(times) // LEAST_CYCLES, 1), STRETCHES)
    starts = np.linspace(0, len(times), count + 1).astype(int)
    weights, pooled = scores["count"].transpose(..., "time").to_numpy(), {}
    for name in scores.keys() - {"count"}:
        power = 2 if name in ("rmse", "total_spread") else 1
        values = scores[name].transpose(..., "time").to_numpy() ** power
        known = np.isfinite(values)
        terms = np.where(known, values, 0) * (1 if name == "log_likelihood" else weights)
        total, number = (
            np.add.reduceat(a.sum(axis=0), starts[:-1]) for a in (terms, weights * known)
        )
        pooled[str(name)] = (total / np.where(number > 0, number, np.nan)) ** (1 / power)
    return times[(starts[:-1] + starts[1:]) // 2], pooled
