"""A whole study, checked before any job starts: what the Snakefile asks about its jobs."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corhf.config.layers import OVERRIDES, Cell, cells_of, experiment_of
from corhf.config.reading import checked, read_yaml, within
from corhf.errors import InputError, unknown
from corhf.study import Spec
from corhf.study.chunks import share
from corhf.study.experiment import Experiment
from corhf.study.fingerprint import code_hash, settings_hash
from corhf.study.jobs import Job, allow_local_imports
from corhf.study.sizes import Size, check_disk

if TYPE_CHECKING:
    from corhf.study.single import Assimilation

_RESERVED = {"illustrations", "logs"}  # Other folders among the results.


class Study:
    """The chosen experiments of a config.

    Args:
        config: as Snakemake has read it.
        root: the folder of the Snakefile, which holds the schema and the shipped configs.
        cores: gives those of this machine that may be used, or None where jobs go to a cluster.
    """

    def __init__(
        self, config: Mapping[str, Any], root: Path, cores: Callable[[], int | None]
    ) -> None:
        allow_local_imports()
        schema = read_yaml(root / "workflow/schemas/config.schema.yaml")
        self.config = config = checked(config, schema)
        self.results = str(Path(config.get("results", "results")).expanduser())
        self._cores, self._limits = cores, config.get("limits", {})
        self._built_in = read_yaml(root / "config/experiments.yaml")
        tuned = Path(config.get("tuned", root / "config/tuned.yaml"))
        with within("tuned"):
            tuned_schema = {"$defs": schema["$defs"], "$ref": "#/$defs/tuned"}
            self._tuned = checked(read_yaml(tuned), tuned_schema)
        self.experiments: dict[str, Experiment] = {}
        self.assimilations: dict[str, Assimilation] = {}
        defined = [*config.get("experiments", {}), *config.get("assimilations", {})]
        if "run" not in config and not defined:
            raise InputError("It chooses nothing to run. Add a line such as `run: [lorenz63]`.")
        for name in config.get("run", defined):
            self._add(name)
        if "tuned" in config and self.tuned().inputs["tables"]:
            _check_apart([config["tuned"]], f"{self.results}/tuned.yaml")
        needed = sum(experiment.bytes_needed() for experiment in self.experiments.values())
        check_disk(needed, Path(self.results), self._limits.get("disk_gb"))

    def _add(self, name: str) -> None:
        experiments = self.config.get("experiments", {})
        singles, folder = self.config.get("assimilations", {}), f"{self.results}/{name}"
        overrides = {key: self.config[key] for key in OVERRIDES if key in self.config}
        if name in _RESERVED or name in experiments.keys() & singles.keys():
            raise InputError(f"run: the name {name!r} is taken. Choose another.")
        if name in singles:
            from corhf.study.single import Assimilation  # Only now is xarray needed.

            with within(f"assimilations.{name}"):
                single = Assimilation(singles[name], overrides, folder, self._cores)
                _check_apart(single.files.values(), folder)
                self.assimilations[name] = single
        elif name in experiments or name in self._built_in:
            with within(f"experiments.{name}"):
                experiment = self._experiment(name, experiments.get(name, {}), overrides)
                _check_apart(experiment.files, folder)
                self.experiments[name] = experiment
        else:
            with within("run"):
                raise unknown("experiment", name, {*experiments, *singles, *self._built_in})

    def _experiment(self, name: str, own: Spec, overrides: Spec) -> Experiment:
        base_name = own.get("base", name)
        if "base" in own and base_name not in self._built_in:
            raise unknown("base", base_name, self._built_in)
        base = self._built_in.get(base_name, {})
        keys = experiment_of(base, own, overrides)
        tuned = [self._tuned.get(key, {}) for key in (name, base_name)]
        cells = cells_of(keys, base, tuned, own, overrides)
        return Experiment(keys, cells, self._limits.get("memory_gb"))

    def truth(self, wildcards: Any) -> Job:
        experiment, stage = self._stage(wildcards)
        return Job(experiment.truth(stage), experiment.size())

    def observations(self, wildcards: Any) -> Job:
        experiment, stage = self._stage(wildcards)
        inputs = {} if experiment.recorded else self._stores(wildcards.source, "truth")
        return Job(experiment.observations(stage), experiment.size(), inputs)

    def search(self, wildcards: Any) -> Job:
        experiment, cell = self._cell(wildcards)
        inputs = self._stores(f"{wildcards.experiment}/tuning", "truth", "observations")
        return Job(experiment.search(cell), experiment.search_size(cell), inputs)

    def analysis(self, wildcards: Any) -> Job:
        """Of all a cell's trajectories, or of those from the wildcard `first` to `last`."""
        experiment, cell = self._cell(wildcards)
        name = wildcards.experiment
        inputs = self._stores(name, "observations", *["truth"] * experiment.has_truth)
        if cell.ranges:
            inputs["candidates"] = self._candidates(name, cell)
        size = experiment.size(cell, len(share(wildcards, cell.trajectories)))
        jobs = sum(
            len(self._shares(c)) for e in self.experiments.values() for c in e.cells.values()
        )
        cores = self._cores()
        threads = size.threads(cores and max(1, cores // jobs))
        return Job(experiment.analysis(cell), size, inputs, threads)

    def merge(self, wildcards: Any) -> Job:
        experiment, cell = self._cell(wildcards)
        stem = self._analyses(wildcards.experiment, cell).removesuffix(".zarr")
        parts = [f"{stem}.{share[0]}-{share[-1]}.zarr" for share in self._shares(cell)]
        return Job(experiment.analysis(cell), experiment.size(), {"parts": parts})

    def summary(self, wildcards: Any) -> Job:
        return self._overview(wildcards.experiment, "corhf.study.summary")

    def figures(self, wildcards: Any) -> Job:
        return self._overview(wildcards.experiment, "corhf.plots.standard")

    def _overview(self, name: str, module: str) -> Job:
        experiment = self.experiments[name]
        cells = experiment.cells.values()
        inputs = self._stores(name, *["truth"] * experiment.has_truth)
        inputs["analyses"] = [self._analyses(name, cell) for cell in cells]
        listed = [
            (cell.label, cell.members, settings_hash(experiment.analysis(cell))) for cell in cells
        ]
        size = experiment.size()
        size = size._replace(held_bytes=100 * size.cycles * experiment.keys["trajectories"] + 1e9)
        size = size._replace(trajectories=len(cells) * experiment.keys["trajectories"], steps=0)
        return Job({"cells": listed, "code": code_hash([module])}, size, inputs)

    def tuned(self, wildcards: Any = None) -> Job:
        pairs = [(n, c) for n, e in self.experiments.items() for c in e.cells.values() if c.ranges]
        cells = [(name, cell.label, cell.members) for name, cell in pairs]
        inputs = {"tables": [self._candidates(*pair) for pair in pairs]}
        return Job({"tuned": self._tuned, "cells": cells}, Size("none", 1, 1, 1, 0, 1), inputs)

    def _shares(self, cell: Cell) -> list[range]:
        every, count = range(cell.trajectories), cell.trajectories
        step = self.config.get("trajectories_per_job", count)
        return [every[first : first + step] for first in range(0, count, step)]

    def _stage(self, wildcards: Any) -> tuple[Experiment, str]:
        name, _, stage = wildcards.source.partition("/")
        return self.experiments[name], stage or "study"

    def _cell(self, wildcards: Any) -> tuple[Experiment, Cell]:
        experiment = self.experiments[wildcards.experiment]
        key = wildcards.label, int(wildcards.members)
        if key not in experiment.cells:
            raise InputError(f"The config has no {key[0]} with {key[1]} members. Add it there.")
        return experiment, experiment.cells[key]

    def _stores(self, source: str, *names: str) -> dict[str, Any]:
        return {name: f"{self.results}/{source}/{name}.zarr" for name in names}

    def _analyses(self, name: str, cell: Cell) -> str:
        return f"{self.results}/{name}/analyses/{cell.label}/n{cell.members}.zarr"

    def _candidates(self, name: str, cell: Cell) -> str:
        return f"{self.results}/{name}/tuning/{cell.label}/n{cell.members}.csv"


def _check_apart(inputs: Iterable[str], outputs: str) -> None:
    for path in inputs:
        if Path(path).resolve().is_relative_to(Path(outputs).resolve()):
            raise InputError(f"{path} is an input, and {outputs} gets written over. Move it out.")
