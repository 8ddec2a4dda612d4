"""Draws the errors of the Veros study: python examples/veros/maps.py results/veros FILE.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

import corhf

RUNS = {"none": "Free run", "letkf": "LETKF", "adaptive_corhf": "Adaptive CoRHF"}
FIELDS = {"temp": "Temperature", "u": "Eastward velocity"}


def draw(results, path):
    """For each field: the error of the last analysis at the surface, and the RMSE through time."""
    figure = Figure((11, 7), layout="constrained")
    rows = figure.subplots(len(FIELDS), len(RUNS) + 1, width_ratios=[1, 1, 1, 1.5])
    for (*maps, series), (name, title) in zip(rows, FIELDS.items(), strict=True):
        truth, limit = results[f"truth/fields/{name}/state"], None
        for ax, (label, run) in zip(maps, RUNS.items(), strict=True):
            (store,) = (node[f"fields/{name}"] for node in results[f"analyses/{label}"].values())
            error = (store["analysis_mean"] - truth).isel(trajectory=0, time=-1, variable=0)
            depth, y, x = error.dims
            error = error.isel({depth: int(np.abs(error[depth].values).argmin())})
            limit = limit or float(np.nanquantile(abs(error), 0.99))
            look = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
            mesh = ax.pcolormesh(error[x], error[y], error, **look)
            ax.set(title=run, aspect=1, facecolor="#999999", xlabel="°E")
            series.plot(store["time"], store["rmse_analysis"][0], ".-", label=run)
        unit = truth.attrs["units"]
        maps[0].set_ylabel("°N")
        figure.colorbar(mesh, ax=maps, label=f"{title}: error at the surface ({unit})", shrink=0.8)
        series.set(xlabel="Day", ylabel=f"RMSE at all depths ({unit})", ylim=0)
    rows[0, -1].legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    draw(corhf.open_results(sys.argv[1]), sys.argv[2])
