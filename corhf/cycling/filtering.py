"""One filter at one ensemble size, as a run that is cycled and stored."""

import threading
from collections.abc import Iterable
from functools import partial

import numpy as np

from corhf.analysis.report import warn_of_bounds
from corhf.config.experiment import Contender
from corhf.cycling.checkpoints import Checkpoint
from corhf.cycling.couplings.base import Members
from corhf.cycling.labels import nodes_of, prefixes
from corhf.cycling.loop import Batch, Cycle, State, Streams, cycle
from corhf.cycling.problem import Problem
from corhf.cycling.recording import learnt, observables, parameters, states
from corhf.cycling.trajectories import Run, span_of
from corhf.cycling.truth import read_states
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Coordinate, Node, Store, Variable
from corhf.maths.jit import Array, Index
from corhf.observations.network import TableNetwork

# Cycles are scored in blocks of so many values, which stay in the processor's cache.
_BLOCK_VALUES = 2**17


class Filtering(Run):
    """The analyses of a contender, given the stores of the observations and of any truth."""

    def __init__(
        self, problem: Problem, contender: Contender, observations: Store, truth: Store | None
    ) -> None:
        problem = problem.seen_by(contender)
        self.problem, self.contender, self.coupling = problem, contender, problem.cycled
        self.observations, self.truth, count = observations, truth, contender.members
        self.analyst = problem.analyst(contender)
        self.span = span_of(problem, self.coupling, count)
        self.block = max(1, min(self.span, _BLOCK_VALUES // (problem.layout.size * count)))
        counts_bounds = self.analyst is not None and problem.layout.has_bounds
        recorder = partial(states.StateRecorder, problem.coupling, contender)
        self._states = recorder(states.FILTERED, counts_bounds)
        self._lag = self.analyst.smoothing.lag if self.analyst else 0
        self._smoothed = recorder(states.SMOOTHED, False) if self._lag else None
        self._observables = None
        asked = problem.options.reject_outliers or contender.keep.observations
        if isinstance(problem.schedule.network, TableNetwork) or asked:
            self._observables = observables.ObservableRecorder(problem, count, self.analyst)
        self._learnt, self._parameters = learnt.LearntRecorder(self.analyst), None
        if problem.experiment.parameters:
            self._parameters = parameters.ParameterRecorder(problem, contender)
        self.nodes, self._read = self._nodes(), threading.local()

    def _nodes(self) -> dict[str, Node]:
        problem, has_truth = self.problem, self.truth is not None
        spinup = np.arange(len(problem.schedule.times)) < problem.experiment.spinup
        coords = {
            "trajectory": np.arange(self.contender.trajectories),
            **problem.schedule.coords,
            "spinup": Coordinate(("time",), spinup.astype("int8")),
            "member": np.arange(self.contender.members),
        }
        diverged = {"diverged": Variable(("trajectory",), "1 where the ensemble blew up", "int8")}
        seconds = Variable(("trajectory",), "CPU time of forecasts and analyses, in seconds")
        runs = Variable(("trajectory", "time"), "runs of the model from one cycle to the next")
        recorders = [self._states, *filter(None, [self._smoothed])]
        variables = _merged(recorder.series for recorder in recorders) | diverged
        variables |= {"seconds": seconds, "model_runs": runs} | self._learnt.variables
        if problem.experiment.drop_members:
            variables["dropped"] = Variable(("trajectory", "member"), "1 for one left out", "int8")
        attrs = {"state_size": problem.layout.size, "members": self.contender.members}
        nodes = nodes_of(
            problem.coupling,
            Node(variables, coords, attrs),
            lambda dims, attrs: (
                _merged(r.variables(dims, attrs, has_truth) for r in recorders) | diverged
            ),
        )
        self._learnt._add_to(nodes[""])
        if self._observables:
            self._observables.add_to(nodes[""])
        if self._parameters:
            self._parameters.add_to(nodes[""])
        return nodes

    def start(self, trajectory: int, writer: ChunkWriter | None) -> tuple[State, Streams]:
        truth = None
        if self.truth is not None and self.problem.experiment.initial.about_truth:
            truth = read_states(self.truth, self.coupling.groups, None)[0]
        state = self.problem.start(self.contender.members, trajectory, truth)
        return state, self.problem.streams(trajectory)

    def warm_up(self) -> None:
        """One cycle that is thrown away, so that compilation is not timed as the filter's."""
        if self.coupling.in_files or (self.analyst and self.analyst.tiled):
            return
        state, streams = self.start(0, None)
        list(cycle(self.coupling, self.analyst, state, self.batches(0, slice(0, 1)), streams))

    def batches(self, trajectory: int, span: slice) -> list[Batch]:
        return self.problem.schedule.batches(self.observations, trajectory, span)

    def fingerprint(self, trajectory: int, span: slice) -> bytes:
        schedule = self.problem.schedule
        if self.truth is None or self.problem.experiment.is_twin:
            return schedule.fingerprint(self.observations, trajectory, span)
        each = [slice(k, k + 1) for k in range(span.start, span.stop)]  # A user's truth may change.
        return b"".join(
            schedule.fingerprint(self.observations, trajectory, one) + state.tobytes()
            for one, state in zip(each, self._true_states(span), strict=True)
        )

    def _true_states(self, cycles: slice) -> Array:
        """A whole span is read at once, and each thread keeps its own."""
        assert self.truth is not None
        start, stop, states = getattr(self._read, "truth", (0, 0, np.empty(0)))
        if not start <= cycles.start <= cycles.stop <= stop:
            start, stop = max(cycles.start - self._lag, 0), cycles.start + self.span
            states = read_states(self.truth, self.coupling.groups, slice(start, stop))
            self._read.truth = start, stop, states
        return states[cycles.start - start : cycles.stop - start]

    def record(
        self, writer: ChunkWriter, trajectory: int, first: int, done: list[tuple[Batch, Cycle]]
    ) -> None:
        truth = None if self.truth is None else self._true_states(slice(first, first + len(done)))
        self._learnt.record(writer, trajectory, first, [cycle for _, cycle in done])
        if self._parameters:
            self._parameters.record(writer, trajectory, first, [cycle for _, cycle in done])
        runs = [np.nan if cycle.forecast is None else cycle.runs for _, cycle in done]
        writer.write("model_runs", (trajectory, first), np.array([runs], float))
        if self._smoothed:
            smoothed = [(cycle.smoothed, cycle.state.labels) for _, cycle in done]
            self._record_smoothed(writer, trajectory, first - self._lag, smoothed)
        done = [(batch, self.bare(cycle)) for batch, cycle in done]
        each = [states.Ensembles((c.forecast, c.state.members), c.state.labels) for _, c in done]
        self._states.record(writer, trajectory, first, each, truth)
        if self._observables:
            self._observables.record(writer, trajectory, first, done)

    def _record_smoothed(
        self,
        writer: ChunkWriter,
        trajectory: int,
        first: int,
        smoothed: list[tuple[Members | None, Index]],
    ) -> None:
        """Members and their labels from cycle `first` on. Any before cycle 0 are left out."""
        assert self._smoothed is not None
        smoothed, first = smoothed[max(-first, 0) :], max(first, 0)
        each = [states.Ensembles((self._bare(members),), labels) for members, labels in smoothed]
        if each:
            cycles = slice(first, first + len(each))
            truth = None if self.truth is None else self._true_states(cycles)
            self._smoothed.record(writer, trajectory, first, each, truth)

    def _bare(self, members: Members | None) -> Members | None:
        return None if members is None else self.coupling.bare(members)

    def bare(self, done: Cycle) -> Cycle:
        """A cycle with the members as the model itself holds them, without their parameters."""
        if self.coupling is self.problem.coupling:
            return done
        state = done.state._replace(members=self._bare(done.state.members))
        return done._replace(forecast=self._bare(done.forecast), state=state)

    def finish(self, writer: ChunkWriter, trajectory: int, end: Checkpoint) -> None:
        if self._smoothed:  # The last cycles, as far as the run has corrected them.
            last = [*(earlier.members for earlier in end.state.past.cycles), end.state.members]
            for back in range(min(self._lag, end.cycles), 0, -1):
                one = None if end.state.members is None else last[-back], end.state.labels
                self._record_smoothed(writer, trajectory, end.cycles - back, [one])
        diverged = np.array([end.state.members is None])
        for prefix in {"", *prefixes(self.coupling.groups)}:
            writer.write(f"{prefix}diverged", (trajectory,), diverged)
        writer.write("seconds", (trajectory,), np.array([end.seconds]))
        if self.problem.experiment.drop_members:
            dropped = ~np.isin(np.arange(self.contender.members), end.state.labels)
            writer.write("dropped", (trajectory,), dropped[None])

    def warn(self, store: Store, trajectory: int) -> None:
        """Of all that one analysis warns of, over a whole trajectory."""
        if self._observables and self.analyst:
            self._observables.warn(store, trajectory)
        self._learnt._warn(store, trajectory)
        for name, fault in states.BOUNDS.items():
            if name in store and (count := int(np.nansum(store.read(name, trajectory)))):
                warn_of_bounds(f"{count:,} values of the {fault}.")


def _merged(parts: Iterable[dict[str, Variable]]) -> dict[str, Variable]:
    return {name: variable for part in parts for name, variable in part.items()}
