"""An experiment whose observations come from a file: its stores, and the problem that they pose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from corhf.cycling.loop import Batch
from corhf.errors import InputError
from corhf.io.atomic import atomic
from corhf.io.stores import Coordinate, Store, StorePath, Variable, create_store
from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.maths.network import Network, Operator
from corhf.maths.noise import Errors
from corhf.observations.locating import USED, numbers
from corhf.observations.network import Interpolation
from corhf.study import Spec
from corhf.study.chunks import SERIES_BYTES, chunk_length, spans
from corhf.study.jobs import log
from corhf.study.parts import model_of, operator_of
from corhf.study.problem import Problem
from corhf.study.records import HELD_OUT, Record

_SLOT, _SERIES = ("time", "observation"), ("trajectory", "time")
# With `cell` and `weight`, these make a cycle's network.
_OF_AN_OBSERVATION = "error_kind", "error_scale", "half_width"


def write_truth(spec: Spec, path: StorePath) -> None:
    model = model_of(spec)
    record = Record(spec, model)
    assert record.truth is not None
    length = chunk_length(len(record.times), len(model.domain), SERIES_BYTES)
    variables = {"state": Variable(("time", *model.coords), "true state")}
    with atomic(path) as temporary:
        create_store(temporary, variables, _times(record) | model.coords, length, spec)
        store = Store(temporary)
        for chunk, span in enumerate(spans(0, len(record.times), length)):
            states = np.asarray(record.truth[span])
            if not np.isfinite(states).all():
                raise InputError("The truth has missing values. Fill them in, or leave it out.")
            store.write("state", (chunk,), states)


def write_observations(spec: Spec, path: StorePath) -> None:
    """Store each cycle's observations in its first slots, with NaN in those that are left."""
    record = Record(spec, model_of(spec))
    columns, status = _columns(record), record.status.astype(str)
    corners, axes = columns["cell"].shape[1], columns["position"].shape[1]
    length = chunk_length(len(record.times), record.most * max(corners, axes), SERIES_BYTES)
    variables = {
        "value": Variable(("trajectory", *_SLOT), "observed value"),
        "position": Variable((*_SLOT, "axis"), "position"),
        "source_row": Variable(_SLOT, "row of the file, from 0"),
        "held_out": Variable(_SLOT, "1 where the observation is only scored against"),
        "error_kind": Variable(_SLOT, "0 normal, 1 half-normal, 2 Cauchy, 3 half-Cauchy"),
        "error_scale": Variable(_SLOT, "scale of the error"),
        "half_width": Variable(_SLOT, "the observation's own half-width"),
        "cell": Variable((*_SLOT, "corner"), "indices of the states that are observed"),
        "weight": Variable((*_SLOT, "corner"), "weights of those states"),
    }
    sizes = {"trajectory": spec["trajectories"], "observation": record.most, "row": len(status)}
    sizes |= {"corner": corners, "axis": axes}
    coords = {dim: np.arange(size) for dim, size in sizes.items()} | _times(record)
    coords["status"] = Coordinate(("row",), status)
    with atomic(path) as temporary:
        create_store(temporary, variables, coords, length, spec, start=record.clock.start)
        store = Store(temporary)
        for chunk, span in enumerate(spans(0, len(record.times), length)):
            rows = np.arange(record.first[span.start], record.first[span.stop])
            cycle = record.cycle[rows]
            for name, values in columns.items():
                block = np.full((length, record.most, *values.shape[1:]), np.nan)
                block[cycle - span.start, rows - record.first[cycle]] = values[rows]
                copies = [(t,) for t in range(spec["trajectories"])] if name == "value" else [()]
                for trajectory in copies:
                    store.write(name, (*trajectory, chunk), block)
    report = log.info if set(status) <= {USED, HELD_OUT} else log.warning
    report("Observations in %d cycles: %s.", len(record.times), record.tally)


def _times(record: Record) -> dict:
    if not record.clock.dated:
        return {"time": record.times}
    return {"time": record.times, "date": Coordinate(("time",), record.clock.dates(record.times))}


def _columns(record: Record) -> dict[str, np.ndarray]:
    """What is stored of each of the record's rows."""
    network, rows, entries = record.network, record.rows, record.weights.tocoo()
    corner = np.arange(entries.nnz) - record.weights.indptr[entries.row]
    cell, weight = np.zeros((2, len(rows), corner.max() + 1))
    cell[entries.row, corner], weight[entries.row, corner] = entries.col, entries.data
    return {
        "value": numbers(record.table, "value")[rows],
        "position": network.domain.points.position,
        "source_row": rows,
        "held_out": record.status[rows] == HELD_OUT,
        "error_kind": network.errors.kind,
        "error_scale": network.errors.scale,
        "half_width": numbers(record.table, "half_width")[rows],
        "cell": cell,
        "weight": weight,
    }


@dataclass(frozen=True, eq=False)
class _Picked(Operator):
    """Some of the observables of a user's operator."""

    pick: Interpolation
    operator: Operator

    def __call__(self, members: Array) -> Array:
        return self.pick(self.operator(members))

    def jacobian(self, members: Array) -> Array:
        return self.pick.weights.toarray() @ self.operator.jacobian(members)


class RecordedProblem(Problem):
    """A network that may change from cycle to cycle, and perhaps no truth."""

    variables = {
        "assimilated": Variable(_SERIES, "observations assimilated"),
        "rmse_innovation": Variable(_SERIES, "RMS of those less the forecast's mean observable"),
        "held_out": Variable(_SERIES, "observations held out"),
        "rmse_held_out": Variable(_SERIES, "RMS of those less the analysis's mean observable"),
    }

    def __init__(self, spec: Spec, observations: StorePath, truth: StorePath | None) -> None:
        super().__init__(spec, observations, truth)
        self.start = self.observations.attributes["start"]
        if "date" in self.observations:
            self.coords["date"] = Coordinate(("time",), self.observations.read("date"))
        # Networks recur, and filters keep the neighbours of those that they have met.
        self._network = lru_cache(16)(self._network_from)

    @cached_property
    def _observed(self) -> tuple[Operator | None, Domain]:
        """The user's operator if there is one, and what the observations' cells count."""
        if "operator" not in self.spec["observations"]:
            return None, self.model.domain
        operator = operator_of(self.spec["observations"]["operator"])
        return operator, operator.domain(self.model.domain)

    def batches(self, trajectory: int, span: slice) -> Iterator[Batch]:
        return (assimilated for assimilated, _ in self._cycles(span))

    def observation_scores(self, first: int, forecast: Array, analysis: Array) -> dict[str, Array]:
        scores = [
            (*_misfit(assimilated, forecast[k]), *_misfit(held_out, analysis[k]))
            for k, (assimilated, held_out) in enumerate(
                self._cycles(slice(first, first + len(forecast)))
            )
        ]
        return dict(zip(self.variables, np.array(scores).T, strict=True))

    def _cycles(self, span: slice) -> Iterator[tuple[Batch, Batch]]:
        """Each cycle's observations: those to assimilate, and those held out."""
        read = self.observations.read
        values, held_out = read("value", 0, span), read("held_out", span)
        each = np.stack([read(name, span) for name in _OF_AN_OBSERVATION], axis=2)
        described = np.concatenate([each, read("cell", span), read("weight", span)], axis=2)
        for k, time in enumerate(self.times[span].tolist()):
            assimilated, held = (
                Batch(
                    time,
                    values[k, slots],
                    self._network(described[k, slots].tobytes(), slots.sum()),
                )
                for slots in (held_out[k] == 0, held_out[k] == 1)
            )
            yield assimilated, held

    def _network_from(self, description: bytes, m: int) -> Network:
        operator, observed = self._observed
        if not m:
            return Network(Domain.of(0), Errors.of("normal", 1.0, 0))
        columns = np.frombuffer(description).reshape(m, -1).T.copy()
        (kind, scale, half_width), (cell, weight) = columns[:3], np.split(columns[3:], 2)
        corner, row = np.nonzero(weight)
        entries = weight[corner, row], (row, cell[corner, row].astype(np.int64))
        pick = Interpolation(sparse.csr_array(entries, (m, len(observed))))
        domain = pick.domain(observed)
        if np.isfinite(half_width).any():
            domain = replace(domain, points=replace(domain.points, half_width=half_width))
        errors = Errors(kind.astype(np.int64), scale)
        return Network(domain, errors, pick if operator is None else _Picked(pick, operator))


def _misfit(batch: Batch, members: Array) -> tuple[int, float]:
    """How many observations there are, and their RMS distance from the mean observable."""
    if batch.network.operator is None:
        return 0, np.nan
    misfit = batch.value - batch.network.operator(members).mean(axis=1)
    return len(misfit), float(np.sqrt(np.mean(misfit**2)))
