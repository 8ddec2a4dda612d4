"""The cycles of a twin experiment: evenly spaced, on a network that never changes."""

from dataclasses import replace

import numpy as np

from corhf.analysis.report import warn_of_rows
from corhf.config.experiment import Component, Experiment, Observations
from corhf.config.options import Options
from corhf.cycling.clock import Clock
from corhf.cycling.loop import Batch
from corhf.cycling.schedules.base import Schedule, calendar_of, placed
from corhf.errors import InputError
from corhf.io.stores import Store
from corhf.maths.domain import Domain
from corhf.maths.jit import Index, Mask
from corhf.maths.network import Network
from corhf.maths.noise import Errors
from corhf.observations.dense import condense
from corhf.observations.network import Placed, observed_by, taken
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
        calendar = calendar_of(layout, options) if dated else None
        self.clock = Clock(keys.start if dated else keys.start or 0, keys.time_unit, calendar)
        steps = experiment.interval * np.arange(1.0, experiment.cycles + 1)
        self.times, self.observed_cycles = self.clock.start + steps, experiment.cycles
        if keys.network is not None:
            table = read_network(keys.network, rename=options.rename, error_sd=options.error_sd)
            status, network = placed(table, layout, missing, options, keys.operator)
            if network.supplied.any():
                raise InputError("With `network`, the operator must be nearest or linear.")
            require_some(status, keys.network if isinstance(keys.network, str) else "the network")
            warn_of_rows(status, np.zeros(len(status), bool))
            network = taken(network, np.flatnonzero(status[network.rows] == USED))
            land = None if missing is None else np.flatnonzero(missing)
            self.network = condense(Placed(status, network), layout, options, land).network
        elif options.thin or options.superobservations:
            raise InputError(
                "thin and superobservations need a table of observations. Give `file` or "
                "`network`, or observe less, as with the operator `subset`."
            )
        else:
            named = keys.operator or Component(name="identity")
            operator = operator_named(named.name, named.settings, named.instance)
            domain = observed_by(operator, layout)
            self.network = Network(domain, _errors(keys, domain, layout), operator)
        self.most, self.limits = len(self.network.domain), keys.detection_limits

    def batches(self, observations: Store, trajectory: int, span: slice) -> list[Batch]:
        values, times = observations.read("value", trajectory, span), self.times[span].tolist()
        networks = [self.network] * len(times)
        if self.limits:
            sides = observations.read("censored", trajectory, span).astype(np.int64)
            networks = [self._censored(side) for side in sides]
        return [Batch(*each) for each in zip(times, values, networks, strict=True)]

    def _censored(self, sides: Index) -> Network:
        if not sides.any():
            return self.network
        return replace(self.network, errors=replace(self.network.errors, censored=sides))

    def fingerprint(self, observations: Store, trajectory: int, span: slice) -> bytes:
        return observations.read("value", trajectory, span).tobytes()


def _errors(keys: Observations, domain: Domain, layout: Layout) -> Errors:
    m, scale = len(domain), np.array(keys.scale)
    if domain.layers is not None and scale.shape == (len(layout.fields),) != (m,):
        field = np.searchsorted(layout._first_layers, domain.layers, "right") - 1
        keys = keys.but(scale=scale[field].tolist())
    for name in "scale", "error_relative", "error_dof":
        given = getattr(keys, name)
        require(np.shape(given) in ((), (m,)), name, given, f"one number, or a list of {m}")
    law = keys.error or "normal"
    require(not keys.error_dof or law == "student_t", "With error_dof, error", law, "student_t")
    return Errors.of(law, keys.scale, m, relative=keys.error_relative, dof=keys.error_dof)
