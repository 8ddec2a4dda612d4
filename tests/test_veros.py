"""The wrapper of the Veros example, where examples/veros/prepare has made its environment."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

EXAMPLE = Path(__file__).parents[1] / "examples/veros"
PYTHON = EXAMPLE / ".venv/bin/python"
UNINTERRUPTED = """
import sys
from spin_up import Channel, write
channel = Channel()
for path in sys.argv[1:]:
    channel.advance(1)
    write(path, channel)
"""


@pytest.mark.skipif(not PYTHON.exists(), reason="needs examples/veros/prepare")
def test_a_run_from_a_members_file_is_the_uninterrupted_run(tmp_path):
    first, second, restarted = (tmp_path / f"{name}.nc" for name in ("a", "b", "c"))
    subprocess.run([PYTHON, "-c", UNINTERRUPTED, first, second], cwd=EXAMPLE, check=True)
    subprocess.run([PYTHON, EXAMPLE / "forecast.py", first, restarted, "1"], check=True)
    start, expected, found = map(xr.load_dataset, (first, second, restarted))
    for name in expected.data_vars:
        change = float(abs(expected[name] - start[name]).max())
        assert change > 0, name
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-6 * change)
