"""What the rules of an experiment call: from a job's task and its inputs to its output."""

from collections.abc import Mapping, Sequence

from corhf.cycling import writing
from corhf.cycling.checkpoints import Workshop
from corhf.cycling.filtering import Filtering
from corhf.cycling.problem import Problem
from corhf.errors import InputError
from corhf.io.stores import Store, publish
from corhf.study.files.outputs import workshop_of
from corhf.study.jobs.task import Task
from corhf.study.tuning.candidates import write_candidates
from corhf.study.tuning.winners import with_winner

Inputs = Mapping[str, str]


def truth(task: Task, output: str) -> None:
    writing.write_truth(_problem(task), _target(task, output))


def observations(task: Task, inputs: Inputs, output: str) -> None:
    writing.write_observations(_problem(task), inputs.get("truth"), _target(task, output))


def search(task: Task, inputs: Inputs, output: str) -> None:
    write_candidates(_filtering(task, inputs), output, Workshop(workshop_of(task.folder, output)))


def analyses(
    task: Task,
    inputs: Inputs,
    output: str,
    trajectories: Sequence[int] | None = None,
    cores: int = 1,
) -> None:
    task = with_winner(task, inputs.get("candidates"))
    writing.write_analyses(_filtering(task, inputs), _target(task, output), trajectories, cores)


def merge(task: Task, parts: Sequence[str], output: str) -> None:
    """Join the shares of an analysis, from their workshops.

    Snakemake deletes the shares themselves file by file, so after a kill they may have holes.
    """
    stores = [Workshop(workshop_of(task.folder, part)).store for part in parts]
    for part, store in zip(parts, stores, strict=True):
        if not store.is_dir():
            raise InputError(f"{part} is left over, and may not be whole. Delete it and run again.")
    publish(stores, output)


def _problem(task: Task) -> Problem:
    assert task.experiment is not None
    return Problem(task.experiment, task.stage)


def _filtering(task: Task, inputs: Inputs) -> Filtering:
    assert task.contender is not None
    true = Store(inputs["truth"]) if "truth" in inputs else None
    return Filtering(_problem(task), task.contender, Store(inputs["observations"]), true)


def _target(task: Task, output: str) -> writing.Target:
    return writing.Target(output, task.settings, workshop_of(task.folder, output), task.key())
