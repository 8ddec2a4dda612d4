"""The two halves of a twin experiment: a true run of the model, and noisy observations of it."""

import numpy as np

from corhf.cycling.loop import State
from corhf.errors import InputError
from corhf.io.atomic import atomic
from corhf.io.stores import Coordinate, Store, StorePath, Variable, create_store
from corhf.study import Spec
from corhf.study.chunks import SERIES_BYTES, chunk_length, spans
from corhf.study.jobs import Progress
from corhf.study.parts import model_of, network_of, on_attractor, stream


def write_truth(spec: Spec, path: StorePath) -> None:
    """Run the model from time 0, and store its state at each time of observation."""
    model, cycles = model_of(spec), spec["cycles"]
    n, dims = len(model.domain), tuple(model.coords)
    times = spec["interval"] * np.arange(1.0, cycles + 1)
    length = chunk_length(cycles, n, SERIES_BYTES)
    variables = {
        "state": Variable(("time", *dims), "true state"),
        "initial": Variable(dims, "true state at time 0"),
    }
    progress = Progress(cycles)
    with atomic(path) as temporary:
        create_store(temporary, variables, {"time": times, **model.coords}, length, spec)
        store = Store(temporary)
        x, now = on_attractor(spec, model, stream(spec, "truth"), 1), 0.0
        store.write("initial", (), x)
        for chunk, span in enumerate(spans(0, cycles, length)):
            states = np.empty((len(times[span]), n))
            for k, time in enumerate(times[span].tolist()):
                x, now = model.advance(x, now, time - now), time
                states[k] = x[:, 0]
            if State(states, now).diverged:
                raise InputError(
                    f"The truth blew up before time {now:g}. Give the model a shorter step, "
                    "or check its settings."
                )
            store.write("state", (chunk,), states)
            progress.add(len(states))


def write_observations(spec: Spec, truth_path: StorePath, path: StorePath) -> None:
    """Observe the truth, with errors drawn afresh for each trajectory."""
    model, truth = model_of(spec), Store(truth_path)
    network, times = network_of(spec, model), truth.read("time")
    assert network.operator is not None
    m, trajectories = len(network.domain), range(spec["trajectories"])
    length = chunk_length(len(times), max(m, len(model.domain)), SERIES_BYTES)
    variables = {"value": Variable(("trajectory", "time", "observation"), "observed value")}
    coords = {
        "trajectory": np.array(trajectories),
        "time": times,
        "observation": np.arange(m),
        "position": Coordinate(("observation", "axis"), network.domain.points.position),
        "error_scale": Coordinate(("observation",), network.errors.scale),
    }
    streams = [stream(spec, "observations", trajectory) for trajectory in trajectories]
    with atomic(path) as temporary:
        create_store(temporary, variables, coords, length, spec)  # type: ignore[arg-type]
        store = Store(temporary)
        for chunk, span in enumerate(spans(0, len(times), length)):
            states = truth.read("state", span)
            exact = network.operator(np.ascontiguousarray(states.reshape(len(states), -1).T)).T
            if not np.isfinite(exact).all():
                raise InputError("The operator gave NaN or infinity for the truth. Check it.")
            for trajectory, rng in enumerate(streams):
                # Drawn cycle by cycle, so that a short run is the start of a longer one.
                errors = np.array([network.errors.sample(rng, 1)[:, 0] for _ in exact])
                store.write("value", (trajectory, chunk), exact + errors)
