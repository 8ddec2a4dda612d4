"""What became of each observation in each cycle, and what the members predicted for it."""

from dataclasses import replace

import numpy as np

from corhf.analysis import screening
from corhf.analysis.report import warn_of_rows
from corhf.analysis.tiled import Surveyed
from corhf.cycling.couplings.base import Members
from corhf.cycling.loop import Batch, Cycle
from corhf.cycling.problem import Problem
from corhf.diagnostics.arrays import moments
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Store, Variable
from corhf.maths.jit import Array, Mask
from corhf.maths.network import Network
from corhf.observations.network import TableNetwork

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
}


class ObservableRecorder:
    """Each cycle fills its first slots along `observation`, as in the store of observations."""

    def __init__(self, problem: Problem, members: int) -> None:
        self.problem, self._large = problem, problem.coupling.is_large(members)

    def record(
        self, writer: ChunkWriter, trajectory: int, first: int, done: list[tuple[Batch, Cycle]]
    ) -> None:
        sizes = {"trajectory": 1, "time": len(done), "observation": self.problem.schedule.most}
        arrays = {k: np.full([sizes[d] for d in v.dims], np.nan) for k, v in VARIABLES.items()}
        for k, (batch, cycle) in enumerate(done):
            for name, values in self._of_cycle(first + k, batch, cycle).items():
                arrays[name][(0, k, slice(np.size(values)))[: arrays[name].ndim]] = values
        for name, values in arrays.items():
            writer.write(name, (trajectory, first), values)

    def _of_cycle(self, number: int, batch: Batch, cycle: Cycle) -> dict[str, Array | float]:
        (_, y, network), given = self.problem.schedule.compared(number, batch)
        found: dict[str, Array | float] = {"assimilated": 0, "held_out": 0}
        if not len(y) or cycle.forecast is None:
            return found
        forecast, forecast_spread = moments(self._observables(cycle.forecast, network))
        analysis, analysis_spread = forecast, forecast_spread
        if cycle.state.members is not cycle.forecast:
            analysis, analysis_spread = moments(self._observables(cycle.state.members, network))
        status = np.where(given, screening.USED, screening.HELD_OUT)
        status[~np.isfinite(forecast + y)] = screening.MISSING
        outlier = np.zeros(len(y))
        if cycle.screened is not None:
            status[given], outlier[given] = cycle.screened.codes, cycle.screened.outliers
        used, held = given & (status <= screening.NO_SPREAD), status == screening.HELD_OUT
        return {
            "assimilated": used.sum(),
            "rmse_innovation": _rms(y - forecast, used),
            "held_out": held.sum(),
            "rmse_held_out": _rms(y - analysis, held),
            "status": status,
            "outlier": outlier,
            "observable_forecast_mean": forecast,
            "observable_forecast_spread": forecast_spread,
            "observable_analysis_mean": analysis,
            "observable_analysis_spread": analysis_spread,
        }

    def _observables(self, members: Members | None, network: Network) -> Array:
        coupling, layout = self.problem.coupling, self.problem.layout
        assert network.operator is not None
        if members is None:
            return np.full((len(network.domain), 2), np.nan)
        supplied = isinstance(network, TableNetwork) and network.supplied.any()
        if supplied or (self._large and network.operator.local(layout.size)):
            with coupling.opened(members) as dataset:
                return Surveyed(replace(layout, dataset=dataset), network).observables(network)
        return network.operator(coupling.vectors(members))

    def warn(self, store: Store, trajectory: int) -> None:
        codes, outlier = (store.read(name, trajectory) for name in ("status", "outlier"))
        given = ~np.isnan(codes) & (codes != screening.HELD_OUT)
        warn_of_rows(np.take(screening.STATUSES, codes[given].astype(int)), outlier[given] > 0)


def _rms(misfit: Array, rows: Mask) -> float:
    return float(np.sqrt(np.mean(misfit[rows] ** 2))) if rows.any() else np.nan
