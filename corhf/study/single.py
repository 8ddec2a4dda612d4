"""Single analyses of an ensemble in a file, one for each filter, as jobs of the workflow."""

import inspect
import json
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corhf.config.layers import check_labels, label_of, merge
from corhf.config.options import Options
from corhf.config.reading import within
from corhf.errors import InputError
from corhf.filters import DEFAULT_FILTER, FILTERS
from corhf.io.atomic import atomic
from corhf.io.tables import write_table
from corhf.observations.locating import USED
from corhf.registry import load, require, setting_names
from corhf.state.conventions import member_dimension, state_variables
from corhf.state.files import open_prior
from corhf.study import Spec
from corhf.study.experiment import files_at, module_of
from corhf.study.fingerprint import code_hash, digest, file_hash
from corhf.study.jobs import Job, log
from corhf.study.sizes import Size

# What a `prepare` function writes. The truth is optional.
_PREPARED = {"prior": "prior.nc", "observations": "observations.csv", "truth": "truth.nc"}
_SHARED = set(setting_names(Options)) - {"filter", "settings"}
_BLOCK_CELLS, _USUAL_MEMBERS = 50_000, 40


class Assimilation:
    """One entry of `assimilations`, checked."""

    def __init__(
        self, own: Spec, overrides: Spec, folder: str, cores: Callable[[], int | None]
    ) -> None:
        self.folder, self._cores = folder, cores
        chosen = {key: overrides[key] for key in overrides.keys() & {"filters", "settings", "seed"}}
        self.keys = keys = {"filters": [DEFAULT_FILTER], "settings": {}} | merge(own, chosen)
        self.files = {key: keys[key] for key in _PREPARED if key in keys}
        found = {key: files_at(path, key) for key, path in self.files.items()}
        self._hashes = {key: digest([*map(file_hash, files)]) for key, files in found.items()}
        paths = [Path(file) for file in found.get("prior", [])]
        self._size = _size(sum(f.stat().st_size for p in paths for f in [p, *p.rglob("*")]))
        if "prepare" in keys:
            require(not self.files, "prepare", keys["prepare"], "given without any files")
            _preparer(keys)
        elif "with" in keys or not {"prior", "observations"} <= self.files.keys():
            raise InputError("Give a prior and observations, or else `prepare` and perhaps `with`.")
        check_labels(keys["filters"], keys["settings"], {"settings": keys["settings"]})
        self.options = {label_of(entry): self._options(entry) for entry in keys["filters"]}

    def _options(self, entry: str) -> Spec:
        settings = dict(self.keys["settings"].get(entry, {}))
        options = {key: self.keys[key] for key in _SHARED if key in self.keys}
        options["filter"] = settings.pop("filter", entry)
        if "half_width" in settings:
            options["half_width"] = settings.pop("half_width")
        options["settings"] = settings
        with within(entry):
            Options(**options)
        return options

    @property
    def outputs(self) -> list[str]:
        maps = self._of_each("maps.png") if self.keys.get("plot") else []
        return [f"{self.folder}/summary.csv", *maps]

    def preparation(self, wildcards: Any) -> Job:
        spec = {"prepare": self.keys["prepare"], "with": self.keys.get("with", {})}
        return Job(spec | {"code": code_hash([module_of(spec["prepare"], {})])}, self._size)

    def analysis(self, wildcards: Any) -> Job:
        options = self.options[wildcards.label]
        modules = ["corhf.analysis.files", module_of(options["filter"], FILTERS)]
        if ":" in options.get("operator", ""):
            modules.append(module_of(options["operator"], {}))
        threads = max(1, (self._cores() or 1) // len(self.options))
        return self._job({"options": options}, *modules)._replace(threads=threads)

    def maps(self, wildcards: Any) -> Job:
        stem = f"{self.folder}/{wildcards.label}"
        inputs = {"posterior": f"{stem}/posterior.nc", "report": f"{stem}/report.csv"}
        return self._job({"options": self.options[wildcards.label]}, "corhf.plots.maps", **inputs)

    def comparison(self, wildcards: Any) -> Job:
        spec = {key: self.keys.get(key) for key in ("member_dim", "variables")}
        spec["options"] = list(self.options.items())
        posteriors, reports = self._of_each("posterior.nc"), self._of_each("report.csv")
        return self._job(spec, __name__, posteriors=posteriors, reports=reports)

    def _of_each(self, name: str) -> list[str]:
        return [f"{self.folder}/{label}/{name}" for label in self.options]

    def _job(self, spec: Spec, *modules: str, **inputs: Any) -> Job:
        if "prepare" in self.keys:
            inputs["prepared"] = f"{self.folder}/inputs"
        spec |= {"files": self.files, "hashes": self._hashes, "code": code_hash(modules)}
        return Job(spec, self._size, inputs)


def _size(prior_bytes: int) -> Size:
    """As the dearest filter on a block of the grid, of which a prior has so many."""
    blocks = 1 + prior_bytes // (8 * _BLOCK_CELLS * _USUAL_MEMBERS)
    return Size("letkf", _BLOCK_CELLS, 100, _USUAL_MEMBERS, 0, blocks, held_bytes=5e8)


def _preparer(spec: Spec) -> Any:
    name, arguments = spec["prepare"], spec.get("with", {})
    function = load("prepare function", name, {})
    try:
        inspect.signature(function).bind(None, **arguments)
    except TypeError as error:
        raise InputError(f"Cannot call {name}(folder, ...): {error}.") from error
    return partial(function, **arguments)


def prepare(spec: Spec, folder: str) -> None:
    with atomic(folder) as temporary:
        temporary.mkdir()
        _preparer(spec)(temporary)
        for name in _PREPARED["prior"], _PREPARED["observations"]:
            if not (temporary / name).exists():
                raise InputError(f"{spec['prepare']} must write {name} in the folder it is given.")


def files_of(spec: Spec, inputs: Mapping[str, Any]) -> dict[str, Path]:
    """The prior, the observations and any truth, as given or as prepared."""
    if "prepared" not in inputs:
        return {key: Path(path) for key, path in spec["files"].items()}
    paths = {key: Path(inputs["prepared"], name) for key, name in _PREPARED.items()}
    return {key: path for key, path in paths.items() if path.exists()}


def write_summary(spec: Spec, inputs: Mapping[str, Any], path: str) -> None:
    """A row for each filter and variable: the spread and the error, before and after."""
    files, rows = files_of(spec, inputs), []
    prior = open_prior(files["prior"])
    truth = open_prior(files["truth"]) if "truth" in files else xr.Dataset()
    member = member_dimension(prior, spec["member_dim"])
    names = state_variables(prior, member, spec["variables"])
    if "truth" in files and not set(names) & set(truth.data_vars):
        raise InputError(f"The truth has none of the prior's variables ({', '.join(names)}).")
    results = zip(spec["options"], inputs["posteriors"], inputs["reports"], strict=True)
    for (label, options), posterior, report in results:
        status = pd.read_csv(report, usecols=["status"])["status"]
        counts = {"observations": len(status), "used": status.str.startswith(USED).sum()}
        for name in names:
            row = {"filter": label, "variable": name, "members": prior.sizes[member], **counts}
            for stage, dataset in ("prior", prior), ("analysis", open_prior(posterior)):
                scores = _scores(dataset[name].astype(float), truth.get(name), member)
                row[f"rmse_{stage}"], row[f"spread_{stage}"] = scores
            rows.append(row | {"settings": json.dumps(options, sort_keys=True)})
    table = pd.DataFrame(rows)
    write_table(table, path)
    log.info(
        "\n%s", table.drop(columns="settings").to_string(index=False, float_format="{:.3f}".format)
    )


def _scores(members: xr.DataArray, truth: xr.DataArray | None, dim: str) -> tuple[float, float]:
    """The RMSE of the mean, and the spread, over the cells that have values. All weigh the same."""
    spread = float(members.var(dim, ddof=1, skipna=False).mean() ** 0.5)
    if truth is None:
        return np.nan, spread
    mean, truth = members.mean(dim, skipna=False).squeeze(drop=True), truth.squeeze(drop=True)
    try:
        if set(mean.dims) != set(truth.dims):
            raise ValueError(f"its dimensions are {truth.dims}")
        mean, truth = xr.align(mean, truth, join="exact")
    except ValueError as error:
        raise InputError(
            f"The truth of {members.name} is not on the prior's grid: {error}"
        ) from error
    return float(((mean - truth) ** 2).mean() ** 0.5), spread
