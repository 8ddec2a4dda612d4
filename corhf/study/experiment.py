"""One experiment, checked, and the settings and the size of each of its jobs."""

import importlib
from functools import cache
from pathlib import Path

import numpy as np

from corhf.errors import InputError
from corhf.filters import FILTERS
from corhf.models import MODELS
from corhf.study import Spec
from corhf.study.config import Cell, check_spinup, tuning_of
from corhf.study.fingerprint import code_hash, file_hash
from corhf.study.parts import filter_of, model_of, network_of, state_shape
from corhf.study.schema import within
from corhf.study.search import settings_at, work
from corhf.study.sizes import Size, check_memory

_TRUTH = "model", "interval", "cycles", "warmup", "seed"
_OBSERVATIONS = *_TRUTH, "observations", "trajectories"
_FILTERING = *_OBSERVATIONS, "initial", "spinup"


def existing(path: str, key: str) -> str:
    if not Path(path).exists():
        raise InputError(f"{key}: there is no {path} in {Path.cwd()}. Correct the path.")
    return path


def module_of(name: str, registry: dict[str, str]) -> str:
    return registry.get(name, name).partition(":")[0]


class Experiment:
    """Building one builds its model, its network and all its filters, and so checks them."""

    def __init__(self, keys: Spec, cells: list[Cell], memory_gb: float | None = None) -> None:
        self.keys, self.cells = keys, {(cell.label, cell.members): cell for cell in cells}
        self.recorded = "file" in keys["observations"]
        self.files, self._code_hash = self._files(), cache(code_hash)
        with within("tuning"):
            self.tuning = tuning_of(keys) if "tuning" in keys else {}
        with within("model"):
            model = model_of(keys)
            self.states = int(np.prod(state_shape(model)))
            check_memory(Size("none", self.states, 0, 2, 0, 1), memory_gb)
        with within("observations"):
            if self.recorded:
                record = importlib.import_module("corhf.study.records").Record(keys, model)
                self.cycles, self.observed = len(record.times), record.most
                self.has_truth, interval = record.has_truth, record.interval
            else:
                self.cycles, self.observed = keys["cycles"], len(network_of(keys, model).domain)
                self.has_truth, interval = True, keys["interval"]
        check_spinup(keys["spinup"], self.cycles)
        step = getattr(model, "step", None)
        self.steps = interval / step if isinstance(step, float) else 100
        if "file" in keys["initial"]:
            with within("initial"):
                states = importlib.import_module("corhf.study.states")
                states.read_members(keys["initial"], model, max(c.members for c in cells))
        for cell in cells:
            with within(f"{cell.label} with {cell.members} members"):
                _check_settings(cell)
                check_memory(self.size(cell), memory_gb)
        self._models_files = [str(path) for path in getattr(model, "files", ())]
        self._hashes = {path: file_hash(path) for path in self.files + self._models_files}

    def _files(self) -> list[str]:
        places = ("observations", "file"), ("observations", "truth"), ("initial", "file")
        return [existing(self.keys[a][b], f"{a}.{b}") for a, b in places if b in self.keys[a]]

    def truth(self, stage: str = "study") -> Spec:
        if self.recorded:
            return self._spec(stage, (*_TRUTH, "observations"), [])
        return self._spec(stage, _TRUTH, [])

    def observations(self, stage: str = "study") -> Spec:
        return self._spec(stage, _OBSERVATIONS, [])

    def search(self, cell: Cell) -> Spec:
        spec = self._filtering("tuning", cell, "corhf.study.tuning")
        return spec | {"ranges": cell.ranges, "candidates": self.tuning["candidates"]}

    def analysis(self, cell: Cell) -> Spec:
        spec = self._filtering("study", cell, "corhf.study.analysis")
        chunk_cycles = self.keys["chunk_cycles"]
        return spec | {
            "trajectories": cell.trajectories,
            "keep": cell.keep,
            "chunk_cycles": chunk_cycles,
        }

    def _filtering(self, stage: str, cell: Cell, module: str) -> Spec:
        spec = self._spec(stage, _FILTERING, [module, module_of(cell.filter, FILTERS)])
        return spec | {"filter": cell.filter, "members": cell.members, "settings": cell.settings}

    def _spec(self, stage: str, names: tuple[str, ...], modules: list[str]) -> Spec:
        """These keys, with hashes of the files and the code that they bring in."""
        keys = self.tuning if stage == "tuning" else self.keys
        spec = {name: keys[name] for name in names if name in keys}
        observations, initial = spec.get("observations", {}), spec.get("initial", {})
        modules = [*modules, module_of(spec["model"]["name"], MODELS)]
        modules.append("corhf.study.recorded" if self.recorded else "corhf.study.twin")
        if "operator" in observations:
            modules.append(module_of(observations["operator"]["name"], {}))
        if "file" in initial:
            modules.append("corhf.study.states")
        used = observations.get("file"), observations.get("truth"), initial.get("file")
        files = {path: self._hashes[path] for path in [*used, *self._models_files] if path}
        return spec | {"stage": stage, "code": self._code_hash(tuple(modules)), "files": files}

    def size(self, cell: Cell | None = None, trajectories: int | None = None) -> Size:
        """Of a cell's analyses, or with no cell of the truth."""
        shape = self.states, self.observed
        if cell is None:
            return Size("none", *shape, 1, self.steps, self.cycles)
        count = trajectories or cell.trajectories
        return Size(cell.filter, *shape, cell.members, self.steps, self.cycles, count)

    def search_size(self, cell: Cell) -> Size:
        cycles, count, budget = (self.tuning[k] for k in ("cycles", "trajectories", "candidates"))
        held = cycles * (8 * self.states + count * (8 * self.observed + 300))
        held += 24 * budget * self.states * cell.members
        return self.size(cell, 1)._replace(cycles=work(budget, cycles * count), held_bytes=held)

    def bytes_needed(self) -> float:
        series = 8 * self.cycles * (self.states + self.observed * self.keys["trajectories"])
        return series + sum(self.size(c).store_bytes(c.keep) for c in self.cells.values())


def _check_settings(cell: Cell) -> None:
    """Build the filter, with each listed value and with both ends and the inside of each range."""
    lowest = settings_at(cell.ranges, np.zeros(len(cell.ranges)))
    trials = [lowest]
    for key, span in cell.ranges.items():
        if isinstance(span, dict):
            span = [settings_at({key: span}, np.array([u]))[key] for u in (0.4321, 1)]
        trials += [lowest | {key: value} for value in span]
    for trial in trials:
        filter_of(cell.filter, cell.settings | trial)
