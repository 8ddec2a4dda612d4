"""What every filter of an experiment is given: the model, a first ensemble and the observations."""

import importlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from corhf.cycling.loop import Batch, State
from corhf.io.stores import Store, StorePath, Variable
from corhf.maths.jit import Array
from corhf.maths.network import Network
from corhf.study import Spec
from corhf.study.parts import model_of, network_of, on_attractor, stream


class Problem:
    """An experiment whose observations were simulated, on a network that never changes."""

    # The scores of each cycle that `observation_scores` gives.
    variables: dict[str, Variable] = {}

    def __init__(self, spec: Spec, observations: StorePath, truth: StorePath | None) -> None:
        self.spec, self.model = spec, model_of(spec)
        self.observations = Store(observations)
        self.truth = Store(truth) if truth else None
        self.times = self.observations.read("time")
        self.start = 0.0  # When the first ensemble is valid.
        self.coords: dict[str, Any] = {"time": self.times}

    @cached_property
    def network(self) -> Network:
        return network_of(self.spec, self.model)

    def initial(self, trajectory: int) -> State:
        initial, count = self.spec["initial"], self.spec["members"]
        domain, rng = self.model.domain, stream(self.spec, "initial", trajectory)
        if "file" in initial:
            members = self._given_members.copy()
        elif "spread" in initial:
            assert self.truth is not None
            noise = initial["spread"] * rng.standard_normal((count, len(domain))).T
            members = self.truth.read("initial").reshape(-1, 1) + noise
            members = np.clip(members, domain.lower[:, None], domain.upper[:, None])
        else:
            members = on_attractor(self.spec, self.model, rng, count)
        return State(np.ascontiguousarray(members), self.start)

    @cached_property
    def _given_members(self) -> Array:
        # By name, so that the readers of files are no part of other experiments' fingerprints.
        files = importlib.import_module("corhf.study.states")
        return files.read_members(self.spec["initial"], self.model, self.spec["members"])

    def batches(self, trajectory: int, span: slice) -> Iterator[Batch]:
        values = self.observations.read("value", trajectory, span)
        for time, value in zip(self.times[span].tolist(), values, strict=True):
            yield Batch(time, value, self.network)

    def true_states(self, span: slice) -> Array | None:
        """(T, n), where there is a truth."""
        if self.truth is None:
            return None
        return self.truth.read("state", span).reshape(-1, len(self.model.domain))

    def observation_scores(self, first: int, forecast: Array, analysis: Array) -> dict[str, Array]:
        """Scores against the observations, for (T, n, N) ensembles from cycle `first` on."""
        return {}


def open_problem(spec: Spec, inputs: Mapping[str, StorePath]) -> Problem:
    """The problem in the stores `observations` and perhaps `truth`."""
    recorded = "file" in spec["observations"]
    kind = importlib.import_module("corhf.study.recorded").RecordedProblem if recorded else Problem
    return kind(spec, inputs["observations"], inputs.get("truth"))  # type: ignore[arg-type]
