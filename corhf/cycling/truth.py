"""The true states of an experiment: a run of the model, or a user's file."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corhf.cycling.couplings.extended import extended
from corhf.cycling.labels import nodes_of, prefixes
from corhf.cycling.loop import Batch, Cycle, State, Streams
from corhf.cycling.problem import Problem
from corhf.cycling.schedules.recorded import Recorded
from corhf.cycling.trajectories import Run, span_of, spans
from corhf.errors import InputError
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Node, Store, Variable
from corhf.maths.jit import Array, Index
from corhf.observations.rows import numbers
from corhf.observations.weighting import Interpolation
from corhf.state.files import open_prior
from corhf.state.vectors import Group, matched


def truth_nodes(problem: Problem) -> dict[str, Node]:
    def of_group(dims: tuple[str, ...], attrs: dict[str, Any]) -> dict[str, Variable]:
        initial = {"initial": Variable(dims, "true state at time 0", attrs=attrs)}
        state = {"state": Variable(("time", *dims), "true state", attrs=attrs)}
        return state | initial if problem.experiment.is_twin else state

    return nodes_of(problem.coupling, Node({}, problem.schedule.coords, {}), of_group)


def read_states(truth: Store, groups: list[Group], span: slice | None) -> Array:
    """(T, n) true states, or with no span the one at time 0."""
    name, index = ("initial", ()) if span is None else ("state", (span,))
    parts = [truth.read(prefix + name, *index) for prefix in prefixes(groups)]
    return np.hstack([part.reshape(-1, g.size) for part, g in zip(parts, groups, strict=True)])


def write_states(writer: ChunkWriter, groups: list[Group], first: int | None, x: Array) -> None:
    """(T, n) true states from cycle `first` on, or with None the one at time 0."""
    for prefix, group in zip(prefixes(groups), groups, strict=True):
        states = x[:, group.cells].reshape(-1, *group.shape)
        if first is None:
            writer.write(f"{prefix}initial", (), states[0])
        else:
            writer.write(f"{prefix}state", (first,), states)


class TrueRun(Run):
    """A twin's truth: a free run of one member."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.analyst, experiment = problem, None, problem.experiment
        noise = experiment.model_noise if experiment.noisy_truth else None
        self.coupling = extended(problem.true_coupling, experiment, noise, walks=False)
        self.nodes = truth_nodes(problem)
        self.span = self.block = span_of(problem, self.coupling, 1)

    def start(self, trajectory: int, writer: ChunkWriter) -> tuple[State, Streams]:
        rng = self.problem.stream("truth")
        model, values = self.problem.true_coupling, self.problem.true_parameters[:, None]
        state = self.problem.on_attractor(model, self.coupling, rng, values)
        write_states(writer, self.problem.coupling.groups, None, self._vectors([state]))
        return state, Streams(self.problem.stream("filter"), rng)

    def batches(self, trajectory: int, span: slice) -> list[Batch]:
        schedule = self.problem.schedule
        return [
            Batch(time, np.empty(0), schedule.network) for time in schedule.times[span].tolist()
        ]

    def record(
        self, writer: ChunkWriter, trajectory: int, first: int, done: list[tuple[Batch, Cycle]]
    ) -> None:
        x = self._vectors([cycle.state for _, cycle in done])
        write_states(writer, self.problem.coupling.groups, first, x)

    def _vectors(self, states: list[State]) -> Array:
        for state in states:
            if state.members is None:
                raise InputError(
                    f"The truth blew up before time {state.time:g}. Give the model a shorter step, "
                    "or check its settings."
                )
        return np.stack([self.coupling.vectors(state.members)[:, 0] for state in states])


def given_truth(problem: Problem) -> Callable[[slice], Array] | None:
    """For observations from a table: what reads the (T, n) true states, if the user gave any.

    They are in a file, or in a column of the table that covers the whole state at every cycle.
    """
    schedule, groups = problem.schedule, problem.coupling.groups
    assert isinstance(schedule, Recorded)
    if (path := problem.experiment.observations.truth) is not None:
        dataset = open_prior(path) if isinstance(path, str) else _as_dataset(path)
        if "time" not in dataset.coords or dataset["time"].dims != ("time",):
            raise InputError("The truth has no coordinate 'time'. Give it the observations' times.")
        index = _among(dataset["time"].variable.to_base_variable(), schedule)
        matched(dataset.isel(time=index[:1]), groups, "time")
        return lambda span: matched(dataset.isel(time=index[span]), groups, "time").T
    operator, n, count = schedule.network.operator, problem.layout.size, len(schedule.times)
    if problem.experiment.interval is not None or not isinstance(operator, Interpolation):
        return None
    direct = np.diff(operator.weights.indptr) == 1
    if direct.sum() < n * count:
        return None
    truth, values = np.full((count, n), np.nan), numbers(schedule.table, "truth")
    truth[schedule.cycle[direct], operator.anchor[direct]] = values[schedule.network.rows[direct]]
    return truth.__getitem__ if np.isfinite(truth).all() else None


def _as_dataset(truth: object) -> xr.Dataset:
    if isinstance(truth, xr.DataArray):
        return truth.to_dataset(name=truth.name or "state")
    if not isinstance(truth, xr.Dataset):
        raise InputError(f"The truth must be a Dataset or a path, not a {type(truth).__name__}.")
    return truth


def fill_truth(problem: Problem, store: Store) -> None:
    """Copy the user's truth."""
    read, coupling = given_truth(problem), problem.coupling
    assert read is not None
    known = slice(None) if coupling.missing is None else ~coupling.missing
    with store.writer() as writer:
        for span in spans(0, len(problem.schedule.times), span_of(problem, coupling, 1)):
            if np.isnan((states := read(span))[:, known]).any():
                raise InputError("The truth has missing values. Fill them in, or leave it out.")
            write_states(writer, coupling.groups, span.start, states)


def _among(time: xr.Variable, schedule: Recorded) -> Index:
    """Where each cycle lies among a file's times."""
    if schedule.clock.dated:
        time = xr.coders.CFDatetimeCoder().decode(time)
    given = pd.Index(schedule.clock(time.values))
    if not (given.is_unique and given.is_monotonic_increasing):
        raise InputError("The truth's times do not rise. Sort it, with one state at each time.")
    tolerance = 1e-4 * (schedule.interval or 1)
    index = given.get_indexer(pd.Index(schedule.times), method="nearest", tolerance=tolerance)
    if (index < 0).any():
        raise InputError(
            f"The truth has no state at the model time {schedule.times[index < 0][0]:g}, when "
            "there is a cycle. Give one for each cycle."
        )
    return index
