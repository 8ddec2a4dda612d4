"""An experiment's scores: for each trajectory in `summary.nc`, and over them in `summary.csv`."""

import json
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from corhf import diagnostics
from corhf.errors import InputError
from corhf.io.atomic import atomic
from corhf.io.stores import FORMAT_VERSION, StorePath, open_store
from corhf.study import Spec
from corhf.study.checkpoints import Workshop
from corhf.study.fingerprint import settings_hash
from corhf.study.jobs import log

_AGAINST_TRUTH = {
    "rmse_analysis": diagnostics.rmse,
    "rmse_forecast": lambda store: diagnostics.rmse(store, stage="forecast"),
    "rmse_analysis_time_mean": diagnostics.rmse_time_mean,
    "crps": diagnostics.crps,
}
# The scores against observations, each with the counts that weight its cycles.
_AGAINST_OBSERVATIONS = {"rmse_innovation": "assimilated", "rmse_held_out": "held_out"}


def write_summary(spec: Spec, analyses: list[str], table: StorePath, netcdf: StorePath) -> None:
    rows, cells = [], []
    for (label, members, fingerprint), path in zip(spec["contenders"], analyses, strict=True):
        with dask.config.set({"array.chunk-size": "8MiB", "scheduler": "sync"}):
            store = open_store(path, chunks="auto")
            settings = json.loads(store.attrs["settings"])
            _check_current(path, settings, fingerprint)
            scores = _scores(store).compute()
        used = json.dumps(settings["settings"], sort_keys=True)
        rows.append({"filter": label, "members": members, **_row(scores), "settings": used})
        cells.append(scores.expand_dims(filter=[label], members=[members]))
    summary = xr.merge(cells, join="outer", compat="no_conflicts").reindex(
        filter=list(dict.fromkeys(row["filter"] for row in rows))
    )
    summary.attrs = {key: store.attrs[key] for key in ("corhf_version", "seed")}
    used_by_cell = {
        f"{row['filter']}/n{row['members']}": json.loads(row["settings"]) for row in rows
    }
    summary.attrs |= {"format_version": FORMAT_VERSION, "settings": json.dumps(used_by_cell)}
    frame = pd.DataFrame(rows)
    with atomic(table) as new_table, atomic(netcdf) as new_netcdf:
        frame.to_csv(new_table, index=False, float_format="%.6g")
        summary.drop_encoding().to_netcdf(new_netcdf)
    shown = ["filter", "members", "diverged", "rmse_analysis", *_AGAINST_OBSERVATIONS, "spread"]
    brief = frame.filter([*shown, "seconds"]).dropna(axis="columns", how="all")
    log.info("\n%s", brief.to_string(index=False, float_format="{:.3f}".format))
    _remove_checkpoints(analyses)


def _check_current(path: str, settings: Spec, fingerprint: str) -> None:
    """Snakemake notices changed settings only while it has its records in `.snakemake`."""
    if settings_hash(settings) != fingerprint:
        raise InputError(
            f"{path} was made with other settings than those of this study. "
            "Run again with --forceall, or choose another folder for `results`."
        )


def _scores(store: xr.Dataset) -> xr.Dataset:
    """Each trajectory's scores. They are infinite where it diverged."""
    diverged, has_truth = store["diverged"], "rank_analysis" in store
    scores = {"diverged": diverged, "seconds": store["seconds"]}
    for name, score in _AGAINST_TRUTH.items():
        scores[name] = score(store) if has_truth else xr.full_like(store["seconds"], np.nan)
    scores["spread"] = diagnostics.spread(store)
    scored = store.isel(time=store["spinup"].to_numpy() == 0)
    for name, weight in _AGAINST_OBSERVATIONS.items():
        if name in store:
            pooled = (scored[name] ** 2).weighted(scored[weight]).mean("time") ** 0.5
            scores[name] = pooled.where(diverged == 0, np.inf)
    return xr.Dataset({name: score.reset_coords(drop=True) for name, score in scores.items()})


def _row(scores: xr.Dataset) -> dict[str, Any]:
    frame = scores.to_dataframe()
    rmse, diverged = frame["rmse_analysis"], frame.pop("diverged") > 0
    seconds = frame.pop("seconds").sum()
    means = frame.mean(skipna=False).to_dict()
    return {
        "trajectories": len(frame),
        "diverged": int(diverged.sum()),
        "rmse_analysis": means.pop("rmse_analysis"),
        "rmse_analysis_sd": np.nan if diverged.any() else rmse.std(),
        "rmse_analysis_median": np.median(rmse),
        "rmse_analysis_survivors": rmse[~diverged].mean(),
        **means,
        "seconds": seconds,
    }


def _remove_checkpoints(analyses: list[str]) -> None:
    """Only now is it sure that Snakemake has recorded the analyses, and will not run them again."""
    for path in map(Path, analyses):
        for folder in path.parent.glob(f"{path.stem}.*partial"):
            Workshop(folder.with_suffix("")).discard()
