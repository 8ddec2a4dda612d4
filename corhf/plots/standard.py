"""The figures that the workflow draws for each experiment."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from corhf import plots
from corhf.plots import style

# These are small, and several figures read them.
_BY_CYCLE = ["spinup", "diverged", "rmse_analysis", "rmse_forecast", "crps"]


def write_figures(
    folder: str | Path,
    stores: Mapping[tuple[str, int], str | Path],
    truth: str | Path | None,
    title: str = "",
) -> None:
    """Write `<name>.png` for each of `figure_names`, from the stores of each filter and size."""
    runs = defaultdict(list)
    for (label, members), path in stores.items():
        store = xr.open_zarr(path, chunks=None).assign_attrs(members=members)
        for name in store.variables.keys() & _BY_CYCLE:
            store.variables[name].load()
        runs[label].append(_chunked(store))
    true = None if truth is None else _chunked(xr.open_zarr(truth, chunks=None))
    for name in plots.figure_names(true is not None):
        needs_truth = name in ("time_lost", "time_series", "hovmoller")
        figure = getattr(plots, name)(runs, *[true] * needs_truth)
        figure.suptitle(style.plain(title), size=12)
        style.save(figure, Path(folder, f"{name}.png"))


def _chunked(store: xr.Dataset) -> xr.Dataset:
    """In chunks of some 30 MB: memory stays bounded, and dask has few tasks to schedule."""
    chunked = store.copy()
    for name, values in store.data_vars.items():
        if name not in _BY_CYCLE:
            own = values.encoding.get("preferred_chunks", {}).get("time", 1)
            cycle = values.nbytes / store.sizes["time"]
            chunks = {"time": own * max(1, int(3e7 / (own * cycle))), "trajectory": -1}
            chunked[name] = values.chunk({d: n for d, n in chunks.items() if d in values.dims})
    return chunked
