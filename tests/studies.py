"""Runs the jobs of a study in this process, which is much quicker than through Snakemake."""

import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import xarray as xr

from corhf.study import cycled
from corhf.study.plan import Study
from corhf.study.summary import write_summary

ROOT = Path(__file__).parents[1]
SMALL = {"cycles": 30, "trajectories": 2, "members": [8], "filters": ["eakf"]}


def plan(config, cores=1):
    return Study(config, lambda: cores)


def small(folder, base="lorenz63", top=None, **keys):
    """A study of one short experiment, called `e`."""
    experiment = {"base": base, **SMALL, **keys}
    return plan({"results": str(folder), "experiments": {"e": experiment}, **(top or {})})


def contender(label="eakf", members=8):
    return SimpleNamespace(experiment="e", label=label, members=str(members))


def observe(study, source="e"):
    wildcards, folder = SimpleNamespace(source=source), f"{study.results}/{source}"
    if study.experiments["e"].has_truth:
        cycled.truth(study.truth(wildcards).task, f"{folder}/truth.zarr")
    job = study.observations(wildcards)
    cycled.observations(job.task, job.inputs, f"{folder}/observations.zarr")


def analyse(study, *key, path=None, **options):
    job = study.analysis(contender(*key))
    if table := job.inputs.get("candidates"):
        observe(study, "e/tuning")
        search = study.search(contender(*key))
        cycled.search(search.task, search.inputs, table)
    cycled.analyses(job.task, job.inputs, path or store_path(study, *key), **options)


def store_path(study, label="eakf", members=8):
    return f"{study.results}/e/analyses/{label}/n{members}.zarr"


def analyses(study, *key):
    return xr.open_zarr(store_path(study, *key), chunks=None).load()


def summarise(study):
    job, folder = study.summary(contender()), Path(study.results, "e")
    outputs = folder / "summary.csv", folder / "summary.nc"
    write_summary(json.loads(job.spec), job.inputs["analyses"], *outputs)
    return pd.read_csv(outputs[0], index_col="filter")


def run(study, threads=1):
    """Everything but the figures. Gives the summary."""
    observe(study)
    for key in study.experiments["e"].contenders:
        analyse(study, *key, cores=threads)
    return summarise(study)


def assert_same(first, second):
    xr.testing.assert_equal(first.drop_vars("seconds"), second.drop_vars("seconds"))
