"""What release a241bee was asked to do. Its answers are in `reference/a241bee`.

They were recorded by running this file in a checkout of that release, and are never rewritten.
"""

import os
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from studies import analyses, plan, run

import corhf
from corhf.models.base import Model

LOCAL = [
    "corhf",
    "adaptive_corhf",
    "rhf",
    "marhf",
    "mrhf",
    "qceff",
    "enkf",
    "letkf",
    "eakf",
    "denkf",
    "engmf",
]
FILTERS = [*LOCAL, "etkf", "etpf", "bootstrap"]
PROGRAM = """
import sys, netCDF4, numpy as np
with netCDF4.Dataset(sys.argv[1], "a") as file:
    file["u"][:], file["v"][:] = np.roll(file["v"][:], 1, -1) * file["rate"][...], file["u"][:]
"""


@dataclass(frozen=True, kw_only=True)
class Swap(Model):
    @property
    def coords(self):
        return {"variable": np.array(["u", "v"]), "y": np.arange(2.0), "x": np.arange(4.0)}

    def initial(self, rng):
        return rng.standard_normal(16)

    def advance(self, members, time, duration):
        return np.roll(members, 5, axis=0)


def fields(members):
    rng, grid = np.random.default_rng(3), {"lat": [10.0, 5, 0], "lon": [-10.0, -5, 0, 5, 10]}
    values = rng.standard_normal((2, members, 3, 5)).cumsum(axis=3)
    return xr.Dataset({k: (("member", *grid), v) for k, v in zip("uv", values, strict=True)}, grid)


def write_files():
    """The files that the experiments name, in the working folder."""
    fields(8).to_netcdf("first.nc")
    fields(1).isel(member=0).assign(rate=0.9).to_netcdf("restart.nc")
    Path("program.py").write_text(PROGRAM)
    rows = {
        "time": [0.1, 0.1, 0.25, 0.4, 0.4, 0.4],
        "value": [1.0, 2, 0, 3, -1, 2],
        "error_sd": 0.7,
    }
    ring = rows | {"index": [0, 7, 3, 39, 20, 8], "half_width": [3, 2, np.nan, 4, 1, 2]}
    pd.DataFrame(ring).to_csv("ring.csv", index=False)
    plane = rows | {"variable": list("uvuvuv"), "x": [0.3, 2, 1, 2.5, 3, 0], "y": 1.0}
    pd.DataFrame(plane | {"operator": "linear"}).to_csv("plane.csv", index=False)


def experiments():
    short = {"cycles": 4, "spinup": 1, "trajectories": 2, "members": [8], "seed": 5}
    external = {"name": "external", "command": [sys.executable, "program.py", "{input}"]}
    external |= {"file": "restart.nc", "member_dim": "member"}
    sparse = {"operator": {"name": "subset", "stride": 7}, "scale": 0.5}
    recorded = {"members": [8], "seed": 5, "filters": ["enkf", "qceff", "corhf"]}
    inflated = {"inflation": 1.1, "relaxation": 0.3, "adaptive_inflation": True}
    return {
        "lorenz63": short | {"base": "lorenz63", "filters": [*FILTERS[:-1], "none"]},
        "lorenz96": short
        | {"base": "lorenz96", "model": {"size": 12}, "filters": FILTERS, "half_width": 2},
        "tracer": short
        | {"base": "tracer", "model": {"size": 30}, "filters": ["enkf", "qceff", "corhf", "letkf"]}
        | {"settings": {"enkf": inflated, "qceff": inflated, "letkf": {"rotate": True}}},
        "ring": recorded
        | {"model": "lorenz96", "half_width": 5, "warmup": 1}
        | {"observations": {"file": "ring.csv", "start": 0, "hold_out": 0.3}},
        "plane": recorded
        | {"model": "released:Swap", "interval": 0.1, "observations": {"file": "plane.csv"}},
        "external": short
        | {"model": external, "interval": 1, "cycles": 2, "trajectories": 1, "half_width": 400}
        | {"observations": sparse, "initial": {"file": "first.nc"}, "filters": ["enkf", "corhf"]},
    }


def cycled(name):
    """The last analysis and the scores of each filter."""
    write_files()
    with warnings.catch_warnings(action="ignore"):
        keys = experiments()[name]
        run(study := plan({"results": name, "experiments": {"e": keys}}))
    found = {}
    for label in keys["filters"]:
        store = analyses(study, label)
        found[f"{name}/{label}"] = store["analysis"][:, -1].to_numpy()
        for score in {"rmse_analysis", "crps", "rmse_innovation", "rmse_held_out"} & set(store):
            found[f"{name}/{label}/{score}"] = store[score].to_numpy()
    return found


def assimilated(name):
    prior = fields(10)
    prior["u"][:, 0, 0] = np.nan
    prior["v"] = np.exp(prior["v"] / 3)
    table = {"variable": list("uuv"), "lon": [351, 3, 7], "lat": [2, 8, 4], "value": [1, -1, 2]}
    options = {"half_width": "600km"} if name in LOCAL else {}
    options |= {"operator": "linear", "bounds": {"v": (0, None)}, "inflation": 1.05, "seed": 7}
    with warnings.catch_warnings(action="ignore"):
        posterior, report = corhf.assimilate(prior, table | {"error_sd": 0.5}, name, **options)
    columns = ["prior_mean", "prior_spread", "innovation", "posterior_mean", "increment"]
    return {
        f"assimilate/{name}": posterior.to_dataarray().to_numpy(),
        f"assimilate/{name}/report": report[columns].to_numpy(),
    }


if __name__ == "__main__":
    target, numbers = Path(sys.argv[1]).absolute(), {}
    os.chdir(tempfile.mkdtemp())
    for name in experiments():
        numbers |= cycled(name)
    for name in FILTERS:
        numbers |= assimilated(name)
    np.savez_compressed(target, **numbers)
