"""A model that is another program. Those here are small scripts."""

import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from corhf.errors import InputError, InputWarning
from corhf.models.external import External
from corhf.registry import build

DECAY = """
import math, shutil, sys, netCDF4
shutil.copy(sys.argv[1], sys.argv[2])
with netCDF4.Dataset(sys.argv[2], "a") as file:
    assert file.duration == float(sys.argv[3]) and file["h"].units == "m"
    file["h"][:] = file["h"][:] * math.exp(-file["rate"][...] * file.duration)
    file["u"][:] = file["u"][:] + file.start_time
"""
COPY = ["cp", "{input}", "{output}"]


@pytest.fixture
def state():
    h = np.arange(1.0, 7).reshape(1, 2, 3)
    variables = {
        "h": (("time", "y", "x"), h, {"units": "m"}),
        "u": (("x", "time", "y"), -h.T.swapaxes(1, 2)),
    }
    return xr.Dataset(variables | {"rate": 2.0}, {"y": [10, 20], "x": [0.0, 0.1, 0.2]})


@pytest.fixture
def external(state, tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))

    def make(command=COPY, state=state, **settings):
        state.to_netcdf(tmp_path / "state.nc")
        settings = {"command": command, "file": str(tmp_path / "state.nc")} | settings
        return build("external", External, settings)

    return make


@pytest.mark.parametrize("member_dim", [None, "member"])
def test_a_program_advances_the_members(external, member_dim, rng, tmp_path):
    command = [sys.executable, "-c", DECAY, "{input}", "{output}", "{duration}"]
    x = rng.standard_normal((12, 2))
    forecast = external(command, member_dim=member_dim).advance(x, 5, 0.1 + 0.2)
    assert_allclose(forecast, np.r_[x[:6] * np.exp(-0.6), x[6:] + 5])
    assert not list((tmp_path / "scratch").iterdir())


def test_the_state_is_laid_out_by_name(external, rng):
    model = external(lower=[0, None], period=[0, 0.3])
    assert {dim: list(labels) for dim, labels in model.coords.items()} == {
        "variable": ["h", "u"],
        "y": [10, 20],
        "x": [0, 0.1, 0.2],
    }
    assert_allclose(model.initial(rng), np.r_[1:7, -1:-7:-1], atol=0.1)
    assert_array_equal(model.domain.lower, [0] * 6 + [-np.inf] * 6)
    assert_array_equal(model.domain.points.position[[1, 9]], [[0.1, 10], [0, 20]])


def test_longitudes_and_latitudes_lie_on_the_sphere(external, state):
    assert external(state=state.rename(x="Lon", y="latitude")).domain.points.radius == 6371


def test_a_packed_file_keeps_its_packing(external, state, rng):
    state["h"].encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768}
    x = 1e6 * rng.standard_normal((12, 2))
    with pytest.warns(InputWarning, match="6 values of h were clipped"):
        forecast = external().advance(x, 0, 1)
    assert_allclose(forecast, np.r_[x[:6].clip(-327.67, 327.67), x[6:]])


def test_threads_do_not_mix_their_files(external, rng):
    model, ensembles = external(["touch", "{input}"]), rng.standard_normal((4, 12, 2))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(lambda x: model.advance(x, 0, 1), ensembles)), ensembles)


def test_arguments_reach_the_program_as_they_are(external):
    command = ["sh", "-c", 'echo "$1"; exit 3', "{input}", "a; $HOME {member} {other}"]
    with pytest.raises(InputError, match=r"status 3.\n  \| a; \$HOME 0 \{other\}\n") as failure:
        external(command).advance(np.ones((12, 1)), 0, 1)
    folder = str(failure.value).split("kept in ")[1].split(",")[0]
    assert xr.load_dataset(f"{folder}/input.nc")["h"].sum() == 6


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["true", "{input}", "{output}"], "wrote no"),
        (["true", "{input}"], "as it was"),
        (["touch", "{input}", "{output}"], "netCDF"),
    ],
)
def test_a_program_that_gives_no_forecast_is_an_error(external, command, message):
    with pytest.raises(InputError, match=message):
        external(command).advance(np.ones((12, 1)), 0, 1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda state: state.drop_vars("u"), "called u"),
        (lambda state: state.isel(x=[0, 1]), "sizes"),
        (lambda state: state.isel(y=[1, 0]), "y coordinate"),
        (lambda state: state.where(state.h > 1, 9.969209968386869e36), "unwritten"),
    ],
)
def test_a_wrong_forecast_file_is_an_error(external, state, spoil, message, tmp_path):
    spoil(state).to_netcdf(tmp_path / "wrong.nc")
    command = ["sh", "-c", 'cp "$1" "$2"', "{input}", str(tmp_path / "wrong.nc"), "{output}"]
    with pytest.raises(InputError, match=message):
        external(command).advance(np.ones((12, 1)), 0, 1)


def test_a_time_out_stops_the_program_and_its_children(external, tmp_path):
    command = ["sh", "-c", 'sleep 30 & echo $! > "$1"; wait', "{input}", str(tmp_path / "pid")]
    with pytest.raises(InputError, match="stopped after 1 s"):
        external(command, timeout=1).advance(np.ones((12, 1)), 0, 1)
    time.sleep(0.2)
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": "cp {input} {output}"}, "a list"),
        ({"command": ["cp"]}, "mentions"),
        ({"command": ["no-such-model", "{input}"]}, "PATH"),
        ({"file": "absent.nc"}, "no file"),
        ({"file": shutil.which("cp")}, "netCDF"),
        ({"variables": ["hh"]}, "Did you mean 'h'"),
        ({"lower": [0]}, "an entry for each"),
        ({"lower": [0, 0]}, "out of bounds"),
        ({"period": [1]}, "period"),
        ({"member_dim": "x"}, "no dimension"),
    ],
)
def test_bad_settings_are_refused_at_once(external, settings, message):
    with pytest.raises(InputError, match=message):
        external(**settings)


def test_a_state_with_no_values_is_refused(external, state):
    with pytest.raises(InputError, match="only missing values"):
        external(state=state.where(state.h > 100), variables=["h", "u"])
