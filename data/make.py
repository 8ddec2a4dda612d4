"""Makes prior.nc and observations.csv beside this file: ./run python data/make.py"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

MEMBERS, STATIONS = 30, 24


def make(folder: Path) -> None:
    rng = np.random.default_rng(1)
    lat, lon = np.arange(56.0, 72.0), np.arange(-30.0, 18.0, 2.0)
    anomaly = gaussian_filter(rng.standard_normal((MEMBERS + 1, 16, 24)), (0, 3, 3), mode="wrap")
    warmth = 6 - 0.5 * (lat[:, None] - 56) + 1.5 * anomaly / anomaly.std()
    land = np.hypot((lon + 18) / 5, (lat[:, None] - 65) / 1.6) < 1
    sst, ice = (np.where(land, np.nan, x) for x in (warmth, np.clip(0.3 - warmth / 3, 0, 1)))

    dims = "member", "lat", "lon"
    fields = xr.Dataset(
        {
            "sst": (dims, sst.astype(np.float32), {"units": "degC"}),
            "ice": (dims, ice.astype(np.float32), {"long_name": "sea-ice fraction"}),
        },
        {
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
        {"title": "A made-up sea, with an island and an ice edge"},
    )
    fields.isel(member=slice(1, None)).to_netcdf(folder / "prior.nc", format="NETCDF3_CLASSIC")

    sea = fields["sst"].isel(member=0).to_series().dropna()
    seen = sea.iloc[rng.choice(len(sea), STATIONS, replace=False)].astype(float)
    table = (seen + 0.3 * rng.standard_normal(STATIONS)).round(2).rename("value").reset_index()
    table = pd.concat([pd.Series("sst", table.index, name="variable"), table], axis=1)
    table.assign(error_sd=0.3).to_csv(folder / "observations.csv", index=False)


if __name__ == "__main__":
    make(Path(__file__).parent)
