"""A small ocean with land, 2-D, 3-D and staggered fields, and models that move it."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from grids import smooth
from studies import plan

COORDS = {
    "depth": ("depth", [5.0, 50, 200], {"units": "m", "positive": "down"}),
    "lat": ("lat", np.arange(50.0, 40, -2), {"units": "degrees_north"}),
    "lon": ("lon", np.arange(-6.0, 8, 2), {"units": "degrees_east"}),
    "lon_u": ("lon_u", np.arange(-5.0, 7, 2), {"units": "degrees_east"}),
}
STATE = ["temp", "u", "ssh"]
# It starts in a hundredth of a second, and its forecast is the state that it was given.
STILL = ["sh", "-c", 'cp "$0" "$1"; echo "$2" >> calls', "{input}", "{output}", "{member}"]
DRIFT = """
import sys, netCDF4, numpy as np
with netCDF4.Dataset(sys.argv[1], "a") as file:
    file["temp"][:] = 0.9 * file["temp"][:] + 1
    file["ssh"][:] = file["ssh"][:] + 0.1 * file["temp"][:].mean(axis=-3)
    file["age"][...] = file["age"][...] + file.duration
"""


def ocean(members=6):
    common = smooth((members, 1, 5, 7), 1)
    temp = 10 + common + 0.5 * smooth((members, 3, 5, 7), 2)
    u = common[..., 1:] + 0.5 * smooth((members, 3, 5, 6), 3)
    ssh = common[:, 0] + 0.5 * smooth((members, 5, 7), 4)
    temp[..., 0, :2] = ssh[..., 0, :2] = u[..., 0, :2] = temp[:, 2, 1] = np.nan
    variables = {
        "temp": (("member", "depth", "lat", "lon"), temp, {"units": "degC"}),
        "u": (("member", "depth", "lat", "lon_u"), u, {"units": "m/s"}),
        "ssh": (("member", "lat", "lon"), ssh, {"units": "m"}),
        "age": ("member", 100 * np.arange(members, dtype="int32")),
    }
    return xr.Dataset(variables, COORDS)


def step(state, time, duration, rng):
    """The same drift in Python, with noise."""
    state["temp"] = 0.9 * state["temp"] + 1 + 0.01 * rng.standard_normal(state["temp"].shape)
    state["age"] += int(duration)
    return state


def table(days=(1, 2)):
    rows = {
        "variable": ["temp", "temp", "ssh", "u", "temp", "temp"],
        "lon": [0.3, 3.6, -1.5, 2.9, -6, 40],
        "lat": [44.5, 46.2, 43, 47, 50, 44],
        "depth": [5, 70, np.nan, 50, 5, 5],
        "value": [10.5, 9.4, 0.4, -0.3, 10, 10],
        "error_sd": 0.3,
    }
    dates = pd.Timestamp("2024-02-28") + pd.to_timedelta(days, "D")
    return pd.concat([pd.DataFrame(rows).assign(time=date) for date in dates], ignore_index=True)


def write_files(ensemble=None, observations=None):
    """In the working folder: a file for each member, one for all, and the observations."""
    ensemble = ocean() if ensemble is None else ensemble
    ensemble.to_netcdf("all.nc")
    for e in range(ensemble.sizes["member"]):
        ensemble.isel(member=e).assign_attrs(born=e).to_netcdf(f"mem{e}.nc")
    (table() if observations is None else observations).to_csv("table.csv", index=False)
    Path("drift.py").write_text(DRIFT)


def external(command=STILL, **settings):
    return {"name": "external", "command": command, "file": "mem0.nc", **settings}


def drifting(**settings):
    return external([sys.executable, "drift.py", "{input}"], **settings)


def study(model=None, results="results", observed=None, **keys):
    """One experiment `e` on those files."""
    observations = {"file": "table.csv", "start": "2024-02-28", "time_unit": "1d"}
    experiment = {"model": model or external(), "initial": {"file": "mem?.nc"}, "members": [6]}
    experiment |= {"observations": observations | (observed or {}), "half_width": "300km"}
    return plan(
        {"results": results, "experiments": {"e": experiment | {"filters": ["eakf"]} | keys}}
    )


def stored(study, label="eakf", members=6):
    path = f"{study.results}/e/analyses/{label}/n{members}.zarr"
    return xr.open_datatree(path, engine="zarr").load()


def members_at(tree, stage, time):
    """The state of one cycle, as a dataset like the first ensemble."""
    arrays = {name: tree[f"fields/{name}/{stage}"][0, time, :, 0] for name in tree.attrs["fields"]}
    return xr.Dataset({name: array.reset_coords(drop=True) for name, array in arrays.items()})


def assert_same_trees(first, second):
    first, second = (tree.to_dict() for tree in (first, second))
    assert first.keys() == second.keys()
    for path in first:
        nodes = (tree[path].drop_vars("seconds", errors="ignore") for tree in (first, second))
        xr.testing.assert_equal(*nodes)
