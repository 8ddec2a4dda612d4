"""Three cycles of an ensemble that is larger than the memory that they take.

    ./run python benchmarks/cycling.py [--levels 49] [--filter eakf] [--folder DIR]

The state is an ocean of 400 × 500 columns with land: a temperature on 49 levels and a surface
height, 10,000,000 numbers in double precision. Each of the 40 members is a file, and the model is
`cp`. The whole workflow runs on 2 cores. The folder needs room for about eight ensembles.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

MEMBERS, ROWS, COLUMNS, CYCLES, OBSERVED = 40, 400, 500, 3, 1000
STORE = "results/ocean/analyses/{filter}/n40.zarr"
CONFIG = """
experiments:
  ocean:
    model: {{name: external, command: [cp, "{{input}}", "{{output}}"], file: member0.nc}}
    initial: {{file: "member*.nc"}}
    observations: {{file: observations.csv, start: 0}}
    filters: [{filter}]
    members: [40]
    half_width: 60km
    keep: {{trajectories: 0}}
"""


def make(folder: Path, levels: int) -> None:
    """Smooth random fields of variance 1: the members, and one more that is observed."""
    import numpy as np
    import pandas as pd
    import xarray as xr
    from scipy.ndimage import gaussian_filter

    rng, depth = np.random.default_rng(0), 10.0 * np.arange(levels)
    coords = {"depth": depth, "lat": np.arange(ROWS) / 10 - 20, "lon": np.arange(COLUMNS) / 10}
    for e in range(MEMBERS + 1):
        top, deep = gaussian_filter(rng.standard_normal((2, ROWS, COLUMNS)), (0, 8, 8))
        top, deep, turn = top / top.std(), deep / deep.std(), depth[:, None, None] / 300
        top[:60, :100] = np.nan
        fields = {"temp": (tuple(coords), np.cos(turn) * top + np.sin(turn) * deep)}
        if e < MEMBERS:
            state = xr.Dataset(fields | {"ssh": (("lat", "lon"), top)}, coords)
            state.to_netcdf(folder / f"member{e}.nc")
    j, i = np.divmod(rng.choice(ROWS * COLUMNS, CYCLES * OBSERVED, replace=False), COLUMNS)
    table = {"time": 1 + np.arange(len(j)) % CYCLES, "variable": "ssh", "error_sd": 0.3}
    table |= {"lon": coords["lon"][i], "lat": coords["lat"][j]}
    table |= {"value": top[j, i] + 0.3 * rng.standard_normal(len(j))}
    pd.DataFrame(table).to_csv(folder / "observations.csv", index=False)


def peaks(command: list, folder: Path) -> tuple[float, float]:
    """The most resident bytes of one process, and of all together, sampled 20 times a second."""
    with (folder / "log").open("w") as log:
        workflow = psutil.Popen(command, cwd=folder, stdout=log, stderr=log)
    one = together = 0
    while workflow.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            sizes = [p.memory_info().rss for p in [workflow, *workflow.children(recursive=True)]]
            one, together = max(one, *sizes), max(together, sum(sizes))
        time.sleep(0.05)
    if workflow.returncode:
        sys.exit((folder / "log").read_text())
    return one, together


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--levels", type=int, default=49)
    parser.add_argument("--filter", default="eakf")
    parser.add_argument("--folder", help="in which to make a temporary one")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder, store = Path(name), STORE.format(filter=arguments.filter)
        with ProcessPoolExecutor(1) as elsewhere:
            elsewhere.submit(make, folder, arguments.levels).result()
        (folder / "study.yaml").write_text(CONFIG.format(filter=arguments.filter))
        command = [Path(sys.executable).with_name("corhf"), "run", store, "--cores", "2"]
        one, together = peaks([*command, "--configfile", "study.yaml"], folder)
        ensemble = sum(path.stat().st_size for path in folder.glob("member*.nc"))
        print(f"The ensemble takes {ensemble / 1e9:.2f} GB.")
        print(f"The job's peak is {one / 1e9:.2f} GB, and the workflow's {together / 1e9:.2f} GB,")
        print(f"which is {together / ensemble:.2f} of the ensemble.")
        files = [path.stat().st_size for path in (folder / store).rglob("*") if path.is_file()]
        print(f"The store has {len(files)} files and {sum(files) / 1e9:.2f} GB.", flush=True)
        report = "import sys, xarray; print(xarray.open_zarr(sys.argv[1]).rmse_innovation.values)"
        print("RMS innovation in each cycle:", end=" ", flush=True)
        subprocess.run([sys.executable, "-c", report, folder / store], check=True)


if __name__ == "__main__":
    main()
