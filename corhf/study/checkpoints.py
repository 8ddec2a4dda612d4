"""The folder in which an analysis grows, and from which it goes on after an interruption."""

import contextlib
import fcntl
import json
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corhf.cycling.loop import State
from corhf.errors import InputError
from corhf.io.stores import StorePath, publish
from corhf.study.jobs import log


class Checkpoint(NamedTuple):
    """A trajectory after so many whole chunks, and the CPU time that their cycles took."""

    chunks: int
    state: State
    rng: np.random.Generator
    seconds: float


class Workshop:
    """`<output>.partial`: the store as far as it is written, and each trajectory's checkpoint."""

    def __init__(self, output: StorePath) -> None:
        self.folder = Path(f"{output}.partial")
        self.store = self.folder / "store"
        self._checkpoints = self.folder / "checkpoints"

    @contextlib.contextmanager
    def open(self, key: str, lay_out: Callable[[Path], None]) -> Iterator[None]:
        """Take the folder over, and empty it unless it was begun with the same `key`."""
        label = self.folder / "key"
        with self._locked():
            if not (label.exists() and label.read_text() == key):
                if label.exists():
                    log.info("Starting again, since the settings or the code have changed.")
                    label.unlink()
                for folder in filter(Path.exists, (self._checkpoints, self.store)):
                    shutil.rmtree(folder)
                lay_out(self.store)
                self._checkpoints.mkdir()
                label.write_text(key)
            yield

    def discard(self) -> None:
        """Rename it first: a half-deleted store beside whole checkpoints would pass as finished."""
        aside = self.folder.with_suffix(".discarded")
        with self._locked():
            shutil.rmtree(aside, ignore_errors=True)
            self.folder.rename(aside)
        shutil.rmtree(aside, ignore_errors=True)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """A job can outlive a workflow that was killed: wait for it."""
        path = self.folder / "lock"
        while True:
            self.folder.mkdir(parents=True, exist_ok=True)
            with path.open("w") as lock:
                with contextlib.suppress(OSError):  # Not all disks can lock.
                    fcntl.flock(lock, fcntl.LOCK_EX)
                # The folder may have been discarded during the wait.
                if path.exists() and os.path.samestat(path.stat(), os.fstat(lock.fileno())):
                    yield
                    return

    def save(self, trajectory: int, checkpoint: Checkpoint) -> None:
        chunks, (members, time, adapted), rng, seconds = checkpoint
        path = self._checkpoints / str(trajectory)
        with path.with_suffix(".new").open("wb") as file:
            header = chunks, time, float(adapted), rng.bit_generator.state, seconds
            file.write(json.dumps(header).encode() + b"\n")
            np.save(file, members)
        path.with_suffix(".new").replace(path)

    def load(self, trajectory: int) -> Checkpoint | None:
        try:
            with (self._checkpoints / str(trajectory)).open("rb") as file:
                chunks, time, adapted, random_state, seconds = json.loads(file.readline())
                members = np.load(file)
        except (FileNotFoundError, ValueError, EOFError):  # None yet, or cut off by a crash.
            return None
        rng = np.random.default_rng()
        rng.bit_generator.state = random_state
        return Checkpoint(chunks, State(members, time, adapted), rng, seconds)


def merge(parts: Sequence[StorePath], path: StorePath) -> None:
    """Join the shares of an analysis, from their workshops.

    Snakemake deletes the shares themselves file by file, so after a kill they may have holes.
    """
    stores = [Workshop(part).store for part in parts]
    for part, store in zip(parts, stores, strict=True):
        if not store.is_dir():
            raise InputError(f"{part} is left over, and may not be whole. Delete it and run again.")
    publish(stores, path)
