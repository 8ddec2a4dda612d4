"""The jobs of one experiment: the settings, the inputs and the size of each."""

import contextlib
from functools import cache
from typing import Any

from corhf.config import FREE_RUN
from corhf.config.experiment import RUNNING, Contender, Experiment
from corhf.config.reading import within
from corhf.errors import InputError
from corhf.filters import FILTERS
from corhf.models import MODELS
from corhf.observations.operators import OPERATORS
from corhf.study.files.inputs import Inputs
from corhf.study.files.outputs import ExperimentFolder
from corhf.study.fingerprint import code_hash, module_of, settings_hash
from corhf.study.jobs.sizes import Size, check_memory
from corhf.study.jobs.survey import Extent, check_settings, guess, survey
from corhf.study.jobs.task import Job, Stage, Task
from corhf.study.tuning.search import work

# The keys that each job does without. All others are among its settings, and so is any new key.
_NOT_FOR_FILTERING = {"filters", "members", "tuning", "half_width", "keep", *RUNNING}
_NOT_FOR_OBSERVING = _NOT_FOR_FILTERING | {"spinup", "vertical_half_width", "reject_outliers"}
_NOT_FOR_THE_TRUTH = _NOT_FOR_OBSERVING | {"trajectories"}
# These are in the settings even where they have their defaults.
_ALWAYS = {"warmup", "seed", "trajectories", "spinup"}
_REGISTRIES = {"model": MODELS, "true_model": MODELS, "observations.operator": OPERATORS}
_NESTED, _DATES = ("observations", "initial"), ("start", "time_unit")


class ExperimentJobs:
    """Making one finds the experiment's files, and builds its model, network and filters."""

    def __init__(
        self,
        experiment: Experiment,
        contenders: list[Contender],
        folder: ExperimentFolder,
        inputs: Inputs,
        memory_gb: float | None = None,
    ) -> None:
        self.experiment, self.folder, self.inputs = experiment, folder, inputs
        self.contenders = {(c.label, c.members): c for c in contenders}
        self._code_hash = cache(code_hash)
        self._find_inputs()
        known = [c for c in contenders if not inputs.awaited(_key_of(c))]
        for contender in known:
            with within(f"{contender.label} with {contender.members} members"):
                check_settings(contender)
        self.extent = self._survey(known)
        self.has_truth = self.extent.has_truth
        for contender in contenders:
            with within(f"{contender.label} with {contender.members} members"):
                check_memory(self._size(contender), memory_gb)

    def _find_inputs(self) -> None:
        experiment, inputs = self.experiment, self.inputs
        for key in "file", "network", "truth":
            inputs.add_file(f"observations.{key}", getattr(experiment.observations, key))
        inputs.add_ensemble("initial.file", experiment.initial.file)
        for key, part in experiment.components().items():
            inputs.add_named(key, _REGISTRIES[key].get(part.name, part.name), part.settings)
        for contender in self.contenders.values():
            path = FILTERS.get(contender.filter, contender.filter)
            inputs.add_named(_key_of(contender), path, contender.settings | contender.ranges)

    def _survey(self, contenders: list[Contender]) -> Extent:
        experiment = self.experiment
        if not self.inputs.awaited(*self._keys_read(_plain(experiment, set()))):
            return survey(experiment, contenders)
        guessed = guess(experiment)
        with contextlib.suppress(InputError, OSError):  # The files may be absent, or out of date.
            return survey(experiment, contenders)._replace(has_truth=guessed.has_truth)
        return guessed

    def truth(self, stage: Stage = "study") -> Job:
        settings = self._source_settings(stage, _NOT_FOR_THE_TRUTH)
        if self.experiment.is_twin:  # Of its observations, only the dates matter.
            dates = {k: v for k, v in settings.pop("observations").items() if k in _DATES}
            settings |= {"observations": dates} if dates else {}
        return self._job(stage, settings, self._size())

    def observations(self, stage: Stage = "study") -> Job:
        stores = self.folder.stores(stage, *["truth"] * self.experiment.is_twin)
        settings = self._source_settings(stage, _NOT_FOR_OBSERVING)
        return self._job(stage, settings, self._size(), stores)

    def search(self, contender: Contender) -> Job:
        tuning, (states, observed, *_) = self.experiment.tuning, self.extent
        assert tuning
        length = tuning.cycles or self.extent.cycles
        settings = _plain(self._at("tuning"), _NOT_FOR_FILTERING)
        settings |= {"ranges": contender.ranges, "candidates": tuning.candidates}
        settings |= {"score": tuning.score} if tuning.score else {}
        held = length * (8 * states + tuning.trajectories * (8 * observed + 300))
        held += 24 * tuning.candidates * states * contender.members
        cycles = work(tuning.candidates, length * tuning.trajectories)
        size = self._size(contender, 1)._replace(cycles=cycles, held_bytes=held)
        stores = self.folder.stores("tuning", "observations", *["truth"] * self.has_truth)
        return self._job("tuning", settings, size, stores, contender)

    def analysis(self, contender: Contender, trajectories: int | None = None) -> Job:
        """Of so many of its trajectories, by default all."""
        settings = _plain(self.experiment, _NOT_FOR_FILTERING)
        settings["trajectories"] = contender.trajectories
        settings["keep"] = contender.keep.model_dump(exclude_defaults=True)
        settings["chunk_cycles"] = self.experiment.chunk_cycles
        stores = self.folder.stores("study", "observations", *["truth"] * self.has_truth)
        if contender.ranges:
            stores["candidates"] = self.folder.candidates(contender)
        return self._job("study", settings, self._size(contender, trajectories), stores, contender)

    def merge(self, contender: Contender) -> Job:
        parts = self.folder.parts(contender)
        return Job(self.analysis(contender).task, self._size(), {"parts": parts})

    def overview(self, module: str) -> Job:
        """The summary or the figures, which `module` makes of all the analyses."""
        contenders, count = self.contenders.values(), self.experiment.trajectories
        stores = self.folder.stores("study", *["truth"] * self.has_truth)
        stores["analyses"] = [self.folder.analyses(c) for c in contenders]
        listed = [
            (c.label, c.members, settings_hash(self.analysis(c).task.settings)) for c in contenders
        ]
        size = self._size()._replace(trajectories=len(contenders) * count, steps=0)
        size = size._replace(held_bytes=100 * size.cycles * count + 1e9)
        settings = {"contenders": listed, "code": self._code_hash((module,))}
        return Job(Task(settings=settings), size, stores)

    def bytes_needed(self) -> float:
        states, observed, cycles, *_ = self.extent
        series = 8 * cycles * (states + observed * self.experiment.trajectories)
        return series + sum(self._size(c).store_bytes(c.keep) for c in self.contenders.values())

    def _at(self, stage: Stage) -> Experiment:
        return self.experiment.for_tuning() if stage == "tuning" else self.experiment

    def _source_settings(self, stage: Stage, without: set[str]) -> dict[str, Any]:
        """A first ensemble counts only if it is a file, which may say what a state is."""
        return _plain(
            self._at(stage), without | (set() if self.experiment.initial.file else {"initial"})
        )

    def _keys_read(self, settings: dict[str, Any]) -> list[str]:
        keys = [*settings, *(f"{a}.{b}" for a in _NESTED for b in settings.get(a, {}))]
        return [key for key in keys if key in self.inputs.files]

    def _job(
        self,
        stage: Stage,
        settings: dict[str, Any],
        size: Size,
        stores: dict[str, Any] | None = None,
        contender: Contender | None = None,
    ) -> Job:
        """With the files and the code that these settings bring in."""
        keys, parts = self._keys_read(settings), self.experiment.components()
        modules = [module_of(parts[key].name, _REGISTRIES[key]) for key in keys if key in parts]
        modules += ["corhf.study.cycled", *self.extent.likelihoods]
        if contender:
            keys.append(_key_of(contender))
            settings |= contender.model_dump(include={"filter", "members", "settings"})
            modules.append(module_of(contender.filter, FILTERS))
        settings |= {"stage": stage, "code": self._code_hash(tuple(modules))}
        settings["files"] = self.inputs.hashes(keys)
        task = Task(
            settings=settings,
            reads=self.inputs.read(keys),
            experiment=self._at(stage),
            contender=contender,
            stage=stage,
            folder=self.folder.path,
        )
        return Job(task, size, (stores or {}) | self.inputs.of_rule(keys))

    def _size(self, contender: Contender | None = None, trajectories: int | None = None) -> Size:
        """Of a contender's analyses, or with none of the truth."""
        states, observed, cycles, steps, _, in_files, tiled, _ = self.extent
        size = Size(FREE_RUN, states, observed, 1, steps, cycles, in_files=in_files)
        if contender is None:
            return size
        return size._replace(
            filter=contender.filter,
            members=contender.members,
            trajectories=trajectories or contender.trajectories,
            tiled=(contender.label, contender.members) in tiled,
        )


def _key_of(contender: Contender) -> str:
    return f"settings.{contender.label}.{contender.members}"


def _plain(experiment: Experiment, without: set[str]) -> dict[str, Any]:
    """Its keys as plain data. Most defaults are left out, so that a new key reruns nothing."""
    keys = {"initial": {}} | experiment.model_dump(mode="json", exclude_defaults=True)
    keys |= experiment.model_dump(include=_ALWAYS)
    if "scale" in keys["observations"]:
        keys["observations"].setdefault("operator", {"name": "identity"})
    return {key: value for key, value in keys.items() if key not in without}
