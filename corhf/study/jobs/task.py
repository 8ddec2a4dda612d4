"""One job of the workflow: what its rule needs to know, and what the job itself is told."""

import json
from typing import Any, Literal, NamedTuple

from pydantic import Field

from corhf.config.experiment import RUNNING, Contender, Experiment
from corhf.config.sections import Section
from corhf.study.fingerprint import digest, file_hash
from corhf.study.jobs.sizes import Size

Stage = Literal["study", "tuning"]

# A run can go on from where it was when these change.
_OF_ITS_LENGTH = {"cycles", "spinup", "trajectories"}
_APPENDED_TO = {"observations.file", "observations.truth"}


class Task(Section):
    """What a job is told when it starts.

    Attributes:
        settings: all that decides its result, as plain data, with hashes of its code and files.
            A store keeps them as its attribute `settings`.
        reads: the files that it reads, by the key of the config that names them.
        experiment, contender, stage: for the jobs of an experiment. In the stage `tuning`, the
            experiment is the one on which settings are searched.
        folder: that experiment's, among the results.
    """

    settings: dict[str, Any] = Field(default_factory=dict)
    reads: dict[str, list[str]] = Field(default_factory=dict)
    experiment: Experiment | None = None
    contender: Contender | None = None
    stage: Stage = "study"
    folder: str = ""

    def key(self) -> str:
        """A hash of what the cycles of a run depend on, but for its length and its observations.

        It is taken from the files as they are now, since another job may just have written one.
        """
        ignored = _OF_ITS_LENGTH | RUNNING | {"files"}
        settings = {key: value for key, value in self.settings.items() if key not in ignored}
        settings["observations"] = {
            key: None if f"observations.{key}" in _APPENDED_TO else value
            for key, value in settings.get("observations", {}).items()
        }
        reads = {key: files for key, files in self.reads.items() if key not in _APPENDED_TO}
        return digest([settings, {key: [*map(file_hash, files)] for key, files in reads.items()}])

    def tuned(self, winner: dict[str, Any]) -> "Task":
        """With its filter's settings completed by the winner of a search."""
        assert self.contender
        found = self.contender.settings | winner
        settings = self.settings | {"settings": found, "tuned": sorted(winner)}
        return self.but(settings=settings, contender=self.contender.but(settings=found))


class Job(NamedTuple):
    """What a rule needs to know of one job."""

    task: Task
    size: Size
    inputs: dict[str, Any] = {}
    threads: int = 1

    @property
    def spec(self) -> str:
        """Snakemake runs the job again when this changes."""
        return _for_params({k: v for k, v in self.task.settings.items() if k not in RUNNING}, True)

    @property
    def told(self) -> str:
        return _for_params(self.task.model_dump(exclude_defaults=True), False)


def _for_params(value: Any, sort: bool) -> str:
    """JSON that stays text in Snakemake's report, which puts params in a <script> as they are."""
    return json.dumps(value, sort_keys=sort).replace("<", r"\u003c").replace(">", r"\u003e")
