"""What became of each observation in each cycle, and how well the members predicted it."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from corhf.analysis import screening
from corhf.analysis.capping import capped, living
from corhf.analysis.report import warn_of_rows
from corhf.analysis.tiled import Surveyed
from corhf.cycling.analyst import Analyst
from corhf.cycling.couplings.base import Members
from corhf.cycling.loop import Batch, Cycle
from corhf.cycling.problem import Problem
from corhf.diagnostics.arrays import moments
from corhf.diagnostics.predictions import error_moments, verified
from corhf.diagnostics.quantiles import ENDS
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Coordinate, Node, Store, Variable
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.network import Network
from corhf.maths.noise import Errors
from corhf.observations.network import TableNetwork
from corhf.observations.operators import Subset
from corhf.observations.rows import texts
from corhf.observations.weighting import Interpolation

_SERIES, _SLOTS = ("trajectory", "time"), ("trajectory", "time", "observation")
_FLAGS = {
    "flag_values": list(range(len(screening.STATUSES))),
    "flag_meanings": " ".join(status.replace(" ", "_") for status in screening.STATUSES),
}
VARIABLES = {
    "assimilated": Variable(_SERIES, "observations assimilated"),
    "rmse_innovation": Variable(_SERIES, "RMS of those less the forecast's mean observable"),
    "held_out": Variable(_SERIES, "observations held out"),
    "rmse_held_out": Variable(_SERIES, "RMS of those less the analysis's mean observable"),
    "status": Variable(_SLOTS, "what became of the observation", "float32", _FLAGS),
    "outlier": Variable(_SLOTS, "1 where it lay too many sd from the forecast", "float32"),
    "observable_forecast_mean": Variable(_SLOTS, "forecast mean of the observable"),
    "observable_forecast_spread": Variable(_SLOTS, "forecast sd of the observable"),
    "observable_analysis_mean": Variable(_SLOTS, "analysis mean of the observable"),
    "observable_analysis_spread": Variable(_SLOTS, "analysis sd of the observable"),
    "observed": Variable(_SLOTS, "observed value"),
    "censored": Variable(_SLOTS, "-1 or 1 where it lay below or above that value", "float32"),
    "error_mean": Variable(_SLOTS, "mean of its error, given the forecast"),
    "error_sd": Variable(_SLOTS, "sd of its error, given the forecast"),
    "joint_log_likelihood": Variable(_SERIES, "of all the cycle's observations, in the forecast"),
}
_VERIFIED = {
    "log_likelihood": "log of the predicted density at the observed value",
    "quantile": "quantile of the observed value in its prediction",
    "crps": "CRPS of the predicted measurement",
}
VARIABLES |= {
    f"observed_{stage}_{name}": Variable(_SLOTS, f"{text}, from the {stage}")
    for stage in ("forecast", "analysis")
    for name, text in _VERIFIED.items()
}
VARIABLES |= {
    f"observed_forecast_{end}": Variable(
        _SLOTS, f"{share:.0%} quantile of the predicted measurement"
    )
    for end, share in ENDS.items()
}


class ObservableRecorder:
    """Each cycle fills its first slots along `observation`, as in the store of observations."""

    def __init__(self, problem: Problem, members: int, analyst: Analyst | None = None) -> None:
        self._capped = lru_cache(maxsize=16)(partial(_with_cap, analyst, problem.coupling.missing))
        self.problem, self._large = problem, problem.coupling.is_large(members)

    def add_to(self, node: Node) -> None:
        schedule = self.problem.schedule
        each, units = self._names(schedule.network)
        names, codes = np.unique(each, return_inverse=True)
        found = (set(units[codes == k]) for k in range(len(names)))
        labels = {"names": names.tolist(), "units_of_names": [_only(own) for own in found]}
        dims, slots = schedule.in_slots(codes.astype(np.int32))
        node.variables.update(VARIABLES)
        node.coords["observation"] = np.arange(schedule.most)
        node.coords["observed_variable"] = Coordinate(dims, slots, labels)

    def _names(self, network: Network) -> tuple[np.ndarray, np.ndarray]:
        """What each row observes: the table's word for it, or else the variable that it reads.

        With it comes the unit of that variable, where the row is known to be in that unit.
        """
        layout, operator = self.problem.layout, network.operator
        cells = np.full(len(network.domain), -1)
        if isinstance(operator, Interpolation | Subset):
            cells = operator.rows(layout.size) if isinstance(operator, Subset) else operator.anchor
        names = np.full(len(cells), "observable", object)
        units = np.full(len(cells), "", object)
        for field in layout.fields:
            rows = field.holds(cells)
            names[rows], units[rows] = field.name, field.units or ""
        if isinstance(network, TableNetwork) and not any(
            "variable" in f.dims for f in layout.fields
        ):
            given = texts(network.table, "variable", "")[network.rows]
            names = np.where(given == "", names, given)
        return names.astype(str), units

    def record(
        self, writer: ChunkWriter, trajectory: int, first: int, done: list[tuple[Batch, Cycle]]
    ) -> None:
        sizes = {"trajectory": 1, "time": len(done), "observation": self.problem.schedule.most}
        arrays = {k: np.full([sizes[d] for d in v.dims], np.nan) for k, v in VARIABLES.items()}
        for k, (batch, cycle) in enumerate(done):
            for name, values in self.of_cycle(trajectory, first + k, batch, cycle).items():
                arrays[name][(0, k, slice(np.size(values)))[: arrays[name].ndim]] = values
        for name, values in arrays.items():
            writer.write(name, (trajectory, first), values)

    def of_cycle(self, trajectory: int, number: int, batch: Batch, cycle: Cycle) -> dict[str, Any]:
        """One cycle's part of each of `VARIABLES`, where it has one."""
        (_, y, network), given = self.problem.schedule.compared(number, batch)
        if not len(y) or cycle.forecast is None:
            return {"assimilated": 0, "held_out": 0}
        before = after = self._observables(cycle.forecast, network)
        if cycle.state.members is not cycle.forecast:
            after = self._observables(cycle.state.members, network)
        (forecast, forecast_spread), (analysis, analysis_spread) = moments(before), moments(after)
        marked = network.held_out if isinstance(network, TableNetwork) else False
        status = np.where(~given | marked, screening.HELD_OUT, screening.USED)
        status[~np.isfinite(forecast + y)] = screening.MISSING
        outlier, errors = np.zeros(len(y)), network.errors
        if cycle.screened is not None:
            codes = cycle.screened.codes.tobytes()
            status[given] = self._capped(batch.network, codes, *cycle.state.adapted._half_widths)
            outlier[given] = cycle.screened.outliers
        held, measured = status == screening.HELD_OUT, errors.censored == 0
        used = (status <= screening.NO_SPREAD) & ~held
        found = {
            "assimilated": used.sum(),
            "rmse_innovation": _rms(y - forecast, used & measured),
            "held_out": held.sum(),
            "rmse_held_out": _rms(y - analysis, held & measured),
            "status": status,
            "outlier": outlier,
            "observable_forecast_mean": forecast,
            "observable_forecast_spread": forecast_spread,
            "observable_analysis_mean": analysis,
            "observable_analysis_spread": analysis_spread,
            "observed": y,
            "censored": errors.censored,
        }
        # Rejected outliers count, so that all filters are scored on the same rows. An analysis is
        # scored only on what it has not seen.
        scored = (used | held | (status >= screening.OUTLIER)) & np.isfinite(forecast)
        rng = self.problem.stream("scores", trajectory, number)
        found |= _scores("forecast", y, before, errors, scored, rng)
        return found | _scores("analysis", y, after, errors, held & np.isfinite(analysis), rng)

    def _observables(self, members: Members | None, network: Network) -> Array:
        coupling, layout = self.problem.coupling, self.problem.layout
        assert network.operator is not None
        if members is None:
            return np.full((len(network.domain), 2), np.nan)
        supplied = isinstance(network, TableNetwork) and network.supplied.any()
        if supplied or (self._large and network.operator.local(layout.size)):
            with coupling.opened(members) as dataset:
                read = Surveyed(replace(layout, dataset=dataset), network, thorough=False)
                return read.observables(network)
        return network.operator(coupling.vectors(members))

    def warn(self, store: Store, trajectory: int) -> None:
        codes, outlier = (store.read(name, trajectory) for name in ("status", "outlier"))
        given = ~np.isnan(codes) & (codes != screening.HELD_OUT)
        warn_of_rows(np.take(screening.STATUSES, codes[given].astype(int)), outlier[given] > 0)


def _scores(
    stage: str, y: Array, z: Array, errors: Errors, rows: Mask, rng: np.random.Generator
) -> dict[str, Any]:
    """With NaN in the other rows."""
    if not rows.any():
        return {}
    some = y[rows], z[rows], errors if rows.all() else errors.take(np.flatnonzero(rows))
    scores, found = verified(*some, rng), dict[str, Any]()
    each = {f"observed_{stage}_{name}": getattr(scores, name) for name in _VERIFIED}
    if stage == "forecast":
        each["error_mean"], each["error_sd"] = error_moments(*some)
        each["observed_forecast_low"], each["observed_forecast_high"] = scores.band
        found["joint_log_likelihood"] = scores.joint
    for name, values in each.items():
        found[name] = np.full(len(y), np.nan)
        found[name][rows] = values
    return found


def _only(units: set[str]) -> str:
    """The one unit that some rows name, or else none."""
    named = units - {""}
    return named.pop() if len(named) == 1 else ""


def _rms(misfit: Array, rows: Mask) -> float:
    return float(np.sqrt(np.mean(misfit[rows] ** 2))) if rows.any() else np.nan


def _with_cap(
    analyst: Analyst | None, missing: Mask | None, network: Network, screened: bytes, *widths: float
) -> Index:
    codes = np.frombuffer(screened, np.int64)
    if analyst is None or not getattr(analyst.method.filter, "max_observations", None):
        return codes
    alive = living(analyst.layout, missing)
    method = analyst.method.with_widths(*widths) if analyst.method.learner else analyst.method
    return capped(codes, network, analyst.layout, method, alive)
