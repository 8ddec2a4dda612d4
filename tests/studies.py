"""Runs the jobs of a study in this process, which is much quicker than through Snakemake."""

import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import xarray as xr

from corhf.study import recorded, twin
from corhf.study.analysis import write_analyses
from corhf.study.plan import Study
from corhf.study.problem import open_problem
from corhf.study.summary import write_summary
from corhf.study.tuning.candidates import write_candidates
from corhf.study.tuning.winners import with_winner

ROOT = Path(__file__).parents[1]
SMALL = {"cycles": 30, "trajectories": 2, "members": [8], "filters": ["eakf"]}


def plan(config, cores=1):
    return Study(config, lambda: cores)


def small(folder, base="lorenz63", top=None, **keys):
    """A study of one short experiment, called `e`."""
    experiment = {"base": base, **SMALL, **keys}
    return plan({"results": str(folder), "experiments": {"e": experiment}, **(top or {})})


def cell(label="eakf", members=8):
    return SimpleNamespace(experiment="e", label=label, members=str(members))


def observe(study, source="e"):
    experiment, wildcards = study.experiments["e"], SimpleNamespace(source=source)
    truth, observations = (f"{study.results}/{source}/{n}.zarr" for n in ("truth", "observations"))
    truth_spec = study.truth(wildcards).task.settings
    spec = study.observations(wildcards).task.settings
    if not experiment.experiment.is_twin:
        recorded.write_observations(spec, observations)
        if experiment.has_truth:
            recorded.write_truth(truth_spec, truth)
    else:
        twin.write_truth(truth_spec, truth)
        twin.write_observations(spec, truth, observations)


def problem_of(study, *key):
    job = study.analysis(cell(*key))
    if table := job.inputs.get("candidates"):
        observe(study, "e/tuning")
        search = study.search(cell(*key))
        write_candidates(open_problem(search.task.settings, search.inputs), table)
    return open_problem(with_winner(job.task, table).settings, job.inputs)


def store_path(study, label="eakf", members=8):
    return f"{study.results}/e/analyses/{label}/n{members}.zarr"


def analyses(study, *key):
    return xr.open_zarr(store_path(study, *key), chunks=None).load()


def summarise(study):
    job, folder = study.summary(cell()), Path(study.results, "e")
    outputs = folder / "summary.csv", folder / "summary.nc"
    write_summary(json.loads(job.spec), job.inputs["analyses"], *outputs)
    return pd.read_csv(outputs[0], index_col="filter")


def run(study, threads=1):
    """Everything but the figures. Gives the summary."""
    observe(study)
    for key in study.experiments["e"].contenders:
        write_analyses(problem_of(study, *key), store_path(study, *key), threads=threads)
    return summarise(study)


def assert_same(first, second):
    xr.testing.assert_equal(first.drop_vars("seconds"), second.drop_vars("seconds"))
