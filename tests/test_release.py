"""What was written against release a241bee keeps working, and gives the numbers that it gave."""

import importlib
import inspect
import os
import platform
import subprocess
import sys
import tarfile

import numpy as np
import pandas as pd
import pytest
import released
import xarray as xr
import yaml
from studies import ROOT, plan

import corhf
from corhf.cli import main

REFERENCE = ROOT / "tests/reference/a241bee"
NUMBERS = np.load(REFERENCE / "numbers.npz")
SCORES = "rmse rmse_time_mean spread spread_skill crps rank_histogram time_lost"
IMPORTS = {
    "corhf": "assimilate __version__",
    "corhf.bundle": "SNAKEFILE",
    "corhf.diagnostics": SCORES,
    "corhf.plots": f"{SCORES} time_series hovmoller",
    "corhf.examples.sst": "prepare",
    "corhf.errors": "InputError InputWarning",
    "corhf.filters": "FILTERS configure",
    "corhf.filters.base": "Filter LocalFilter Prior",
    "corhf.models": "MODELS",
    "corhf.models.base": "Model",
    "corhf.maths.domain": "Domain",
    "corhf.maths.localization": "Points",
    "corhf.io.stores": "open_store",
    "corhf.io.observations": "read_observations",
    "corhf.io.priors": "open_prior",
    "corhf.observing": "Operator Network Observations Errors ERRORS OPERATORS",
    "corhf.observing.operators": "Operator Subset Identity Absolute Distance SquaredDistance",
    "corhf.cycle": "Batch State cycle",
    "corhf.assimilation.checks": "empty_members half_width require_members require_memory",
    "corhf.assimilation.conventions": "Placing is_marked is_named is_time",
    "corhf.assimilation.interpolation": "Stencil along_axis among_points offsets",
    "corhf.assimilation.tiles": "Box Tile colour cut",
    "corhf.io.dart": "read_obs_seq",
    "corhf.io.obs_seq": "Header Record is_binary is_text",
    "corhf.study.sizes": "Size check_disk check_memory",
    "corhf.assimilation.analysis": "assimilate Analysis",
    "corhf.assimilation.files": "assimilate_files",
    "corhf.assimilation.options": "Options",
    "corhf.models.external": "External",
}
ARGUMENTS = """half_width vertical_half_width bounds operator observables variables rename
member_dim coordinates period clip drop_members reject_outliers seed"""
CONFIG = """
run: [twin, table, single]
results: out
illustrations: false
trajectories_per_job: 1
limits: {memory_gb: 64, disk_gb: 10}
spinup: 0
chunk_cycles: 2
keep: {trajectories: 1, every: 2}
experiments:
  twin:
    base: lorenz96
    model:
      {name: external, command: [cp, "{input}", "{output}"], file: restart.nc, variables: [v, u],
       member_dim: ens, lower: [null, -100], upper: [100, null], timeout: 10}
    interval: 1
    warmup: 0
    cycles: 20
    observations: {operator: {name: subset, indices: [0, 3]}, error: cauchy, scale: [1, 2]}
    initial: climatology
    half_width: null
    filters: [none, wide, eakf]
    members: [4]
    trajectories: 2
    seed: 3
    settings:
      wide: {filter: eakf, members: [6], trajectories: 1, keep: {every: 5}, by_members: {6: {}}}
    tuning:
      {cycles: 10, spinup: 1, trajectories: 1, candidates: 3,
       ranges: {eakf: {inflation: {from: 1, to: 2, log: true}, relaxation: [0, 0.5]}}}
  table:
    model: released:Swap
    observations: {file: plane.csv, start: 0, time_unit: 0.1, hold_out: 0.2}
    initial: {file: swap.nc, member_dim: copy}
    members: [4]
    filters: [enkf]
assimilations:
  single:
    {prior: first.nc, observations: plane.csv, truth: restart.nc, filters: [letkf], seed: 1,
     settings: {letkf: {inflation: 1.1}}, half_width: 500km, vertical_half_width: 3,
     bounds: {u: [-100, null]}, operator: linear, variables: [u], rename: {x: lon, y: lat},
     member_dim: member, coordinates: [lon, lat], period: {}, clip: true, drop_members: true,
     reject_outliers: 4, plot: true}
"""


def assert_released(found):
    assert found
    for key, values in found.items():
        if "adaptive_corhf" in key:  # It has been improved since: test_adaptive_corhf.py holds it.
            np.testing.assert_array_equal(np.isnan(values), np.isnan(NUMBERS[key]), key)
        else:
            np.testing.assert_allclose(values, NUMBERS[key], rtol=1e-7, atol=1e-7, err_msg=key)


def as_on_the_recording_cpu(name):
    """The compiler's choice of vector width sets the last bit of a step on a ring of 30, which the
    chaotic warm-up magnifies. So this runs in a process that compiles as for that CPU."""
    cpu = {"NUMBA_CPU_NAME": "skylake-avx512"} if platform.machine() == "x86_64" else {}
    program = f"import numpy, released; numpy.savez('found.npz', **released.cycled({name!r}))"
    environment = os.environ | cpu | {"PYTHONPATH": str(ROOT / "tests")}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
    return dict(np.load("found.npz"))


@pytest.mark.thorough
@pytest.mark.parametrize("name", released.experiments())
def test_cycled_numbers(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = as_on_the_recording_cpu(name) if name == "tracer" else released.cycled(name)
    assert set(found) == {key for key in NUMBERS if key.startswith(f"{name}/")}
    assert_released(found)


@pytest.mark.parametrize("name", released.FILTERS)
def test_numbers_of_one_analysis(name):
    assert_released(released.assimilated(name))


@pytest.mark.parametrize("module", IMPORTS)
def test_imports(module):
    found = importlib.import_module(module)
    assert [name for name in IMPORTS[module].split() if not hasattr(found, name)] == []


def test_the_arguments_of_assimilate():
    names = list(inspect.signature(corhf.assimilate).parameters)
    assert names[:3] == ["prior", "observations", "filter"]
    assert set(ARGUMENTS.split()) <= set(names)


def test_every_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prior = released.fields(6).rename(lon="x", lat="y", member="copy").expand_dims(depth=[0.0, 5])
    prior.to_netcdf("prior.nc")
    prior["u"].isel(depth=0, y=0, x=[0]).to_netcdf("z.nc")
    (tmp_path / "y.csv").write_text("variable,x,y,depth,value,error_sd\nU1,0,5,0,1,1\n")
    flags = """--output out.nc --report out.csv --plot out.png --filter eakf --option inflation=1.1
        --half-width 5 --vertical-half-width 9 --seed 1 --bounds u=-50: --clip --variables u,v
        --member-dim copy --drop-members --coordinates x,y --period x=25 --operator linear
        --observables z.nc --rename U1=u --reject-outliers 50 --workers 1"""
    assert main(["assimilate", "prior.nc", "y.csv", *flags.split()]) == 0
    assert pd.read_csv("out.csv")["status"].tolist() == ["used"]


def test_every_config_key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released.write_files()
    xr.Dataset({"s": (("copy", "variable", "y", "x"), np.ones((4, 2, 2, 4)))}).to_netcdf("swap.nc")
    study = plan(yaml.safe_load(CONFIG))
    assert [*study.experiments, *study.assimilations] == ["twin", "table", "single"]


def test_its_stores_open_whole_and_score_as_they_did(tmp_path):
    from corhf import diagnostics
    from corhf.io.stores import open_store

    with tarfile.open(REFERENCE / "results.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    stores = list((tmp_path / "results").rglob("*.zarr"))
    assert len(stores) == 7
    for path in stores:
        xr.testing.assert_identical(open_store(path).load(), xr.open_zarr(path).load())
    twin = tmp_path / "results/twin"
    score = diagnostics.rmse(
        open_store(twin / "analyses/enkf/n5.zarr"), open_store(twin / "truth.zarr")
    )
    expected = pd.read_csv(twin / "summary.csv")["rmse_analysis"].item()
    assert float(score.mean()) == pytest.approx(expected, rel=1e-5)
