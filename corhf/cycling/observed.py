"""The store of an experiment's observations: drawn about the truth, or taken from a table."""

from dataclasses import replace

import numpy as np

from corhf.config.options import open_ended
from corhf.cycling.problem import Problem
from corhf.cycling.schedules.recorded import Recorded
from corhf.cycling.trajectories import spans
from corhf.cycling.truth import read_states
from corhf.errors import InputError, warn
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Coordinate, Node, Store, Variable
from corhf.maths.jit import Array
from corhf.maths.named_laws import FUNCTION, KINDS
from corhf.maths.noise import Errors
from corhf.observations.network import TableNetwork
from corhf.observations.rows import texts

_SLOT = "time", "observation"
_VALUE = {"value": Variable(("trajectory", *_SLOT), "observed value")}
_CENSORED = Variable(("trajectory", *_SLOT), "-1 or 1 where it lay below or above that", "float32")
_LAWS = {
    "flag_values": [*KINDS.values(), FUNCTION],
    "flag_meanings": " ".join([*KINDS, "function"]),
}
_OF_A_TABLE = {
    "position": Variable((*_SLOT, "axis"), "position"),
    "source_row": Variable(_SLOT, "row of the file, from 0"),
    "held_out": Variable(_SLOT, "1 where the observation is only scored against"),
    "error_kind": Variable(_SLOT, "law of the error", attrs=_LAWS),
    "error_scale": Variable(_SLOT, "scale of the error"),
    "half_width": Variable(_SLOT, "the observation's own half-width"),
    "cell": Variable((*_SLOT, "corner"), "indices of the states that are observed"),
    "weight": Variable((*_SLOT, "corner"), "weights of those states"),
}
# So many values are handled at once.
_SPAN_VALUES = 2**18


def observation_node(problem: Problem) -> Node:
    schedule, network = problem.schedule, problem.schedule.network
    sizes = {"trajectory": problem.experiment.trajectories, "observation": schedule.most}
    coords = {dim: np.arange(size) for dim, size in sizes.items()} | schedule.coords
    if not isinstance(schedule, Recorded):
        coords["position"] = Coordinate(("observation", "axis"), network.domain.points.position)
        coords["error_scale"] = Coordinate(("observation",), network.errors.scale)
        if isinstance(network, TableNetwork):
            coords["source_row"] = Coordinate(("observation",), network.rows)
            names = texts(network.table, "variable", "")[network.rows]
            coords["observed_variable"] = Coordinate(("observation",), names)
        limited = problem.experiment.observations.detection_limits
        return Node(_VALUE | ({"censored": _CENSORED} if limited else {}), coords, {})
    sizes = {"row": len(schedule.status), "axis": network.domain.points.position.shape[1]}
    sizes["corner"] = max(1, np.diff(schedule.network.weighting.weights.indptr).max())
    coords |= {dim: np.arange(size) for dim, size in sizes.items()}
    coords["status"] = Coordinate(("row",), schedule.status)
    if schedule.superobservation is not None:
        coords["superobservation"] = Coordinate(("row",), schedule.superobservation)
    coords["observed_variable"] = Coordinate(("row",), texts(schedule.table, "variable", ""))
    return Node(_VALUE | _OF_A_TABLE, coords, {"start": schedule.clock.start})


def fill_observations(problem: Problem, truth: Store | None, store: Store) -> None:
    if isinstance(problem.schedule, Recorded):
        with store.writer() as writer:
            _copy(problem.schedule, problem.experiment.trajectories, writer)
    else:
        assert truth is not None
        _simulate(problem, truth, store)


def _simulate(problem: Problem, truth: Store, store: Store) -> None:
    """Observe the truth, with errors drawn afresh for each trajectory."""
    network, coupling = problem.schedule.network, problem.coupling
    assert network.operator is not None
    streams = [problem.stream("observations", t) for t in range(problem.experiment.trajectories)]
    length = max(1, _SPAN_VALUES // max(problem.layout.size, len(network.domain)))
    limits, lost = problem.experiment.observations.detection_limits, 0
    low, high = open_ended(limits or (None, None))
    for span in spans(0, len(problem.schedule.times), length):
        states = read_states(truth, coupling.groups, span)
        exact = network.operator(np.ascontiguousarray(states.T)).T
        unknown = ~np.isfinite(exact)
        if unknown.all() or (unknown.any() and coupling.missing is None):  # Land is no fault.
            raise InputError("The operator gave NaN or infinity for the truth. Check it.")
        with store.writer() as writer:
            for trajectory, rng in enumerate(streams):
                # Drawn cycle by cycle, so that a short run is the start of a longer one.
                y = np.array([network.operator._measured(z, network.errors, rng) for z in exact])
                sides = (y > high).astype(int) - (y < low)
                y = np.clip(y, low, high)
                lost += _drop_impossible(y, sides, network.errors)
                writer.write("value", (trajectory, span.start), y[None])
                if limits:
                    writer.write("censored", (trajectory, span.start), sides[None])
    if lost:
        warn(
            f"{lost:,} simulated values are left out, since the truth lay where their law gives "
            "none. Give the model bounds, or choose another law."
        )


def _drop_impossible(y: Array, sides: np.ndarray, errors: Errors) -> int:
    """Make NaN of such values as a lognormal's 0, and count them."""
    if errors.all_compiled:
        return 0
    every = errors.take(np.tile(np.arange(y.shape[1]), len(y)))
    reasons = replace(every, censored=sides.ravel()).impossible(y.ravel())
    wrong = (reasons != "").reshape(y.shape) & ~np.isnan(y)
    y[wrong] = np.nan
    return int(wrong.sum())


def _copy(schedule: Recorded, trajectories: int, writer: ChunkWriter) -> None:
    """Each cycle's observations go in its first slots, with NaN in those that are left."""
    network = schedule.network
    weights, points = network.weighting.weights, network.domain.points
    entries = weights.tocoo()
    corner = np.arange(entries.nnz) - weights.indptr[entries.row]
    cell, weight = np.zeros((2, len(network.rows), corner.max(initial=0) + 1))
    cell[entries.row, corner], weight[entries.row, corner] = entries.col, entries.data
    columns = {
        "position": points.position,
        "source_row": network.rows,
        "held_out": schedule.held_out,
        "error_kind": network.errors.kind,
        "error_scale": network.errors.scale,
        "half_width": points.widths(np.nan),
        "cell": cell,
        "weight": weight,
    }
    targets: list[tuple[str, tuple[int, ...], np.ndarray]]
    targets = [(name, (), values) for name, values in columns.items()]
    targets += [("value", (trajectory,), schedule.value) for trajectory in range(trajectories)]
    for name, trajectory, values in targets:
        for span in spans(0, len(schedule.times), max(1, _SPAN_VALUES // schedule.most)):
            rows = np.arange(schedule.first[span.start], schedule.first[span.stop])
            cycle, shape = schedule.cycle[rows], (schedule.most, *values.shape[1:])
            block = np.full((span.stop - span.start, *shape), np.nan)
            block[cycle - span.start, rows - schedule.first[cycle]] = values[rows]
            writer.write(name, (*trajectory, span.start), block[(None,) * len(trajectory)])
