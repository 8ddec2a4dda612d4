"""Taking the trajectories of a run through the loop: span by span, into a store, to checkpoints."""

import hashlib
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from corhf.config.experiment import Experiment
from corhf.cycling.analyst import Analyst
from corhf.cycling.checkpoints import Checkpoint, Workshop
from corhf.cycling.couplings.base import Coupling
from corhf.cycling.loop import Batch, Cycle, State, Streams, cycle
from corhf.cycling.problem import Problem
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Node, Store

log = logging.getLogger("corhf")

# The most values of members that one span of cycles may hold.
_SPAN_VALUES = 2**21
# Unless `chunk_cycles` is given, a checkpoint waits so long for the next: each must reach the disk.
_CHECKPOINT_SECONDS = 3.0


class Run(ABC):
    """One thing that is cycled and stored: a truth, or a filter at one ensemble size.

    Attributes:
        nodes: what its store holds.
        span, block: the most cycles whose inputs are read at once, and that are recorded at once.
    """

    problem: Problem
    coupling: Coupling
    analyst: Analyst | None
    nodes: dict[str, Node]
    span: int
    block: int

    @abstractmethod
    def start(self, trajectory: int, writer: ChunkWriter) -> tuple[State, Streams]:
        """Where a trajectory begins."""

    @abstractmethod
    def batches(self, trajectory: int, span: slice) -> list[Batch]:
        """What each of these cycles assimilates."""

    @abstractmethod
    def record(
        self, writer: ChunkWriter, trajectory: int, first: int, done: list[tuple[Batch, Cycle]]
    ) -> None:
        """Store the cycles from number `first` on."""

    def fingerprint(self, trajectory: int, span: slice) -> bytes:
        """All that these cycles depend on besides the settings. Two spans' join into one."""
        return b""

    def finish(self, writer: ChunkWriter, trajectory: int, end: Checkpoint) -> None:  # noqa: B027
        """Store what is known of a trajectory at its end."""


def span_of(problem: Problem, coupling: Coupling, members: int) -> int:
    """Members in files are slow to forecast, and get a checkpoint after every cycle."""
    fitting = max(1, _SPAN_VALUES // (coupling.layout.size * members))
    return 1 if coupling.in_files else min(fitting, problem.experiment.chunk_cycles)


def spans(start: int, stop: int, length: int, cuts: Sequence[int] = ()) -> Iterator[slice]:
    ends = sorted({*range(start - start % length, stop, length), *cuts, stop})
    for end in (end for end in ends if start < end <= stop):
        yield slice(start, end)
        start = end


class Trajectories:
    """Completes some trajectories of a run. With a workshop, each goes on from where it can."""

    def __init__(self, run: Run, store: Store, workshop: Workshop | None = None) -> None:
        self.run, self.store, self.workshop = run, store, workshop
        schedule, self._ended = run.problem.schedule, threading.Event()
        self.cycles = len(schedule.times)
        # More observations may come for the cycles after the last that has any, and for that one.
        last, experiment = schedule.observed_cycles, run.problem.experiment
        self._landmarks = [] if experiment.is_twin else [last - 1, last]
        self._patient = experiment.chunk_cycles == Experiment.model_fields["chunk_cycles"].default

    def resumable(self, trajectory: int) -> tuple[int, "hashlib._Hash"]:
        """The most cycles that have a checkpoint whose inputs still hold, and the hash of those."""
        saved = self.workshop.saved(trajectory) if self.workshop else {}
        inputs = hashlib.sha256()
        best = 0, inputs.copy()
        for span in spans(0, max(saved, default=0), self.run.span, list(saved)):
            inputs.update(self.run.fingerprint(trajectory, span))
            if saved.get(span.stop) == inputs.hexdigest():
                best = span.stop, inputs.copy()
        return best

    def complete(
        self, numbers: Sequence[int], threads: int, progress: Callable[[int, int], Callable]
    ) -> None:
        """`progress(total, done)` gives a function that is told of each further span's length."""
        starts = {number: self.resumable(number) for number in numbers}
        done, total = sum(cycles for cycles, _ in starts.values()), self.cycles * len(numbers)
        if done:
            log.info("Resuming after %d of %d cycles.", done, total)
        advance = progress(total, done)
        if threads == 1:
            for number in numbers:
                self._complete(number, *starts[number], advance)
            return
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(lambda k: self._complete(k, *starts[k], advance), numbers))
            finally:  # If one has failed, the others stop at the end of their span.
                self._ended.set()

    def _complete(
        self, trajectory: int, done: int, inputs: "hashlib._Hash", advance: Callable[[int], None]
    ) -> None:
        run, workshop, writer = self.run, self.workshop, self.store.writer()
        if workshop:  # Any later one would vouch for chunks that are about to change.
            workshop.prune(trajectory, range(done + 1))
        if workshop and done:
            at = workshop.load(trajectory, done, run.coupling)
        else:
            at = Checkpoint(0, *run.start(trajectory, writer), 0.0, "")
        saved_at = time.monotonic()
        for span in spans(done, self.cycles, run.span, self._landmarks):
            if self._ended.is_set():
                return
            at = self._span(writer, trajectory, span, at)
            advance(span.stop - span.start)
            if workshop is None:
                continue
            inputs.update(run.fingerprint(trajectory, span))
            soon = self._patient and time.monotonic() - saved_at < _CHECKPOINT_SECONDS
            if not soon or run.coupling.in_files or span.stop in (*self._landmarks, self.cycles):
                writer.sync()
                at = at._replace(inputs=inputs.hexdigest())
                workshop.save(trajectory, at, run.coupling, self._landmarks)
                saved_at = time.monotonic()
        run.finish(writer, trajectory, at)
        writer.sync()

    def _span(
        self, writer: ChunkWriter, trajectory: int, span: slice, at: Checkpoint
    ) -> Checkpoint:
        run, state, seconds = self.run, at.state, at.seconds
        batches, drop = run.batches(trajectory, span), run.problem.experiment.drop_members
        cycles = cycle(run.coupling, run.analyst, state, batches, at.streams, drop)
        for first in range(0, len(batches), run.block):
            started = time.thread_time()
            done = list(islice(cycles, run.block))
            seconds += time.thread_time() - started
            pairs = list(zip(batches[first:], done, strict=False))
            run.record(writer, trajectory, span.start + first, pairs)
            state = done[-1].state
        return Checkpoint(span.stop, state, at.streams, seconds, "")
