"""Tropical sea-surface temperature: 42 months as a prior, and a later month as the truth.

The data are the Met Office's OSTIA analysis, from the package iris-sample-data. They are Crown
copyright, under the Open Government Licence.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import InputError
from corhf.io.atomic import atomic
from corhf.registry import require

VARIABLE = "surface_temperature"
PRIOR_MONTHS = 42


def case(
    month: int = 42, count: int = 150, error_sd: float = 0.2, seed: int = 0
) -> tuple[xr.Dataset, pd.DataFrame, xr.Dataset]:
    """The prior, noisy observations of the truth at `count` random sea cells, and the truth."""
    try:
        import iris_sample_data
    except ImportError:
        raise InputError("This example needs its data: pip install iris-sample-data.") from None
    months = xr.load_dataset(Path(iris_sample_data.path, "ostia_monthly.nc"))
    last = months.sizes["time"] - 1
    require(PRIOR_MONTHS <= month <= last, "month", month, f"from {PRIOR_MONTHS} to {last}")
    fields = months[[VARIABLE, "latitude_longitude"]].reset_coords(drop=True).drop_vars("time")
    fields.encoding, fields[VARIABLE].encoding = {}, {"_FillValue": np.float32(1e20)}
    prior, truth = (
        fields.isel(time=slice(PRIOR_MONTHS)).rename(time="member"),
        fields.isel(time=month),
    )

    sea = truth[VARIABLE].where(prior[VARIABLE].notnull().all("member")).to_series().dropna()
    require(1 <= count <= len(sea), "count", count, f"from 1 to {len(sea)}")
    rng = np.random.default_rng([seed, month])
    seen = sea.iloc[rng.choice(len(sea), count, replace=False)].astype(float)
    table = (seen + error_sd * rng.standard_normal(count)).rename("value").reset_index()
    return prior, table.assign(error_sd=error_sd), truth


def prepare(
    folder: Path, month: int = 42, count: int = 150, error_sd: float = 0.2, seed: int = 0
) -> None:
    """Write prior.nc, observations.csv and truth.nc."""
    prior, table, truth = case(month, count, error_sd, seed)
    for name, dataset in ("prior.nc", prior), ("truth.nc", truth):
        with atomic(Path(folder, name)) as path:
            dataset.to_netcdf(path)
    with atomic(Path(folder, "observations.csv")) as path:
        table.to_csv(path, index=False)


def rmse(ensemble: xr.Dataset, truth: xr.Dataset) -> float:
    """Of the ensemble mean, over the sea."""
    error = ensemble[VARIABLE].astype(float).mean("member", skipna=False) - truth[VARIABLE]
    return float(np.sqrt((error**2).mean()))


def roughness(ensemble: xr.Dataset) -> float:
    """The variance of the anomalies' steps between adjoining cells, over their own variance.

    It is the mean of the two directions. White noise has 2.
    """
    members = ensemble[VARIABLE].astype(float)
    anomalies = members - members.mean("member", skipna=False)
    steps = [float(anomalies.diff(dim).var()) for dim in ("latitude", "longitude")]
    return float(np.mean(steps) / anomalies.var())
