"""What is learnt of an experiment before any job starts, by building its parts."""

from typing import Any, NamedTuple

import numpy as np

from corhf.config.experiment import Contender, Experiment, check_spinup
from corhf.config.reading import within
from corhf.study.jobs.sizes import Size, check_memory
from corhf.study.parts import model_of, network_of, state_shape
from corhf.study.tuning.search import settings_at


class Extent(NamedTuple):
    """How large an experiment is, and whether it has a truth."""

    states: int
    observed: int  # The most in one cycle.
    cycles: int
    steps: float  # Of the model, in one cycle.
    has_truth: bool


def survey(
    experiment: Experiment, settings: dict[str, Any], members: int, memory_gb: float | None
) -> Extent:
    """Build the model and the network, and read the first ensemble, and so check them."""
    with within("model"):
        model = model_of(settings)
        states = int(np.prod(state_shape(model)))
        check_memory(Size("none", states, 0, 2, 0, 1), memory_gb)
    with within("observations"):
        if experiment.is_twin:
            cycles, interval, has_truth = settings["cycles"], settings["interval"], True
            observed = (
                len(network_of(settings, model).domain)
                if "scale" in settings["observations"]
                else states
            )
        else:
            from corhf.study.records import Record  # Only now is xarray needed.

            record = Record(settings, model)
            cycles, observed = len(record.times), record.most
            has_truth, interval = record.truth is not None, record.interval
    check_spinup(experiment.spinup, cycles)
    if experiment.initial.file:
        from corhf.study.states import read_members

        with within("initial"):
            read_members(settings["initial"], model, members)
    step = getattr(model, "step", None)
    steps = interval / step if isinstance(step, float) else 100
    return Extent(states, observed, cycles, steps, has_truth)


def guess(experiment: Experiment) -> Extent:
    """For an experiment that reads files which another entry has yet to write."""
    has_truth = experiment.is_twin or experiment.observations.truth is not None
    return Extent(1000, 100, experiment.cycles or 100, 100, has_truth)


def check_settings(contender: Contender) -> None:
    """Build the filter, with each listed value and with both ends and the inside of each range."""
    lowest = settings_at(contender.ranges, np.zeros(len(contender.ranges)))
    contender.check(**lowest)
    for key, span in contender.ranges.items():
        if isinstance(span, dict):
            span = [settings_at({key: span}, np.array([u]))[key] for u in (0.4321, 1)]
        for value in span:
            contender.check(**lowest | {key: value})
