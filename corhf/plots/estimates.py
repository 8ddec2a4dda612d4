"""The estimates of a model's unknown parameters, through time."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from corhf.errors import InputError
from corhf.plots import style
from corhf.plots.bands import Band, band_entries, band_of
from corhf.plots.runs import Runs, one_trajectory, times_of


def parameters(runs: Runs, *, trajectory: int = 0) -> Figure:
    """A panel for each estimated parameter, with each filter's estimate through time.

    A line is the analysis mean of a filter's largest ensemble, and its band runs from the 5% to
    the 95% quantile of the members. In a twin experiment, a dashed line is the true value.

    Args:
        runs: The results of an experiment that has `parameters`.
        trajectory: Which trajectory to show, counted from 0.

    Examples:
        >>> import corhf
        >>> short = {"filters": ["enkf"], "members": [20], "cycles": 20, "trajectories": 1}
        >>> results = corhf.run("sakov2012", parameters={"rho": {"mean": 27, "sd": 1}}, **short)
        >>> corhf.plots.parameters(results).axes[0].get_ylabel()
        'rho'
    """
    stores = one_trajectory(runs, trajectory)
    first, looks = next(iter(stores.values())), style.looks(stores)
    if any("parameter_mean" not in store for store in stores.values()):
        raise InputError("This run estimated no parameters. Give the experiment `parameters`.")
    names, bands = first["parameter"].to_numpy(), dict[str, Band]()
    figure, axes = style.panels(len(names), 1, 2.2 * len(names) + 0.9, sharex=True)
    for ax, name in zip(axes.flat, names, strict=True):
        for label, store in stores.items():
            times, look = times_of(store), looks[label]
            bands[look.name] = band_of(store.sel(parameter=name), "parameter", "parameter_members")
            bands[look.name].draw(ax, times, look.colour)
        if "true_parameter" in first.coords:
            true = float(first["true_parameter"].sel(parameter=name))
            ax.axhline(true, color=style.INK, linestyle="--", linewidth=0.9)
        style.side_label(ax, style.plain(name), len(axes))
    style.time_axis(axes[-1, 0], times)
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=look.colour), look.name) for look in looks.values()
    ]
    if "true_parameter" in first.coords:
        entries.append((Line2D([], [], color=style.INK, linestyle="--", linewidth=0.9), "Truth"))
    style.legend(figure, entries + band_entries(bands, "Members"))
    return figure
