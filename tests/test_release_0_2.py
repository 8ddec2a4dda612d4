"""What release d1b0ec7 stored still opens, and what it computed is computed still."""

import tarfile
from pathlib import Path

import numpy as np
import oceans
import pandas as pd
import pytest
import released_0_2 as released
import xarray as xr
from studies import ROOT, analyse, observe

import corhf
from corhf import diagnostics
from corhf.io.stores import open_store
from corhf.study.jobs.task import Task

pytestmark = pytest.mark.filterwarnings("ignore::corhf.errors.InputWarning")

REFERENCE = ROOT / "tests/reference/d1b0ec7"
NUMBERS = np.load(REFERENCE / "numbers.npz")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stored():
    released.write_files()
    with tarfile.open(REFERENCE / "results.tar.gz") as archive:
        archive.extractall(filter="data")


def assert_released(found, prefix):
    assert found and set(found) == {key for key in NUMBERS if f"{key}/".startswith(prefix)}
    for key, values in found.items():
        np.testing.assert_allclose(values, NUMBERS[key], rtol=1e-7, atol=1e-7, err_msg=key)


@pytest.mark.thorough
@pytest.mark.parametrize("name", released.experiments())
def test_cycled_numbers(name):
    assert_released(released.cycled(name), f"{name}/")


@pytest.mark.parametrize("name", released.FILTERS)
def test_numbers_of_one_analysis(name):
    assert_released(released.assimilated(name), f"assimilate/{name}/")


@pytest.mark.thorough
def test_its_stores_open_whole_and_score_as_they_did(stored):
    stores = list(Path("results").glob("*/e/**/*.zarr"))
    assert len(stores) == 13
    for path in stores:
        tree = xr.open_datatree(path, engine="zarr").load()
        assert tree.attrs["corhf_version"] == "0.2.0"
        for node in tree.subtree:
            found = open_store(path, group=node.path).load().assign_coords(node.coords)
            xr.testing.assert_identical(found, node.to_dataset())
    twin = Path("results/arrays/e")
    for label, expected in pd.read_csv(twin / "summary.csv", index_col="filter").iterrows():
        found = open_store(twin / f"analyses/{label}/n6.zarr"), open_store(twin / "truth.zarr")
        assert float(diagnostics.rmse(*found).mean()) == pytest.approx(
            expected["rmse_analysis"], rel=1e-5
        )


def test_its_file_of_what_was_learnt_inflates_as_it_did_and_serves_the_default_filter(stored):
    assert_released(released.with_what_was_learnt(), "learnt/")
    report = corhf.assimilate(oceans.ocean(), "day.csv", learnt="results/learnt.npz").report
    assert report.attrs["settings"]["learnt_inflation"] > 1


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["arrays", "dataset", "files"])
def test_runs_go_on_from_its_checkpoints(stored, name, monkeypatch, caplog):
    """A key holds a hash of the code, so the release's own is put in its place."""
    caplog.set_level("INFO", "corhf")
    observe(study := released.studies(3)[name])
    for label in released.STORED["filters"]:
        key = Path(f"results/{name}/e/checkpoints/analyses/{label}/n6/key").read_text()
        monkeypatch.setattr(Task, "key", lambda _, key=key: key)
        caplog.clear()
        analyse(study, label, 6)
        assert "Resuming after 2 of 3 cycles" in caplog.text
        assert not oceans.stored(study, label)["diverged"].any()
    assert_released(released.means(name, oceans.stored(study, "letkf")), f"continued/{name}/")
