"""What a job will need, estimated from its size, and the refusal of what cannot fit."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

import psutil

from corhf.config import FREE_RUN
from corhf.config.parts import Keep
from corhf.errors import InputError

_IMPORTS_BYTES = 500e6  # Python, the libraries and the compiler.
_START_SECONDS = 120  # Imports and compilation, on a slow shared disk.
_EMPTY_CYCLE_SECONDS = 2e-4  # What a cycle takes in Python, however small the problem is.
_SLOWER = 4  # The margin between an estimated time and the time that is asked of a scheduler.
_MOST_THREADS = 8
_BUFFER_BYTES = 2**27  # The cycles and the chunks that one thread holds before it stores them.
# Shorter cycles spend so much of their time in Python that threads get in each other's way.
_THREADED_CYCLE_SECONDS = 1e-3

# Filters that form N × N matrices, and those that form matrices of states or observations.
_PAIRS_OF_MEMBERS = {"corhf", "adaptive_corhf", "mrhf", "etpf", "etkf", "letkf"}
_PAIRS_OF_VARIABLES = {"enkf", "denkf", "engmf"}


class Size(NamedTuple):
    """The work of one job."""

    filter: str
    states: int
    observations: int
    members: int
    steps: float  # Of the model, in one cycle.
    cycles: int  # In each trajectory.
    trajectories: int = 1
    held_bytes: float = 0
    in_files: bool = False  # The members are files, and a program forecasts each.
    tiled: bool = False

    @property
    def cycle_seconds(self) -> float:
        """Good to a factor of a few for the built-in models and filters."""
        n, m, N = self.states, self.observations, self.members
        forecast = 2e-9 * n * N * self.steps * (1 if n < 1000 else 50)
        if self.filter in ("none", "bootstrap"):
            analysis = 2e-8 * n * N
        elif self.filter == "letkf":
            analysis = 1.5e-8 * n * N * min(m, 40)
        elif self.filter in _PAIRS_OF_MEMBERS:
            analysis = 3e-9 * (n + m) * N * (N + 50)
        else:
            analysis = 1e-8 * (n + m) * N * min(m + 4, 12)
        return _EMPTY_CYCLE_SECONDS + forecast + analysis

    @property
    def seconds(self) -> float:
        return self.cycle_seconds * self.cycles * self.trajectories

    @property
    def priority(self) -> int:
        """Long jobs start first, so that no core is left waiting for the last one."""
        return round(10 * math.log2(1 + self.seconds))

    def threads(self, spare_cores: int | None) -> int:
        """Locally, the cores that other jobs leave. On a cluster, one for each hour of work."""
        if self.in_files or self.tiled:
            return min(spare_cores or _MOST_THREADS, self.members)
        if self.cycle_seconds < _THREADED_CYCLE_SECONDS:
            return 1
        wanted = spare_cores or min(math.ceil(self.seconds / 3600), _MOST_THREADS)
        return max(1, min(wanted, self.trajectories))

    def memory_bytes(self, threads: int = 1) -> float:
        n, m, N = self.states, self.observations, self.members
        if self.tiled or (self.in_files and self.filter == FREE_RUN):
            held = 8 * n * (12 if self.in_files else 6 * N) + 128 * m * N
            return _IMPORTS_BYTES + self.held_bytes + held + 2 * threads * _BUFFER_BYTES
        values = 16 * (n + m) * N
        if self.filter in _PAIRS_OF_MEMBERS:
            values += 5 * N * N
        if self.filter in _PAIRS_OF_VARIABLES:
            values += 3 * (n + m) * m * (N if self.filter == "engmf" else 1)
        return _IMPORTS_BYTES + self.held_bytes + threads * (8 * values + _BUFFER_BYTES)

    def mem_mb(self, threads: int, attempt: int) -> int:
        return math.ceil(self.memory_bytes(threads) / 1e6) * 2 ** (attempt - 1)

    def runtime(self, threads: int, attempt: int) -> int:
        """In minutes."""
        minutes = (_START_SECONDS + _SLOWER * self.seconds / threads) / 60
        return max(5, math.ceil(minutes)) * 2 ** (attempt - 1)

    def store_bytes(self, keep: Keep) -> float:
        kept = min(self.trajectories, math.inf if keep.trajectories is None else keep.trajectories)
        members = 16 * self.members * kept * math.ceil(self.cycles / keep.every)
        members += 56 * self.members * self.trajectories * self.in_files  # Restarts, checkpoints.
        fields = 40 if keep.keeps_all(self.trajectories) else 56  # With two quantiles.
        return self.states * members + (fields * self.states + 24) * self.cycles * self.trajectories


def check_memory(size: Size, limit_gb: float | None) -> None:
    limit = limit_gb * 1e9 if limit_gb else psutil.virtual_memory().total
    if size.memory_bytes() > limit:
        raise InputError(
            f"This needs about {_gb(size.memory_bytes())} of memory, and there are {_gb(limit)}. "
            "Use fewer members or a smaller model, or set limits.memory_gb if the jobs run on a "
            "larger machine."
        )


def check_disk(needed: float, folder: Path, limit_gb: float | None) -> None:
    """`needed` is for the whole study, some of which may be in `folder` already."""
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not existing.is_dir():
        raise InputError(f"results: {existing} is a file. Name a folder.")
    room = limit_gb * 1e9 if limit_gb else shutil.disk_usage(existing).free
    if needed > room and not limit_gb:
        files = (file.stat() for file in folder.glob("*/analyses/**/*") if file.is_file())
        room += sum(status.st_size / status.st_nlink for status in files)
    if needed > room:
        raise InputError(
            f"The study needs about {_gb(needed)} in {folder}, and there is room for {_gb(room)}. "
            "Keep fewer members, as with `keep: {trajectories: 1, every: 10}`, or put `results` "
            "on a larger disk."
        )


def _gb(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e8 else f"{size / 1e6:,.1f} MB"
