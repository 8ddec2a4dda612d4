"""How the workflow's cost grows with the length of a run, and how well it uses its cores.

    ./run python benchmarks/scaling.py length [--cycles 2200]
    ./run python benchmarks/scaling.py cores [--cores 2 1] [SNAKEMAKE ARGUMENTS]

Each study runs through Snakemake in a fresh folder, after a short one that compiles its kernels.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SNAKEFILE = Path(__file__).resolve().parents[1] / "Snakefile"
ONE_CELL = ["run=[lorenz96]", "filters=[corhf]", "members=[40]", "trajectories=1"]


class Cost(NamedTuple):
    wall: float
    cpu: float
    cycling: float  # The CPU time in forecasts and analyses.
    megabytes: float  # The peak of the largest process.

    def __str__(self) -> str:
        return (
            f"{self.wall:7.1f} s wall {self.cpu:7.1f} s CPU, {self.cycling / self.cpu:4.0%} of it "
            f"in cycles {self.megabytes:6.0f} MB"
        )


def measure(cores: int, arguments: list[str], config: list[str], target: str = "") -> Cost:
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        command = [sys.executable, "-m", "snakemake", *filter(None, [target])]
        command += ["--snakefile", str(SNAKEFILE), "--directory", folder, "--cores", str(cores)]
        command += [*arguments, *([] if "--config" in arguments else ["--config"])]
        started = time.perf_counter()
        process = subprocess.Popen([*command, *config, "results=out"], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)  # This counts the jobs too.
        wall = time.perf_counter() - started
        if status:
            log.seek(0)
            sys.exit(log.read())
        tables = [path.read_text().splitlines() for path in Path(folder).glob("out/*/summary.csv")]
        cycling = sum(float(row["seconds"]) for table in tables for row in csv.DictReader(table))
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return Cost(wall, usage.ru_utime + usage.ru_stime, cycling, usage.ru_maxrss / unit)


def length(cycles: int) -> None:
    """From the truth to the figures, with every member stored."""
    measure(1, [], [*ONE_CELL, "cycles=50"], "out/lorenz96/analyses/corhf/n40.zarr")
    short, long = (measure(1, [], [*ONE_CELL, f"cycles={n}"]) for n in (cycles, 10 * cycles))
    print(f"{cycles:7} cycles {short}\n{10 * cycles:7} cycles {long}")
    print(
        f"Ten times the cycles: {long.cpu / short.cpu:.2f} times the CPU time "
        f"({long.cycling / short.cycling:.2f} in the cycles alone), "
        f"{long.megabytes / short.megabytes:.2f} times the memory"
    )


def cores(counts: list[int], arguments: list[str]) -> None:
    measure(max(counts), arguments, ["cycles=50", "trajectories=1"])
    costs = {count: measure(count, arguments, []) for count in counts}
    for count, cost in costs.items():
        print(f"{count} cores {cost}, {costs[min(counts)].wall / cost.wall:.2f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("what", choices=["length", "cores"])
    parser.add_argument("--cycles", type=int, default=2200)
    parser.add_argument("--cores", type=int, nargs="+", default=[2, 1])
    options, arguments = parser.parse_known_args()
    if options.what == "length":
        length(options.cycles)
    else:  # Snakemake runs elsewhere, so a config file needs its whole path.
        arguments = [str(Path(a).resolve()) if a.endswith(".yaml") else a for a in arguments]
        cores(options.cores, arguments)


if __name__ == "__main__":
    main()
