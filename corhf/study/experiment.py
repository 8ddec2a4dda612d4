"""One experiment, checked, and the settings and the size of each of its jobs."""

import importlib
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from corhf.config.layers import Cell, check_spinup, tuning_of
from corhf.config.reading import within
from corhf.errors import InputError
from corhf.filters import FILTERS
from corhf.models import MODELS
from corhf.study import Spec
from corhf.study.fingerprint import code_hash, digest, file_hash
from corhf.study.parts import filter_of, model_of, network_of, state_shape
from corhf.study.sizes import Size, check_memory
from corhf.study.tuning.search import settings_at, work

_TRUTH = "model", "interval", "cycles", "warmup", "seed"
_OBSERVATIONS = *_TRUTH, "observations", "trajectories"
_FILTERING = *_OBSERVATIONS, "initial", "spinup"


def files_at(path: str, key: str) -> list[str]:
    """The file at `path`, or those of an ensemble that has one for each member."""
    if Path(path).exists() and (Path(path).suffix != ".txt" or key.startswith("observations")):
        return [path]
    from corhf.state.files import member_files

    try:
        return [str(file) for file in member_files(path)]
    except InputError:
        raise InputError(
            f"{key}: cannot find {path} from {Path.cwd()}. Correct the path."
        ) from None


def module_of(name: str, registry: dict[str, str]) -> str:
    return registry.get(name, name).partition(":")[0]


class Experiment:
    """Building one builds its model, its network and all its filters, and so checks them."""

    def __init__(self, keys: Spec, cells: list[Cell], memory_gb: float | None = None) -> None:
        self.keys, self.cells = keys, {(cell.label, cell.members): cell for cell in cells}
        self.recorded = "file" in keys["observations"]
        self._files, self._code_hash = self._find_files(), cache(code_hash)
        self.files = [file for files in self._files.values() for file in files]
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
                self.has_truth, interval = record.truth is not None, record.interval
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
        self._files["model"] = _named_files(keys["model"])
        self._hashes = {k: digest([*map(file_hash, v)]) for k, v in self._files.items() if v}

    def _find_files(self) -> dict[str, list[str]]:
        places = ("observations", "file"), ("observations", "truth"), ("initial", "file")
        paths = {f"{a}.{b}": self.keys[a][b] for a, b in places if b in self.keys[a]}
        return {key: files_at(path, key) for key, path in paths.items()}

    def truth(self, stage: str = "study") -> Spec:
        return self._spec(stage, (*_TRUTH, "observations") if self.recorded else _TRUTH, [])

    def observations(self, stage: str = "study") -> Spec:
        return self._spec(stage, _OBSERVATIONS, [])

    def search(self, cell: Cell) -> Spec:
        spec = self._filtering("tuning", cell, "corhf.study.tuning.candidates")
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
        files = {k: found for k, found in self._hashes.items() if k.partition(".")[0] in spec}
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


def _named_files(settings: Any) -> list[str]:
    """The files that a model's settings name, such as the program or the script that it runs."""
    if isinstance(settings, dict):
        settings = [value for key, value in settings.items() if key != "name"]
    if isinstance(settings, list):
        return [file for value in settings for file in _named_files(value)]
    words = {settings, *settings.split()} if isinstance(settings, str) else ()
    return sorted(word for word in words if os.path.isfile(word))  # noqa: PTH113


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
