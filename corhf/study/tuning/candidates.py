"""Tuning one filter at one ensemble size, on a truth and on trajectories of its own."""

import csv
import json
import math
from collections.abc import Iterator
from itertools import islice

from corhf.cycling.loop import cycle
from corhf.io.atomic import atomic
from corhf.io.stores import StorePath
from corhf.study.jobs import Progress, log
from corhf.study.parts import filter_of, stream
from corhf.study.problem import Problem
from corhf.study.tuning.search import Settings, search, work


def write_candidates(problem: Problem, path: StorePath) -> None:
    """Search the ranges, and write a table of all the candidates with the winner first."""
    spec, whole = problem.spec, slice(None)
    spinup, ranges, budget = spec["spinup"], spec["ranges"], spec["candidates"]
    trajectories, truth = range(spec["trajectories"]), problem.true_states(whole)
    assert truth is not None
    starts = [problem.initial(trajectory) for trajectory in trajectories]
    batches = [list(problem.batches(trajectory, whole)) for trajectory in trajectories]

    def errors(settings: Settings) -> Iterator[float]:
        filter, inflation = filter_of(spec["filter"], spec["settings"] | settings)
        for trajectory in trajectories:
            rng = stream(spec, "filter", trajectory)
            start = starts[trajectory]._replace(members=starts[trajectory].members.copy())
            steps = cycle(problem.model, filter, inflation, start, batches[trajectory], rng)
            for (_, state), x in islice(zip(steps, truth, strict=True), spinup, None):
                error = state.members.sum(axis=1) / spec["members"] - x
                yield float(error @ error) / len(x)

    cycles = len(trajectories) * (len(truth) - spinup)
    progress = Progress(work(budget, cycles))
    ranked = search(ranges, budget, cycles, errors, stream(spec, "search"), progress.add)
    with atomic(path) as temporary, temporary.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow([*ranges, "status", "cycles", "rmse_analysis", "settings"])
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
