"""The figures that the workflow draws for each experiment."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from corhf import plots
from corhf.plots import style
from corhf.plots.scores import usual_threshold

# These are small, and several figures read them.
_BY_CYCLE = ["spinup", "diverged", "rmse_analysis", "rmse_forecast", "crps"]


def write_figures(
    folder: str | Path,
    stores: Mapping[tuple[str, int], str | Path],
    truth: str | Path | None,
    title: str = "",
) -> None:
    """Write `<name>.png` for each of `figure_names`, from the stores of each filter and size."""
    first, group, of_state = xr.open_zarr(path := next(iter(stores.values()))), None, title
    if fields := first.attrs.get("fields"):  # Of several shapes, the largest.
        name = max(fields, key=lambda k: xr.open_zarr(path, group=f"fields/{k}").state_size)
        group, of_state = f"fields/{name}", f"{title}: {name}"
    runs = _opened(stores, group)
    roots = _opened(stores, None) if group else runs
    true = None if truth is None else _chunked(xr.open_zarr(truth, group=group, chunks=None))
    options: dict[str, dict[str, object]] = {}  # The others need only the stored scores.
    if true is not None:
        options = {name: {"truth": true} for name in ("time_series", "hovmoller")}
        options["time_lost"] = {"threshold": usual_threshold(runs, true)}
    for name in plots.figure_names(true is not None, "observed" in first):
        observed = name.startswith("observation")
        figure = getattr(plots, name)(roots if observed else runs, **options.get(name, {}))
        figure.suptitle(style.plain(title if observed else of_state), size=12)
        style.save(figure, Path(folder, f"{name}.png"))


def _opened(
    stores: Mapping[tuple[str, int], str | Path], group: str | None
) -> dict[str, list[xr.Dataset]]:
    runs = defaultdict(list)
    for (label, members), path in stores.items():
        store = xr.open_zarr(path, group=group, chunks=None).assign_attrs(members=members)
        for name in store.variables.keys() & _BY_CYCLE:
            store.variables[name].load()
        runs[label].append(_chunked(store))
    return runs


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
