"""A run against its observations, with a row of panels for each thing that is observed."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from corhf import diagnostics
from corhf.diagnostics.observed import Rows, chosen_rows, observed_variables, predicted
from corhf.diagnostics.selection import Stage, diverged, ensemble_size
from corhf.errors import unknown
from corhf.plots import style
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
    """Bias, RMSE with total spread, CRPS and log-likelihood over time, at each largest ensemble."""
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
        row[0].set_ylabel(style.plain(variable))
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
    """Rank histograms of the observations, a column for each filter at its largest ensemble."""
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
        row[0].set_ylabel(style.plain(variable))
    for ax, (label, store) in zip(axes[0], stores.items(), strict=True):
        style.heading(ax, _name(looks[label], store))
    figure.supxlabel(f"Quantile of the observation in the {stage}", size=10)
    figure.supylabel("Frequency (flat = 1)", size=10)
    return figure


def forecasts(
    runs: Runs, variable: str | None = None, *, trajectory: int = 0, cycles: int = 150
) -> Figure:
    """One variable's observations over the last `cycles`, and each filter's forecast of them.

    By default it is the one that is observed most. Several rows of one cycle are averaged.
    """
    require(cycles >= 1, "cycles", cycles, "at least 1")
    stores = one_trajectory(runs, trajectory)
    looks, seen = style.looks(stores), list[float]()
    figure, axes = style.panels(len(stores), 1, 1.7 * len(stores) + 1, sharex=True, sharey=True)
    for ax, (label, store) in zip(axes.flat, stores.items(), strict=True):
        store, chosen = chosen_rows(store, "forecast", "all", (), spinup=True)
        slots = observed_variables(store)
        variable = variable or max(slots, key=lambda name: int(slots[name].sum()))
        if variable not in slots:
            raise unknown("observed variable", variable, slots)
        mean, variance = predicted(store, "forecast")
        series = xr.Dataset({"y": store["observed"], "mean": mean, "variance": variance})
        series = series.where(chosen & slots[variable]).isel(time=slice(-cycles, None)).compute()
        series = series.mean("observation").dropna("time", subset=["y"])
        times, band, colour = times_of(series), 2 * series["variance"] ** 0.5, looks[label].colour
        ends = series["mean"] - band, series["mean"] + band
        ax.fill_between(times, *ends, color=colour, alpha=0.25, linewidth=0)
        ax.plot(times, series["mean"], color=colour, linewidth=1.2)
        ax.plot(times, series["y"], ".", color=style.INK, markersize=3.5)
        ax.set_ylabel(style.plain(variable))
        style.heading(ax, _name(looks[label], store))
        seen += series["y"].to_numpy().tolist()
    if seen and (room := np.ptp(seen)):  # A forecast that is far off must not flatten the rest.
        low, high = axes[0, 0].get_ylim()
        axes[0, 0].set_ylim(max(low, min(seen) - room / 10), min(high, max(seen) + room / 2))
    style.time_axis(axes[-1, 0], times)
    shaded = Patch(color=style.GREY, alpha=0.5, linewidth=0)
    dots = Line2D([], [], color=style.INK, marker=".", linestyle="")
    style.legend(figure, [(shaded, "Forecast mean ± 2 total spreads"), (dots, "Observed")])
    return figure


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
