"""The jobs of one entry of `assimilations`: an analysis for each filter, and their comparison."""

import contextlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from corhf.config.entries import AssimilationEntry
from corhf.config.layers import check_labels, label_of, merge
from corhf.config.options import AnalysisOptions, Options
from corhf.config.reading import within
from corhf.errors import InputError
from corhf.filters import FILTERS
from corhf.registry import require
from corhf.study.files.inputs import Inputs
from corhf.study.files.outputs import AssimilationFolder
from corhf.study.files.ownership import PREPARED
from corhf.study.fingerprint import code_hash, module_of
from corhf.study.jobs.sizes import Size
from corhf.study.jobs.survey import likelihoods_in
from corhf.study.jobs.task import Job, Task
from corhf.study.preparation import preparer

_BLOCK_CELLS, _USUAL_MEMBERS = 50_000, 40


def overridden(entry: AssimilationEntry, overrides: dict[str, Any]) -> AssimilationEntry:
    """The entry, with those keys of the top level that it has too."""
    chosen = {key: value for key, value in overrides.items() if key in entry.spellings()}
    return entry.but(**merge(entry.given(), chosen))


class AssimilationJobs:
    """Making one finds the entry's files, and checks the options of each of its filters."""

    def __init__(
        self,
        entry: AssimilationEntry,
        folder: AssimilationFolder,
        inputs: Inputs,
        cores: Callable[[], int | None],
    ) -> None:
        self.entry, self.folder, self.inputs, self._cores = entry, folder, inputs, cores
        self._files = entry.model_dump(include=set(PREPARED), exclude_none=True)
        for key in "prior", "truth", "observables":
            inputs.add_ensemble(key, getattr(entry, key))
        inputs.add_file("observations", entry.observations)
        inputs.add_named("operator", str(entry.operator), {})
        if entry.prepare:
            require(not self._files, "prepare", entry.prepare, "given without any files")
            preparer(entry.prepare, entry.arguments)
            inputs.add_named("with", entry.prepare, entry.arguments)
        elif entry.arguments or not (entry.prior and entry.observations):
            raise InputError("Give a prior and observations, or else `prepare` and perhaps `with`.")
        paths = [Path(file) for file in inputs.files["prior"] if Path(file).exists()]
        self._size = _size(sum(f.stat().st_size for p in paths for f in [p, *p.rglob("*")]))
        settings = entry.given().get("settings", {})
        check_labels(entry.filters, settings, {"settings": settings})
        self.options = {
            label_of(name): self._options(name, settings.get(name, {})) for name in entry.filters
        }

    def _options(self, name: str, settings: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `Options` for one of its filters."""
        options, settings = self.entry.given(AnalysisOptions), dict(settings)
        options["filter"] = filter = settings.pop("filter", name)
        if "half_width" in settings:
            options["half_width"] = settings.pop("half_width")
        for width in "half_width", "vertical_half_width":
            if options.get(width, "") is None:  # To `Options`, None is no choice at all.
                options[width] = "none"
        options["settings"], key = settings, f"settings.{label_of(name)}"
        self.inputs.add_named(key, FILTERS.get(filter, filter), settings)
        awaited = [InputError, OSError] if self.inputs.awaited(key) else []
        with contextlib.suppress(*awaited), within(name):
            Options(**options)
        return options

    @property
    def targets(self) -> list[str]:
        maps = self._of_each("maps.png") if self.entry.plot else []
        return [*(f"{self.folder.path}/summary.{suffix}" for suffix in ("csv", "html")), *maps]

    def preparation(self, wildcards: Any) -> Job:
        name = self.entry.prepare
        if name is None:
            raise InputError(f"{self.folder.name} has no `prepare`. Give it one.")
        settings = {"prepare": name, "with": self.entry.arguments}
        return self._job(settings, ["with"], [module_of(name, {})], {})

    def analysis(self, wildcards: Any) -> Job:
        options = self.options[wildcards.label]
        modules = ["corhf.analysis.files", module_of(options["filter"], FILTERS)]
        modules += self._likelihoods
        if ":" in str(self.entry.operator):
            modules.append(module_of(str(self.entry.operator), {}))
        keys = ["prior", "observations", "observables", "operator", f"settings.{wildcards.label}"]
        job = self._job({"options": options}, keys, modules, self._prepared())
        return job._replace(threads=max(1, (self._cores() or 1) // len(self.options)))

    def maps(self, wildcards: Any) -> Job:
        stem, settings = f"{self.folder.path}/{wildcards.label}", self.options[wildcards.label]
        made = self._prepared(posterior=f"{stem}/posterior.nc", report=f"{stem}/report.csv")
        return self._job({"options": settings}, ["prior"], ["corhf.plots.maps"], made)

    def comparison(self, wildcards: Any) -> Job:
        settings = self.entry.model_dump(include={"member_dim", "variables"})
        settings["options"] = list(self.options.items())
        posteriors, reports = self._of_each("posterior.nc"), self._of_each("report.csv")
        made = self._prepared(posteriors=posteriors, reports=reports)
        return self._job(settings, ["prior", "truth"], ["corhf.study.comparison"], made)

    @cached_property
    def _likelihoods(self) -> tuple[str, ...]:
        prepared = Path(self._prepared_folder, PREPARED["observations"])
        return likelihoods_in(Path(self.entry.observations or prepared), self.entry)

    @property
    def _prepared_folder(self) -> str:
        return f"{self.folder.path}/inputs"

    def _of_each(self, name: str) -> list[str]:
        return [f"{self.folder.path}/{label}/{name}" for label in self.options]

    def _prepared(self, **others: Any) -> dict[str, Any]:
        return others | ({"prepared": self._prepared_folder} if self.entry.prepare else {})

    def _job(
        self, settings: dict[str, Any], keys: list[str], modules: list[str], made: dict[str, Any]
    ) -> Job:
        """It reads the user's files at `keys`, and those that other jobs have `made`."""
        settings["paths"] = {key: path for key, path in self._files.items() if key in keys}
        settings |= {"files": self.inputs.hashes(keys), "code": code_hash(modules)}
        task = Task(settings=settings, reads=self.inputs.read(keys))
        return Job(task, self._size, made | self.inputs.of_rule(keys))


def _size(prior_bytes: int) -> Size:
    """As the dearest filter on a block of the grid, of which a prior has so many."""
    blocks = 1 + prior_bytes // (8 * _BLOCK_CELLS * _USUAL_MEMBERS)
    return Size("letkf", _BLOCK_CELLS, 100, _USUAL_MEMBERS, 0, blocks, held_bytes=5e8)
