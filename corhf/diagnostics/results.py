"""From a tree of results, or from stores that were joined, to the single stores that are scored."""

import functools
import inspect
import json
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from corhf.diagnostics.selection import NeedsTruth, names
from corhf.diagnostics.shapes import fields_of, whole_state

Results: TypeAlias = xr.Dataset | xr.DataTree
Score = TypeVar("Score", xr.DataArray, xr.Dataset)


def parts_of(results: Any) -> tuple[str, dict[Any, Results]] | None:
    """The dimension along which there are several runs, and each of those. None for one store."""
    if isinstance(results, xr.DataTree) and not results.data_vars:
        children = dict(results.children)
        if children and all(re.fullmatch(r"n\d+", name) for name in children):
            return "members", {int(name[1:]): node for name, node in children.items()}
        if results.name == "analyses":
            return "filter", {**children}
        return parts_of(children["analyses"]) if "analyses" in children else None
    if isinstance(results, xr.DataTree) and not results.children:
        results = results.to_dataset()
    for dim in "filter", "members":
        if isinstance(results, xr.Dataset) and dim in results.dims:
            return dim, _unjoined(results, dim)
    return None


def _unjoined(joined: xr.Dataset, dim: str) -> dict[Any, Results]:
    """Each store, without the trajectories and the members that only pad it to the others' size."""
    parts: dict[Any, Results] = {}
    for place, label in enumerate(joined[dim].to_numpy().tolist()):
        part = joined.isel({dim: place}, drop=True)
        part.attrs = {key: value for key, value in joined.attrs.items() if key != "settings"}
        if dim == "members" and dim in joined.coords:
            part.attrs["members"] = label
        if not {"filter", "members"} & {*part.dims}:
            part = _unpadded(part)
        if part.sizes.get("trajectory") != 0:
            size = part.attrs.get("members")
            parts[label if dim == "filter" or dim in joined.coords or size in parts else size] = (
                part
            )
    return parts


def _unpadded(store: xr.Dataset) -> xr.Dataset:
    if "diverged" in store and store["diverged"].dims == ("trajectory",):
        store = store.isel(trajectory=store["diverged"].notnull().to_numpy())
    if "forecast" in store and "member" in store.dims and store["forecast"].size:
        first = store["forecast"].isel(trajectory=0, time=0, missing_dims="ignore")
        present = np.flatnonzero(first.notnull().any(set(first.dims) - {"member"}))
        size = int(present[-1]) + 1 if len(present) else store.attrs.get("members")
        store = store.isel(member=slice(size)).assign_attrs(members=size)
    return store


def runs_of(results: Results) -> dict[str, list[Results]]:
    """Each filter's stores, by its label."""
    dim, parts = parts_of(results) or ("members", {0: results})
    if dim == "filter":
        return {str(label): sum(runs_of(part).values(), []) for label, part in parts.items()}
    label = json.loads(results.attrs.get("settings", "{}")).get("filter", "analysis")
    if isinstance(results, xr.DataTree):
        folder = results.parent if results.data_vars else results
        label = label if folder is None else folder.name
    return {label: list(parts.values())}


def truth_of(results: Any) -> xr.DataTree | None:
    """The truth of the tree that a node belongs to, if there is one."""
    return results.root.children.get("truth") if isinstance(results, xr.DataTree) else None


def of_each_run(score: Callable[..., Score]) -> Callable[..., Score]:
    """Let a score of one store take several, and give its result along `filter` and `members`."""

    @functools.wraps(score)
    def scoring(store: Results, *truth: Any, **options: Any) -> Score:
        if (found := parts_of(store)) is None:
            return score(store, *truth, **options)
        dim, parts = found
        if "by" in options:
            options["by"] = [name for name in names(options["by"]) if name != dim]
        each = of_each_run(score)
        return _joined({k: each(part, *truth, **options) for k, part in parts.items()}, dim)

    return scoring


def of_the_state(score: Callable[..., xr.DataArray]) -> Callable[..., xr.DataArray]:
    """As `of_each_run`. A node of a tree may have several shapes, and finds its own truth."""
    takes_truth = "truth" in inspect.signature(score).parameters

    def given(store: Any, truth: Any, options: Mapping[str, Any]) -> xr.DataArray:
        if (fields := fields_of(store)) and "variable" in names(options.get("by", ())):
            truths = fields_of(truth)
            each = [
                given(field, truths.get(name, truth), options) for name, field in fields.items()
            ]
            return xr.concat(each, "variable", coords="minimal", compat="override", join="outer")
        return score(whole_state(store), *[whole_state(truth)] * takes_truth, **options)

    @functools.wraps(score)
    def scoring(store: Results, *rest: Any, **options: Any) -> xr.DataArray:
        inspect.signature(score).bind(store, *rest, **options)
        truth = rest[0] if rest else options.pop("truth", None)
        if isinstance(truth, xr.DataTree):
            truth = truth.children.get("truth", truth)
        try:
            return given(store, truth, options)
        except NeedsTruth:
            if truth is not None or truth_of(store) is None:
                raise
        return given(store, truth_of(store), options)

    return of_each_run(scoring)


def _joined(results: Mapping[Any, Any], dim: str) -> Any:
    """NaN stands where a filter lacks a size or a trajectory that another has."""
    plain, flags = [], []
    for label, result in results.items():
        plain.append(result.drop_vars("diverged").expand_dims({dim: [label]}))
        flags.append(result["diverged"].reset_coords(drop=True).expand_dims({dim: [label]}))
    joined = xr.concat(plain, dim, coords="minimal", compat="override", join="outer")
    return joined.assign_coords(diverged=xr.concat(flags, dim, join="outer", fill_value=False))
