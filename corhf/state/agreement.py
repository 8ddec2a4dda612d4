"""Whether the files of an ensemble's members are on one grid, in one unit and of one time."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.io import units
from corhf.io.netcdf import slabs
from corhf.state.conventions import is_marked, is_named
from corhf.state.times import time_variables, timeline_of


def agreeing(paths: list[Path], datasets: list[xr.Dataset], member: str) -> list[xr.Dataset]:
    """Refuse files that do not agree. Where they count one time differently, use the first's way.

    A lagged member keeps its own start and step, if these can be stacked as they are.
    """
    first, timed = datasets[0], _timed(datasets[0], member)
    for path, other in zip(paths[1:], datasets[1:], strict=True):
        if fault := _other_grid(first, other, member, timed):
            raise InputError(
                f"{path} has other variables or coordinates than {paths[0]}: {fault}. "
                "Give one file for each member, all on one grid and of one time."
            )
        if timed:
            _require_one_time(paths[0], first, path, other, member)
    stackable = all(
        name in other.variables
        and _counting(first, name) == _counting(other, name)
        and (name not in first.xindexes or same_variable(first, other, name))
        for name in timed
        for other in datasets[1:]
    )
    if stackable:
        return datasets
    coords = {name: first.variables[name] for name in timed if name in first.coords}
    others = {name: first.variables[name] for name in timed if name not in coords}
    return [first, *(other.assign_coords(coords).assign(others) for other in datasets[1:])]


def _timed(dataset: xr.Dataset, member: str) -> list[str]:
    """The variables that make up a file's time, with their bounds."""
    found = {n: v for n, v in time_variables(dataset).items() if member not in (n, *v.dims)}
    edges = [(variable.attrs | variable.encoding).get("bounds") for variable in found.values()]
    return [*found, *(str(name) for name in edges if name in dataset.variables)]


def _counting(dataset: xr.Dataset, name: str) -> list[str]:
    return [str(dataset.variables[name].attrs.get(key)) for key in ("units", "calendar")]


def _require_one_time(
    first_path: Path, first: xr.Dataset, path: Path, other: xr.Dataset, member: str
) -> None:
    dims = [str(dim) for dim in first.dims if dim != member]
    ours, theirs = (timeline_of(dataset, dims, member) for dataset in (first, other))
    if ours is None and theirs is None:
        return
    if ours and theirs and ours.values.shape == theirs.values.shape:
        alike = ours.calendar == theirs.calendar or None not in (ours.calendar, theirs.calendar)
        if alike and all(
            ours.text(a) == theirs.text(b) if ours.calendar else np.isclose(a, b, 2e-7, 0)
            for a, b in zip(ours.values, theirs.values, strict=True)
        ):
            return
    name = (ours or theirs).name  # type: ignore[union-attr]
    remedy = f" If its times are the members, say --member-dim {name}." * (name in first.coords)
    raise InputError(
        f"By its {name}, {path} is valid at {theirs or 'no known time'}, and {first_path} at "
        f"{ours or 'no known time'}. Give members that are of one time.{remedy}"
    )


def _other_grid(first: xr.Dataset, other: xr.Dataset, member: str, timed: list[str]) -> str | None:
    if unshared := {*first.data_vars} ^ {*other.data_vars}:
        return f"only one of them has {min(map(str, unshared))}"
    for dim in sorted(map(str, {*first.dims, *other.dims} - {member})):
        if (ours := first.sizes.get(dim)) != (theirs := other.sizes.get(dim)):
            return f"its {dim} has the length {theirs or 0}, not {ours or 0}"
    for name, variable in first.variables.items():
        if name in timed or name == member:
            continue
        if member not in variable.dims and _is_place(first, name):
            if name not in other.variables:
                return f"it has no {name}"
            if not (same_variable(first, other, name) or _nearly_same(first, other, name)):
                return f"its {name} has other values"
        if name in other.variables:
            unit, own = (units.stated(d.variables[name].attrs.get("units")) for d in (first, other))
            if unit and own and " since " not in unit and units.conversion(own, unit) != (1, 0):
                return f"its {name} is in {own}, not {unit}"
    return None


def _is_place(dataset: xr.Dataset, name: Hashable) -> bool:
    variable = dataset.variables[name]
    if name in dataset.coords:
        return variable.ndim > 0 or is_marked("Z", variable)
    return variable.ndim > 0 and any(
        is_marked(role, variable) or is_named(role, name) for role in ("longitude", "latitude")
    )


def _nearly_same(first: xr.Dataset, other: xr.Dataset, name: Hashable) -> bool:
    ours, theirs = first.variables[name], other.variables[name]
    if dict(ours.sizes) != dict(theirs.sizes):
        return False
    return same_labels(ours.values, theirs.transpose(*ours.dims).values)


def places_of(dataset: xr.Dataset, member: str) -> list[Hashable]:
    """The variables in which agreeing files do not differ."""
    timed, names = _timed(dataset, member), dataset.variables
    plain = [name for name in names if name not in timed and member not in names[name].dims]
    return [name for name in plain if _is_place(dataset, name)]


def same_variable(first: xr.Dataset, other: xr.Dataset, name: Hashable) -> bool:
    """Reads slab by slab, up to the first difference."""
    a, b = first.variables[name], other.variables[name]
    if dict(a.sizes) != dict(b.sizes):
        return False
    stored = a.encoding.get("preferred_chunks", {})
    for slab in slabs(a.shape, [stored.get(dim, 1) for dim in a.dims]):
        at = dict(zip(a.dims, slab, strict=True))
        if not a.isel(at).compute().equals(b.isel(at).compute().transpose(*a.dims)):
            return False
    return True


def same_labels(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether two coordinates of one shape are equal, numbers to single precision."""
    if ours.dtype.kind in "fiu" and theirs.dtype.kind in "fiu":
        tolerance = 2e-7 * np.nanmax(np.abs(ours), initial=0)
        return np.allclose(ours, theirs, rtol=0, atol=tolerance, equal_nan=True)
    return np.array_equal(ours.astype(str), theirs.astype(str))
