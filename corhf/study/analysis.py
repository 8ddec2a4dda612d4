"""One filter at one ensemble size, cycled over each trajectory and stored chunk by chunk."""

import threading
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from time import thread_time

import dask
import numpy as np

from corhf.cycling.loop import cycle
from corhf.diagnostics.arrays import cycle_scores
from corhf.io.stores import Coordinate, Store, StorePath, Variable, create_store, publish
from corhf.study.checkpoints import Checkpoint, Workshop
from corhf.study.chunks import ENSEMBLE_BYTES, chunk_length, spans
from corhf.study.fingerprint import digest
from corhf.study.jobs import Progress, log
from corhf.study.parts import filter_of, stream
from corhf.study.problem import Problem

_STAGES = "forecast", "analysis"
_BLOCK_BYTES = 2**20  # Cycles are scored in blocks that stay in the processor's cache.
_WORTH_WARMING = 50  # In runs of this many cycles, one more is no burden.


def write_analyses(
    problem: Problem, path: StorePath, trajectories: Sequence[int] | None = None, threads: int = 1
) -> None:
    """Run some trajectories, by default all, going on from any checkpoints that still hold."""
    numbers = trajectories or range(problem.spec["trajectories"])
    workshop = Workshop(path)
    run = _Run(problem, workshop)
    with workshop.open(digest(problem.spec), run.lay_out):
        run.complete(numbers, threads)
        publish([workshop.store], path)


class _Run:
    def __init__(self, problem: Problem, workshop: Workshop) -> None:
        self.problem, self.spec, self.workshop = problem, problem.spec, workshop
        self.filter, self.inflation = filter_of(self.spec["filter"], self.spec["settings"])
        self.shape = len(problem.model.domain), self.spec["members"]
        self.cycles, values = len(problem.times), self.shape[0] * self.shape[1]
        self.length = chunk_length(self.cycles, values, ENSEMBLE_BYTES, self.spec["chunk_cycles"])
        self.block = chunk_length(self.length, values, _BLOCK_BYTES)
        self.kept = self.spec["keep"].get("trajectories", self.spec["trajectories"])
        self.ended = threading.Event()

    def lay_out(self, path: Path) -> None:
        model, series = self.problem.model, ("trajectory", "time")
        field, has_truth = (*series, *model.coords), self.problem.truth is not None
        variables = self.problem.variables | {
            "crps": Variable(series, "CRPS of the analysis"),
            "diverged": Variable(("trajectory",), "1 where the ensemble blew up", "int8"),
            "seconds": Variable(("trajectory",), "CPU time of forecasts and analyses, in seconds"),
        }
        for stage in _STAGES:
            variables[f"{stage}_mean"] = Variable(field, f"{stage} mean")
            variables[f"{stage}_spread"] = Variable(field, f"{stage} standard deviation")
            variables[f"rmse_{stage}"] = Variable(series, f"RMSE of the {stage} mean")
            if has_truth:
                variables[f"rank_{stage}"] = Variable(field, "members below the truth", "float32")
            if self.kept:
                variables[stage] = Variable((*series, "member", *model.coords), f"{stage} ensemble")
        spinup = (np.arange(self.cycles) < self.spec["spinup"]).astype("int8")
        coords = {
            "trajectory": np.arange(self.spec["trajectories"]),
            **self.problem.coords,
            "spinup": Coordinate(("time",), spinup),
            "member": np.arange(self.spec["members"]),
            **model.coords,
        }
        attributes = {"state_size": self.shape[0], "members": self.shape[1]}
        create_store(path, variables, coords, self.length, self.spec, **attributes)  # type: ignore[arg-type]

    def complete(self, trajectories: Sequence[int], threads: int) -> None:
        saved = map(self.workshop.load, trajectories)
        done = sum(min(self.cycles, c.chunks * self.length) for c in saved if c is not None)
        total = self.cycles * len(trajectories)
        if done:
            log.info("Resuming after %d of %d cycles.", done, total)
        if total - done >= _WORTH_WARMING:
            self._warm_up()
        store, progress = Store(self.workshop.store), Progress(total, done)
        task = dask.delayed(partial(self._trajectory, store, progress), name="trajectory")
        tasks = [task(t, dask_key_name=("trajectory", t)) for t in trajectories]
        scheduler = "threads" if threads > 1 else "sync"
        try:
            dask.compute(*tasks, scheduler=scheduler, num_workers=threads)
        finally:  # If one has failed, the others stop at the end of their chunk.
            self.ended.set()

    def _warm_up(self) -> None:
        """One cycle that is thrown away, so that compilation is not timed as the filter's."""
        start = self._start(0)
        list(self._cycles(start, self.problem.batches(0, slice(0, 1))))

    def _start(self, trajectory: int) -> Checkpoint:
        rng = stream(self.spec, "filter", trajectory)
        return Checkpoint(0, self.problem.initial(trajectory), rng, 0.0)

    def _cycles(self, at: Checkpoint, batches: Iterable) -> Iterable:
        return cycle(self.problem.model, self.filter, self.inflation, at.state, batches, at.rng)

    def _trajectory(self, store: Store, progress: Progress, trajectory: int) -> None:
        at = self.workshop.load(trajectory) or self._start(trajectory)
        for span in spans(at.chunks * self.length, self.cycles, self.length):
            if self.ended.is_set():
                return
            arrays, after = self._chunk(trajectory, span, at)
            for name, values in arrays.items():
                store.write(name, (trajectory, at.chunks), values)
            self.workshop.save(trajectory, at := after)
            progress.add(span.stop - span.start)
        store.write("diverged", (trajectory,), at.state.diverged)
        store.write("seconds", (trajectory,), at.seconds)
        if at.state.diverged:
            log.info("Trajectory %d diverged.", trajectory)

    def _chunk(
        self, trajectory: int, span: slice, at: Checkpoint
    ) -> tuple[dict[str, np.ndarray], Checkpoint]:
        """The arrays of one chunk, by their names in the store, and the checkpoint after it."""
        count, every = span.stop - span.start, self.spec["keep"].get("every", 1)
        steps = iter(self._cycles(at, list(self.problem.batches(trajectory, span))))
        truth, state, seconds = self.problem.true_states(span), at.state, at.seconds
        buffers, blocks, members = np.empty((2, self.block, *self.shape)), [], {}
        if trajectory < self.kept and -span.start % every < count:
            members = {stage: np.full((count, *self.shape[::-1]), np.nan) for stage in _STAGES}
        for block in spans(0, count, self.block):
            first, size = span.start + block.start, block.stop - block.start
            started = thread_time()
            cycled = list(islice(steps, size))
            seconds += thread_time() - started
            forecast, analysis = ensembles = buffers[:, :size]
            for k, (prior, state) in enumerate(cycled):
                forecast[k], analysis[k] = prior, state.members
            scores = cycle_scores(
                forecast, analysis, truth if truth is None else truth[block], first
            )
            blocks.append(scores | self.problem.observation_scores(first, forecast, analysis))
            kept = slice(-first % every, None, every)
            for target, source in zip(members.values(), ensembles, strict=False):
                target[block][kept] = source[kept].transpose(0, 2, 1)
        arrays = {name: np.concatenate([scores[name] for scores in blocks]) for name in blocks[0]}
        return arrays | members, Checkpoint(at.chunks + 1, state, at.rng, seconds)
