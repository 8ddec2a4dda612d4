"""The scores of all the filters of an experiment, in one table."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from corhf.diagnostics import scores
from corhf.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_AGAINST_TRUTH = {
    "rmse_analysis": scores.rmse,
    "rmse_forecast": lambda store: scores.rmse(store, stage="forecast"),
    "rmse_analysis_time_mean": scores.rmse_time_mean,
    "crps": scores.crps,
}
# The scores against observations, each with the counts that weight its cycles.
AGAINST_OBSERVATIONS = {"rmse_innovation": "assimilated", "rmse_held_out": "held_out"}


def summary(results: xr.DataTree) -> pd.DataFrame:
    """The table of `summary.csv`: a row for each filter and ensemble size.

        corhf.diagnostics.summary(corhf.open_results("results/lorenz63"))

    Each score is taken over a trajectory's cycles after the spin-up, and then averaged over the
    trajectories. If any of them diverged, the average is infinite.

    Args:
        results: from `corhf.run` or `corhf.open_results`.
    """
    import pandas as pd

    rows = [row_of(label, node, scores_of(node)) for label, node in analyses_of(results)]
    return pd.DataFrame(rows)


def analyses_of(results: xr.DataTree) -> Iterator[tuple[str, xr.DataTree]]:
    """Each store of analyses in a tree of results, with its filter's label."""
    if "analyses" not in getattr(results, "children", ()):
        raise InputError("These are no results. Pass what corhf.run or corhf.open_results gives.")
    for label, sizes in results.children["analyses"].children.items():
        yield from ((label, node) for node in sizes.children.values())


def scores_of(analyses: xr.DataTree) -> xr.Dataset:
    """Each trajectory's scores, from one store. They are infinite where it diverged."""
    import xarray as xr

    store = analyses.to_dataset()
    parts = {
        name: analyses[f"fields/{name}"].to_dataset() for name in store.attrs.get("fields", ())
    }
    diverged, has_truth = store["diverged"], "rank_analysis" in next(iter(parts.values()), store)
    found = {"diverged": diverged, "seconds": store["seconds"]}
    for name, score in _AGAINST_TRUTH.items():
        found[name] = score(store) if has_truth else xr.full_like(store["seconds"], np.nan)
    spreads = {name: scores.spread(part) for name, part in parts.items()}
    if parts:  # Every cell that has a value weighs the same.
        cells = {name: part["forecast_mean"][0, 0].count() for name, part in parts.items()}
        variances = sum(cells[name] * spreads[name].fillna(0) ** 2 for name in parts)
        found["spread"] = xr.where(diverged == 0, variances / sum(cells.values()), np.inf) ** 0.5
    else:
        found["spread"] = scores.spread(store)
    scored = store.isel(time=store["spinup"].to_numpy() == 0)
    for name, weight in AGAINST_OBSERVATIONS.items():
        if name in store:
            pooled = (scored[name] ** 2).weighted(scored[weight]).mean("time") ** 0.5
            found[name] = pooled.where(diverged == 0, np.inf)
    for name, part in parts.items():
        found |= {f"rmse_analysis_{name}": scores.rmse(part)} if has_truth else {}
        found[f"spread_{name}"] = spreads[name]
    return xr.Dataset({k: score.reset_coords(drop=True) for k, score in found.items()}).compute()


def row_of(label: str, analyses: xr.DataTree, by_trajectory: xr.Dataset) -> dict[str, Any]:
    frame = by_trajectory.to_dataframe()
    rmse, diverged = frame["rmse_analysis"], frame.pop("diverged") > 0
    seconds = frame.pop("seconds").sum()
    means = frame.mean(skipna=False).to_dict()
    return {
        "filter": label,
        "members": analyses.attrs["members"],
        "trajectories": len(frame),
        "diverged": int(diverged.sum()),
        "rmse_analysis": means.pop("rmse_analysis"),
        "rmse_analysis_sd": np.nan if diverged.any() else rmse.std(),
        "rmse_analysis_median": np.median(rmse),
        "rmse_analysis_survivors": rmse[~diverged].mean(),
        **means,
        "seconds": seconds,
        "settings": json.dumps(json.loads(analyses.attrs["settings"])["settings"], sort_keys=True),
    }
