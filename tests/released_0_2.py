"""What release d1b0ec7 was asked to do. Its answers are in `reference/d1b0ec7`.

They were recorded by running this file in a checkout of that release, and are never rewritten.
"""

import os
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
import oceans
import pandas as pd
import released
from studies import plan, run

import corhf
from corhf.cli import main

LOCAL = [name for name in released.LOCAL if name != "adaptive_corhf"]
FILTERS = [name for name in released.FILTERS if name != "adaptive_corhf"]
LEARNING = {"half_width": "auto", "adaptive_inflation": "local"}
STORED = {
    "filters": ["letkf", "adaptive_corhf", "learning"],
    "settings": {
        "letkf": {"adaptive_inflation": "local", "lag": 1},
        "adaptive_corhf": {"half_width": "auto"},
        "learning": {"filter": "eakf"} | LEARNING,
    },
}
SINGLE = "all.nc day.csv --seed 1 --output"


def write_files():
    oceans.write_files()
    day = oceans.table([1]).drop(columns="time")
    day.assign(value=day["value"] + 3).to_csv("day.csv", index=False)


def experiments():
    short = {"cycles": 5, "spinup": 1, "trajectories": 2, "members": [8], "seed": 5}
    ring = short | {"model": {"size": 12}, "half_width": 2}
    iterated = {"filter": "ienks", "iterations": 7}
    ienks = {"plain": {"filter": "ienks"}, "iterated": iterated}
    ienks["lagged"] = iterated | {"lag": 2, "inflation": 1.05, "rotate": True}
    looking_back = {"lag": 2, "adaptive_inflation": "local"}
    ocean = {"model": "oceans:step", "initial": {"file": "mem?.nc"}, "members": [6], "seed": 5}
    ocean["observations"] = {"file": "table.csv", "start": "2024-02-28", "time_unit": "1d"}
    return {
        "ienks": short | {"base": "sakov2012", "filters": [*ienks], "settings": ienks},
        "laplace": ring | {"base": "todter2015", "filters": FILTERS},
        "lag": ring
        | {"base": "wrong_forcing", "filters": ["enkf", "letkf", "qceff"]}
        | {"settings": dict.fromkeys(["enkf", "letkf", "qceff"], looking_back)},
        "ocean": ocean | {"half_width": "300km", "vertical_half_width": "100m", "filters": LOCAL},
    }


def cycled(name):
    """The mean and the spread of each filter's analyses, and of any smoothed states."""
    write_files()
    with warnings.catch_warnings(action="ignore"):
        results = corhf.run(**experiments()[name])
    kept = [f"{stage}_{what}" for stage in ("analysis", "smoothed") for what in ("mean", "spread")]
    return {
        f"{name}{node.path}/{variable}": node[variable].to_numpy()
        for node in results["analyses"].subtree
        for variable in kept
        if variable in node.data_vars
    }


def assimilated(name):
    """With levels, land, a staggered grid, three laws, a bound and a cap."""
    table = oceans.table([1]).drop(columns="time")
    table["error"] = ["lognormal", "laplace", "normal", "normal", "normal", "normal"]
    options = {"operator": "linear", "bounds": {"temp": (0, None)}, "seed": 7}
    if name in LOCAL:
        options |= {"half_width": "400km", "vertical_half_width": "2 levels"}
        options |= {} if name == "engmf" else {"max_observations": 3}
    with warnings.catch_warnings(action="ignore"):
        posterior, report = corhf.assimilate(oceans.ocean(9), table, name, **options)
    found = {f"assimilate/{name}/{field}": posterior[field].to_numpy() for field in oceans.STATE}
    return found | {f"assimilate/{name}/report": report["posterior_mean"].to_numpy()}


def studies(cycles):
    """One for each way in which a checkpoint holds its members. The release stored two cycles."""
    oceans.table(range(1, cycles + 1)).to_csv("table.csv", index=False)
    twin = {"base": "wrong_forcing", "model": {"size": 8}, "spinup": 0, "trajectories": 1}
    twin |= {"cycles": cycles, "members": [6], "half_width": 2} | STORED
    return {
        "arrays": plan({"results": "results/arrays", "experiments": {"e": twin}}),
        "dataset": oceans.study("oceans:step", "results/dataset", **STORED),
        "files": oceans.study(oceans.external(), "results/files", **STORED),
    }


def with_what_was_learnt():
    """An analysis that is inflated by the file that the release's default filter saved."""
    options = {"half_width": "300km", "adaptive_inflation": "local", "learnt": "results/learnt.npz"}
    with warnings.catch_warnings(action="ignore"):
        found = corhf.assimilate(oceans.ocean(), pd.read_csv("day.csv"), "letkf", **options)
    return {"learnt/temp": found.posterior["temp"].to_numpy()}


def store(archive):
    """The results of the studies and of one analysis. Also gives what follows from them."""
    write_files()
    for study in studies(2).values():
        run(study)
    main(f"assimilate {SINGLE} results/posterior.zarr --save-learnt results/learnt.npz".split())
    with tarfile.open(archive, "w:gz") as file:
        file.add("results")
    found = with_what_was_learnt()
    for name, study in studies(3).items():
        run(study)
        found |= means(name, oceans.stored(study, "letkf"))
    return found


def means(name, tree):
    nodes = (node for node in tree.subtree if "analysis_mean" in node.data_vars)
    return {f"continued/{name}{node.path}": node["analysis_mean"].to_numpy() for node in nodes}


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    os.chdir(tempfile.mkdtemp())
    numbers = store(target / "results.tar.gz")
    for name in experiments():
        numbers |= cycled(name)
    for name in FILTERS:
        numbers |= assimilated(name)
    np.savez_compressed(target / "numbers.npz", **numbers)
