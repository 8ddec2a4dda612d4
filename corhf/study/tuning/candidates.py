"""Tuning one filter at one ensemble size, on a truth and on trajectories of its own."""

import csv
import json
import logging
import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from corhf.cycling.checkpoints import Workshop
from corhf.cycling.filtering import Filtering
from corhf.cycling.loop import cycle
from corhf.cycling.progress import Progress
from corhf.cycling.truth import read_states
from corhf.io.atomic import atomic
from corhf.io.stores import StorePath
from corhf.study.tuning.search import Settings, search, work

log = logging.getLogger("corhf")


def write_candidates(run: Filtering, path: StorePath, workshop: Workshop) -> None:
    """Search the ranges, and write a table of all the candidates with the winner first."""
    problem, contender, coupling = run.problem, run.contender, run.coupling
    experiment, whole = problem.experiment, slice(0, len(problem.schedule.times))
    assert run.truth is not None and experiment.tuning is not None
    trajectories, budget = range(experiment.trajectories), experiment.tuning.candidates
    truth = read_states(run.truth, coupling.groups, whole)
    known = slice(None) if coupling.missing is None else ~coupling.missing
    batches = [run.batches(trajectory, whole) for trajectory in trajectories]

    def errors(settings: Settings) -> Iterator[float]:
        analyst = problem.analyst(
            contender.filter, contender.settings | settings, contender.members
        )
        for trajectory in trajectories:
            given = starts[trajectory], batches[trajectory], problem.streams(trajectory)
            cycles = cycle(coupling, analyst, *given, experiment.drop_members)
            for done, x in islice(zip(cycles, truth, strict=True), experiment.spinup, None):
                if done.state.members is None:
                    yield math.inf
                    continue
                members = coupling.vectors(done.state.members)
                error = (np.add.reduce(members, axis=1) / members.shape[1] - x)[known]
                yield float(error @ error) / len(error)

    cycles = len(trajectories) * (len(truth) - experiment.spinup)
    with coupling.working(workshop.scratch(experiment.scratch), 1):
        starts = [run.start(trajectory, None)[0] for trajectory in trajectories]
        progress, rng = Progress(work(budget, cycles)), problem.stream("search")
        ranked = search(contender.ranges, budget, cycles, errors, rng, progress)
    with atomic(path) as temporary, temporary.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow([*contender.ranges, "status", "cycles", "rmse_analysis", "settings"])
        for candidate in ranked:
            status = "finished" if candidate.cycles == cycles else "dropped"
            status = "winner" if candidate is ranked[0] else status
            status = status if candidate.rmse < math.inf else "diverged"
            scores = status, candidate.cycles, f"{candidate.rmse:.5g}"
            table.writerow([*candidate.settings.values(), *scores, json.dumps(candidate.settings)])
    if ranked[0].rmse < math.inf:
        log.info("RMSE %.3g with %s", ranked[0].rmse, json.dumps(ranked[0].settings))
    else:
        log.warning("Every finalist diverged. Using the one that lasted longest.")
