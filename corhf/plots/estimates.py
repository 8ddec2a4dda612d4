"""The estimates of a model's unknown parameters, through time."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from corhf.errors import InputError
from corhf.plots import style
from corhf.plots.runs import Runs, one_trajectory, times_of


def parameters(runs: Runs, *, trajectory: int = 0) -> Figure:
    """Each parameter's analysis mean ± 2 sd, for each filter at its largest ensemble."""
    stores = one_trajectory(runs, trajectory)
    first, looks = next(iter(stores.values())), style.looks(stores)
    if any("parameter_mean" not in store for store in stores.values()):
        raise InputError("This run estimated no parameters. Give the experiment `parameters`.")
    names = first["parameter"].to_numpy()
    figure, axes = style.panels(len(names), 1, 2.2 * len(names) + 0.9, sharex=True)
    for ax, name in zip(axes.flat, names, strict=True):
        for label, store in stores.items():
            times, colour = times_of(store), looks[label].colour
            mean, sd = (store[f"parameter_{k}"].sel(parameter=name) for k in ("mean", "spread"))
            ax.fill_between(times, mean - 2 * sd, mean + 2 * sd, color=colour, alpha=0.2, lw=0)
            ax.plot(times, mean, color=colour, linewidth=1.3)
        if "true_parameter" in first.coords:
            true = float(first["true_parameter"].sel(parameter=name))
            ax.axhline(true, color=style.INK, linestyle="--", linewidth=0.9)
        ax.set_ylabel(style.plain(name))
    style.time_axis(axes[-1, 0], times)
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=look.colour), f"{look.name}, mean ± 2 sd") for look in looks.values()
    ]
    if "true_parameter" in first.coords:
        entries.append((Line2D([], [], color=style.INK, linestyle="--", linewidth=0.9), "Truth"))
    style.legend(figure, entries)
    return figure
