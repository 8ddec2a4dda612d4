"""The cycles of a twin experiment: evenly spaced, on a network that never changes."""

import numpy as np

from corhf.analysis.report import warn_of_rows
from corhf.config.experiment import Experiment
from corhf.config.options import Options
from corhf.cycling.clock import Clock
from corhf.cycling.loop import Batch
from corhf.cycling.schedules.base import Schedule, placed
from corhf.errors import InputError
from corhf.io.stores import Store
from corhf.maths.jit import Mask
from corhf.maths.network import Network
from corhf.maths.noise import Errors
from corhf.observations.network import observed_by, taken
from corhf.observations.operators import operator_named
from corhf.observations.statuses import USED, require_some
from corhf.observations.table import read_network
from corhf.registry import require
from corhf.state.layout import Layout


class Simulated(Schedule):
    """Its values are drawn about a truth, and kept in the store of observations."""

    def __init__(
        self, experiment: Experiment, layout: Layout, missing: Mask | None, options: Options
    ) -> None:
        keys = experiment.observations
        assert experiment.interval is not None and experiment.cycles is not None
        dated = isinstance(keys.start, str) or isinstance(keys.time_unit, str)
        self.clock = Clock(keys.start if dated else keys.start or 0, keys.time_unit, dated)
        steps = experiment.interval * np.arange(1.0, experiment.cycles + 1)
        self.times, self.observed_cycles = self.clock.start + steps, experiment.cycles
        if keys.network is not None:
            table = read_network(keys.network, rename=options.rename, error_sd=options.error_sd)
            status, network = placed(table, layout, missing, options, keys.operator)
            if network.supplied.any():
                raise InputError("With `network`, the operator must be nearest or linear.")
            require_some(status, str(keys.network))
            warn_of_rows(status, np.zeros(len(status), bool))
            self.network = taken(network, np.flatnonzero(status[network.rows] == USED))
        else:
            named = (
                (keys.operator.name, keys.operator.settings) if keys.operator else ("identity", {})
            )
            domain = observed_by(
                operator := operator_named(*named), layout, options.vertical_half_width
            )
            assert keys.scale is not None
            scale, m = keys.scale, len(domain)
            require(
                np.asarray(scale).shape in ((), (m,)),
                "scale",
                scale,
                f"one number, or a list of {m}",
            )
            self.network = Network(domain, Errors.of(keys.error or "normal", scale, m), operator)
        self.most = len(self.network.domain)

    def batches(self, observations: Store, trajectory: int, span: slice) -> list[Batch]:
        values, times = observations.read("value", trajectory, span), self.times[span].tolist()
        return [Batch(time, y, self.network) for time, y in zip(times, values, strict=True)]

    def fingerprint(self, observations: Store, trajectory: int, span: slice) -> bytes:
        return observations.read("value", trajectory, span).tobytes()
